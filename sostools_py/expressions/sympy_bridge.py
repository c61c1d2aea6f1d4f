"""To and from sympy. Expression trees are walked; no text is ever handed to sympy."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import cache
from itertools import chain
from typing import Any, NamedTuple

import sympy
from sympy.core.relational import Relational

from sostools_py.algebra import names, numbers
from sostools_py.algebra.decisions import DecisionSpace
from sostools_py.algebra.numbers import OUT_OF_RANGE
from sostools_py.algebra.terms import Terms, constant, variable
from sostools_py.errors import InputError, NotPolynomialError, TooLargeError, shortened
from sostools_py.expressions import printing
from sostools_py.expressions.atoms import CHOICES, NAMES
from sostools_py.expressions.grammar import RELATIONS
from sostools_py.runtime.imports import uninterrupted

SIGNS = {
    "zero": "==",
    "positive": ">",
    "negative": "<",
    "nonnegative": ">=",
    "nonpositive": "<=",
    "nonzero": "!=",
}
FUNCTIONS = {getattr(sympy, n.title() if n in CHOICES else n): n for n in NAMES if n != "sqrt"}
OPERATIONS = sympy.Add, sympy.Mul, sympy.Pow, sympy.adjoint, sympy.conjugate, sympy.re, sympy.im
UNSUPPORTED = (
    "antihermitian",
    "even",
    "odd",
    "prime",
    "composite",
    "rational",
    "irrational",
    "algebraic",
    "transcendental",
    "noninteger",
    "infinite",
)


@contextmanager
def _within_recursion_limit() -> Iterator[None]:
    """sympy's own printing and hashing are recursive."""
    try:
        yield
    except RecursionError:
        raise TooLargeError("this sympy expression is nested too deeply") from None


def to_sympy(
    own: Terms, space: DecisionSpace | None, assumed: names.Facts, has_floats: bool
) -> Any:
    kinds = {word: kind for kind, word in SIGNS.items()}
    kinds[names.WHOLE] = "integer"
    facts: dict[str, dict[str, bool]] = {}
    for name, word in assumed:
        facts.setdefault(name, {}).update({kinds[word]: True} if word in kinds else {})
    terms = []
    for value, powers in printing.written(own, space):
        coefficient = _number(numbers.as_fraction(value.real), has_floats)
        if value.imag:
            coefficient += sympy.I * _number(numbers.as_fraction(value.imag), has_floats)
        terms.append(sympy.Mul(coefficient, *(_symbol(one, facts) ** k for one, k in powers)))
    return sympy.Add(*terms)


def _symbol(factor: Any, facts: dict[str, dict[str, bool]]) -> Any:
    if isinstance(factor, str):
        return sympy.Symbol(factor, **facts.get(factor, {}))
    if isinstance(factor, printing.ComplexName):
        symbol = sympy.Symbol(factor.name, complex=True)
        return sympy.conjugate(symbol) if factor.is_conjugate else symbol
    with uninterrupted():
        from sympy.physics.quantum import Dagger, HermitianOperator

    if factor.is_hermitian:
        return HermitianOperator(factor.name)
    symbol = sympy.Symbol(factor.name, commutative=False)
    return Dagger(symbol) if factor.is_adjoint else symbol


@_within_recursion_limit()
def is_noncommutative(value: Any) -> bool:
    """Whether an expression or a statement holds an operator."""
    if isinstance(value, sympy.Expr):
        return value.is_commutative is False
    is_statement = isinstance(value, sympy.And | sympy.Or | Relational)
    return is_statement and any(map(is_noncommutative, value.args))


def _letter(expression: sympy.Expr) -> names.Letter | None:
    """A noncommutative symbol or an operator is Hermitian only if it is declared so."""
    if expression.is_Symbol:
        is_hermitian = bool(expression.is_hermitian)
        if type(expression) not in (sympy.Symbol, sympy.Dummy):
            return None  # such as Pauli, which has relations of its own
        declared = {"hermitian": True} if is_hermitian else {}
        if expression.assumptions0 != sympy.Symbol("a", commutative=False, **declared).assumptions0:
            raise InputError(
                f"the operator {expression.name} may be declared hermitian, and nothing else. "
                "State its other properties as constraints"
            )
        if expression.is_Dummy:
            return names.Letter(f"{expression.name}_{expression.dummy_index}", is_hermitian)
        return names.Letter(expression.name, is_hermitian)
    with uninterrupted():
        from sympy.physics.quantum import HermitianOperator, Operator

    # Other operators, such as those of spins and bosons, come with relations of their own.
    if type(expression) in (Operator, HermitianOperator) and len(expression.label) == 1:
        return names.Letter(str(expression.label[0]), type(expression) is HermitianOperator)
    return None


