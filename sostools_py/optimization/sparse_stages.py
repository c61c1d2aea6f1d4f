"""The sparse relaxations worth trying before the dense one of the same degree."""

from collections.abc import Iterator

from sostools_py.algebra import monomials as mono
from sostools_py.expressions import Polynomial
from sostools_py.expressions.identity import Sparsity
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.relaxation.multipliers import Cover
from sostools_py.structure.affine import AffineScaling
from sostools_py.structure.phases import equation_share

CHEAP_ROWS = 1200  # a relaxation with fewer moments is solved in about a second
MOST_ROWS = 60_000  # ... and one with more in a single clique cannot be held
WORTHWHILE = 0.1  # a sparse relaxation must promise to cost at most this share of the next
NARROW = 10  # variables, above which a constraint is first tried with a number as its multiplier
FEW_TERMS = 0.1  # the share of all monomials below which term sparsity is tried
MINIMAL_SHARE = (
    0.5  # of the moments of many small cliques: with fewer terms, bases are pruned first
)
# Each term is an equation of any relaxation. With more than this many for each row of the dense
# Gram matrices, factoring them costs more than splitting takes on the dense relaxation.
TERMS_PER_ROW = 6
MOST_PRODUCTS = 2e7  # of basis monomials, which term sparsity has to look through


def sparse_variants(
    target: Polynomial,
    region: SemialgebraicSet,
    variables: tuple[str, ...],
    degree: int,
    conjugates: AffineScaling | None = None,
) -> Iterator[Sparsity]:
    """From sparse to dense, ending with the dense relaxation if there is any hope for it."""

    def rows(clique: tuple[str, ...]) -> float:
        count = float(min(mono.count_up_to(len(clique), degree), 10**30))
        return count * equation_share(conjugates, clique, degree)

    if rows(variables) <= CHEAP_ROWS:
        yield Sparsity()
        return
    chosen, dearer = [(Sparsity(), [variables])], rows(variables) ** 3
    for sparsity in (Sparsity(True), Sparsity(True, widest=NARROW)):
        cliques = Cover(target, region, variables, degree, sparsity).cliques
        if (cost := sum(rows(clique) ** 3 for clique in cliques)) <= WORTHWHILE * dearer:
            chosen.insert(0, (sparsity, cliques))
            dearer = cost
    terms = sum(len(p.terms.values) for p in (target, *region.polynomials()))
    stays_sparse = all(_odd_terms(g) <= 3 or g.degree >= degree - 1 for g in region.polynomials())
    sparsity, cliques = chosen[0]
    if region.is_everything and len(cliques) > 1:
        moments = _moment_count(cliques, degree)
        is_small = max(map(rows, cliques)) <= CHEAP_ROWS
        if is_small and moments > CHEAP_ROWS and terms <= MINIMAL_SHARE * moments:
            yield Sparsity(True, "minimal")
    is_first = True
    for sparsity, cliques in chosen:
        largest = max(map(rows, cliques))
        sizes = [mono.count_up_to(len(clique), degree // 2) for clique in cliques]
        products = sum(size**2 for size in sizes)
        is_thin = stays_sparse and terms <= FEW_TERMS * sum(map(rows, cliques))
        is_thin &= terms <= TERMS_PER_ROW * sum(sizes)
        if is_thin and largest > CHEAP_ROWS / len(cliques) ** 0.33 and products <= MOST_PRODUCTS:
            for closure, steps in (("chordal", 1), ("chordal", 2), ("block", 1)):
                yield Sparsity(sparsity.cliques, closure, steps, sparsity.widest)
            is_first = False
        if largest <= MOST_ROWS or is_first:
            yield sparsity
        is_first = False


def _moment_count(cliques: list[tuple[str, ...]], degree: int) -> int:
    """Each clique meets the earlier ones within one of them, which has those moments already."""
    seen, count = set[str](), 1
    for clique in cliques:
        shared = len(seen.intersection(clique))
        count += mono.count_up_to(len(clique), degree) - mono.count_up_to(shared, degree)
        seen.update(clique)
    return count


def _odd_terms(polynomial: Polynomial) -> int:
    """The terms that are not squares. Each joins many pairs of monomials in the term graph."""
    factors = polynomial.terms.monomials
    if factors.shape[1] % 2:
        return len(factors)
    return int((factors[:, ::2] != factors[:, 1::2]).any(axis=1).sum())
