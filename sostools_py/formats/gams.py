"""GAMS scalar models, as GAMS Convert writes them: no sets, parameters or included files."""

import re
from collections.abc import Iterator
from operator import pow, truediv
from typing import Any

from sostools_py.errors import FormatError
from sostools_py.expressions import Polynomial, convert
from sostools_py.expressions.grammar import NotPolynomialText
from sostools_py.expressions.tokens import Token
from sostools_py.expressions.values import Formula, Parser, parts_of, variables_in
from sostools_py.formats.problem import Problem
from sostools_py.formats.statements import Statement, statements

NAME = r"[a-z]\w*"
SOLVE = re.compile(rf"^[ \t]*solve[ \t]+{NAME}[ \t]+(using|min|max)", re.IGNORECASE | re.MULTILINE)
# Directives that cannot change the model. gams.u1 is a hook that is empty by default.
HARMLESS = re.compile(
    r"""([$\s]+o(n|ff)(listing|digit|sym\w+|uel\w+))+[;\s]* | \$\s*s?title.*
    | \$\s*label\s+\w+\s*
    | \$\s*if\s+not\s+['"]%gams\.u1%['"]\s*==\s*['"]{2}\s+\$include\s+\S*%gams\.u1%\S*\s*""",
    re.IGNORECASE | re.VERBOSE,
)
# A condition on a setting, and what it does. As in a plain run, only the file sets anything.
CONDITIONAL = re.compile(
    r"(?:\$ *if +(not +)?set +(\w+) +)?\$ *(goto|set) +(\w+) *(\S*)\s*", re.IGNORECASE
)
TYPES = {"lp", "nlp", "dnlp", "qcp", "mip", "miqcp", "minlp"}
RELAXED_TYPES = {"rmip", "rmiqcp", "rminlp"}  # which ignore that variables are whole
FORMS = {
    "declare": r"(?:(free|positive|nonnegative|negative|binary|integer)\s+)?variables?\s(.*)",
    "define": rf"({NAME})\s*\.\.(.*)",
    "assign": rf"({NAME})\.(\w+)\s*=(.*)",
    "select": rf"models?\s+({NAME})\s*/([\w\s,]*)/",
    "solve": rf"solve\s+({NAME})\s(.*)",
    "skip": r"(?:equations?|options?|display)\s.*",
}
OPERATORS = {"sqr": pow, "power": pow, "div": truediv}
DEFAULT_BOUNDS = {"positive": {"lo": 0}, "nonnegative": {"lo": 0}, "negative": {"up": 0}}
DEFAULT_BOUNDS |= {"integer": {"lo": 0}, "binary": {"lo": 0, "up": 1}}


def parse_gams(text: str) -> Problem:
    model = _Model()
    for statement in statements("\n".join(_code_lines(text))):
        for action, form in FORMS.items():
            if match := re.fullmatch(form, statement.text, re.IGNORECASE | re.DOTALL):
                if model.goal and action != "skip":
                    raise statement.error("statements after Solve are not supported")
                getattr(model, action)(statement, match)
                break
        else:
            raise statement.error("this GAMS statement is not supported; only scalar models are")
    return model.problem()


def _code_lines(text: str) -> Iterator[str]:
    is_prose, settings, label = False, dict[str, str](), None

    def setting(match: re.Match[str]) -> str:
        return settings.get(match[1].lower(), match[0])

    for number, line in enumerate(text.split("\n"), start=1):
        is_code = not (is_prose or label or line.startswith(("*", "$")))
        if label:
            label = None if line.lower().replace("$ ", "$").split() == ["$label", label] else label
        elif line.lower().startswith(("$ontext", "$offtext")):
            is_prose = line.lower().startswith("$ontext")
        elif line.startswith("$") and not is_prose and not HARMLESS.fullmatch(line[:500]):
            if not (match := CONDITIONAL.fullmatch(line[:500].lower())):
                raise Statement(line, number).error("this GAMS directive is not supported")
            negation, tested, action, name, value = match.groups()
            if tested is None or (tested in settings) != bool(negation):
                label = name if action == "goto" else None
                settings.update({name: value.strip("'\"")} if action == "set" else {})
        if is_code:
            line = re.sub(r"%(\w+)%", setting, line)
        yield re.sub(r"""'[^']*'|"[^"]*\"""", lambda m: " " * len(m[0]), line) if is_code else ""
    if label:
        raise FormatError(f"the GAMS model jumps to {label[:40]}, which is no later $label")


