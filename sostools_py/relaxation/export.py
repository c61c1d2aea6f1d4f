"""A program as a problem for other solvers."""

from typing import Any

import numpy as np
from scipy import sparse

from sostools_py.certificates.factors import Factors
from sostools_py.errors import InputError
from sostools_py.gram.restrictions import restriction_of
from sostools_py.relaxation.model import Model
from sostools_py.relaxation.numerical import translated
from sostools_py.relaxation.options import Options
from sostools_py.relaxation.scalings import program_scalings
from sostools_py.runtime.imports import uninterrupted
from sostools_py.runtime.work import Work
from sostools_py.sdp.cone import Cone, plain_pattern
from sostools_py.sdp.presolve import Presolved, presolve
from sostools_py.sdp.problem import ConicProblem


def to_picos(model: Model, side: str) -> Any:
    with uninterrupted():
        from sostools_py.sdp import picos_model

    if side not in ("auto", "gram", "moment"):
        raise InputError(f"side must be 'auto', 'gram' or 'moment', not {side!r}")
    presolved = _presolved(model)
    problem = presolved.problem
    descent = -model.sign * presolved.has_free_descent
    if presolved.is_infeasible or not problem.cone.class_count:
        return picos_model.constant_model(
            model.sign * problem.offset, not presolved.is_infeasible, descent
        )
    if descent or not problem.row_count or (side == "auto" and not model.objective.has_decisions):
        side = "gram"
    elif side == "auto":
        side = picos_model.cheaper_side(problem)
    return picos_model.build_model(
        problem, "gram" if side == "gram" else "moment", model.sign, bool(descent)
    ).problem


def standard_form(model: Model) -> ConicProblem:
    """Without free variables. What presolve has found out is stated by one more number."""
    presolved, number = _presolved(model), Cone.of([plain_pattern(1)])
    problem, one = presolved.problem, np.ones(1)
    if presolved.is_infeasible:
        return ConicProblem.without_free(number, sparse.csr_array(one[None]), -one, one)
    if not presolved.has_free_descent:
        return problem
    cone = problem.cone
    wider = Cone(
        np.append(cone.sizes, 1),
        np.append(cone.classes, cone.class_count),
        np.append(cone.class_starts, cone.class_count + 1),
    )
    matrix = sparse.hstack([problem.cone_matrix, sparse.csr_array((problem.row_count, 1))])
    return ConicProblem.without_free(
        wider, sparse.csr_array(matrix), problem.rhs, np.append(problem.cone_cost, -1)
    )


def _presolved(model: Model) -> Presolved:
    work = Work.start()
    translation = translated(model, Factors(program_scalings(model.identities, Options())[0]), work)
    problem, restriction = translation.problem, restriction_of(translation, work)
    return presolve(problem if restriction is None else restriction.of(problem)[0], work)
