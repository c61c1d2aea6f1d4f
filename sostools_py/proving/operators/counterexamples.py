"""Matrices and a state at which a claim fails, from the search for the target's minimum."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from sostools_py.errors import TooLargeError
from sostools_py.expressions import Polynomial
from sostools_py.expressions.identity import Sparsity
from sostools_py.kernel.representations import realized
from sostools_py.optimization.operators.minimum import OPERATORS
from sostools_py.optimization.operators.realizations import CheckedRealization
from sostools_py.optimization.operators.state import OperatorMinimization
from sostools_py.proving.operators.state import OperatorProofState
from sostools_py.relaxation.options import Options
from sostools_py.runtime.work import Work
from sostools_py.sdp.evidence import OPTIMALITY_TOLERANCE
from sostools_py.search.scheduler import search

FARTHEST = 10**4  # a norm's bound; its square is all that doubles can set against 1


class _Refuting(OperatorMinimization):
    """It ends at the first proved negative value, or once the bound leaves no room for one."""

    @property
    def is_refuted(self) -> bool:
        return self.incumbent is not None and self.incumbent.upper_bound < 0

    @property
    def is_settled(self) -> bool:
        return self.is_refuted or self.bound > -self.gap / 100 or super().is_settled

    def take(self, finding: Any) -> str:
        is_unproved = isinstance(finding, CheckedRealization) and finding.theorem is None
        return "" if is_unproved else super().take(finding)


class Counterexamples:
    name = "matrices that refute it"

    def __init__(self) -> None:
        self._radii: list[int] = []  # for the norms, where the target has no minimum without one
        self._is_first = True

    def cost(self, state: OperatorProofState) -> float | None:
        return 0.0 if (self._is_first or self._radii) and state.solution is not None else None

    def step(self, state: OperatorProofState, work: Work) -> Iterator[CheckedRealization]:
        region = given = state.given
        radius, self._is_first = None if self._is_first else self._radii.pop(0), False
        if radius:
            letters = (a for a in given.letters_with(state.subject) if not a.is_adjoint)
            balls = (radius**2 - a.adjoint() * a for a in map(Polynomial.variable, letters))
            region = replace(given, inequalities=(*given.inequalities, *balls))
        own = _Refuting(
            objective=state.target,
            region=region,
            options=Options.of(state.effort.solver),
            order=None,
            basis=None,
            sparsity=Sparsity(),
            gap=OPTIMALITY_TOLERANCE,
            wants_exact=False,
        )
        with suppress(TooLargeError):
            search(own, [make() for make in OPERATORS], state.effort.side_work)
        if own.is_refuted and (found := own.incumbent) and found.theorem:
            theorem = realized(given, state.target, found.theorem.parties, found.theorem.vectors)
            yield replace(found, theorem=theorem)
        elif not (radius or own.wants_matrices):
            self._radii = sorted({2, _reach(state)})


def _reach(state: OperatorProofState) -> int:
    """Beyond which the constant term of each polynomial is outweighed by any other term."""
    listed = (abs(p.exact_terms.values) for p in (state.target, *state.given.polynomials()))
    return min(2 * max([1, *(own.max() // own.min() for own in listed if len(own))]), FARTHEST)