class _Expression(Parser):
    """Our grammar with GAMS's functions, and declared names in any letter case."""

    def __init__(self, text: str, first_line: int, declared: dict[str, str]) -> None:
        super().__init__(text, first_line)
        self.declared = declared

    def check_juxtaposition(self, divided: bool) -> None:
        raise self.unexpected("an operator")

    def atom(self) -> Any:
        token, is_exponent = self.token, self.previous.kind == "^"
        if token.kind != "name":
            result = super().atom()
        elif token.text.lower() in self.declared:
            result = self.variable(self.declared[self.advance().text.lower()])
        else:
            result = self.call(self.advance())
        if is_exponent and self.token.kind == "^":
            raise self.error("a**b**c is ambiguous: add brackets", self.token)
        return result

    def call(self, token: Token) -> Any:
        name = token.text.lower()
        if self.token.kind != "(":
            raise self.error(f"{token.text[:40]} is not a declared variable", token)
        if name not in OPERATORS:
            return super().call(token)
        arguments = [*self.arguments(), *[Polynomial.constant(2)] * (name == "sqr")]
        if len(arguments) != 2:
            raise self.error(f"{token.text} has the wrong number of arguments", token)
        return self.located(token, self.combine, OPERATORS[name], *arguments)


class _Model:
    """Dictionaries are keyed by names in lower case."""

    def __init__(self) -> None:
        self.names: dict[str, str] = {}
        self.kinds: dict[str, str] = {}
        self.bounds: dict[str, dict[str, Any]] = {}
        self.equations: dict[str, tuple[Any, str]] = {}
        self.models: dict[str, list[str]] = {}
        self.is_relaxed = False
        self.goal: tuple[str, str, list[str]] | None = None

    def skip(self, statement: Statement, match: re.Match[str]) -> None:
        """Declarations of equations, options and output do not change the problem."""
        if re.match(r"option.*\b(intvarup|pf4)\b", statement.text, re.IGNORECASE | re.DOTALL):
            raise statement.error("this option changes the integers' bounds; set them with .up")

    def declare(self, statement: Statement, match: re.Match[str]) -> None:
        for name in filter(None, map(str.strip, re.split("[,\n]", match[2]))):
            if not re.fullmatch(NAME, name, re.IGNORECASE | re.ASCII):
                raise statement.error(f"{name[:40]!r} is not the name of a scalar variable")
            self.names.setdefault(name.lower(), name)
            if match[1]:
                self.kinds[name.lower()] = match[1].lower()

    def define(self, statement: Statement, match: re.Match[str]) -> None:
        signs = list(re.finditer("=([a-zA-Z])=", statement.text))
        if len(signs) != 1 or signs[0][1].lower() not in "egl":
            raise statement.error("an equation needs exactly one of =E=, =G= and =L=")
        if match[1].lower() in self.equations:
            raise statement.error(f"the equation {match[1][:40]} is defined twice")
        left = self._expression(statement.part(match.start(2), signs[0].start()))
        right = self._expression(statement.part(signs[0].end()))
        self.equations[match[1].lower()] = left - right, signs[0][1].lower()

    def assign(self, statement: Statement, match: re.Match[str]) -> None:
        name, field = match[1].lower(), match[2].lower()
        is_known = name in self.names or name in self.equations
        if name in self.models or (is_known and field in ("l", "m", "scale", "prior")):
            return
        if name not in self.names or field not in ("lo", "up", "fx"):
            raise statement.error("only .lo, .up and .fx of declared variables are supported")
        value = None
        if (field, "".join(match[3].lower().split()).lstrip("+")) not in (
            ("lo", "-inf"),
            ("up", "inf"),
        ):
            value = self._expression(statement.part(match.start(3)))
            if value.variables:
                raise statement.error("a bound must be a number")
        ends = ("lo", "up") if field == "fx" else (field,)
        self.bounds.setdefault(name, {}).update(dict.fromkeys(ends, value))

    def select(self, statement: Statement, match: re.Match[str]) -> None:
        self.models[match[1].lower()] = match[2].lower().replace(",", " ").split()

    def solve(self, statement: Statement, match: re.Match[str]) -> None:
        words = match[2].lower().split()
        if len(words) == 4:
            using, words = (words[:2], words[2:]) if words[0] == "using" else (words[2:], words[:2])
            if using[0] != "using" or using[1].strip("%") not in TYPES | RELAXED_TYPES:
                raise statement.error(f"the model type {using[1][:20].upper()} is not supported")
            self.is_relaxed = using[1].strip("%") in RELAXED_TYPES
        if len(words) != 2 or not re.fullmatch("(min|max)(imi[zs]ing)?", words[0]):
            raise statement.error("expected: Solve MODEL using TYPE minimizing VARIABLE")
        if match[1].lower() not in self.models or words[1] not in self.names:
            raise statement.error("the model or the objective variable is not declared")
        chosen = self.models[match[1].lower()]
        chosen = list(self.equations) if chosen == ["all"] else chosen
        if missing := set(chosen) - set(self.equations):
            raise statement.error(f"the equation {min(missing)[:40]} is not defined")
        self.goal = words[0][:3] + "imize", self.names[words[1]], chosen

    def problem(self) -> Problem:
        if self.goal is None:
            raise FormatError("the GAMS model has no Solve statement")
        sense, goal, chosen = self.goal
        rows = [self.equations[name] for name in chosen] + list(self._bound_rows())
        objective, variables = Polynomial.variable(goal), list(self.names.values())
        holding = [k for k, (p, _) in enumerate(rows) if goal in p.variables]
        kinds = () if self.is_relaxed else ("binary", "integer")
        integers = tuple(name for key, name in self.names.items() if self.kinds.get(key) in kinds)
        for k in () if goal in integers else holding:
            slope = parts_of(rows[k][0])[0].diff(goal)
            if rows[k][1] == "e" and not slope.degree and goal not in _inside(rows[k][0]):
                objective -= rows[k][0] / slope.constant_term
                for other in holding:
                    rows[other] = rows[other][0].subs({goal: objective}), rows[other][1]
                del rows[k]
                variables.remove(goal)
                break
        constraints = [
            p == 0 if sign == "e" else p >= 0 if sign == "g" else p <= 0 for p, sign in rows
        ]
        return Problem(objective, constraints, convert.as_names(variables), sense, None, integers)

    def _bound_rows(self) -> Iterator[tuple[Polynomial, str]]:
        for key, name in self.names.items():
            x, kind = Polynomial.variable(name), self.kinds.get(key, "free")
            bounds = DEFAULT_BOUNDS.get(kind, {}) | self.bounds.get(key, {})
            low, high = bounds.get("lo"), bounds.get("up")
            if kind == "binary" and not self.is_relaxed:
                yield x * x - x, "e"
                low, high = (self.bounds.get(key, {}).get(end) for end in ("lo", "up"))
            if low is not None and high is not None and bool(low == high):
                yield x - low, "e"
            else:
                yield from ((x - end, s) for end, s in ((low, "g"), (high, "l")) if end is not None)

    def _expression(self, part: Statement) -> Any:
        result = _Expression(part.text, part.line, self.names).expression()
        if not isinstance(result, Polynomial | Formula):
            raise part.error("an array is not a scalar expression", NotPolynomialText)
        return result


def _inside(value: Polynomial | Formula) -> tuple[str, ...]:
    return variables_in(p for atom in parts_of(value)[1].values() for p in atom.arguments)
