"""From a statement with formulas to polynomial problems, by steps that the kernel will follow.

Alternatives become cases, and so do a few `abs`, `min` and `max`. Angles go to the circle, and
denominators of known sign are cleared where that is cheaper than a new variable.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

from sostools_py.algebra import intervals, monomials as mono
from sostools_py.errors import TooLargeError
from sostools_py.expressions import (
    ONE,
    Atoms,
    Condition,
    Constraint,
    Either,
    Polynomial,
    derivation as steps,
    needed,
    variables_in,
)
from sostools_py.expressions.atoms import CHOICES
from sostools_py.expressions.lifting import polynomials_of
from sostools_py.expressions.relations import direction
from sostools_py.kernel.contexts import Context
from sostools_py.kernel.definitions import choices_of
from sostools_py.kernel.identities import Evidence
from sostools_py.kernel.positivity import lower_bound
from sostools_py.kernel.scope import assume
from sostools_py.kernel.theorem import Refused
from sostools_py.structure import enclosures
from sostools_py.structure.cases import Branch
from sostools_py.structure.divisibility import indivisibility
from sostools_py.structure.ranges import with_box

MOST_CASES = 256  # of the user's alternatives together
LONGEST_CHOICE = 4  # values, up to which a choice that is not split gets its equation


@dataclass
class Unfolder:
    """Subclasses prove better lemmas than a box gives."""

    most_choices: int = 8  # cases into which abs, min and max may divide a branch
    clears: str = "cheaper"  # denominators: "cheaper", "always" or "never"
    most_rows: float = math.inf  # of a relaxation for whose sake denominators are cleared
    needs_ranges: bool = True  # for algebraic functions too, which keeps the set compact

    def branches(self, root: Branch) -> Iterator[Branch]:
        """The cases that are not evidently settled."""
        if isinstance(root.context.goal, Either):
            root.take(steps.Deny())
        if (count := case_count(root.context.known.conditions)) > MOST_CASES:
            raise TooLargeError(f"the alternatives make {count:,} cases, above {MOST_CASES}")
        for case in self._alternatives(root):
            if found := indivisibility(case.context.known.conditions, case.statement.integers):
                case.take(*found)
                continue
            for branch in self._choices(case, self._unfold(case)):
                self._simplify(branch)
                if not branch.context.known.is_contradictory:
                    yield branch

    def floor(self, branch: Branch, p: Polynomial) -> None:
        """Take steps that make a lower bound on p evident, if they are found."""
        scope = with_box(assume(branch.region()))
        box = {
            v: [*map(Fraction, scope.box[v])]
            for v in p.variables
            if all(map(math.isfinite, scope.box.get(v, intervals.LINE)))
        }
        axes = {v: ((a + b) / 2, (b - a) / 2 or Fraction(1)) for v, (a, b) in box.items()}
        with suppress(Refused):
            branch.take(steps.Cite(lower_bound(scope, (p, ONE), Fraction(0), axes, Evidence())))

    def sign(self, branch: Branch, p: Polynomial) -> None:
        """Likewise for a strict sign."""
        for side in (p, -p):
            if not self._has_sign(branch, p):
                self.floor(branch, side)

    def bound_arguments(self, branch: Branch) -> None:
        """Once more, after more has become known."""
        for name in branch.curves:
            if branch.atoms[name].kind in ("exp", "log"):
                branch.take(steps.Unfold(name, with_bounds=True))
            branch.take(enclosures.limit(branch.context, name))
        for name in branch.curves:
            self._bound(branch, branch.argument(name))
            branch.take(enclosures.limit(branch.context, name))

    def _alternatives(self, branch: Branch) -> Iterator[Branch]:
        if not any(isinstance(one, Either) for one in branch.context.known.conditions):
            yield branch
            return
        for case in branch.divided():
            if not case.context.known.is_contradictory:
                yield from self._alternatives(case)

    def _unfold(self, branch: Branch) -> list[str]:
        """Returns the choices that are to be split."""
        context, statement = branch.context, branch.statement
        atoms = needed(
            polynomials_of([context.goal, *context.known.conditions]), context.definitions
        )
        bases = [v for k in atoms for part in statement.expansions.get(k, ()) for v in part[:2]]
        bases += [
            v
            for circle in statement.circles.values()
            if atoms.keys() & set(circle[:2])
            for v in circle[:2]
        ]
        atoms = needed(map(Polynomial.variable, [*atoms, *bases]), context.definitions)
        atoms = {k: a for k, a in atoms.items() if all(map(context.known.shows, a.domain))}
        choices = {k: len(choices_of(a)) for k, a in atoms.items() if a.kind in CHOICES}
        if math.prod(choices.values()) > self.most_choices:
            pressed = _pressed(context, atoms)
            choices = {k: count for k, count in choices.items() if k not in pressed}
        split = [*choices] * (math.prod(choices.values()) <= self.most_choices)
        for name in (*split, *(k for k in atoms if k not in split)):
            branch.take(
                steps.Unfold(
                    name, name not in split and choices.get(name, math.inf) <= LONGEST_CHOICE
                )
            )
        branch.atoms = atoms
        return split

    def _choices(self, branch: Branch, names: list[str]) -> Iterator[Branch]:
        if not names:
            yield branch
            return
        values = choices_of(branch.context.definitions[names[0]])
        for case, value in zip(branch.divided(), values, strict=True):
            case.take(steps.Rewrite(names[0], value))
            if not case.context.known.is_contradictory:
                yield from self._choices(case, names[1:])

    def _simplify(self, branch: Branch) -> None:
        for name, parts in branch.statement.expansions.items():
            if name in branch.atoms:
                before = len(branch.context.known.conditions)
                ends = [Polynomial.variable(name) * s + 1 for s in (1, -1)]
                places = [
                    k
                    for k, c in enumerate(branch.context.known.conditions[:before])
                    if isinstance(c, Constraint) and any(c.polynomial == e for e in ends)
                ]
                branch.take(steps.Expand(name, parts))
                branch.spare |= {
                    direction(p)
                    for p in polynomials_of(branch.context.known.conditions[k] for k in places[-2:])
                }
        for circle in branch.statement.circles.values():
            ends = [Polynomial.variable(v) * s + 1 for v in circle[:2] for s in (1, -1)]
            branch.spare |= set(map(direction, ends))
        inner = set(
            variables_in(p for k in branch.atoms for p in branch.context.definitions[k].arguments)
        )
        curves = branch.curves
        for name in filter(branch.is_constant, branch.atoms):
            branch.take(enclosures.limit(branch.context, name))
        for name, atom in branch.atoms.items():
            if name in curves:
                self._bound(branch, branch.argument(name), atom.kind == "log")
            elif atom.is_inverse:
                self._give_sign(branch, branch.argument(name))
            elif atom.is_root and len(branch.argument(name).terms.values) > 1:
                branch.spare |= {direction(branch.argument(name))}
            elif atom.kind in CHOICES and self.needs_ranges:
                for p in branch.context.definitions[name].arguments:
                    self._bound(branch, p)
            if name in inner and (curves or not atom.is_root):
                branch.take(enclosures.limit(branch.context, name))
        self._clear(branch)
        for name, atom in branch.atoms.items():
            if (
                atom.is_inverse
                and self.needs_ranges
                and self._has_sign(branch, branch.argument(name))
            ):
                self._bound(branch, branch.argument(name), True)
            if atom.is_algebraic and (atom.is_inverse or self.needs_ranges):
                branch.take(enclosures.limit(branch.context, name))

    def _has_sign(self, branch: Branch, p: Polynomial) -> int:
        return next((s for s in (1, -1) if branch.context.known.shows(s * p > 0)), 0)

    def _give_sign(self, branch: Branch, p: Polynomial) -> None:
        if not self._has_sign(branch, p):
            before = set(map(direction, polynomials_of(branch.context.known.conditions)))
            self.sign(branch, p)
            after = set(map(direction, polynomials_of(branch.context.known.conditions)))
            branch.spare |= after - before  # a lemma may repeat the constraint that it rests on

    def _bound(self, branch: Branch, p: Polynomial, avoids_zero: bool = False) -> None:
        """Its variables first, and then itself where their limits say too little."""
        variables = [Polynomial.variable(v) for v in p.variables if v not in branch.atoms]
        for one in (*variables, p):
            for side in (one, -one):
                low, high = branch.context.known.span(side)
                touches = avoids_zero and one is p and low <= 0 < high and len(p.terms.values) > 1
                if low == -math.inf or touches:
                    self._by_one_constraint(branch, side)
                if branch.context.known.span(side)[0] == -math.inf or touches:
                    self.floor(branch, side)

    @staticmethod
    def _by_one_constraint(branch: Branch, p: Polynomial) -> None:
        """A variable's bound from an inequality in which the other terms are bounded."""
        known = branch.context.known
        for one in known.conditions if p.terms.monomials.shape == (1, 1) else ():
            if (
                isinstance(one, Constraint)
                and one.relation != "!="
                and p.variables[0] in one.polynomial.variables
            ):
                slope = Fraction(one.polynomial.coefficient(p.variables[0])) / p.terms.numbers()[0]
                if slope > 0 or (slope and one.relation == "=="):
                    first = one.polynomial / slope
                    if isinstance(low := known.span(p - first)[0], Fraction):
                        branch.take(
                            steps.Sum(first, p - first - enclosures.outward((low, low), True)[0])
                        )
                        return

    def _clear(self, branch: Branch) -> None:
        """The outermost first. What a function that is still to be enclosed holds must stay."""
        definitions = branch.context.definitions
        held = needed([p for k in branch.curves for p in definitions[k].arguments], definitions)
        if self.clears != "always":
            held = {**held, **needed([branch.goal.polynomial], definitions)}
        trial = branch.fork()
        for name, atom in reversed([*branch.atoms.items()]):
            if atom.is_inverse and name not in held and self.clears != "never":
                sign = self._has_sign(branch, branch.argument(name))
                if sign or self.clears == "always":
                    trial.take(steps.Clear(name, sign))
        most = math.inf if self.clears == "always" else min(self.most_rows, _rows(branch))
        if trial.proof and _rows(trial) <= most:
            branch.proof += trial.proof
            branch.context, branch.atoms = trial.context, trial.atoms


