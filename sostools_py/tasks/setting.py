"""What every task works out first: the reduced set, its ranges, and a frame."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sostools_py.algebra import Polynomial, convert
from sostools_py.algebra import monomials as mono
from sostools_py.algebra.decisions import DecisionSpace
from sostools_py.algebra.polynomial import variables_in
from sostools_py.algebra.semialgebraic import SemialgebraicSet
from sostools_py.program.unknowns import unknown_polynomial
from sostools_py.runtime.budget import Budget
from sostools_py.sdp.solve import solver_named
from sostools_py.structure.frame import Frame
from sostools_py.structure.ranges import Ranges, implied_ranges
from sostools_py.structure.scaling import choose_frame
from sostools_py.tasks.local.search import Search
from sostools_py.tasks.reduction import Reduction


@dataclass(frozen=True, eq=False)
class Setting:
    reduction: Reduction
    ranges: Ranges  # of the remaining variables
    frame: Frame
    is_rescalable: bool  # the user has not fixed the scaling
    solver: str
    budget: Budget

    @classmethod
    def of(
        cls,
        region: SemialgebraicSet,
        polynomials: Sequence[Polynomial],
        variables: Any,
        solver: str,
        budget: Budget,
        scaling: Any = True,
        level_is_free: bool = False,
    ) -> "Setting":
        """`polynomials` guide the scaling; `level_is_free` says their constant terms do not."""
        solver_named(solver)
        order = convert.covering_names(
            variables, variables_in([*polynomials, *region.polynomials()])
        )
        reduction = Reduction(region, order)
        ranges = implied_ranges(reduction.region, reduction.remaining)
        frame = Frame()
        if scaling is not False:
            guides = [
                reduction.reduce(p) - (new_decision() if level_is_free else 0) for p in polynomials
            ]
            guides += reduction.region.polynomials()
            frame = choose_frame(guides, reduction.remaining, ranges)
        if not isinstance(scaling, bool):
            given = Frame.from_user(scaling).axes
            convert.covering_names(order, list(given))
            frame = Frame({name: given.get(name, axis) for name, axis in frame.axes.items()})
        return cls(reduction, ranges, frame, scaling is True, solver, budget)

    @property
    def remaining(self) -> tuple[str, ...]:
        return self.reduction.remaining

    @property
    def is_compact(self) -> bool:
        return bool(self.ranges.is_bounded.all())

    def search(
        self, numerator: Polynomial | None = None, denominator: Polynomial | None = None
    ) -> Search:
        objective = (numerator or Polynomial.constant(0), denominator or Polynomial.constant(1))
        return Search(self.reduction, objective, self.frame)

    def radii(self, frame: Frame, points: np.ndarray | None = None) -> dict[str, float]:
        """How far the set reaches in a frame; where that is unknown, how far the points do."""
        names, bounded = self.remaining, self.ranges.is_bounded
        centres, scales = self.frame.centres(names), self.frame.scales(names)
        low = np.where(bounded, self.ranges.low, centres - scales)
        high = np.where(bounded, self.ranges.high, centres + scales)
        reach = [low, high, *(() if points is None else self.reduction.restrict(points))]
        radii = abs(frame.points_inward(np.array(reach), names)).max(axis=0)
        return dict(zip(names, np.maximum(radii, 1.0).tolist(), strict=True))


def new_decision() -> Polynomial:
    """A scalar unknown in a space of its own."""
    return unknown_polynomial(DecisionSpace(), "gamma", mono.ones())
