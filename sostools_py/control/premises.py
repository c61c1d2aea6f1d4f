"""What the arguments of Lyapunov and of barriers take for granted of the set `on`.

Each is proved here, or the call is refused with the cause.
"""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from sostools_py.control.dynamics import Dynamics, modes_of
from sostools_py.control.fields import field_of, is_linear
from sostools_py.control.runner import Runner
from sostools_py.errors import InputError, shortened
from sostools_py.expressions import Constraint, MatrixConstraint, Polynomial
from sostools_py.expressions.assumptions import assumed
from sostools_py.expressions.relations import eigenvalue_functions
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.expressions.values import ConstraintLike, variables_in
from sostools_py.kernel.scope import assume
from sostools_py.program.program import Program
from sostools_py.proving.prove import prove, prove_infeasible
from sostools_py.status import Status
from sostools_py.structure.ranges import with_box

Condition = Constraint | MatrixConstraint
NO_SIGN = "a denominator was not proved nonzero; give a region with on="


def variables_of(constraint: Condition) -> tuple[str, ...]:
    return (
        constraint.polynomial if isinstance(constraint, Constraint) else constraint.matrix
    ).variables


def with_assumptions(given: SemialgebraicSet, modes: Sequence[Dynamics]) -> SemialgebraicSet:
    """With the signs declared for parameters. Those of states would only weaken the result."""
    parts = [p for mode in modes for p in (mode.denominator, *mode.numerators.entries())]
    signs = assumed([*parts, *given.polynomials()])
    own = [c for c in signs if c.polynomial.variables[0] not in modes[0].states]
    return SemialgebraicSet.where([*given.constraints(), *own]).map(Polynomial.to_exact)


def flows_on(
    f: Any, states: Sequence[str], on: ConstraintLike, runner: Runner, inputs: Sequence[str] = ()
) -> tuple[list[Dynamics] | None, SemialgebraicSet]:
    """The modes, with denominators proved positive on the set, or None; and the closed set."""
    given = SemialgebraicSet.of(on)
    box, centre = (
        with_box(assume(given.relaxed())).box,
        dict.fromkeys([*states, *inputs], Fraction(0)),
    )
    for name, (low, high) in box.items():
        if name in states and math.isfinite(high - low) and not (inputs or low < 0 < high):
            centre[name] = Fraction(f"{(low + high) / 2:.3g}")
    modes = modes_of(
        field_of(f, states, False, inputs) if is_linear(f) else f, states, False, centre, given
    )
    given = with_assumptions(given, modes)
    require_inhabited(given, states, runner)
    require_invariance(region := given.relaxed(), modes, runner)
    signed = [mode.with_positive_denominator(region, runner) for mode in modes]
    return (None if None in signed else [mode for mode in signed if mode]), region


def parameter_ranges(
    region: SemialgebraicSet, states: Sequence[str], runner: Runner
) -> list[Condition]:
    """The constraints without states. Some value of the parameters is proved to satisfy them."""
    ranges = [c for c in region.constraints() if set(variables_of(c)).isdisjoint(states)]
    status = prove_infeasible(ranges, exact=False, **runner.options).status if ranges else None
    if status not in (None, Status.REFUTED):
        runner.budget.check()
        verdict = "is empty" if status is Status.PROVED else "may be empty, for no value was found"
        raise InputError(f"the range of the parameters {verdict}: {shortened(repr(ranges))}")
    return ranges


def require_inhabited(region: SemialgebraicSet, states: Sequence[str], runner: Runner) -> None:
    if len(parameter_ranges(region, states, runner)) < len(region.constraints()):
        found = prove_infeasible(region.constraints(), region.degree + 2, False, **runner.options)
        if found.status is Status.PROVED:
            raise InputError("the set given as on= is empty")


def require_neighbourhood(
    region: SemialgebraicSet, point: Mapping[str, Fraction], runner: Runner
) -> None:
    """For all parameters, the equilibrium meets the equalities and is inside the inequalities."""
    ranges = parameter_ranges(region, list(point), runner)
    for constraint in region.relaxed().constraints():
        if set(variables_of(constraint)).isdisjoint(point):
            continue
        if isinstance(constraint, MatrixConstraint):
            claims = [e > 0 for e in eigenvalue_functions(constraint.matrix.subs(point))]
        else:
            value = constraint.polynomial.subs(point)
            claims = [value == 0 if constraint.relation == "==" else value > 0]
        if not all(_holds(claim, ranges, runner) for claim in claims):
            runner.budget.check()
            raise InputError(
                f"on= must be a neighbourhood of the equilibrium {[*map(float, point.values())]}"
                + ", for all values of the parameters" * any(c.polynomial.degree for c in claims)
                + f", but that violates {shortened(repr(constraint))} or lies on its "
                "edge. Widen the set, or pass the right point, exactly, as equilibrium="
            )


def _holds(claim: Constraint, ranges: list[Condition], runner: Runner) -> bool:
    if claim.polynomial.degree:
        return bool(prove(claim, ranges, False, **runner.options))
    value = claim.polynomial.constant_term
    return value == 0 if claim.relation == "==" else value > 0


def require_invariance(region: SemialgebraicSet, modes: Sequence[Dynamics], runner: Runner) -> None:
    """Each equality's change is a combination of the equalities, so one that holds stays true."""
    equalities = region.equalities
    for mode in modes:
        for h in (h for h in equalities if not set(h.variables).isdisjoint(mode.states)):
            change = mode.change(h)
            if change.is_zero or any(
                _is_combination(change, equalities, k, runner) for k in (0, 2)
            ):
                continue
            runner.budget.check()
            raise InputError(
                f"the flow may leave the set: it changes {shortened(h)} by "
                f"{shortened(change)}, which was not shown to vanish with it. "
                "An equality in on= must be one that the dynamics keep"
            )


def _is_combination(
    p: Polynomial, equalities: Sequence[Polynomial], extra: int, runner: Runner
) -> bool:
    program, listed = Program(), [p, *equalities]
    degree = max(q.degree for q in listed) + extra
    program.add(program.ideal_element(list(equalities), degree, variables_in(listed)) == p)
    return runner.solve(program).is_feasible
