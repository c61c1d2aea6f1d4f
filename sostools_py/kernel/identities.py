"""How much of a polynomial identity is true: the one check behind every sum of squares.

    target == sum(prod(factors) * b'Qb) + sum(h * t) + residual

All of it is expanded in integers, in variables z with x = centre + scale * z. If each Q is PSD,
then target >= residual on the set. A term of the residual is harmless if a Q without factors has
an entry for its monomial and is proved to stay definite when the term is moved there (Loefberg
2009). Any other term is bounded on a box that holds the set.

Many identities are checked at once: their terms are stacked, and tagged with their numbers.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.matrices import congruent, nearest_floats
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.stacks import Axes, integers, products_of, rescaled
from sostools_py.algebra.terms import Terms
from sostools_py.arrays import Array
from sostools_py.expressions import Polynomial, PolynomialArray
from sostools_py.kernel import definite
from sostools_py.kernel.boxes import LINE
from sostools_py.kernel.door import AsGiven, Basis, Indices, Integers, IntegersOrDoubles
from sostools_py.kernel.expansion import Form, Stack, expansion_of
from sostools_py.kernel.scope import are_among
from sostools_py.kernel.theorem import Scope, require


class Squares(NamedTuple):
    """prod(factors) * b'Qb or, with a `matrix` G, sum(Q[i, j] b_i b_j G[parts[i], parts[j]]).

    Q is gram / denominator or, with an integer `span` V, V gram V' / denominator. Floats here
    are their binary values.
    """

    factors: tuple[Polynomial, ...]
    basis: Basis
    gram: IntegersOrDoubles
    denominator: int = 1
    matrix: PolynomialArray | None = None
    parts: Indices | None = None
    span: Integers | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self._replace(basis=mono.ones())[:], mono.to_portable(self.basis))


def _restored(fields: tuple[Any, ...], basis: tuple[Array, tuple[str, ...]]) -> Squares:
    return Squares(*fields)._replace(basis=mono.from_positions(*basis))


class Evidence(NamedTuple):
    """Bases and the multipliers t are in the variables z; factors and each h are in x."""

    squares: Sequence[Squares] = ()
    ideal: Sequence[tuple[Polynomial, AsGiven]] = ()


def floors(
    scopes: Sequence[Scope], targets: Terms, axes: Axes, evidence: Sequence[Evidence]
) -> tuple[list[Fraction], set[int]]:
    """For each identity a number c with target >= c on its set; and those that have a residual.

    `targets` are tagged. Where a scope has no box, target - c equals such a sum exactly.
    """
    require(all(scale for _, scale in axes.values()), "a scale is zero")
    require(len(scopes) == len(evidence), "each identity needs its evidence")
    for scope, one in zip(scopes, evidence, strict=True):
        _require_given(scope, one)
    residual, grams, stacks = _residual(rescaled(targets, axes), evidence, axes)
    sizes = definite.above(abs(nearest_floats(residual.values, residual.denominator)), 1)
    is_present, is_constant = residual.values != 0, ~residual.monomials.any(axis=1)
    is_harmful = is_present & ~(is_constant & (residual.values > 0))
    is_kept = is_present & ~absorbed(residual.decisions, sizes, is_harmful, grams, stacks)
    result = [Fraction(0)] * len(scopes)
    for k in np.flatnonzero(is_kept & is_constant):
        result[residual.decisions[k]] = Fraction(residual.values[k], residual.denominator)
    is_left = is_kept & ~is_constant
    for owner in set(residual.decisions[is_left].tolist()):
        own = is_left & (residual.decisions == owner)
        result[owner] -= _on_box(residual.monomials[own], sizes[own], scopes[owner], axes)
    return result, set(residual.decisions[is_present].tolist())


def _require_given(scope: Scope, evidence: Evidence) -> None:
    given = scope.known
    factors = [g for term in evidence.squares for g in term.factors]
    require(are_among(factors, given.inequalities + given.positive), "a factor is not given")
    require(are_among([h for h, _ in evidence.ideal], given.equalities), "an equality is not given")
    for term in evidence.squares:
        is_given = term.matrix is None or any(term.matrix is m for m in given.matrices)
        require(is_given, "a matrix constraint is not given")
        require_gram(term.basis, term.gram, term.denominator, term.span)
        if term.matrix is not None:
            parts = np.zeros((0, 0)) if term.parts is None else term.parts
            is_fit = parts.shape == (len(term.basis),) and bool((parts < len(term.matrix)).all())
            require(is_fit, "each monomial needs its row of the matrix constraint")


def require_gram(basis: Monomials, gram: Array, denominator: int, span: Array | None) -> None:
    size = len(basis)
    rows, *columns = (size, size) if span is None else span.shape or (0,)
    is_fit = rows == size and len(columns) == 1 and gram.shape == (*columns, *columns)
    require(is_fit and denominator > 0, "a Gram matrix does not fit its basis")
    require((gram == gram.T).all(), "a Gram matrix is not symmetric")


def _residual(
    targets: Terms, evidence: Sequence[Evidence], axes: Axes
) -> tuple[Terms, list[Squares], list[Stack]]:
    """With terms that vanish. Also the sums of squares, and how their matrices are stacked."""
    squares: list[Squares] = []
    forms: list[Form] = []
    unknowns: list[tuple[Array, int]] = []
    weights: list[tuple[Polynomial, ...]] = []
    owners: list[int] = []
    for owner, one in enumerate(evidence):
        for term in one.squares:
            gram, unit = (term.gram, 1) if term.span is None else integers(term.gram)
            gram = gram if term.span is None else congruent(term.span, gram)
            unknowns.append((gram.ravel(), term.denominator * unit))
            first, matrix = len(weights), term.matrix
            if matrix is None:
                is_plain = not term.factors and term.span is None
                forms.append(Form(term.basis, first, 1, None, len(term.gram), is_plain))
                weights.append(term.factors)
            else:
                forms.append(
                    Form(term.basis, first, len(matrix), term.parts, len(term.gram), False)
                )
                weights += [(*term.factors, entry) for entry in matrix.entries()]
        squares += one.squares
        owners += [owner] * (len(weights) - len(owners))
    multipliers = []
    for owner, one in enumerate(evidence):
        for h, t in one.ideal:
            multipliers.append((t.terms.monomials, len(weights)))
            unknowns.append((t.terms.values, t.terms.denominator))
            weights.append((h,))
            owners.append(owner)
    table = products_of([[g.terms for g in factors] for factors in weights], axes)
    supports = [(terms.decisions, terms.monomials) for terms in (targets, table)]
    expansion = expansion_of(supports[0], forms, multipliers, supports[1], owners)
    residual = expansion.residual(targets, *_in_integers(unknowns, expansion.used), table)
    return residual, squares, expansion.stacks


def _in_integers(quotients: Sequence[tuple[Array, int]], used: Array) -> tuple[Array, int]:
    """Some of the numbers in these arrays, which each have a divisor, over one denominator."""
    kinds: dict[tuple[bool, int], int] = {}
    kind = [kinds.setdefault((v.dtype == object, d), len(kinds)) for v, d in quotients]
    if len(kinds) == 1:
        values, unit = integers(np.concatenate([v for v, _ in quotients])[used])
        return values, unit * quotients[0][1]
    kind_of = np.repeat(np.array(kind, dtype=int), [len(v) for v, _ in quotients])[used]
    values = np.concatenate([np.zeros(0, object), *(v for v, _ in quotients)])[used]
    units = []
    for (is_exact, divisor), k in kinds.items():
        own = kind_of == k
        values[own], unit = integers(values[own] if is_exact else values[own].astype(float))
        units.append(unit * divisor)
    common = math.lcm(*units)
    return values * np.array([common // unit for unit in units], dtype=object)[kind_of], common


def absorbed(
    owners: Array, sizes: Array, wanted: Array, squares: Sequence[Any], stacks: list[Stack]
) -> Array:
    """Which terms the plain Gram matrices take up. All of one identity do so together, or none.

    A term r goes to the entries of its monomial in proportion to s_i s_j, where s^2 is about the
    diagonal. Scaled by s, each of those entries then changes by r / sum(s_i s_j).
    Every matrix, plain or not, is required to be semidefinite.
    """
    listed = (nearest_floats(term.gram, term.denominator).ravel() for term in squares)
    entries = np.concatenate([*listed, [0.0, 1.0]])
    floats, capacity = [entries[stack.entries] for stack in stacks], np.zeros(len(sizes) + 1)
    for stack, matrices in zip(stacks, floats, strict=True):
        exponents = definite.halves(matrices.diagonal(axis1=1, axis2=2))
        room = np.ldexp(1.0, exponents[:, :, None] + exponents[:, None, :])
        capacity += np.bincount(stack.rows.ravel() + 1, room.ravel(), len(capacity))
    is_taken = wanted & (capacity[1:] > 2.0**-900) & (capacity[1:] < math.inf)
    shares = np.zeros(len(capacity))  # the last is that of the row -1
    with np.errstate(over="ignore"):
        shares[:-1][is_taken] = sizes[is_taken] / capacity[1:][is_taken]
    failed: list[int] = []
    for stack, matrices in zip(stacks, floats, strict=True):
        margins = definite.above(shares[stack.rows].sum(axis=2), 2 * len(entries))
        is_proved = definite.are_definite(matrices, margins, stack.sizes)
        if len(waiting := np.flatnonzero(~is_proved)):
            rows = stack.rows[waiting]
            failed += owners[rows[np.append(is_taken, False)[rows]]].tolist()
            is_proved = definite.are_definite(matrices[waiting], 0.0, stack.sizes[waiting])
            for gram in (squares[k].gram for k in stack.forms[waiting[~is_proved]]):
                is_psd = gram.dtype == object and definite.is_semidefinite(gram)
                require(is_psd, "a Gram matrix is not proved positive semidefinite")
    return is_taken & ~np.isin(owners, failed) if failed else is_taken


def _on_box(monomials: Monomials, sizes: Array, scope: Scope, axes: Axes) -> Fraction:
    """The most that these terms in z can take away on the scope's box."""
    variables = mono.variables_of(monomials := mono.trim(monomials))
    radii = np.full(len(variables), math.inf)
    for k, name in enumerate(variables):
        ends, (centre, scale) = scope.box.get(name, LINE), map(Fraction, axes.get(name, (0, 1)))
        if all(map(math.isfinite, ends)):
            reach = max(abs((Fraction(end) - centre) / scale) for end in ends)
            radii[k] = max(float(reach), 2.0**-4) if reach < 2**1000 else math.inf
    degree = monomials.shape[1]
    require(degree < 250 or radii.min() >= 1, "the degree is too high")  # a power could underflow
    with np.errstate(over="ignore"):
        total = sizes @ mono.evaluate(mono.positions(monomials, variables), radii)
    total = definite.above(total, len(sizes) + 2 * degree)
    require(total < math.inf, "the residual is neither absorbed nor bounded on the set")
    return Fraction(total)
