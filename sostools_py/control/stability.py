"""Lyapunov functions (Papachristodoulou and Prajna).

V vanishes at the equilibrium and lies above a positive definite sum of even powers. If V never
increases, the equilibrium is stable; if it falls by such a sum, asymptotically so.
"""

import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.terms import collect
from sostools_py.control import premises
from sostools_py.control.attraction import Search
from sostools_py.control.deviations import Deviations
from sostools_py.control.dynamics import (
    Dynamics,
    caveat_of,
    equilibrium_of,
    even_degrees,
    local_basis,
    modes_of,
    offsets,
)
from sostools_py.control.equilibria import moved
from sostools_py.control.fields import field_of
from sostools_py.control.results import Stability
from sostools_py.control.runner import OUT_OF_TIME, Runner
from sostools_py.control.units import natural_units
from sostools_py.errors import InputError
from sostools_py.expressions import Polynomial, PolynomialArray
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.expressions.tasks import pieces_of
from sostools_py.expressions.values import (
    ConstraintLike,
    PointLike,
    PolynomialLike,
    VariablesLike,
    as_names,
)
from sostools_py.program.program import Program
from sostools_py.runtime.budget import OutOfTime
from sostools_py.status import Status

HIGHEST_DEGREE = 8  # of the V tried unasked; higher ones are seldom well conditioned


def lyapunov(
    f: PolynomialLike,
    x: VariablesLike,
    degree: int | None = None,
    on: ConstraintLike = (),
    *,
    equilibrium: PointLike | None = None,
    discrete: bool = False,
    exact: bool = False,
    solver: str = "auto",
    time_limit: float | None = None,
    verbose: bool | None = None,
) -> Stability:
    """Prove an equilibrium of x' = f(x), or of x+ = f(x) if `discrete`, stable.

    Args:
        f: The dynamics, as polynomials or formulas. A list of such lists asks for one V common to
            all.
        x: The states.
        degree: That of V. By default it rises to 8.
        on: A neighbourhood, equalities that the flow keeps, and the ranges of uncertain parameters,
            which are the variables of `f` that are not states.
        equilibrium: The point, in the order of the states or by name. By default, the origin.
        discrete: Whether `f` gives the next state.
        exact: Make the certificates rational.
        solver: The SDP solver: "auto", "interior", "splitting", or a PICOS name such as "cvxopt".
        time_limit: Seconds, after which the best result so far is returned.
        verbose: True logs each step, False nothing; by default a terminal shows one line.
    """
    with Runner.start(solver, time_limit, verbose) as runner:
        point, given = equilibrium_of(equilibrium, as_names(x)), SemialgebraicSet.of(on)
        modes, degrees = (
            modes_of(f, x, discrete, point, given),
            even_degrees(degree, HIGHEST_DEGREE),
        )
        region = (given := premises.with_assumptions(given, modes)).relaxed()
        try:
            modes = [mode.at_rest(point) for mode in modes]
        except InputError:  # it may be given to a few digits only
            if (
                system := _about_true_equilibrium(f, point, given, discrete, runner)
            ) is None or equilibrium is None:
                raise
            point = system.centre
            modes = [
                replace(mode, is_rounded=True).at_rest(point)
                for mode in modes_of(f, x, discrete, point, given)
            ]
        premises.require_neighbourhood(given, point, runner)
        premises.require_invariance(region, modes, runner)
        signed = [mode.with_positive_denominator(region, runner) for mode in modes]
        modes = [mode for mode in signed if mode is not None]
        if len(modes) < len(signed):
            return Stability(message=premises.NO_SIGN)
        runner, stable = replace(runner, origin=point), None
        with suppress(OutOfTime):
            for d in degrees:
                search = partial(_search, modes, point, region, d, runner, exact, d > degrees[0])
                if found := search(is_asymptotic=True):
                    system = (
                        _about_true_equilibrium(f, point, given, discrete, runner)
                        if caveat_of(modes)
                        else None
                    )
                    return (system and _restated(found, system, point, runner, exact)) or found
                stable = stable or search(is_asymptotic=False)
                runner = runner.for_further_tries()
        reason = runner.why_not(f"a Lyapunov function of degree up to {degrees[-1]}")
        return stable or Stability(
            message=f"{reason}, which does not show instability; try a region with on="
        )
    return Stability(message=OUT_OF_TIME)


