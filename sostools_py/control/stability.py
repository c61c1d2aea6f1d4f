"""Lyapunov functions (Papachristodoulou and Prajna).

V vanishes at the equilibrium and lies above a positive definite sum of even powers. If V never
increases, the equilibrium is stable; if it falls by such a sum, asymptotically so.
"""

from contextlib import suppress
from functools import partial

from sostools_py.control import equilibria, premises
from sostools_py.control.dynamics import (
    equilibrium_of,
    even_degrees,
    fields_of,
    signs_note,
    system_of,
)
from sostools_py.control.proofs import NO_SIGN, Prover, value
from sostools_py.control.results import Stability
from sostools_py.control.runner import OUT_OF_TIME, Runner
from sostools_py.errors import InputError, shortened
from sostools_py.expressions import (
    ConstraintLike,
    PointLike,
    PolynomialLike,
    VariablesLike,
    as_names,
)
from sostools_py.kernel import dynamics
from sostools_py.kernel.systems import Chart, Model, moved
from sostools_py.program.program import Program
from sostools_py.runtime.public import public
from sostools_py.runtime.work import OutOfTime
from sostools_py.status import Status

HIGHEST_DEGREE = 8  # of the V tried unasked; higher ones are seldom well conditioned


@public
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
        point, degrees = (
            equilibrium_of(equilibrium, as_names(x)),
            even_degrees(degree, HIGHEST_DEGREE),
        )
        read = partial(system_of, fields_of(f, [*point], discrete), point, discrete, on, runner)
        signed = read(uses_signs=True)
        premises.require_inhabited(signed, runner)
        systems = [read(), signed] if signed.signs else [signed]  # the stronger claim first
        charts = (equilibria.chart_near(one, point, equilibrium is not None) for one in systems)
        provers = [_prover(about, runner, exact) for about in charts if dynamics.has_signs(about)]
        provers = [prover for prover in provers if prover.has_positive_divisors()]
        if not provers:
            return Stability(message=NO_SIGN)
        stable = None
        with suppress(OutOfTime):
            for d in degrees:
                for prover in provers:
                    prover.runner = runner
                    if found := _search(prover, d, exact, d > degrees[0], is_asymptotic=True):
                        return found
                    stable = stable or _search(
                        prover, d, exact, d > degrees[0], is_asymptotic=False
                    )
                runner = runner.for_further_tries()
        reason = runner.why_not(f"a Lyapunov function of degree up to {degrees[-1]}")
        return stable or Stability(
            message=f"{reason}, which does not show instability; try a region with on="
        )
    return Stability(message=OUT_OF_TIME)


def _prover(about: Chart, runner: Runner, exact: bool) -> Prover:
    """With the premises about the point proved."""
    prover, place = (
        Prover(about, runner, exact),
        [*map(float, equilibria.centre_of(about).values())],
    )
    model = Model(*prover.setting(2))
    if not dynamics.is_at_rest(model):
        raise InputError(
            f"{place} is not an equilibrium of all modes and for all values of the parameters, or "
            "was not proved to be. Pass the right one, exactly, as equilibrium="
        )
    if failed := prover.first_unproved(dynamics.neighbourhood(model)):
        raise InputError(
            f"on= must be a neighbourhood of the equilibrium {place}"
            + ", for all values of the parameters" * bool(failed.polynomial.degree)
            + f", but that violates {shortened(failed.role)} or lies on its edge. Widen the set, "
            "or pass the right point, exactly, as equilibrium="
        )
    prover.require_invariance()
    return prover


def _search(
    prover: Prover, degree: int, exact: bool, is_optional: bool, is_asymptotic: bool
) -> Stability | None:
    program, about, system = Program(), prover.chart, prover.chart.system
    function = program.polynomial(system.states, degree, 2)
    # A V that is merely conserved leaves no room for radii, but the functions may cancel in V'.
    model = prover.model(program if is_asymptotic else None, degree)
    conditions = dynamics.stability_conditions(model, function, is_asymptotic)
    handles = prover.pose(program, conditions)
    if (solution := prover.runner.proof(program, exact, is_optional)) is None:
        return None
    reduction = dynamics.stability(
        *prover.setting(degree), value(solution, function), is_asymptotic
    )
    if (found := prover.conclude(reduction, solution, handles)) is None:
        return None
    kind = (
        "asymptotically stable" if is_asymptotic else "stable; asymptotic stability was not proved"
    )
    is_tied = any(not set(h.variables).isdisjoint(system.states) for h in system.region.equalities)
    where = equilibria.location(about)
    return Stability(
        status=Status.PROVED,
        message=f"the equilibrium{where}{',' * bool(where)} is "
        + f"{'globally ' * found.theorem.is_global}{kind}"
        + is_tied * " (among the states that satisfy the equalities)"
        + signs_note(system),
        theorem=found.theorem,
        V=moved(solution[function], {v: -c for v, c in equilibria.centre_of(about).items()}),
        is_asymptotic=is_asymptotic,
        certificates=found.certificates,
        blocks=solution.blocks,
    )
