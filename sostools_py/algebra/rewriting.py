"""Normal forms of words modulo relations, by a rewriting system (Knuth and Bendix; Mora).

Words are ordered by length, and then alphabetically. Each relation becomes a rule that replaces
its largest word by smaller ones, so rewriting ends. Where two rules overlap and disagree, the
difference is one more relation. That completion need not end, so it is cut off. Every rule follows
from the relations in any case: to stop early only leaves some equal words unidentified.

A word is a string with one character for each letter.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import count
from typing import TypeAlias

from sostools_py.algebra.gaussian import Coefficient, quotient
from sostools_py.runtime.work import charge

Combination: TypeAlias = dict[str, Coefficient]  # of words; no coefficient is zero

STEP_WORK, STEPS_AT_ONCE = 2e-6, 2000
MOST_STEPS = 3_000_000  # of completion, some seconds; the usual relations need a tenth at most
LONGEST_NUMBER = 2000  # bits; generic relations breed coefficients that double at each degree


def order(word: str) -> tuple[int, str]:
    return len(word), word


def add_to(total: Combination, word: str, value: Coefficient) -> None:
    if value := total.pop(word, 0) + value:
        total[word] = value


class Rewriting:
    log: list[tuple[Coefficient, str, str, str]] | None = None  # of the steps, for a certificate
    is_cut_off = False  # whether some overlap within the length is left unresolved

    def __init__(self, relations: Iterable[Combination], longest: int) -> None:
        """Overlaps are resolved up to that length."""
        self.rules: dict[str, Combination] = {}
        self._lengths: list[int] = []
        self._steps = 0
        self._starting, self._ending = (defaultdict[str, list[str]](list) for _ in range(2))
        serial = count()
        waiting = [(max(map(order, one)), next(serial), one) for one in relations if one]
        heapq.heapify(waiting)
        while waiting:
            if not (relation := self.reduced(heapq.heappop(waiting)[2])):
                continue
            lead = max(relation, key=order)
            for one in (*self._add(lead, relation), *self._disagreements(lead, longest)):
                heapq.heappush(waiting, (max(map(order, one)), next(serial), one))

    @property
    def is_trivial(self) -> bool:
        """Whether 1 = 0 follows."""
        return "" in self.rules

    def is_normal(self, word: str) -> bool:
        """Given that it is, without its last letter."""
        return not any(word[len(word) - n :] in self.rules for n in self._lengths)

    def reduced(self, combination: Combination) -> Combination:
        total: Combination = {}
        for word, value in combination.items():
            for normal, own in self.normal_form(word, value).items():
                add_to(total, normal, own)
        return total

    def normal_form(self, word: str, value: Coefficient = 1) -> Combination:
        """Of value * word. The largest word goes first, so that like terms meet."""
        done: Combination = {}
        waiting, rules, lengths, steps = {word: value}, self.rules, self._lengths, 1
        while waiting:
            word = max(waiting, key=order) if len(waiting) > 1 else next(iter(waiting))
            value, start = waiting.pop(word), 0
            while start <= len(word):
                for length in lengths:
                    if (rest := rules.get(found := word[start : start + length])) is not None:
                        break
                else:
                    start += 1
                    continue
                before, after, steps = word[:start], word[start + len(found) :], steps + 1
                if self.log is not None:
                    self.log.append((value, before, found, after))
                if len(rest) != 1:
                    for middle, own in rest.items():
                        add_to(waiting, before + middle + after, value * own)
                    steps += len(rest) + len(waiting) // 8
                    break
                ((middle, own),) = rest.items()
                word, value = before + middle + after, value * own
                start = max(0, start + 1 - lengths[-1])
            else:
                add_to(done, word, value)
            if steps > STEPS_AT_ONCE:
                steps = self._count(steps)
        self._steps += steps
        return done

    def _count(self, steps: int) -> int:
        charge(STEP_WORK * steps)
        self._steps += steps
        return 0

    def _add(self, lead: str, relation: Combination) -> list[Combination]:
        """Returns the relations of the rules that the new one displaces."""
        displaced = []
        if self._lengths and len(lead) < self._lengths[-1]:
            for old in [old for old in self.rules if lead in old]:
                displaced.append({old: -1, **self.rules.pop(old)})
        unit = -relation.pop(lead)
        self.rules[lead] = {word: quotient(value, unit) for word, value in relation.items()}
        self._lengths = sorted({*self._lengths, len(lead)})
        for cut in range(1, len(lead)):
            self._starting[lead[:cut]].append(lead)
            self._ending[lead[cut:]].append(lead)
        return displaced

    def _disagreements(self, lead: str, longest: int) -> Iterator[Combination]:
        if self._steps > MOST_STEPS or any(map(_is_long, self.rules[lead].values())):
            self.is_cut_off = True
            return
        before = self._steps
        for cut in range(1, len(lead)):
            pairs = [(lead, other, len(lead) - cut) for other in self._starting[lead[cut:]]]
            pairs += [(other, lead, cut) for other in self._ending[lead[:cut]]]
            self._steps += len(pairs) // 4
            for left, right, shared in pairs:
                if len(left) + len(right) - shared <= longest and (
                    difference := self._difference(left, right, shared)
                ):
                    yield difference
        charge(STEP_WORK * (self._steps - before))

    def _difference(self, left: str, right: str, shared: int) -> Combination:
        """Between the two ways to rewrite the word in which these overlap."""
        rules = self.rules
        if left not in rules or right not in rules:
            return {}
        if self._swaps(left) and self._swaps(right) and self._swaps(left[0] + right[1]):
            return {}  # three letters that commute up to factors can be sorted either way
        difference = {word + right[shared:]: value for word, value in rules[left].items()}
        for word, value in rules[right].items():
            add_to(difference, left[:-shared] + word, -value)
        return self.reduced(difference)

    def _swaps(self, word: str) -> bool:
        rest = self.rules.get(word, ())
        return len(word) == 2 and len(rest) == 1 and word[::-1] in rest


def _is_long(value: Coefficient) -> bool:
    parts = (*value.real.as_integer_ratio(), *value.imag.as_integer_ratio())
    return max(part.bit_length() for part in parts) > LONGEST_NUMBER
