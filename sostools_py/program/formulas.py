"""A constraint with formulas, as constraints on polynomial sets that hold the user's."""

from collections.abc import Iterator

from sostools_py.algebra import intervals
from sostools_py.expressions import Polynomial
from sostools_py.expressions.derivation import Unfold
from sostools_py.expressions.lifting import Lifted
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.expressions.tasks import Task
from sostools_py.kernel.contexts import Context
from sostools_py.structure import enclosures
from sostools_py.structure.unfolding import Branch, Unfolder

ORDERS = (2, 4, 6, 8)  # of a series; each doubles the size of the program
ACCURACY = 1e-3  # of a function's range: a series this close is not made longer


def polynomial_cases(
    task: Task, degree: int | None
) -> Iterator[tuple[Polynomial, SemialgebraicSet]]:
    """If each target is >= 0 on its set, so is the objective where it is defined on the given."""
    statement, unfolder = Lifted.of(task, None, "add_sos"), Unfolder(clears="always")
    for branch in unfolder.branches(
        Branch(statement, Context.of(statement, statement.objective >= 0))
    ):
        unfolder.require_ranges(branch)
        if branch.curves:
            highest = max(p.degree for p in map(branch.argument, branch.curves))
            orders = [n for n in ORDERS if n * highest <= (degree or ORDERS[-1])] or ORDERS[:1]
            branch.take(*(Unfold(name, True) for name in branch.curves if highest == 1))
            tries = ((n, exactly) for exactly in (True, False) for n in orders)
            branch.enclose(*next((t for t in tries if _is_close(branch, *t)), (orders[-1], False)))
        yield branch.goal.polynomial, branch.region().relaxed()


def _is_close(branch: Branch, order: int, exactly: bool) -> bool:
    for name in branch.curves:
        atom, span = (
            branch.context.definitions[name],
            branch.context.known.span(branch.argument(name)),
        )
        rest, values = (
            intervals.coefficient(atom.kind, atom.exponent, k, span) for k in (order, 0)
        )
        centre = enclosures.exact_centre(branch.context, name) if exactly else None
        radius = (
            (span[1] - span[0]) / 2 if centre is None else max(span[1] - centre, centre - span[0])
        )
        if not intervals.is_finite((*rest, *values)) or (
            rest[1] - rest[0]
        ) * radius**order > ACCURACY * (values[1] - values[0]):
            return False
    return True
