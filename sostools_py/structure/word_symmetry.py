"""The signed permutations of operators that leave a problem unchanged.

Candidates are the symmetries of a picture of the problem in commuting variables, three for each
letter: X is p - m where signs can be trusted, and u where the order of a product could change them.
For each, the signs are then found by linear algebra modulo 2, which is also the test.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from sostools_py.algebra import monomials as mono, names
from sostools_py.algebra.gaussian import Coefficient, Gaussian
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.presentation import Presentation, is_swap
from sostools_py.algebra.rewriting import Combination
from sostools_py.arrays import Array, Sparse
from sostools_py.expressions import Polynomial
from sostools_py.runtime.work import charge
from sostools_py.structure.affine import AffineScaling
from sostools_py.structure.automorphisms import find_permutations
from sostools_py.structure.groups import Group

UNIT = Gaussian(0, 1)
LONGEST_SIGNED = 4  # letters of a word whose sign is pictured, by 2^length terms


@dataclass(frozen=True, eq=False, kw_only=True)
class WordGroup(Group):
    """A generator's row k has the sign of letter k at its image. The last is that of 1j."""

    presentation: Presentation

    def for_scaling(self, scaling: AffineScaling) -> AffineScaling | None:
        return scaling

    def action(self, generator: Array, source: Monomials, target: Monomials) -> Sparse | None:
        """On a basis. A block that was left out is replaced by 1j times itself."""
        images = self._images(generator, source)
        own = self._matrix(images, target)
        if own is None and len(target):
            present = {*zip(*self._read(target), strict=True)}
            for image in images:
                for word, value in [*image.items()]:
                    if (word, bool(value.imag)) not in present:
                        image[word] = value * UNIT
            own = self._matrix(images, target)
        return own

    def row_action(self, generator: Array, rows: Monomials) -> Sparse | None:
        known: dict[str, Combination] = {}
        images = self._images(generator, rows)
        return self._matrix([self.presentation.hermitian_part(one, known) for one in images], rows)

    def matching(
        self, generator: Array, polynomials: Sequence[Polynomial], up_to_sign: bool = False
    ) -> list[int] | None:
        """The group was found with each constraint in its place among those of its kind."""
        forms = [_normal(self.presentation, p) for p in polynomials]
        moved = (self._moved(generator, form) for form in forms)
        found = [next((k for k, form in enumerate(forms) if form == one), -1) for one in moved]
        return found if sorted(found) == [*range(len(forms))] else None

    def _read(self, rows: Monomials) -> tuple[list[str], list[bool]]:
        words, counts = self.presentation.alphabet.read(rows)
        return words, (counts > 0).tolist()

    def _images(self, generator: Array, rows: Monomials) -> list[Combination]:
        charge(1e-5 * len(rows))
        table, signs = _tables(generator)
        unit, normal_form = UNIT * int(generator[-1, -1]), self.presentation.rewriting.normal_form
        return [
            normal_form(word.translate(table), prod(signs[c] for c in word) * (unit if flag else 1))
            for word, flag in zip(*self._read(rows), strict=True)
        ]

    def _moved(self, generator: Array, form: Combination) -> Combination:
        (table, signs), keeps_unit = _tables(generator), generator[-1, -1] > 0
        return self.presentation.rewriting.reduced(
            {
                word.translate(table): prod(signs[c] for c in word)
                * (v if keeps_unit else v.conjugate())
                for word, v in form.items()
            }
        )

    def _matrix(self, images: list[Combination], target: Monomials) -> Sparse | None:
        """None unless it is a signed permutation."""
        found = self.presentation.alphabet.terms(enumerate(images))
        rows, values = mono.find(target, found.monomials), found.floats()
        is_each_once = np.array_equal(found.decisions, np.arange(len(images)))
        if not is_each_once or (rows < 0).any() or (abs(values) != 1).any():
            return None
        return sparse.csr_array((values, (rows, found.decisions)), (len(target), len(images)))


def _tables(generator: Array) -> tuple[dict[int, int], dict[str, Any]]:
    images, signs = abs(generator[:-1]).argmax(axis=1).tolist(), generator[:-1].sum(axis=1).tolist()
    table = {k + 1: image + 1 for k, image in enumerate(images)}
    return table, {chr(k + 1): int(sign) for k, sign in enumerate(signs)}


