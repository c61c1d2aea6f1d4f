"""S-expressions with their places in the text, and a way to walk them at any depth."""

import re
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar

from sostools_py.errors import ParseError
from sostools_py.expressions.tokens import error_at

HEADER = re.compile(
    r"(?:\s++|;[^\n\r]*+)*+\(\s*+(?:set-(?:logic|info|option)|(?:declare|define)-(?:const|fun|sort)"
    r"|assert|check-sat)(?=[\s()|;])"
)
TOKEN = re.compile(
    r"""(?P<space>[\s\u200b\ufeff]+|;[^\n\r]*)|(?P<open>\()|(?P<close>\))
    |(?P<quoted>\|[^|]*\|)|(?P<string>"(?:[^"]|"")*+")|(?P<word>[^\s()|";]+)|(?P<unclosed>.)""",
    re.VERBOSE,
)

Value = TypeVar("Value")
Walk: TypeAlias = Generator[Any, Any, Value]  # yields the walks whose results it needs


def finished(walk: Walk[Value]) -> Value:
    """The result of a recursion that is written with `yield`, whose depth has no limit."""
    stack: list[Walk[Any]] = [walk]
    result: Any = None
    while stack:
        try:
            stack.append(stack[-1].send(result))
            result = None
        except StopIteration as end:
            stack.pop()
            result = end.value
    return result


@dataclass(eq=False, slots=True, repr=False)
class Expression:
    """A list, a word, a quoted symbol or a string: `source[start:end]`."""

    kind: str
    source: str
    start: int
    end: int
    line: int  # on which it starts
    items: list["Expression"] = field(default_factory=list)

    @property
    def text(self) -> str:
        return self.source[self.start : self.end]

    @property
    def word(self) -> str:
        """Empty unless it is a bare word, as commands and reserved words are."""
        return self.text if self.kind == "word" else ""

    def symbol(self) -> str:
        """The name, which is the same for x and |x|."""
        if self.kind == "quoted":
            return self.text[1:-1]
        if self.kind != "word" or self.text[0] in "0123456789:#":
            raise self.error("a name is expected here")
        return self.text

    def listed(self, form: str, count: int | None = None) -> list["Expression"]:
        """The items of a list that should look like `form`."""
        if self.kind != "list" or count not in (None, len(self.items)):
            raise self.error(f"expected {form}")
        return self.items

    def error(self, cause: str) -> ParseError:
        return error_at(self.source, self.start, cause, 1)


def expressions(text: str) -> Iterator[Expression]:
    """Those at the top level, each as soon as it is complete."""
    opened: list[Expression] = []
    next_line = 1
    for match in TOKEN.finditer(text):
        kind, line = match.lastgroup or "", next_line
        next_line += match[0].count("\n")
        if kind == "space":
            continue
        one = Expression("list" if kind == "open" else kind, text, *match.span(), line)
        if kind == "open":
            opened.append(one)
            continue
        if kind == "unclosed":
            raise one.error(f"this {match[0]} is never closed")
        if kind == "close":
            if not opened:
                raise one.error("this bracket closes nothing")
            one = opened.pop()
            one.end = match.end()
        if opened:
            opened[-1].items.append(one)
        else:
            yield one
    if opened:
        raise opened[0].error("this bracket is never closed")
