"""A presolved conic problem as a PICOS problem, on either side of the duality.

With m equations and t entries in the Gram matrices, the moment side has m unknowns and the Gram
side t - m degrees of freedom. A general solver's work grows with the cube of that number.
"""

from dataclasses import dataclass
from typing import Any, Literal

import cvxopt
import numpy as np
import picos
from scipy import sparse

from sostools_py.arrays import Array, Sparse
from sostools_py.sdp.problem import ConicProblem

Side = Literal["gram", "moment"]


def cheaper_side(problem: ConicProblem) -> Side:
    sizes = problem.cone.sizes
    entries = int((sizes * (sizes + 1) // 2).sum())
    return "moment" if 0 < problem.row_count <= entries - problem.row_count else "gram"


@dataclass(frozen=True, eq=False)
class PicosModel:
    problem: picos.Problem  # the picos.Problem
    side: Side
    parts: list[tuple[Array, Any]]  # flat positions in X, and the variable or constraint for them
    equations: Any  # the variable y, or the constraint A(X) = b

    def read(self, entry_count: int, row_count: int) -> tuple[Array | None, Array | None]:
        """X and y after a solve, as far as the solver gave them."""
        is_gram = self.side == "gram"
        blocks = [part.value if is_gram else part.dual for _, part in self.parts]
        point = None
        if all(block is not None for block in blocks):
            point = np.zeros(entry_count)
            for (entries, _), block in zip(self.parts, blocks, strict=True):
                point[entries] = np.array(cvxopt.matrix(block)).ravel()
        if not row_count:
            return point, np.zeros(0)
        dual = self.equations.dual if is_gram else self.equations.value
        return point, None if dual is None else np.array(cvxopt.matrix(dual)).ravel()


def build_model(
    problem: ConicProblem, side: Side, factor: float = 1.0, has_descent: bool = False
) -> PicosModel:
    """The model's optimal value is `factor` times the conic problem's.

    `has_descent` adds a variable that lowers the cost without limit.
    """
    cone, model = problem.cone, picos.Problem()
    matrix = sparse.csc_array(problem.cone_matrix @ cone.summation)
    pieces = [(cone.starts[:-1][cone.sizes == 1], 1)] if (cone.sizes == 1).any() else []
    for block in np.flatnonzero(cone.sizes > 1):
        pieces.append((np.arange(*cone.starts[block : block + 2]), int(cone.sizes[block])))
    build = _gram_side if side == "gram" else _moment_side
    parts, equations, objective = build(problem, model, matrix, pieces)
    if has_descent:
        descent = picos.RealVariable("descent")
        model.add_constraint(_nonnegative(descent))
        objective -= descent
    minimizes = (side == "gram") == (factor > 0)
    model.set_objective("min" if minimizes else "max", factor * (objective + problem.offset))
    return PicosModel(model, side, parts, equations)


def _gram_side(
    problem: ConicProblem, model: picos.Problem, matrix: Sparse, pieces: list[tuple[Array, int]]
) -> tuple[list[tuple[Array, Any]], Any, Any]:
    parts, images, costs = [], [], []
    for index, (entries, size) in enumerate(pieces):
        if size == 1:
            variable = picos.RealVariable("nonnegative", len(entries))
            model.add_constraint(_nonnegative(variable))
        else:
            variable = picos.SymmetricVariable(f"gram{index}", size)
            model.add_constraint(variable >> 0)
        parts.append((entries, variable))
        costs.append(_constant(problem.cost_matrix[entries][None]) * variable.vec)
        if problem.row_count:
            images.append(_constant(matrix[:, entries]) * variable.vec)
    equations = None
    if images:
        equations = model.add_constraint(picos.sum(images) == _constant(problem.rhs[:, None]))
    return parts, equations, picos.sum(costs)


def _moment_side(
    problem: ConicProblem, model: picos.Problem, matrix: Sparse, pieces: list[tuple[Array, int]]
) -> tuple[list[tuple[Array, Any]], Any, Any]:
    dual, parts = picos.RealVariable("moments", problem.row_count), []
    for entries, size in pieces:
        cost = _constant(problem.cost_matrix[entries][:, None])
        slack = cost - _constant(matrix[:, entries].T) * dual
        condition = slack >= 0 if size == 1 else slack.reshaped((size, size)) >> 0
        parts.append((entries, model.add_constraint(condition)))
    return parts, dual, _constant(problem.rhs[None]) * dual


def constant_model(value: float, is_feasible: bool, descent: float) -> Any:
    """A one-variable problem for a program that presolve has decided.

    It is unbounded if `descent`, the sign of the improving direction, is nonzero.
    """
    model, variable = picos.Problem(), picos.RealVariable("slack")
    model.add_constraint(_nonnegative(variable))
    if not is_feasible:
        model.add_constraint(variable <= -1)
    model.set_objective("max" if descent > 0 else "min", value + (descent or 1) * variable)
    return model


def _nonnegative(variable: Any) -> Any:
    """Doubled, since PICOS 2.6 loses a bare `variable >= 0` on its way back from QICS."""
    return 2 * variable >= 0


def _constant(values: Array | Sparse) -> Any:
    entries = sparse.coo_array(values)
    row, column = entries.row.astype(np.int64), entries.col.astype(np.int64)
    shape = (int(entries.shape[0]), int(entries.shape[1]))
    return picos.Constant(
        cvxopt.spmatrix(entries.data.tolist(), row.tolist(), column.tolist(), shape)
    )
