"""New decisions for a program in the Chebyshev basis.

The user's decisions are coefficients of powers. For T_30 they reach 1e11 and cancel to 1, so no
floating-point values for them could satisfy the equations. The solver gets well-conditioned
combinations instead, and the user's decisions are recovered from those in exact arithmetic.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import scipy.linalg
from flint import fmpq, fmpq_mat

from sostools_py.algebra import Polynomial, numbers, terms
from sostools_py.algebra import monomials as mono


@dataclass(frozen=True, eq=False)
class Reparametrization:
    """The user's decisions are `matrix` times the new ones."""

    matrix: Any  # fmpq_mat

    def original(self, values: Sequence[Fraction]) -> list[Fraction]:
        column = fmpq_mat(len(values), 1, [fmpq(v.numerator, v.denominator) for v in values])
        return [Fraction(int(v.p), int(v.q)) for v in (self.matrix * column).entries()]

    def applied(self, polynomial: Polynomial) -> Polynomial:
        exact = polynomial.terms.exact()
        monomials, table = _table(exact, self.matrix.nrows())
        entries = np.array(
            [Fraction(int(v.p), int(v.q)) for v in (table * self.matrix).entries()], dtype=object
        )
        used = np.flatnonzero(entries)
        row, column = np.divmod(used, self.matrix.nrows())
        new = terms.Terms(
            monomials[row], (column + 1).astype(np.int32), *numbers.pack(entries[used])
        )
        return Polynomial(terms.add([exact.take(exact.decisions == 0), new]), polynomial.space)


def reparametrize(targets: Sequence[Polynomial], count: int) -> Reparametrization:
    """Make some of the targets' coefficients the decisions, such that the rest are small."""
    tables = [_table(target.terms.exact(), count) for target in targets]
    rows = [row for _, table in tables for row in table.tolist()]
    degrees = np.concatenate([mono.degrees(monomials) for monomials, _ in tables])
    order = np.argsort(-degrees, kind="stable").tolist()
    units = np.eye(count, dtype=int).tolist()  # they complete the basis for decisions left unused
    for _ in range(2):
        echelon = fmpq_mat([*(rows[k] for k in order), *units]).transpose().rref()[0].tolist()
        floats = np.array([[float(v) for v in row[: len(rows)]] for row in echelon])
        if abs(floats).max(initial=0.0) <= 100:
            break
        order = [order[k] for k in scipy.linalg.qr(floats, mode="r", pivoting=True)[1]]
    return Reparametrization(fmpq_mat([row[len(rows) :] for row in echelon]).transpose())


def _table(exact: terms.Terms, count: int) -> tuple[mono.Monomials, Any]:
    """The monomials whose coefficients hold decisions, and the matrix of those coefficients."""
    free = exact.take(exact.decisions > 0)
    monomials, row = mono.unique(free.monomials)
    table = fmpq_mat(len(monomials), count)
    for i, decision, value in zip(row.tolist(), free.decisions.tolist(), free.values, strict=True):
        table[i, decision - 1] = fmpq(value, free.denominator)
    return monomials, table
