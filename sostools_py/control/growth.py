"""Enlarging a region of attraction by moving V and its multipliers s together.

With V scaled to the level 1, each condition reads c(V) - s (1 - V) is SOS, a bilinear program.
Nothing here is trusted: the last V's level is proved afterwards.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import islice

import numpy as np

from sostools_py.algebra import monomials as mono, names
from sostools_py.algebra.terms import collect
from sostools_py.arrays import Array
from sostools_py.control.deviations import Case, Deviations
from sostools_py.control.levels import AFFORDABLE, CHEAP, SERIES_DEGREES, even, largest_degree
from sostools_py.control.rays import Rays, along, first_exits
from sostools_py.expressions import Polynomial, array_of, variables_in
from sostools_py.expressions.builders import variable_vector
from sostools_py.program.products import DIGITS, BilinearProgram, iterates, value_of
from sostools_py.relaxation.options import Options
from sostools_py.runtime.threads import one_thread
from sostools_py.runtime.work import OutOfTime, Work
from sostools_py.sdp.interior.bilinear import Smooth
from sostools_py.structure.affine import power_of_two

GROWTH_SHARE = 0.6  # of the time that is left; proofs get the rest
START = 0.5  # of the first level, which leaves the first multipliers room
ROUGH_ROUNDS, ROUGH_STEPS, ROUGH_GAIN = 6, 40, 1.5  # another follows such a gain in the logarithm
HIGHER_TERMS = 0.1  # of the first V, beside its lower ones: an interior needs them all
SERIES_ROUNDS, SERIES_GAIN = 3, 0.2  # the same where a series, trusted near the start, may hold it
TOLERANCES = (2e-4, 0.3)  # of the logarithm of the size; in a rough growth
SERIES_ERROR = 0.03  # of the dynamics' size; the region is kept to where the series is this good
VOLUME_RAYS = 2000


def grown(
    system: Deviations,
    units: Array,
    start: Polynomial,
    shape: Polynomial | None,
    degree: int,
    steps: int,
    work: Work,
) -> Iterator[tuple[Polynomial, int]]:
    """Ever larger V with the level 1, each with the degree of its certificate.

    Cheap rounds come first, each in the coordinates in which the last region is about a ball. What
    they reach is passed on before a dear round, for which the time may not suffice.
    """

    def improved(own: int, size: int, rounds: int, gain: float, is_rough: bool = False) -> int:
        nonlocal start
        reached = 0
        for _ in range(rounds):
            last = _Round(system, units, start, own, size, is_rough)
            share = GROWTH_SHARE if own == degree and not is_rough else GROWTH_SHARE / 3
            function = last.function(
                shape,
                min(steps, ROUGH_STEPS) if is_rough else steps,
                work.part(share),
            )
            if function is not None:
                start, reached = function, last.degree
            if last.gain < gain or not (is_rough or last.is_truncated):
                break
        return reached

    size, count = AFFORDABLE if system.is_polynomial else 2 * CHEAP, len(system.states)
    reached = improved(2, CHEAP // 2, ROUGH_ROUNDS, ROUGH_GAIN, True) if start.degree == 2 else 0
    if (
        mono.count_up_to(count, _Round(system, units, start, degree, size, False).degree)
        > 2 * CHEAP
    ):
        if mono.count_up_to(count, degree + 2) <= CHEAP:
            reached = improved(degree, CHEAP, SERIES_ROUNDS, SERIES_GAIN) or reached
        if reached:
            yield _short(start), reached
            reached = 0
    if reached := improved(degree, size, SERIES_ROUNDS, SERIES_GAIN) or reached:
        yield _short(start), reached


class _Round:
    """One bilinear program, in coordinates w with z = scaling @ w."""

    def __init__(
        self,
        system: Deviations,
        units: Array,
        start: Polynomial,
        degree: int,
        size: int,
        is_rough: bool,
    ) -> None:
        self._system, self._degree, self.gain, states = system, degree, 0.0, system.states
        rays, count = Rays.fitted(states, units, start), len(states)
        self._extent, self._z = rays.box(start, 1.0), variable_vector(states)
        self._scaling = rays.scaling * np.median(rays.exits(1 - start.to_float(), rays.directions))
        self._start, self._rays = self._inward(start), Rays(states, np.eye(count), VOLUME_RAYS)
        needed = system.degree_of_fall(degree)
        wanted = even(needed) if system.is_polynomial else degree + SERIES_DEGREES[count > 2]
        wanted = min(wanted, largest_degree(count, size))
        # Multipliers of V's own degree do far better, if they are cheap.
        self.degree = max(degree + 2, wanted, min(2 * degree, largest_degree(count, CHEAP)))
        self._order = self.degree - degree + 1
        if system.is_discrete:  # V is composed with the series, and only then cut off
            self._order = max(
                self.degree // degree,
                min(self._order, largest_degree(count, 5 * AFFORDABLE) // degree),
            )
        self.is_truncated, self._tolerance = needed > self.degree, TOLERANCES[is_rough]

    def function(self, shape: Polynomial | None, steps: int, work: Work) -> Polynomial | None:
        """The last V. Without a `shape`, the mean logarithm of the radii grows."""
        program, states, path = BilinearProgram(), self._system.states, []
        function, beta = program.polynomial(states, self._degree, 2), program.scalar(lower=0)
        for case in self._cases(function):
            self._add(program, function, case)
        if shape is None:
            program.add(beta <= 1)
            objective, name, unit = self._radii(function), "mean squared radius", 1.0
        else:
            rays, own = self._rays, self._inward(shape - shape.constant_term)
            unit = rays.least(lambda d: along(rays.profile(own, d), rays.exits(1 - self._start, d)))
            s = program.sos_polynomial(states, max(0, self._degree - even(own.degree)))
            program.add_sos(1 - function - program.product(beta, s) + s * (own / unit))
            objective, name = _logarithm(int(beta.terms.decisions[0]) - 1), "beta"
        start = [(function, self._first()), (beta, START / 2)]
        with suppress(OutOfTime), one_thread():
            found = iterates(
                program, start, Options(scaling=False), work, objective, self._tolerance
            )
            for value, decisions in islice(found, steps + 1):
                path = [decisions]
                work.progress.stage(
                    f"enlarging V of degree {self._degree}, {name} {unit * math.exp(-value):.5g}"
                )
                self.gain = -value
        if not path or self.gain < 0:
            return None
        outward = dict(zip(states, np.linalg.inv(self._scaling) @ self._z, strict=True))
        return value_of(function, path[0]).to_float().subs(outward)

    def _inward(self, polynomial: Polynomial) -> Polynomial:
        return polynomial.to_float().subs(
            dict(zip(self._system.states, self._scaling @ self._z, strict=True))
        )

    def _first(self) -> Polynomial:
        """With definite terms of each even degree."""
        square, known = self._z @ self._z / START, max(2, even(self._start.degree) // 2)
        higher = ((HIGHER_TERMS * square) ** k for k in range(known, self._degree // 2 + 1))
        return self._start / START + Polynomial.sum(higher)

    def _cases(self, function: Polynomial) -> list[Case]:
        modes, limits = self._system.nominal(self._order)
        modes, inverse = [mode.map(self._inward) for mode in modes], np.linalg.inv(self._scaling)
        modes = [mode._replace(motions=tuple(inverse @ array_of(mode.motions))) for mode in modes]
        limits += self._trusted() if self.is_truncated else ()
        cases = self._system.nominal_cases(function, modes, [*map(self._inward, limits)])
        return [c._replace(polynomial=self._cut(c.polynomial)) if c.is_fall else c for c in cases]

    def _cut(self, polynomial: Polynomial) -> Polynomial:
        terms, states = polynomial.terms, names.indices_of(self._system.states)
        is_kept = np.isin(terms.monomials, states).sum(axis=1) <= self.degree
        return Polynomial(collect(terms.take(is_kept)), polynomial.space)

    def _trusted(self) -> Iterator[Polynomial]:
        """Limits within which the series is close to a longer one."""
        system, zeros = self._system, dict.fromkeys(self._system.parameters, 0)
        short, long = (
            array_of(
                [m for mode in system.nominal(order)[0] for m in (*mode.motions, mode.denominator)]
            ).subs(zeros)
            for order in (self._order, self._order + 4)
        )
        errors = array_of(long - short)
        powers = mono.to_exponents(mono.stack([e.terms.monomials for e in errors]), system.states)
        is_curved = powers.max(axis=0, initial=0) >= max(1, min(2, powers.max(initial=0)))
        samples = np.random.default_rng(0).uniform(-1, 1, (300, len(system.states))) * self._extent
        samples = np.array([samples, samples * is_curved])  # large linear terms must not excuse it
        for factor in 0.8 * 1.05 ** np.arange(140):  # the start, at half its level, lies within 0.8
            error, size = (
                abs(p.evaluate(1.05 * factor * samples, system.states)).max(axis=1)
                for p in (errors, long)
            )
            if (error > SERIES_ERROR * size).any():
                yield from 1 - (self._z[is_curved] / (factor * self._extent[is_curved])) ** 2
                return

    def _add(self, program: BilinearProgram, function: Polynomial, case: Case) -> None:
        polynomial, variables = (
            case.polynomial,
            variables_in([function, case.polynomial, *case.guard]),
        )
        polynomial = polynomial / power_of_two(polynomial.largest_coefficient())
        if polynomial.has_decisions and not case.is_fall:
            program.add_sos(polynomial)
            return
        degree = max(even(polynomial.degree), self.degree if case.is_fall else self._degree)
        is_tight = not polynomial.constant_term and all(g.constant_term >= 0 for g in case.guard)
        s = program.sos_polynomial(
            variables, degree - self._degree, 2 * (is_tight and case.is_fall)
        )
        on = [*(g / g.largest_coefficient() >= 0 for g in case.guard if g), *case.ranges]
        program.add_sos(
            polynomial - s + program.product(function, s), on=on, degree=degree if on else None
        )

    def _radii(self, function: Polynomial) -> Smooth:
        rays, terms = self._rays, function.terms
        places, degrees = (
            mono.positions(terms.monomials, rays.states),
            mono.degrees(terms.monomials),
        )
        table = mono.evaluate(places, rays.directions) * terms.floats()
        is_of_degree, own = degrees == np.arange(self._degree + 1)[:, None], terms.decisions - 1

        def objective(u: Array) -> tuple[float, Array]:
            profile = (is_of_degree * u[own]) @ table.T
            radii = first_exits([np.eye(len(profile), 1) - profile]).clip(max=1e6)
            slopes = along(profile * np.arange(len(profile))[:, None], radii).clip(min=1e-3)
            weights = 2 / len(radii) / slopes @ (table * radii[:, None] ** degrees)
            return -2 * float(np.log(radii).mean()), np.bincount(own, weights, len(u))

        return objective


def _logarithm(index: int) -> Smooth:
    def objective(u: Array) -> tuple[float, Array]:
        gradient = np.zeros(len(u))
        gradient[index] = -1 / u[index]
        return (-math.log(u[index]) if u[index] > 0 else math.inf), gradient

    return objective


def _short(function: Polynomial) -> Polynomial:
    """With exact coefficients of few digits."""
    exponents, values = function.to_terms(function.variables)
    digits = [Fraction(f"{float(value):.{DIGITS}g}") for value in values]
    return Polynomial.from_terms(function.variables, exponents, digits)
