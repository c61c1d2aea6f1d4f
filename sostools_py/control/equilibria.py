"""The smooth pieces of a system, and the true equilibrium next to a given point."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from sostools_py.algebra.numbers import as_fraction
from sostools_py.arrays import Array
from sostools_py.control.pieces import smooth_pieces
from sostools_py.errors import InputError, SOSError
from sostools_py.expressions import ONE, Polynomial, convert
from sostools_py.expressions.functions import pi
from sostools_py.expressions.values import Formula, cleared, degree_in, formula, needed, parts_of
from sostools_py.kernel.series import Expansion, root
from sostools_py.kernel.theorem import Refused, Root

NEXT_TO = 1e-4, 2e-3  # of a coordinate: as a trim routine leaves it, and if it has few digits
SNAP = 1e-13  # relative; a coordinate this near a short fraction, or one of pi, may be just that
NEWTON_STEPS = 8

Point = Mapping[str, Fraction]


class Mode(NamedTuple):
    """Where each guard is >= 0, x' or the step x+ - x is motions / denominator.

    The denominator is a product of powers of the divisors.
    """

    motions: list[Any]
    denominator: Any
    divisors: list[Any]
    guard: list[Any]

    def map(self, function: Callable[[Any], Any]) -> "Mode":
        motions, (denominator,), divisors, guard = (
            [*map(function, own)] for own in (self.motions, [self.denominator], *self[2:])
        )
        return Mode(motions, denominator, divisors, guard)


class Rest(NamedTuple):
    """The equilibrium is `base` plus the root of the first mode. The modes are moved by `base`."""

    base: dict[str, Any]
    modes: list[Mode]
    root: Root


def modes_about(entries: Sequence[Any], point: Point) -> list[Mode]:
    """Those that apply at the point come first. Divisors are signed to be positive there."""
    modes = []
    for smooth, guard in smooth_pieces(entries):
        atoms = {name: atom for entry in smooth for name, atom in parts_of(entry)[1].items()}
        tops, divisors = [*(parts_of(entry)[0].to_exact() for entry in smooth), ONE], []
        for name, atom in reversed(atoms.items()):
            if atom.is_inverse and (power := max(degree_in(top, name) for top in tops)):
                sign = -1 if value_near(_with(atom.arguments[0], atoms), point) < 0 else 1
                tops = [sign**power * cleared(top, name, atom.arguments[0], power) for top in tops]
                divisors.append(sign * _with(atom.arguments[0], atoms))
        *motions, denominator = (_with(top, atoms) for top in tops)
        sides = [formula(c.polynomial.to_exact(), c.atoms) for c in guard]
        modes.append(Mode(motions, denominator, divisors, sides))
    return sorted(modes, key=lambda mode: not all(value_near(g, point) >= 0 for g in mode.guard))


def _with(polynomial: Polynomial, atoms: Any) -> Any:
    return formula(polynomial, needed([polynomial], atoms))


def value_near(expression: Any, point: Point) -> float:
    return float(expression.evaluate(np.array([*point.values()], float), [*point]))


def rest_near(modes: list[Mode], states: Sequence[str], point: Point, is_given: bool) -> Rest:
    """`point` also gives the parameters a value. Raises InputError if no equilibrium is proved."""
    if any(value_near(divisor, point) == 0 for divisor in modes[0].divisors):
        raise InputError("the dynamics have a pole at the equilibrium")
    found = None
    if rest := _proved(modes, dict(point), []):
        return rest
    with suppress(Refused, np.linalg.LinAlgError, SOSError, OverflowError):
        found = _newton(modes[0], states, point)
    given, best = (np.array([own[v] for v in states], float) for own in (point, found or point))
    room = np.array([_room(c) for c in given.tolist()]) + 1e-6 * max(1.0, abs(given).max())
    if (abs(best - given) <= (room if is_given else 1e-6 * room)).all():
        for base, moving in _bases(dict(zip(states, best.tolist(), strict=True))):
            if rest := _proved(modes, {**point, **base}, moving):
                return rest
    rates = [
        value_near(m, point) / value_near(modes[0].denominator, point) for m in modes[0].motions
    ]
    place, k = (
        ", ".join(f"{v} = {float(point[v]):.10g}" for v in states),
        int(np.argmax(np.abs(rates))),
    )
    hint = f"; one seems to be at [{', '.join(f'{c:.10g}' for c in best)}]" * (found is not None)
    raise InputError(
        f"{place} is not an equilibrium, nor was one proved to lie next to it: there {states[k]} "
        f"changes by {rates[k]:.3g}. Pass the right one as equilibrium={hint}"
    )


def _room(value: float) -> float:
    """One unit of its last decimal, within limits."""
    unit = 10.0 ** int(Decimal(repr(value)).as_tuple().exponent) if value % 1 else 0.0
    return min(max(unit, NEXT_TO[0] * abs(value)), NEXT_TO[1] * abs(value))


def moved(expression: Any, base: Mapping[str, Any]) -> Any:
    shift = {v: Polynomial.variable(v) + c for v, c in base.items() if not _is_zero(c)}
    return Formula(*parts_of(expression)).subs(shift) if shift else expression


def _is_zero(value: Any) -> bool:
    return isinstance(value, Fraction) and not value


def _linear(
    motions: Sequence[Any], moving: Sequence[str], names: Sequence[str]
) -> tuple[Array, Array]:
    """Enclosures of the values at 0, and the slopes in the moving variables."""
    near = Expansion(dict.fromkeys(names, 0), len(names), 1)
    series = [*map(near.of, motions)]
    slopes = [[near.middle(one).coefficient(v) for v in moving] for one in series]
    return np.array([*map(near.constant, series)], float), np.array(slopes, float)


def _newton(mode: Mode, states: Sequence[str], point: Point) -> Point | None:
    for _ in range(NEWTON_STEPS):
        values, slopes = _linear([moved(m, point) for m in mode.motions], states, [*point])
        step = np.linalg.solve(slopes, values.mean(axis=1))
        new = np.array([point[v] for v in states], float) - step
        if not np.isfinite(new).all():
            return None
        point = {**point, **dict(zip(states, map(as_fraction, new.tolist()), strict=True))}
        if abs(step).max() <= SNAP * max(1.0, abs(new).max()):
            return point
    return None


def _bases(point: dict[str, float]) -> Iterator[tuple[dict[str, Any], list[str]]]:
    """With coordinates that look exact held fixed, and then with all of them free."""
    decimals: dict[str, Any] = {v: as_fraction(c) for v, c in point.items()}
    exact, size = {}, max(1.0, *map(abs, point.values()))
    for name, value in point.items():
        for unit, factor, most in ((1.0, 1, 10**4), (math.pi, pi, 12)):
            short = Fraction(value / unit).limit_denominator(most)
            if name not in exact and abs(short * unit - value) <= SNAP * (
                abs(value) if short else size
            ):
                exact[name] = short * factor
    yield decimals | exact, [name for name in point if name not in exact]
    yield decimals | exact, [*point]


def _proved(modes: list[Mode], base: dict[str, Any], moving: list[str]) -> Rest | None:
    with suppress(Refused, np.linalg.LinAlgError, SOSError):
        home, radii = modes[0].map(lambda e: moved(e, base)), {}
        if moving:
            fixed = dict.fromkeys(base.keys() - moving, 0)
            left = [m for m in (m.subs(fixed) for m in home.motions) if not parts_of(m)[0].is_zero]
            values, slopes = _linear(left, moving, moving)
            steps = (
                4 * abs(np.linalg.inv(slopes)) @ abs(values).max(axis=1) if left else np.zeros(1)
            )
            radii = dict(
                zip(moving, map(Fraction, steps + 1e-6 * steps.max() + 1e-40), strict=False)
            )
        theorem = root(home.motions, [*base], radii)
        near = Expansion(dict.fromkeys(base, 0), len(base), 1, theorem)
        if all(near.constant(near.of(g))[0] >= 0 for g in home.guard):
            others = (mode.map(lambda e: moved(e, base)) for mode in modes[1:])
            return Rest(base, [home, *others], theorem)
    return None


def distance(rest: Rest, name: str, anchor: Fraction) -> Fraction:
    """A bound on how far the equilibrium's coordinate is from a number."""
    near = Expansion({}, 0, 1)
    apart = near.reach(near.of(convert.as_expression(rest.base[name] - anchor)))
    return apart + rest.root.radii.get(name, 0)
