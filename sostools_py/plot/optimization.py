"""Pictures of optimization results."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sostools_py.errors import InputError, NotRealError
from sostools_py.expressions import ConstraintLike, PolynomialLike
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.optimization.results import Optimum, SystemSolution
from sostools_py.plot import canvas
from sostools_py.structure.ranges import implied_ranges

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def feasible_set(
    result: SystemSolution,
    constraints: ConstraintLike = (),
    objective: PolynomialLike | None = None,
    *,
    limits: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Any:
    """A set in the plane with a result's points, over the objective's level curves.

    Args:
        result: From `minimize`, `maximize` or `solve_system`, in two variables.
        constraints: The set to draw. A bare polynomial means "== 0".
        objective: The function whose level curves are drawn.
        limits: The ranges of the two axes, as [(left, right), (bottom, top)]. By default they are
            chosen.
        ax: The matplotlib axes to draw on, which are returned.
    """
    region = SemialgebraicSet.of(constraints, bare="==")
    if np.iscomplexobj(result.points):
        raise NotRealError("feasible_set draws real variables; write a complex one as x + 1j*y")
    canvas.require_plane(result.variables)
    if limits is None:
        ranges, points = implied_ranges(region, result.variables), result.points
        reach = 1.6 * max(abs(points).max(initial=0.0), 1.0)
        low, high = (
            np.where(np.isfinite(e), e, s * reach) for e, s in ((ranges.low, -1), (ranges.high, 1))
        )
        limits = canvas.padded(low, high, 0.1)
    plane = canvas.Plane(ax, result.variables, limits)
    if objective is not None:
        values = plane.values(objective)
        levels = np.unique(np.nanquantile(values, np.linspace(0.02, 0.95, 12)))
        plane.ax.contour(
            plane.x, plane.y, values, levels, colors=canvas.GREY, linewidths=0.6, linestyles="solid"
        )
        plane.ax.plot([], [], color=canvas.GREY, linewidth=0.8, label="objective")
    if not region.is_everything:
        plane.shade(region, canvas.BLUE, "constraints" if region.equalities else "feasible set")
    label = {"optimal": "global optima", "solved": "solutions"}.get(result.status, "best points")
    plane.ax.plot(
        *result.points.T,
        "o",
        color=canvas.ORANGE,
        markeredgecolor="white",
        markersize=8,
        label=label,
    )
    canvas.legend(plane.ax)
    return plane.ax


def bounds_by_order(results: Optimum | list[Optimum], *, ax: Axes | None = None) -> Any:
    """The best bound at each order, from one result's history or from several results.

    Args:
        results: One result of `minimize` or `maximize`, or a list of them.
        ax: The matplotlib axes to draw on, which are returned.
    """
    listed = [results] if isinstance(results, Optimum) else list(results)
    steps = [step for result in listed for step in result.history if np.isfinite(step.bound)]
    if not steps:
        raise InputError("there is nothing to draw: no relaxation gave a finite bound")
    ax, value = canvas.axes(ax), listed[-1].value
    orders = sorted({step.order for step in steps})
    by_order = [[step.bound for step in steps if step.order == order] for order in orders]
    best = [
        min(own, key=lambda b: abs(b - value)) if np.isfinite(value) else own[-1]
        for own in by_order
    ]
    ax.plot(orders, best, "o-", color=canvas.BLUE, label="proved bound")
    if np.isfinite(value):
        ax.axhline(value, color=canvas.ORANGE, linestyle="--", label=f"best point: {value:.6g}")
    ax.set(xlabel="order of the relaxation", ylabel="objective", xticks=orders)
    ax.grid(alpha=0.3)
    canvas.legend(ax)
    return ax
