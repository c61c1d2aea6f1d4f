"""Nesterov-Todd scaling, kept in product form.

X and S are represented by R and the diagonal L with X = R L R' and R'SR = L. Steps are taken in
the scaled space, where both matrices are close to L and well conditioned, so X stays positive
definite however small its eigenvalues become.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from sostools_py.arrays import Array
from sostools_py.runtime.work import flop_work, record
from sostools_py.sdp.cone import Cone

FAR = 2.0  # no step is longer than 1, so a boundary this far away is as good as none
TESTED_FROM = 20  # the block size from which a call for each block repays itself


@dataclass(frozen=True, eq=False)
class Scaling:
    cone: Cone
    factors: list[Array]  # R, as one stack per block size
    point: Array  # L, as a flat vector of diagonal matrices

    @classmethod
    def identity(cls, cone: Cone) -> "Scaling":
        return cls(cone, cone.split(cone.identity()), cone.identity())

    @cached_property
    def _pairs(self) -> tuple[Array, Array]:
        """L_i and L_j for every entry (i, j)."""
        diagonal = self.point[self.cone.diagonal]
        return diagonal[self.cone.coordinates[0]], diagonal[self.cone.coordinates[1]]

    @cached_property
    def _means(self) -> Array:
        return np.sqrt(np.multiply(*self._pairs))

    def metric(self) -> Array:
        """W = R R'."""
        return self.cone.join([r @ r.mT for r in self.factors])

    def scale_dual(self, matrices: Array) -> Array:
        """R' S R."""
        return self._congruence([r.mT for r in self.factors], matrices)

    def unscale_primal(self, matrices: Array) -> Array:
        """R X R'."""
        return self._congruence(self.factors, matrices)

    def _congruence(self, factors: list[Array], matrices: Array) -> Array:
        record(2 * self.cone.product_work)
        result = np.empty(len(matrices))
        for group, r in zip(self.cone.groups, factors, strict=True):
            if r.shape[1] == 1:
                result[group] = r * r * matrices[group]
            else:
                product = r @ matrices[group] @ r.mT
                result[group] = (product + product.mT) / 2
        return result

    def divided_product(self, left: Array, right: Array) -> Array:
        """Z with L Z + Z L = left right + right left."""
        products = [left[group] @ right[group] for group in self.cone.groups]
        return self.cone.join([p + p.mT for p in products]) / np.add(*self._pairs)

    def recentring(self, primal: Array, dual: Array, low: float, high: float) -> Array:
        """The dX + dS that moves the eigenvalues of (L + primal)(L + dual) into [low, high]."""
        record(self.cone.eigen_work + 3 * self.cone.product_work)
        x, s, changes = self.point + primal, self.point + dual, []
        for group in self.cone.groups:
            product = x[group] @ s[group]
            values, vectors = np.linalg.eigh((product + product.mT) / 2)
            change = np.maximum(values.clip(low, high) - values, -high)
            changes.append(vectors * change[:, None, :] @ vectors.mT)
        return 2 * self.cone.join(changes) / np.add(*self._pairs)

    def inverse(self) -> Array:
        return self.cone.identity() / self._pairs[0]

    def largest_step(self, primal: Array, dual: Array) -> float:
        """The largest t, up to FAR, that keeps L + t primal and L + t dual PSD."""
        both = np.array([primal, dual]) / self._means
        least = -1 / FAR
        for group in reversed(self.cone.groups):
            least = _least_eigenvalue(both.take(group, axis=1), least)
        return -1 / least

    def moved(self, primal: Array, dual: Array) -> "Scaling":
        """The scaling of the point (L + primal, L + dual)."""
        return self.at(self.point + primal, self.point + dual)

    def at(self, new_primal: Array, new_dual: Array) -> "Scaling":
        """The scaling of a point that is given in this one's scaled space."""
        record(self.cone.eigen_work + 6 * self.cone.product_work)
        factors, diagonals = [], []
        for group, r in zip(self.cone.groups, self.factors, strict=True):
            x, s = new_primal[group], new_dual[group]
            if group.shape[1] == 1:
                factors.append(r * (x / s) ** 0.25)
                diagonals.append(np.sqrt(x * s))
                continue
            lower = np.linalg.cholesky(x)
            squares, vectors = np.linalg.eigh(lower.mT @ s @ lower)
            if not squares.min() > 0:
                raise np.linalg.LinAlgError("the step left the cone")
            factors.append(r @ (lower @ vectors) / squares[:, None, :] ** 0.25)
            diagonals.append(np.sqrt(squares)[:, None, :] * np.eye(group.shape[1]))
        return Scaling(self.cone, factors, self.cone.join(diagonals))


def _least_eigenvalue(stack: Array, least: float) -> float:
    """Of the stack, or else `least`. Cholesky's method rules most blocks out 20 times quicker."""
    size = stack.shape[-1]
    each = flop_work(6 * size**2 * (size + 400))
    if size < TESTED_FROM:
        record(2e-5 + each * (size > 1) * stack.size / size**2)
        return min(least, (stack if size == 1 else np.linalg.eigvalsh(stack)).min())
    identity = np.eye(size)
    for matrix in stack.reshape(-1, size, size):
        record(1e-5 + 2e-9 * size**2 + flop_work(size**3 / 3))
        if lapack.dpotrf((matrix - least * identity).T, 1, 0, 1)[1]:
            record(each)
            least = min(least, np.linalg.eigvalsh(matrix)[0])
    return least