def _is_complex(symbol: sympy.Symbol) -> bool:
    """Whether it is declared complex, and no more. A plain symbol is a real variable."""
    return bool(symbol.assumptions0 == sympy.Symbol("z", complex=True).assumptions0)


def _number(value: Fraction, is_float: bool) -> Any:
    """A Float has as many digits as it takes to stand for the value."""
    if is_float and 1e-300 < abs(value) < 1e300:
        if numbers.as_fraction(float(value)) == value:
            return sympy.Float(float(value))
        if "/" not in (text := printing.number_text(value)):
            return sympy.Float(text, max(20, len(text)))
    return sympy.Rational(value.numerator, value.denominator)


def _operands(node: Any) -> tuple[Any, ...]:
    """No others than those of the operations that are read."""
    return tuple(node.args) if isinstance(node, OPERATIONS) or type(node) in FUNCTIONS else ()


def _from_the_leaves(expressions: Iterable[Any]) -> list[Any]:
    """Each node once, after its operands, however often it is shared."""
    nodes, seen, waiting = [], set(), [(node, False) for node in expressions]
    while waiting:
        node, is_ready = waiting.pop()
        if is_ready:
            nodes.append(node)
        elif id(node) not in seen:
            seen.add(id(node))
            waiting += [(node, True), *((part, False) for part in reversed(_operands(node)))]
    return nodes


def _require_distinct(expressions: Iterable[Any]) -> None:
    leaves = (node for node in _from_the_leaves(expressions) if not _operands(node))
    symbols = {symbol for leaf in leaves for symbol in getattr(leaf, "free_symbols", ())}
    for name, count in Counter(getattr(s, "name", s) for s in symbols).most_common(1):
        if count > 1:
            raise InputError(f"two different sympy symbols are named {name}; rename one of them")


class Reader(NamedTuple):
    """Builds values by the operators of make(terms, None, facts), and by apply(name, ...)."""

    make: Callable[..., Any]
    apply: Callable[..., Any]

    def read(self, expression: sympy.Basic) -> Any:
        with _within_recursion_limit():
            if isinstance(expression, sympy.MatrixBase | sympy.NDimArray):
                _require_distinct(sympy.flatten(expression.tolist()))
                return expression.tolist()
            whole = expression.as_expr() if isinstance(expression, sympy.Poly) else expression
            _require_distinct([whole])
            return self._whole(whole)

    def _whole(self, expression: sympy.Basic) -> Any:
        """From the leaves up, since a Horner form is as deep as its degree is high."""
        nodes, values = _from_the_leaves([expression]), dict[int, Any]()
        uses = Counter(id(part) for node in nodes for part in _operands(node))
        for node in nodes:
            keys = [*map(id, _operands(node))]
            values[id(node)] = self._value(node, iter([values[key] for key in keys]))
            for key in keys:
                uses[key] -= 1
                if not uses[key]:
                    del values[key]
        return values[id(expression)]

    def _value(self, expression: sympy.Basic, parts: Iterator[Any]) -> Any:
        """Of one node, given the values of its operands."""
        if not isinstance(expression, sympy.Expr):
            raise NotPolynomialError(f"{shortened(expression)} is not a polynomial")
        is_operator = expression.is_commutative is False
        if is_operator and not (expression.is_Add or expression.is_Mul or expression.is_Pow):
            if letter := _letter(expression):
                return self.make(variable(names.index_of(letter)))
            if not isinstance(expression, sympy.adjoint):
                raise NotPolynomialError(
                    f"{shortened(expression)} is not supported: of sympy's operators, only sums, "
                    "products and adjoints of noncommutative symbols, Operator and "
                    "HermitianOperator are"
                )
        if (
            expression.is_Symbol
            and expression.assumptions0.get("complex")
            and _is_complex(expression)
        ):
            dummy = [f"{names.DUMMY}{expression.dummy_index}"] if expression.is_Dummy else []
            real, imag = (
                self.make(variable(names.index_of(n)), None, frozenset((n, tag) for tag in dummy))
                for n in names.parts_of_complex(expression.name)
            )
            return real + 1j * imag
        if expression.is_Symbol:
            return self.make(variable(names.index_of(expression.name)), None, _facts(expression))
        if expression is sympy.I:
            return 1j * self.make(constant(1))
        if expression.is_Number or expression is sympy.zoo:
            number = numbers.as_number(_constant(expression))
            return self.make(constant(number))
        if expression in (sympy.GoldenRatio, sympy.TribonacciConstant):
            return self._whole(expression.rewrite(sympy.sqrt))
        if expression is sympy.pi or expression is sympy.E:
            return self.apply("pi") if expression is sympy.pi else self.apply("exp", 1)
        if expression.is_Add or expression.is_Mul:
            return sum(parts) if expression.is_Add else math.prod(parts)
        if expression.is_Pow:
            return next(parts) ** next(parts)
        if isinstance(expression, sympy.adjoint | sympy.conjugate):
            return next(parts).conj()
        if isinstance(expression, sympy.re | sympy.im):
            return next(parts).real if isinstance(expression, sympy.re) else next(parts).imag
        if expression.func is sympy.log and len(expression.args) == 2:  # left unevaluated
            return self.apply("log", next(parts)) / self.apply("log", next(parts))
        if expression.func in FUNCTIONS:
            return self.apply(FUNCTIONS[expression.func], *parts)
        raise NotPolynomialError(
            f"the term {shortened(expression)} is not a polynomial, or one of {', '.join(NAMES)}"
            + ". To round that number yourself, use its evalf()" * bool(expression.is_number)
        )


