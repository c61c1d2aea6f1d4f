"""Points near a constraint whose terms cancel, such as (x - 1000)^4 <= 0.

There rounding hides the constraint's value over a wide neighbourhood. Moving the origin to the
point, exactly, removes the cancellation, so that Newton's method can go on and be judged.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from sostools_py.arrays import Array
from sostools_py.expressions import Polynomial
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.local.model import NumericModel
from sostools_py.local.projection import project
from sostools_py.runtime.work import Work
from sostools_py.structure.affine import AffineScaling, power_of_two

HIDDEN = (
    1e-8  # rounding that could hide this distance, as a share of the scale, needs a closer look
)
ZOOMS = (1e-2, 1e-4, 1e-6, 1e-9)  # the last is the distance at which the point is accepted
STEPS = 60  # at a multiple root, Newton's method gains only about a bit a step


def is_doubtful(model: NumericModel, points: Array, scales: Array, backward_error: float) -> Array:
    functions = model.functions
    noise = backward_error * functions.values(points, absolute=True)[:, model.scalars]
    slopes = functions.slopes(points, scales[None])[:, model.scalars]
    is_near = abs(functions.values(points)[:, model.scalars]) <= noise
    return np.asarray((is_near & (noise > HIDDEN * slopes)).any(axis=1))


def sharpened(
    region: SemialgebraicSet, variables: Sequence[str], point: Array, scales: Array, work: Work
) -> Array | None:
    """A nearby point that is within the last zoom of every constraint; None if there is none."""
    exact, zero = region.map(Polynomial.to_exact), np.zeros((1, len(point)))
    for zoom in (*ZOOMS, ZOOMS[-1]):
        sizes = np.maximum(zoom * scales, 8 * np.spacing(abs(point))).tolist()
        axes = [
            (Fraction(c), power_of_two(size)) for c, size in zip(point.tolist(), sizes, strict=True)
        ]
        scaling = AffineScaling(dict(zip(variables, axes, strict=True)))
        model = NumericModel(
            Polynomial.constant(0), Polynomial.constant(1), exact.map(scaling.inward), variables
        )
        slopes = model.functions.slopes(zero, zero + 1)
        if zoom == ZOOMS[-1] and not model.excess(model.functions.values(zero), slopes)[0]:
            return point
        point = scaling.points_outward(project(model, zero, STEPS, work, margin=0.0), variables)[0]
        if not np.isfinite(point).all():
            break
    return None
