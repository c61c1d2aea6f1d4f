"""Expressions in prefix form, a node to a line: o2, n3, v0 is 3 times the first variable."""

from collections.abc import Callable
from operator import mul, pow, truediv
from typing import Any, NamedTuple

from sostools_py.algebra.names import index_of
from sostools_py.errors import FormatError, InputError, TooLargeError
from sostools_py.expressions import Parser, applied
from sostools_py.expressions.atoms import NAMES
from sostools_py.expressions.grammar import Term, summed
from sostools_py.formats.ampl.lines import Lines

# Every operator by its code, so that those that are refused have a name too.
OPERATORS = {
    **dict(enumerate(["+", "-", "*", "/", "mod", "^", "less"])),
    **dict(enumerate(["min", "max", "floor", "ceil", "abs", "negation"], start=11)),
    **dict(enumerate(["or", "and", "<", "<=", "=="], start=20)),
    28: ">=",
    29: ">",
    30: "!=",
    34: "not",
    35: "if-then-else",
    **dict(enumerate(["tanh", "tan", "sqrt", "sinh", "sin", "log10", "log", "exp"], start=37)),
    **dict(enumerate(["cosh", "cos", "atanh", "atan2", "atan", "asinh", "asin"], start=45)),
    **dict(enumerate(["acosh", "acos", "sum", "div", "precision", "round", "trunc"], start=52)),
    **dict(enumerate(["count", "numberof", "numberof", "atleast", "atmost"], start=59)),
    **dict(enumerate(["piecewise-linear term", "if-then-else", "exactly"], start=64)),
    **dict(enumerate(["!atleast", "!atmost", "!exactly", "forall", "exists"], start=67)),
    **dict(enumerate(["==>", "<==>", "alldiff", "!alldiff"], start=72)),
    76: "^",
    77: "square",
    78: "^",  # with a constant exponent, and with a constant base
}
ARITHMETIC = {"*": mul, "/": truediv, "^": pow}
BINARY = ("+", "-", "less", *ARITHMETIC)
LISTS = ("sum", "min", "max")  # the number of operands is on the next line
# Each has the same domain as the function that it stands for. The first argument multiplies.
IDENTITIES: dict[str, Callable[[Callable[[Any, Any], Any], Any], Any]] = {
    "square": lambda times, x: times(x, x),
    "log10": lambda _, x: applied("log", x) / applied("log", 10),
    "sinh": lambda _, x: (applied("exp", x) - applied("exp", -x)) / 2,
    "cosh": lambda _, x: (applied("exp", x) + applied("exp", -x)) / 2,
    "asinh": lambda times, x: applied("log", x + applied("sqrt", times(x, x) + 1)),
    "acosh": lambda times, x: applied("log", x + applied("sqrt", times(x, x) - 1)),
    "atanh": lambda _, x: (applied("log", 1 + x) - applied("log", 1 - x)) / 2,
}
SUPPORTED = {*BINARY, *LISTS, *IDENTITIES, *NAMES, "negation"}


class VaryingPower(NamedTuple):
    """A power with variables in its exponent, and where the file has it."""

    base: Any
    exponent: Any
    place: str


