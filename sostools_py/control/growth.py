"""Enlarging a region of attraction by alternating between V and its multipliers s.

With V scaled to the level 1, each condition reads c(V) - s (1 - V) is SOS. The s-step finds central
multipliers for the present V. The V-step holds them fixed and lowers V where that moves the
boundary out the most. Nothing here is trusted: the final V's level is proved afterwards.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sostools_py.arrays import Array
from sostools_py.control.dynamics import local_basis, rounded
from sostools_py.control.levels import LevelProblem
from sostools_py.control.rays import along
from sostools_py.expressions import Polynomial
from sostools_py.expressions.builders import monomials
from sostools_py.program.bilinear import alternation
from sostools_py.program.program import Program

GROWTH = 3e-4  # of the volume, per round, below which the alternation stops
START = 0.98  # of the first level, which leaves the first multipliers room
STEP = 0.9  # of the way to the V-step's optimum, which leaves the next multipliers room
LARGEST_BASIS = 130  # multipliers of V's own degree do far better, if they are affordable


@dataclass(frozen=True, eq=False)
class _State:
    function: Polynomial
    multipliers: list[Polynomial]


def multiplier_degree(problem: LevelProblem, degree: int) -> int:
    field_degree = problem.dynamics.numerators.degree
    least = max(2, field_degree - field_degree % 2)
    sizes = {
        d: math.comb(len(problem.point) + (d + degree) // 2, len(problem.point))
        for d in range(least, degree + 1, 2)
    }
    return max((d for d, size in sizes.items() if size <= LARGEST_BASIS), default=least)


def grown(
    problem: LevelProblem, start: Polynomial, level: float, degree: int, rounds: int
) -> Polynomial:
    runner = problem.runner.for_further_tries()
    runner = replace(runner, budget=runner.budget.at_most(0.7 * runner.budget.remaining))
    rays, basis = problem.rays, local_basis(problem.point, degree, 2)
    bases = [local_basis(problem.point, multiplier_degree(problem, degree), 2)]
    bases += [
        local_basis(problem.point, max(0, g.degree + g.degree % 2 - 2), 0) for g in problem.limits
    ]

    def combination(coefficients: Any, own: Any) -> Polynomial:
        """Short decimals keep the polynomial exact, so it vanishes exactly at the equilibrium."""
        return Polynomial.sum(rounded(coefficients, 11) * own)

    def s_step(state: _State) -> _State | None:
        program, function = Program(), state.function
        unknowns: list[Any] = [program.vector(len(own)) for own in bases]
        for condition, weights, own in zip(
            problem.conditions(function, function)[1:], unknowns, bases, strict=True
        ):
            program.add_sos(weights @ own)
            program.add_sos(condition - (weights @ own) * (1 - function))
        solution = runner.solve(program, needs="estimate", symmetry=False)
        values = [solution.estimate(weights) for weights in unknowns]
        return None if values[0] is None else _State(function, [*map(combination, values, bases)])

    def v_step(state: _State) -> _State | None:
        old, program = state.function, Program()
        radii = rays.first_negative(1 - old)
        if not np.isfinite(radii).all():
            return None
        coefficients: Any = program.vector(len(basis))
        positive, *conditions = problem.conditions(coefficients @ basis, old)
        program.add_sos(positive)
        for condition, s in zip(conditions, state.multipliers, strict=True):
            program.add_sos(condition - s * (1 - coefficients @ basis))
        weights = radii ** (len(problem.point) - 1) / along(
            np.polynomial.polynomial.polyder(rays.profile(old)), radii
        )
        boundary = basis.evaluate(rays.centre + radii[:, None] * rays.directions, rays.states)
        program.minimize(weights @ boundary / weights.sum() @ coefficients)
        new = runner.solve(program, needs="estimate", symmetry=False).estimate(coefficients)
        return (
            None
            if new is None
            else _State(
                combination(STEP * new + (1 - STEP) * _coordinates(problem, old, degree), basis), []
            )
        )

    first = _State(combination(_coordinates(problem, start, degree) / (START * level), basis), [])
    seconds = runner.options["time_limit"]
    search = alternation(
        [s_step, v_step],
        first,
        lambda state: rays.volume(state.function, 1),
        rounds,
        GROWTH,
        time_limit=seconds,
    )
    return search.result.function


def _coordinates(problem: LevelProblem, function: Polynomial, degree: int) -> Array:
    """The coefficients on the monomials of x - equilibrium."""
    about_centre = function.subs(problem.rays.shift)
    return np.array(
        [float(about_centre.coefficient(m)) for m in monomials(list(problem.point), degree, 2)]
    )
