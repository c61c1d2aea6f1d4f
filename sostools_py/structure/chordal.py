"""Maximal cliques of a chordal extension, and the cliques of a problem's variables.

If every term and constraint lives in one clique, one small moment matrix per clique replaces the
large one (Waki, Kim, Kojima and Muramatsu). The bound is valid, and often as good.
"""

import heapq
from collections.abc import Iterable, Sequence

import numpy as np

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.names import parts_of_complex
from sostools_py.expressions import Polynomial
from sostools_py.runtime.work import charge
from sostools_py.structure.phases import complex_variables

WORK_PER_EDGE = 2e-8  # that elimination adds to the graph, or finds there
MANY_NEIGHBOURS = 30  # with fewer, a step costs less than the least that is charged


def chordal_cliques(count: int, groups: Iterable[Sequence[int]]) -> list[list[int]]:
    """Cliques that cover each group, by minimum-degree elimination.

    They come in an order in which each meets the earlier ones within a single one of them.
    """
    neighbours: list[set[int]] = [set() for _ in range(count)]
    for group in groups:
        for node in group:
            neighbours[node].update(group)
    for node, others in enumerate(neighbours):
        others.discard(node)
    heap = [(len(others), node) for node, others in enumerate(neighbours)]
    heapq.heapify(heap)
    position: dict[int, int] = {}
    while heap:
        degree, node = heapq.heappop(heap)
        if node in position or degree != len(neighbours[node]):
            continue
        position[node] = len(position)
        if degree > MANY_NEIGHBOURS:
            charge(WORK_PER_EDGE * degree**2)
        for other in neighbours[node]:
            neighbours[other] |= neighbours[node]
            neighbours[other] -= {node, other}
            heapq.heappush(heap, (len(neighbours[other]), other))
    cliques: list[list[int]] = []
    home: dict[int, int] = {}
    for node in reversed(position):
        parent = min(neighbours[node], key=position.__getitem__, default=None)
        if parent is not None and len(cliques[home[parent]]) == len(neighbours[node]):
            home[node] = home[parent]
            cliques[home[node]].append(node)
        else:
            home[node] = len(cliques)
            cliques.append([*neighbours[node], node])
    return [sorted(clique) for clique in cliques]


def merged_cliques(cliques: list[list[int]]) -> list[list[int]]:
    """A clique joins its parent where one block costs less than the two. The order still holds."""
    merged: list[set[int]] = []
    home: dict[int, int] = {}
    for clique in cliques:
        parent = max((home[node] for node in clique if node in home), default=None)
        if (
            parent is None
            or len(merged[parent] | {*clique}) ** 3 > len(merged[parent]) ** 3 + len(clique) ** 3
        ):
            parent = len(merged)
            merged.append(set())
        merged[parent].update(clique)
        home.update({node: parent for node in clique if node not in home})
    return [sorted(clique) for clique in merged]


def variable_cliques(
    variables: Sequence[str], by_terms: Sequence[Polynomial], whole: Iterable[Sequence[str]]
) -> list[tuple[str, ...]]:
    """Cliques that hold each term of `by_terms`, and each group of names in `whole`.

    The two parts of a complex variable stay together.
    """
    places = mono.positions(mono.stack([p.terms.monomials for p in by_terms]), variables)
    places[:, 1:][places[:, 1:] == places[:, :-1]] = 0
    places = mono.trim(mono.tidy(places))
    first, second = (places[:, k].ravel() for k in np.triu_indices(places.shape[1], 1))
    edges = mono.unique(np.column_stack([first, second])[second > 0])[0] - 1
    column = {name: k for k, name in enumerate(variables)}
    groups = {frozenset(column[name] for name in group) for group in whole}
    listed: list[Sequence[int]] = [*edges.tolist(), *map(tuple, groups)]
    if pairs := [[column[v] for v in parts_of_complex(z)] for z in complex_variables(variables)]:
        both = {k: pair for pair in pairs for k in pair}
        listed = [*pairs, *([k for node in own for k in both.get(node, [node])] for own in listed)]
    cliques = chordal_cliques(len(variables), listed)
    return [tuple(variables[k] for k in clique) for clique in cliques] or [()]
