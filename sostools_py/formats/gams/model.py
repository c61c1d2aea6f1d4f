"""GAMS scalar models, as GAMS Convert and Pyomo write them: no sets or included files."""

import re
from collections.abc import Iterator
from operator import eq, ge, le
from typing import Any, NamedTuple

from sostools_py.errors import FormatError, shortened
from sostools_py.expressions import Formula, Polynomial, convert, parts_of, variables_in
from sostools_py.expressions.grammar import NotPolynomialText
from sostools_py.expressions.knowledge import Knowledge
from sostools_py.formats.gams.directives import code_lines
from sostools_py.formats.gams.expressions import GamsParser, enclosure
from sostools_py.formats.gams.reports import NAME, require_report
from sostools_py.formats.problem import Problem
from sostools_py.formats.statements import Statement, statements

SOLVE = re.compile(rf"^[ \t]*solve[ \t]+{NAME}[ \t]+(using|min|max)", re.IGNORECASE | re.MULTILINE)
TYPES = {"lp", "nlp", "dnlp", "qcp", "mip", "miqcp", "minlp"}
RELAXED_TYPES = {"rmip", "rmiqcp", "rminlp"}  # which ignore that variables are whole
FORMS = {
    "declare": r"(?:(free|positive|nonnegative|negative|binary|integer)\s+)?variables?\s(.*)",
    "define": rf"({NAME})\s*\.\.(.*)",
    "assign": rf"({NAME})\.(\w+)\s*=(.*)",
    "name": r"(?:scalars?|parameters?)\s(.*)",
    "compute": rf"({NAME})\s*=(.*)",
    "select": rf"models?\s+({NAME})\s*/([\w\s,]*)/",
    "solve": rf"solve\s+({NAME})\s(.*)",
    "announce": r"equations?\s(.*)",
    "skip": r"(?:options?|display)\s.*",
}
# GAMS lets a semicolon be left out before a keyword, so a statement may hide the next one.
KEYWORDS = r"""(?:free|positive|nonnegative|negative|binary|integer|semicont|semiint|sos[12]
    |variables?|equations?|models?|solve|options?|sets?|parameters?|scalars?|tables?|alias
    |loop|if|while|for|repeat|execute(?:_\w+)?|abort)\b"""
HIDDEN = re.compile(
    rf"\n[ \t]*+(?:{KEYWORDS} | \$ | {NAME}\s*\.\. | {NAME}\.(?:lo|up|fx|prior)\s*=)",
    re.IGNORECASE | re.VERBOSE,
)
# A name, perhaps with a description and a value. Quoted descriptions are blank by now.
SCALAR = re.compile(
    rf"""\s*+ (?!{KEYWORDS}) (?P<name>{NAME}+) (?P<prose>(?:[ \t][^,/\n=$]*+)?)
    (?:\s*+ / (?P<value>[^/]*+) /)? [ \t]*+ (?:\s*+, | \n | \Z)""",
    re.IGNORECASE | re.VERBOSE | re.ASCII,
)
SIGN = re.compile("=([a-zA-Z])=")
DATUM = re.compile(r"\s*+[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d++)?|inf)\s*", re.IGNORECASE)
CHANGING_OPTIONS = {
    "intvarup|pf4": "this option changes the integers' bounds; set them with .up",
    "clear|kill": "this option resets bounds; set them with .lo and .up",
}
DEFAULT_BOUNDS = {"positive": {"lo": 0}, "nonnegative": {"lo": 0}, "negative": {"up": 0}}
DEFAULT_BOUNDS |= {"integer": {"lo": 0}, "binary": {"lo": 0, "up": 1}}


def parse_gams(text: str) -> Problem:
    model = _Model()
    for statement in statements("\n".join(code_lines(text))):
        if model.goal:
            require_report(statement, model.stated)
            continue
        for action, form in FORMS.items():
            if match := re.fullmatch(form, statement.text, re.IGNORECASE | re.DOTALL):
                getattr(model, action)(statement, match)
                break
        else:
            raise statement.error("this GAMS statement is not supported; only scalar models are")
    return model.problem()


