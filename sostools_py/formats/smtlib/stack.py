"""A stack that is never changed, so each check-sat can keep its own without a copy."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Generic, TypeVar

Item = TypeVar("Item")


@dataclass(frozen=True)
class Stack(Generic[Item]):
    """A place in a list of all that was ever pushed, each with the place below it.

    The list is flat, so that a tall stack can be pickled.
    """

    _place: int = -1
    _pushed: list[tuple[int, Item]] = field(default_factory=list, compare=False, repr=False)

    def __bool__(self) -> bool:
        return self._place >= 0

    def pushed(self, item: Item) -> "Stack[Item]":
        self._pushed.append((self._place, item))
        return Stack(len(self._pushed) - 1, self._pushed)

    def popped(self) -> "Stack[Item]":
        return Stack(self._pushed[self._place][0], self._pushed)

    def levels(self) -> Iterator["Stack[Item]"]:
        """This one, and then each below it that is not empty."""
        level = self
        while level:
            yield level
            level = level.popped()

    def items(self, above: "Stack[Item] | None" = None) -> list[Item]:
        """From the bottom up."""
        levels = takewhile(lambda level: level != above, self.levels())
        return [self._pushed[level._place][1] for level in levels][::-1]
