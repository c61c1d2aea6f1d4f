"""An interior-point method in doubles that reaches any accuracy, by changing basis as it goes.

The problem is: minimize <C, X> with <A_i, X> = b_i and X PSD, for rational data. After each step,

- the basis of each block changes, X = T Y T', so that Y and its dual slack are one diagonal matrix
  (the scaling of Nesterov and Todd);
- the equations are replaced by orthonormal combinations, R A;
- the dual's part of the cost is taken out of C, which leaves the slack.

So every number that a step sees is of size 1, however ill-conditioned the user's basis or the
optimum is. The data follow these changes in doubles, and so lose digits. Before they have lost too
many, the changes are multiplied into T and R, which are kept in long fixed-point numbers, and the
data are computed afresh from the exact ones. T and R need not be accurate: any would do.

The path is that of the homogeneous embedding, with its tau divided out.
"""

import copy
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from sostools_py.arrays import Array
from sostools_py.runtime.memory import require_memory
from sostools_py.runtime.threads import in_parallel, threads_for
from sostools_py.runtime.work import Work, flop_work
from sostools_py.sdp.cone import Cone
from sostools_py.sdp.fixed_point import BITS, Fixed, place_of
from sostools_py.sdp.interior.path import Limits

UNIT = 2.0**-53
WORN = (
    1e-2  # the worst error of the data, at which they are computed afresh; a step needs few digits
)
KEPT = -56  # bits to which fresh data are right
SLACK = -36  # bits by which T and R may be off, in the scaled data; that only moves the iterate
ORTHONORMAL = 1e4  # the condition number up to which one Cholesky factorization does it
CORRECTORS, BAND = 3, 2.0  # for centrality, and the factor about the mean that they aim at
TABLES, LIMBS = 3, 50  # that are held at once, of the scaled and of the exact data
LATELY = 40  # bits of progress, over which a trend is judged
MOST_ROUNDS = 200  # of making equations orthonormal, each of which gains about seven digits


