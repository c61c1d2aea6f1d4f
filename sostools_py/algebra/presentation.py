"""The algebra of operators with given relations, on arrays of terms.

Its elements are combinations of normal words. A letter with two eigenvalues, which otherwise only
commutes, is replaced by an involution: a projector P becomes (1 + X) / 2. So swapping its outcomes
is a change of sign. The new letter keeps the old name.

An expectation sees only the Hermitian part of a polynomial, and that is given by coordinates in
which one word stands for itself and for its adjoint.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from sostools_py.algebra import monomials as mono, names, numbers, terms
from sostools_py.algebra.gaussian import Coefficient, Gaussian, gaussian, quotient, ratio
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.names import IMAGINARY, Letter
from sostools_py.algebra.rewriting import Combination, Rewriting, add_to
from sostools_py.algebra.terms import Terms
from sostools_py.arrays import Array
from sostools_py.runtime.memo import compiled
from sostools_py.runtime.work import charge

POWERS_OF_I: tuple[Coefficient, ...] = (1, Gaussian(0, 1), -1, Gaussian(0, -1))
HALF = Fraction(1, 2)
WORD_WORK, WORDS_AT_ONCE = 6e-6, 5000

Tagged = Iterable[tuple[int, Combination]]


class Alphabet:
    """Letters in an order, as the characters 1, 2, ..."""

    def __init__(self, letters: Sequence[Letter]) -> None:
        self.letters = tuple(letters)
        self._indices = np.append(np.int32(0), names.indices_of(letters))
        self.codes = {letter: chr(k) for k, letter in enumerate(letters, 1)}
        self._adjoints = {ord(c): self.codes[letter.adjoint] for letter, c in self.codes.items()}

    def __reduce__(self) -> tuple[type["Alphabet"], tuple[Sequence[Letter]]]:
        return Alphabet, (self.letters,)  # indices differ between processes

    def adjoint(self, word: str) -> str:
        return word[::-1].translate(self._adjoints)

    def conjugated(self, combination: Combination) -> Combination:
        return {self.adjoint(word): value.conjugate() for word, value in combination.items()}

    def read(self, rows: Monomials) -> tuple[list[str], Array]:
        """The words, and how many factors 1j each has. Raises LookupError for any other factor."""
        table = np.full(max(self._indices.max(), rows.max(initial=IMAGINARY)) + 1, -1, np.int32)
        table[IMAGINARY], table[self._indices] = 0, np.arange(len(self._indices))
        codes = np.column_stack([table[rows], np.zeros(len(rows), np.int32)])
        if (codes < 0).any() or ((codes[:, :-1] == 0) & (codes[:, 1:] > 0)).any():
            raise LookupError("a word has an unknown letter, or a gap")
        words = np.ascontiguousarray(codes).view(f"U{codes.shape[1]}")[:, 0].tolist()
        return words, (rows == IMAGINARY).sum(axis=1)

    def rows(self, words: Sequence[str], is_imaginary: Array | None = None) -> Monomials:
        width = max(map(len, words), default=0) + 1
        codes = np.array(words, dtype=f"U{width}").view(np.int32).reshape(len(words), width)
        rows = self._indices[codes]
        if is_imaginary is not None:
            rows[is_imaginary, mono.degrees(rows[is_imaginary])] = IMAGINARY
        return mono.trim(rows)

    def combinations(self, polynomial: Terms) -> dict[int, Combination]:
        """For each decision or tag, what it multiplies."""
        polynomial, found = polynomial.exact(), defaultdict[int, Combination](dict)
        words, counts = self.read(polynomial.monomials)
        columns = polynomial.decisions.tolist(), words, counts.tolist(), polynomial.values
        for tag, word, count, value in zip(*columns, strict=True):
            add_to(found[tag], word, POWERS_OF_I[count % 4] * ratio(value, polynomial.denominator))
        return found

    def terms(self, tagged: Tagged) -> Terms:
        """Not collected, but like terms occur only if a tag is repeated."""
        listed = [
            (tag, word, is_imaginary, part)
            for tag, combination in tagged
            for word, value in combination.items()
            for is_imaginary, part in ((False, value.real), (True, value.imag))
            if part
        ]
        if not listed:
            return terms.constant(0)
        tags, words, flags, values = zip(*listed, strict=True)
        rows = self.rows(words, np.array(flags))
        return Terms(rows, np.array(tags, dtype=np.int32), *numbers.pack(values))


class Presentation:
    def __init__(
        self, letters: Sequence[Letter], relations: Sequence[Terms], longest: int, centres: bool
    ) -> None:
        """`letters` include their adjoints. Without `centres`, none is replaced."""
        self.alphabet = alphabet = Alphabet(_grouped(letters, relations))
        given = [alphabet.combinations(one)[0] for one in relations]
        self.axes = _involutions(given, alphabet) if centres else {}  # letter = centre + scale * X
        self.relations = [_substituted(one, self.axes) for one in given]
        adjoints = map(alphabet.conjugated, self.relations)
        self.rewriting = Rewriting([*self.relations, *adjoints], longest)

    def inward(self, polynomial: Terms) -> dict[int, Combination]:
        """From the user's letters, by decision. Nothing is rewritten."""
        parts = self.alphabet.combinations(polynomial).items()
        return defaultdict(dict, {k: _substituted(one, self.axes) for k, one in parts})

    def outward(self, polynomial: Terms) -> Terms:
        """In the user's letters."""
        back = {code: (-c / s, 1 / s) for code, (c, s) in self.axes.items()}
        return self._each(partial(_substituted, axes=back), self.alphabet.combinations(polynomial))

    def normal(self, polynomial: Terms) -> Terms:
        """From the user's letters, in normal form."""
        return self._each(self.rewriting.reduced, self.inward(polynomial))

    def rewritten(self, polynomial: Terms) -> Terms:
        return self._each(self.rewriting.reduced, self.alphabet.combinations(polynomial))

    def real_part(self, normal: Terms) -> Terms:
        """The `hermitian_part`, for each decision."""
        return self._each(
            partial(self.hermitian_part, known={}), self.alphabet.combinations(normal)
        )

    def _each(
        self, function: Callable[[Combination], Combination], parts: dict[int, Combination]
    ) -> Terms:
        charge(WORD_WORK * sum(map(len, parts.values())))
        return terms.collect(self.alphabet.terms((k, function(one)) for k, one in parts.items()))

    def hermitian_part(self, normal: Combination, known: dict[str, Combination]) -> Combination:
        """A combination with the same real expectation. `known` remembers the words' adjoints."""
        if len(normal) == 1:
            ((word, value),) = normal.items()
            if len(self._adjoint(word, known)) == 1:
                word, value = self._representative(word, value, known)
                return {word: value} if value else {}
        total: Combination = {}
        for word, value in normal.items():
            add_to(total, *self._representative(word, value * HALF, known))
            for other, own in self._adjoint(word, known).items():
                add_to(total, *self._representative(other, value.conjugate() * own * HALF, known))
        return total

    def _adjoint(self, word: str, known: dict[str, Combination]) -> Combination:
        if (found := known.get(word)) is None:
            found = known[word] = self.rewriting.normal_form(self.alphabet.adjoint(word))
        return found

    def _representative(
        self, word: str, value: Coefficient, known: dict[str, Combination]
    ) -> tuple[str, Coefficient]:
        """The term or its adjoint, whichever has the earlier word; their mean if it is the same."""
        if len(adjoint := self._adjoint(word, known)) != 1:
            return word, value
        ((other, own),) = adjoint.items()
        if (len(other), other) > (len(word), word):
            return word, value
        mirrored = value.conjugate() * own
        if other != word or mirrored == value:
            return other, mirrored
        return word, quotient(value + mirrored, 2) if mirrored != -value else 0

    def sandwiched(self, left: Monomials, middle: Monomials, right: Monomials) -> Terms:
        """The Hermitian part of each left[k]* middle[k] right[k], tagged with k."""
        (a, i), (b, j), (c, k) = map(self.alphabet.read, (left, middle, right))
        adjoints = {word: self.alphabet.adjoint(word) for word in set(a)}
        phases, known = ((j + k - i) % 4).tolist(), dict[str, Combination]()

        def products() -> Iterator[tuple[int, Combination]]:
            for tag, (u, v, w, phase) in enumerate(zip(a, b, c, phases, strict=True)):
                if not tag % WORDS_AT_ONCE:
                    charge(WORD_WORK * min(WORDS_AT_ONCE, len(a) - tag))
                normal = self.rewriting.normal_form(adjoints[u] + v + w, POWERS_OF_I[phase])
                yield tag, self.hermitian_part(normal, known)

        return self.alphabet.terms(products())


