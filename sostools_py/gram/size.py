"""Refusing a relaxation that cannot fit, from its bases alone."""

from sostools_py.algebra.monomials import Monomials
from sostools_py.runtime.memory import require_memory

ADVICE = (
    "A lower order or degree would shrink it, and so would fewer variables in one constraint, "
    "sparsity='correlative' or 'both', or a symmetry= that the problem has."
)
BYTES_PER_ENTRY = 500  # per Gram entry: the products in assembly, then the solver's vectors


def require_room(bases: list[Monomials]) -> None:
    """Only the Gram matrices count here: splitting needs no Schur complement."""
    size = max(map(len, bases), default=0)
    require_memory(
        BYTES_PER_ENTRY * sum(len(basis) ** 2 for basis in bases),
        f"The relaxation, with a Gram matrix of size {size:,},",
        ADVICE,
    )
