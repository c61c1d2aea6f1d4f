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
from sostools_py.expressions import Polynomial
from sostools_py.runtime.memory import require_memory

RANK_TOLERANCE = 1e-9  # a wrong rank only changes the basis; the kernel sees the user's ideal
# A monomial is dropped only if it is this well determined by the others. Keeping more is safe.
DETERMINED = 1e-3


def standard_monomials(
    variables: Sequence[str], degree: int, equalities: Sequence[Polynomial]
) -> Monomials:
    """Monomials up to `degree` that span all of them modulo the equalities; low degrees first."""
    basis, allowed = mono.graded(variables, degree), set(variables)
    usable = [h for h in equalities if 0 < h.degree <= degree and allowed.issuperset(h.variables)]
    if not usable:
        return basis
    counts = [mono.count_up_to(len(variables), degree - h.degree) for h in usable]
    require_memory(
        32 * sum(counts) * len(basis),
        f"Reducing {len(basis):,} monomials by {sum(counts):,} equations",
        "Lower the order, or use the equalities to remove variables.",
    )
    multiples = np.zeros((sum(counts), len(basis)))
    for h, count, end in zip(usable, counts, np.cumsum(counts), strict=True):
        places = mono.find(basis, mono.outer(basis[:count], h.terms.monomials)).reshape(count, -1)
        rows = np.arange(end - count, end)[:, None]
        multiples[rows, places] = h.terms.floats() / h.largest_coefficient()
    relations = scipy.linalg.orth(multiples.T, RANK_TOLERANCE).T
    degrees, kept = mono.degrees(basis), np.ones(len(basis), dtype=bool)
    for level in [*range(degree, 0, -1), None]:
        columns = np.flatnonzero(kept & (degrees > 0 if level is None else degrees == level))
        if not len(relations) or not len(columns):
            continue
        q, r, order = scipy.linalg.qr(relations[:, columns], pivoting=True)
        rank = int((abs(r.diagonal()) > DETERMINED).sum())
        kept[columns[order[:rank]]] = False
        relations = q[:, rank:].T @ relations
    return mono.trim(basis[kept])
