"""Pictures of systems with any number of states."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from decimal import ROUND_CEILING, Context
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp

from sostools_py.algebra.numbers import to_digits
from sostools_py.arrays import Array
from sostools_py.control.fields import expressions_of, field_of
from sostools_py.control.rays import Rays
from sostools_py.control.results import Bound, Region
from sostools_py.errors import InputError
from sostools_py.expressions import (
    Polynomial,
    PolynomialLike,
    VariablesLike,
    array_of,
    convert,
    formula,
    parts_of,
)
from sostools_py.plot import canvas
from sostools_py.runtime.imports import uninterrupted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SHADOW_POINTS, SHADOW_STEPS = 81, 25  # per axis, and of Newton's method at each of them
SETTLED, LONGEST = 1e-3, 1e4  # of the level, where a trajectory ends; and its time or steps at most


def region(
    result: Region,
    pair: VariablesLike | None = None,
    f: PolynomialLike | None = None,
    *,
    at: Mapping[Any, float] | None = None,
    trajectories: int = 12,
    discrete: bool = False,
    ax: Axes | None = None,
) -> Any:
    """A region's slice in the plane of two states, and its projection onto that plane.

    Args:
        result: From `region_of_attraction` or `state_feedback`.
        pair: The two states; by default the first two.
        f: The dynamics. With them, trajectories are simulated from the edge of the slice.
        at: The other states in the slice, by default the equilibrium's; and any parameters.
        trajectories: How many are drawn.
        discrete: Whether `f` gives the next state.
        ax: The matplotlib axes to draw on, which are returned.
    """
    if not result or result.V is None or result.equilibrium is None or result.level == math.inf:
        raise InputError("there is nothing to draw: the result has no bounded region")
    states, centre = [*result.states], result.equilibrium
    names = convert.as_names(states[:2] if pair is None else pair)
    canvas.require_plane(names)
    convert.covering_names(states, names)
    own, given = [*map(states.index, names)], {convert.as_name(v): c for v, c in (at or {}).items()}
    shift = {
        v: Polynomial.variable(v) + c
        for v, c in zip(states, map(Polynomial.constant, centre.tolist()), strict=True)
    }
    function = result.V.subs({v: p.to_exact() for v, p in shift.items()}).to_float() / result.level
    sizes = Rays.fitted(states, np.ones(len(states)), function).box(function, 1.0)
    plane = canvas.Plane(
        ax, names, canvas.padded(centre[own] - sizes[own], centre[own] + sizes[own], 0.08)
    )
    base = np.array([given.pop(v, c) for v, c in zip(states, centre, strict=True)], float) - centre
    points = np.tile(base, (*plane.x.shape, 1))
    points[..., own] = np.stack([plane.x, plane.y], axis=-1) - centre[own]
    if len(states) > 2:
        step = (len(plane.x) - 1) // (SHADOW_POINTS - 1)
        shadow = _least(function, states, points[::step, ::step], own, sizes)
        grid = plane.x[::step, ::step], plane.y[::step, ::step]
        plane.ax.contourf(*grid, shadow, [-1, 1], colors=canvas.GREY, alpha=0.35)
        plane.ax.fill([], [], color=(canvas.GREY, 0.35), label="projection")
    inside = 1 - function.evaluate(points, states)
    plane.fill(
        inside,
        canvas.BLUE,
        "slice" if len(states) > 2 else f"proved: V < {to_digits(result.level, 4, False):.4g}",
    )
    if f is not None and (inside > 0).any():
        field = [e.subs(given) for e in field_of(f, states, discrete)]
        for k, start in enumerate(_edge(points, inside, own, sizes, trajectories)):
            path = _path(field, states, centre, start, function, discrete)
            label = None if k else "trajectories"
            plane.ax.plot(
                *path[own],
                ".-" if discrete else "-",
                color=canvas.ORANGE,
                linewidth=0.7,
                label=label,
            )
    plane.ax.plot(*centre[own], "k+")
    canvas.legend(plane.ax)
    return plane.ax


def history(
    f: PolynomialLike,
    x: VariablesLike,
    quantity: PolynomialLike,
    starts: ArrayLike,
    time: float,
    result: Bound | None = None,
    *,
    mean: bool = False,
    ax: Axes | None = None,
) -> Any:
    """A quantity along simulated trajectories, against a proved bound.

    Args:
        f: The dynamics.
        x: The states.
        quantity: A polynomial or formula in the states.
        starts: One initial state, or one in each row.
        time: How long to simulate.
        result: From `peak_bound`, `average_bound` or `l2_gain`; its bound is drawn.
        mean: Draw the quantity's running mean in place of its value.
        ax: The matplotlib axes to draw on, which are returned.
    """
    states, ax, times = convert.as_names(x), canvas.axes(ax), np.linspace(0, time, 4001)
    rates, (phi,) = _rates(field_of(f, states), states), expressions_of(quantity, states)
    for k, start in enumerate(np.atleast_2d(np.asarray(starts, float))):
        path = solve_ivp(rates, (0, time), start, "LSODA", times, rtol=1e-8, atol=1e-10)
        values = phi.evaluate(path.y.T, states)
        values = values.cumsum() / np.arange(1, len(values) + 1) if mean else values
        ax.plot(
            path.t, values, color=canvas.ORANGE, linewidth=0.9, label=None if k else "simulated"
        )
    if result:
        shown = Context(5, ROUND_CEILING).create_decimal(str(result.bound))  # still a bound
        ax.axhline(result.bound, color=canvas.BLUE, label=f"proved: at most {float(shown):g}")
        ax.set_ymargin(0.08)
        ax.autoscale_view()
    ax.set(xlabel="time", xlim=(0, time))
    ax.set_ylabel("mean of " * mean + str(phi)[:40], parse_math=False)
    canvas.legend(ax)
    return ax


def _rates(field: Sequence[Any], states: Sequence[str]) -> Any:
    with uninterrupted():
        import sympy

    if loose := sorted({v for entry in field for v in entry.variables} - {*states}):
        raise InputError(f"to simulate, give {loose[0]} a value: at= or subs")
    symbols = {sympy.Symbol(name): sympy.Dummy() for name in states}
    entries = [formula(*parts_of(entry)).to_sympy() + sympy.Integer(0) for entry in field]
    named = [
        e.xreplace({s: symbols[sympy.Symbol(s.name)] for s in e.free_symbols}) for e in entries
    ]
    function = sympy.lambdify([[*symbols.values()]], named, "math")
    return lambda _, state: function(state)


def _least(
    function: Polynomial, states: list[str], points: Array, own: list[int], sizes: Array
) -> Array:
    """V's local minimum over the other states. A miss draws the projection too small."""
    others = np.setdiff1d(np.arange(len(states)), own)
    slopes = function.gradient([states[k] for k in others])
    curvatures, units = array_of(slopes).jacobian([states[k] for k in others]), sizes[others]
    points, length = points.copy(), np.ones((*points.shape[:2], 1))
    points[..., others] = 0
    best = function.evaluate(points, states)
    for _ in range(1 if function.degree == 2 else SHADOW_STEPS):
        values, vectors = np.linalg.eigh(
            curvatures.evaluate(points, states) * np.outer(units, units)
        )
        along = np.einsum("...i,...ij->...j", slopes.evaluate(points, states) * units, vectors)
        trial = points.copy()
        trial[..., others] -= (
            length * units * np.einsum("...ij,...j->...i", vectors, along / (abs(values) + 1e-12))
        )
        is_better = ((new := function.evaluate(trial, states)) < best)[..., None]
        points, best = np.where(is_better, trial, points), np.fmin(best, new)
        length = np.where(is_better, np.minimum(1, 2 * length), length / 4)
    return best


def _edge(points: Array, inside: Array, own: list[int], sizes: Array, count: int) -> Array:
    """Points of the slice, each the furthest in some direction."""
    kept, angles = points[inside > 0], np.linspace(0, 2 * np.pi, count, endpoint=False)
    plane = (kept[:, own] - kept[:, own].mean(axis=0)) / sizes[own]
    values, vectors = np.linalg.eigh(plane.T @ plane)
    return kept[
        (plane @ vectors / np.sqrt(values + 1e-300) @ [np.cos(angles), np.sin(angles)]).argmax(
            axis=0
        )
    ]


def _path(
    field: list[Any],
    states: list[str],
    centre: Array,
    start: Array,
    function: Polynomial,
    is_discrete: bool,
) -> Array:
    rates, path = _rates(field, states), [centre + start]

    def left(_: float, state: Array) -> float:
        return function.evaluate(state - centre, states) - SETTLED

    if is_discrete:
        while left(0, path[-1]) > 0 and len(path) < LONGEST:
            path.append(np.array(rates(0, path[-1])))
        return np.array(path).T
    left.terminal = True  # type: ignore[attr-defined]
    return solve_ivp(rates, (0, LONGEST), path[0], "LSODA", events=left, rtol=1e-8, atol=1e-10).y
