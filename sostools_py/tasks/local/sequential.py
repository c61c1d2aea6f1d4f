"""Sequential quadratic programming from one start, by scipy's SLSQP.

It follows long chains of constraints to a vertex, where a penalty method makes slow progress.
"""

import warnings
from typing import Any

import numpy as np

from sostools_py.arrays import Array
from sostools_py.tasks.local.model import NumericModel

MOST_ENTRIES = 40_000  # of the Jacobian; SLSQP is dense and cannot be interrupted


def applies_to(model: NumericModel) -> bool:
    functions = model.functions
    is_small = 0 < functions.dimension * max(functions.count, functions.dimension) <= MOST_ENTRIES
    return is_small and bool(model.is_inequality.any()) and not model.matrices


def refine(model: NumericModel, start: Array) -> Array:
    from scipy.optimize import minimize

    functions, rows = model.functions, np.arange(model.functions.count)[model.scalars]

    def objective(point: Array) -> tuple[float, Array]:
        (top, bottom), slopes = (
            functions.values(point[None])[0, :2],
            functions.jacobian(point[None])[0],
        )
        return top / bottom, (slopes[0] - top / bottom * slopes[1]) / bottom

    def constraint(kind: str, which: Array) -> dict[str, Any]:
        return {
            "type": kind,
            "fun": lambda point: functions.values(point[None])[0, which],
            "jac": lambda point: functions.jacobian(point[None])[0, which],
        }

    kinds = (("ineq", rows[model.is_inequality]), ("eq", rows[~model.is_inequality]))
    constraints = [constraint(kind, which) for kind, which in kinds if len(which)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        options = {"ftol": 1e-14, "maxiter": 100}
        return minimize(
            objective, start, jac=True, method="SLSQP", constraints=constraints, options=options
        ).x
