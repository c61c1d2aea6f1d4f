"""Which monomials can occur in the squares of a sum of squares.

If p is a sum of squares q_i^2, every q_i is supported in half the Newton polytope of p (Reznick).
That holds for every value of p's decisions if the support is taken over all of them. It does not
hold next to multipliers, whose terms may cancel outside the polytope.
"""

import numpy as np
from scipy import sparse

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.monomials import Monomials
from sostools_py.arrays import Array
from sostools_py.runtime.memory import require_memory
from sostools_py.runtime.work import Work
from sostools_py.sdp.simplex import linear_program

ADVICE = "Lower the degree, or use fewer variables in one constraint."
SEPARATE_FROM = 1500  # candidates; pruning alone is quicker on few, and runs out of memory on many
FRUITLESS_CUTS = 4  # linear programs that remove nothing, before the rest is kept
MOST_TERMS_TO_SEPARATE = 10_000  # with more, the polytope is nearly full and each cut is slow


def gram_basis(support: Monomials, work: Work) -> Monomials:
    """The monomials that can occur in an SOS decomposition with this support."""
    return prune_diagonal(newton_candidates(support, work), support, work)


def newton_candidates(support: Monomials, work: Work) -> Monomials:
    """The lattice points of half the Newton polytope, and possibly a few just outside it."""
    variables = mono.variables_of(support)
    if not len(support) or not variables:
        return mono.ones(min(1, len(support)))
    exponents = mono.to_exponents(support, variables)
    points = _box_points(exponents)
    is_simplex = (exponents.max(axis=0) == exponents.sum(axis=1).max()).all()
    if len(points) > SEPARATE_FROM and not is_simplex:
        points = _separate(points, exponents, work)
    candidates = mono.from_exponents(points, variables)
    return candidates[mono.name_order(candidates)]


def prune_diagonal(basis: Monomials, support: Monomials, work: Work) -> Monomials:
    """Drop the monomials whose Gram diagonal entry is forced to zero.

    If m^2 is neither in the support nor a product of two other basis monomials, then Q[m, m] = 0
    and, Q being PSD, so is its whole row. What survives lies inside half the Newton polytope,
    since a vertex of its hull is no product of two others.
    """
    squares = mono.multiply(basis, basis)
    is_supported = mono.find(support, squares) >= 0
    if is_supported.all():
        return basis
    first, second = _pairs_of_equal_parity(basis)
    square = mono.find(squares, mono.multiply(basis[first], basis[second]))
    first, second, square = first[square >= 0], second[square >= 0], square[square >= 0]
    kept = np.ones(len(basis), dtype=bool)
    while True:
        work.check()
        is_product = np.bincount(square[kept[first] & kept[second]], minlength=len(basis)) > 0
        remaining = kept & (is_supported | is_product)
        if (remaining == kept).all():
            return mono.trim(basis[kept])
        kept = remaining


def _pairs_of_equal_parity(basis: Monomials) -> tuple[Array, Array]:
    """The pairs of distinct monomials whose product is a square."""
    marks = np.random.default_rng(0).integers(1, 2**62, int(basis.max(initial=0)) + 1)
    marks[0] = 0
    parity = np.bitwise_xor.reduce(marks[basis], axis=1)
    order = np.argsort(parity)
    later = np.searchsorted(parity[order], parity[order], side="right") - np.arange(len(order)) - 1
    require_memory(
        int(later.sum()) * (60 + 24 * basis.shape[1]),
        f"A basis of {len(basis):,} monomials",
        ADVICE,
    )
    first = np.arange(len(order)).repeat(later)
    second = first + 1 + np.arange(len(first)) - (np.cumsum(later) - later)[first]
    return order[first], order[second]


def _box_points(exponents: Array) -> Array:
    """Lattice points within half the ranges of each exponent and of the total degree."""
    low, high = (exponents.min(axis=0) + 1) // 2, exponents.max(axis=0) // 2
    totals = exponents.sum(axis=1)
    spare, count = int(totals.max()) // 2 - int(low.sum()), exponents.shape[1]
    if spare < 0 or (low > high).any():
        return np.zeros((0, count), dtype=int)
    ways = np.eye(1, spare + 1)[0]
    for width in high - low + 1:
        ways = np.convolve(ways, np.ones(width))[: spare + 1].clip(max=1e200)
    require_memory(24 * ways.sum() * count, f"A basis of {ways.sum():,.0f} monomials", ADVICE)
    used, choices = np.zeros(1, dtype=int), []
    for width in high - low + 1:
        parent, extra = np.nonzero(used[:, None] + np.arange(width) <= spare)
        used = used[parent] + extra
        choices.append((parent, extra))
    points, index = np.empty((len(used), count), dtype=int), np.arange(len(used))
    for column, (parent, extra) in reversed(list(enumerate(choices))):
        points[:, column], index = low[column] + extra[index], parent[index]
    return points[2 * points.sum(axis=1) >= totals.min()]


def _separate(points: Array, exponents: Array, work: Work) -> Array:
    """Cut off points by hyperplanes that separate the outermost ones from the polytope."""
    distance = np.linalg.norm(2 * points - exponents.mean(axis=0), axis=1)
    points = points[np.argsort(-distance, kind="stable")]
    below_level = sparse.csr_array(np.column_stack([exponents, -np.ones(len(exponents))]))
    reach = np.append(np.ones(points.shape[1]), np.inf)
    tried, fruitless = np.zeros(len(points), dtype=bool), 0
    while (
        fruitless < FRUITLESS_CUTS and not tried.all() and len(exponents) <= MOST_TERMS_TO_SEPARATE
    ):
        work.check()
        index = int(tried.argmin())
        tried[index] = True
        cost = np.append(-2.0 * points[index], 1.0)
        found = linear_program(cost, below_level, (-np.inf, 0), (-reach, reach), work)
        normal = np.zeros(points.shape[1]) if found is None else found.point[:-1]
        inside = 2 * points @ normal <= (exponents @ normal).max() + 1e-6
        fruitless += (~inside).sum() < 2
        points, tried = points[inside], tried[inside]
    return points
