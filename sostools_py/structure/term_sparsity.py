"""Term sparsity (TSSOS: Wang, Magron and Lasserre).

Two basis monomials are joined if their product, times a term of the block's factor, is a monomial
that the problem has. The Gram matrix is restricted to the components of that graph, or to the
cliques of a chordal extension. Each further step adds the monomials that those blocks produce.

The closure "minimal" is the chordal one on smaller bases, with only the monomials that the terms
call for. For a sum of squares of sparse polynomials, its blocks are about those polynomials' terms.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.interface import POWERS, Algebra, StarAlgebra
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.names import IMAGINARY
from sostools_py.arrays import Array
from sostools_py.runtime.memory import require_memory
from sostools_py.runtime.work import Work
from sostools_py.structure.chordal import chordal_cliques

NO_TERM = np.full((1, 2), IMAGINARY, dtype=np.int32)  # which no monomial is


class _Graph(NamedTuple):
    """Pair k joins basis[first[k]] and basis[second[k]], with first <= second."""

    basis: Monomials
    first: Array
    second: Array
    products: Array  # of each pair with each term of the factor, numbered among all monomials
    is_plain: bool  # it has no factor
    is_kept: Array

    @property
    def squares(self) -> Array:
        return self.products[self.first == self.second]

    @property
    def are_kept(self) -> Array:
        return self.is_kept[self.first] & self.is_kept[self.second]


def term_blocks(
    bases: Sequence[Monomials],
    factors: Sequence[Monomials],
    support: Monomials,
    closure: str,
    steps: int,
    work: Work,
    algebra: Algebra = POWERS,
) -> tuple[list[list[Array]], Monomials]:
    """For each basis the index sets of its blocks, and the monomials that they all produce."""
    count = sum(len(b) ** 2 * len(g) for b, g in zip(bases, factors, strict=True)) // 2
    require_memory(
        200 * count, f"Term sparsity on {count:,} products", "Use cliques, or a lower order."
    )
    triangles = {size: np.triu_indices(size) for size in set(map(len, bases))}
    pairs = [triangles[len(basis)] for basis in bases]
    products = [
        _products(basis[i], factor, basis[j], algebra)
        for basis, factor, (i, j) in zip(bases, factors, pairs, strict=True)
    ]
    work.check()
    distinct, index = mono.unique(mono.stack([support, *products]))
    given, *indices = np.split(index, np.cumsum([len(support), *map(len, products)])[:-1])
    graphs = [
        _Graph(
            basis,
            i,
            j,
            own.reshape(len(i), len(own) // max(len(i), 1)),
            not g.size,
            np.ones(len(basis), bool),
        )
        for basis, own, (i, j), g in zip(bases, indices, pairs, factors, strict=True)
    ]
    is_present = np.zeros(len(distinct), dtype=bool)
    is_present[given] = True
    is_term = (distinct == IMAGINARY).sum(axis=1) < 2
    if closure == "minimal":
        _prune(graphs, is_present)
    for graph in graphs:
        is_present[graph.squares[graph.is_kept]] |= graph.is_plain
    blocks: list[list[Array]] = []
    known: dict[tuple[bytes, bytes], tuple[list[Array], Array]] = {}  # most graphs recur
    for _ in range(steps):
        work.check()
        closed, is_present = [], is_present & is_term
        for graph in graphs:
            edges = is_present[graph.products].any(axis=1) & graph.are_kept
            if (key := (graph.is_kept.tobytes(), edges.tobytes())) not in known:
                known[key] = _closed(graph, edges, closure)
            closed.append(known[key])
        blocks = [groups for groups, _ in closed]
        for graph, (_, together) in zip(graphs, closed, strict=True):
            is_present[graph.products[together]] = True
    return _maximal(graphs, blocks) if closure == "minimal" else blocks, distinct[is_present]


def _products(left: Monomials, factor: Monomials, right: Monomials, algebra: Algebra) -> Monomials:
    """As many monomials for each pair. Where it has fewer, NO_TERM makes up the number."""
    if not isinstance(algebra, StarAlgebra):
        own = mono.multiply(left, right)
        return mono.outer(own, factor) if len(factor) != 1 or factor.size else own
    i, j = np.divmod(np.arange(len(left) * len(factor)), max(len(factor), 1))
    found = algebra.sandwiched(left[i], factor[j], right[i])
    order = np.argsort(pairs := i[found.decisions], kind="stable")
    counts = np.bincount(pairs, minlength=len(left))
    table = np.full((len(left), counts.max(initial=1)), len(order))
    table[np.arange(table.shape[1]) < counts[:, None]] = order
    return mono.stack([found.monomials, NO_TERM])[table.ravel()]


def _prune(graphs: Sequence[_Graph], is_present: Array) -> None:
    """A plain basis keeps 1, the variables, and the monomials whose squares are present.

    If a term is then no product of two of those, all its factors come back. Each is joined to 1,
    as the terms of low degree may cancel in a sum of squares.
    """
    plain, is_reached = [graph for graph in graphs if graph.is_plain], np.zeros_like(is_present)
    for graph in graphs:
        is_present[graph.squares] |= not graph.is_plain
    for graph in plain:
        graph.is_kept[:] = is_present[graph.squares].any(axis=1) | ~graph.basis[:, 1:].any(axis=1)
        is_reached[graph.products[graph.are_kept]] = True
    for graph in plain:
        has_one = ~graph.basis[graph.first].any(axis=1)
        is_present[graph.products[has_one & graph.are_kept]] = True
    if (is_missing := is_present & ~is_reached).any():
        for graph in plain:
            needed = is_missing[graph.products].any(axis=1)
            graph.is_kept[graph.first[needed]] = graph.is_kept[graph.second[needed]] = True


def _closed(graph: _Graph, edges: Array, closure: str) -> tuple[list[Array], Array]:
    """The blocks, and for each pair of monomials whether one block holds both."""
    size, first, second = len(graph.basis), graph.first[edges], graph.second[edges]
    if closure == "block":
        matrix = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(size, size))
        count, labels = connected_components(matrix, directed=False)
        groups = [np.flatnonzero(labels == label) for label in range(count)]
    else:
        cliques = chordal_cliques(size, np.column_stack([first, second]).tolist())
        groups = [np.array(clique) for clique in cliques if graph.is_kept[clique[0]]]
    together = np.zeros((size, size), dtype=bool)
    for group in groups:
        together[np.ix_(group, group)] = True
    return groups, together[graph.first, graph.second]


def _maximal(graphs: Sequence[_Graph], blocks: list[list[Array]]) -> list[list[Array]]:
    """Without the plain blocks whose monomials all lie in another, which can hold their squares."""
    listed = [
        (frozenset(graph.squares[group, 0].tolist()), k, place)
        for k, (graph, groups) in enumerate(zip(graphs, blocks, strict=True))
        if graph.is_plain and graph.products.size
        for place, group in enumerate(groups)
    ]
    holding, dropped = defaultdict[int, list[frozenset[int]]](list), set()
    for members, k, place in sorted(listed, key=lambda one: -len(one[0])):
        if any(members <= other for other in min((holding[m] for m in members), key=len)):
            dropped.add((k, place))
        else:
            for member in members:
                holding[member].append(members)
    return [
        [group for place, group in enumerate(groups) if (k, place) not in dropped]
        for k, groups in enumerate(blocks)
    ]
