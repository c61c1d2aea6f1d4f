"""The ten lines of counts with which an .nl file begins."""

import re
from dataclasses import dataclass

from sostools_py.errors import FormatError
from sostools_py.formats.ampl.lines import Lines
from sostools_py.formats.ampl.order import Order

_START = (
    r"[0-9]*+(?:[ \t]++[-+.0-9eE]++)*+[ \t]*+(?:#.*+)?\r*+\n\s*+[0-9]++[ \t]++[0-9]++[ \t]++[0-9]"
)
HEADER = re.compile(r"\s*+g" + _START)
BINARY = re.compile(b"b" + _START.encode())


@dataclass(frozen=True)
class Header:
    options: tuple[int, ...]  # AMPL's own, which the .sol file repeats
    tolerance: str | None  # likewise
    variables: int
    constraints: int
    objectives: int
    defined: int  # the number of defined variables, whose indices follow those of the variables
    order: Order
    nonzeros: dict[str, int]  # in all J segments, and in all G segments
    takes_suffixes: bool


def read_header(lines: Lines) -> Header:
    options, tolerance = _options(lines)
    variables, constraints, objectives, _, _, logical = _counts(lines, 3, 6)
    if logical:
        raise lines.error("logical constraints are not supported")
    if any(_counts(lines, 2, 6)[2:]):
        raise lines.error("complementarity constraints are not supported")
    _counts(lines, 2, 2)  # network constraints are written as any others
    in_constraints, in_objectives, in_both = _counts(lines, 3, 3)
    _, functions, _, flags = _counts(lines, 2, 4)
    order = Order(variables, in_both, in_constraints, in_objectives, *_counts(lines, 5, 5))
    nonzeros = dict(zip("JG", _counts(lines, 2, 2), strict=True))
    _counts(lines, 2, 2)  # the lengths of names
    defined = sum(_counts(lines, 5, 5))
    if functions:
        raise _imported(lines)
    return Header(
        options,
        tolerance,
        variables,
        constraints,
        objectives,
        defined,
        order,
        nonzeros,
        bool(flags & 1),
    )


def _options(lines: Lines) -> tuple[tuple[int, ...], str | None]:
    first, *words = lines.next("the header")
    if first[0] != "g":
        raise lines.error("an .nl file in text form begins with g, as in 'g3 1 1 0'")
    count = lines.count(first[1:] or "0")
    options = tuple(map(lines.count, words[:count]))
    has_tolerance = options[1:2] == (3,)
    if len(words) < count + has_tolerance:
        raise lines.error(f"expected {count + has_tolerance} numbers after {first}")
    if has_tolerance:
        lines.value(words[count])
    return options, words[count] if has_tolerance else None


def _counts(lines: Lines, least: int, most: int) -> list[int]:
    """Older writers leave out the last ones, which are then 0."""
    counts = [*map(lines.count, lines.next("the rest of the header"))]
    if not least <= len(counts) <= most:
        raise lines.error(f"this line of the header has {len(counts)} numbers, and not {most}")
    return counts + [0] * (most - len(counts))


def _imported(lines: Lines) -> FormatError:
    words = lines.next_or_none() or [""]
    name = f", such as {words[-1][:40]}," if words[0].startswith("F") else ""
    return lines.error(f"imported functions{name} are not supported")