class _Equation(NamedTuple):
    """`difference` is the left side less the right, and `sign` is e, g or l."""

    difference: Any
    sign: str
    used: set[str]
    bases: list[Any]
    varying: list[tuple[Any, Any]]
    statement: Statement


class _Model:
    """Dictionaries are keyed by names in lower case."""

    def __init__(self) -> None:
        self.names: dict[str, str] = {}
        self.kinds: dict[str, str] = {}
        self.bounds: dict[str, dict[str, Any]] = {}
        self.relaxed: dict[str, bool] = {}  # by an infinite priority
        self.announced: dict[str, None] = {}  # the equations
        self.definitions: dict[str, Statement] = {}  # of the equations
        self.equations: dict[str, _Equation] = {}  # of the model that is solved
        self.scalars: dict[str, Any] = {}  # with their values so far, or None
        self.infinite: dict[str, str] = {}  # scalars that are inf or -inf, and so only bounds
        self.stated: set[str] = set()  # the scalars in those equations
        self.models: dict[str, list[str]] = {}
        self.is_relaxed = False
        self.goal: tuple[str, str] | None = None

    def skip(self, statement: Statement, match: re.Match[str]) -> None:
        """Output, and all but a few options, do not change the problem."""
        self._require_alone(statement, has_prose=False)
        for words, cause in CHANGING_OPTIONS.items():
            if re.match(rf"option.*\b({words})\b", statement.text, re.IGNORECASE | re.DOTALL):
                raise statement.error(cause)

    def announce(self, statement: Statement, match: re.Match[str]) -> None:
        """Each name may be followed by its description."""
        self._require_alone(statement, has_prose=True)
        for words in filter(None, map(str.split, re.split("[,\n]", match[1].lower()))):
            self.announced[words[0]] = None

    def declare(self, statement: Statement, match: re.Match[str]) -> None:
        for name in filter(None, map(str.strip, re.split("[,\n]", match[2]))):
            if not re.fullmatch(rf"(?!{KEYWORDS}){NAME}", name, re.I | re.ASCII | re.VERBOSE):
                raise statement.error(f"{name[:40]!r} is not the name of a scalar variable")
            if name.lower() in self.scalars:
                raise statement.error(f"{name[:40]} is already a scalar")
            self.names.setdefault(name.lower(), name)
            if match[1]:
                self.kinds[name.lower()] = match[1].lower()

    def name(self, statement: Statement, match: re.Match[str]) -> None:
        """GAMS loads data before it runs any assignment, so they must be the first value."""
        place = match.start(1)
        while place < len(statement.text):
            if not (entry := SCALAR.match(statement.text, place)):
                raise statement.part(place).error(
                    "expected a scalar such as a /1.5/, or a semicolon. Indices are not supported"
                )
            key, place = entry["name"].lower(), entry.end()
            here = statement.part(entry.start("name"), place)
            if key in self.names or key in self.announced or key in self.models:
                raise here.error(f"{entry['name'][:40]} is already declared")
            if entry["value"] is None:
                self.scalars.setdefault(key, None)
                continue
            if self.scalars.get(key) is not None or key in self.infinite:
                raise here.error(f"the scalar {entry['name'][:40]} already has a value")
            if not DATUM.fullmatch(entry["value"]):
                raise here.error("a number is expected between the slashes")
            self._set(key, statement.part(*entry.span("value")))

    def compute(self, statement: Statement, match: re.Match[str]) -> None:
        if match[1].lower() not in self.scalars:
            raise statement.error(f"{match[1][:40]} is not a declared scalar")
        self._set(match[1].lower(), statement.part(match.start(2)))

    def _set(self, key: str, part: Statement) -> None:
        infinity = self._infinity(part.text)
        self.scalars[key] = None if infinity else self._number(part)
        self.infinite.pop(key, None)
        self.infinite |= {key: infinity} if infinity else {}

    def _infinity(self, text: str) -> str | None:
        """Which of inf and -inf the text is."""
        word = "".join(text.lower().split()).removeprefix("+")
        bare = word.removeprefix("-")
        value = "inf" if bare == "inf" else self.infinite.get(bare)
        return value and (value if bare == word else "-inf" if value == "inf" else "inf")

    def define(self, statement: Statement, match: re.Match[str]) -> None:
        """It is read at the Solve statement, since it takes the values that scalars have there."""
        if match[1].lower() in self.definitions:
            raise statement.error(f"the equation {match[1][:40]} is defined twice")
        if self.models and match[1].lower() not in self.announced:
            raise statement.error("this equation is not declared, so it may be in no model")
        if [sign.lower() for sign in SIGN.findall(statement.text)] not in (["e"], ["g"], ["l"]):
            raise statement.error("an equation needs exactly one of =E=, =G= and =L=")
        self.announced[match[1].lower()] = None
        self.definitions[match[1].lower()] = statement

    def _equation(self, statement: Statement) -> _Equation:
        (sign,) = SIGN.finditer(statement.text)
        left, first = self._parsed(statement.part(statement.text.index("..") + 2, sign.start()))
        right, second = self._parsed(statement.part(sign.end()))
        used, bases = first.used | second.used, first.bases + second.bases
        self.stated |= first.named | second.named
        return _Equation(
            left - right,
            sign[1].lower(),
            used,
            bases,
            first.varying + second.varying,
            statement,
        )

    def assign(self, statement: Statement, match: re.Match[str]) -> None:
        name, field = match[1].lower(), match[2].lower()
        is_known = name in self.names or name in self.definitions
        word = self._infinity(match[3])
        if name in self.names and field == "prior":
            self.relaxed[name] = word == "inf"
            if word != "inf":
                self._number(statement.part(match.start(3)))
            return
        if name in self.models or (is_known and field in ("l", "m", "scale")):
            self._require_alone(statement.part(match.start(3)), has_prose=False)
            return
        if name not in self.names or field not in ("lo", "up", "fx"):
            raise statement.error("only .lo, .up and .fx of declared variables are supported")
        is_infinite = (field, word) in (("lo", "-inf"), ("up", "inf"))
        value = None if is_infinite else self._number(statement.part(match.start(3)))
        ends = ("lo", "up") if field == "fx" else (field,)
        self.bounds.setdefault(name, {}).update(dict.fromkeys(ends, value))

    def select(self, statement: Statement, match: re.Match[str]) -> None:
        """`all` means the equations that are declared so far."""
        if match[1].lower() in self.models:
            raise statement.error(f"the model {match[1][:40]} is defined twice")
        listed = match[2].lower().replace(",", " ").split()
        self.models[match[1].lower()] = [*self.announced] if listed == ["all"] else listed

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
        chosen = set(self.models[match[1].lower()])
        if missing := chosen - set(self.definitions):
            raise statement.error(f"the equation {min(missing)[:40]} is not defined")
        for name, definition in self.definitions.items():
            if name in chosen:
                self.equations[name] = self._equation(definition)
            else:  # it may hide a statement that does bear on the model
                self._require_alone(definition.part(definition.text.index("..") + 2), False)
        self.goal = words[0][:3] + "imize", self.names[words[1]]

    def problem(self) -> Problem:
        if self.goal is None:
            raise FormatError("the GAMS model has no Solve statement")
        (sense, goal), equations = self.goal, [*self.equations.values()]
        used = {goal.lower()}.union(*(one.used for one in equations))
        names = {key: name for key, name in self.names.items() if key in used}  # GAMS drops others
        bounds = [row for key in names for row in self._bound_rows(key)]
        _require_real_powers(equations, bounds)
        rows = [(one.difference, one.sign) for one in equations] + bounds
        objective, variables = Polynomial.variable(goal), list(names.values())
        holding = [k for k, (p, _) in enumerate(rows) if goal in p.variables]
        integers = tuple(name for key, name in names.items() if self._is_whole(key))
        for k in () if goal in integers else holding:
            slope = parts_of(rows[k][0])[0].diff(goal)
            if rows[k][1] == "e" and not slope.degree and goal not in _inside(rows[k][0]):
                objective -= rows[k][0] / slope.constant_term
                for other in holding:
                    rows[other] = rows[other][0].subs({goal: objective}), rows[other][1]
                del rows[k]
                variables.remove(goal)
                break
        constraints = [_constraint(*row) for row in rows]
        return Problem(objective, constraints, convert.as_names(variables), sense, None, integers)

    def _require_alone(self, statement: Statement, has_prose: bool) -> None:
        """Of text that is not read. Outside prose, a keyword anywhere begins another statement."""
        text = statement.text if has_prose else re.sub(r"\s+", "\n", statement.text)
        assigned = {
            name.lower() for name in re.findall(rf"(?i)\n[ \t]*+({NAME})\s*+=(?![egl]=)", text)
        }
        if HIDDEN.search(text) or not assigned.isdisjoint(self.scalars):
            raise statement.error("another statement follows this one; end each with a semicolon")

    def _is_whole(self, key: str) -> bool:
        is_discrete = self.kinds.get(key) in ("binary", "integer")
        return is_discrete and not (self.is_relaxed or self.relaxed.get(key))

    def _bound_rows(self, key: str) -> Iterator[tuple[Any, str]]:
        x, kind = Polynomial.variable(self.names[key]), self.kinds.get(key, "free")
        bounds = DEFAULT_BOUNDS.get(kind, {}) | self.bounds.get(key, {})
        low, high = bounds.get("lo"), bounds.get("up")
        if kind == "binary" and self._is_whole(key):
            if (
                low is None
                or high is None
                or enclosure(low, {})[0] < 0
                or enclosure(high, {})[1] > 1
            ):
                raise FormatError(f"the binary variable {x} has a bound outside [0, 1]")
            yield x * x - x, "e"
            low, high = (self.bounds.get(key, {}).get(end) for end in ("lo", "up"))
        if low is not None and high is not None and bool(low == high):
            yield x - low, "e"
        else:
            yield from ((x - end, s) for end, s in ((low, "g"), (high, "l")) if end is not None)

    def _number(self, part: Statement) -> Any:
        value, parser = self._parsed(part)
        if parser.used:
            raise part.error("a scalar, a bound or a priority must be a number")
        _require_real_powers(
            [_Equation(value, "e", parser.used, parser.bases, parser.varying, part)], []
        )
        return value

    def _parsed(self, part: Statement) -> tuple[Any, GamsParser]:
        parser = GamsParser(part.text, part.line, self.names, self.scalars)
        result = parser.expression()
        if not isinstance(result, Polynomial | Formula):
            raise part.error("an array is not a scalar expression", NotPolynomialText)
        return result, parser


