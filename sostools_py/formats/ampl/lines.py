"""The lines of an .nl file. Each holds a few words, and perhaps a comment after #."""

import io
import re
from fractions import Fraction

from sostools_py.errors import FormatError, TooLargeError
from sostools_py.expressions.grammar import read_number

NUMBER = re.compile(r"([-+]?)((?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?)")
COUNT = re.compile(r"[0-9]{1,18}")


class Lines:
    """A cursor, whose errors name the line and the constraint or objective that is being read."""

    def __init__(self, text: str) -> None:
        self._source = io.StringIO(text, newline="\n")
        self.number, self.subject = 0, ""

    def place(self) -> str:
        return f"line {self.number or 1}" + f", in {self.subject[:60]}" * bool(self.subject)

    def error(self, cause: str) -> FormatError:
        return FormatError(f"{self.place()}: {cause}")

    def next_or_none(self) -> list[str] | None:
        for line in self._source:
            self.number += 1
            if words := line.partition("#")[0].split():
                if not line.endswith("\n"):  # a number may have lost its last digits
                    raise self.error("the last line has no line end, so the file may be cut short")
                return words
        return None

    def next(self, what: str, count: int | None = None) -> list[str]:
        if (words := self.next_or_none()) is None:
            raise self.error(f"the file ends where {what} should follow")
        if count is not None and len(words) != count:
            raise self.error(f"expected {what}, but found {' '.join(words)[:40]!r}")
        return words

    def count(self, word: str) -> int:
        if not COUNT.fullmatch(word):
            raise self.error(f"expected a whole number >= 0, but found {word[:30]!r}")
        return int(word)

    def index(self, word: str, size: int, what: str) -> int:
        if (index := self.count(word)) >= size:
            raise self.error(f"there is no {what} {index}: the header announces {size}")
        return index

    def value(self, word: str) -> int | Fraction:
        """A decimal, exactly."""
        if not (match := NUMBER.fullmatch(word)):
            raise self.error(f"{word[:30]!r} is not a finite number")
        try:
            size = read_number(match[2])
        except TooLargeError as error:
            raise TooLargeError(f"{self.place()}: {error}") from None
        return -size if match[1] == "-" else size
