"""A change of variables x = centre + scale * z, in which a problem is solved.

The new variables keep the old names. Centres and scales are rational, so exact polynomials stay
exact in both directions.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache, cached_property
from typing import Any, TypeAlias

import numpy as np

from sostools_py.algebra import calculus, names, numbers
from sostools_py.algebra.chebyshev import Chebyshev
from sostools_py.algebra.interface import POWERS, Algebra
from sostools_py.algebra.stacks import rescaled
from sostools_py.algebra.terms import Terms, known
from sostools_py.arrays import Array
from sostools_py.errors import InputError
from sostools_py.expressions import Polynomial, convert

Scaling: TypeAlias = bool | Mapping[Any, float | Sequence[float]]
"""True for automatic scaling, False for none, or sizes and ranges: {x: 1000, y: (99, 101)}."""
UNCHANGED = (Fraction(0), Fraction(1))  # an axis's centre and scale


@dataclass(frozen=True)
class AffineScaling:
    axes: Mapping[str, tuple[Fraction, Fraction]] = field(default_factory=dict)
    algebra: Algebra = POWERS  # of the polynomials in z

    @classmethod
    def near(cls, variables: Sequence[str], centres: Array, scales: Array) -> "AffineScaling":
        """A scaling close to the given one, with short binary fractions that keep floats exact."""
        axes = {}
        for name, centre, scale in zip(variables, centres.tolist(), scales.tolist(), strict=True):
            step, grid = _short(scale), power_of_two(scale / 16)
            axes[name] = (round(Fraction(centre) / grid) * grid if centre else UNCHANGED[0], step)
        return cls(axes)

    @classmethod
    def from_user(cls, scaling: Scaling) -> "AffineScaling":
        """From {variable: scale} or {variable: (low, high)}."""
        if not isinstance(scaling, Mapping):
            raise InputError(
                "scaling must be True, False, or a dictionary that gives each variable its size "
                "or its range, as in {x: 1000, y: (99, 101)}"
            )
        axes = {}
        for key, value in scaling.items():
            ends: Any = value if np.shape(value) == (2,) else (-convert.as_hint(value), value)
            low, high = (numbers.as_fraction(convert.as_hint(end)) for end in ends)
            if not low < high:
                raise InputError(f"the scaling of {key} must be positive or an interval: {value}")
            axes[convert.as_name(key)] = ((low + high) / 2, (high - low) / 2)
        return cls(axes)

    def in_chebyshev(self, box: Mapping[str, tuple[float, float]]) -> "AffineScaling":
        """With each range as [-1, 1], closely: outside it T_k grows quickly."""
        axes = dict(self.axes)
        for name, (low, high) in box.items():
            grid = power_of_two(high - low) / 4096
            a, b = math.floor(Fraction(low) / grid + 1e-6), math.ceil(Fraction(high) / grid - 1e-6)
            axes[name] = ((a + b) * grid / 2, (b - a) * grid / 2)
        return AffineScaling(axes, Chebyshev(tuple(box)) if box else POWERS)

    @cached_property
    def is_shifted(self) -> bool:
        """Whether coefficients in z are sums of the user's, in which terms cancel."""
        return not self.algebra.is_monomial or any(centre for centre, _ in self.axes.values())

    def is_like(self, other: "AffineScaling") -> bool:
        """Equality, where an axis that is not listed is the unchanged one."""
        same = (
            self.axes.get(v, UNCHANGED) == other.axes.get(v, UNCHANGED)
            for v in {*self.axes, *other.axes}
        )
        return all(same) and self.algebra == other.algebra

    def centres(self, variables: Sequence[str]) -> Array:
        return np.array([float(self.axes.get(name, UNCHANGED)[0]) for name in variables])

    def scales(self, variables: Sequence[str]) -> Array:
        return np.array([float(self.axes.get(name, UNCHANGED)[1]) for name in variables])

    def inward(self, polynomial: Polynomial) -> Polynomial:
        """p(centre + scale * z). A shift cancels large terms, so it is done exactly."""
        if polynomial.terms.is_exact:
            return Polynomial(rescaled(polynomial.terms, self.axes), polynomial.space)
        return self._substituted(polynomial, self._inward)

    def outward(self, polynomial: Polynomial) -> Polynomial:
        """p((x - centre) / scale)."""
        result = self._substituted(polynomial, self._outward)
        return result if polynomial.is_exact else result.to_float()

    def points_inward(self, points: Array, variables: Sequence[str]) -> Array:
        return (points - self.centres(variables)) / self.scales(variables)

    def points_outward(self, points: Array, variables: Sequence[str]) -> Array:
        return self.centres(variables) + self.scales(variables) * points

    def _substituted(self, polynomial: Polynomial, table: dict[int, Terms]) -> Polynomial:
        terms = polynomial.terms
        if not table:
            return Polynomial(terms, polynomial.space)
        present = {v: table[v] for v in np.unique(terms.monomials).tolist() if v in table}
        if any(len(line.values) > 1 for line in present.values()):
            terms = terms.exact()
        return Polynomial(calculus.substitute(terms, present), polynomial.space)

    @cached_property
    def _inward(self) -> dict[int, Terms]:
        return dict(_line(name, c, s) for name, (c, s) in self.axes.items() if (c, s) != UNCHANGED)

    @cached_property
    def _outward(self) -> dict[int, Terms]:
        changed = ((name, axis) for name, axis in self.axes.items() if axis != UNCHANGED)
        return dict(_line(name, -c / s, 1 / s) for name, (c, s) in changed)

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the cached tables, which hold indices of this process."""
        return AffineScaling, (dict(self.axes), self.algebra)


def _line(name: str, constant: Fraction, slope: Fraction) -> tuple[int, Terms]:
    index, skip = names.index_of(name), int(not constant)
    monomials = np.array([[0], [index]], dtype=np.int32)
    return index, known(monomials[skip:], *numbers.pack([constant, slope][skip:]))


def power_of_two(size: float) -> Fraction:
    """The power of two nearest to a positive size; 1 for zero."""
    return _power(round(math.log2(size)) if size > 0 else 0)


@cache
def _power(exponent: int) -> Fraction:
    return Fraction(2) ** exponent


def _short(scale: float) -> Fraction:
    """Three significant bits: a power of two alone could be off by 1.4^d at degree d."""
    grid = math.floor(math.log2(scale)) - 2
    return round(math.ldexp(scale, -grid)) * _power(grid)
