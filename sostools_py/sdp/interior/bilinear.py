"""A local interior-point method for equations that hold products of the free variables.

    minimize  f(u)   with   A(X) + g(u) = b,   g quadratic,   X PSD

Newton's method minimizes f - mu log det X in all variables at once. As in sequential SOS
programming the equations are linearized, but again at every Newton step. Each step is bent back
onto the equations with the same factorization, so every iterate is a strictly feasible solution.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy import sparse

from sostools_py.arrays import Array, Sparse
from sostools_py.runtime.memory import require_memory
from sostools_py.runtime.work import Work, flop_work, record
from sostools_py.sdp.interior.layout import layout_of
from sostools_py.sdp.presolve import presolve
from sostools_py.sdp.problem import ConicProblem

Smooth = Callable[[Array], tuple[float, Array]]  # a value and a gradient

REACH = 50.0  # a linear term in the barrier keeps X from growing far beyond this
FIRST_SIZE = 10.0  # of X, beside data of size 1
FIRST_GAP, SHRINK = 0.5, 0.5  # mu times the rows of X, in the objective's scale; and mu's fall
CENTRAL = 20.0  # the squared Newton decrement at which mu falls
STAGE_STEPS = 60  # at one mu, after which it falls anyway
KEPT = 0.05  # of X and of S: a step goes no nearer to the boundary
LENGTHS = 0.7 ** np.arange(26)  # of steps; a shorter one is no progress
SHORT, LONG = 0.2, 0.5  # steps after which the quadratic model is trusted less, and more
CORRECTIONS, MOST_CORRECTIONS = 3, 20  # of a step by the chord method; the latter for ties
TIED = 1e-10  # of its terms: the residual of an equation without X that counts as none
FLATTEST = 1e-3  # the least curvature that is believed, beside the barrier's own
ENTRY_STEPS = 50  # for finding the interior


class Products(NamedTuple):
    """Free variable `target` is the sum of value * z[left] * z[right], where z = (1, u)."""

    target: Array
    left: Array
    right: Array
    value: Array

    def completed(self, u: Array) -> Array:
        z, u = np.append(1.0, u), u.copy()
        u[self.target] = 0
        return u + np.bincount(self.target, self.value * z[self.left] * z[self.right], len(u))

    def jacobian(self, u: Array) -> Sparse:
        """Of `completed`."""
        z, own = np.append(1.0, u), np.setdiff1d(np.arange(len(u)), self.target)
        values = [self.value * z[self.right], self.value * z[self.left], np.ones(len(own))]
        rows = np.concatenate([self.target, self.target, own])
        places = rows, np.concatenate([self.left, self.right, own + 1])
        return sparse.csr_array((np.concatenate(values), places), (len(u), len(z)))[:, 1:]

    def hessian(self, prices: Array) -> Sparse:
        values, shape = self.value * prices[self.target], (len(prices) + 1,) * 2
        half = sparse.csr_array((values, (self.left, self.right)), shape)[1:, 1:]
        return half + half.T


class Descent:
    """`u` holds the free variables. `objective` defaults to the problem's linear one."""

    def __init__(
        self,
        problem: ConicProblem,
        products: Products,
        start: Array,
        work: Work,
        objective: Smooth | None = None,
    ) -> None:
        self._products, self._work, self.u = products, work, products.completed(start)
        self._own = np.setdiff1d(np.arange(len(start)), products.target)
        self._objective = objective or (
            lambda u: (float(problem.free_cost @ u) + problem.offset, problem.free_cost)
        )
        size = 40.0 * len(self._own) * (len(self._own) + problem.row_count)
        require_memory(size, "The bilinear program", "Lower the degrees.")
        cone, _, classes = problem.cone.restrict(self._kept(problem))
        matrix = problem.cone_matrix[:, classes]
        self._has_cone = np.diff(matrix.indptr) > 0  # the other rows tie the free variables alone
        self._free, self._rhs = problem.free_matrix, problem.rhs
        self._sizes = abs(self._free)
        self._conic = ConicProblem.without_free(
            cone, matrix[self._has_cone], problem.rhs[self._has_cone], np.zeros(len(classes))
        )
        self._layout, self._size = layout_of(self._conic, work), len(cone.diagonal)
        self._identity = self._layout.inward(cone.identity())
        self._x, self._s = FIRST_SIZE * self._identity, self._identity / FIRST_SIZE
        self._y, self._mu, self._flattest = np.zeros(problem.row_count), 1.0, 1.0

    def enter(self, held: Array) -> bool:
        """Seeks a strictly feasible point, without moving the free variables `held`."""
        moving, zero = np.setdiff1d(self._own, held), 0 * self.u
        with (
            suppress(np.linalg.LinAlgError, FloatingPointError),
            np.errstate(all="raise", under="ignore"),
        ):
            for _ in range(ENTRY_STEPS):
                newton, residual = self._newton(moving, zero), self._residual(self._x, self.u)
                dx, du, y = newton.direction(self._gradient(), zero, residual)
                for length in LENGTHS[self._limit(self._x, dx) >= LENGTHS]:
                    if point := self._bent(
                        newton, length * dx, length * du, (1 - length) * residual
                    ):
                        break
                else:
                    return False
                self._x, self.u = point
                self._move_dual(y)
                self._mu *= max(0.3, 1 - length)
                if length == 1:
                    left = self._residual(self._x, self.u)
                    return bool(abs(left).max() <= 1e-6 * max(1.0, abs(self._x).max()))
        return False

    @property
    def is_without_cone(self) -> bool:
        return not self._size

    @property
    def value(self) -> float:
        return self._objective(self.u)[0]

    def steps(self, scale: float, tolerance: float) -> Iterator[float]:
        """The objective after each step, until a local minimum is within `tolerance * scale`."""
        self._mu = FIRST_GAP * scale / self._size
        self._s, self._y, count = self._mu * self._layout.inverse(self._x), 0 * self._y, 0
        with suppress(np.linalg.LinAlgError):
            while self._mu * self._size > SHRINK * tolerance * scale:
                decrement, count = self._step(), count + 1
                yield self.value
                if decrement < CENTRAL or count == STAGE_STEPS:
                    self._mu, count = SHRINK * self._mu, 0

    def _step(self) -> float:
        """Returns the squared Newton decrement, or 0 if no step helps."""
        cost, gradient = self._objective(self.u)[1], self._gradient()
        newton, merit = self._newton(self._own, cost), self._merit(self._x, self.u)
        residual = self._residual(self._x, self.u)
        dx, du, y = newton.direction(gradient, cost, residual)
        ds, longest = self._dual_change(y), self._limit(self._x, dx)
        share = math.sqrt(longest * self._limit(self._s, ds))  # of Mehrotra's second-order term
        other = newton.direction(gradient, cost, residual, share * newton.over_slack(dx, ds))
        is_descent = np.vdot(gradient, other[0]) + cost @ (newton.chain @ other[1]) < 0
        if is_descent and (length := self._limit(self._x, other[0])) >= longest:
            (dx, du, y), longest = other, length
        slope = np.vdot(gradient, dx) + cost @ (newton.chain @ du)
        for length in LENGTHS[longest >= LENGTHS]:
            point = self._bent(newton, length * dx, length * du, 0 * self._rhs)
            if point and self._merit(*point) < merit + 1e-2 * length * slope:
                self._x, self.u = point
                change = 3.0 if length < SHORT else 1 / 3 if length > LONG else 1.0
                self._flattest = min(1.0, max(FLATTEST, change * self._flattest))
                self._move_dual(y, 2 * length)
                return -slope / self._mu
        self._s = self._mu * self._layout.inverse(self._x)
        return 0.0

    def _kept(self, problem: ConicProblem) -> Array:
        """The rows of X that the equations do not force to zero, wherever they are linearized."""
        u = self._products.completed(np.random.default_rng(0).uniform(1, 2, len(self.u)))
        chain = self._products.jacobian(u)
        linear = replace(
            problem,
            free_matrix=(problem.free_matrix @ chain[:, self._own]).tocsr(),
            rhs=problem.rhs - problem.free_matrix @ (u - chain @ u),
            free_cost=np.zeros(len(self._own)),
            samples=(),
        )
        return presolve(linear, self._work).kept

    def _newton(self, moving: Array, cost: Array) -> "_Newton":
        count, rows = len(moving), len(self._rhs)
        dense = 2e-7 * count**2 + flop_work(30 * count**3 + 2 * rows * count**2)
        self._work.charge(6e-3 + dense + 6 * self._layout.step_work)
        chain = self._products.jacobian(self.u)[:, moving]
        curvature = self._products.hessian(cost - self._free.T @ self._y)[moving][:, moving]
        return _Newton(self, moving, chain, curvature.toarray())

    def _gradient(self) -> Array:
        return self._mu * (self._identity / REACH - self._layout.inverse(self._x))

    def _merit(self, x: Array, u: Array) -> float:
        stacks = self._conic.cone.split(self._layout.outward(x))
        volume = sum(np.linalg.slogdet(stack)[1].sum() for stack in stacks)
        return self._objective(u)[0] + self._mu * (np.vdot(self._identity, x) / REACH - volume)

    def _residual(self, x: Array, u: Array) -> Array:
        residual = self._rhs - self._free @ u
        residual[self._has_cone] -= self._layout.apply(x)
        return residual

    def _is_inside(self, old: Array, new: Array) -> bool:
        return bool(np.isfinite(new).all()) and self._layout.is_definite(new - KEPT * old)

    def _bent(
        self, newton: "_Newton", dx: Array, du: Array, wanted: Array
    ) -> tuple[Array, Array] | None:
        """The point after a step, corrected to have the wanted residual, if that is in the cone."""
        x, u = self._x + dx, self.u.copy()
        with np.errstate(all="ignore"):
            for count in range(MOST_CORRECTIONS):
                record(6e-5 + self._layout.step_work / 8)
                u[newton.moving] += du
                u = self._products.completed(u)
                residual = self._residual(x, u) - wanted
                if not np.isfinite(residual).all():
                    break
                sizes = 1e-3 + abs(self._rhs) + self._sizes @ abs(u)
                is_last = (
                    count >= CORRECTIONS and (abs(residual) <= TIED * sizes)[~self._has_cone].all()
                )
                dx, du = newton.correction(residual, moves=not is_last)
                x = x + dx
                if is_last:
                    return (x, u) if self._is_inside(self._x, x) else None
        return None

    def _limit(self, point: Array, change: Array) -> float:
        """The longest step that stays inside."""
        k = bisect_left(LENGTHS, True, key=lambda t: self._is_inside(point, point + t * change))
        return float(LENGTHS[k]) if k < len(LENGTHS) else 0.0

    def _dual_change(self, y: Array) -> Array:
        return self._mu * self._identity / REACH - self._layout.adjoint(y[self._has_cone]) - self._s

    def _move_dual(self, y: Array, most: float = 1.0) -> None:
        length = min(most, self._limit(self._s, ds := self._dual_change(y)))
        self._s, self._y = self._s + length * ds, self._y + length * (y - self._y)


