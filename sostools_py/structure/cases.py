"""One case of a statement with formulas: what is known in it, and the steps that showed that."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from sostools_py.algebra import intervals
from sostools_py.arrays import Array
from sostools_py.errors import shortened
from sostools_py.expressions import (
    Atoms,
    Condition,
    Constraint,
    Either,
    Polynomial,
    derivation as steps,
    needed,
    variables_in,
)
from sostools_py.expressions.derivation import Derivation, Step
from sostools_py.expressions.knowledge import shape
from sostools_py.expressions.lifting import Lifted, polynomials_of
from sostools_py.expressions.relations import direction
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.contexts import Context
from sostools_py.structure import enclosures


@dataclass
class Branch:
    """One case, with the steps that led to it from the last division."""

    statement: Lifted
    context: Context
    proof: Derivation = field(default_factory=list)
    atoms: Atoms = field(default_factory=dict)  # unfolded, and not yet eliminated
    spare: frozenset[Hashable] = frozenset()  # the p for which other constraints imply p >= 0

    def take(self, *new: Step) -> None:
        for step in new:
            self.context = self.context.after(step)
            self.proof.append(step)
            if isinstance(step, steps.Expand | steps.Rewrite | steps.Clear):
                self.atoms = {k: a for k, a in self.atoms.items() if k != step.name}

    def fork(self, context: Context | None = None) -> "Branch":
        return replace(self, context=context or self.context, proof=[])

    def divided(self, polynomial: Polynomial | None = None) -> list["Branch"]:
        branches = [*map(self.fork, self.context.cases(polynomial))]
        self.proof.append(steps.Cases(polynomial, [branch.proof for branch in branches]))
        return branches

    @property
    def goal(self) -> Constraint:
        assert isinstance(self.context.goal, Constraint)
        return self.context.goal

    @property
    def box(self) -> Array:
        """The evident range of each of the user's variables."""
        spans = (self.context.known.span(Polynomial.variable(v)) for v in self.statement.variables)
        ends = [
            [max(-1e300, min(end, 1e300)) if isinstance(end, Fraction) else end for end in s]
            for s in spans
        ]
        return np.array(ends, dtype=float).reshape(-1, 2)

    def argument(self, name: str) -> Polynomial:
        return self.context.definitions[name].arguments[0]

    def is_constant(self, name: str) -> bool:
        own = needed([Polynomial.variable(name)], self.context.definitions)
        return name in own and own.keys() >= set(
            variables_in(p for a in own.values() for p in a.arguments)
        )

    @property
    def curves(self) -> list[str]:
        """The functions that no polynomial equation defines."""
        round_ones = {name for circle in self.statement.circles.values() for name in circle[:2]}
        own = (k for k, atom in self.atoms.items() if not atom.is_algebraic and k not in round_ones)
        return [name for name in own if not self.is_constant(name)]

    @property
    def open_curves(self) -> list[str]:
        """Those whose argument has no evident bound on some side."""
        span = self.context.known.span
        return [name for name in self.curves if not intervals.is_finite(span(self.argument(name)))]

    def missing_range(self) -> str:
        """Advice about the first of those; empty if there is none."""
        for name in self.open_curves[:1]:
            argument, span = self.argument(name), self.context.known.span
            inner = needed([argument], self.context.definitions)
            own = variables_in([argument, *(p for a in inner.values() for p in a.arguments)])
            free = (v for v in own if v not in inner)
            loose = [v for v in free if not intervals.is_finite(span(Polynomial.variable(v)))]
            shown = shortened(self.statement.shown(Polynomial.variable(name)))
            advice = (
                f"give {', '.join(loose)} a lower and an upper bound"
                if loose
                else "keep it away from its poles"
            )
            return f"{shown} needs a bounded range of its argument: {advice}"
        return ""

    def round(self) -> None:
        """The ranges of the integers, inwards."""
        for name in sorted(self.statement.integers):
            ends = self.context.known.span(Polynomial.variable(name))
            if any(isinstance(end, Fraction) and end.denominator > 1 for end in ends):
                self.take(steps.Round(name))

    def choices(self) -> dict[str, float]:
        """The number of values that each of the user's variables may have."""
        is_whole = [name in self.statement.integers for name in self.statement.variables]
        widths = np.ptp(self.box, axis=1)
        counts = np.where(is_whole, widths + 1, np.where(widths, np.inf, 1))
        return dict(zip(self.statement.variables, counts.tolist(), strict=True))

    def enclose_tails(self) -> None:
        """After `enclose`, for the functions that got no series."""
        degree = max(
            self.goal.polynomial.degree,
            *(p.degree for p in polynomials_of(self.statement.stated)),
            0,
        )
        for name in self.open_curves:
            if self.atoms[name].kind == "exp":
                self.take(steps.Unfold(name, with_bounds=True))
            self.take(*enclosures.growth(self.context, name, degree))

    def enclose(self, order: int, exactly: bool = False) -> None:
        """Every function's range, and its series: if `exactly`, about its rational place."""
        curves = self.curves
        for name, atom in self.atoms.items():
            if name in curves or atom.is_algebraic:
                self.take(enclosures.limit(self.context, name))
            if name in curves and order:
                centre = enclosures.exact_centre(self.context, name) if exactly else None
                self.take(*enclosures.series(self.context, name, order, centre))

    def region(self) -> SemialgebraicSet:
        """What is known, without repeats, and without what concerns only angles or constants."""
        kept: dict[Hashable, tuple[Fraction, Condition]] = {}
        for one in self.context.known.conditions:
            if isinstance(one, Constraint) and self._matters(one):
                key, scale, constant = shape(one.polynomial) if one.polynomial.degree else (0, 1, 0)
                is_bound = one.relation in (">=", ">")
                slack = Fraction(constant) / abs(Fraction(scale))
                key = (key, scale > 0) if is_bound else (direction(one.polynomial)[0], one.relation)
                if (
                    key not in kept
                    or slack < kept[key][0]
                    or (slack == kept[key][0] and one.relation == ">")
                ):
                    kept[key] = slack, one
            elif not isinstance(one, Constraint | Either):
                kept[id(one)] = Fraction(0), one
        listed = [one for _, one in kept.values()]
        constants = {name for name in self.context.definitions if self.is_constant(name)}
        tying = [c for c in listed if not constants >= set(variables_in(polynomials_of([c])))]
        used = needed(polynomials_of([self.context.goal, *tying]), self.context.definitions)
        idle = constants - set(used)
        return SemialgebraicSet.where(
            c for c in listed if idle.isdisjoint(variables_in(polynomials_of([c])))
        )

    def _matters(self, one: Constraint) -> bool:
        p, known = one.polynomial, self.context.known
        if not p.degree:
            return not one.is_true
        if not self.statement.circles.keys().isdisjoint(p.variables):
            return False
        if one.relation == "!=":
            return not (known.shows(p > 0) or known.shows(p < 0))
        return one.relation == "==" or direction(p) not in self.spare
