"""Linear plants with one input, however they are given, and results in the same form."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from sostools_py.algebra import numbers
from sostools_py.arrays import Array
from sostools_py.control import frequency
from sostools_py.control.fields import is_linear, is_sampled, require_symbolic, state_space
from sostools_py.errors import InputError
from sostools_py.expressions import Polynomial, PolynomialLike, convert, is_sympy
from sostools_py.runtime.imports import uninterrupted


@dataclass(frozen=True, eq=False)
class Plant:
    """The transfer functions b[i] / a from the input to each measurement."""

    a: Polynomial
    b: list[Polynomial]

    def closed(self, x: Polynomial, y: Sequence[Polynomial]) -> Polynomial:
        return self.a * x + Polynomial.sum(p * q for p, q in zip(self.b, y, strict=True))


@dataclass(frozen=True, eq=False)
class Presentation:
    s: Polynomial
    as_arrays: bool
    library: str  # that of the plant, if it was a system: "control" or "scipy"
    is_named: bool = False  # the plant was written in s, so any other name is something else

    def __call__(self, polynomial: Polynomial) -> Any:
        return frequency.floats(polynomial, self.s) if self.as_arrays else polynomial

    def controller(self, x: Polynomial, y: Sequence[Polynomial]) -> Any:
        tops, bottom = [frequency.floats(p, self.s) for p in y], frequency.floats(x, self.s)
        if self.library == "control":
            with uninterrupted():
                import control

            return control.tf([tops], [[bottom] * len(y)])
        return _for_scipy(tops, bottom) if self.library == "scipy" else None

    def as_handed_out(
        self, x: Polynomial, y: Sequence[Polynomial]
    ) -> tuple[Polynomial, list[Polynomial]]:
        """The controller that the floats of the result stand for."""
        if self.library == "scipy" and len(y) > 1:  # a realization, whose entries are rounded
            a, b, c, d = state_space(self.controller(x, y)) or ()
            dual = _of_state_space((a.T, c.T, b.T, d.T), self.s)
            return dual.a, dual.b
        return x.to_float(), [p.to_float() for p in y]


def _for_scipy(tops: list[Array], bottom: Array) -> Any:
    """Past scipy's constructors and `tf2ss`, which drop leading coefficients below 1e-14."""
    with uninterrupted():
        from scipy import signal

    if len(tops) == 1:
        system = signal.TransferFunction([1.0], [1.0])
        system.num, system.den = tops[0], bottom
        return system
    # Its transfer functions have one input. This is the observer canonical form.
    order = len(bottom) - 1
    rows = np.array([np.pad(top, (order + 1 - len(top), 0)) for top in tops]).T / bottom[0]
    a, poles = np.eye(order, k=1), bottom[1:, None] / bottom[0]
    a[:, :1] = -poles
    return signal.StateSpace(a, rows[1:] - poles * rows[0], np.eye(1, order), rows[:1])


def read_plants(
    a: PolynomialLike, b: PolynomialLike | None, vertices: Sequence[Any]
) -> tuple[list[Plant], Presentation]:
    require_symbolic(a)
    as_arrays, as_transfer = isinstance(a, np.poly1d | list | tuple | np.ndarray), is_linear(a)
    own = () if as_arrays or as_transfer else convert.as_polynomial(a).variables
    s = Polynomial.variable(own[0] if own else "s")
    plants = [_plant(a, b, s, bool(own))]
    for vertex in vertices:
        if not is_linear(vertex) and (not isinstance(vertex, list | tuple) or len(vertex) != 2):
            raise InputError("each vertex is a pair (a, b) or a linear system")
        bottom, tops = (vertex, None) if is_linear(vertex) else vertex
        plants.append(_plant(bottom, tops, s, bool(own)))
    if len({(plant.a.degree, len(plant.b)) for plant in plants}) > 1:
        raise InputError("all plants must have the same order and the same measurements")
    library = (
        "scipy" if hasattr(a, "to_tf") and not hasattr(a, "ninputs") else "control"
    ) * as_transfer
    return plants, Presentation(s, as_arrays, library, bool(own))


