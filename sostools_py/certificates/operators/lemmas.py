"""Why each rewriting rule holds: it is a sum of terms u h v, for relations and earlier rules h.

The completion of `algebra/rewriting.py` is run again, with an account of every step.
"""

from collections.abc import Sequence
from typing import NamedTuple

from sostools_py.algebra.gaussian import Coefficient, quotient
from sostools_py.algebra.presentation import Alphabet
from sostools_py.algebra.rewriting import Combination, Rewriting, order


class Use(NamedTuple):
    """value * left * h * right. The relations are numbered first, and then the rules."""

    value: Coefficient
    left: str
    source: int
    right: str
    is_adjoint: bool = False


class Lemma(NamedTuple):
    """word - value is the sum of the uses."""

    word: str
    value: Combination
    uses: list[Use]


def lemmas_of(
    relations: Sequence[Combination], alphabet: Alphabet, longest: int
) -> dict[int, Lemma]:
    """By their numbers: the final rules, and those from which they were derived."""
    given = [_Explained(h, [Use(1, "", k, "")]) for k, h in enumerate(relations)]
    given += [
        _Explained(alphabet.conjugated(h), [Use(1, "", k, "", True)])
        for k, h in enumerate(relations)
    ]
    completion = _Completion(given, len(relations), longest)
    needed = {completion.numbers[lead] for lead in completion.rules}
    for number, lemma in reversed(completion.lemmas.items()):
        if number in needed:
            needed.update(use.source for use in lemma.uses)
    return {number: lemma for number, lemma in completion.lemmas.items() if number in needed}


class _Explained(Combination):
    def __init__(self, combination: Combination, uses: list[Use]) -> None:
        super().__init__(combination)
        self.uses = uses


class _Completion(Rewriting):
    def __init__(self, relations: Sequence[_Explained], first: int, longest: int) -> None:
        self.lemmas: dict[int, Lemma] = {}
        self.numbers: dict[str, int] = {}
        self._first, self._overlap = first, list[Use]()
        super().__init__(relations, longest)

    def reduced(self, combination: Combination) -> Combination:
        self.log = []
        total = super().reduced(combination)
        start = combination.uses if isinstance(combination, _Explained) else self._overlap
        steps = [Use(-value, a, self.numbers[lead], b) for value, a, lead, b in self.log]
        return _Explained(total, start + steps)

    def _difference(self, left: str, right: str, shared: int) -> Combination:
        self._overlap = [
            Use(-1, "", self.numbers[left], right[shared:]),
            Use(1, left[:-shared], self.numbers[right], ""),
        ]
        return super()._difference(left, right, shared)

    def _add(self, lead: str, relation: Combination) -> list[Combination]:
        assert isinstance(relation, _Explained)
        uses = [use._replace(value=quotient(use.value, relation[lead])) for use in relation.uses]
        displaced = super()._add(lead, relation)
        self.numbers[lead] = number = self._first + len(self.lemmas)
        self.lemmas[number] = Lemma(lead, self.rules[lead], uses)
        return [
            _Explained(old, [Use(-1, "", self.numbers[max(old, key=order)], "")])
            for old in displaced
        ]