def _about_true_equilibrium(
    f: Any, point: dict[str, Fraction], given: SemialgebraicSet, discrete: bool, runner: Runner
) -> Deviations | None:
    """For one mode that keeps no equality."""
    if any(not set(h.variables).isdisjoint(point) for h in given.equalities):
        return None
    with suppress(InputError):
        ranges = premises.parameter_ranges(given, [*point], runner)
        entries = field_of(f, [*point], discrete)
        if {v for e in entries for v in e.variables} <= {
            *point,
            *SemialgebraicSet.where(ranges).variables,
        }:
            return Deviations(entries, point, True, discrete, ranges=ranges)
    return None


def _restated(
    found: Stability, system: Deviations, point: dict[str, Fraction], runner: Runner, exact: bool
) -> Stability | None:
    """V was found for rounded dynamics. It is proved again for the true ones, in a region."""
    assert found.V is not None
    function = moved(found.V.to_exact(), point)
    terms = function.terms.take(mono.degrees(function.terms.monomials) >= 2)
    search = Search(
        system, system.centre, natural_units(system), None, replace(runner, origin={}), exact
    )
    if not (region := search.run(Polynomial(collect(terms)), function.degree, 0)):
        return None
    kind = "globally " * (region.level == math.inf)
    return replace(
        found,
        message=f"the equilibrium is {kind}asymptotically stable: {region.message}",
        **{name: getattr(region, name) for name in ("theorem", "V", "certificates", "blocks")},
    )


def _search(
    modes: list[Dynamics],
    point: dict[str, Fraction],
    region: SemialgebraicSet,
    degree: int,
    runner: Runner,
    exact: bool,
    is_optional: bool,
    is_asymptotic: bool,
) -> Stability | None:
    program, z = Program(), offsets(point)
    function = program.polynomial(basis=local_basis(point, degree, 2))
    own = [c for c in region.constraints() if set(premises.variables_of(c)) <= set(point)]
    constraints = [program.add_sos(function - _definite(program, z, degree), on=own)]
    for mode in modes:
        fall = -mode.change(function)
        margin = (
            _definite(program, z, max(2, fall.degree - bool(mode.remainders)))
            if is_asymptotic
            else 0
        )
        constraints.append(program.add_sos(fall - margin, on=[region.constraints(), mode.guard]))
    solution = runner.proof(program, exact, is_optional)
    if solution is None:
        return None
    kind = (
        "asymptotically stable" if is_asymptotic else "stable; asymptotic stability was not proved"
    )
    limits: tuple[Any, ...] = (*region.inequalities, *region.matrices)
    is_global = all(set(g.variables).isdisjoint(point) for g in limits)
    is_tied = any(not set(h.variables).isdisjoint(point) for h in region.equalities)
    return Stability(
        status=Status.PROVED,
        message=f"the equilibrium is {'globally ' * (is_global and is_asymptotic)}{kind}"
        + is_tied * " (among the states that satisfy the equalities)"
        + caveat_of(modes),
        theorem=solution.theorem,
        V=solution[function],
        is_asymptotic=is_asymptotic,
        certificates=[solution.certificate(c) for c in pieces_of(constraints)],
        blocks=solution.blocks,
    )


def _definite(program: Program, z: PolynomialArray, degree: int) -> Polynomial:
    """An unknown sum of even powers with weights >= 0, which add up to 1 for each coordinate."""
    if degree < 4:
        return Polynomial.sum(z**2)
    weights = program.matrix((len(z), degree // 2))
    program.add([weights >= 0, weights.sum(axis=1) == 1])
    return Polynomial.sum(weights[:, k] @ z ** (2 * k + 2) for k in range(degree // 2))
