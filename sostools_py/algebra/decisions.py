"""The decision variables of one program."""

import os
from bisect import bisect_right
from collections.abc import Callable

from sostools_py.arrays import Array


def new_key() -> bytes:
    """What an object's identity is within a process, this is across processes and copies."""
    return os.urandom(16)


class DecisionSpace:
    """Numbers a program's decisions from 1. Index 0 marks a term without a decision.

    A copy, such as a pickle makes, shares the decisions made so far. Later ones are its own.
    """

    def __init__(self) -> None:
        self.count = 0
        self._starts: list[int] = []
        self._labels: list[Callable[[int], str]] = []
        self._keys: list[bytes] = []
        # For each unknown polynomial: its first decision, and its monomials in portable form.
        self.polynomials: list[tuple[int, tuple[Array, tuple[str, ...]]]] = []

    def allocate(self, count: int, label: Callable[[int], str]) -> int:
        """Add decisions named label(0), label(1), ... and return the index of the first."""
        self._starts.append(self.count + 1)
        self._labels.append(label)
        self._keys.append(new_key())
        self.count += count
        return self._starts[-1]

    def copy(self) -> "DecisionSpace":
        other = DecisionSpace()
        other.count, other.polynomials = self.count, [*self.polynomials]
        other._starts, other._labels, other._keys = [*self._starts], [*self._labels], [*self._keys]
        return other

    def shares(self, other: "DecisionSpace", index: int) -> bool:
        """Whether the other's decisions, up to this one, are the same here."""
        group = bisect_right(other._starts, index)
        return self._keys[group - 1 : group] == other._keys[group - 1 : group]

    def name_of(self, index: int) -> str:
        group = bisect_right(self._starts, index) - 1
        return self._labels[group](index - self._starts[group])
