"""The strategies that look for matrices and a state: from the moments, and from random starts.

Many problems have none that meet the bound. So each strategy spends only a share of what the
relaxations have cost.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice, product

import numpy as np

from sostools_py.errors import TooLargeError
from sostools_py.local.matrices.newton import SOLVED
from sostools_py.local.matrices.problem import MatrixProblem, Party, size_of, violation
from sostools_py.local.matrices.starts import random_parties
from sostools_py.moments.expectations import Expectations
from sostools_py.moments.gns import APART, irreducible_parts, truncated_gns, vacuum_representation
from sostools_py.optimization.operators.realizations import CheckedRealization, checked, improved
from sostools_py.optimization.operators.state import OperatorMinimization, Relaxed
from sostools_py.runtime.work import OutOfTime, Tally, Work

SHARE = 0.15  # of the relaxations' work
LEAST_WORK = 0.06  # which is spent in any case, where the user chose the relaxation
PROMISING_WORK = 1.0  # for flat moments, a first start or a proof, or where the choice is ours
MOST_CHOICES = 8  # of an irreducible part for each party
LARGEST_FOCK_SPACE = 64  # beyond which the exact check of the relations takes seconds
MOST_STARTS = 60
EXTRA_SIZES = (0, 0, 1, 2, None, 0, 2, 1, 0, 4)  # of the starts in turn, as in `random_parties`


class Extraction:
    """The GNS construction, party by party."""

    name = "matrices from the moments"

    def __init__(self) -> None:
        self._seen: Relaxed | None = None

    def cost(self, state: OperatorMinimization) -> float | None:
        return 0.0 if state.last is not self._seen and state.wants_matrices else None

    def step(self, state: OperatorMinimization, work: Work) -> Iterator[CheckedRealization]:
        self._seen, problem = state.last, state.problem
        if state.last is None or (moments := state.last.moments) is None:
            return
        order = state.last.relaxation.order
        try:
            found = [_representation(own, moments, order) for own in problem.alone]
            wholes, is_flat = [one for one, _ in found], all(flag for _, flag in found)
            if not max(map(violation, (own.relations for own in problem.alone), wholes)) < APART:
                return  # a random start does better
            choices = [*map(irreducible_parts, wholes)]
        except (TooLargeError, np.linalg.LinAlgError):
            return
        starts: list[Sequence[Party]] = [*islice(product(*choices), MOST_CHOICES if is_flat else 1)]
        if problem.has_means and [*map(size_of, wholes)] != [*map(size_of, starts[0])]:
            starts.append(wholes)  # expectations may need a mixture
        allowance = _allowance(state, PROMISING_WORK if is_flat else LEAST_WORK)
        yield from _found(state, starts, work.share(allowance), work)
        is_rigid = is_flat and len(starts) == 1 and all(own.ties for own in problem.alone)
        state.has_only_matrices = is_rigid and state.incumbent is not None


def _representation(
    problem: MatrixProblem, moments: Expectations, order: int
) -> tuple[Party, bool]:
    """Of one party; and whether nothing was cut off."""
    (letters,), presentation = problem.parties, moments.algebra.presentation
    fock = vacuum_representation(presentation, letters, LARGEST_FOCK_SPACE)
    if fock is not None and violation(problem.relations, fock) < SOLVED:
        return fock, True
    return truncated_gns(moments, letters, order)


class Multistart:
    """Newton's method from random matrices of a few sizes, real and complex."""

    name = "matrices from a random start"

    def __init__(self) -> None:
        self._count, self._spent = 0, 0.0

    def _left(self, state: OperatorMinimization) -> float:
        is_chosen = state.order is not None or state.basis is not None
        return _allowance(state, LEAST_WORK if is_chosen else PROMISING_WORK) - self._spent

    def cost(self, state: OperatorMinimization) -> float | None:
        is_open = state.wants_matrices and self._count < MOST_STARTS and self._left(state) > 0
        return self._spent if is_open and not state.has_only_matrices else None

    def step(self, state: OperatorMinimization, work: Work) -> Iterator[CheckedRealization]:
        problem, tally, rng = state.problem, Tally(), np.random.default_rng(self._count)
        extra = EXTRA_SIZES[self._count % len(EXTRA_SIZES)]
        is_complex = self._count % 3 == 1 or not problem.is_real
        self._count += 1
        start = problem.rescaled(random_parties(problem, extra, is_complex, rng), 1)
        try:
            own_work = work.share(
                PROMISING_WORK if self._count == 1 else max(self._left(state), LEAST_WORK)
            )
            yield from _found(state, [start], own_work, work)
        finally:
            self._spent += tally.spent


def _allowance(state: OperatorMinimization, least: float) -> float:
    return least + SHARE * state.relaxation_work


def _found(
    state: OperatorMinimization,
    starts: Iterable[Sequence[Party]],
    search_work: Work,
    work: Work,
) -> Iterator[CheckedRealization]:
    """Those that are better than the best so far."""
    problem = state.problem
    for start in starts:
        if state.is_settled:
            return
        result = None
        with suppress(OutOfTime, TooLargeError, np.linalg.LinAlgError), np.errstate(all="ignore"):
            with search_work.enforced():
                found = improved(
                    problem.scaled, problem.rescaled(start, -1), state.gap, search_work
                )
            found = found and replace(found, parties=problem.rescaled(found.parties, 1))
            value = math.inf if found is None else found.expectation(problem.objective)
            if found is not None and state.is_better(value):
                with work.share(_allowance(state, PROMISING_WORK)).enforced():
                    result = checked(problem, found, state.objective, state.region)
        if result is not None:
            yield result
