"""Programs: decisions that satisfy all conditions, and proofs that none do, or none cost less."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.calculus import assign_decisions
from sostools_py.algebra.matrices import congruent, null_space
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.stacks import Axes, products_of, rescaled
from sostools_py.algebra.terms import Terms, add, weigh
from sostools_py.arrays import Array
from sostools_py.expressions import ONE, IrrationalPolynomial, Polynomial, value_at
from sostools_py.expressions.identity import Identity, OperatorIdentity, SOSMultiplier
from sostools_py.expressions.irrational import Ball
from sostools_py.kernel.definite import is_semidefinite
from sostools_py.kernel.door import Affine, Integers, Operator, rule
from sostools_py.kernel.identities import Evidence, floors
from sostools_py.kernel.operators import OperatorEvidence, floor_of, presentation_for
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

AnyEvidence: TypeAlias = Evidence | OperatorEvidence
Face: TypeAlias = tuple[Monomials, Array, Array | None]  # basis, parts, span


@rule
def feasible(
    conditions: Sequence[Identity], decisions: Integers, axes: Axes, evidence: Sequence[AnyEvidence]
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
    evidence: Sequence[AnyEvidence],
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
    evidence: Sequence[AnyEvidence],
) -> None:
    """A condition is convex in its target, so it holds between corners at which it does."""
    pairs: list[tuple[Identity, Evidence]] = []
    for one, own in zip(conditions, evidence, strict=True):
        if isinstance(one, OperatorIdentity) and isinstance(own, OperatorEvidence):
            terms = assign_decisions(one.target.exact_terms, values, denominator)
            require(one.squares and not one.operators.has_means, "this is no operator inequality")
            require(floor_of(one.operators, terms, own, False) >= 0, "a residual is not absorbed")
        elif isinstance(one, OperatorIdentity) or isinstance(own, OperatorEvidence):
            raise Refused("the evidence is for another algebra")
        else:
            pairs.append((one, own))
    pairs += [(replace(one, target=c), own) for one, own in pairs for c in one.corners]
    conditions, targets = [one for one, _ in pairs], []
    for k, one in enumerate(conditions):
        terms = weigh(one.target.to_exact().terms, values[one.target.terms.decisions], denominator)
        targets.append(terms._replace(decisions=np.full(len(terms.values), k, dtype=np.int32)))
    scopes = [assume(one.region) for one in conditions]
    lowest, inexact = floors(scopes, add(targets), axes, [own for _, own in pairs])
    require(min(lowest, default=0) >= 0, "a residual is not absorbed")
    for k, (one, own) in enumerate(pairs):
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
    conditions: Sequence[Identity], axes: Axes, steps: Sequence[Sequence[Operator]]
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
    conditions: Sequence[Identity], cost: Affine, axes: Axes, steps: Sequence[Sequence[Operator]]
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
    sides = [
        _OperatorSide(one) if isinstance(one, OperatorIdentity) else _Side(one, axes)
        for one in conditions
    ]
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
        self.faces: list[Face] = []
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

        sums = [_at(functional, target) for target in (self.target, *self.corners)]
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
            self.faces[index] = _next_face(matrix, (basis, parts, span), shrinks)

    def _unit(self, factors: Sequence[Polynomial]) -> int:
        return products_of([[g.terms for g in factors]], self.axes).denominator

    @staticmethod
    def _entries(slot: SOSMultiplier) -> list[list[tuple[Polynomial, ...]]]:
        if slot.matrix is None:
            return [[slot.factors]]
        return [[(*slot.factors, entry) for entry in row] for row in slot.matrix]


class _OperatorSide:
    """The same for operators. L is given on the coordinates of Hermitian parts in normal form.

    Normal forms are unique up to the length to which the rules were completed. So L vanishes on the
    multiples of the relations, and the squares of normal words are all there are.
    """

    def __init__(self, condition: OperatorIdentity) -> None:
        self.algebra = algebra = presentation_for(condition.operators, condition)
        require(not algebra.rewriting.is_cut_off, "the relations are not worked out in full")
        require(not (condition.ideal or condition.operators.has_means), "a mean is not taken")
        self.target = algebra.real_part(algebra.normal(condition.target.exact_terms))
        self.weights, self.faces = list[Terms](), list[Face]()
        for slot in condition.squares:
            require(len(slot.factors) < 2 and slot.matrix is None, "a slot is not for operators")
            basis = whole_words(condition, slot)
            require(2 * (slot.half_degree or 0) <= condition.longest, "the rules end too soon")
            self.weights.append(algebra.normal((*slot.factors, ONE)[0].exact_terms))
            self.faces.append((basis, np.zeros(len(basis), dtype=int), None))

    def apply(self, functional: Terms, total: dict[int, Fraction], shrinks: bool) -> None:
        for decision, value in _at(functional, self.target).items():
            total[decision] += value
        for index, (weight, face) in enumerate(zip(self.weights, self.faces, strict=True)):
            size = len(basis := face[0])
            i, j, k = np.indices((size, size, len(weight.values))).reshape(3, -1)
            found = self.algebra.sandwiched(basis[i], weight.monomials[k], basis[j])
            moments = np.append(functional.values, 0)[
                mono.find(functional.monomials, found.monomials)
            ]
            i, j, k = (own[found.decisions] for own in (i, j, k))
            matrix = np.zeros((size, size), dtype=object)
            np.add.at(matrix, (i, j), moments * found.values * weight.values[k])
            self.faces[index] = _next_face(matrix, face, shrinks)


def whole_words(condition: OperatorIdentity, slot: SOSMultiplier) -> Monomials:
    """Every normal word that a slot's squares may have, without and with a factor 1j."""
    algebra = presentation_for(condition.operators, condition)
    require(slot.half_degree is not None, "a slot has no degree")
    level = found = [] if algebra.rewriting.is_trivial else [""]
    for _ in range(slot.half_degree or 0):
        longer = (word + code for word in level for code in algebra.alphabet.codes.values())
        found = found + (level := [*filter(algebra.rewriting.is_normal, longer)])
        require_memory(4000 * len(found) ** 2, "A moment matrix", "Lower the degree.")
    return algebra.alphabet.rows(2 * found, np.arange(2 * len(found)) >= len(found))


