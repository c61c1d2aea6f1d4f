"""Barrier certificates (Prajna and Jadbabaie).

If B' <= c B for a constant c of either sign, then B cannot cross zero from below.
"""

from fractions import Fraction

from sostools_py.algebra.numbers import as_fraction
from sostools_py.control import premises
from sostools_py.control.dynamics import caveat_of, even_degrees, speed_of
from sostools_py.control.results import Barrier
from sostools_py.control.runner import OUT_OF_TIME, Runner
from sostools_py.errors import InputError
from sostools_py.expressions.tasks import Task, pieces_of
from sostools_py.expressions.values import (
    ConstraintLike,
    PolynomialLike,
    VariablesLike,
    as_names,
    as_scalar,
)
from sostools_py.program.program import Program
from sostools_py.status import Status

HIGHEST_DEGREE = 8  # of the barriers tried unasked; higher ones are seldom well conditioned
RATES = ("-1", "-0.1", "0", "1", "0.1", "4", "-4")  # in units of the dynamics' largest coefficient


def barrier(
    f: PolynomialLike,
    x: VariablesLike,
    initial: ConstraintLike,
    unsafe: ConstraintLike,
    degree: int | None = None,
    on: ConstraintLike = (),
    *,
    rate: float | None = None,
    exact: bool = False,
    solver: str = "auto",
    time_limit: float | None = None,
    verbose: bool | None = None,
) -> Barrier:
    """Prove that x' = f(x) never reaches `unsafe` from `initial`, while it stays in `on`.

    Args:
        f: The dynamics, or a list of modes between which the system may switch.
        x: The states.
        initial: The set from which trajectories start.
        unsafe: The set that they must not reach.
        degree: That of B. By default it rises to 8.
        on: The domain, and the bounds on disturbances: the variables of `f` that are not states.
            They may vary in time.
        rate: The c in B' <= c B. By default several of either sign are tried.
        exact: Make the certificates rational.
        solver: The SDP solver.
        time_limit: In seconds.
        verbose: True logs each step, False nothing; by default a terminal shows one line.
    """
    with Runner.start(solver, time_limit, verbose) as runner:
        sets = [Task.read(given).conditions for given in (initial, unsafe)]
        if not all(sets):
            raise InputError("the initial and the unsafe set each need at least one constraint")
        degrees = even_degrees(degree, HIGHEST_DEGREE)
        modes, region = premises.flows_on(f, as_names(x), on, runner)
        if modes is None:
            return Barrier(message=premises.NO_SIGN)
        rates = (
            [speed_of(modes) * Fraction(c) for c in RATES]
            if rate is None
            else [as_fraction(as_scalar(rate))]
        )
        for d in degrees:
            for c in rates:
                program = Program()
                function = program.polynomial(modes[0].states, d)
                constraints = [
                    program.add_sos(sign * function - 1, on=[one, region.constraints()])
                    for sign, one in zip((-1, 1), sets, strict=True)
                ]
                for mode in modes:
                    constraints.append(
                        program.add_sos(
                            c * function * mode.denominator - mode.change(function),
                            on=[region.constraints(), mode.guard],
                        )
                    )
                if solution := runner.proof(program, exact, d > degrees[0]):
                    return Barrier(
                        status=Status.PROVED,
                        message="no trajectory from the initial set reaches the unsafe one"
                        + " while it stays in the region" * (not region.is_everything)
                        + caveat_of(modes),
                        theorem=solution.theorem,
                        B=solution[function],
                        rate=float(c),
                        certificates=[solution.certificate(c) for c in pieces_of(constraints)],
                        blocks=solution.blocks,
                    )
            runner = runner.for_further_tries()
        return Barrier(
            message=runner.why_not(f"a barrier of degree up to {degrees[-1]}")
            + ", which disproves nothing"
        )
    return Barrier(message=OUT_OF_TIME)
