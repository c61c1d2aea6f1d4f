"""Programs: decisions that satisfy all conditions, and proofs that none do, or none cost less."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.matrices import congruent, null_space
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.stacks import Axes, products_of, rescaled
from sostools_py.algebra.terms import Terms, add, weigh
from sostools_py.arrays import Array
from sostools_py.expressions import IrrationalPolynomial, Polynomial, value_at
from sostools_py.expressions.identity import Identity, SOSMultiplier
from sostools_py.expressions.irrational import Ball
from sostools_py.kernel.definite import is_semidefinite
from sostools_py.kernel.door import Affine, Integers, rule
from sostools_py.kernel.identities import Evidence, floors
from sostools_py.kernel.scope import are_among, assume
from sostools_py.kernel.theorem import (
    CostBound,
    Feasible,
    Improving,
    Infeasible,
    Inhabited,
    NotSumOfSquares,
    Refused,
    Unbounded,
    plain_set,
    proved,
    require,
)
from sostools_py.runtime.memory import require_memory
from sostools_py.runtime.work import charge


@rule
def feasible(
    conditions: Sequence[Identity], decisions: Integers, axes: Axes, evidence: Sequence[Evidence]
) -> Feasible:
    """Decision k is decisions[k] / decisions[0], in Python integers."""
    require(decisions.ndim == 1 and decisions[0] > 0, "the decisions have no denominator")
    _require_satisfied(conditions, decisions, decisions[0], axes, evidence)
    return proved(Feasible, conditions=tuple(conditions), decisions=tuple(decisions))


@rule
def improving(
    conditions: Sequence[Identity],
    cost: Affine,
    decisions: Integers,
    axes: Axes,
    evidence: Sequence[Evidence],
) -> Improving:
    """The same decisions, but without the targets' known parts: the slots are cones."""
    require(decisions.ndim == 1 and decisions[0] > 0, "the decisions have no denominator")
    direction, terms = np.append(0, decisions[1:]), cost.terms
    require(not cost.degree, "the cost is not linear in the decisions")
    require((terms.values * direction[terms.decisions]).sum() < 0, "the cost does not fall")
    _require_satisfied(conditions, direction, decisions[0], axes, evidence)
    return proved(Improving, conditions=tuple(conditions), cost=cost)


@rule
def unbounded(start: Feasible, direction: Improving) -> Unbounded:
    is_same = [*map(id, start.conditions)] == [*map(id, direction.conditions)]
    require(is_same, "the two theorems are about different programs")
    return proved(Unbounded, conditions=start.conditions, cost=direction.cost)


def _require_satisfied(
    conditions: Sequence[Identity],
    values: Array,
    denominator: int,
    axes: Axes,
    evidence: Sequence[Evidence],
) -> None:
    """A condition is convex in its target, so it holds between corners at which it does."""
    pairs = [*zip(conditions, evidence, strict=True)]
    pairs += [(replace(one, target=c), own) for one, own in pairs for c in one.corners]
    conditions, evidence, targets = [one for one, _ in pairs], [own for _, own in pairs], []
    for k, one in enumerate(conditions):
        terms = weigh(one.target.to_exact().terms, values[one.target.terms.decisions], denominator)
        targets.append(terms._replace(decisions=np.full(len(terms.values), k, dtype=np.int32)))
    scopes = [assume(one.region) for one in conditions]
    lowest, inexact = floors(scopes, add(targets), axes, evidence)
    require(min(lowest, default=0) >= 0, "a residual is not absorbed")
    for k, (one, own) in enumerate(zip(conditions, evidence, strict=True)):
        require(one.squares or not (own.squares or k in inexact), "an equation is not exact")


@rule
def negative_between(polynomial: IrrationalPolynomial, point: Inhabited) -> NotSumOfSquares:
    """It is negative at a rational point, where all its corners are."""
    corners = Ball.about(polynomial).corners()
    is_negative = all(value_at(corner, point.centre) < 0 for corner in corners)
    require(corners and is_negative, "it may not be negative there")
    return proved(NotSumOfSquares, polynomial=polynomial)


