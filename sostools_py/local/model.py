"""An optimization problem in floating point, each function scaled to size 1."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from sostools_py.arrays import Array
from sostools_py.expressions import Polynomial
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.local.functions import Functions

LARGE = 80  # variables, above which steps use sparse matrices and one point at a time


class NumericModel:
    """Functions are ordered: numerator, denominator, inequalities, equalities, matrix entries."""

    def __init__(
        self,
        numerator: Polynomial,
        denominator: Polynomial,
        region: SemialgebraicSet,
        variables: Sequence[str],
    ) -> None:
        scalars = [numerator, denominator, *region.inequalities, *region.equalities]
        entries = [p for matrix in region.matrices for p in matrix.entries()]
        sizes = [matrix.size for matrix in region.matrices]
        self.functions = Functions([*scalars, *entries], variables, [1] * len(scalars) + sizes)
        self.units = self.functions.units
        self.scalars = slice(2, len(scalars))
        self.is_inequality = np.arange(len(scalars) - 2) < len(region.inequalities)
        starts = accumulate(sizes, initial=len(scalars))
        self.matrices = [
            np.arange(start, start + matrix.size).reshape(matrix.shape)
            for start, matrix in zip(starts, region.matrices, strict=False)
        ]
        self.is_constrained = not region.is_everything
        self.is_rational = denominator.degree > 0
        self.is_large = len(variables) > LARGE and not self.is_rational and not self.matrices

    def excess(self, values: Array, allowed: Array) -> Array:
        """Per point, whether some constraint is violated by more than it is allowed."""
        scalars = values[:, self.scalars]
        violation = np.where(self.is_inequality, -scalars, abs(scalars))
        exceeds: Any = ~(violation <= allowed[:, self.scalars]).all(axis=1)
        exceeds |= ~np.isfinite(allowed).all(axis=1)
        for entries in self.matrices:
            exceeds |= ~_is_nearly_psd(values[:, entries], allowed[:, entries])
        return exceeds

    def active_rows(self, values: Array, jacobian: Array, margin: float) -> tuple[Array, Array]:
        """Residuals and gradients of the equalities and of what is below `margin`; 0 elsewhere."""
        scalars = values[:, self.scalars]
        active = ~self.is_inequality | (scalars < margin)
        residuals, rows = [scalars * active], [jacobian[:, self.scalars] * active[:, :, None]]
        for entries in self.matrices:
            eigenvalues, vectors = np.linalg.eigh(np.nan_to_num(values[:, entries]))
            kernel = vectors * (eigenvalues < margin)[:, None, :]
            i, j = np.triu_indices(len(entries))
            residuals.append((kernel.mT @ values[:, entries] @ kernel)[:, i, j])
            slopes = np.moveaxis(jacobian[:, entries], 3, 1)
            rows.append((kernel.mT[:, None] @ slopes @ kernel[:, None])[:, :, i, j].mT)
        return np.concatenate(residuals, axis=1), np.concatenate(rows, axis=1)


def _is_nearly_psd(matrices: Array, allowed: Array) -> Array:
    """Judged with the diagonal scaled to 1, so that a large entry excuses nothing in other rows."""
    with np.errstate(all="ignore"):
        eye = np.eye(matrices.shape[1], dtype=bool)
        shrunk = np.sign(matrices) * (abs(matrices) - allowed).clip(min=0)
        moved = np.where(eye, matrices + allowed, shrunk)
        roots = np.sqrt(abs(moved[:, eye]))
        sizes = roots[:, :, None] * roots[:, None, :]
        scaled = np.nan_to_num(moved / sizes, nan=0.0, posinf=2.0, neginf=-2.0).clip(-2, 2)
        slack = np.nan_to_num(allowed / sizes * ~eye, nan=0.0, posinf=0.0).sum(axis=2).max(axis=1)
    return np.linalg.eigvalsh(scaled)[:, 0] >= -np.minimum(2 * slack, 1e-4) - 1e-14
