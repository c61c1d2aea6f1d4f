"""The same sum of squares with short numbers, since Coq computes bit by bit.

The exact factors of a Gram matrix G have far longer numbers than G itself. But where G is definite,
it is L L' for a coarsely rounded L, plus a diagonally dominant rest, and that is a sum of squares
of two terms each.
"""

import math
from fractions import Fraction
from itertools import combinations

import numpy as np
from flint import fmpq, fmpq_mat

from sostools_py.certificates.checker import Poly, combination
from sostools_py.proving.coq.syntax import integral_scale

Squares = list[tuple[Fraction, Poly]]
Matrix = list[list[Fraction]]
LONG = 64  # bits of a root's coefficients, below which more squares cost more than they save
LEAST_EIGENVALUE = 1e-13  # with a unit diagonal, for a factorization in floating point


def shortened(squares: Squares) -> Squares | None:
    """None if that gains nothing."""
    if (bits := _bits(squares)) <= LONG or any(weight < 0 for weight, _ in squares):
        return None
    basis, gram = _definite_form(squares)
    size, rounded = len(basis), np.array(gram, dtype=float)
    if (least := np.linalg.eigvalsh(rounded)[0]) < LEAST_EIGENVALUE:
        return None
    unit = 2 ** math.ceil(math.log2(8 * size**1.5 / least))
    factor = np.linalg.cholesky(rounded - least / 2 * np.eye(size))
    rows = [[Fraction(round(x * unit), unit) for x in row] for row in factor.T.tolist()]
    rest = _fractions(_exact(gram) - _exact(rows).transpose() * _exact(rows))
    found = [(Fraction(1), combination(*zip(row, basis, strict=True))) for row in rows]
    found += [(2 * rest[i][i] - sum(map(abs, rest[i])), basis[i]) for i in range(size)]
    found += [
        (abs(c), combination((1, basis[i]), (1 if c > 0 else -1, basis[j])))
        for i, j in combinations(range(size), 2)
        if (c := rest[i][j])
    ]
    is_valid = all(weight >= 0 for weight, _ in found)
    return found if is_valid and 2 * _bits(found) < bits else None


def _definite_form(squares: Squares) -> tuple[list[Poly], Matrix]:
    """A basis of the roots' span, and the Gram matrix in it, whose diagonal is near 1."""
    monomials = [*dict.fromkeys(m for _, root in squares for m in root)]
    roots = [[root.get(m, Fraction(0)) for m in monomials] for _, root in squares]
    echelon, rank = _exact(roots).rref()
    rows = _fractions(echelon)[:rank]
    pivots = [next(k for k, c in enumerate(row) if c) for row in rows]
    plain = [[root[k] for k in pivots] for root in roots]
    weighted = [[w * c for c in row] for (w, _), row in zip(squares, plain, strict=True)]
    gram = _fractions(_exact(plain).transpose() * _exact(weighted))
    diagonal = (gram[k][k] for k in range(rank))
    scales = [
        Fraction(2) ** ((d.numerator.bit_length() - d.denominator.bit_length()) // 2)
        for d in diagonal
    ]
    basis = [
        {m: s * c for m, c in zip(monomials, row, strict=True) if c}
        for s, row in zip(scales, rows, strict=True)
    ]
    return basis, [
        [gram[i][j] / (s * t) for j, t in enumerate(scales)] for i, s in enumerate(scales)
    ]


def _bits(squares: Squares) -> int:
    largest = (max(map(abs, q.values())) * integral_scale(q.values()) for _, q in squares if q)
    return int(max(largest, default=0)).bit_length()


def _exact(rows: Matrix) -> fmpq_mat:
    return fmpq_mat([[fmpq(c.numerator, c.denominator) for c in row] for row in rows])


def _fractions(matrix: fmpq_mat) -> Matrix:
    return [[Fraction(int(c.p), int(c.q)) for c in row] for row in matrix.tolist()]
