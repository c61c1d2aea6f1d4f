"""Pictures of control results."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sostools_py.algebra.numbers import to_digits
from sostools_py.arrays import Array
from sostools_py.control.fields import field_of
from sostools_py.control.frequency import frequencies
from sostools_py.control.results import Bound, Design
from sostools_py.errors import InputError
from sostools_py.expressions import (
    ConstraintLike,
    Polynomial,
    PolynomialLike,
    VariablesLike,
    convert,
)
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.optimization.results import Result
from sostools_py.plot import canvas
from sostools_py.status import Status

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def phase_portrait(
    f: PolynomialLike,
    x: VariablesLike,
    result: Result | None = None,
    *,
    initial: ConstraintLike = (),
    unsafe: ConstraintLike = (),
    limits: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Any:
    """The flow of a planar system, with a result's region, outer region, barrier or levels of V.

    Args:
        f: The dynamics.
        x: The two states.
        result: From `lyapunov`, `region_of_attraction`, `state_feedback`, `barrier` or
            `outer_region`.
        initial: A set to shade as the initial one.
        unsafe: A set to shade as the unsafe one.
        limits: The ranges of the two axes, as [(left, right), (bottom, top)]. By default they are
            chosen.
        ax: The matplotlib axes to draw on, which are returned.
    """
    if len(states := convert.as_names(x)) > 2:
        raise InputError(
            f"a phase portrait needs two variables, not {len(states)}; use plot.region"
        )
    canvas.require_plane(states)
    field = field_of(f, states)
    function, level = getattr(result, "V", None), getattr(result, "level", math.inf)
    function = None if isinstance(result, Bound) else function
    is_region = function is not None and level < math.inf
    if limits is None:
        limits = (
            _extent(level - convert.as_polynomial(function), states) if is_region else [(-3, 3)] * 2
        )
    plane = canvas.Plane(ax, states, limits)
    u, v = map(plane.values, field)
    plane.ax.streamplot(
        plane.x, plane.y, u, v, color=canvas.GREY, linewidth=0.6, arrowsize=0.8, zorder=0
    )
    if is_region:
        plane.shade(
            canvas.sublevel(convert.as_polynomial(function), level),
            canvas.BLUE,
            f"proved: V < {to_digits(level, 4, False):.4g}",
        )
    elif function is not None:
        values = plane.values(function)
        levels = np.unique(np.quantile(values, [0.02, 0.1, 0.25, 0.5]))
        plane.ax.contour(plane.x, plane.y, values, levels, colors=canvas.BLUE, linewidths=1.2)
        plane.ax.plot([], [], color=canvas.BLUE, label="levels of V")
    if (barrier := getattr(result, "B", None)) is not None:
        plane.shade(canvas.sublevel(barrier, 0), canvas.BLUE, "never left: B < 0")
    if (outer := getattr(result, "w", None)) is not None:
        plane.shade(canvas.sublevel(-outer, -1), canvas.BLUE, "holds the region: w >= 1")
    for given, colour, label in (
        (initial, canvas.GREEN, "initial"),
        (unsafe, canvas.ORANGE, "unsafe"),
    ):
        if not (region := SemialgebraicSet.of(given)).is_everything:
            plane.shade(region, colour, label)
    canvas.legend(plane.ax)
    return plane.ax


def _extent(inside: Polynomial, variables: tuple[str, ...]) -> Array:
    """A box around inside >= 0, from the set's bounds in each coordinate."""
    from sostools_py.optimization.optimize import minimize

    ends = [
        [
            minimize(
                sign * convert.as_polynomial(v), [inside >= 0], time_limit=2, verbose=False
            ).value
            * sign
            for v in variables
        ]
        for sign in (1, -1)
    ]
    return (
        canvas.padded(np.array(ends[0]), np.array(ends[1]), 0.25)
        if np.isfinite(ends).all()
        else np.array([(-3, 3)] * 2)
    )


def bode(design: Design, *, ax: Axes | None = None) -> Any:
    """The magnitude of each bounded closed-loop transfer function, against its bound.

    Args:
        design: A proved result of `fixed_order_hinf`.
        ax: The matplotlib axes to draw on, which are returned.
    """
    if design.status is not Status.PROVED or not design.transfers:
        raise InputError("there is nothing to draw: the design has no bounded transfer function")
    ax = canvas.axes(ax)
    for key, (top, bottom) in design.transfers.items():
        omega = frequencies(bottom)
        gain = abs(np.polyval(top, 1j * omega) / np.polyval(bottom, 1j * omega))
        (line,) = ax.loglog(omega, gain, label=f"|{key}|, peak {design.norms[key]:.3g}")
        if key in design.bounds:
            bound = design.bounds[key]
            ax.axhline(
                bound,
                color=line.get_color(),
                linestyle="--",
                linewidth=1,
                label=f"bound {to_digits(bound, 3, True):.3g}",
            )
    peak = max(*design.norms.values(), *design.bounds.values(), 1e-300)
    ax.set(xlabel="frequency (rad/s)", ylabel="magnitude", ylim=(peak / 1e3, 2 * peak))
    ax.grid(alpha=0.3)
    canvas.legend(ax)
    return ax