class _Newton:
    """dX = W(A*(y) - G) with W(Z) = sym(X Z / S), so that M y = A(W(G)) - J du + residual.

    That leaves (H + J' M^-1 J) du = ..., whose eigenvalues are made positive.
    """

    def __init__(self, descent: Descent, moving: Array, chain: Sparse, curvature: Array) -> None:
        self.moving, self.chain, self._curvature = moving, chain, curvature
        self._layout, self._x, self._has_cone = descent._layout, descent._x, descent._has_cone
        self._inverse = self._layout.inverse(descent._s)
        self._solve = self._layout.factor(self._x, self._inverse)
        jacobian = descent._free @ chain
        self._jacobian, ties = jacobian[self._has_cone], jacobian[~self._has_cone].toarray()
        self._solved = (
            self._solve(self._jacobian.toarray())
            if len(moving)
            else np.zeros((self._jacobian.shape[0], 0))
        )
        self._metric = self._jacobian.T @ self._solved
        diagonal = self._metric.diagonal()
        units = np.where(diagonal > 0, diagonal, diagonal.max(initial=0) or 1.0) ** -0.5
        self._untied, basis = np.zeros(ties.T.shape), np.diag(units)
        if ties.any():
            norms = np.linalg.norm(ties * units, axis=1) + 1e-300
            ties = ties * units / norms[:, None]
            self._untied = units[:, None] * np.linalg.pinv(ties, 1e-11) / norms
            basis = units[:, None] * scipy.linalg.null_space(ties, 1e-11)
        values, vectors = np.linalg.eigh(basis.T @ self._metric @ basis)
        self._basis = basis @ vectors / np.sqrt(abs(values) + 1e-14)  # orthonormal in the metric
        self._values, self._vectors = np.ones(len(values)), np.eye(len(values))
        if curvature.any():
            values, self._vectors = np.linalg.eigh(self._basis.T @ curvature @ self._basis)
            self._values = np.maximum(abs(1 + values), descent._flattest)

    def direction(
        self, gradient: Array, cost: Array, residual: Array, extra: Array | float = 0.0
    ) -> tuple[Array, Array, Array]:
        image = self._layout.apply(self._weighted(gradient) + extra)
        y, du = (
            self._solve(image + residual[self._has_cone]),
            self._untied @ residual[~self._has_cone],
        )
        cost = self.chain.T @ cost
        force = self._jacobian.T @ y - cost - (self._metric + self._curvature) @ du
        du += self._basis @ (self._vectors @ (force @ self._basis @ self._vectors / self._values))
        y, dual = y - self._solved @ du, np.zeros(len(residual))
        dual[self._has_cone] = y
        dual[~self._has_cone] = (cost + self._curvature @ du - self._jacobian.T @ y) @ self._untied
        return self._weighted(self._layout.adjoint(y) - gradient) - extra, du, dual

    def correction(self, residual: Array, moves: bool) -> tuple[Array, Array]:
        """The shortest way to make up a residual. With X alone it is made up exactly."""
        y, du = self._solve(residual[self._has_cone]), np.zeros(len(self.moving))
        if moves:
            du = self._untied @ residual[~self._has_cone]
            du += self._basis @ ((self._jacobian.T @ y - self._metric @ du) @ self._basis)
            y = y - self._solved @ du
        return self._weighted(self._layout.adjoint(y)), du

    def over_slack(self, left: Array, right: Array) -> Array:
        """sym(left right / S)."""
        layout = self._layout
        return layout.symmetrized(layout.product(left, layout.product(right, self._inverse)))

    def _weighted(self, matrix: Array) -> Array:
        return self.over_slack(self._x, matrix)
