"""The decision variables of one program."""

from bisect import bisect_right
from collections.abc import Callable

from sostools_py.arrays import Array
from sostools_py.errors import ForeignDecisionError


class DecisionSpace:
    """Numbers a program's decisions from 1. Index 0 marks a term without a decision."""

    def __init__(self) -> None:
        self.count = 0
        self._starts: list[int] = []
        self._labels: list[Callable[[int], str]] = []
        # For each unknown polynomial: its first decision, and its monomials in portable form.
        self.polynomials: list[tuple[int, tuple[Array, tuple[str, ...]]]] = []

    def allocate(self, count: int, label: Callable[[int], str]) -> int:
        """Add decisions named label(0), label(1), ... and return the index of the first."""
        self._starts.append(self.count + 1)
        self._labels.append(label)
        self.count += count
        return self._starts[-1]

    def name_of(self, index: int) -> str:
        group = bisect_right(self._starts, index) - 1
        return self._labels[group](index - self._starts[group])


def common_space(left: DecisionSpace | None, right: DecisionSpace | None) -> DecisionSpace | None:
    if left is not None and right is not None and left is not right:
        raise ForeignDecisionError(
            "this expression mixes in a decision variable from another program; "
            "use its value, solution[variable], or create it in this program"
        )
    return left or right
