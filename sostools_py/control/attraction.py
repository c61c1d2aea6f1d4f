"""Regions of attraction as sublevel sets of a Lyapunov function."""

import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
import scipy.linalg

from sostools_py.control.dynamics import (
    ROUNDING,
    Dynamics,
    equilibrium_of,
    even_degrees,
    offsets,
    rounded,
)
from sostools_py.control.growth import grown, multiplier_degree
from sostools_py.control.levels import LevelProblem
from sostools_py.control.results import Region
from sostools_py.control.runner import OUT_OF_TIME, Runner
from sostools_py.errors import InputError, shortened
from sostools_py.expressions import Constraint, Polynomial, convert
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.expressions.values import (
    ConstraintLike,
    PointLike,
    PolynomialLike,
    VariablesLike,
    value_at,
)
from sostools_py.runtime.budget import OutOfTime

STRICT_MARGIN = Fraction(1, 10**4)  # of a strict limit's value at the equilibrium


def region_of_attraction(
    f: PolynomialLike,
    x: VariablesLike,
    V: PolynomialLike | None = None,
    degree: int = 2,
    *,
    equilibrium: PointLike | None = None,
    within: ConstraintLike = (),
    rounds: int | None = None,
    exact: bool = False,
    solver: str = "auto",
    time_limit: float | None = None,
    verbose: bool | None = None,
) -> Region:
    """A proved region V < level from which x' = f(x) converges to the equilibrium.

    V defaults to the linearization's. If `degree` is above its degree, or `rounds` is given, V is
    then changed to enlarge the region. The region stays inside `within`: >=, > and !=.
    """
    with Runner.start(solver, time_limit, verbose) as runner:
        limits = SemialgebraicSet.of(within).map(Polynomial.to_exact)
        point, (degree,) = equilibrium_of(equilibrium, convert.as_names(x)), even_degrees(degree, 0)
        pieces = [one.at_rest(point) for one in Dynamics.pieces_of(f, x, False, point, limits)]
        dynamics = next(one for one in pieces if one.applies_at(point)).nominal
        function = (
            _linearization(dynamics, point) if V is None else convert.as_known(V, "V").to_exact()
        )
        used: list[Any] = [
            dynamics.numerators,
            dynamics.denominator,
            limits,
            function or dynamics.x,
        ]
        convert.covering_names(dynamics.states, [name for part in used for name in part.variables])
        if limits.equalities or limits.matrices:
            raise InputError("within takes scalar inequalities only")
        if function is None:
            return Region(
                message="the linearization is not asymptotically stable, so give a V to try"
            )
        problem = LevelProblem(
            dynamics,
            point,
            _weak_limits(limits, point),
            replace(runner, origin=point),
            function := _vanishing(function, point),
            pieces,
        )
        rounds = convert.as_count(
            100 * (degree > function.degree) if rounds is None else rounds, "rounds"
        )
        found = problem.largest(function, exact and not rounds)
        if not (rounds and 0 < found.level < math.inf):
            return found
        with suppress(OutOfTime):
            degree = max(degree, function.degree + function.degree % 2)
            larger = grown(problem, function, found.level, degree, rounds)
            return problem.largest(larger, exact, multiplier_degree(problem, degree)) or (
                problem.largest(function, exact) if exact else found
            )
        return Region(message=OUT_OF_TIME) if exact else found
    return Region(message=OUT_OF_TIME)


def _weak_limits(limits: SemialgebraicSet, point: dict[str, Fraction]) -> tuple[Polynomial, ...]:
    """Inequalities >= 0 that imply all the limits. A strict one keeps its sign by a margin."""
    weak = list(limits.inequalities)
    for constraint in limits.constraints():
        assert isinstance(constraint, Constraint)
        g, relation = constraint.polynomial, constraint.relation
        value = value_at(g, point)
        if (value < 0 and relation != "!=") or (value == 0 and relation != ">="):
            raise InputError(
                f"the equilibrium {[*map(float, point.values())]} violates "
                f"{shortened(repr(constraint))}; pass the right point as equilibrium="
            )
        if relation != ">=":
            weak.append(g / value - STRICT_MARGIN)
    return tuple(weak)


def _vanishing(function: Polynomial, point: dict[str, Fraction]) -> Polynomial:
    """V without the value and slope that rounding has left it at the equilibrium."""
    sizes = Polynomial(function.terms._replace(values=abs(function.terms.values)))
    size = value_at(sizes, {name: abs(value) for name, value in point.items()})
    value, z = value_at(function, point), offsets(point)
    if function.is_zero or abs(value) > ROUNDING * size:
        raise InputError("V must vanish at the equilibrium, and not everywhere")
    slopes = [value_at(function.diff(name), point) for name in point]
    is_noise = [
        abs(s * c) <= ROUNDING * size and c != 0
        for s, c in zip(slopes, point.values(), strict=True)
    ]
    return function - value - Polynomial.sum(z[k] * slopes[k] for k in np.flatnonzero(is_noise))


def _linearization(dynamics: Dynamics, point: dict[str, Fraction]) -> Polynomial | None:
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