def _normal(presentation: Presentation, polynomial: Polynomial) -> Combination:
    return presentation.rewriting.reduced(presentation.inward(polynomial.terms)[0])


def word_group(
    presentation: Presentation, kinds: Sequence[Sequence[Polynomial]]
) -> WordGroup | None:
    """It keeps the relations, and may permute the Hermitian polynomials of each kind."""
    letters = presentation.alphabet.letters
    forms = [[_normal(presentation, p) for p in kind] for kind in kinds]
    count, generators = len(letters), dict[tuple[int, ...], Array]()
    variables = [f"x{k}" for k in range(1, 3 * count + 1)]
    pictures = [(k, _picture(presentation, one)) for k, own in enumerate(forms, 3) for one in own]
    pictures += [(1, _ties(presentation)), (2, _relations(presentation))]

    def verified(images: Array) -> bool:
        moved = tuple((images[::3] // 3).tolist())
        if (
            (images % 3 == 0)[::3].all()
            and moved not in generators
            and moved != tuple(range(count))
        ):
            generator = _with_signs(presentation, forms, moved, (images[1::3] % 3 == 2).tolist())
            if generator is not None:
                generators[moved] = generator
        return moved in generators or moved == tuple(range(count))

    polynomials = [_polynomial(picture, variables) for _, picture in pictures]
    if count > 1:
        find_permutations(polynomials, [kind for kind, _ in pictures], variables, verified)
    return WordGroup((), (*generators.values(),), presentation=presentation) if generators else None


Picture = dict[tuple[int, ...], float]  # letter k has the variables 3 k, 3 k + 1 and 3 k + 2


def _unsigned(codes: Iterable[str]) -> tuple[int, ...]:
    return tuple(sorted(3 * (ord(code) - 1) for code in codes))


def _picture(presentation: Presentation, form: Combination) -> Picture:
    picture, rules = defaultdict[tuple[int, ...], float](float), presentation.rewriting.rules
    for word, value in form.items():
        commute = all(rules.get(b + a) == {a + b: 1} for a, b in combinations(word, 2))
        if commute and len(word) <= LONGEST_SIGNED and not value.imag:
            for parts in product((1, 2), repeat=len(word)):
                factors = sorted(k + part for k, part in zip(_unsigned(word), parts, strict=True))
                picture[tuple(factors)] += float(value.real) * (-1) ** parts.count(2)
        else:
            picture[_unsigned(word)] += float(_size(value))
    return picture


def _ties(presentation: Presentation) -> Picture:
    alphabet, picture = presentation.alphabet, Picture()
    for code in alphabet.codes.values():
        (k,) = _unsigned(code)
        picture |= {(k, k + 1): 1.0, (k, k + 2): 1.0, _unsigned(code + alphabet.adjoint(code)): 2.0}
    return picture


def _relations(presentation: Presentation) -> Picture:
    """For each set of letters with relations, a number for what those look like."""
    shapes = defaultdict[tuple[int, ...], set[Any]](set)
    for relation in filter(None, presentation.relations):
        sizes = sorted((len(word), _size(v)) for word, v in relation.items())
        shape: Any = tuple((length, size / sizes[-1][1]) for length, size in sizes)
        commutes = is_swap(relation) and _total(relation.values()) == 0
        shapes[_unsigned({*"".join(relation)})].add((shape, commutes))
    numbers: dict[frozenset[Any], float] = {}
    return {k: numbers.setdefault(frozenset(v), 1.0 + len(numbers)) for k, v in shapes.items()}


def _total(values: Iterable[Coefficient]) -> Any:
    return sum(values, start=0)


def _polynomial(picture: Picture, variables: Sequence[str]) -> Polynomial:
    indices = names.indices_of(variables)
    rows = np.zeros((len(picture), max(map(len, picture), default=0)), dtype=np.int32)
    for row, factors in zip(rows, picture, strict=True):
        row[: len(factors)] = indices[[*factors]]
    return Polynomial.from_monomials(mono.tidy(rows), np.array([*picture.values()], dtype=float))


def _with_signs(
    presentation: Presentation,
    forms: list[list[Combination]],
    moved: Sequence[int],
    flips: list[bool],
) -> Array | None:
    """The permutation with signs that make it a symmetry, if there are any.

    Unknown k is whether letter k changes sign, and the last whether 1j does. `flips` are those of
    the picture, and serve only to tell which polynomial goes where.
    """
    alphabet, normal_form, count = (
        presentation.alphabet,
        presentation.rewriting.normal_form,
        len(moved),
    )
    table, system = {k + 1: image + 1 for k, image in enumerate(moved)}, _Parities()
    codes = alphabet.codes.values()
    if any(
        alphabet.adjoint(c).translate(table) != alphabet.adjoint(c.translate(table)) for c in codes
    ):
        return None
    for code in codes:
        system.add(_mask(code + alphabet.adjoint(code)), False)

    def images(form: Combination) -> dict[tuple[str, bool], list[tuple[int, Any]]]:
        """For each real coordinate of the image, its summands with their unknown signs."""
        charge(1e-5 * len(form))
        found = defaultdict(list)
        for word, value in form.items():
            for part, unit in ((value.real, 0), (value.imag, 1)):
                for new, own in (
                    normal_form(word.translate(table), part * (UNIT if unit else 1)).items()
                    if part
                    else ()
                ):
                    for is_imaginary, size in ((False, own.real), (True, own.imag)):
                        if size:
                            found[new, is_imaginary].append((_mask(word) ^ (unit << count), size))
        return found

    def require(form: Combination, wanted: Combination) -> bool:
        found = images(form)
        for word, value in wanted.items():
            for is_imaginary, size in ((False, value.real), (True, value.imag)):
                if size:
                    found[word, is_imaginary].append((0, -size))
        return all(map(system.cancels, found.values()))

    if not all(require(relation, {}) for relation in presentation.relations):
        return None
    for kind in forms:
        sizes = [_sizes(form) for form in kind]
        for form in kind:
            own = _sizes(
                presentation.rewriting.reduced({w.translate(table): v for w, v in form.items()})
            )
            hinted = presentation.rewriting.reduced(
                {
                    w.translate(table): v * prod(1 - 2 * flips[ord(c) - 1] for c in w)
                    for w, v in form.items()
                }
            )
            wanted = hinted if hinted in kind else kind[sizes.index(own)] if own in sizes else None
            if wanted is None or not require(form, wanted):
                return None
    generator, solution = np.zeros((count + 1,) * 2), system.solution()
    generator[np.arange(count + 1), [*moved, count]] = [
        1 - 2 * (solution >> k & 1) for k in range(count + 1)
    ]
    return generator


def _size(value: Any) -> Any:
    return abs(value.real) + abs(value.imag)


def _sizes(form: Combination) -> dict[str, Any]:
    return {word: _size(value) for word, value in form.items()}


def _mask(word: str) -> int:
    mask = 0
    for code in word:
        mask ^= 1 << (ord(code) - 1)
    return mask


class _Parities:
    """Linear equations modulo 2, each a mask of unknowns with its right side."""

    def __init__(self) -> None:
        self._pivots: dict[int, tuple[int, bool]] = {}

    def add(self, mask: int, is_odd: bool) -> bool:
        """Whether it is consistent with the others."""
        while mask and (pivot := self._pivots.get(mask.bit_length())):
            mask, is_odd = mask ^ pivot[0], is_odd ^ pivot[1]
        if mask:
            self._pivots[mask.bit_length()] = mask, is_odd
        return bool(mask) or not is_odd

    def cancels(self, summands: list[tuple[int, Any]]) -> bool:
        """Ask that they add up to zero. More than two must do so with the signs that they have."""
        (first, size), *others = summands
        if len(others) == 1 and others[0][1] == size:
            return self.add(first ^ others[0][0], True)
        is_zero = sum(size for _, size in summands) == 0
        return is_zero and all(self.add(first ^ mask, False) for mask, _ in others)

    def solution(self) -> int:
        found = 0
        for place in sorted(self._pivots):
            mask, is_odd = self._pivots[place]
            found |= ((mask & found).bit_count() + is_odd) % 2 << (place - 1)
        return found
