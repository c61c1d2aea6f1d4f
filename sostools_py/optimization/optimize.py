"""`minimize` and `maximize`: global optimization by the moment-SOS hierarchy (Lasserre, 2001)."""

import numbers
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sostools_py.algebra import monomials as mono
from sostools_py.branching.workers import checked_executor
from sostools_py.errors import InputError
from sostools_py.expressions import (
    ONE,
    ConstraintLike,
    Polynomial,
    PolynomialLike,
    RationalFunction,
    VariablesLike,
    as_pair,
    convert,
    variables_in,
)
from sostools_py.expressions.assumptions import assumed
from sostools_py.expressions.identity import Sparsity, checked_cone
from sostools_py.expressions.lifting import Lifted
from sostools_py.expressions.operator_sets import holds_operators, read_operator_problem
from sostools_py.expressions.operators import Expectation
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.expressions.tasks import Task, pieces_of
from sostools_py.optimization import constants
from sostools_py.optimization.feasibility import Problem, checked_minimum
from sostools_py.optimization.formulas import formula_minimum
from sostools_py.optimization.operators.minimum import operator_minimum
from sostools_py.optimization.options import MinimizeOptions
from sostools_py.optimization.polynomials import global_minimum
from sostools_py.optimization.results import OUT_OF_TIME, Optimum
from sostools_py.optimization.sparse_stages import CHEAP_ROWS
from sostools_py.relaxation.options import Options
from sostools_py.runtime.progress import negated
from sostools_py.runtime.public import public
from sostools_py.runtime.threads import one_thread
from sostools_py.runtime.work import OutOfTime, Work
from sostools_py.sdp.evidence import OPTIMALITY_TOLERANCE
from sostools_py.status import Status
from sostools_py.structure.affine import Scaling
from sostools_py.structure.divisibility import indivisibility
from sostools_py.structure.groups import Symmetry
from sostools_py.structure.ranges import implied_ranges

LEAST_GAP = 1e-14  # the rounding of a value
METHODS = ("sos", "handelman", "krivine")


@public
def minimize(
    f: PolynomialLike,
    subject_to: ConstraintLike = (),
    variables: VariablesLike | None = None,
    order: int | None = None,
    exact: bool = False,
    *,
    constraints: ConstraintLike | None = None,
    integers: VariablesLike = (),
    gap: float = OPTIMALITY_TOLERANCE,
    executor: Any = None,
    method: str = "sos",
    scaling: Scaling = True,
    symmetry: Symmetry = True,
    sparsity: bool | str | Sparsity = "auto",
    basis: str | PolynomialLike = "auto",
    cone: str = "sos",
    solver: str = "auto",
    time_limit: float | None = None,
    verbose: bool | None = None,
) -> Optimum:
    """The global minimum of a polynomial or a formula, with its minimizers.

    For `operators`, it is the least eigenvalue over all operators that satisfy the constraints.

    Args:
        f: The objective: a polynomial, a formula, text or a sympy expression.
        subject_to: The constraints, made with comparisons, `psd` and `|`.
        variables: The order of the coordinates of the points. By default, that of the names.
        order: Solve just Lasserre's relaxation of this order. By default relaxations are
            strengthened, or the set is split, until the gap closes.
        exact: Ask for a rational bound with an exact certificate.
        constraints: Another name for `subject_to`. Give only one of the two.
        integers: The variables that must be whole.
        gap: Stop when bound and value are this close, relative to max(1, |value|); 1e-6 by default.
        executor: A pool from concurrent.futures, or a Dask client, to share the splitting.
        method: "sos"; or "handelman" or "krivine", which use linear programs of degree `order`.
        scaling: True centres and scales the variables automatically, False leaves them; or a
            dictionary such as {x: 1000, y: (99, 101)} of sizes or ranges.
        symmetry: True looks for permutations of the variables that shrink the SDP, False does not;
            or a list of generators.
        sparsity: "auto" tries sparse relaxations first on a large problem, unless `order` is given.
            Otherwise False, "correlative", "term", "chordal", "both" or a `Sparsity`.
        basis: That of the Gram matrices: "monomial", "chebyshev", or "auto" to choose by degree.
            For operators, a list of words to take in place of all those up to the order.
        cone: "sos"; or "sdsos" or "dsos", which cost less and may give a weaker bound.
        solver: The SDP solver: "auto", "interior", "splitting", or a PICOS name such as "cvxopt".
        time_limit: Seconds, after which the best point and bound so far are returned.
        verbose: True logs each step, False nothing; by default a terminal shows one line.

    Returns:
        The bounds, the best points and the certificate. Its `status` says what is proved.
    """
    subject_to = [*pieces_of(convert.either_name(subject_to, constraints))]
    with Work.start(time_limit, verbose) as work, one_thread(), suppress(OutOfTime):
        if method not in METHODS:
            raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
        own = None if sparsity == "auto" else Sparsity.of(sparsity)
        if isinstance(gap, bool) or not isinstance(gap, numbers.Real) or not 0 <= float(gap) < 1:
            raise InputError(f"gap must be a relative gap from 0 to below 1, not {gap!r}")
        if read := not isinstance(f, Task) and read_operator_problem(f, subject_to):
            return operator_minimum(
                *read,
                work,
                order=order,
                exact=exact,
                gap=max(float(gap), LEAST_GAP),
                symmetry=symmetry,
                sparsity=own,
                basis=basis,
                solver=solver,
                variables=variables is not None,
                integers=bool(np.size(np.asarray(integers, dtype=object))),
                method=method != "sos",
                scaling=not isinstance(scaling, bool),
                cone=cone != "sos",
            )
        options = Options.of(
            solver, scaling if checked_cone(cone) == "sos" else False, symmetry, _named(basis)
        )
        task = f if isinstance(f, Task) else Task.read(subject_to, f, variables=variables)
        variables = task.coordinates(variables)
        task = task.with_integers(integers, variables).closed_at_integers()
        gap, executor = max(float(gap), LEAST_GAP), checked_executor(executor)
        how = MinimizeOptions(
            options, exact, order, method, own, cone, task.integers, gap, executor
        )
        return _real_minimum(task, variables, how, work)._for_users()
    return Optimum(status=Status.UNKNOWN, message=OUT_OF_TIME, points=np.zeros((0, 0)))


