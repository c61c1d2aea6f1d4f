"""The strategies that look for matrices and a state: from the moments, and from random starts.

Many problems have none that meet the bound. So each strategy spends only a share of what the
relaxations have cost.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice, product

import numpy as np

from sostools_py.algebra.names import Letter
from sostools_py.arrays import Array
from sostools_py.errors import TooLargeError
from sostools_py.local.matrices.problem import MatrixProblem, Party, size_of, violation
from sostools_py.moments.gns import APART, irreducible_parts, truncated_gns, vacuum_representation
from sostools_py.optimization.operators.realizations import CheckedRealization, checked, improved
from sostools_py.optimization.operators.state import OperatorMinimization, Relaxed
from sostools_py.runtime.work import OutOfTime, Tally, Work

SHARE = 0.15  # of the relaxations' work
LEAST_WORK = 0.06  # which is spent in any case, where the user chose the relaxation
PROMISING_WORK = 1.0  # for moments that are flat, for a proof, or where the choice is ours
COLD, WARM = 3.0, 30.0  # the first penalty: a low one lets eigenvalues change their multiplicities
MOST_CHOICES = 8  # of an irreducible part for each party
LARGEST_FOCK_SPACE = 256
MOST_STARTS = 60


class Extraction:
    """The GNS construction, party by party."""

    name = "matrices from the moments"

    def __init__(self) -> None:
        self._seen: Relaxed | None = None

    def cost(self, state: OperatorMinimization) -> float | None:
        return 0.0 if state.last is not self._seen and state.wants_matrices else None

    def step(self, state: OperatorMinimization, work: Work) -> Iterator[CheckedRealization]:
        relaxed, problem = state.last, state.problem
        self._seen = relaxed
        if relaxed is None or (moments := relaxed.moments) is None:
            return
        wholes, choices, is_flat = [], [], True
        with suppress(TooLargeError, np.linalg.LinAlgError), np.errstate(all="ignore"):
            for own, letters in zip(problem.alone, problem.parties, strict=True):
                presentation = moments.algebra.presentation
                whole = vacuum_representation(presentation, letters, LARGEST_FOCK_SPACE)
                if whole is not None and own.relations and not violation(own.relations, whole):
                    choices.append([whole])
                else:
                    whole = truncated_gns(moments, letters, relaxed.relaxation.order)
                    is_flat &= violation(own.relations, whole) < APART
                    choices.append(irreducible_parts(whole))
                wholes.append(whole)
            starts: list[Sequence[Party]] = [
                *islice(product(*choices), MOST_CHOICES * is_flat or 1)
            ]
            if problem.has_means and [*map(size_of, wholes)] != [*map(size_of, starts[0])]:
                starts.append(wholes)  # expectations may need a mixture
            own_work = work.share(_allowance(state, PROMISING_WORK if is_flat else LEAST_WORK / 4))
            yield from _found(state, starts, WARM, own_work, work)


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
        return self._spent if is_open else None

    def step(self, state: OperatorMinimization, work: Work) -> Iterator[CheckedRealization]:
        problem, tally, rng = state.problem, Tally(), np.random.default_rng(self._count)
        extra, is_complex = SHAPES[self._count % len(SHAPES)]
        self._count, is_complex = self._count + 1, is_complex or not problem.is_real
        start = []
        for own, letters in zip(problem.alone, problem.parties, strict=True):
            size = max(1, _least_size(own) + extra)
            is_number = len(letters) == 1 and letters[0].is_hermitian and not problem.has_means
            start.append(
                {x: _random(x, 1 if is_number else size, is_complex, rng) for x in letters}
            )
        try:
            own_work = work.share(max(self._left(state), LEAST_WORK))
            yield from _found(state, [start], COLD, own_work, work)
        finally:
            self._spent += tally.spent


# Each is the dimension beyond the least that seems to be needed, and whether it is complex.
SHAPES = [
    (0, False),
    (0, True),
    (-9, False),
    (1, False),
    (0, False),
    (2, False),
    (1, True),
    (2, True),
]


def _allowance(state: OperatorMinimization, least: float) -> float:
    return least + SHARE * state.relaxation_work


def _least_size(problem: MatrixProblem) -> int:
    """The number of outcomes of a measurement, judged by the orthogonal letters."""
    zero = {word for h in problem.relations if len(h) == 1 for word in h}
    outcomes: list[Letter] = []
    for letter in problem.parties[0]:
        outcomes += [letter] * all({(letter, x), (x, letter)} & zero != set() for x in outcomes)
    total = {(), *((letter,) for letter in outcomes)}
    return max(2, len(outcomes) + all({*h} != total for h in problem.relations))


def _random(letter: Letter, size: int, is_complex: bool, rng: np.random.Generator) -> Array:
    """A unitary; or a Hermitian matrix with as many positive as negative eigenvalues."""
    real, imag = rng.normal(size=(2, size, size))
    basis = np.linalg.qr(real + 1j * imag if is_complex else real)[0]
    signs = (-1.0) ** (np.arange(size) + rng.integers(2))
    return np.asarray((basis * signs) @ (basis.conj().T if letter.is_hermitian else np.eye(size)))


def _found(
    state: OperatorMinimization,
    starts: Iterable[Sequence[Party]],
    penalty: float,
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
                found = improved(problem, start, penalty, state.gap, search_work)
            value = math.inf if found is None else found.expectation(problem.objective)
            if found is not None and state.is_better(value):
                with work.share(_allowance(state, PROMISING_WORK)).enforced():
                    result = checked(problem, found, state.objective, state.region)
        if result is not None:
            yield result
