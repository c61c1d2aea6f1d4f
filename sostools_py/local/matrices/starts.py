"""Random matrices from which to start a local search.

It rarely changes the rank of a projector, so each outcome of a measurement gets an equal share.
"""

import numpy as np

from sostools_py.algebra.names import Letter
from sostools_py.arrays import Array
from sostools_py.local.matrices.problem import MatrixProblem, Party


def random_parties(
    problem: MatrixProblem, extra: int | None, is_complex: bool, rng: np.random.Generator
) -> list[Party]:
    """A party's dimension is its number of outcomes and `extra` more; for None, it is 1."""
    parties: list[Party] = []
    for own, letters in zip(problem.alone, problem.parties, strict=True):
        groups = _measurements(own)
        counts = [_outcomes(group, own) for group in groups]
        is_number = len(letters) == 1 and letters[0].is_hermitian and not problem.has_means
        size = 1 if extra is None or is_number else max(counts) + extra
        found: dict[Letter, Array] = {}
        for group, count in zip(groups, counts, strict=True):
            real, imag = rng.normal(size=(2, size, size))
            basis = np.linalg.qr(real + 1j * imag if is_complex else real)[0]
            outcomes = (np.arange(size) + rng.integers(count)) % count
            for k, letter in enumerate(group):
                is_projector = len(group) > 1 or any(
                    {*h} == {(letter,), (letter,) * 2} for h in own.relations
                )
                scaled = basis * np.where(outcomes == k, 1, 0 if is_projector else -1)
                found[letter] = scaled @ basis.conj().T if letter.is_hermitian else scaled
        parties.append({letter: found[letter] for letter in letters})
    return parties


def _measurements(problem: MatrixProblem) -> list[list[Letter]]:
    """Groups of letters whose products with one another vanish."""
    orthogonal = {frozenset(word) for h in problem.relations if len(h) == 1 for word in h}
    groups: list[list[Letter]] = []
    for letter in problem.parties[0]:
        fitting = (own for own in groups if all({letter, x} in orthogonal for x in own))
        if (group := next(fitting, None)) is None:
            groups.append([letter])
        else:
            group.append(letter)
    return groups


def _outcomes(group: list[Letter], problem: MatrixProblem) -> int:
    """One is left implicit, unless a relation gives their sum."""
    total = {(), *((letter,) for letter in group)}
    return max(2, len(group) + all({*h} != total for h in problem.relations))