@compiled
def presentation_of(
    letters: Sequence[Letter], relations: Sequence[Terms], longest: int, centres: bool
) -> Presentation:
    return Presentation(letters, relations, longest, centres)


def is_swap(relation: Combination) -> bool:
    """Whether it says that two letters commute up to a factor."""
    return len(relation) == 2 and all(
        len(w) == 2 and w[::-1] in relation and w[0] != w[1] for w in relation
    )


def _grouped(letters: Sequence[Letter], relations: Sequence[Terms]) -> list[Letter]:
    """Letters that do not commute stand together, as a party's do, so the rules stay few."""
    alphabet = Alphabet(letters)
    given = (alphabet.combinations(one)[0] for one in relations)
    swaps = {w for one in given if is_swap(one) for u in one for w in (u, alphabet.adjoint(u))}
    waiting, ordered = [*alphabet.codes.values()], list[Letter]()
    while waiting:
        group = [waiting.pop(0)]
        for member in group:
            group += [other for other in waiting if member + other not in swaps]
            waiting = [other for other in waiting if member + other in swaps]
        ordered += sorted((letters[ord(code) - 1] for code in group), key=_creators_first)
    return ordered


def _creators_first(letter: Letter) -> tuple[bool, tuple[object, ...]]:
    return not letter.is_adjoint, names.symbol_key(letter)


