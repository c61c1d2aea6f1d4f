"""The largest level of a given V that can be proved to bound a region of attraction.

If V lies above a positive definite polynomial on {V <= level}, that set is bounded. If V also
falls everywhere in it but at the equilibrium, every trajectory from it converges. The level
multiplies an unknown multiplier, so it is found by bisection. All is in deviations.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.numbers import as_fraction, short_fraction
from sostools_py.arrays import Array
from sostools_py.control.deviations import Deviations, floor_of
from sostools_py.control.parameters import multiplier_bases
from sostools_py.control.proofs import holds
from sostools_py.control.rays import Rays, along
from sostools_py.control.runner import Runner
from sostools_py.expressions import Polynomial, array_of, parts_of, variables_in
from sostools_py.expressions.builders import variable_vector
from sostools_py.kernel.conditions import Condition, concluded
from sostools_py.kernel.dynamics import Attracts, attraction, inscription
from sostools_py.kernel.theorem import Refused
from sostools_py.program.program import Program
from sostools_py.program.solution import Solution
from sostools_py.runtime.work import OutOfTime
from sostools_py.structure.affine import power_of_two

# Sizes of a condition, in equations: one solve takes about 0.1 s and 5 s.
CHEAP, AFFORDABLE = 500, 2000
LARGEST_GRAM = 400  # of a condition whose multiplier is chosen term by term
TOLERANCES = 1e-3, 1e-2  # of the level, if solves are cheap and if not
CLOSE_ENOUGH = 0.995  # of the level at which a ray shows V rising; below it, the degree grows
SERIES_DEGREES = 10, 6  # beyond that of V at first: with two states at most, and with more
MORE_DEGREES = (0, 2, 4, 6)  # and then beyond that
ROOM = 1.05  # of a box about the region
MARGIN = 1e-8  # of definiteness, beside each variable's own lowest term
FROM_TOP = (1.0, 0.98, 0.85, 0.5)
BACK_OFF = (1.0, 0.998, 0.98, 0.9)  # of a level that a search has left strictly feasible


class Level(NamedTuple):
    """V <= level attracts. V is in deviations."""

    function: Polynomial
    level: float
    degree: int
    theorem: Attracts
    proofs: list[tuple[Solution, list[Any]]]  # for each condition, with its handles


def even(degree: float) -> int:
    return int(degree + degree % 2)


def largest_degree(count: int, equations: int) -> int:
    """In so many variables."""
    return max((d for d in range(2, 41, 2) if mono.count_up_to(count, d) <= equations), default=2)


class Levels:
    def __init__(
        self,
        system: Deviations,
        function: Polynomial,
        units: Array,
        runner: Runner,
        anchor: dict[str, Fraction],
    ) -> None:
        """The theorems are about V(x - anchor)."""
        self._anchor = anchor
        self.system, self.function, self._runner, self._units = system, function, runner, units
        self.rays, count = Rays.fitted(system.states, units, function), len(system.states)
        self._needed, least = system.degree_of_fall(function.degree), even(function.degree) + 2
        if system.is_polynomial:
            wanted = min(even(self._needed), largest_degree(count, AFFORDABLE))
        else:
            wanted = min(least - 2 + SERIES_DEGREES[count > 2], largest_degree(count, CHEAP))
        self._first = max(least, wanted)
        self._weakest = -1  # the condition that failed last, which is tried first
        if runner.solver == "auto":  # splitting cannot settle a level near the largest
            self._runner = replace(runner, solver="interior")

    @property
    def is_late(self) -> bool:
        return self._runner.work.is_spent

    @cached_property
    def cutoff(self) -> float:
        """The lowest level at which a ray shows a condition failing. No proof can go higher."""
        rays, order = self.rays, int(min(self._needed, self._first + MORE_DEGREES[-1] - 1))
        function, zeros = self.function.to_float(), dict.fromkeys(self.system.parameters, 0)
        order = max(order, 1, *(parts_of(g)[0].degree for g in self.system.limits))
        cases = [
            [p.subs(zeros).to_float() for p in (case.polynomial, *case.guard)]
            for case in self.system.nominal_cases(function, *self.system.nominal(order))
        ]

        def levels(directions: Array) -> Array:
            radii = np.min([rays.exits(p, directions, guard) for p, *guard in cases], axis=0)
            return along(rays.profile(function, directions), radii)

        return rays.least(levels)

    def largest(self, likely: float = 0.0, degree: int = 0) -> Level | None:
        """The level is always one that was itself proved. `likely` is tried first, at `degree`."""
        first, best = max(degree, self._first), None
        with suppress(OutOfTime):
            if likely and 0 < self.cutoff < likely:  # it was found for a shorter series
                likely = float(short_fraction(0.98 * self.cutoff, 0.99 * self.cutoff))
            for share in BACK_OFF if likely else ():
                if best := self.proof(float(f"{share * likely:.6g}"), first):
                    break
            if best and not self._is_cheap(first):
                return best
            if (cutoff := self.cutoff) == math.inf:
                if everywhere := self.proof(math.inf, first):
                    return everywhere
                values = self.rays.profile(self.function, self.rays.directions).sum(axis=0)
                cutoff = 1e4 * float(np.median(abs(values)))
            for degree in (first + more for more in MORE_DEGREES if cutoff > 0):
                known, is_cheap = best.level if best else 0.0, self._is_cheap(degree)
                is_hopeless = degree > first and degree - 2 >= self._needed and not is_cheap
                if known >= CLOSE_ENOUGH * cutoff or is_hopeless:
                    break
                tolerance = TOLERANCES[not self._is_cheap(degree + 2)]
                top = float(short_fraction((1 - tolerance) * cutoff, (1 - tolerance / 2) * cutoff))
                if known >= top or (
                    degree > first and known and not self.proof(min(top, 1.02 * known), degree)
                ):
                    break
                best = self._between(known, top, degree, tolerance) or best
                self._runner.work.check()
                if degree > first + 2 and not best:
                    break
        return best

    def _between(self, known: float, top: float, degree: int, tolerance: float) -> Level | None:
        """The level is usually near the top, so halving begins after growing steps from there."""
        failed, best = math.inf, None
        for level in (float(f"{share * top:.4g}") if share < 1 else top for share in FROM_TOP):
            if level <= known or (best := self.proof(level, degree)):
                break
            failed = level
        if failed == math.inf:
            return best
        low = best.level if best else known

        def attempt(level: float) -> Level | None:
            return self.proof(level, degree) if low < level < failed else None

        return self._runner.bisection(attempt, low, failed, tolerance).result or best

    def proof(self, level: float, degree: int, exact: bool = False) -> Level | None:
        with suppress(OutOfTime, Refused):
            if level > 0:
                self._runner.work.progress.stage(
                    f"proving the level {level:.5g}, at degree {degree}"
                )
                return self._proved(level, degree, exact)
        return None

    def _is_cheap(self, degree: int) -> bool:
        return mono.count_up_to(len(self.system.states), degree) <= CHEAP

    def _proved(self, level: float, degree: int, exact: bool) -> Level | None:
        system, states = self.system, self.system.states
        extent = (
            ROOM * self.rays.box(self.function, level)
            if level < math.inf
            else np.full(len(states), np.inf)
        )
        box = {
            v: short_fraction(r, 1.01 * r) if 0 < r < math.inf else math.inf
            for v, r in zip(states, extent.tolist(), strict=True)
        }
        sizes = dict(
            zip(states, np.where(np.isfinite(extent), extent, self._units).tolist(), strict=True)
        )
        spans = ((v, max(map(abs, system.chart.spans[v]))) for v in system.parameters)
        sizes |= {v: float(r) if 0 < r < math.inf else 1.0 for v, r in spans}
        scaling = {name: power_of_two(size) for name, size in sizes.items()}
        reduction = attraction(
            system.chart,
            degree,
            scaling,
            self.function,
            as_fraction(level) if level < math.inf else level,
            {v: box[v] for v in system.order},
            self._anchor,
            system.within,
            system.is_negative,
        )
        cases, proofs, theorems = reduction.conditions, {}, {}
        is_dear = mono.count_up_to(len(states), even(self.function.degree) + 2) > AFFORDABLE
        least = even(self.function.degree) + 2 * (self.function.degree > 2 and not is_dear)
        for k in sorted(
            range(len(cases)), key=lambda k: (k != self._weakest, cases[k].role == "fall")
        ):
            case, program = cases[k], Program()
            first = next(c for c in cases if c.role == case.role)  # others may lack low terms
            margin = self._margin(first.polynomial) if case.sign == "definite" else 0
            target = case.polynomial - (
                floor_of(case.polynomial) if case.sign == "positive" else margin
            )
            own = degree if case.role == "fall" else least
            handles = self._add(program, target, case, own)
            solution = handles and self._runner.proof(
                program,
                exact,
                degree > self._first,
                scaling=scaling,
                symmetry=False,
                basis="monomial",
            )
            if not (solution and handles):
                self._weakest = k
                return None
            proofs[k] = solution, handles
            theorems[k] = holds(
                solution, handles[0], zip(handles[1:], case.region.inequalities, strict=False)
            )
        theorem = concluded(reduction, [theorems[k] for k in sorted(theorems)])
        return Level(self.function, level, degree, theorem, [proofs[k] for k in sorted(proofs)])

    def _margin(self, polynomial: Polynomial) -> Polynomial:
        """A positive definite sum of even powers."""
        parts, own = [], polynomial.subs(dict.fromkeys(self.system.parameters, 0))
        exponents, values = own.to_terms(self.system.states)
        for k, x in enumerate(variable_vector(self.system.states)):
            is_pure = (exponents[:, k] == exponents.sum(axis=1)) & (exponents[:, k] % 2 == 0)
            pure = zip(exponents[is_pure, k].tolist(), values[is_pure], strict=True)
            power, value = min((term for term in pure if term[0]), default=(2, 1))
            size = max(Fraction(f"{MARGIN * abs(float(value)):.1g}"), Fraction(1, 10**200))
            parts.append(size * x**power)
        return Polynomial.sum(parts)

    def _add(
        self, program: Program, polynomial: Polynomial, case: Condition, least: int
    ) -> list[Any] | None:
        """Multipliers have all monomials if that is affordable, and else those that are needed."""
        region, states = case.region, self.system.states
        hypotheses, degree = region.inequalities, max(even(polynomial.degree), least)
        has_parameters = not {*variables_in([polynomial, *region.polynomials()])} <= {*states}
        if region.is_everything:
            return [program.add_sos(polynomial)]
        if has_parameters and not (region.equalities or region.matrices):
            bases = multiplier_bases(polynomial, hypotheses, states, least)
            return _with_multipliers(program, polynomial, hypotheses, [*map(_products, bases)])
        if has_parameters or mono.count_up_to(len(states), degree) <= AFFORDABLE:
            return [program.add_sos(polynomial, on=region.constraints(), degree=degree)]
        order, half = self.system.order, even(self.function.degree) // 2
        basis = np.array(sorted({*_halves(polynomial, order, 2 * half)}))
        rows = mono.from_exponents(basis, order)
        if len(mono.unique(mono.outer(rows, mono.graded(order, half)))[0]) > LARGEST_GRAM:
            return None
        products = _products(rows)
        if not polynomial.constant_term and len(hypotheses) == 1:
            products = products[mono.degrees(products) >= 2]
        return _with_multipliers(program, polynomial, hypotheses, [products] * len(hypotheses))


def _products(basis: Monomials) -> Monomials:
    return mono.unique(mono.outer(basis, basis))[0]


def _with_multipliers(
    program: Program,
    polynomial: Polynomial,
    hypotheses: Sequence[Polynomial],
    supports: Sequence[Monomials],
) -> list[Any]:
    """The handles of p - sum(s * g), and of each s, which is a sum of squares on its support."""
    multipliers = []
    for support in supports:
        names = mono.variables_of(support)
        terms = [
            Polynomial.from_terms(names, [row], [1]) for row in mono.to_exponents(support, names)
        ]
        multipliers.append(program.polynomial(basis=array_of(terms)) if terms else 0)
    rest = polynomial - Polynomial.sum(s * g for s, g in zip(multipliers, hypotheses, strict=True))
    return [*map(program.add_sos, (rest, *multipliers))]


def _halves(polynomial: Polynomial, order: list[str], taken: int) -> Iterator[tuple[int, ...]]:
    """Exponents whose products, times `taken` factors, reach every term; and their divisors."""
    seen = {(), *((k,) for k in range(len(order)))}
    for exponents in polynomial.to_terms(order)[0]:
        factors = tuple(np.arange(len(order)).repeat(exponents).tolist())[taken:]
        seen |= {factors[::2], factors[1::2]}
    waiting = [*seen]
    while waiting:
        factors = waiting.pop()
        yield tuple(factors.count(k) for k in range(len(order)))
        waiting += (new := {factors[:k] + factors[k + 1 :] for k in range(len(factors))} - seen)
        seen |= new


def inscribed(
    found: Level,
    shape: Any,
    nearby: Polynomial,
    anchor: dict[str, Fraction],
    rays: Rays,
    runner: Runner,
    exact: bool,
) -> tuple[float, Attracts, list[Any]]:
    """The largest beta for which shape <= beta is proved to lie in the region, and its proof.

    `nearby` is the shape in deviations from the anchor, with rational coefficients.
    """
    region = found.theorem
    if region.level == math.inf:
        return math.inf, region, []
    rough, states = (region.level - found.function).to_float(), rays.states
    sizes = dict(
        zip(states, map(power_of_two, rays.box(found.function, found.level).tolist()), strict=True)
    )
    top = rays.least(lambda d: along(rays.profile(nearby, d), rays.exits(rough, d)))

    def proof(beta: float, exact: bool = False) -> Any:
        reduction, program = inscription(region, shape, as_fraction(beta), anchor), Program()
        (case,) = reduction.conditions
        degree = even(max(case.polynomial.degree, case.region.degree))
        target = case.polynomial - region.level / 10**9
        handle = program.add_sos(target, on=case.region.constraints(), degree=degree)
        solution = runner.proof(program, exact, scaling=sizes, symmetry=False, basis="monomial")
        return solution and (
            concluded(reduction, [holds(solution, handle)]),
            [solution.certificate(handle)],
        )

    low = float(nearby.constant_term)
    if not low < top < math.inf:
        return -math.inf, region, []
    top = float(short_fraction(top - 2e-5 * (top - low), top - 1e-5 * (top - low)))
    search = runner.bisection(proof, low, top, 1e-4)
    proved = proof(search.value, True) if exact and search.result else search.result
    return (search.value, *proved) if proved else (-math.inf, region, [])