class Expressions:
    """A sum stays a list of its parts until its value is needed, so long ones take linear time."""

    def __init__(self, lines: Lines, names: tuple[str, ...], length: int) -> None:
        self.lines = lines
        self.values: dict[int, Any] = {k: Term(1, (index_of(v),)) for k, v in enumerate(names)}
        self.varying: list[VaryingPower] = []
        self.algebra = Parser("0")  # for its limits on expanding products and powers
        self.algebra.allowance += 100 * length

    def variable(self, word: str) -> Any:
        """A variable, or the value of a defined one."""
        if (value := self.values.get(self.lines.count(word))) is None:
            raise self.lines.error(f"the variable {word} is neither announced nor defined so far")
        if not isinstance(value, Term):
            self.algebra.allowance -= self.algebra.terms_of(value).monomials.size
            if self.algebra.allowance < 0:
                raise TooLargeError(f"{self.lines.place()}: the defined variables are too long")
        return value

    def linear(self, count: int) -> list[Any]:
        """Lines of a variable and its coefficient."""
        terms = {}
        for _ in range(count):
            index, coefficient = self.lines.next("a variable and its coefficient", 2)
            factors = [Term(self.lines.value(coefficient)), self.variable(index)]
            if int(index) in terms:
                raise self.lines.error(f"the variable {index} has two coefficients")
            terms[int(index)] = self._located(self._applied, "*", factors)
        return [*terms.values()]

    def read(self, met: set[int]) -> Any:
        """Without recursion, since writers nest sums as deep as they are long.

        The indices of its variables are added to `met`.
        """
        waiting: list[tuple[str, int, list[Any]]] = []
        while True:
            (word,) = self.lines.next("an operator, a number or a variable", 1)
            if word[0] == "o":
                waiting.append((*self._operator(word), []))
                continue
            value = self._leaf(word)
            if word[0] == "v":
                met.add(int(word[1:]))
            while waiting:
                name, count, operands = waiting[-1]
                operands.append(value)
                if len(operands) < count:
                    break
                value = self._located(self._applied, name, waiting.pop()[2])
            else:
                return value

    def total(self, *parts: Any) -> Any:
        """Their sum, as a polynomial or a formula."""
        return self.algebra.general(self._located(self._collected, _joined([*parts])))

    def _leaf(self, word: str) -> Any:
        if word[0] == "v":
            return self.variable(word[1:])
        if word[0] in "nsl":
            return Term(self.lines.value(word[1:]))
        if word[0] in "fh":
            raise self.lines.error("imported functions and their strings are not supported")
        raise self.lines.error(f"expected an operator, a number or a variable, not {word[:30]!r}")

    def _operator(self, word: str) -> tuple[str, int]:
        name = OPERATORS.get(self.lines.count(word[1:]))
        if name is None:
            raise self.lines.error(f"the operator {word} is unknown")
        if name not in SUPPORTED:
            raise self.lines.error(f"the operator {name} ({word}) is not supported")
        if name not in LISTS:
            return name, 2 if name in BINARY else 1
        if not (count := self.lines.count(self.lines.next("the number of operands", 1)[0])):
            raise self.lines.error(f"{name} needs at least one operand")
        return name, count

    def _located(self, operation: Callable[..., Any], *operands: Any) -> Any:
        try:
            return operation(*operands)
        except (InputError, TooLargeError) as error:
            kind = TooLargeError if isinstance(error, TooLargeError) else FormatError
            raise kind(f"{self.lines.place()}: {error}") from None

    def _applied(self, name: str, operands: list[Any]) -> Any:
        if name in ("-", "less", "negation"):
            last = self._collected(operands[-1])
            operands[-1] = last._replace(value=-last.value) if isinstance(last, Term) else -last
        if name in ("+", "-", "sum", "negation"):
            return _joined(operands)
        if name == "less":
            return applied("max", self.algebra.general(self._collected(_joined(operands))), 0)
        values = [*map(self._collected, operands)]
        if name == "^" and (not isinstance(values[1], Term) or values[1].factors):
            base, exponent = map(self.algebra.general, values)
            if exponent.variables:
                self.varying.append(VaryingPower(base, exponent, self.lines.place()))
        if name in ARITHMETIC:
            return self.algebra.combine(ARITHMETIC[name], *values)
        values = [*map(self.algebra.general, values)]
        if name in IDENTITIES:
            return IDENTITIES[name](lambda a, b: self.algebra.combine(mul, a, b), *values)
        return values[0] if name in LISTS and len(values) == 1 else applied(name, *values)

    def _collected(self, value: Any) -> Any:
        if not isinstance(value, list):
            return value
        if len(value) == 1:
            return value[0]
        parts = [self.algebra.make(summed([part for part in value if isinstance(part, Term)]))]
        parts += [part for part in value if not isinstance(part, Term)]
        while len(parts) > 1:
            pairs = zip(parts[::2], parts[1::2], strict=False)
            parts = [a + b for a, b in pairs] + parts[-1:] * (len(parts) % 2)
        return parts[0]


def _joined(operands: list[Any]) -> list[Any]:
    """The parts of all, in the longest of their lists."""
    *others, longest = sorted((v if isinstance(v, list) else [v] for v in operands), key=len)
    for parts in others:
        longest += parts
    return longest
