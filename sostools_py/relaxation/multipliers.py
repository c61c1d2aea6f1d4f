"""Which multipliers a nonnegativity constraint gets: Putinar's, Schmuedgen's or Handelman's."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from sostools_py.algebra import names
from sostools_py.algebra.terms import check_degree
from sostools_py.errors import TooLargeError
from sostools_py.expressions import (
    MatrixConstraint,
    Polynomial,
    PolynomialArray,
    PolynomialLike,
    convert,
    formula,
    parts_of,
)
from sostools_py.expressions.convert import semidefinite
from sostools_py.expressions.identity import IdealMultiplier, Identity, SOSMultiplier, Sparsity
from sostools_py.expressions.irrational import Ball
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.structure.chordal import variable_cliques

MAX_PRODUCTS = 200_000  # each is expanded exactly, and more would take minutes
Factors = tuple[Polynomial, ...]


def scalarized(
    expression: PolynomialLike | MatrixConstraint, region: SemialgebraicSet
) -> tuple[Any, tuple[str, ...]]:
    """A polynomial as it is; a matrix M as v'Mv, with the names of the new variables v."""
    value = expression.matrix if isinstance(expression, MatrixConstraint) else expression
    value = convert.as_expression(value)
    if not hasattr(value, "shape") or value.shape == (1, 1):
        return convert.as_real_polynomial(value), ()
    matrix = semidefinite(value).matrix
    vector = names.fresh_names("v", len(matrix), [*matrix.variables, *region.variables])
    v = [Polynomial.variable(name) for name in vector]
    entries = ((i, j) for i in range(len(v)) for j in range(i, len(v)))
    terms = (
        parts_of(matrix[i, j])[0].to_exact() * (v[i] * v[j] * (2 - (i == j))) for i, j in entries
    )
    return formula(Polynomial.sum(terms), MatrixConstraint(matrix).atoms), vector


def constant_identity(value: PolynomialLike) -> Identity:
    """A number is >= 0, or a matrix of numbers is PSD."""
    target, vector = scalarized(value, everywhere := SemialgebraicSet())
    ball = Ball.about(target)
    return replace(sos_identity(ball.middle, everywhere, 0, vector=vector), corners=ball.corners())


def default_degree(target_degree: int, region: SemialgebraicSet) -> int:
    """The least degree at which every constraint's term can reach the target's degree.

    A constraint of odd degree needs one more than an even target: on [-1, 1] the identity for
    1 - x^2 is ((1 + x)^2 (1 - x) + (1 - x)^2 (1 + x)) / 2.
    """
    degree = max(target_degree, region.degree)
    degrees = [g.degree for g in region.inequalities] + [m.degree for m in region.matrices]
    reaches = degree % 2 == 0 and any(d % 2 and d < target_degree for d in degrees)
    return degree + 1 if degree % 2 or reaches else degree