def whole_basis(slot: SOSMultiplier, target: Monomials, vector: tuple[str, ...]) -> Monomials:
    """Every monomial that a slot's squares may have; `target` has the target's monomials in z.

    The highest and the lowest terms of a sum of squares cannot cancel, in all the variables or in
    one. So a target that is just such a sum limits the degrees of its squares.
    """
    linear = mono.graded(vector, 1, 1) if vector else mono.ones()
    if slot.half_degree is not None:
        return mono.outer(linear, mono.graded(slot.variables, slot.half_degree))
    exponents = mono.to_exponents(target, slot.variables)
    degrees = exponents.sum(axis=1) if len(exponents) else np.array([-2])
    basis = mono.graded(slot.variables, int(degrees.max()) // 2, (int(degrees.min()) + 1) // 2)
    fits = 2 * mono.to_exponents(basis, slot.variables) <= exponents.max(axis=0, initial=0)
    return mono.outer(linear, basis[fits.all(axis=1)])


@rule
def infeasible(
    conditions: Sequence[Identity], axes: Axes, steps: Sequence[Sequence[Polynomial]]
) -> Infeasible:
    """Each step has, per condition, a functional L: its values on monomials in z, as coefficients.

    L vanishes on the ideal and is >= 0 on the squares, and the sum of L(target) is a number. So for
    a solution that number is >= 0, and the last step makes it negative. Where it is zero, every
    square must lie in the kernel of L's matrix, and later steps look at that face alone.
    """
    for total in _totals(conditions, axes, steps):
        require(not any(v for k, v in total.items() if k), "a functional depends on the decisions")
        if total[0] < 0:
            return proved(Infeasible, conditions=tuple(conditions))
    raise Refused("no functional is negative on the targets")


@rule
def cost_bound(
    conditions: Sequence[Identity], cost: Affine, axes: Axes, steps: Sequence[Sequence[Polynomial]]
) -> CostBound:
    """As for `infeasible`, but the last sum of L(target) is the cost less a number: the bound."""
    require(not cost.degree, "the cost is not linear in the decisions")
    require(steps, "there is no functional")
    *_, total = _totals(conditions, axes, steps)
    for decision, value in zip(cost.terms.decisions.tolist(), cost.terms.values, strict=True):
        total[decision] -= Fraction(value, cost.terms.denominator)
    require(not any(v for k, v in total.items() if k), "the functionals do not add up to the cost")
    return proved(CostBound, conditions=tuple(conditions), cost=cost, bound=-total[0])


def _totals(
    conditions: Sequence[Identity], axes: Axes, steps: Sequence[Sequence[Polynomial]]
) -> Iterator[dict[int, Fraction]]:
    """Each step's sum of L(target), by decision. It is >= 0 at every solution."""
    require(all(scale for _, scale in axes.values()), "a scale is zero")
    sides = [_Side(one, axes) for one in conditions]
    for number, step in enumerate(steps, 1):
        require(len(step) == len(sides), "each condition needs its functional")
        total: dict[int, Fraction] = defaultdict(Fraction)
        for side, functional in zip(sides, step, strict=True):
            if not functional.is_zero:
                side.apply(functional.terms, total, number < len(steps))
        is_zero = not any(total.values())
        yield total
        require(is_zero or number == len(steps), "a functional is not zero on the targets")


class _Side:
    """One condition, with the face to which each slot's squares are confined so far."""

    def __init__(self, condition: Identity, axes: Axes) -> None:
        self.condition, self.axes, vector = condition, axes, condition.vector
        require(not any(axes.get(name, (0,))[0] for name in vector), "a vector's origin has moved")
        self.target = rescaled(condition.target.terms, axes)
        self.corners = [rescaled(corner.terms, axes) for corner in condition.corners]
        supports = (mono.unique(one.monomials)[0].tobytes() for one in (self.target, *self.corners))
        require(len(set(supports)) == 1, "an irrational coefficient may vanish")
        slots = condition.squares
        is_alone = len(slots) == 1 and not (condition.ideal or slots[0].factors)
        is_alone = is_alone and slots[0].matrix is None
        require(is_alone or all(s.half_degree is not None for s in slots), "a slot has no degree")
        self.faces: list[tuple[Monomials, Array, Array | None]] = []  # basis, parts, span
        for slot in slots:
            basis = whole_basis(slot, self.target.monomials, vector)
            size = len(self._entries(slot))
            require_memory(200 * (size * len(basis)) ** 2, "A moment matrix", "Lower the degree.")
            self.faces.append((np.tile(basis, (size, 1)), np.arange(size).repeat(len(basis)), None))

    def apply(self, functional: Terms, total: dict[int, Fraction], shrinks: bool) -> None:
        moments = np.append(functional.values, 0)
        vector = self.condition.vector

        def localized(rows: Monomials, factors: Sequence[Polynomial]) -> Array:
            """L(row * product), all times one positive number."""
            weight = products_of([[g.terms for g in factors]], self.axes)
            charge(1e-6 * len(rows) * len(weight.values))
            places = mono.find(functional.monomials, mono.outer(rows, weight.monomials))
            return moments[places].reshape(len(rows), len(weight.values)) @ weight.values

        def at(target: Terms) -> dict[int, Fraction]:
            """L(target), by decision."""
            values = moments[mono.find(functional.monomials, target.monomials)] * target.values
            sums: dict[int, Fraction] = defaultdict(Fraction)
            for decision, value in zip(target.decisions.tolist(), values, strict=True):
                sums[decision] += Fraction(value, functional.denominator * target.denominator)
            return {decision: value for decision, value in sums.items() if value}

        sums = [*map(at, (self.target, *self.corners))]
        total[0] += max(one.pop(0, Fraction(0)) for one in sums)
        require(all(one == sums[0] for one in sums), "a decision has an irrational weight")
        for decision, value in sums[0].items():
            total[decision] += value
        quadratic = mono.graded(vector, 2, 2) if vector else mono.ones()
        for ideal in self.condition.ideal:
            rows = mono.outer(quadratic, mono.graded(ideal.variables, ideal.degree))
            require(not localized(rows, [ideal.generator]).any(), "L is not zero on the ideal")
        for index, slot in enumerate(self.condition.squares):
            (basis, parts, span), entries = self.faces[index], self._entries(slot)
            matrix = np.zeros((len(basis),) * 2, dtype=object)
            unit = math.lcm(*(self._unit(e) for row in entries for e in row))
            for a, b in np.ndindex(len(entries), len(entries)):
                rows = mono.outer(basis[parts == a], basis[parts == b])
                own = localized(rows, entries[a][b]) * (unit // self._unit(entries[a][b]))
                matrix[(parts == a)[:, None] & (parts == b)] = own
            matrix = matrix if span is None else congruent(span.T, matrix)
            require(is_semidefinite(matrix), "a functional is negative on a square")
            if shrinks and matrix.any():
                self.faces[index] = _kernel(matrix, basis, parts, span)

    def _unit(self, factors: Sequence[Polynomial]) -> int:
        return products_of([[g.terms for g in factors]], self.axes).denominator

    @staticmethod
    def _entries(slot: SOSMultiplier) -> list[list[tuple[Polynomial, ...]]]:
        if slot.matrix is None:
            return [[slot.factors]]
        return [[(*slot.factors, entry) for entry in row] for row in slot.matrix]


def _kernel(
    matrix: Array, basis: Monomials, parts: Array, span: Array | None
) -> tuple[Monomials, Array, Array | None]:
    is_free = matrix.diagonal() == 0
    if span is None and np.count_nonzero(matrix) == np.count_nonzero(~is_free):
        return basis[is_free], parts[is_free], None
    return basis, parts, null_space(matrix) if span is None else span @ null_space(matrix)


@rule
def not_sum_of_squares(
    polynomial: Polynomial, reason: Inhabited | Infeasible | None
) -> NotSumOfSquares:
    """Its degree is odd, or it is negative somewhere, or no squares of any degree add up to it."""
    if isinstance(reason, Inhabited):
        is_shown = are_among([-polynomial], plain_set(reason).positive)
    elif isinstance(reason, Infeasible) and len(reason.conditions) == 1:
        one = reason.conditions[0]
        slots = [s for s in one.squares if s.half_degree is None and not one.vector]
        is_whole = any(set(polynomial.variables) <= set(slot.variables) for slot in slots)
        is_shown = is_whole and are_among([polynomial], [one.target])
    else:
        is_shown = polynomial.degree % 2 == 1
    require(is_shown, "the reason is about another polynomial")
    return proved(NotSumOfSquares, polynomial=polynomial)
