"""Ranges of the variables that a set's constraints imply.

The kernel proves them by interval propagation. Where linear constraints limit a variable only
together, a linear program finds the combination that does, and the kernel takes it as a lemma.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import fmpq_mat
from scipy import sparse

from sostools_py.algebra import monomials as mono
from sostools_py.arrays import Array
from sostools_py.expressions import Polynomial
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.boxes import LINE, combined, enclosed
from sostools_py.kernel.scope import assume
from sostools_py.kernel.theorem import Holds, Scope
from sostools_py.runtime.work import charge
from sostools_py.sdp.simplex import linear_program

MAX_LP_VARIABLES = 60  # two linear programs per variable


@dataclass(frozen=True, eq=False)
class Ranges:
    low: Array
    high: Array

    @classmethod
    def of(cls, scope: Scope, variables: Sequence[str]) -> "Ranges":
        """If the ends have crossed, the set is empty; they then only suggest a scale."""
        ends = np.array([scope.box.get(name, LINE) for name in variables]).reshape(-1, 2)
        return cls(ends.min(axis=1), ends.max(axis=1))

    @property
    def is_bounded(self) -> Array:
        return np.isfinite(self.low) & np.isfinite(self.high)


def implied_ranges(region: SemialgebraicSet, variables: Sequence[str]) -> Ranges:
    return Ranges.of(with_box(assume(region)), variables)


def with_box(scope: Scope) -> Scope:
    if scope.known.is_everything:
        return scope
    scope = enclosed(scope)
    lemmas = list(_linear_limits(scope))
    return enclosed(scope, lemmas) if lemmas else scope


def _linear_limits(scope: Scope) -> Iterator[Holds]:
    """For each end of each range, the combination of linear inequalities that gives it."""
    linear = [g for g in (*scope.known.inequalities, *scope.known.positive) if g.degree == 1]
    coupling = [g for g in linear if np.count_nonzero(g.terms.monomials) > 1]
    variables = mono.variables_of(mono.stack([g.terms.monomials for g in coupling]))
    if len(coupling) < 2 or len(variables) > MAX_LP_VARIABLES:
        return

    ranges, rows = Ranges.of(scope, variables), linear_rows(coupling, variables).toarray()
    sizes, bounds = abs(rows[:, 1:]).max(axis=1), (ranges.low, ranges.high)
    rows /= sizes[:, None]
    for column, sign in np.ndindex(len(variables), 2):
        charge(5e-4 + 1e-7 * rows.size)
        cost = (1 - 2 * sign) * (np.arange(len(variables)) == column)
        answer = linear_program(cost, -rows[:, 1:], (-np.inf, rows[:, 0]), bounds)
        if answer is None or not len(used := np.flatnonzero(answer.row_duals < 0)):
            continue
        is_loose = answer.column_duals == 0
        loose = {variables[k]: int(cost[k]) for k in np.flatnonzero(is_loose & ~ranges.is_bounded)}
        own = [coupling[k] for k in used]
        weights = _cancelling(own, -answer.row_duals[used] / sizes[used], loose)
        if min(weights) >= 0:
            yield combined(scope, list(zip(weights, own, strict=True)))


def _cancelling(linear: list[Polynomial], weights: Array, wanted: dict[str, int]) -> list[Fraction]:
    """Nearby weights that give unbounded variables exactly the wanted coefficients."""
    exact = [Fraction(weight) for weight in weights.tolist()]
    table = []
    for name, value in wanted.items():
        row = [Fraction(g.to_exact().coefficient(name)) for g in linear]
        table.append([*map(str, row), str(value - sum(map(Fraction.__mul__, row, exact)))])
    for row in fmpq_mat(table).rref()[0].tolist() if table else ():
        if any(row[:-1]):
            exact[next(k for k, entry in enumerate(row) if entry)] += Fraction(str(row[-1]))
    return exact


def linear_rows(linear: Sequence[Polynomial], variables: Sequence[str]) -> sparse.csr_array:
    """One row per polynomial of degree <= 1: its constant, then its coefficients."""
    columns = mono.positions(mono.stack([g.terms.monomials for g in linear]), variables).sum(axis=1)
    rows = np.arange(len(linear)).repeat([len(g.terms.values) for g in linear])
    values = np.concatenate([g.terms.floats() for g in linear])
    return sparse.csr_array((values, (rows, columns)), shape=(len(linear), len(variables) + 1))
