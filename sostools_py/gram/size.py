"""Refusing a relaxation that cannot fit, from its bases alone."""

import math

from sostools_py.algebra.monomials import Monomials
from sostools_py.runtime.memory import require_memory

ADVICE = (
    "A lower order or degree would shrink it, and so would fewer variables in one constraint, "
    "sparsity='correlative' or 'both', or a symmetry= that the problem has."
)
BYTES_PER_ENTRY = 300  # per Gram entry: the products in assembly, then the solver's vectors
BYTES_PER_SCHUR_ENTRY = 12


def require_room(bases: list[Monomials], is_final: bool) -> None:
    """Unless `is_final`, a later reduction may still shrink the Schur complement."""
    if not bases:
        return
    largest = max(bases, key=len)
    size, degree = largest.shape
    # A monomial of degree 2d is a product of two basis monomials in at most C(2d, d) ways.
    moments = size**2 // min(size, math.comb(2 * degree, degree))
    require_memory(
        BYTES_PER_ENTRY * sum(len(basis) ** 2 for basis in bases)
        + BYTES_PER_SCHUR_ENTRY * moments**2 * is_final,
        f"The relaxation, with a Gram matrix of size {size:,} and at least {moments:,} moments,",
        ADVICE,
    )
