"""Axes, grids and shaded sets that the pictures share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sostools_py.arrays import Array
from sostools_py.errors import InputError, SOSError
from sostools_py.expressions import Polynomial, PolynomialLike, formula, parts_of
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.runtime.imports import uninterrupted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#9a9a9a"
GRID_POINTS = 401  # per axis: about one a pixel, and odd to include the centre


def axes(ax: Axes) -> Any:
    if ax is not None:
        return ax
    try:
        with uninterrupted():
            from matplotlib import pyplot
    except ImportError:
        raise SOSError("pictures need matplotlib: pip install matplotlib") from None
    return pyplot.subplots(figsize=(5.6, 4.4), layout="constrained")[1]


def legend(ax: Axes) -> None:
    """Below the picture. Labels may hold users' names, so they are never read as mathematics."""
    if ax.get_legend_handles_labels()[0]:
        box = ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, -0.14),
            ncols=2 if len(ax.get_legend_handles_labels()[0]) > 3 else 3,
            frameon=False,
        )
        for text in box.get_texts():
            text.set_parse_math(False)


class Plane:
    """A grid over ((left, right), (bottom, top)) in two named variables."""

    def __init__(self, ax: Axes, variables: Sequence[str], limits: ArrayLike) -> None:
        require_plane(variables)
        ends = np.asarray(limits, dtype=float)
        if ends.shape != (2, 2) or not (
            np.isfinite(ends).all() and (ends[:, 0] < ends[:, 1]).all()
        ):
            raise InputError("limits must be ((left, right), (bottom, top))")
        self.ax, self.variables = axes(ax), variables
        self.x, self.y = np.meshgrid(*(np.linspace(a, b, GRID_POINTS) for a, b in ends))
        self.ax.set(xlabel=variables[0], ylabel=variables[1], xlim=ends[0], ylim=ends[1])

    def values(self, expression: PolynomialLike) -> Array:
        points = np.stack([self.x, self.y], axis=-1)
        return formula(*parts_of(expression)).evaluate(points, self.variables)

    def shade(self, region: SemialgebraicSet, colour: str, label: str) -> None:
        """Fill where the inequalities hold, and draw the equalities' curves within that."""
        points = np.stack([self.x, self.y], axis=-1)
        layers = [self.values(g) for g in region.relaxed().inequalities]
        layers += [
            np.linalg.eigvalsh(m.evaluate(points, self.variables))[..., 0] for m in region.matrices
        ]
        inside = np.min(
            [layer / (abs(layer).max() or 1) for layer in layers] or [self.x * 0 + 1], axis=0
        )
        self.fill(inside if layers else -inside, colour, label)
        for h in region.equalities:
            self.curve(np.where(inside >= 0, self.values(h), np.nan), colour)

    def fill(self, values: Array, colour: str, label: str) -> None:
        """Where the values are positive."""
        if values.max() > 0:
            self.ax.contourf(self.x, self.y, values, [0, np.inf], colors=colour, alpha=0.22)
            self.curve(values, colour)
        self.ax.fill([], [], facecolor=(colour, 0.22), edgecolor=colour, label=label)

    def curve(self, values: Array, colour: str) -> None:
        if (values < 0).any() and (values > 0).any():
            self.ax.contour(self.x, self.y, values, [0], colors=colour, linewidths=1.6)


def require_plane(variables: Sequence[str]) -> None:
    if len(variables) != 2:
        raise InputError(f"this picture needs two variables, not {len(variables)}")


def padded(low: Array, high: Array, share: float) -> Array:
    width = np.where(high > low, high - low, np.maximum(1.0, abs(high)))
    return np.column_stack([low - share * width, high + share * width])


def sublevel(function: Polynomial, level: float) -> SemialgebraicSet:
    return SemialgebraicSet((level - function,))
