"""Bounds on what trajectories do, each from an auxiliary function V that the flow cannot raise."""

from fractions import Fraction
from functools import partial
from typing import Any

from sostools_py.control.dynamics import number_of
from sostools_py.control.flows import Flow, Posed
from sostools_py.control.results import Bound, OuterRegion
from sostools_py.control.runner import OUT_OF_TIME, Runner
from sostools_py.errors import InputError
from sostools_py.expressions import (
    ConstraintLike,
    Polynomial,
    PolynomialLike,
    VariablesLike,
    as_names,
)
from sostools_py.kernel import dynamics
from sostools_py.kernel.conditions import Reduction
from sostools_py.program.program import Program
from sostools_py.runtime.public import public

RATES = ("0.1", "1")  # of the dynamics' speed, at which V may rise towards its bound


@public
def average_bound(
    f: PolynomialLike,
    x: VariablesLike,
    quantity: PolynomialLike,
    degree: int | None = None,
    *,
    on: ConstraintLike = (),
    exact: bool = False,
    solver: str = "auto",
    time_limit: float | None = None,
    verbose: bool | None = None,
) -> Bound:
    """An upper bound on the long-run mean of a quantity, along every bounded trajectory.

    The mean of V' is zero, so quantity + V' <= bound suffices (Tobasco, Goluskin and Doering).

    Args:
        f: The dynamics, or a list of modes between which the system may switch.
        x: The states.
        quantity: A polynomial in the states. For a lower bound, pass its negative.
        degree: That of V. By default it rises while the bound improves.
        on: A set in which the trajectories stay, and the ranges of parameters or disturbances.
        exact: Make the certificates rational.
        solver: The SDP solver.
        time_limit: Seconds, after which the best proved bound is returned.
        verbose: True logs each step, False nothing; by default a terminal shows one line.
    """
    with Runner.start(solver, time_limit, verbose) as runner:
        flow = Flow(f, as_names(x), on, runner, exact)
        (phi,) = flow.polynomials(quantity, "quantity")

        def posed(d: int) -> Posed:
            program = Program()
            bound, function = program.scalar(), program.polynomial(flow.states, d, 1)
            conditions = dynamics.mean_conditions(
                flow.prover.model(program, d), function, bound, phi
            )

            def reduction(value: Any) -> Reduction:
                found = value(function), value(bound).constant_term
                return dynamics.mean_bound(*flow.prover.setting(d), *found, phi)

            return Posed(program, bound, flow.prover.pose(program, conditions), reduction, function)

        return flow.least(Bound, [posed], degree, "the long-run mean is at most {:.7g}")
    return Bound(message=OUT_OF_TIME)


@public
def peak_bound(
    f: PolynomialLike,
    x: VariablesLike,
    quantity: PolynomialLike,
    initial: ConstraintLike,
    horizon: float | None = None,
    on: ConstraintLike = (),
    *,
    degree: int | None = None,
    exact: bool = False,
    solver: str = "auto",
    time_limit: float | None = None,
    verbose: bool | None = None,
) -> Bound:
    """An upper bound on the largest value that a quantity takes along trajectories.

    V is at least the quantity, starts below the bound, and cannot pass it (Fantuzzi and Goluskin).

    Args:
        f: The dynamics, or a list of modes between which the system may switch.
        x: The states.
        quantity: A polynomial in the states.
        initial: The set from which trajectories start, or one point.
        horizon: The last time that counts. By default, all times do.
        on: A set in which the trajectories stay, and the ranges of parameters or disturbances.
        degree: That of V. By default it rises while the bound improves.
        exact: Make the certificates rational.
        solver: The SDP solver.
        time_limit: Seconds, after which the best proved bound is returned.
        verbose: True logs each step, False nothing; by default a terminal shows one line.
    """
    with Runner.start(solver, time_limit, verbose) as runner:
        flow = Flow(f, as_names(x), on, runner, exact, horizon=horizon)
        (phi,), start = flow.polynomials(quantity, "quantity"), flow.set_of(initial, "initial")

        def posed(d: int, rate: Fraction = Fraction(0)) -> Posed:
            program = Program()
            bound, function = program.scalar(), program.polynomial(flow.arguments, d)
            conditions = dynamics.peak_conditions(
                flow.prover.model(program, d), function, bound, phi, start, rate, flow.clock
            )

            def reduction(value: Any) -> Reduction:
                found = value(function), value(bound).constant_term
                return dynamics.peak_bound(
                    *flow.prover.setting(d), *found, phi, start, rate, flow.clock
                )

            return Posed(program, bound, flow.prover.pose(program, conditions), reduction, function)

        others = [partial(posed, rate=flow.speed * Fraction(c)) for c in RATES if horizon is None]
        return flow.least(Bound, [posed, *others], degree, "the quantity never exceeds {:.7g}")
    return Bound(message=OUT_OF_TIME)


