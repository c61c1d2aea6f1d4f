"""The best iterates on a path: as a solution, and as either ray of infeasibility."""

import math
from typing import Generic, NamedTuple, TypeVar

from sostools_py.sdp.problem import RETREAT, Accuracy, Outcome

GAIN = 0.9  # an error that falls below this share of the least so far counts as progress

Point = TypeVar("Point")


class Measures(NamedTuple):
    primal_residual: float
    dual_residual: float
    gap: float
    value: float
    rays: dict[Outcome, float]  # errors as a ray, in multiples of what is allowed


class Monitor(Generic[Point]):
    """Errors are multiples of what the accuracy allows, so the aim is an error of at most 1."""

    def __init__(self, accuracy: Accuracy, retreat_residual: float = math.inf) -> None:
        """`earlier` must have a primal residual below `retreat_residual`."""
        self._accuracy, self._retreat_residual = accuracy, retreat_residual
        self.best: dict[Outcome, tuple[float, Point]] = {}
        self.earlier: Point | None = None  # the last iterate that is well inside the cone
        self.iterations = -1
        self.is_satisfied = self.is_out_of_time = False
        self._gap = self._residual = math.inf

    def __str__(self) -> str:
        return f"iteration {self.iterations}, gap {self._gap:.1e}, residual {self._residual:.1e}"

    def observe(self, point: Point, measures: Measures) -> bool:
        """Returns whether the point is clearly better than all before it."""
        primal, dual, gap, value, rays = measures
        accuracy = self._accuracy
        self.iterations += 1
        gap /= accuracy.allowed_gap(value)
        self._gap, self._residual = gap * accuracy.gap, max(primal, dual)
        errors = {Outcome.OPTIMAL: max(self._residual / accuracy.feasibility, gap), **rays}
        if gap > RETREAT and primal < self._retreat_residual:
            self.earlier = point
        has_gained = False
        for outcome, error in errors.items():
            least = self.best[outcome][0] if outcome in self.best else math.inf
            if error < least:
                self.best[outcome] = (error, point)
                has_gained |= error <= GAIN * least
        self.is_satisfied = min(errors.values()) <= 1
        return has_gained