def _pressed(context: Context, atoms: Atoms) -> set[str]:
    """The choices that everything pushes against their inequalities, so those are all they need."""
    gains: dict[str, set[int]] = defaultdict(set)  # the signs with which growing is of use

    def note(p: Polynomial, *signs: int) -> None:
        for value, powers in intervals.listed(p.terms):
            is_linear = sum(k for _, k in powers) == 1
            for name, _ in powers:
                gains[name] |= {s if value > 0 else -s for s in signs} if is_linear else {1, -1}

    scalars = (c for c in context.known.conditions if isinstance(c, Constraint))
    for one, sign in (*((c, 1) for c in scalars), (context.goal, -1)):
        assert isinstance(one, Constraint)
        note(one.polynomial, *([sign] if one.relation in (">=", ">") else [1, -1]))
    for name, atom in reversed([*atoms.items()]):
        for p in atom.arguments:
            note(p, *(gains[name] if atom.kind in ("max", "min") else {1, -1}))
    return {k for k, atom in atoms.items() if gains[k] <= {1 if atom.kind == "min" else -1}}


def _rows(branch: Branch) -> int:
    """Of a relaxation that has a chance to be exact."""
    own = [branch.goal.polynomial, *branch.region().polynomials()]
    degree = max(3, *(p.degree for p in own))
    return mono.count_up_to(len(variables_in(own)), degree + degree % 2)


def case_count(conditions: tuple[Condition, ...]) -> int:
    return math.prod(sum(map(case_count, c.cases)) for c in conditions if isinstance(c, Either))
