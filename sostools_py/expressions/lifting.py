"""A task with formulas, as polynomial conditions on the user's variables and on new ones.

Each new variable stands for an atom, and is 0 where that is undefined. So each condition comes
with the domains of its atoms: they are given with it, or must be proved with it.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

from sostools_py.algebra import names
from sostools_py.errors import InputError, shortened
from sostools_py.expressions.aliases import VariablesLike
from sostools_py.expressions.arguments import covering_names
from sostools_py.expressions.assumptions import assumed
from sostools_py.expressions.atoms import ANGULAR
from sostools_py.expressions.constraints import Condition, Constraint, Either, MatrixConstraint
from sostools_py.expressions.convert import as_known
from sostools_py.expressions.formulas import Atom, Atoms, formula, needed, parts_of
from sostools_py.expressions.polynomials import Polynomial
from sostools_py.expressions.tasks import Task, leaves_of, sides_of

HIGHEST_MULTIPLE = 12  # the degree of an expanded sine or cosine, above which it is enclosed
FALSE = Constraint(Polynomial.constant(-1), ">=")


class Multiple(NamedTuple):
    """So many times the angle whose sine and cosine have these names."""

    sine: str
    cosine: str
    times: int


class Circle(NamedTuple):
    """A variable of which only sin(rate * it) and cos(rate * it) matter, for a period or more."""

    sine: str
    cosine: str
    rate: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Lifted:
    """Wherever all that is `given` holds, so do the `claims`; or `objective` is bounded there."""

    variables: tuple[str, ...]  # the user's
    definitions: Atoms
    given: tuple[Condition, ...]
    claims: tuple[Condition, ...]  # the domains of the last one come first
    objective: Polynomial
    stated: tuple[Condition, ...] = ()  # the user's conditions, without domains
    circles: Mapping[str, Circle] = field(default_factory=dict)
    expansions: Mapping[str, tuple[Multiple, ...]] = field(default_factory=dict)
    integers: frozenset[str] = frozenset()  # only points at which these are whole count

    @classmethod
    def of(cls, task: Task, variables: VariablesLike | None, caller: str) -> "Lifted":
        pairs = [*map(parts_of, task.expressions)]
        atoms = {name: atom for _, own in pairs for name, atom in own.items()}
        polynomials = [p for p, _ in pairs] + [p for a in atoms.values() for p in a.arguments]
        for p in polynomials[1:] if caller == "add_sos" else polynomials:
            as_known(p, caller)
        order = covering_names(variables, names.natural_order(task.variables))
        conditions = [*task.conditions, *assumed(polynomials, integers=bool(task.integers))]
        angles = _Angles(replace(task, conditions=conditions), atoms)
        rename = _Renaming(angles.atoms, order)
        objective, own = parts_of(task.objective)
        given = [*rename.domains(own), *(c for one in conditions for c in rename.defined(one))]
        claims = [
            *(
                d
                for one in task.claims
                for side in sides_of(one)
                for d in rename.domains(parts_of(side)[1])
            ),
            *map(rename.condition, task.claims),
        ]
        new = rename.names
        return cls(
            order,
            rename.definitions,
            tuple({id(c): c for c in given}.values()),
            tuple({id(c): c for c in claims}.values()),
            rename.polynomial(objective),
            tuple(map(rename.condition, conditions)),
            {
                v: c._replace(sine=new[c.sine], cosine=new[c.cosine])
                for v, c in angles.circles.items()
            },
            {
                new[name]: tuple(Multiple(new[m.sine], new[m.cosine], m.times) for m in parts)
                for name, parts in angles.expansions.items()
            },
            task.integers,
        )

    def denying(self, index: int) -> "Lifted":
        """Its points are those where the earlier claims hold, and this one fails."""
        return replace(
            self, given=(*self.given, *self.claims[:index], *negated(self.claims[index]))
        )

    def shown(self, value: Polynomial | Condition) -> str:
        """In the user's own terms."""
        if isinstance(value, Polynomial):
            return repr(formula(value, needed([value], self.definitions)))
        if isinstance(value, Constraint):
            return f"{self.shown(value.polynomial)} {value.relation} 0"
        if isinstance(value, MatrixConstraint):
            return repr(value)
        return "(" + " or ".join(" and ".join(map(self.shown, c)) for c in value.cases) + ")"


def negated(condition: Condition) -> list[Condition]:
    """Conditions that together say that it fails."""
    if isinstance(condition, MatrixConstraint):
        raise InputError(f"{shortened(condition)} cannot be denied")
    if isinstance(condition, Constraint):
        return [condition.negated()]
    parts = [Either.of(*map(negated, case)) for case in condition.cases]
    return [c for part in parts for c in (part.cases[0] if len(part.cases) == 1 else [part])]


def polynomials_of(conditions: Iterable[Condition]) -> list[Polynomial]:
    return [parts_of(side)[0] for one in conditions for side in sides_of(one)]


