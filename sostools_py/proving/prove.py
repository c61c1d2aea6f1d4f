"""`prove` and `prove_infeasible`."""

from contextlib import suppress
from dataclasses import replace

from sostools_py.errors import InputError, shortened
from sostools_py.expressions import (
    Constraint,
    ConstraintLike,
    MatrixConstraint,
    Polynomial,
    convert,
)
from sostools_py.expressions.lifting import FALSE, Lifted
from sostools_py.expressions.operator_sets import holds_operators
from sostools_py.expressions.points import require_distinct
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.expressions.tasks import Task, pieces_of
from sostools_py.optimization.results import OUT_OF_TIME
from sostools_py.proving.formulas import formula_proof
from sostools_py.proving.integers import whole_proof
from sostools_py.proving.operators.tasks import operator_proof
from sostools_py.proving.polynomials import polynomial_proof
from sostools_py.proving.results import Proof
from sostools_py.proving.state import Effort
from sostools_py.relaxation.multipliers import scalarized
from sostools_py.runtime.public import public
from sostools_py.runtime.threads import one_thread
from sostools_py.runtime.work import OutOfTime, Work
from sostools_py.status import Status


@public
def prove(
    claim: ConstraintLike,
    on: ConstraintLike = (),
    exact: bool = True,
    *,
    degree: int | None = None,
    solver: str = "auto",
    time_limit: float | None = None,
    verbose: bool | None = None,
) -> Proof:
    """Prove that a claim such as `"x^2 + y^2 >= 2*x*y"` holds at every point of a set.

    Args:
        claim: One relation with >=, >, == or !=, or psd(matrix). One with formulas must also be
            defined on all of the set. One about `operators` has >=, <= or ==.
        on: The constraints that describe the set. By default it is the whole space.
        exact: Ask for a certificate in rationals, which can be saved or exported to Coq.
        degree: The limit on the certificate's degree, which is raised as needed.
        solver: The SDP solver: "auto", "interior", "splitting", or a PICOS name such as "cvxopt".
        time_limit: Seconds, after which the status is `unknown`.
        verbose: True logs each step, False nothing; by default a terminal shows one line.
    """
    with Work.start(time_limit, verbose) as work, one_thread(), suppress(OutOfTime):
        on, claim = [*pieces_of(on)], [*pieces_of(claim)]
        if any(map(holds_operators, (*claim, *on))):
            return operator_proof(claim, on, Effort(exact, degree, solver, work))
        task = Task.read(on, claims=claim)
        require_distinct(task.variables)
        if len(task.claims) != 1:
            shown = shortened(repr(task.claims))
            raise InputError(
                f"prove takes one claim, not {len(task.claims)}: prove each of {shown} by itself"
            )
        if isinstance(task.claims[0], MatrixConstraint):
            others = SemialgebraicSet(tuple(map(Polynomial.variable, task.variables)))
            task = replace(task, claims=[scalarized(task.claims[0], others)[0] >= 0])
        if (task := task.with_integers((), ())).integers:
            return _answer(whole_proof(task, Effort(exact, degree, solver, work)), task)
        if not task.has_plain_conditions:
            found = formula_proof(Lifted.of(task, None, "prove"), exact, degree, solver, work)
            return _answer(found, task)
        statement = task.claims[0]
        assert isinstance(statement, Constraint)
        region = SemialgebraicSet.where(task.conditions).with_assumptions(
            convert.as_known(statement.polynomial, "prove")
        )
        return _answer(
            polynomial_proof(statement, region, Effort(exact, degree, solver, work)), task
        )
    return Proof(status=Status.UNKNOWN, message=OUT_OF_TIME)


def _answer(proof: Proof, task: Task) -> Proof:
    return replace(proof, _task=task)._for_users()


@public
def prove_infeasible(
    constraints: ConstraintLike,
    degree: int | None = None,
    exact: bool = True,
    *,
    solver: str = "auto",
    time_limit: float | None = None,
    verbose: bool | None = None,
) -> Proof:
    """Prove that no real point satisfies the constraints, which may use >=, >, == and !=.

    For `operators`, that no bounded operators and no state do.

    Args:
        constraints: One constraint or a list of them, as objects, text or sympy relations.
        degree: The limit on the certificate's degree, which is raised as needed.
        exact: Ask for a certificate in rationals, which can be saved or exported to Coq.
        solver: The SDP solver: "auto", "interior", "splitting", or a PICOS name such as "cvxopt".
        time_limit: Seconds, after which the status is `unknown`.
        verbose: True logs each step, False nothing; by default a terminal shows one line.
    """
    with Work.start(time_limit, verbose) as work, one_thread(), suppress(OutOfTime):
        if any(map(holds_operators, constraints := [*pieces_of(constraints)])):
            return operator_proof(None, constraints, Effort(exact, degree, solver, work))
        task = Task.read(constraints)
        require_distinct(task.variables)
        if not task.has_plain_conditions:
            statement = replace(Lifted.of(task, None, "prove_infeasible"), claims=(FALSE,))
            return _answer(formula_proof(statement, exact, degree, solver, work), task)
        region = SemialgebraicSet.where(task.conditions).with_assumptions()
        return _answer(polynomial_proof(None, region, Effort(exact, degree, solver, work)), task)
    return Proof(status=Status.UNKNOWN, message=OUT_OF_TIME)
