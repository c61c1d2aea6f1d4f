"""Sign symmetries: flips x_i -> -x_i that leave a problem unchanged (Loefberg, 2009).

Averaging a solution over them zeroes every Gram entry between monomials that some flip treats
differently, so the Gram matrix splits into blocks. Two monomials are treated alike when their
exponents differ, modulo 2, by a sum of the problem's own exponents.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sostools_py.algebra import monomials as mono, names
from sostools_py.algebra.monomials import Monomials
from sostools_py.arrays import Array
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.runtime.memo import compiled

LABEL_BITS = 62  # one for each variable in an int64; with more, Python integers


@dataclass(frozen=True, eq=False)
class SignSymmetry:
    variables: tuple[Any, ...]  # their names, or any symbols
    marks: Array  # per variable, after a leading 0; a monomial's label is the xor over its factors

    @classmethod
    def fixing(cls, invariant: Monomials, variables: Sequence[Any]) -> "SignSymmetry":
        """The flips that leave each of these monomials unchanged."""
        bits = np.array([0] + [1 << k for k in range(len(variables))], dtype=object)
        bits = bits.astype(np.int64) if len(variables) <= LABEL_BITS else bits
        parities = np.bitwise_xor.reduce(bits[mono.positions(invariant, variables)], 1, initial=0)
        pivots: dict[int, int] = {}
        for parity in np.unique(parities).tolist():
            while parity and parity.bit_length() in pivots:
                parity ^= pivots[parity.bit_length()]
            if parity:
                pivots[parity.bit_length()] = parity
            if len(pivots) == len(variables):
                break
        free = len(variables) - len(pivots)
        # With more flips than bits, random labels could merge two blocks, which is still valid.
        fresh = np.random.default_rng(0).integers(1, 2**LABEL_BITS, free).tolist()
        fresh = fresh if free > LABEL_BITS else [1 << k for k in range(free)]
        marks = [0]
        for place in range(1, len(variables) + 1):
            rest = pivots[place] ^ (1 << (place - 1)) if place in pivots else 0
            mark = 0 if place in pivots else fresh.pop()
            while rest:
                mark ^= marks[rest.bit_length()]
                rest ^= 1 << (rest.bit_length() - 1)
            marks.append(mark)
        return cls(tuple(variables), np.array(marks, dtype=np.int64))

    @property
    def is_trivial(self) -> bool:
        return not self.marks.any()

    def labels(self, monomials: Monomials) -> Array:
        """Equal for monomials that every flip treats alike, and 0 for invariant ones."""
        if self.is_trivial:
            return np.zeros(len(monomials), dtype=np.int64)
        table = np.zeros(max(self._indices.max(), monomials.max(initial=0)) + 1, dtype=np.int64)
        table[self._indices] = self.marks[1:]
        return np.bitwise_xor.reduce(table[monomials], axis=1)

    @cached_property
    def _indices(self) -> Array:
        return names.indices_of(self.variables)

    def __reduce__(self) -> tuple[Any, ...]:
        return SignSymmetry, (self.variables, self.marks)  # indices belong to this process


def fixed_by_region(region: SemialgebraicSet) -> list[Monomials]:
    """The monomials that a flip must fix to preserve a set. An equality may change sign."""
    entries = [entry for matrix in region.matrices for entry in matrix.entries()]
    supports = [p.terms.monomials for p in (*region.inequalities, *entries)]
    return supports + [
        mono.outer(h.terms.monomials, h.terms.monomials[:1]) for h in region.equalities
    ]


@compiled
def odd_decisions(
    targets: Sequence[tuple[Monomials, Array]], fixed: list[Monomials], costly: Array
) -> Array | None:
    """Marks the decisions that change sign under a symmetry of the whole program, if any do.

    Averaging over that symmetry makes them zero, so they can be dropped at no loss. A target is
    given by the monomials and decisions of its terms, and the objective by its decisions.
    """
    monomials = mono.stack([own for own, _ in targets])
    decisions = np.concatenate([np.zeros(0, dtype=int), *(own for _, own in targets)])
    distinct, first, owner = np.unique(decisions, return_index=True, return_inverse=True)
    is_even = np.isin(decisions, [0, *costly])
    if is_even.all():
        return None
    invariant = mono.stack(
        [*fixed, monomials[is_even], mono.multiply(monomials, monomials[first[owner]])]
    )
    symmetry = SignSymmetry.fixing(invariant, mono.variables_of(invariant))
    is_odd = np.zeros(distinct[-1] + 1, dtype=bool)
    is_odd[distinct] = symmetry.labels(monomials[first]) != 0
    return is_odd if is_odd.any() else None
