"""Splitting text into numbers, names and signs, each with its place in the text."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from sostools_py.errors import ParseError

SPELLINGS = {
    **dict.fromkeys("−–‐‑", "-"),
    **dict.fromkeys("·×⋅∙∗", "*"),
    **dict.fromkeys("≥⩾≧", ">="),
    **dict.fromkeys("≤⩽≦", "<="),
    **dict.fromkeys("÷⁄∕", "/"),
    "≠": "!=",
    "=": "==",
    "**": "^",
}
RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
LOWERED = str.maketrans(RAISED + "⁻", "0123456789-")
TOKEN = re.compile(
    rf"""(?P<space>[\s\u200b\u2060\ufeff]+)
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)
    |(?P<raised>⁻?[{RAISED}]+)
    |(?P<name>[^\W\d{RAISED}][^\W{RAISED}]*)
    |(?P<sign>\*\*|[<>=!]=|[-+*/^()\[\],<>={"".join(s for s in SPELLINGS if len(s) == 1)}])
    |(?P<other>.)""",
    re.VERBOSE | re.DOTALL,
)
SUBSCRIPTS = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")


class Token(NamedTuple):
    kind: str  # "number", "name", "end", or the sign itself
    text: str
    start: int
    after_space: bool


def tokenize(text: str, first_line: int = 1) -> Iterator[Token]:
    spaced = False
    for match in TOKEN.finditer(text):
        kind, word, start = match.lastgroup, match[0], match.start()
        if kind == "space":
            spaced = True
            continue
        if cause := _ambiguity(kind, word, text[match.end() : match.end() + 2]):
            raise error_at(text, start, cause, first_line)
        if kind == "sign":
            yield Token(SPELLINGS.get(word, word), word, start, spaced)
        elif kind == "number":
            yield Token(kind, word.replace("−", "-"), start, spaced)
        elif kind == "raised":
            yield Token("^", word, start, spaced)
            yield Token("number", word.translate(LOWERED), start, False)
        elif kind == "name" and (name := word.translate(SUBSCRIPTS)).isidentifier():
            yield Token(kind, name, start, spaced)
        else:
            odd = next((c for c in word if not ("x" + c).isidentifier()), word[0])
            label = unicodedata.name(odd, "a control character").lower()
            raise error_at(text, start, f"unexpected character {odd!r} ({label})", first_line)
        spaced = False
    yield Token("end", "", len(text.rstrip()), spaced)


def _ambiguity(kind: str | None, word: str, after: str) -> str:
    """Where a product or a tower of powers would be read that the writer hardly meant."""
    if kind == "number" and after.startswith("_"):
        return "write a number without underscores, and a product with *"
    if kind == "raised" and after.startswith(("^", "**", "⁻")):
        return "a power of a power needs parentheses"
    is_odd = kind == "name" and not word.isascii()
    if is_odd and any(unicodedata.decomposition(c).startswith("<super>") for c in word):
        return "write an exponent that is not a number with ^"
    return ""


def error_at(
    text: str, offset: int, cause: str, first_line: int, kind: type[ParseError] = ParseError
) -> ParseError:
    """An error that shows the line, with a caret under the offending place."""
    begin = text.rfind("\n", 0, offset) + 1
    left = max(begin, offset - 40)
    shown = text[left : offset + 40].split("\n")[0]
    shown = "".join(c if c.isprintable() else " " for c in shown)
    excerpt = f"\n    {shown}\n    {' ' * (offset - left)}^"
    return kind(cause, first_line + text.count("\n", 0, offset), offset - begin + 1, excerpt)
