"""A program as a PICOS problem."""

from typing import Any

from sostools_py.certificates.factors import Factors
from sostools_py.errors import InputError
from sostools_py.gram.restrictions import restriction_of
from sostools_py.program.attempt import translated
from sostools_py.program.framing import program_frames
from sostools_py.program.options import Options
from sostools_py.program.snapshot import Model
from sostools_py.runtime.budget import Budget
from sostools_py.sdp.presolve import presolve


def to_picos(model: Model, side: Any) -> Any:
    from sostools_py.sdp import picos_model

    if side not in ("auto", "gram", "moment"):
        raise InputError(f"side must be 'auto', 'gram' or 'moment', not {side!r}")
    budget = Budget.start()
    translation = translated(model, Factors(program_frames(model.identities, Options())[0]), budget)
    problem, restriction = translation.problem, restriction_of(translation, budget)
    presolved = presolve(problem if restriction is None else restriction.of(problem)[0], budget)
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
    return picos_model.build_model(problem, side, model.sign, bool(descent)).problem
