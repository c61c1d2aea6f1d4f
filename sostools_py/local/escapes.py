"""Curves x = a + c t^w along which a formula has no lower bound, for the kernel to check."""

from contextlib import suppress
from fractions import Fraction

import numpy as np

from sostools_py.algebra import names
from sostools_py.arrays import Array
from sostools_py.expressions import Polynomial
from sostools_py.kernel.asymptotics import falls_along
from sostools_py.kernel.theorem import Refused
from sostools_py.local.curves import DENOMINATORS, EXACT_CHECKS, PROBES, Witness
from sostools_py.local.graph import Graph
from sostools_py.runtime.work import Work

RANDOM_CURVES = 400  # beside those on which one coordinate moves
OVERFLOW = 1e99  # values beyond are cut off in floats, so they say nothing of the trend


def escaping_curve(graph: Graph, box: Array, points: Array, work: Work) -> Witness | None:
    """It starts from a corner of the (variables, 2) box, from 0, or from a feasible point."""
    count, random = len(box), np.random.default_rng(0)
    inside = np.clip(0.0, *box.T)
    corners = np.where(np.isfinite(box), box, inside[:, None]).T
    bases = np.unique([inside, *corners, np.clip(1.0, *box.T), *points[:2].round(2)], axis=0)
    axes = np.tile(np.vstack([np.eye(count), -np.eye(count)]), (2, 1))
    shape = RANDOM_CURVES, count
    slopes = np.vstack([axes, random.choice([-2, -1, -1, 0, 1, 1, 2], shape)])
    powers = np.vstack(
        [abs(axes), random.choice([-1, 1, 1, 1, 2], shape) * slopes[-shape[0] :].astype(bool)]
    )
    powers[2 * count : 4 * count] *= -1
    curves = np.unique(
        np.vstack([np.hstack([np.tile(a, (len(slopes), 1)), slopes, powers]) for a in bases]),
        axis=0,
    )
    curves = curves[np.argsort(abs(curves).sum(axis=1), kind="stable")]
    promising = curves[_looks_unbounded(graph, box, *np.hsplit(curves, 3))]
    for curve in promising[:EXACT_CHECKS]:
        work.check()
        with suppress(Refused):
            return _checked(graph, *np.split(curve, 3))
    return None


def _looks_unbounded(graph: Graph, box: Array, base: Array, slope: Array, power: Array) -> Array:
    """Feasible far out, and falling there at least about as fast as a logarithm."""
    far = [base + slope * t**power for t in np.array(PROBES) ** 2]
    first, second, third = map(graph.values, far)
    with np.errstate(all="ignore"):
        falls = (third < -OVERFLOW) | (third - second < np.minimum(0, (second - first) / 2))
        is_cut_off = (abs(graph.functions.values(far[-1])) > OVERFLOW).any(axis=1)
    is_inside = ((box[:, 0] <= far[-1]) & (far[-1] <= box[:, 1])).all(axis=1)
    return falls & is_inside & (is_cut_off | graph.holds(far[-1]))


def _checked(graph: Graph, base: Array, slope: Array, power: Array) -> Witness:
    statement = graph.statement
    t, u = names.fresh_names("t", 2, [*statement.variables, *statement.definitions])
    shown_as = t if "t" in statement.variables else "t"
    curve, shown = {}, {}
    for name, a, c, w in zip(statement.variables, base, slope, power.astype(int), strict=True):
        start = Fraction(a).limit_denominator(DENOMINATORS[-1])
        curve[name] = start + int(c) * Polynomial.variable(t if w > 0 else u) ** abs(int(w))
        shown[name] = start + int(c) * Polynomial.variable(shown_as) ** int(w)
    return Witness(shown_as, shown, falls_along(statement, curve, (t, u)))