def with_atoms(
    expression: sympy.Expr, atoms: Iterable[tuple[str, str, Fraction, list[sympy.Expr]]]
) -> Any:
    """With the atoms, given as name, kind, exponent and arguments, written out."""
    values: dict[sympy.Symbol, sympy.Expr] = {}
    for name, kind, exponent, arguments in atoms:
        own = [argument.xreplace(values) for argument in arguments]
        if kind in ("pi", "power"):
            values[sympy.Symbol(name)] = own[0] ** sympy.Rational(exponent) if own else sympy.pi
        else:
            values[sympy.Symbol(name)] = next(f for f, k in FUNCTIONS.items() if k == kind)(*own)
    return expression.xreplace(values)


def _facts(symbol: sympy.Symbol) -> names.Facts:
    """A sign that is assumed of it goes with it, and becomes a constraint where it is used."""
    facts = symbol.assumptions0
    kinds = ["complex, and more"] * bool(
        False in (facts.get("real"), facts.get("hermitian"))
        or (facts.get("complex") and not facts.get("real"))
    )
    kinds += [
        kind
        for kind in UNSUPPORTED
        if facts.get(kind) and not facts.get("zero")
        if not (facts.get("integer") and kind in ("rational", "algebraic"))
    ]
    if kinds:
        raise InputError(
            f"the symbol {symbol.name} is declared {kinds[0]}, but variables here are complex "
            "numbers, or reals or integers with at most a sign. Declare it real or complex, and "
            "add constraints"
        )
    if (signs := _sign(frozenset(facts.items()))) is None:
        raise InputError(
            f"the symbol {symbol.name} has assumptions that go beyond a sign and being an integer. "
            "Declare it real, and add constraints"
        )
    tags = [f"{names.DUMMY}{symbol.dummy_index}"] if symbol.is_Dummy else []
    tags += [names.WHOLE] * bool(facts.get("integer") and not facts.get("zero"))
    return frozenset((symbol.name, word) for word in (*signs, *tags))


@cache
def _sign(assumed: frozenset[tuple[str, bool]]) -> tuple[str, ...] | None:
    """The relation to zero, if any, that says all that is assumed of a real number or integer."""
    facts = dict(assumed)
    base = {"real": True} | ({"integer": True} if facts.get("integer") else {})
    try:
        whole = sympy.Symbol("a", **facts | base).assumptions0
    except ValueError:  # they contradict being real
        return None
    options = [({}, ()), *(({kind: True}, (word,)) for kind, word in SIGNS.items())]
    same = (word for own, word in options if sympy.Symbol("a", **base, **own).assumptions0 == whole)
    return next(same, None)


def _constant(expression: sympy.Expr) -> object:
    if expression.is_Rational:
        return Fraction(expression.p, expression.q)
    if expression is sympy.zoo:
        return math.inf
    if expression.is_Float and expression != 0 and not 1e-300 < abs(expression) < 1e300:
        raise TooLargeError(OUT_OF_RANGE)
    if expression.is_Float:
        return expression
    return float(expression)  # not finite


@_within_recursion_limit()
def statement_from_sympy(
    statement: sympy.Basic, read: Callable[..., Any], either: Callable[..., object]
) -> Any:
    """A list of constraints between the values that `read` gives, or one such value."""
    if isinstance(statement, sympy.And | sympy.Or):
        parts = [statement_from_sympy(part, read, either) for part in statement.args]
        if not all(isinstance(part, list) for part in parts):
            raise InputError(f"{shortened(statement)} joins something that is not a relation")
        return [either(*parts)] if isinstance(statement, sympy.Or) else [*chain(*parts)]
    if statement is sympy.true or statement is sympy.false:
        return [read(1 if statement else -1) >= 0]
    if isinstance(statement, Relational):
        _require_distinct(statement.args)
        return [RELATIONS[statement.rel_op](read(statement.lhs), read(statement.rhs))]
    return read(statement)
