"""Formulas in floating point: their values and slopes, by the chain rule."""

from collections.abc import Callable, Sequence

import numpy as np

from sostools_py.arrays import Array
from sostools_py.expressions import Atom, Polynomial
from sostools_py.expressions.atoms import in_floats
from sostools_py.expressions.lifting import Lifted
from sostools_py.local.functions import Functions


class Composed:
    """Polynomials in the user's and the new variables, as `Functions` of the user's alone."""

    def __init__(self, statement: Lifted, polynomials: Sequence[Polynomial]) -> None:
        self._atoms, self._count = statement.definitions, len(statement.variables)
        order = (*statement.variables, *self._atoms)
        self._outer = Functions(polynomials, order)
        self._inner = [
            Functions(a.arguments, order) if a.arguments else None for a in self._atoms.values()
        ]

    def values(self, points: Array, absolute: bool = False) -> Array:
        return self._outer.values(self._extended(points, False)[0], absolute)

    def jacobian(self, points: Array) -> Array:
        full, slopes = self._extended(points, True)
        return np.nan_to_num(self._outer.jacobian(full) @ slopes, posinf=1e150, neginf=-1e150)

    def _extended(self, points: Array, with_slopes: bool) -> tuple[Array, Array]:
        """A function beyond its domain gets its value at the edge."""
        count = self._count
        full = np.hstack([points, np.zeros((len(points), len(self._atoms)))])
        slopes = np.tile(np.eye(full.shape[1], count), (len(points) * with_slopes, 1, 1))
        for k, (atom, inner) in enumerate(
            zip(self._atoms.values(), self._inner, strict=True), count
        ):
            arguments = inner.values(full) if inner else points[:, :0]
            if atom.kind in ("asin", "acos"):
                arguments = arguments.clip(-1, 1)
            elif atom.domain and not atom.is_inverse:
                arguments = arguments.clip(min=1e-300 * (atom.kind == "log"))
            value = in_floats(atom.kind, atom.exponent, [*arguments.T])
            if inner and with_slopes:
                floor = 1e-12 * inner.values(full, True) + 1e-24
                outer = _slope(atom, arguments, value, floor)
                slopes[:, k] = np.nan_to_num(outer[:, None] @ inner.jacobian(full) @ slopes)[:, 0]
            full[:, k] = np.nan_to_num(value, nan=1e100).clip(-1e100, 1e100)
        return full, slopes


def _slope(atom: Atom, arguments: Array, value: Array, floor: Array) -> Array:
    value = value[:, None]
    if atom.kind in ("max", "min"):
        return np.eye(arguments.shape[1])[(arguments == value).argmax(axis=1)]
    if atom.kind == "power":
        base = arguments if atom.is_inverse else np.maximum(arguments, floor)
        return float(atom.exponent) * base ** float(atom.exponent - 1)
    slopes: dict[str, Callable[[Array], Array]] = {
        "abs": np.sign,
        "sin": np.cos,
        "cos": lambda x: -np.sin(x),
        "exp": lambda _: value,
        "log": np.reciprocal,
        "tanh": lambda _: 1 - value**2,
        "asin": lambda x: np.maximum(1 - x**2, floor) ** -0.5,
        "acos": lambda x: -(np.maximum(1 - x**2, floor) ** -0.5),
        "atan": lambda x: 1 / (1 + x**2),
    }
    return slopes[atom.kind](arguments)
