"""Barrier certificates (Prajna and Jadbabaie).

If B' <= -rate * B for some constant rate, then B cannot cross zero from below.
"""

from sostools_py.control import premises
from sostools_py.control.dynamics import equilibrium_of, even_degrees, modes_of
from sostools_py.control.results import Barrier
from sostools_py.control.runner import OUT_OF_TIME, Runner
from sostools_py.errors import InputError
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.expressions.tasks import Task, pieces_of
from sostools_py.expressions.values import ConstraintLike, PolynomialLike, VariablesLike, as_names
from sostools_py.program.program import Program
from sostools_py.status import Status

HIGHEST_DEGREE = 8  # of the barriers tried unasked; higher ones are seldom well conditioned
RATES = (1, 0.1, 0)  # in units of the dynamics' largest coefficient


def barrier(
    f: PolynomialLike,
    x: VariablesLike,
    initial: ConstraintLike,
    unsafe: ConstraintLike,
    degree: int | None = None,
    on: ConstraintLike = (),
    *,
    exact: bool = False,
    solver: str = "auto",
    time_limit: float | None = None,
    verbose: bool | None = None,
) -> Barrier:
    """Prove that x' = f(x) never reaches `unsafe` from `initial`, while it stays in `on`.

    As for `lyapunov`, `f` may list several modes, and `on` may bound uncertain parameters.
    """
    with Runner.start(solver, time_limit, verbose) as runner:
        sets = [Task.read(given).conditions for given in (initial, unsafe)]
        if not all(sets):
            raise InputError("the initial and the unsafe set each need at least one constraint")
        given = SemialgebraicSet.of(on)
        modes = modes_of(f, x, False, equilibrium_of(None, as_names(x)), given)
        given = premises.with_assumptions(given, modes)
        premises.require_inhabited(given, modes[0].states, runner)
        premises.require_invariance(region := given.relaxed(), modes, runner)
        signed = [mode.with_positive_denominator(region, runner) for mode in modes]
        modes = [mode for mode in signed if mode is not None]
        degrees = even_degrees(degree, HIGHEST_DEGREE)
        if len(modes) < len(signed):
            return Barrier(message="a denominator was not proved nonzero; give a region with on=")
        speed = float(
            f"{max(p.largest_coefficient() for mode in modes for p in mode.numerators):.1g}"
        )
        for d in degrees:
            for rate in RATES:
                program = Program()
                function = program.polynomial(modes[0].states, d)
                constraints = [
                    program.add_sos(sign * function - 1, on=[one, region.constraints()])
                    for sign, one in zip((-1, 1), sets, strict=True)
                ]
                for mode in modes:
                    constraints.append(
                        program.add_sos(
                            -mode.change(function) - rate * function * speed,
                            on=[region.constraints(), mode.guard],
                        )
                    )
                if solution := runner.proof(program, exact, d > degrees[0]):
                    return Barrier(
                        status=Status.PROVED,
                        message="no trajectory from the initial set reaches the unsafe one"
                        + " while it stays in the region" * (not region.is_everything),
                        theorem=solution.theorem,
                        B=solution[function],
                        certificates=[solution.certificate(c) for c in pieces_of(constraints)],
                        blocks=solution.blocks,
                    )
            runner = runner.for_further_tries()
        return Barrier(
            message=runner.why_not(f"a barrier of degree up to {degrees[-1]}")
            + ", which disproves nothing"
        )
    return Barrier(message=OUT_OF_TIME)