def _constraint(difference: Any, sign: str) -> Any:
    return {"e": eq, "g": ge, "l": le}[sign](difference, 0)


def _require_real_powers(equations: list[_Equation], bounds: list[tuple[Any, str]]) -> None:
    """Reading x**3 as a cube would add points, and x**y as exp(y log x) would lose x = 0."""
    listed = [(base, one.statement) for one in equations for base in one.bases]
    varying = [(*pair, one.statement) for one in equations for pair in one.varying]
    plain = (_constraint(p, sign) for p, sign in bounds if isinstance(p, Polynomial))
    known = Knowledge().adding(plain if listed or varying else ())
    for base, exponent, statement in varying:
        if enclosure(base, known.limits)[0] <= 0 <= enclosure(exponent, known.limits)[1]:
            raise statement.error(
                "GAMS defines x**y at x = 0, but a power with variables in its exponent is read "
                f"only for x > 0. The bounds do not show that of {shortened(base)}; raise them"
            )
    for base, statement in listed:
        is_binary = isinstance(base, Polynomial) and known.shows(base * base == base)
        if not is_binary and enclosure(base, known.limits)[0] < 0:
            raise statement.error(
                f"GAMS defines x**n only for x >= 0, and the bounds do not show that of "
                f"{shortened(base)}; write power(x, n)"
            )


def _inside(value: Polynomial | Formula) -> tuple[str, ...]:
    return variables_in(p for atom in parts_of(value)[1].values() for p in atom.arguments)
