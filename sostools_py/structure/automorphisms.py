"""The permutations of variables that leave a list of polynomials unchanged.

They are the automorphisms of a coloured graph, which `graphs` finds.
Each term is joined to its polynomial, to its decision and to the powers of variables in it.
"""

from collections.abc import Callable, Sequence

import numpy as np

from sostools_py.algebra import monomials as mono
from sostools_py.arrays import Array
from sostools_py.expressions import Polynomial
from sostools_py.runtime.work import Work, charge
from sostools_py.structure.graphs import automorphisms

REFINEMENTS = 3  # rounds; they tell apart the vertices of almost every graph
MOST_TERMS = 200_000
REACH = 6  # edges from one variable to the next, by way of a polynomial or a decision
LEAST_WORK, WORK_PER_TERM = 0.5, 2e-5  # of the search, which some graphs would make exponential


def find_permutations(
    polynomials: Sequence[Polynomial],
    kinds: Sequence[int],
    variables: Sequence[str],
    verified: Callable[[Array], bool],
) -> list[Array]:
    """Generators, as lists of images. Polynomials of one kind may be permuted among themselves.

    Decisions may be permuted too, and a negative kind ignores signs, so each must be `verified`.
    """
    places = mono.positions(mono.stack([p.terms.monomials for p in polynomials]), variables)
    owner = np.arange(len(polynomials)).repeat([len(p.terms.values) for p in polynomials])
    values = np.concatenate([p.terms.floats() for p in polynomials])
    values = np.where(np.array(kinds)[owner] < 0, abs(values), values)
    if _are_all_used_differently(places, values, len(variables)):
        return []
    shades = np.unique((values.view(np.uint64) + np.uint64(128)) >> 8, return_inverse=True)[1]
    sorts = mono.unique(np.column_stack([shades, np.array(kinds)[owner], mono.degrees(places)]))[1]
    decisions = np.concatenate([p.terms.decisions for p in polynomials])
    uses = _refined(sorts, places, decisions, owner, len(variables))
    # As a rule, variables that are used alike may be permuted freely.
    if all(map(verified, found := _within(uses))):
        return found
    if len(values) > MOST_TERMS:
        return []

    charge(5e-6 * len(values))
    term, column = np.nonzero(places)
    pairs, exponents = np.unique([term, places[term, column] - 1], axis=1, return_counts=True)
    powers, power = mono.unique(np.column_stack([pairs[1], exponents]))
    deciding, decision = np.unique(decisions, return_inverse=True)
    layers = [np.zeros(len(variables), int), powers[:, 1], shades, np.array(kinds), deciding > 0]
    starts = np.cumsum([0, *map(len, layers)])
    terms = starts[2] + np.arange(len(values))
    edges = [
        (powers[:, 0], starts[1] + np.arange(len(powers))),
        (terms[pairs[0]], starts[1] + power),
        (terms, starts[3] + owner),
        (terms, starts[4] + decision),
    ]
    colours = np.concatenate([len(layers) * own + k for k, own in enumerate(layers)])
    work = Work.start().share(LEAST_WORK + WORK_PER_TERM * len(values))
    found = automorphisms(np.hstack(edges), colours, len(variables), REACH, work)
    return [*filter(verified, sorted(found, key=tuple))]


def _are_all_used_differently(places: Array, values: Array, count: int) -> bool:
    """A quick test, which settles problems with generic coefficients."""
    sums = np.bincount(places.ravel(), abs(values).repeat(places.shape[1]), count + 1)[1:]
    sums.sort()
    return bool((sums[:-1] < (1 - 1e-9) * sums[1:]).all())


def _refined(sorts: Array, places: Array, decisions: Array, owner: Array, count: int) -> Array:
    """Labels of the variables that every automorphism keeps, by colour refinement."""
    generator = np.random.default_rng(0)

    def marked(labels: Array) -> Array:
        distinct, inverse = np.unique(labels, return_inverse=True)
        return generator.integers(2**30, size=len(distinct))[inverse]

    marks = marked(sorts)
    for _ in range(REFINEMENTS):
        uses = np.bincount(places.ravel(), marks.repeat(places.shape[1]), count + 1)
        if len(np.unique(uses[1:])) == count:
            break
        around = sum(marked(np.bincount(own, marks))[own] for own in (decisions, owner))
        marks = marked(marks + around + marked(uses)[places].sum(axis=1))
    return uses[1:]


def _within(labels: Array) -> list[Array]:
    """Generators of all permutations that keep the labels."""
    unmoved, result = np.arange(len(labels)), []
    for members in (np.flatnonzero(labels == label) for label in np.unique(labels)):
        for cycle in [members[:2]] * (len(members) > 1) + [members] * (len(members) > 2):
            result.append(unmoved.copy())
            result[-1][cycle] = np.roll(cycle, 1)
    return result