def _plant(a: PolynomialLike, b: Any, s: Polynomial, is_named: bool) -> Plant:
    if is_linear(a) != (b is None):
        raise InputError("give the plant as a and b, or as one linear system; then name order=")
    if b is None:
        plant = _of_system(a, s)
    else:
        is_list = isinstance(b, list | tuple | np.ndarray)
        is_one = not is_list or (
            isinstance(a, list | tuple | np.ndarray) and all(map(numbers.is_number, b))
        )
        bottom, *tops = (frequency.in_s(p, s, is_named) for p in (a, *([b] if is_one else b)))
        plant = Plant(bottom, tops)
    if not plant.a.degree or not any(plant.b) or any(p.degree > plant.a.degree for p in plant.b):
        raise InputError("the plant must be proper and not zero, with a denominator of degree >= 1")
    return plant


def _of_system(system: Any, s: Polynomial) -> Plant:
    matrices = state_space(system)
    count = matrices[1].shape[1] if matrices else getattr(system, "ninputs", 1)
    if count != 1 or is_sampled(system):
        raise InputError("the plant must have one input and be in continuous time")
    if matrices:
        return _of_state_space(matrices, s)
    if hasattr(system, "gain") and not hasattr(system, "ninputs"):
        return _of_roots(system, s)
    if hasattr(system, "ninputs"):
        tops, bottoms = ([row[0] for row in rows] for rows in (system.num, system.den))
    else:
        tops = [*np.atleast_2d((system := system.to_tf()).num)]
        bottoms = [system.den] * len(tops)
    if any(map(np.iscomplexobj, (*tops, *bottoms))):
        raise InputError("the plant must have real coefficients")
    tops, bottoms = ([frequency.as_flint(p.tolist()) for p in own] for own in (tops, bottoms))
    return _over_common_denominator(tops, bottoms, s)


def _of_roots(system: Any, s: Polynomial) -> Plant:
    """scipy's zeros, poles and gain. Its own conversion multiplies them out in floats."""

    def product(roots: Any) -> Polynomial:
        listed = sorted(map(_parts, np.ravel(roots).tolist()))
        if listed != sorted((real, -imaginary) for real, imaginary in listed):
            raise InputError("the plant's complex zeros and poles must be in conjugate pairs")
        factors = ((s - a) ** 2 + b**2 if b else s - a for a, b in listed if b >= 0)
        return math.prod(factors, start=Polynomial.constant(1))

    rows = np.atleast_2d(system.zeros)
    gains = np.broadcast_to(system.gain, len(rows)).tolist()
    tops = [frequency.in_s([k], s) * product(row) for k, row in zip(gains, rows, strict=True)]
    return Plant(product(system.poles), tops)


def _parts(root: Any) -> tuple[Fraction, ...]:
    """The real and the imaginary part."""
    parts = root.as_real_imag() if is_sympy(root) else (root.real, root.imag)
    return tuple(map(convert.as_rational, parts))


def _of_state_space(matrices: tuple[Any, ...], s: Polynomial) -> Plant:
    """det(sI - A + B C) = a (1 + C (sI - A)^-1 B), exactly. Hidden modes are kept."""
    a, b, c, d = (
        fmpq_mat(*m.shape, [fmpq(*convert.as_rational(v).as_integer_ratio()) for v in m.flat])
        for m in matrices
    )
    bottom, rows = a.charpoly(), (fmpq_mat([row]) for row in c.tolist())
    tops = ((a - b * row).charpoly() + (d[k, 0] - 1) * bottom for k, row in enumerate(rows))
    return Plant(frequency.from_flint(bottom, s), [frequency.from_flint(top, s) for top in tops])


def _over_common_denominator(tops: list[Any], bottoms: list[Any], s: Polynomial) -> Plant:
    """The least common multiple, in exact arithmetic: a pole that is nearly shared is not."""
    common = bottoms[0]
    for bottom in bottoms[1:]:
        common *= bottom // common.gcd(bottom)
    return Plant(
        frequency.from_flint(common, s),
        [
            frequency.from_flint(top * (common // bottom), s)
            for top, bottom in zip(tops, bottoms, strict=True)
        ],
    )
