"""Regions of attraction as sublevel sets of a Lyapunov function."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg

from sostools_py.algebra import Polynomial, convert
from sostools_py.algebra.numbers import Number
from sostools_py.algebra.semialgebraic import SemialgebraicSet
from sostools_py.control.dynamics import (
    Dynamics,
    equilibrium_of,
    even_degrees,
    offsets,
    rounded,
)
from sostools_py.control.growth import grown, multiplier_degree
from sostools_py.control.levels import LevelProblem
from sostools_py.control.results import Region
from sostools_py.control.runner import Runner
from sostools_py.errors import InputError
from sostools_py.status import Status


def region_of_attraction(
    f: Any,
    x: Any,
    V: Any = None,
    degree: int = 2,
    *,
    equilibrium: Any = None,
    within: Any = (),
    rounds: int | None = None,
    exact: bool = False,
    solver: str = "auto",
    time_limit: float | None = None,
    verbose: bool | None = None,
) -> Region:
    """A proved region V < level from which x' = f(x) converges to the equilibrium.

    V defaults to the linearization's. If `degree` is above its degree, or `rounds` is given, V is
    then changed to enlarge the region. The region stays inside the inequalities `within`.
    """
    runner, limits = (
        Runner.start(solver, time_limit, verbose),
        SemialgebraicSet.of(within).relaxed(),
    )
    dynamics, (degree,) = Dynamics.of(f, x), even_degrees(degree, 0)
    point = equilibrium_of(equilibrium, dynamics.states, limits)
    dynamics = dynamics.at_rest(point)
    function = _linearization(dynamics, point) if V is None else convert.as_known(V, "V").to_exact()
    used: list[Any] = [dynamics.numerators, dynamics.denominator, limits, function or dynamics.x]
    convert.covering_names(dynamics.states, [name for part in used for name in part.variables])
    if limits.equalities or limits.matrices:
        raise InputError("within takes scalar inequalities only")
    if function is None:
        return Region(message="the linearization is not asymptotically stable, so give a V to try")
    if function.subs(point) or function.is_zero:
        raise InputError("V must vanish at the equilibrium, and not everywhere")
    problem = LevelProblem(
        dynamics, point, limits.inequalities, replace(runner, origin=point), function
    )
    rounds = convert.as_count(
        100 * (degree > function.degree) if rounds is None else rounds, "rounds"
    )
    found = problem.largest(function, exact and not rounds)
    if rounds and 0 < found.level < math.inf:
        degree = max(degree, function.degree + function.degree % 2)
        larger = problem.largest(
            grown(problem, function, found.level, degree, rounds),
            exact,
            multiplier_degree(problem, degree),
        )
        if larger.status is Status.PROVED:
            return larger
        found = problem.largest(function, exact) if exact else found
    return found


def _linearization(dynamics: Dynamics, point: dict[str, Number]) -> Polynomial | None:
    """z'Pz with A'P + PA = -I."""
    convert.covering_names(dynamics.states, (dynamics.numerators * dynamics.denominator).variables)
    slopes = dynamics.numerators.jacobian(dynamics.states).subs(point) / dynamics.denominator.subs(
        point
    )
    matrix = np.array(slopes, dtype=float)
    if np.linalg.eigvals(matrix).real.max() >= -1e-12 * abs(matrix).max():
        return None
    form, z = scipy.linalg.solve_continuous_lyapunov(matrix.T, -np.eye(len(matrix))), offsets(point)
    return z @ rounded(form, 10) @ z
