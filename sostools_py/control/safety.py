"""Barrier certificates (Prajna and Jadbabaie).

If B' <= c B for a constant c of either sign, then B cannot cross zero from below.
"""

from fractions import Fraction

from sostools_py.control.dynamics import (
    even_degrees,
    nearest,
    number_of,
    plain_condition,
    signs_note,
)
from sostools_py.control.flows import Flow
from sostools_py.control.proofs import NO_SIGN, value
from sostools_py.control.results import Barrier
from sostools_py.control.runner import OUT_OF_TIME, Runner
from sostools_py.errors import InputError
from sostools_py.expressions import (
    Constraint,
    ConstraintLike,
    PolynomialLike,
    VariablesLike,
    as_names,
)
from sostools_py.expressions.tasks import Task
from sostools_py.kernel import dynamics
from sostools_py.program.program import Program
from sostools_py.runtime.public import public
from sostools_py.status import Status

HIGHEST_DEGREE = 8  # of the barriers tried unasked; higher ones are seldom well conditioned
RATES = ("-1", "-0.1", "0", "1", "0.1", "4", "-4")  # in units of the dynamics' largest coefficient


@public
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
        states = as_names(x)
        read = (Task.read(given, variables=states).conditions for given in (initial, unsafe))
        sets = [[*map(plain_condition, own)] for own in read]
        if not all(sets):
            raise InputError("the initial and the unsafe set each need at least one constraint")
        for one in (c for c in sets[1] if isinstance(c, Constraint)):
            if not (one.polynomial.degree or one.is_true):
                raise InputError(
                    "the unsafe set is just false, as sympy makes p <= -1 for a positive p. The "
                    "flow need not keep that sign, so declare the state real"
                )
        degrees = even_degrees(degree, HIGHEST_DEGREE)
        flow = Flow(f, states, on, runner, exact)
        if not (prover := flow.prover).has_positive_divisors():
            return Barrier(message=NO_SIGN)
        rates = (
            [flow.speed * Fraction(c) for c in RATES]
            if rate is None
            else [nearest(number_of(rate))]
        )
        for d in degrees:
            for c in rates:
                program = Program()
                function = program.polynomial(flow.states, d)
                conditions = dynamics.safety_conditions(
                    prover.model(program, d), function, c, *sets
                )
                handles = prover.pose(program, conditions)
                if not (solution := runner.proof(program, exact, d > degrees[0])):
                    continue
                reduction = dynamics.safety(*prover.setting(d), value(solution, function), c, *sets)
                if found := prover.conclude(reduction, solution, handles):
                    return Barrier(
                        status=Status.PROVED,
                        message="no trajectory from the initial set reaches the unsafe one"
                        + " while it stays in the region" * bool(flow.system.on)
                        + signs_note(flow.system),
                        theorem=found.theorem,
                        B=solution[function],
                        rate=float(c),
                        certificates=found.certificates,
                        blocks=solution.blocks,
                    )
            runner = prover.runner = runner.for_further_tries()
        return Barrier(
            message=runner.why_not(f"a barrier of degree up to {degrees[-1]}")
            + ", which disproves nothing"
        )
    return Barrier(message=OUT_OF_TIME)