class _Renaming:
    def __init__(self, atoms: Atoms, taken: Iterable[str]) -> None:
        self.names = dict(zip(atoms, names.fresh_names("u", len(atoms), taken), strict=True))
        self.definitions = {
            self.names[name]: replace(atom, arguments=tuple(map(self.polynomial, atom.arguments)))
            for name, atom in atoms.items()
        }
        self._domains = {
            name: self.definitions[new].stated_domain for name, new in self.names.items()
        }

    def polynomial(self, p: Polynomial) -> Polynomial:
        own = {v: Polynomial.variable(self.names[v]) for v in p.variables if v in self.names}
        return Polynomial(p.to_exact().subs(own).terms, p.space)

    def domains(self, atoms: Atoms) -> list[Constraint]:
        return [c for name in atoms for c in self._domains[name] if c.polynomial.degree]

    def condition(self, one: Condition) -> Condition:
        if isinstance(one, Either):
            return Either(tuple(tuple(map(self.condition, case)) for case in one.cases))
        if isinstance(one, MatrixConstraint):
            return MatrixConstraint(one.matrix.map(lambda e: self.polynomial(parts_of(e)[0])))
        return Constraint(self.polynomial(one.polynomial), one.relation)

    def defined(self, one: Condition) -> list[Condition]:
        """A case that is undefined is false, and others may still hold."""
        if isinstance(one, Either):
            cases = ([c for own in case for c in self.defined(own)] for case in one.cases)
            return [Either.of(*cases)]
        return [*self.domains(one.atoms), self.condition(one)]


class _Angles:
    """Finds the variables that go round a circle, and writes their sums and multiples out."""

    def __init__(self, task: Task, atoms: Atoms) -> None:
        self.atoms = dict(atoms)
        self.circles: dict[str, Circle] = {}
        self.expansions: dict[str, list[Multiple]] = {}
        angular = {name: atom for name, atom in atoms.items() if atom.kind in ANGULAR}
        ranges, fixed = self._ranges(task) if angular else ({}, set())
        slopes: dict[str, dict[str, Polynomial]] = defaultdict(dict)
        for name, atom in angular.items():
            for v in set(atom.arguments[0].variables) - fixed - set(atoms) - task.integers:
                slopes[v][name] = atom.arguments[0].diff(v)
        rests = {name: atom.arguments[0] for name, atom in angular.items()}
        for v in names.natural_order(slopes):
            unit, multiples = self._unit(slopes[v])
            low, high = ranges.get(v, (-math.inf, math.inf))
            rate = 0.0 if unit is None else self._number(unit)
            blur = 2 * math.ulp(max(abs(low), abs(high))) if math.isfinite(high - low) else 0.0
            if unit is not None and (high - low - blur) * abs(rate) >= 2 * math.pi - 1e-12:
                angle = unit * Polynomial.variable(v)
                self.circles[v] = Circle(*(pair := self._pair(angle)), rate, low, high)
                for name, times in multiples.items():
                    self.expansions.setdefault(name, []).append(Multiple(*pair, times))
                    rests[name] -= times * angle
        for name, parts in [*self.expansions.items()]:
            if rests[name]:
                parts.append(Multiple(*self._pair(rests[name]), 1))
            if any(name in part[:2] for part in parts):
                del self.expansions[name]

    def _number(self, constant: Polynomial) -> float:
        value = formula(constant, needed([constant], self.atoms))
        return math.nan if value.variables else float(value)

    def _ranges(self, task: Task) -> tuple[dict[str, tuple[float, float]], set[str]]:
        """The plain limits on variables, and the variables that occur in any other way."""
        ranges: dict[str, tuple[float, float]] = defaultdict(lambda: (-math.inf, math.inf))
        others = [parts_of(task.objective)[0], *polynomials_of(task.claims)]
        others += [p for a in self.atoms.values() if a.kind not in ANGULAR for p in a.arguments]
        for one in task.conditions:
            own = [v for p in polynomials_of([one]) for v in p.variables if v not in self.atoms]
            if isinstance(one, Constraint) and one.relation in (">=", ">") and len(own) == 1:
                p, (low, high) = one.polynomial, ranges[own[0]]
                slope, value = self._number(p.diff(own[0])), self._number(p.subs({own[0]: 0}))
                if slope and math.isfinite(end := -value / slope):
                    ranges[own[0]] = (max(low, end), high) if slope > 0 else (low, min(high, end))
                    continue
            others += polynomials_of(leaves_of(one))
        return ranges, {v for p in others for v in p.variables}

    def _unit(self, slopes: dict[str, Polynomial]) -> tuple[Polynomial | None, dict[str, int]]:
        """The constant of which all the slopes are small whole multiples."""
        first = next(iter(slopes.values()))
        ratios = {
            k: Fraction(p.terms.numbers()[-1]) / Fraction(first.terms.numbers()[-1])
            for k, p in slopes.items()
        }
        scale = math.lcm(*(ratio.denominator for ratio in ratios.values()))
        scale *= 1 if self._number(first) > 0 else -1
        multiples = {name: int(ratio * scale) for name, ratio in ratios.items()}
        is_whole = all(slopes[name] == first * ratio for name, ratio in ratios.items())
        is_small = max(map(abs, multiples.values())) <= HIGHEST_MULTIPLE
        is_usable = is_whole and is_small and math.isfinite(self._number(first))
        return first / scale if is_usable else None, multiples

    def _pair(self, angle: Polynomial) -> tuple[str, str]:
        """The names of its sine and cosine, which are added to the atoms if they are new."""
        found = []
        for kind in ANGULAR:
            same = (k for k, a in self.atoms.items() if a.kind == kind and a.arguments[0] == angle)
            found.append(next(same, f"_{kind}_of_angle_{len(self.atoms)}"))
            self.atoms.setdefault(found[-1], Atom(kind, (angle,)))
        return found[0], found[1]
