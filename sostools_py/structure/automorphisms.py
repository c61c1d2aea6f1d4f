"""Finding the permutations of variables that leave a list of polynomials unchanged.

This is graph automorphism by individualization and refinement (McKay), on hashes. Variables are
coloured by the terms that they occur in until the colours stop splitting. One is then singled
out, and so on, until all colours differ; two such colourings that agree give a symmetry. A
candidate is tried only if it is not already in a known orbit, so S_n takes n - 1 tries.
"""

from collections.abc import Sequence

import numpy as np

from sostools_py.algebra import Polynomial
from sostools_py.algebra import monomials as mono
from sostools_py.arrays import Array

WORK_LIMIT = 3e7  # terms hashed; the generators found until then are still symmetries
CALL_WORK = 3000


def find_permutations(
    polynomials: Sequence[Polynomial], kinds: Sequence[int], variables: Sequence[str]
) -> list[Array]:
    """Generators, as lists of images. Polynomials of one kind may be permuted among themselves.

    Decisions may be permuted too, and a negative kind ignores signs, so the caller must verify.
    """
    search = _Search(polynomials, kinds, variables)
    path = [search.refined(np.ones(len(variables), dtype=np.uint64))]
    while len(cell := _first_cell(path[-1])) and search.work < WORK_LIMIT:
        path.append(search.singled_out(path[-1], cell[0]))
    orbit, found = np.arange(len(variables)), []
    for level in range(len(path) - 2, -1, -1):
        first, *others = _first_cell(path[level])
        for other in others:
            if orbit[other] == orbit[first] or search.work > WORK_LIMIT:
                continue
            images = np.arange(len(variables))
            images[[first, other]] = other, first
            if not search.is_symmetry(images):
                images = search.descend(search.singled_out(path[level], other), path[level + 1 :])
            if len(images):
                found.append(images)
                for a, b in enumerate(images):
                    orbit[orbit == orbit[a]] = orbit[b]
    return _fewer(found)


def _fewer(generators: list[Array]) -> list[Array]:
    """Transpositions that connect a set generate its symmetric group, as do two elements."""
    if not generators:
        return []
    unmoved, result = np.arange(len(generators[0])), []
    part = unmoved.copy()
    for images in generators:
        if len(moved := np.flatnonzero(images != unmoved)) == 2:
            part[part == part[moved[0]]] = part[moved[1]]
        else:
            result.append(images)
    for members in (np.flatnonzero(part == label) for label in np.unique(part)):
        for cycle in [members[:2]] * (len(members) > 1) + [members] * (len(members) > 2):
            result.append(unmoved.copy())
            result[-1][cycle] = np.roll(cycle, 1)
    return result


def _mix(values: Array) -> Array:
    """SplitMix64's finalizer."""
    values = (values ^ (values >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ (values >> 27)) * np.uint64(0x94D049BB133111EB)
    return values ^ (values >> 31)


def _first_cell(colours: Array) -> Array:
    values, counts = np.unique(colours, return_counts=True)
    return np.flatnonzero(colours == values[counts > 1][0]) if (counts > 1).any() else counts[:0]


class _Search:
    def __init__(
        self, polynomials: Sequence[Polynomial], kinds: Sequence[int], variables: Sequence[str]
    ) -> None:
        self._places = mono.positions(
            mono.stack([p.terms.monomials for p in polynomials]), variables
        )
        self._owner = np.arange(len(polynomials)).repeat([len(p.terms.values) for p in polynomials])
        self._kinds = _mix(np.array(kinds, dtype=np.int64).view(np.uint64))
        values = np.concatenate([p.terms.floats() for p in polynomials])
        values = np.where(np.array(kinds)[self._owner] < 0, abs(values), values)
        self._decisions = np.concatenate([p.terms.decisions for p in polynomials])
        self._marks = (
            _mix((values.view(np.uint64) + np.uint64(128)) >> 8) + self._kinds[self._owner]
        )
        self._probe = _mix(np.arange(1, len(variables) + 1, dtype=np.uint64))
        self.work = 0

    def _hashes(self, colours: Array) -> tuple[Array, Array]:
        """Of each term, and of each polynomial."""
        self.work += len(self._marks) + CALL_WORK
        term = _mix(self._marks + np.append(np.uint64(0), colours)[self._places].sum(axis=1))
        if self._decisions.any():  # a decision is known by the terms that it occurs in
            uses = np.zeros(self._decisions.max() + 1, dtype=np.uint64)
            np.add.at(uses, self._decisions, term * (self._decisions > 0))
            term = _mix(term + uses[self._decisions])
        whole = self._kinds.copy()
        np.add.at(whole, self._owner, term)
        return term, _mix(whole)

    def refined(self, colours: Array) -> Array:
        count = 0
        while count < (count := len(np.unique(colours))) < len(colours):
            term, whole = self._hashes(colours)
            seen = np.append(np.uint64(0), colours)
            np.add.at(
                seen,
                self._places.ravel(),
                _mix(term + whole[self._owner]).repeat(self._places.shape[1]),
            )
            colours = _mix(seen[1:])
        return colours

    def singled_out(self, colours: Array, index: int) -> Array:
        return self.refined(_mix(colours + (np.arange(len(colours)) == index)))

    def is_symmetry(self, images: Array) -> bool:
        before, after = (np.sort(self._hashes(c)[1]) for c in (self._probe, self._probe[images]))
        return bool((before == after).all())

    def descend(self, colours: Array, path: list[Array]) -> Array:
        """A symmetry that takes the rest of the first path to this branch; empty if none."""
        if self.work < WORK_LIMIT and (np.sort(colours) == np.sort(path[0])).all():
            if len(path) == 1:
                images = np.argsort(colours)[np.argsort(np.argsort(path[0]))]
                return images if self.is_symmetry(images) else images[:0]
            for index in _first_cell(colours):
                if len(images := self.descend(self.singled_out(colours, index), path[1:])):
                    return images
        return np.zeros(0, dtype=int)
