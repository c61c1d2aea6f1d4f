"""Gram bases modulo equalities, by linear algebra on the truncated ideal.

If q and q' differ by a combination of multiples m * h of degree <= k, then q^2 - q'^2 lies in the
ideal's part of degree <= 2k. So a basis needs only a complement of those multiples. Dropping the
rest keeps the relaxation's value and gives the moment matrix an interior. For x^2 = x or x^2 = 1,
however they are scaled or combined, the complement is the square-free monomials.
"""

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.monomials import Monomials
from sostools_py.arrays import Array
from sostools_py.expressions import Polynomial
from sostools_py.runtime.memo import compiled
from sostools_py.runtime.memory import require_memory
from sostools_py.runtime.work import charge, decomposition_work, flop_work

RANK_TOLERANCE = 1e-9  # a wrong rank only changes the basis; the kernel sees the user's ideal
# A monomial is dropped only if it is this well determined by the others. Keeping more is safe.
DETERMINED = 1e-3
QR_FLOPS = 8  # for each m^2 n: as many as a matrix product does in the time of a pivoted QR


def standard_monomials(
    variables: Sequence[str], degree: int, equalities: Sequence[Polynomial]
) -> Monomials:
    """Monomials up to `degree` that span all of them modulo the equalities; low degrees first."""
    allowed = set(variables)
    usable = [h for h in equalities if 0 < h.degree <= degree and allowed.issuperset(h.variables)]
    if not usable:
        return mono.graded(variables, degree)
    listed = [(h.terms.monomials, h.terms.floats()) for h in usable]
    return _complement(tuple(variables), degree, listed)


@compiled
def _complement(
    variables: tuple[str, ...], degree: int, equalities: list[tuple[Monomials, Array]]
) -> Monomials:
    """The equalities of a family or a sweep are often the same in every instance."""
    basis = mono.graded(variables, degree)
    counts = [mono.count_up_to(len(variables), degree - h.shape[1]) for h, _ in equalities]
    require_memory(
        32 * sum(counts) * len(basis),
        f"Reducing {len(basis):,} monomials by {sum(counts):,} equations",
        "Lower the order, or use the equalities to remove variables.",
    )
    charge(decomposition_work(sum(counts), len(basis)))
    multiples = np.zeros((sum(counts), len(basis)))
    for (h, values), count, end in zip(equalities, counts, np.cumsum(counts), strict=True):
        places = mono.find(basis, mono.outer(basis[:count], h)).reshape(count, -1)
        rows = np.arange(end - count, end)[:, None]
        multiples[rows, places] = values / abs(values).max()
    relations = scipy.linalg.orth(multiples.T, RANK_TOLERANCE).T
    degrees, kept = mono.degrees(basis), np.ones(len(basis), dtype=bool)
    for level in [*range(degree, 0, -1), None]:
        columns = np.flatnonzero(kept & (degrees > 0 if level is None else degrees == level))
        if not len(relations) or not len(columns):
            continue
        charge(flop_work(2 * len(relations) ** 2 * (len(basis) + QR_FLOPS * len(columns))))
        q, r, order = scipy.linalg.qr(relations[:, columns], pivoting=True)
        rank = int((abs(r.diagonal()) > DETERMINED).sum())
        kept[columns[order[:rank]]] = False
        relations = q[:, rank:].T @ relations
    return mono.trim(basis[kept])
