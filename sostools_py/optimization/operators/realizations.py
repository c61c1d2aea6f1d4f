"""From rough matrices to true ones: the local search, and what its result may claim.

Floats can feign a solution where there is none. So the matrices are rounded to exact ones, which
the kernel checks. Failing that, they are kept only if Newton's method converges next to them in
high precision.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain
from math import prod

import numpy as np

from sostools_py.algebra.numbers import as_float, rounded_down
from sostools_py.expressions import Polynomial
from sostools_py.expressions.operator_sets import OperatorSet
from sostools_py.kernel.representations import Matrix, Realized, realized
from sostools_py.kernel.theorem import Refused
from sostools_py.local.matrices import newton
from sostools_py.local.matrices.equations import Equations, StateEquations, step_work
from sostools_py.local.matrices.problem import (
    MatrixProblem,
    Party,
    Realization,
    largest_coefficient,
    size_of,
    violation,
)
from sostools_py.local.matrices.rounding import exact_matrices, exact_vectors, in_suitable_bases
from sostools_py.runtime.work import Work

LARGEST_SPACE = 256  # of a state, so that a user can multiply out all the full matrices
MARGIN = 1e-3  # of the gap: an inequality holds by this much, so that it survives rounding
LEAST_MARGIN = 1e-12
UNSEEN = 1e-30  # of a term: half the digits of high precision
ACCURACY = 3e-3  # of the gap, for a local minimum


@dataclass(frozen=True, eq=False)
class CheckedRealization:
    """Without a theorem, Newton's method converges there in high precision."""

    found: Realization
    value: float
    theorem: Realized | None = None

    @property
    def upper_bound(self) -> float:
        return -rounded_down(-self.theorem.span[1]) + 0.0 if self.theorem else self.value


def improved(
    problem: MatrixProblem, parties: Sequence[Party], gap: float, work: Work
) -> Realization | None:
    """Feasible in floats. If Newton's method is too dear, only the state is made optimal."""
    sizes, margin = [*map(size_of, parties)], Fraction(f"{max(MARGIN * gap, LEAST_MARGIN):.0e}")
    if prod(sizes) > LARGEST_SPACE:
        return None
    is_complex = _is_complex(problem, parties)
    can_move = newton.USUAL_STEPS * step_work(problem, sizes, is_complex) < work.remaining
    start = Realization(parties, np.zeros(prod(sizes)))
    if problem.zero_means or not can_move:  # the relations show which means are semidefinite
        mended = [_mended(*pair, margin) for pair in zip(problem.alone, parties, strict=True)]
        if not all(mended):
            return None
        start = replace(start, parties=mended)
    if not can_move:
        start = in_suitable_bases(problem, start)
    start = start.in_ground_state(problem.objective)
    if problem.has_means:  # an eigenvector may lie where their slopes vanish
        noise = np.random.default_rng(0).normal(size=prod(sizes)) / prod(sizes) ** 0.5
        start = replace(start, state=start.state + 0.3 * noise)
    elif not can_move:
        return start

    def posed(start: Realization, margin: Fraction) -> Equations | StateEquations:
        if can_move:
            return Equations(problem, start, is_complex, margin)
        return StateEquations(problem, start, margin)

    x = (equations := posed(start, margin)).start
    if problem.objective:
        accuracy = ACCURACY * gap / max(largest_coefficient(problem.objective), 1.0)
        x = newton.minimized(equations, x, max(accuracy, 1e-15), work)
    x, error = newton.feasible(equations, x)
    if 0 < error < 1e3 * margin and (problem.inequalities or problem.nonnegative_means):
        equations = posed(equations.realization(x), Fraction(0))  # none may hold strictly
        x, error = newton.feasible(equations, equations.start)
    return None if error else equations.realization(x)


def _mended(problem: MatrixProblem, party: Party, margin: Fraction) -> Party:
    """Feasible matrices next to those of one party; empty if none are found."""
    if not problem.inequalities and violation(problem.relations, party) < newton.SOLVED:
        return party
    start = Realization([party], np.zeros(0))
    equations = Equations(problem, start, _is_complex(problem, [party]), margin)
    x, error = newton.feasible(equations, equations.start)
    return {} if error else equations.realization(x).parties[0]


def _is_complex(problem: MatrixProblem, parties: Sequence[Party]) -> bool:
    return not problem.is_real or any(np.iscomplexobj(m) for own in parties for m in own.values())


def checked(
    problem: MatrixProblem, found: Realization, objective: Polynomial, region: OperatorSet
) -> CheckedRealization | None:
    """None if the matrices only look feasible."""
    with suppress(Refused, ZeroDivisionError, np.linalg.LinAlgError):
        turned = in_suitable_bases(problem, found)
        exact = [*map(exact_matrices, problem.alone, turned.parties)]
        shown = [{letter: matrix.floats() for letter, matrix in own.items()} for own in exact]
        turned = Realization(shown, turned.state / np.linalg.norm(turned.state))
        evidence = [{letter: Matrix(*matrix) for letter, matrix in own.items()} for own in exact]
        theorem = realized(region, objective, evidence, exact_vectors(problem, turned))
        return CheckedRealization(turned, as_float(sum(theorem.span) / 2), theorem)
    is_complex = _is_complex(problem, found.parties) or np.iscomplexobj(found.state)
    equations = Equations(problem, found, is_complex, Fraction(0))
    x, error = newton.feasible(equations, equations.start)
    if error or (root := newton.precise_root(equations, x)) is None:
        return None
    found = equations.realization(root)
    if not _shows_every_term(problem, found):
        return None
    return CheckedRealization(found, found.expectation(problem.objective))


def _shows_every_term(problem: MatrixProblem, found: Realization) -> bool:
    """Newton's method converges as well if a term that it cannot see has the wrong sign."""
    norms = {k: float(np.linalg.norm(m, 2)) for own in found.parties for k, m in own.items()}
    norms |= {letter.adjoint: norm for letter, norm in norms.items()}
    kinds = problem.relations, problem.inequalities, problem.zero_means, problem.nonnegative_means
    return all(
        largest_coefficient({word: value}) * prod(map(norms.__getitem__, word))
        > UNSEEN * largest_coefficient(p)
        for p in chain(*kinds)
        for word, value in p.items()
    )
