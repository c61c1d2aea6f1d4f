"""Newton steps for problems with many variables, one point at a time, by sparse factorization."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sostools_py.arrays import Array, Sparse
from sostools_py.tasks.local.model import NumericModel

SHIFTS = (1e-13, 1e-8, 1e-5, 1e-3, 1e-2, 1e-1, 1.0, 1e2)  # of the Hessian, beside its largest entry


def newton_step(
    model: NumericModel, point: Array, weights: Array, binds: Array, penalty: float
) -> Array:
    """Solves (H + shift + penalty J'J) d = -g, with the least shift that makes it definite."""
    jacobian, hessian = (
        model.functions.sparse_jacobian(point),
        model.functions.sparse_hessian(point, weights),
    )
    gradient, rows = weights @ jacobian, jacobian[model.scalars][binds]
    size = max(abs(hessian.data).max(initial=0.0), abs(gradient).max(), 1e-300)
    for shift in SHIFTS if np.isfinite(size) else ():
        factor = _factored(hessian + shift * size * sparse.eye_array(len(point)), rows, 1 / penalty)
        if factor is not None and (factor.U.diagonal() < 0).sum() == rows.shape[0]:
            step = factor.solve(np.append(-gradient, np.zeros(rows.shape[0])))[: len(point)]
            return step / max(1.0, abs(step).max() / (1 + abs(point).max()))
    return np.zeros(len(point))


def projection_step(
    model: NumericModel, point: Array, sizes: Array, margin: float
) -> tuple[Array, float]:
    """The shortest step, in units of `sizes`, onto the active constraints, and their violation."""
    values = model.functions.values(point[None])[0, model.scalars]
    active = ~model.is_inequality | (values < margin)
    rows = model.functions.sparse_jacobian(point)[model.scalars][active] @ sparse.diags_array(sizes)
    norms = np.sqrt((rows * rows).sum(axis=1)) + abs(values[active]) + 1e-300
    residuals = values[active] / norms
    factor = _factored(sparse.eye_array(len(point)), sparse.diags_array(1 / norms) @ rows, 1e-10)
    if factor is None:
        return np.zeros(len(point)), np.inf
    return factor.solve(np.append(0 * point, residuals))[: len(point)], abs(residuals).max(
        initial=0.0
    )


def _factored(top: Sparse, rows: Sparse, corner: float) -> Any:
    """LDL' of [[top, rows'], [rows, -corner]]; the signs of D show whether it is quasi-definite."""
    matrix = sparse.block_array(
        [[top, rows.T], [rows, -corner * sparse.eye_array(rows.shape[0])]], format="csc"
    )
    try:
        return splu(matrix, "COLAMD", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return None
