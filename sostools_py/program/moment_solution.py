"""What solving a moment problem gives.

The dual program proves a bound or infeasibility. Only atoms on the supports as they were stated
give a solution, which is optimal if it attains that bound.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from sostools_py.algebra.numbers import rounded_down
from sostools_py.arrays import Array
from sostools_py.errors import ForeignDecisionError, NoSolutionError
from sostools_py.expressions import (
    IrrationalPolynomial,
    Polynomial,
    PolynomialLike,
    formula,
)
from sostools_py.expressions.irrational import Ball
from sostools_py.kernel.reductions import BEST_BOUND, Fact, Finding, Kind, Reduction, claim
from sostools_py.kernel.theorem import Feasible, Improving, Theorem
from sostools_py.moments.sequence import Moments
from sostools_py.program.atomic import Atomic, Requirement, polished
from sostools_py.program.attainment import Attainment, Integrals, attainment
from sostools_py.program.model import ProgramConstraint
from sostools_py.program.solution import Solution
from sostools_py.relaxation.claims import require_theorem
from sostools_py.relaxation.verdict import value_in
from sostools_py.sdp.evidence import OPTIMALITY_TOLERANCE
from sostools_py.status import Status

if TYPE_CHECKING:
    from sostools_py.program.measures import Measure, MomentProblem

PSEUDO_MOMENTS = Reduction(Kind.RELAXATION, "only moments up to a degree are constrained")
DUAL_FACTS: dict[type, Fact] = {Feasible: Fact.BOUND, Improving: Fact.EMPTY}
UNPROVED = "; they are not proved to be feasible, though Newton's method converges there"
CLOSED_SUPPORTS = Reduction(Kind.RELAXATION, "the supports are taken closed")


class MomentSolution:
    """The answer of `MomentProblem.solve`. It is true if the status is `optimal` or `bound`.

    `solution[mu(p)]` is the value of an integral.

    Attributes:
        status: `optimal` if atomic measures attain the bound, `bound` if none were found to; else
            `infeasible`, `approximate` or `unknown`.
        message: The reason for the status.
        value: A proved bound on the optimum, unless the status is `approximate` or `unknown`: a
            lower one when minimizing, an upper one when maximizing.
        is_feasible: Whether true measures are proved to lie within rounding of the `atoms`.
        order: That of the relaxation which gave it.
        dual: The solution of the dual SOS program, which holds the certificates.
        theorem: The kernel's theorem behind the bound or infeasibility; None if nothing is claimed.
        blocks: The sizes of the PSD blocks solved.
    """

    def __init__(
        self,
        problem: MomentProblem,
        order: int,
        dual: Solution,
        handles: dict[Measure, ProgramConstraint],
    ) -> None:
        self._problem, self._handles, self.order, self.dual = problem, handles, order, dual
        self.blocks, self.value = dual.blocks, problem._sign * float(dual.value)
        self._atoms: dict[Measure, tuple[Array, Array]] = {}
        self.is_feasible = False
        self.theorem: Theorem | None = dual._verdict.direction or dual.theorem
        shown = DUAL_FACTS.get(type(self.theorem), Fact.NOTHING)
        self._relaxed = Finding(shown, [CLOSED_SUPPORTS, PSEUDO_MOMENTS])
        self.status = claim(BEST_BOUND, self._relaxed).status
        self.theorem = self.theorem if shown else None
        if self.status is Status.INFEASIBLE:
            self.message, self.value = (
                "no measures satisfy the constraints",
                problem._sign * math.inf,
            )
        elif isinstance(self.theorem, Feasible):
            self.message = f"no measures were found to attain the bound of order {order}"
            if dual.status is Status.BOUND:
                self.message += f". As to that bound, {dual.message}"
            self.value = problem._sign * rounded_down(value_in(self.theorem, dual._model.objective))
        elif dual.status is Status.INFEASIBLE:
            self.status, self.value = Status.UNKNOWN, -problem._sign * math.inf
            self.message = (
                f"order {order} gives no finite bound; are the masses and supports bounded?"
            )
        elif dual.status is Status.APPROXIMATE:
            self.status, self.message = dual.status, f"at order {order} {dual.message}"
        elif dual._verdict.is_unchecked and self._is_final:
            self.status = Status.UNKNOWN
            self.message = (
                "in floating point no measures seem to satisfy the constraints; "
                "solve without prove=False to find out"
            )
        else:
            self.status = Status.UNKNOWN
            self.message = f"order {order} gave no bound: {dual.message}"
        require_theorem(
            self.status, self.theorem, {Status.BOUND: Feasible, Status.INFEASIBLE: Improving}
        )

    def __bool__(self) -> bool:
        return self.status in (Status.OPTIMAL, Status.BOUND)

    @property
    def _lacks_atoms(self) -> bool:
        is_estimate = self.dual._verdict.is_estimate and not self._atoms
        return self.status is Status.BOUND or is_estimate

    @property
    def _is_final(self) -> bool:
        """Whether a higher order can add nothing."""
        if self.dual._verdict.is_unchecked:
            solved = self.dual._verdict.solution
            return bool(self._atoms) or (solved is not None and solved.looks_unbounded)
        return self.status in (Status.OPTIMAL, Status.INFEASIBLE)

    def seek_atoms(
        self,
        source: Solution,
        handles: dict[Measure, ProgramConstraint],
        gap: float = OPTIMALITY_TOLERANCE,
    ) -> None:
        """Become optimal if the moments of `source` give measures that attain the bound."""
        if not self._lacks_atoms:
            return
        with suppress(NoSolutionError):
            result = self._attaining({mu: source.moments(c) for mu, c in handles.items()}, gap)
            if result is None:
                return
            (measures, theorem), is_inside = result
            self._atoms = {
                k: (mu.points, mu.weights) for k, mu in zip(handles, measures, strict=True)
            }
            if self.status is Status.APPROXIMATE:
                self.message += ". Atomic measures seem to attain the value"
                return
            found = Finding(Fact.POINT, [] if is_inside else [CLOSED_SUPPORTS])
            self.status, obstacle = claim(BEST_BOUND, self._relaxed, found)
            self.is_feasible = is_inside and theorem is not None
            self.message = f"atomic measures attain the bound of order {self.order}"
            self.message += f", but only once {obstacle}" * bool(obstacle)
            self.message += UNPROVED * (is_inside and theorem is None)

    def moments(self, measure: Measure) -> Moments:
        """The moments that the relaxation gives to a measure.

        Args:
            measure: A measure of the problem that was solved.
        """
        return self.dual.moments(self._handles[self._own(measure)])

    def _own(self, measure: Measure) -> Measure:
        """A solution that comes from another process has copies of the caller's measures."""
        for own in self._handles:
            if own._key == getattr(measure, "_key", None):
                return own
        raise ForeignDecisionError("this measure is not part of the problem that was solved")

    def atoms(self, measure: Measure) -> tuple[Array, Array]:
        """Points (k, n), in the order of the measure's variables, and their weights (k,).

        Args:
            measure: A measure of the problem that was solved.

        Raises:
            NoSolutionError: If the status is not `optimal`; with `prove=False`, if none were found.
        """
        self.moments(measure)
        if self.status not in (Status.OPTIMAL, Status.APPROXIMATE) or not self._atoms:
            raise NoSolutionError(f"there are no atoms: {self.message}")
        return self._atoms[self._own(measure)]

    def __getitem__(self, expression: PolynomialLike) -> float:
        constant, integrands = self._problem._split(_nearest(self._problem._linear(expression)))
        return float(constant) + sum(self.moments(mu)[p] for mu, p in integrands.items() if p)

    def __repr__(self) -> str:
        return f"<MomentSolution: {self.status}, value {self.value:.9g}; {self.message}>"

    def _attaining(
        self, sequences: dict[Measure, Moments], gap: float
    ) -> tuple[Attainment, bool] | None:
        """Measures that attain the bound, and whether they lie on the supports as stated."""
        problem, measures = self._problem, []
        for mu, moments in sequences.items():
            points, weights = moments.atoms(flat_only=False)
            points = points[:, [moments.variables.index(name) for name in mu.variables]]
            atomic = Atomic(mu.variables, problem._support(mu), moments.frame, points, weights)
            measures.append(atomic.near_support())

        def integrals(expression: Any) -> Integrals:
            constant, integrands = problem._split(expression)
            return Integrals(constant, [integrands[mu] for mu in sequences])

        stated = [
            (integrals(formula(c.polynomial, c.atoms)), c.relation) for c in problem._constraints
        ]
        requirements = [
            Requirement(float(_nearest(constant)), [*map(_nearest, integrands)], relation == "==")
            for (constant, integrands), relation in stated
        ]
        if (near := polished(measures, requirements)) is None:
            return None
        supports = [
            [*mu.support.constraints(), *own._irrational]
            if near.is_strictly_inside
            else mu.support.relaxed().constraints()
            for own, mu in zip(sequences, near.measures, strict=True)
        ]
        room = gap * max(1.0, abs(self.value))
        window = self.value - room, self.value + room
        found = attainment(near.measures, supports, stated, integrals(problem._objective), window)
        return None if found is None else (found, near.is_strictly_inside)


def _nearest(value: Polynomial | IrrationalPolynomial) -> Polynomial:
    return Ball.about(value).middle