def _at(functional: Terms, target: Terms) -> dict[int, Fraction]:
    """L(target), by decision."""
    moments = np.append(functional.values, 0)[mono.find(functional.monomials, target.monomials)]
    sums: dict[int, Fraction] = defaultdict(Fraction)
    for decision, value in zip(target.decisions.tolist(), moments * target.values, strict=True):
        sums[decision] += Fraction(value, functional.denominator * target.denominator)
    return {decision: value for decision, value in sums.items() if value}


def _next_face(matrix: Array, face: Face, shrinks: bool) -> Face:
    """L's matrix must be PSD on the face. If L(target) is zero, the squares lie in its kernel."""
    basis, parts, span = face
    matrix = matrix if span is None else congruent(span.T, matrix)
    require(is_semidefinite(matrix), "a functional is negative on a square")
    if not (shrinks and matrix.any()):
        return face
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


@rule
def not_hermitian_squares(polynomial: Operator, reason: Infeasible) -> NotSumOfSquares:
    """With no relations the longest words of squares cannot cancel, so longer roots do not help."""
    require(len(reason.conditions) == 1, "the reason is about a program")
    one = reason.conditions[0]
    is_free = isinstance(one, OperatorIdentity) and not one.operators.relations
    halves = [slot.half_degree or 0 for slot in one.squares if not slot.factors]
    require(
        is_free and max(halves, default=-1) >= polynomial.degree // 2, "some squares are missed"
    )
    require(not (polynomial - one.target).terms.values.size, "the reason is about another one")
    return proved(NotSumOfSquares, polynomial=polynomial)
