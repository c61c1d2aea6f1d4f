"""Sample points for an identity whose basis is not monomial, so that its equations are dense.

The points are discrete Leja points (Bos, De Marchi, Sommariva and Vianello 2010): the pivots of an
LU factorization choose them among candidates with the arcsine distribution.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.interface import RealAlgebra, StarAlgebra
from sostools_py.algebra.monomials import Monomials
from sostools_py.arrays import Array
from sostools_py.certificates.factors import Factors
from sostools_py.gram.parts import GramBlock
from sostools_py.runtime.work import charge, flop_work
from sostools_py.sdp.samples import Samples

FEWEST_ROWS, MOST_ROWS = 40, 4000  # below, any route is quick; above, T takes too much memory
CANDIDATES = 3  # for each point; more hardly improve the condition number
LARGEST_TRANSFER = 100  # T's entries are near 1 at good points, and amplify rounding when squared


def samples_of(
    grams: Sequence[GramBlock], rows: Monomials, factors: Factors, first_row: int, first_block: int
) -> Samples | None:
    """None where other routes are as quick, or where no good points were found."""
    algebra = factors.algebra
    if algebra.is_monomial or isinstance(algebra, StarAlgebra):
        return None
    count, sizes = len(rows), [len(block.basis) for block in grams]
    is_scalar = all(block.multiplier.matrix is None for block in grams)
    is_dense = sum(n * n for n in sizes) > count * len(sizes)
    if not (is_scalar and is_dense and FEWEST_ROWS <= count <= MOST_ROWS):
        return None
    variables = mono.variables_of(mono.stack([rows, *(b.basis for b in grams)]))
    exponents = mono.to_exponents(rows, variables)
    charge(flop_work(3.0 * CANDIDATES * count**3))
    angles, transfer = _points(exponents.astype(np.int64).tobytes(), variables, algebra)
    if not abs(transfer).max() <= LARGEST_TRANSFER:
        return None

    def at_points(monomials: Array) -> Array:
        return _values(angles, mono.to_exponents(monomials, variables), variables, algebra)

    blocks = {}
    for k, block in enumerate(grams):
        weight = factors.product(block.multiplier.factors, True).terms
        weights = at_points(weight.monomials) @ weight.floats() / float(block.unit)
        blocks[first_block + k] = (at_points(block.basis), weights)
    return Samples(first_row + np.arange(count), transfer, blocks)


@lru_cache(maxsize=2)  # identities often have the same rows
def _points(packed: bytes, variables: tuple[str, ...], algebra: RealAlgebra) -> tuple[Array, Array]:
    """The points' arccosines, and the matrix that turns values there into coefficients."""
    exponents = np.frombuffer(packed, dtype=np.int64).reshape(-1, len(variables))
    count = len(exponents)
    angles = np.random.default_rng(0).uniform(0, np.pi, (CANDIDATES * count, len(variables)))
    factor, swaps, _ = lapack.dgetrf(_values(angles, exponents, variables, algebra))
    order = np.arange(len(angles))
    for k, other in enumerate(swaps.tolist()):
        order[k], order[other] = order[other], order[k]
    inverse, failed = lapack.dgetri(factor[:count], np.arange(count), lwork=64 * count)
    return angles[order[:count]], np.full((1, 1), np.nan) if failed else inverse


def _values(
    angles: Array, exponents: Array, variables: tuple[str, ...], algebra: RealAlgebra
) -> Array:
    values = np.ones((len(exponents), len(angles)))
    for variable, angle, powers in zip(variables, angles.T, exponents.T, strict=True):
        values *= algebra.at_cosines(variable, int(powers.max(initial=0)), angle)[powers]
    return values.T
