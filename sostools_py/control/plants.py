"""Linear plants with one input, however they are given, and results in the same form."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sostools_py.algebra import numbers
from sostools_py.control import frequency
from sostools_py.errors import InputError
from sostools_py.expressions import Polynomial, convert
from sostools_py.expressions.values import PolynomialLike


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
    as_transfer: bool

    def __call__(self, polynomial: Polynomial) -> Any:
        return frequency.floats(polynomial, self.s) if self.as_arrays else polynomial

    def controller(self, x: Polynomial, y: Sequence[Polynomial]) -> Any:
        if not self.as_transfer:
            return None
        import control

        tops = [frequency.floats(p, self.s) for p in y]
        return control.tf([tops], [[frequency.floats(x, self.s)] * len(y)])


def read_plants(
    a: PolynomialLike, b: PolynomialLike | None, vertices: Sequence[Any]
) -> tuple[list[Plant], Presentation]:
    as_arrays, as_transfer = isinstance(a, np.poly1d | list | tuple | np.ndarray), _is_transfer(a)
    own = () if as_arrays or as_transfer else convert.as_polynomial(a).variables
    s = Polynomial.variable(own[0] if own else "s")
    plants = [_plant(a, b, s)]
    for vertex in vertices:
        if not _is_transfer(vertex) and (not isinstance(vertex, list | tuple) or len(vertex) != 2):
            raise InputError("each vertex is a pair (a, b) or a transfer function")
        plants.append(
            _plant(vertex, None, s) if _is_transfer(vertex) else _plant(vertex[0], vertex[1], s)
        )
    if len({(plant.a.degree, len(plant.b)) for plant in plants}) > 1:
        raise InputError("all plants must have the same order and the same measurements")
    return plants, Presentation(s, as_arrays, as_transfer)


def _is_transfer(value: object) -> bool:
    return hasattr(value, "num") and hasattr(value, "den")


def _plant(a: PolynomialLike, b: Any, s: Polynomial) -> Plant:
    if _is_transfer(a) != (b is None):
        raise InputError("give the plant as a and b, or as one transfer function; then name order=")
    if b is None:
        plant = _over_common_denominator(a, s)
    else:
        is_list = isinstance(b, list | tuple | np.ndarray)
        is_one = not is_list or (
            isinstance(a, list | tuple | np.ndarray) and all(map(numbers.is_number, b))
        )
        plant = Plant(frequency.in_s(a, s), [frequency.in_s(p, s) for p in ([b] if is_one else b)])
    if not plant.a.degree or not any(plant.b) or any(p.degree > plant.a.degree for p in plant.b):
        raise InputError("the plant must be proper and not zero, with a denominator of degree >= 1")
    return plant


def _over_common_denominator(system: Any, s: Polynomial) -> Plant:
    """The least common multiple, in exact arithmetic: a pole that is nearly shared is not."""
    if system.ninputs != 1 or system.isdtime(strict=True):
        raise InputError("the plant must have one input and be in continuous time")
    tops, bottoms = (
        [frequency.as_flint(row[0].tolist()) for row in rows] for rows in (system.num, system.den)
    )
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
