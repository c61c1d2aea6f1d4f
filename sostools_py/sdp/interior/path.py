"""Mehrotra's predictor-corrector method: the one loop of the interior-point solver.

The central path is the curve of feasible points with X S = mu I, which ends at an optimum as mu
falls to 0. Each iteration linearizes these equations once and solves them twice. The predictor
aims at mu = 0. How far it gets decides sigma, and the corrector aims at sigma * mu, with the
predictor's second-order term (Mehrotra 1992).

X S is not symmetric, and each way of making it so gives a search direction. There are two:
`hkm.HKM` and `embedding.NesterovTodd`. `reconditioned` takes the latter's steps in a moving basis.
"""

from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from sostools_py.runtime.work import OutOfTime, Work
from sostools_py.sdp.interior.monitor import Measures, Monitor

LEAST_FRACTION = 0.9  # of the way to the boundary, where that is near
SHORTEST_STEP = 1e-4  # a shorter one means that the method has stalled


class Limits(NamedTuple):
    """The step lengths at which X and S reach the boundary of the cone."""

    primal: float
    dual: float


Point = TypeVar("Point")
Point_co = TypeVar("Point_co", covariant=True)
Step = TypeVar("Step")


class Newton(Protocol[Step]):
    """Holds the iterate, and Newton's equations at it."""

    boldness: float  # is added to LEAST_FRACTION where a full step is possible

    def linearize(self) -> None:
        """Form and factor the Schur complement. This is most of the work."""

    def predictor(self) -> tuple[Step, Limits]: ...

    def centering(self, predictor: Step, reach: Limits) -> float:
        """sigma: a power of the share of mu that would be left after the predictor."""

    def corrector(self, predictor: Step, sigma: float) -> tuple[Step, Limits]: ...

    def move(self, step: Step, lengths: Limits) -> None: ...


class SearchDirection(Newton[Step], Protocol[Point_co, Step]):
    def measure(self) -> tuple[Point_co, Measures]:
        """The iterate, and how far it is from a solution."""

    def is_stalled(self, has_gained: bool) -> bool:
        """Asked once for each iterate. `has_gained` says that it is clearly the best so far."""


def follow_path(
    direction: SearchDirection[Point, Step], monitor: Monitor[Point], work: Work
) -> None:
    """Iterate until a solution or a ray is found, or no more can be done. See the monitor."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            while True:
                has_gained = monitor.observe(*direction.measure())
                if direction.is_stalled(has_gained) or monitor.is_satisfied:
                    return
                work.progress.step(monitor)
                work.check()
                if not take_step(direction):
                    return
    except OutOfTime:
        monitor.is_out_of_time = True
    except (np.linalg.LinAlgError, FloatingPointError):
        pass  # the limit of double precision; the monitor holds the best iterate


def take_step(direction: Newton[Step]) -> bool:
    """One iteration. False if its step would be too short to count."""
    direction.linearize()
    predictor, limits = direction.predictor()
    sigma = direction.centering(predictor, _lengths(limits, 1.0))
    corrector, limits = direction.corrector(predictor, sigma)

    fraction = LEAST_FRACTION + direction.boldness * min(1.0, *limits)
    lengths = _lengths(limits, fraction)
    if max(lengths) < SHORTEST_STEP:
        return False
    direction.move(corrector, lengths)
    return True


def _lengths(limits: Limits, fraction: float) -> Limits:
    """That fraction of the way to the boundary, and no more than Newton's full step."""
    return Limits(min(1.0, fraction * limits.primal), min(1.0, fraction * limits.dual))
