"""Proofs by divisibility that constraints have no whole solution, as 2x + 2y == 1 has none.

A z = b has no whole solution just if y A is whole and y b is not, for some rational y (Kronecker;
Schrijver, Theory of Linear and Integer Programming, Corollary 4.1a). The rows of the inverse of
A's Hermite normal form are the only y to try. Here z stands for the monomials, and y A must vanish
on those that hold a real variable.
"""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

from flint import fmpq_mat

from sostools_py.algebra import intervals
from sostools_py.expressions import Condition, Constraint, Polynomial
from sostools_py.expressions.derivation import Step, Sum, Whole
from sostools_py.expressions.knowledge import Knowledge
from sostools_py.runtime.work import charge

MOST_ENTRIES = 4000  # of the equations' matrix: FLINT's normal form cannot be interrupted


def indivisibility(conditions: Iterable[Condition], integers: frozenset[str]) -> list[Step]:
    """Steps that lead from the conditions to a contradiction, or none."""
    scalars = [c for c in conditions if isinstance(c, Constraint)] if integers else []
    equations = [c.polynomial.to_exact() for c in scalars if c.relation == "=="]
    if parts := _fractional_combination(equations, integers):
        total = Polynomial.sum(parts)
        return [*_sums(parts), *_sums([-p for p in parts]), Whole(total - total.constant_term)]
    ranges = [c for c in scalars if c.relation in (">=", ">") and _has_several(c, integers)]
    known = Knowledge().adding(ranges)
    for one in ranges:
        p = _whole_part(one.polynomial)
        low, high = span = known.span(p)
        if intervals.is_finite(span) and math.ceil(low) > high:
            return [Whole(p)]
    return []


def _has_several(one: Constraint, integers: frozenset[str]) -> bool:
    """Variables, and all of them whole. A tree rounds the range of a single one itself."""
    return len(own := one.polynomial.variables) > 1 and integers.issuperset(own)


def _whole_part(polynomial: Polynomial) -> Polynomial:
    """Without its constant, and scaled so that its coefficients are whole and coprime."""
    p = (exact := polynomial.to_exact()) - exact.constant_term
    return p * Fraction(p.terms.denominator, math.gcd(*p.terms.values))


def _sums(parts: list[Polynomial]) -> Iterator[Step]:
    return (Sum(Polynomial.sum(parts[:k]), parts[k]) for k in range(1, len(parts)))


def _fractional_combination(
    equations: list[Polynomial], integers: frozenset[str]
) -> list[Polynomial]:
    """Multiples of equations, in whose sum just the constant is not whole."""
    if not 0 < len(equations) ** 2 <= MOST_ENTRIES:
        return []
    rows = [{tuple(m): c for c, m in intervals.listed(p.terms)} for p in equations]
    monomials = sorted({m for row in rows for m in row if m})
    whole = [m for m in monomials if all(name in integers for name, _ in m)]
    if not whole or len(rows) * len(monomials) > MOST_ENTRIES:
        return []
    charge(1e-7 * len(rows) ** 2 * len(monomials))
    columns = [*sorted(set(monomials) - set(whole)), *whole, ()]
    first, last = len(monomials) - len(whole), len(monomials)
    # Row reduction eliminates the real monomials, and the identity beside it records the weights.
    table = [
        [*(str(row.get(m, 0)) for m in columns), *(int(j == k) for j in range(len(rows)))]
        for k, row in enumerate(rows)
    ]
    reduced = fmpq_mat(table).rref()[0].tolist()
    kept = [row for row in reduced if not any(row[:first]) and any(row[first:last])]
    if not kept:
        return []
    matrix, denominator = fmpq_mat([row[first:last] for row in kept]).numer_denom()
    normal = fmpq_mat(matrix.transpose().hnf().tolist()[: len(kept)]).transpose() / denominator
    for constant, *weights in normal.solve(fmpq_mat([row[last:] for row in kept])).tolist():
        if constant.q != 1:
            pairs = zip(weights, equations, strict=True)
            return [Fraction(int(w.p), int(w.q)) * p for w, p in pairs if w]
    return []
