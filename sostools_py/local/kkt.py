"""Karush-Kuhn-Tucker multipliers at a minimizer, in the user's units."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from sostools_py.arrays import Array
from sostools_py.expressions import Constraint, MatrixConstraint, Polynomial
from sostools_py.local.functions import Functions
from sostools_py.runtime.imports import uninterrupted

ACTIVE = 1e-7  # a constraint's value, relative to its change across the scaling
STATIONARY = 1e-6  # a larger misfit means that the point has no multipliers


def kkt_multipliers(
    objective: tuple[Polynomial, Polynomial],
    constraints: Sequence[Constraint | MatrixConstraint],
    variables: Sequence[str],
    points: Array,
    scales: Array,
    evaluator: Callable[[list[Polynomial], Sequence[str]], Any] = Functions,
) -> list[list[Any]]:
    """Per point, the l with grad f = sum(l * grad g): numbers, and PSD matrices for matrices.

    Where no multipliers exist, because the active gradients are degenerate, they are NaN.
    """
    if not constraints:
        return [[] for _ in points]
    groups = [
        [c.polynomial] if isinstance(c, Constraint) else c.matrix.entries() for c in constraints
    ]
    functions = evaluator([*objective, *(p for group in groups for p in group)], variables)
    starts = np.cumsum([2, *map(len, groups)])
    spans = [slice(*pair) for pair in pairwise(starts)]
    with np.errstate(all="ignore"):  # next to a pole
        return [_at(point, functions, constraints, spans, scales) for point in points]


def _at(
    point: Array,
    functions: Functions,
    constraints: Sequence[Constraint | MatrixConstraint],
    spans: list[slice],
    scales: Array,
) -> list[Any]:
    with uninterrupted():
        from scipy.optimize import nnls

    values, jacobian = functions.values(point[None])[0], functions.jacobian(point[None])[0] * scales
    gradient = (jacobian[0] - values[0] / values[1] * jacobian[1]) / values[1]
    generators = []  # (constraint, weights on its entries): the multiplier is a positive mixture
    for index, (constraint, span) in enumerate(zip(constraints, spans, strict=True)):
        size = round(len(values[span]) ** 0.5)
        eigenvalues, vectors = np.linalg.eigh(values[span].reshape(size, size))
        kernel = vectors.T[eigenvalues <= ACTIVE * abs(jacobian[span]).max(initial=0.0)]
        if isinstance(constraint, Constraint) and constraint.relation == "==":
            generators += [(index, np.ones(1)), (index, -np.ones(1))]
            continue
        if len(kernel) > 1:  # PSD matrices on the kernel, as mixtures of many of rank one
            kernel = np.random.default_rng(0).normal(size=(200 * len(kernel), len(kernel))) @ kernel
        generators += [(index, np.outer(vector, vector).ravel()) for vector in kernel]
    columns = np.array([weights @ jacobian[spans[k]] for k, weights in generators])
    found, misfit = np.zeros(len(values)), np.linalg.norm(gradient)
    if columns.size and np.isfinite(gradient).all():
        norms = np.linalg.norm(columns, axis=1).clip(min=1e-300)
        amounts, misfit = nnls(columns.T / norms, gradient, maxiter=30 * len(columns))
        for (k, weights), amount in zip(generators, amounts / norms, strict=True):
            found[spans[k]] += amount * weights
    reference = functions.values((abs(point) + scales)[None], absolute=True)[0, 0] / abs(values[1])
    if not misfit <= STATIONARY * max(np.linalg.norm(gradient), 1e-3 * reference):
        found[:] = np.nan
    return [
        float(found[span][0]) if isinstance(c, Constraint) else found[span].reshape(c.matrix.shape)
        for c, span in zip(constraints, spans, strict=True)
    ]