@public
def maximize(
    f: PolynomialLike,
    subject_to: ConstraintLike = (),
    variables: VariablesLike | None = None,
    order: int | None = None,
    exact: bool = False,
    *,
    constraints: ConstraintLike | None = None,
    **options: Any,
) -> Optimum:
    """The global maximum of a polynomial or a formula, with its maximizers.

    The certificate proves `upper_bound`, and `lower_bound` is the value at the points.

    Args:
        f: The objective: a polynomial, a formula, text or a sympy expression.
        subject_to: The constraints, made with comparisons, `psd` and `|`.
        variables: The order of the coordinates of the points. By default, that of the names.
        order: Solve just Lasserre's relaxation of this order. By default relaxations are
            strengthened, or the set is split, until the gap closes.
        exact: Ask for a rational bound with an exact certificate.
        constraints: Another name for `subject_to`. Give only one of the two.
        **options: The other keyword arguments of `minimize`.
    """
    given, opposite = [*pieces_of(convert.either_name(subject_to, constraints))], list[Any]()
    if any(map(holds_operators, (f, *given))):
        opposite = [-(f if isinstance(f, Expectation) else convert.as_expression(f)), given]
    else:
        task: Any = Task.read(given, f, variables=variables)
        opposite = [replace(task, objective=-task.objective), ()]
    with negated():
        result = minimize(opposite[0], opposite[1], variables, order, exact, **options)
    return replace(
        result,
        lower_bound=0.0 - result.upper_bound,
        upper_bound=0.0 - result.lower_bound,
        value=0.0 - result.value,
        estimate=0.0 - result.estimate,
        _is_maximum=True,
        history=tuple(replace(step, bound=0.0 - step.bound) for step in result.history),
    )


def _named(basis: object) -> str:
    if not isinstance(basis, str):
        raise InputError("a basis of words is for operators; else it is 'monomial' or 'chebyshev'")
    return basis


def _real_minimum(
    task: Task, variables: VariablesLike | None, how: MinimizeOptions, work: Work
) -> Optimum:
    is_indivisible = task.has_plain_conditions and indivisibility(task.conditions, task.integers)
    if task.has_plain_conditions and _is_one_ratio(task) and not is_indivisible:
        return checked_minimum(*_polynomial_search(task, variables, work), how, work)
    statement = Lifted.of(task, variables, "minimize")
    problem = Problem(statement, (statement.objective, ONE), statement.integers)
    if not (how.exact or is_indivisible) and (rational := constants.rounded_outwards(task)):
        search, _ = _polynomial_search(rational, statement.variables, work)
        found = checked_minimum(search, problem, replace(how, is_rounded=True), work)
        is_final = found.status is not Status.BOUND or how.order is not None or work.is_spent
        if constants.passes(found) and found.theorem is not None and is_final:
            return found
    return checked_minimum(partial(formula_minimum, statement, work=work), problem, how, work)


def _polynomial_search(
    task: Task, variables: VariablesLike | None, work: Work
) -> tuple[Callable[[MinimizeOptions], Optimum], Problem]:
    top, bottom = (convert.as_known(p, "minimize") for p in as_pair(task.objective))
    listed = [*map(convert.require_polynomial, task.conditions)]
    given = [top, bottom, *listed]
    region = SemialgebraicSet.where([*listed, *assumed(given, integers=True)])
    listed = [*map(_closed, listed), *assumed(given, closed=True, integers=True)]
    search = partial(
        global_minimum, (top, bottom), region, variables, work=work, constraints=listed
    )
    return search, Problem(region, (top, bottom), task.integers)


def _closed(one: Any) -> Any:
    """For its multiplier, which is 0 wherever a strict constraint holds."""
    return replace(one, relation=">=") if getattr(one, "relation", "") in (">", "!=") else one


def _is_one_ratio(task: Task) -> bool:
    """Whether the objective is best taken over one denominator, which needs no new variable."""
    objective = task.objective
    if task.integers or not isinstance(objective, RationalFunction):
        return isinstance(objective, Polynomial)
    atoms, own = objective.atoms, objective.polynomial
    if not set(atoms).isdisjoint(variables_in(a.arguments[0] for a in atoms.values())):
        return False
    powers = mono.to_exponents(own.terms.monomials, [*atoms])
    if not (highest := powers.max(axis=0, initial=0)).all():
        return False
    if (powers == highest).all(axis=1).any():
        return True
    degree = own.degree + int(highest @ [a.arguments[0].degree for a in atoms.values()])
    region, variables = SemialgebraicSet.where(task.conditions), tuple(task.variables)
    is_small = mono.count_up_to(len(variables), degree) <= CHEAP_ROWS
    return is_small and not implied_ranges(region, variables).is_bounded.all()