def _involutions(
    relations: Sequence[Combination], alphabet: Alphabet
) -> dict[str, tuple[Fraction, Fraction]]:
    """For (P - centre)^2 = scale^2, where P has no other relation than to commute."""
    axes, excluded = {}, set[str]()
    for relation in relations:
        if is_swap(relation) and sum(relation.values(), gaussian(0, 0)) == 0:
            continue
        own = {*"".join(relation)}
        code = min(own, default="")
        if len(own) == 1 and max(map(len, relation)) == 2 and alphabet.adjoint(code) == code:
            b, c = (quotient(relation.get(word, 0), relation[2 * code]) for word in (code, ""))
            if not (isinstance(b, Gaussian) or isinstance(c, Gaussian)):
                square = Fraction(b) ** 2 / 4 - c
                scale = Fraction(*(math.isqrt(abs(part)) for part in square.as_integer_ratio()))
                if scale and scale**2 == square:
                    axes[code] = (-Fraction(b) / 2, scale)
                    continue
        excluded |= own
    return {code: axis for code, axis in axes.items() if code not in excluded and axis != (0, 1)}


def _substituted(
    combination: Combination, axes: dict[str, tuple[Fraction, Fraction]]
) -> Combination:
    """With centre + scale * letter for each letter that has an axis."""
    if not axes:
        return combination
    total: Combination = {}
    for word, value in combination.items():
        expanded = {"": value}
        for code in word:
            charge(WORD_WORK * len(expanded))
            (centre, scale), before, expanded = axes.get(code, (0, 1)), expanded, {}
            for start, own in before.items():
                add_to(expanded, start, own * centre)
                add_to(expanded, start + code, own * scale)
        for own_word, own in expanded.items():
            add_to(total, own_word, own)
    return total
