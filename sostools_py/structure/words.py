"""The algebra in which a problem in operators is solved: normal words, split by sign symmetry.

A flip changes the signs of some letters, and perhaps that of 1j, as time reversal does. If it keeps
the problem, words that it treats differently need no common Gram entry. A block and 1j times that
block give the same squares, so only one of the two is kept.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from sostools_py.algebra import monomials as mono, words
from sostools_py.algebra.interface import StarAlgebra
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.presentation import Presentation
from sostools_py.algebra.terms import Terms
from sostools_py.errors import TooLargeError
from sostools_py.runtime.memory import available_bytes
from sostools_py.runtime.work import charge
from sostools_py.structure.signs import SignSymmetry

BYTES_PER_ENTRY = 1000  # of a Gram matrix: its product as a word, and then the solver's vectors
ALWAYS_FITS = 300  # words


@dataclass(frozen=True)
class Words(StarAlgebra):
    """`marks` are those of a `SignSymmetry` of 1j and the letters. `chosen` replaces the basis."""

    presentation: Presentation
    marks: tuple[int, ...]
    chosen: tuple[str, ...] | None = None
    name: ClassVar[str] = "words"
    is_commutative: ClassVar[bool] = False

    @classmethod
    def fixing(
        cls, presentation: Presentation, fixed: Sequence[Terms], chosen: Sequence[str] | None = None
    ) -> "Words":
        """With the flips that keep the relations, and each of these polynomials in normal form."""
        alphabet, rules = presentation.alphabet, presentation.rewriting.rules
        # A relation may change its sign, and a letter does so together with its adjoint.
        pairs = [(k, {lead + w: v}) for k, lead in enumerate(rules) for w, v in rules[lead].items()]
        pairs += [(0, {code + alphabet.adjoint(code): 1}) for code in alphabet.codes.values()]
        invariant = mono.stack([alphabet.terms(pairs).monomials, *(p.monomials for p in fixed)])
        marks = SignSymmetry.fixing(invariant, (1j, *alphabet.letters)).marks
        return cls(presentation, tuple(marks.tolist()), None if chosen is None else tuple(chosen))

    @cached_property
    def symmetry(self) -> SignSymmetry:
        return SignSymmetry((1j, *self.presentation.alphabet.letters), np.array(self.marks))

    def normal_words(self, degree: int) -> list[str]:
        """All up to that length. Raises TooLargeError as soon as they are too many."""
        rewriting, codes = self.presentation.rewriting, self.presentation.alphabet.codes.values()
        level = found = [] if rewriting.is_trivial else [""]
        for _ in range(degree):
            longer: list[str] = []
            for word in level:
                charge(1e-6 * len(codes))
                longer += filter(rewriting.is_normal, (word + code for code in codes))
                self._require_room(found, longer, degree)
            if not longer:
                break
            level, found = longer, found + longer
        return found

    def _require_room(self, found: list[str], longer: list[str], degree: int) -> None:
        count, blocks = len(found) + len(longer), 2 ** min(self._flip_count, 4)
        if count > ALWAYS_FITS and count**2 / blocks > self._most_entries:
            raise TooLargeError(
                f"The relaxation of order {degree} has more than {count:,} words in its basis, "
                "which will not fit in memory. Lower the order, or give a smaller basis=."
            )

    @cached_property
    def _most_entries(self) -> float:
        return available_bytes() / BYTES_PER_ENTRY

    @cached_property
    def _flip_count(self) -> int:
        return int(np.bitwise_or.reduce(self.marks)).bit_count()

    def blocks(self, variables: Sequence[str], degree: int) -> list[Monomials]:
        if self.chosen is None:
            listed = self.normal_words(degree)
        else:
            listed = [word for word in self.chosen if len(word) <= degree]
        alphabet, unit = self.presentation.alphabet, self.marks[1]
        groups: dict[int, list[tuple[str, bool]]] = {}
        labels = self.symmetry.labels(alphabet.rows(listed)).tolist()
        for word, label in zip(listed, labels, strict=True):
            if unit and label ^ unit in groups:
                groups[label ^ unit].append((word, True))
            else:
                groups.setdefault(label, []).extend([(word, False), (word, True)][: 1 + (not unit)])
        return [
            alphabet.rows([word for word, _ in own], np.array([flag for _, flag in own]))
            for own in groups.values()
        ]

    def basis(self, variables: Sequence[str], degree: int, min_degree: int = 0) -> Monomials:
        """Relations are rules, so only an expectation has a multiplier, which is a number."""
        return mono.ones()

    def sandwiched(self, left: Monomials, middle: Monomials, right: Monomials) -> Terms:
        return self.presentation.sandwiched(left, middle, right)

    def hermitian_part(self, polynomial: Terms) -> Terms:
        return self.presentation.real_part(polynomial)

    def multiply(self, left: Terms, right: Terms) -> Terms:
        return self.presentation.rewritten(words.multiply(left, right))

    def from_powers(self, polynomial: Terms) -> Terms:
        return self.presentation.normal(polynomial)

    def to_powers(self, polynomial: Terms) -> Terms:
        return self.presentation.outward(polynomial)