@public
def l2_gain(
    f: PolynomialLike,
    x: VariablesLike,
    inputs: VariablesLike,
    outputs: PolynomialLike,
    on: ConstraintLike = (),
    *,
    degree: int | None = None,
    exact: bool = False,
    solver: str = "auto",
    time_limit: float | None = None,
    verbose: bool | None = None,
) -> Bound:
    """An upper bound on the ratio of the outputs' L2 norm to the inputs', from the state 0.

    A storage function V >= 0 with V' <= bound^2 |inputs|^2 - |outputs|^2 proves it (Willems).

    Args:
        f: The dynamics in the states and the inputs, or a state-space system.
        x: The states.
        inputs: The variables of `f` that are inputs.
        outputs: Polynomials in the states and the inputs.
        on: A set in which states and inputs stay, and the ranges of parameters.
        degree: That of V. By default it rises while the bound improves.
        exact: Make the certificates rational.
        solver: The SDP solver.
        time_limit: Seconds, after which the best proved bound is returned.
        verbose: True logs each step, False nothing; by default a terminal shows one line.
    """
    with Runner.start(solver, time_limit, verbose) as runner:
        states, names_in = as_names(x), as_names(inputs)
        if not names_in or set(names_in) & set(states):
            raise InputError("inputs must name at least one variable, and no state")
        flow = Flow(f, states, on, runner, exact, names_in)
        listed = flow.polynomials(outputs, "outputs")

        def posed(d: int) -> Posed:
            program = Program()
            square, function = program.scalar(lower=0), program.polynomial(states, d, 2)
            model = flow.prover.model(program, d)
            conditions = dynamics.gain_conditions(model, function, square, names_in, listed)

            def reduction(value: Any) -> Reduction:
                found = value(function), value(square).constant_term
                return dynamics.gain_bound(*flow.prover.setting(d), *found, names_in, listed)

            return Posed(
                program, square, flow.prover.pose(program, conditions), reduction, function
            )

        return flow.least(Bound, [posed], degree, "the L2 gain is at most {:.7g}", is_square=True)
    return Bound(message=OUT_OF_TIME)


@public
def outer_region(
    f: PolynomialLike,
    x: VariablesLike,
    target: ConstraintLike,
    horizon: float,
    on: ConstraintLike = (),
    *,
    degree: int | None = None,
    exact: bool = False,
    solver: str = "auto",
    time_limit: float | None = None,
    verbose: bool | None = None,
) -> OuterRegion:
    """A set w >= 1 that holds all states from which the target is reached at the time `horizon`.

    V never rises and ends >= 0 in the target, so it starts >= 0 (Henrion and Korda).

    Args:
        f: The dynamics. Variables that are not states are inputs, which may steer.
        x: The states.
        target: The set to be in at the end, or one point.
        horizon: The time at which it is to be reached.
        on: A bounded set in which the trajectories stay, and the ranges of the inputs.
        degree: That of V and w. By default it rises while the volume falls.
        exact: Make the certificates rational.
        solver: The SDP solver.
        time_limit: Seconds, after which the best proved set is returned.
        verbose: True logs each step, False nothing; by default a terminal shows one line.
    """
    with Runner.start(solver, time_limit, verbose) as runner:
        if not isinstance(number_of(horizon), Polynomial):
            raise InputError(f"horizon must be rational, such as {float(horizon):.6g}")
        flow = Flow(f, as_names(x), on, runner, exact, horizon=horizon)
        end, box = flow.set_of(target, "target"), flow.box()

        def posed(d: int) -> Posed:
            program = Program()
            function, w = program.polynomial(flow.arguments, d), program.polynomial(flow.states, d)
            rest = end, flow.clock, box
            conditions = dynamics.enclosure_conditions(
                flow.prover.model(program, d), function, w, *rest
            )

            def reduction(value: Any) -> Reduction:
                return dynamics.enclosure(*flow.prover.setting(d), value(function), value(w), *rest)

            handles = flow.prover.pose(program, conditions)
            return Posed(program, w.integrate(box), handles, reduction, function)

        claim = "the region lies in w >= 1, and its volume is at most {:.7g}"
        return flow.least(OuterRegion, [posed], degree, claim)
    return OuterRegion(message=OUT_OF_TIME)
