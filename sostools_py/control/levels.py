"""The largest level of a given V that can be proved to bound a region of attraction.

If V lies above a positive definite polynomial on {V <= level}, that set is bounded. If V also
falls everywhere in it but at the equilibrium, every trajectory from it converges. The level
multiplies an unknown multiplier, so it is found by bisection.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from sostools_py.algebra.numbers import as_fraction, short_fraction
from sostools_py.control.dynamics import Dynamics, offsets
from sostools_py.control.rays import Rays, along
from sostools_py.control.results import Region
from sostools_py.control.runner import Runner
from sostools_py.expressions import Polynomial, array_of
from sostools_py.expressions.tasks import pieces_of
from sostools_py.program.bilinear import bisection
from sostools_py.program.program import Program
from sostools_py.runtime.budget import OutOfTime
from sostools_py.status import Status

MARGIN = 1e-6  # of definiteness, beside each polynomial's lowest terms
LEVEL_TOLERANCE = 1e-3  # relative; each halving costs a solve and gains little volume
CLOSE_ENOUGH = 0.995  # of the level at which a ray shows V rising; below it, multipliers grow


class LevelProblem:
    def __init__(
        self,
        dynamics: Dynamics,
        point: dict[str, Fraction],
        limits: tuple[Polynomial, ...],
        runner: Runner,
        start: Polynomial,
        pieces: Sequence[Dynamics] = (),
    ) -> None:
        """If the system has `pieces`, proofs are about those, and `dynamics` only guides."""
        self._pieces = [piece for piece in pieces if piece.guard]
        sign = 1 if float(dynamics.denominator.subs(point)) > 0 else -1
        self.dynamics = replace(dynamics, numerators=array_of(sign * dynamics.numerators))
        self._sign, self._own_limits = sign, len(limits)
        self.point, self.runner, self.rays = point, runner, Rays(point)
        bottom = sign * dynamics.denominator
        self.limits = [*limits, *[bottom - bottom.subs(point) / 1000] * (bottom.degree > 0)]
        self.rays.fit_to(start)

    def ceiling(self, function: Polynomial) -> float:
        """The lowest level at which a ray shows a condition failing. No proof can go higher."""
        failing = (-self.dynamics.change(function), function, *self.limits)
        radii = np.min([self.rays.first_negative(p) for p in failing], axis=0)
        is_met = np.isfinite(radii)
        return float(
            along(self.rays.profile(function)[:, is_met], radii[is_met]).min(initial=math.inf)
        )

    def largest(self, function: Polynomial, exact: bool, least: int = 2) -> Region:
        """The level is always one that was itself proved. Multipliers start at degree `least`."""
        ceiling, best = self.ceiling(function), Region(message="")
        if ceiling == math.inf:
            if everywhere := self._proof(function, math.inf, 0, exact):
                return everywhere
            ceiling = 1e4 * float(np.median(abs(self.rays.profile(function).sum(axis=0))))
        first = max(0, least - max(2, self.dynamics.numerators.degree // 2 * 2))
        for extra in (first, first + 2, first + 4) if ceiling > 0 else ():
            top = float(short_fraction(0.9990 * ceiling, 0.9995 * ceiling))
            search = bisection(
                partial(self._proof, function, extra=extra, exact=False),
                best.level,
                top,
                LEVEL_TOLERANCE,
                time_limit=self.runner.options["time_limit"],
            )
            gained = search.result is not None and search.value > 1.01 * best.level
            if search.result is not None:
                best, best_extra = search.result, extra
            if (
                best.level >= CLOSE_ENOUGH * ceiling
                or (extra > first and not gained)
                or len(self.point) > 4
            ):
                break
        if not best.level:
            return Region(
                message=self.runner.why_not("a level") + "; V may not be a Lyapunov function"
            )
        if exact:
            return self._proof(function, best.level, best_extra, True) or Region(
                message="no exact certificate was found"
            )
        return best

    def conditions(self, function: Polynomial, reference: Polynomial) -> list[Polynomial]:
        """What must be >= 0 on the region; margins are sized by the known `reference`."""
        z, conditions = offsets(self.point), []
        for unknown, known in (
            (function, reference),
            (-self.dynamics.change(function), -self.dynamics.change(reference)),
        ):
            table = self.rays.profile(known)
            lowest = max(2, int((abs(table).max(axis=1) > 0).argmax()))
            lengths = np.linalg.norm(self.rays.directions, axis=1) ** lowest
            size = np.quantile(abs(table[min(lowest, len(table) - 1)]) / lengths, 0.1) or 1.0
            margin = max(Fraction(f"{MARGIN * size:.1g}"), Fraction(1, 10**200))
            conditions.append(unknown - margin * (z @ z) ** ((lowest + 1) // 2))
        return conditions + self.limits

    def _required(self, function: Polynomial) -> list[tuple[Polynomial, Any]]:
        """Each condition, with the part of the region on which it must hold."""
        positive, fall, *limits = self.conditions(function, function)
        if not self._pieces:
            return [(condition, ()) for condition in (positive, fall, *limits)]
        margin = fall + self.dynamics.change(function)
        bottoms = [(self._sign * one.denominator, one.guard) for one in self._pieces]
        floor = self._sign * self.dynamics.denominator.subs(self.point) / 1000
        return [
            (positive, ()),
            *((margin - self._sign * one.change(function), one.guard) for one in self._pieces),
            *((limit, ()) for limit in limits[: self._own_limits]),
            *((bottom - floor, guard) for bottom, guard in bottoms if bottom != 1),
        ]

    def _proof(self, function: Polynomial, level: float, extra: int, exact: bool) -> Region | None:
        if level <= 0:
            return None
        with suppress(OutOfTime):
            return self._proved(function, level, extra, exact)
        return None

    def _proved(self, function: Polynomial, level: float, extra: int, exact: bool) -> Region | None:
        program, inside = Program(), [function <= as_fraction(level)] if level < math.inf else []
        constraints: list[Any] = []
        for k, (condition, guard) in enumerate(self._required(function)):
            degree = max(
                condition.degree + condition.degree % 2, function.degree + function.degree % 2
            )
            is_fall = 0 < k <= max(1, len(self._pieces))
            degree = max(degree, function.degree + 2 * is_fall) + extra * bool(constraints)
            constraints.append(program.add_sos(condition, on=[inside, guard], degree=degree))
        solution = self.runner.proof(program, exact, extra > 0)
        if solution is None:
            return None
        where = f"from V < {level:.6g}" if inside else "everywhere"
        return Region(
            status=Status.PROVED,
            message=f"trajectories {where} converge to the equilibrium{self.dynamics.caveat}",
            theorem=solution.theorem,
            V=function,
            level=level,
            certificates=[solution.certificate(c) for c in pieces_of(constraints)],
            blocks=solution.blocks,
        )
