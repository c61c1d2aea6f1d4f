"""Second looks, in exact arithmetic, at verdicts that rounding error could have produced."""

from sostools_py.program.attempt import Attempt
from sostools_py.runtime.budget import Budget
from sostools_py.status import Status

TINY = 400  # Gram entries up to which rounding so rarely fails that a failure is a warning
RANK_ENTRIES = 250_000


def has_exact_data(attempt: Attempt) -> bool:
    polynomials = (
        p for one in attempt.model.identities for p in (one.target, *one.region.polynomials())
    )
    return all(p.is_exact for p in polynomials)


def wants_exact_solution(attempt: Attempt) -> bool:
    """Singular Gram matrices can pass the check though no solution exists."""
    sizes = attempt.translation.problem.cone.sizes if attempt.restriction else attempt.blocks
    is_tiny = sum(size**2 for size in sizes) <= TINY  # the exact check is of the whole matrices
    is_singular = attempt.status is Status.OPTIMAL and not attempt.result.has_interior
    return is_singular and is_tiny and has_exact_data(attempt)


def rests_on_rounding(attempt: Attempt, budget: Budget) -> bool:
    """Whether presolve took independent equations or unknowns for dependent ones."""
    problem, presolved = attempt.translation.problem, attempt.result.presolved
    rows, free = problem.free_matrix.shape
    free_rank = int(presolved.elimination.has_pivot.sum())
    is_deficient = free_rank < min(rows, len(set(problem.free_matrix.indices)))
    is_small = rows * free <= RANK_ENTRIES and attempt.restriction is None
    if not (is_deficient and is_small and has_exact_data(attempt)):
        return False
    from sostools_py.gram.exact import exact_free_rank

    return exact_free_rank(attempt.translation, budget.unlimited()) > free_rank
