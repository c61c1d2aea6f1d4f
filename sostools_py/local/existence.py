"""Theorems that the set has a point next to a numerical one."""

from contextlib import suppress
from fractions import Fraction

import numpy as np
import scipy.linalg

from sostools_py.arrays import Array
from sostools_py.expressions.relations import direction, eigenvalue_functions
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.points import member, member_near
from sostools_py.kernel.theorem import Inhabited, Refused
from sostools_py.local.exact_points import roundings
from sostools_py.local.functions import Functions
from sostools_py.local.reduction import Reduction
from sostools_py.runtime.memory import fits
from sostools_py.structure.frame import power_of_two

RADII = (1e-12, 1e-9, 1e-6)  # beside the point's size; an ill-conditioned root needs more
ACTIVE = 1e-11  # an inequality this small beside its terms and slopes is made an equation


def rational_point(reduction: Reduction, point: Array) -> Inhabited | None:
    """`point` is in the remaining variables. The simplest rounding comes first, however far."""
    for exact in roundings(reduction, point):
        with suppress(Refused):
            return member(reduction.original, exact)
    return None


def enclosed_point(
    region: SemialgebraicSet, variables: tuple[str, ...], point: Array, scales: Array
) -> Inhabited | None:
    """By Krawczyk's test on the active constraints, in as many of the user's variables."""
    sizes = abs(point) + 1e-3 * scales
    weak = [*region.inequalities, *(e for m in region.matrices for e in eigenvalue_functions(m))]
    listed = [p for p in (*region.equalities, *weak) if p.degree]
    if not listed or not fits(64 * len(listed) * len(variables)):
        return None
    functions = Functions(listed, variables)
    with np.errstate(all="ignore"):
        rows = functions.jacobian(point[None])[0] * sizes
        noise = functions.values(point[None], absolute=True)[0] + abs(rows).sum(axis=1)
        is_active = functions.values(point[None])[0] <= ACTIVE * noise
    is_active[: sum(h.degree > 0 for h in region.equalities)] = True
    active = list({direction(listed[k])[0]: k for k in np.flatnonzero(is_active)}.values())
    if not 0 < len(active) <= len(variables) or not np.isfinite(rows).all():
        return None
    rows = rows[active] / abs(rows[active]).max(axis=1, keepdims=True).clip(min=1e-300)
    moving = scipy.linalg.qr(rows, mode="r", pivoting=True)[1][: len(active)]
    centre = dict(zip(variables, map(Fraction, point.tolist()), strict=True))
    for share in RADII:
        radii = {variables[k]: power_of_two(share * sizes[k]) for k in moving}
        with suppress(Refused):
            return member_near(region, centre, radii, [listed[k] for k in active])
    return None