def sos_identity(
    target: Polynomial,
    region: SemialgebraicSet,
    degree: int,
    length: int = 1,
    vector: tuple[str, ...] = (),
    sparsity: Sparsity | None = None,
) -> Identity:
    """target == s0 + sum(s * product) + sum(<S, G>) + sum(t * h), no term above `degree`.

    Products have at most `length` inequalities, all from the same clique. For a target v'Mv, S is
    quadratic in the `vector` v: an SOS matrix with len(M) * len(G) rows (Scherer and Hol 2006).
    """
    variables, sparsity = _variables(target, region, vector), sparsity or Sparsity()
    if region.is_everything and not sparsity.cliques:
        return Identity(target, region, (SOSMultiplier((), variables, None),), (), vector, sparsity)
    check_degree(degree)
    cover = Cover(target, region, variables, degree, sparsity)
    squares = [SOSMultiplier((), clique, cover.degree_of(clique) // 2) for clique in cover.cliques]
    neighbours = defaultdict(list)
    for g in region.inequalities:
        neighbours[cover.home(g)].append(g)
    for clique, inequalities in neighbours.items():
        for factors in products_of(inequalities, degree, length if clique else 1):
            squares.append(
                SOSMultiplier(factors, clique, (degree - sum(g.degree for g in factors)) // 2)
            )
    for matrix in region.matrices:
        if matrix.degree <= degree:
            squares.append(
                SOSMultiplier((), cover.home(matrix), (degree - matrix.degree) // 2, matrix)
            )
    ideal = (
        IdealMultiplier(h, cover.home(h), degree - h.degree)
        for h in region.equalities
        if h.degree <= degree
    )
    return Identity(target, region, tuple(squares), tuple(ideal), vector, sparsity)


class Cover:
    """The cliques of variables, and the one in which each constraint's multiplier lives."""

    def __init__(
        self,
        target: Polynomial,
        region: SemialgebraicSet,
        variables: tuple[str, ...],
        degree: int,
        sparsity: Sparsity,
    ) -> None:
        self.cliques = [variables]
        self._homes: dict[int, tuple[str, ...]] = {}
        self._degrees, self._raised = (degree, degree), set[tuple[str, ...]]()
        if not sparsity.cliques:
            return
        by_terms, whole = [target], {}
        constraint: Any
        for constraint in (*region.inequalities, *region.equalities, *region.matrices):
            own = constraint.variables
            is_aside = bool(sparsity.focus) and set(own).isdisjoint(sparsity.focus)
            if (
                is_aside
                or len(own) > (sparsity.widest or len(variables))
                or (constraint.degree >= degree and len(own) > 2)
            ):
                by_terms += (
                    [constraint] if isinstance(constraint, Polynomial) else constraint.entries()
                )
                self._homes[id(constraint)] = ()
            else:
                whole[id(constraint)] = own
        self.cliques = variable_cliques(variables, by_terms, whole.values())
        holding = defaultdict(list)
        for clique in self.cliques:
            for name in clique:
                holding[name].append(clique)
        for key, own in whole.items():
            nearby = min((holding[name] for name in own), key=len, default=[()])
            self._homes[key] = max((c for c in nearby if set(own) <= set(c)), key=len)
        if sparsity.focus:
            lowest = max(p.degree for p in by_terms)
            self._degrees = min(degree, lowest + lowest % 2), degree
            self._raised = {
                *self._homes.values(),
                *(c for v in sparsity.focus for c in holding[v][:1]),
            }

    def degree_of(self, clique: tuple[str, ...]) -> int:
        return self._degrees[clique in self._raised]

    def home(self, constraint: Polynomial | PolynomialArray) -> tuple[str, ...]:
        return self._homes.get(id(constraint), self.cliques[0])


def ideal_identity(target: Polynomial, region: SemialgebraicSet, degree: int) -> Identity:
    """target == sum(t * h)."""
    return Identity(target, region, (), _ideal(region, _variables(target, region, ()), degree))


def handelman_identity(
    target: Polynomial, region: SemialgebraicSet, degree: int, generators: Sequence[Polynomial]
) -> Identity:
    """target == sum(c * product) + sum(t * h) with numbers c >= 0: a linear program."""
    variables = _variables(target, region, ())
    usable = [g for g in generators if g.degree]
    _check_count(count_products([g.degree for g in usable], degree, degree, repeats=True))
    products = [(), *_products(usable, degree, degree, repeats=True)]
    products += [(g,) for g in generators if not g.degree]
    squares = tuple(SOSMultiplier(factors, variables, 0) for factors in products)
    return Identity(target, region, squares, _ideal(region, variables, degree))


def products_of(inequalities: Sequence[Polynomial], degree: int, length: int) -> list[Factors]:
    """The products of at most `length` distinct inequalities, up to a degree."""
    _check_count(count_products([g.degree for g in inequalities], degree, length))
    return list(_products(inequalities, degree, length, repeats=False))


def count_products(
    degrees: Sequence[int], degree: int, length: int, repeats: bool = False
) -> dict[int, int]:
    """How many products there are of each degree, without listing them."""
    counts = {(0, 0): 1}
    for d in degrees:
        for (used, total), count in list(counts.items()):
            for times in range(1, (length - used if repeats else min(1, length - used)) + 1):
                if total + times * d <= degree:
                    key = (used + times, total + times * d)
                    counts[key] = counts.get(key, 0) + count
    by_degree: dict[int, int] = {}
    for (used, total), count in counts.items():
        if used:
            by_degree[total] = by_degree.get(total, 0) + count
    return by_degree


def _check_count(counts: dict[int, int]) -> None:
    if (count := sum(counts.values())) > MAX_PRODUCTS:
        raise TooLargeError(
            f"there would be {count:,} products of constraints, above the limit of "
            f"{MAX_PRODUCTS:,}; lower the degree or cap the products' length"
        )


def _products(
    generators: Sequence[Polynomial], degree: int, length: int, repeats: bool
) -> Iterator[Factors]:
    degrees = [g.degree for g in generators]
    level: list[tuple[Factors, int, int]] = [((), 0, 0)]
    while level and len(level[0][0]) < length:
        level = [
            ((*factors, generators[k]), total + degrees[k], k + (not repeats))
            for factors, total, first in level
            for k in range(first, len(generators))
            if total + degrees[k] <= degree
        ]
        yield from (factors for factors, _, _ in level)


def _variables(
    target: Polynomial, region: SemialgebraicSet, vector: tuple[str, ...]
) -> tuple[str, ...]:
    return names.natural_order({*target.variables, *region.variables} - set(vector))


def _ideal(
    region: SemialgebraicSet, variables: tuple[str, ...], degree: int
) -> tuple[IdealMultiplier, ...]:
    usable = (h for h in region.equalities if h.degree <= degree)
    return tuple(IdealMultiplier(h, variables, degree - h.degree) for h in usable)