@dataclass(frozen=True, eq=False)
class ExactData:
    """The rows (A_i, b_i) and, last, (C, 0): on the cone's classes, and then one column more.

    The entries are rationals of size at most 1, and the equations are independent.
    """

    cone: Cone
    count: int
    rows: Array
    columns: Array
    values: Array

    def table(self, place: int) -> Fixed:
        if not self._known or self._known[0].place > place:
            tops, bottoms, finer = *self._ratios, 2 * min(place, -2)
            own = Fixed.of_integers((tops << (-BITS * finer)) // bottoms, finer)
            limbs = np.zeros((len(own.limbs), self.count + 1, self.cone.class_count + 1))
            limbs[:, self.rows, self.columns] = own.limbs
            self._known[:] = [Fixed(limbs, own.top)]
        return self._known[0].cut(place)

    @cached_property
    def _known(self) -> list[Fixed]:
        return []

    @cached_property
    def _ratios(self) -> tuple[Array, Array]:
        count = len(self.values)
        return tuple(  # type: ignore[return-value]
            np.fromiter((int(getattr(v, part)) for v in self.values), object, count)
            for part in "pq"
        )


class Step(NamedTuple):
    primal: Array
    slack: Array
    dual: Array
    tau: float
    kappa: float


def iteration_work(cone: Cone, count: int) -> float:
    sizes = cone.sizes.astype(float)
    cubes, length = float((sizes**3).sum()), float((sizes * (sizes + 1)).sum()) / 2
    flops = (4 * count + 60) * cubes + 2 * count**2 * length
    return 3e-4 * (1 + len(cone.groups)) + flop_work(flops) + 1.5e-8 * count * length


class _Packing:
    """Symmetric matrices as vectors with the same inner product, in stacks of equal size."""

    def __init__(self, cone: Cone) -> None:
        self.places, self.weights, self.upper, self.spans, start = [], [], [], [], 0
        for group in cone.groups:
            count, size, _ = group.shape
            i, j = np.triu_indices(size)
            places = np.empty(group.shape, dtype=int)
            places[:, i, j] = places[:, j, i] = start + np.arange(count * len(i)).reshape(count, -1)
            self.places.append(places)
            self.weights.append(np.where(np.eye(size), 1.0, math.sqrt(2)))
            self.upper.append(i * size + j)
            self.spans.append(slice(start, start := start + count * len(i)))
        self.length, self._inverse_weights = start, [1 / weights for weights in self.weights]

    def stack(self, vectors: Array, k: int) -> Array:
        stack = np.take(vectors, self.places[k], axis=-1, mode="clip")  # which checks no index
        stack *= self._inverse_weights[k]
        return stack

    def stacks(self, vector: Array) -> list[Array]:
        return [self.stack(vector, k) for k in range(len(self.places))]

    def packed(self, stack: Array, k: int) -> Array:
        entries = np.take(stack.reshape(*stack.shape[:-2], -1), self.upper[k], axis=-1, mode="clip")
        entries *= self.weights[k].ravel()[self.upper[k]]
        return entries.reshape(*stack.shape[:-3], -1)

    def vector(self, stacks: list[Array]) -> Array:
        return np.concatenate([self.packed(stack, k) for k, stack in enumerate(stacks)])


class Reconditioned:
    """The iterate, as a search direction. Its `table` has the rows R A, and then the cost."""

    boldness = 0.07

    def __init__(self, data: ExactData, work: Work) -> None:
        self._data, self._work, cone = data, work, data.cone
        self._packing, self.order = _Packing(cone), int(cone.sizes.sum())
        needed = 8 * data.count * (TABLES * self._packing.length + LIMBS * cone.class_count)
        require_memory(needed, "high precision", "A lower degree would need less.")
        self.spectra: list[Array] = [np.ones(g.shape[:2]) for g in cone.groups]  # of Y and S
        self.kappa = 1.0
        self.unit_bits = 0  # the cost in the table is the true one times 2^unit_bits
        self.progress = 0.0  # the logarithm of the share of the first residuals that is left
        self._taus = [(0.0, 0.0)]  # that, and the logarithm of the embedding's tau, at each step
        self._bases = [Fixed.of_floats(self._eyes()[k], 0) for k in range(len(cone.groups))]
        self._least_bits = [0.0] * len(self._bases)  # below each T's least singular value
        self._combination = Fixed.of_floats(np.eye(data.count + 1), 0)
        self._forget_changes()
        self._refresh()
        self._make_orthonormal()

    def copy(self) -> "Reconditioned":
        twin = copy.copy(self)
        for name in ("table", "rhs", "_rows", "spectra", "_changes", "_taus"):
            setattr(twin, name, getattr(self, name).copy())
        return twin

    # The iterate

    @property
    def point(self) -> Array:
        return self._packing.vector([s[..., None] * np.eye(s.shape[1]) for s in self.spectra])

    @property
    def mu(self) -> float:
        return (sum(float((s**2).sum()) for s in self.spectra) + self.kappa) / (self.order + 1)

    @property
    def residuals(self) -> tuple[Array, Array]:
        point = self.point
        return self.rhs[:-1] - self.table[:-1] @ point, self.table[-1] - point

    @property
    def dual_value(self) -> float:
        """b'y. The last right side has collected minus that."""
        return _scaled(-self.rhs[-1], -self.unit_bits)

    @property
    def gap(self) -> float:
        """About how far the value may still move, in the problem's units."""
        primal, dual = (float(np.linalg.norm(r)) for r in self.residuals)
        size = math.sqrt((self.order + 1) * self.mu)
        return _scaled(size * (size + primal + dual), -self.unit_bits)

    def dual_value_at(self, change: Array) -> float:
        return self.dual_value + _scaled(float(change @ self.rhs[:-1]), -self.unit_bits)

    @property
    def _fall(self) -> float:
        """Of tau beside that of the residuals, lately: 0 at a solution, and 1 along a ray."""
        progress, tau = self._taus[-1]
        earlier = next((one for one in reversed(self._taus) if one[0] > progress + LATELY), (1, 0))
        return (tau - earlier[1]) / (progress - earlier[0])

    @property
    def is_tau_falling(self) -> bool:
        return self._fall > 0.1

    @property
    def is_ray(self) -> bool:
        return self._fall > 0.9

    def projected_point(self) -> Array | None:
        """The nearest Y that satisfies the equations, if it is well inside the cone."""
        point = self.point + self.residuals[0] @ self.table[:-1]
        return point if self._is_inside(point) else None

    def projected_dual(self) -> Array | None:
        """Likewise the change of y for the nearest slack."""
        rows, cost = self.table[:-1], self.table[-1]
        dual = rows @ (cost - self.point)
        return dual if self._is_inside(cost - dual @ rows) else None

    def _is_inside(self, vector: Array) -> bool:
        return self._limit(vector - self.point) > 1 / 0.9

    # The search direction

    def linearize(self) -> None:
        self._work.charge(iteration_work(self._data.cone, self._data.count))
        rows, cost = self.table[:-1], self.table[-1]
        dual = self.rhs[:-1] + rows @ cost
        self._errors, self._per_tau = self.residuals, (dual @ rows - cost, dual)

    def predictor(self) -> tuple[Step, Limits]:
        return self._solve(-self.point, -self.kappa, 1.0)

    def centering(self, predictor: Step, reach: Limits) -> float:
        return max((1 - min(reach)) ** 3, 1e-3)

    def corrector(self, predictor: Step, sigma: float) -> tuple[Step, Limits]:
        target = self._target(sigma * self.mu, predictor)
        rest = sigma * self.mu - self.kappa - predictor.tau * predictor.kappa
        step, limits = self._solve(target, rest, 1 - sigma)
        if min(limits) < 0.2:  # the second-order term misleads far from the path
            sigma = max(sigma, 0.5)
            target, rest = self._target(sigma * self.mu), sigma * self.mu - self.kappa
            step, limits = self._solve(target, rest, 1 - sigma)
        self._reduction = 1 - sigma
        for _ in range(CORRECTORS):
            if (length := min(limits)) >= 1:
                break
            more, more_rest = self._recentering(step, min(1.0, 1.3 * length + 0.2), sigma)
            target, rest = target + more, rest + more_rest
            other, reach = self._solve(target, rest, 1 - sigma)
            if min(reach) < 1.02 * length:
                break
            step, limits = other, reach
        return step, limits

    def _recentering(self, step: Step, length: float, sigma: float) -> tuple[Array, float]:
        """What to add to the targets, so that a step of this length leaves no product far from
        their mean (Gondzio 1996)."""
        mean, point = (1 - length * (1 - sigma)) * self.mu, self.point

        def pull(values: Array) -> Array:
            return (values.clip(mean / BAND, mean * BAND) - values).clip(min=-BAND * mean) / length

        sides = []
        for a, b in zip(*(self._packing.stacks(point + length * s) for s in step[:2]), strict=True):
            values, vectors = np.linalg.eigh((a @ b + b @ a) / 2)
            sides.append(vectors * pull(values)[:, None] @ vectors.mT)
        product = (1 + length * step.tau) * (self.kappa + length * step.kappa)
        return self._divided(sides), float(pull(np.array(product)))

    def move(self, step: Step, lengths: Limits) -> None:
        length = min(lengths)
        tau = 1 + length * step.tau
        self.kappa = (self.kappa + length * step.kappa) / tau
        self.progress += math.log2(1 - length * self._reduction)
        self._taus.append((self.progress, self._taus[-1][1] + math.log2(tau)))
        point = self.point
        self._move_to(
            (point + length * step.primal) / tau,
            (point + length * step.slack) / tau,
            length * step.dual / tau,
        )

    def restore(self, dual: bool) -> None:
        """A step towards the primal equations, and maybe the dual's too, at the same mu."""
        self.linearize()
        (rows, point), (primal_error, dual_error) = (self.table[:-1], self.point), self._errors
        target = self._target(self.mu) - dual * dual_error
        change = primal_error - rows @ target
        pull = change @ rows
        steps = target + pull, dual * dual_error - pull
        first, second = (min(1.0, 0.9 * self._limit(step)) for step in steps)
        self._move_to(point + first * steps[0], point + second * steps[1], second * change)

    def _target(self, mu: float, predictor: Step | None = None) -> Array:
        """dY + dS, for (Y + dY)(S + dS) = mu I, symmetrized."""
        sides = [(mu - s**2)[..., None] * np.eye(s.shape[1]) for s in self.spectra]
        if predictor is not None:
            pairs = zip(*map(self._packing.stacks, predictor[:2]), strict=True)
            products = [a @ b for a, b in pairs]
            sides = [side - (p + p.mT) / 2 for side, p in zip(sides, products, strict=True)]
        return self._divided(sides)

    def _divided(self, sides: list[Array]) -> Array:
        means = ((s[:, :, None] + s[:, None]) / 2 for s in self.spectra)
        return self._packing.vector([a / b for a, b in zip(sides, means, strict=True)])

    def _solve(self, target: Array, rest: float, share: float) -> tuple[Step, Limits]:
        """Removes that share of the residuals. The Schur complement is the identity."""
        rows, cost, rhs, point = self.table[:-1], self.table[-1], self.rhs[:-1], self.point
        (primal_error, dual_error), (primal_per_tau, dual_per_tau) = self._errors, self._per_tau
        free = target - share * dual_error
        dual = share * primal_error - rows @ free
        primal = dual @ rows + free
        gain, gain_per_tau = dual @ rhs - primal @ cost, dual_per_tau @ rhs - primal_per_tau @ cost
        tau = (share * (self.kappa + cost @ point) + rest - gain) / (gain_per_tau + self.kappa)
        primal, kappa = primal + tau * primal_per_tau, rest - self.kappa * tau
        step = Step(primal, target - primal, dual + tau * dual_per_tau, tau, kappa)
        falling = max(-tau, -kappa / self.kappa, 1e-9)
        limit = min(self._limit(step.primal), self._limit(step.slack), 1 / falling)
        return step, Limits(limit, limit)

    def _limit(self, step: Array) -> float:
        least = 0.0
        for stack, spectrum in zip(self._packing.stacks(step), self.spectra, strict=True):
            roots = np.sqrt(spectrum)
            least = min(least, np.linalg.eigvalsh(stack / roots[:, :, None] / roots[:, None]).min())
        return 1 / max(-least, 1e-9)

    # Changes of basis

    def _move_to(self, point: Array, slack: Array, dual: Array) -> None:
        self.table[-1] -= dual @ self.table[:-1]
        self.rhs[-1] -= dual @ self.rhs[:-1]
        self._rows[-1] -= dual @ self._rows[:-1]
        pairs = zip(self._packing.stacks(point), self._packing.stacks(slack), strict=True)
        factors = []
        for k, pair in enumerate(pairs):
            lower, other = map(np.linalg.cholesky, pair)
            _, self.spectra[k], turn = np.linalg.svd(other.mT @ lower)
            factors.append(lower @ turn.mT / np.sqrt(self.spectra[k])[:, None])
        # The cost's unit follows mu, in powers of two, and the basis takes half of that.
        bits = round(-math.log2(self.mu) / 4) * 4
        self.unit_bits, self.kappa = self.unit_bits + bits, self.kappa * 2.0**bits
        for k, factor in enumerate(factors):
            self.spectra[k] *= 2.0 ** (bits // 2)
            factor *= 2.0 ** (-bits // 4)
            self._changes[k] = self._changes[k] @ factor
            self._change_basis(factor, k)
        for one in (self.table, self.rhs, self._rows):
            one[-1] *= 2.0**bits
        self._make_orthonormal()

    def _change_basis(self, factor: Array, k: int) -> None:
        packing, table = self._packing, self.table
        chunk = max(1, 2**17 // packing.places[k].size)  # rows whose matrices stay in the cache

        def change(start: int) -> None:
            rows = table[start : start + chunk]
            changed = factor.mT @ packing.stack(rows, k) @ factor
            rows[:, packing.spans[k]] = packing.packed(changed, k)

        flops = 4.0 * len(table) * factor.size * factor.shape[-1]
        in_parallel(change, range(0, len(table), chunk), flop_work(flops))

    def _make_orthonormal(self) -> None:
        """By Cholesky's QR factorization, shifted where that fails (Fukaya and others, 2020)."""
        for _ in range(MOST_ROUNDS):
            if self._wear > WORN:
                self._refresh()
            if not len(rows := self.table[:-1]):
                return
            with threads_for(len(rows) ** 2 * rows.shape[1]):
                gram = blas.dsyrk(1.0, rows.T, trans=1, lower=1)
                norms = np.sqrt(gram.diagonal()).clip(min=1e-150)
                gram = gram / norms / norms[:, None] + 20 * len(rows) * UNIT * np.eye(len(rows))
                factor, failed = lapack.dpotrf(gram, lower=1, clean=1)
                if failed:
                    raise np.linalg.LinAlgError
                inverse = lapack.dtrtri(factor, lower=1)[0]
                condition, inverse = abs(inverse).max(), inverse / norms
                blas.dtrmm(1.0, inverse, rows.T, side=1, lower=1, trans_a=1, overwrite_b=1)
            self.rhs[:-1], self._rows[:-1] = inverse @ self.rhs[:-1], inverse @ self._rows[:-1]
            if condition <= ORTHONORMAL and self._wear <= WORN:
                return
        raise np.linalg.LinAlgError

    @property
    def _wear(self) -> float:
        """What the changes since the last fresh data make of their rounding errors."""
        growth = max(float(abs(change).max()) for change in self._changes) ** 2
        return UNIT * float((abs(self._rows) @ self._norms).max()) * growth

    def _eyes(self) -> list[Array]:
        return [np.tile(np.eye(s.shape[1]), (len(s), 1, 1)) for s in self.spectra]

    def _forget_changes(self) -> None:
        self._changes, self._rows = self._eyes(), np.eye(self._data.count + 1)

    def _long_bases(self) -> tuple[list[Fixed], list[float]]:
        bases, least_bits = [], []
        for basis, change, before in zip(self._bases, self._changes, self._least_bits, strict=True):
            bits = math.log2(np.linalg.svd(change, compute_uv=False).min())
            own = Fixed.of_floats(change, place_of(bits + SLACK))
            bases.append(basis.times(own, place_of(before + bits + SLACK)))
            least_bits.append(before + bits)
        return bases, least_bits

    def _long_combination(self, bases: list[Fixed]) -> Fixed:
        # An error in it is seen through the bases, and its last entry, the cost's unit, is exact.
        seen = min(SLACK - self._reach(bases), self.unit_bits)
        own = Fixed.of_floats(self._rows, place_of(seen - self._combination.bits))
        return own.times(self._combination, place_of(seen))

    def _reach(self, bases: list[Fixed]) -> float:
        """The bits by which the bases can enlarge the data."""
        return max(0.0, 2 * max(basis.bits for basis in bases)) + math.log2(self._packing.length)

    def _combined(self, combination: Fixed, bits: float) -> Fixed:
        exact = self._data.table(place_of(bits - combination.bits))
        return combination.times(exact, place_of(bits))

    def _refresh(self) -> None:
        packing, cone = self._packing, self._data.cone
        self._bases, self._least_bits = self._long_bases()
        self._combination = self._long_combination(self._bases)
        self._forget_changes()
        combined = self._combined(self._combination, KEPT - self._reach(self._bases))
        self.rhs = combined.moved(lambda limbs: limbs[..., -1]).floats()
        self.table = np.empty((len(self.rhs), packing.length))
        for k, (group, basis) in enumerate(zip(cone.groups, self._bases, strict=True)):
            chunk, (count, size, _) = max(1, 2**16 // group.size), group.shape
            inner = place_of(KEPT - basis.bits - math.log2(size))
            own = combined.cut(place_of(KEPT - 2 * basis.bits - 2 * math.log2(size)))
            for start in range(0, len(self.rhs), chunk):
                # Each block's matrices, one below the other.
                limbs = own.limbs[:, start : start + chunk][..., cone.classes[group]].swapaxes(1, 2)
                half = Fixed(limbs.reshape(len(limbs), count, -1, size), own.top).times(
                    basis, inner
                )
                limbs = half.limbs.reshape(len(half.limbs), count, -1, size, size).mT
                half = Fixed(limbs.reshape(len(limbs), count, -1, size), half.top)
                whole = half.times(basis, place_of(KEPT)).floats().reshape(count, -1, size, size)
                self.table[start : start + chunk, packing.spans[k]] = packing.packed(
                    whole.swapaxes(0, 1), k
                )
        self._norms = abs(self.table).max(axis=1) + 2.0 ** (KEPT + 53)

    # The way back

    def long_point(self, point: Array, is_refined: bool = False) -> Fixed:
        """The flat X for a Y. Refined, it misses the equations by so little that any one entry can
        make up for it."""
        cone, (bases, least_bits) = self._data.cone, self._long_bases()
        condition = max(basis.bits for basis in bases) - min(least_bits)
        wanted = KEPT + SLACK - 2 * condition
        place = place_of(2 * min(least_bits) + wanted)
        if not is_refined:
            return self._unscaled(point, bases, place)
        combination = self._long_combination(bases)
        table = self._combined(combination, wanted - self._reach(bases))
        rows = table.moved(lambda limbs: limbs[:, :-1, :-1])
        rhs = table.moved(lambda limbs: limbs[:, :-1, -1:])
        total, before = self._unscaled(point, bases, place), math.inf
        while len(self.rhs) > 1:
            sums = total.summed(lambda limbs: np.array([*map(cone.class_sums, limbs)])[..., None])
            error = (rhs + -rows.times(sums, place_of(wanted))).floats()[:, 0]
            if not 2.0 ** (wanted + 2 * BITS) < (size := abs(error).max()) < before / 10:
                break
            total, before = total + self._unscaled(error @ self.table[:-1], bases, place), size
        return total

    def _unscaled(self, point: Array, bases: list[Fixed], place: int) -> Fixed:
        cone, total = self._data.cone, Fixed(np.zeros((1, len(self._data.cone.classes))), place)
        low = place_of(math.log2(abs(point).max() or 1.0) + KEPT)
        for group, basis, stack in zip(
            cone.groups, bases, self._packing.stacks(point), strict=True
        ):
            half = basis.times(Fixed.of_floats(stack, low), place - basis.top - 2)
            whole = half.times(basis.transposed, place)
            limbs = np.zeros((len(whole.limbs), len(cone.classes)))
            limbs[:, group] = whole.limbs
            # Its lower triangle, so that it is symmetric however it was cut.
            is_lower = np.greater_equal(*cone.coordinates)
            total += Fixed(np.where(is_lower, limbs, limbs[:, cone.mirror]), whole.top)
        return total

    def long_dual(self, change: Array | None = None) -> Fixed:
        """y for the exact equations, after this change, times 2^unit_bits."""
        weights = np.append(np.zeros(self._data.count) if change is None else change, -1.0)
        combination = self._long_combination(bases := self._long_bases()[0])
        own = Fixed.of_floats(weights[None], place_of(KEPT))
        dual = own.times(combination, place_of(SLACK - self._reach(bases)))
        return dual.moved(lambda limbs: limbs[:, 0, :-1])


def _scaled(value: float, bits: float) -> float:
    return value * 2.0 ** min(bits, 1000)
