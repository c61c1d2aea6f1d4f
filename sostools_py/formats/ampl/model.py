"""An .nl file as a problem: optimize an objective with low <= body <= high for each constraint.

After the header come segments in any order, each opened by a letter. A body is its expression (C)
plus its linear part (J), and an objective is O plus G.
"""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

from sostools_py.errors import FormatError, shortened
from sostools_py.expressions import Constraint, Polynomial
from sostools_py.expressions.knowledge import Knowledge
from sostools_py.formats.ampl.expressions import Expressions, VaryingPower
from sostools_py.formats.ampl.header import Header, read_header
from sostools_py.formats.ampl.lines import Lines
from sostools_py.formats.gams.expressions import enclosure
from sostools_py.formats.problem import Problem
from sostools_py.runtime.files import read_text

Range: TypeAlias = tuple[int | Fraction | None, int | Fraction | None]

# By its letter, the number of words on a segment's first line, the first without that letter.
SEGMENTS = dict(C=1, O=2, V=3, J=2, G=2, S=3, r=1, b=1, x=1, d=1, k=1)  # noqa: C408
REFUSED = {"L": "logical constraints", "F": "imported functions"}
SOS_SUFFIXES = ("sos", "sosno", "sosref", "ref")
ENDS = {"0": ("low", "high"), "1": ("high",), "2": ("low",), "3": (), "4": ("both",)}
INFINITE = {"low": r"-inf(inity)?", "high": r"\+?inf(inity)?"}


@dataclass(frozen=True)
class Model:
    header: Header
    problem: Problem
    objective_index: int | None
    # The problem's first constraints are sign * (body - end) >= 0 or == 0, for these (row, sign).
    sides: tuple[tuple[int, int], ...]


def parse_nl(text: str, stub: str | None = None, objective_number: int | None = None) -> Model:
    """Names come from stub.col and stub.row. Objectives count from 1, and 0 means none."""
    lines = Lines(text)
    header = read_header(lines)
    if header.variables + header.constraints + header.objectives > text.count("\n"):
        raise FormatError("the header announces more than the file holds; it may be cut short")
    if objective_number is None and header.objectives > 1:
        raise FormatError(
            f"the model has {header.objectives} objectives. Keep one or, with -AMPL, choose one "
            "by the option objno"
        )
    number = header.objectives if objective_number is None else objective_number
    if not 0 <= number <= header.objectives:
        raise FormatError(f"objno is {number}, but the model has {header.objectives} objectives")
    segments = _Segments(lines, header, stub, len(text))
    while words := lines.next_or_none():
        segments.read(words[0][0], [words[0][1:], *words[1:]])
    return segments.model(number - 1 if number else None)


class _Segments:
    def __init__(self, lines: Lines, header: Header, stub: str | None, length: int) -> None:
        self.lines, self.header = lines, header
        columns = _labels(stub, ".col", header.variables)
        self.names = _identifiers(columns or [f"v{k}" for k in range(header.variables)])
        self.rows = _labels(stub, ".row", header.constraints + header.objectives)
        self.expressions = Expressions(lines, self.names, length)
        self.parts: dict[str, dict[int, Any]] = {letter: {} for letter in "COJG"}
        self.met: dict[str, dict[int, set[int]]] = {"C": {}, "O": {}}  # variables, by row
        self.has_column_counts = False
        self.senses: dict[int, str] = {}
        self.ranges: dict[str, list[Range]] = {}

    def read(self, letter: str, words: list[str]) -> None:
        if letter in REFUSED:
            raise self.lines.error(f"{REFUSED[letter]} are not supported")
        if len(words) != SEGMENTS.get(letter) or (letter in "rb" and words[0]):
            raise self.lines.error(f"{(letter + ' '.join(words))[:30]!r} does not begin a segment")
        if letter in self.parts:
            self._part(letter, words)
        elif letter == "V":
            self._definition(words)
        elif letter in "rb":
            if letter in self.ranges:
                raise self.lines.error(f"this is a second segment {letter}")
            count = self.header.constraints if letter == "r" else self.header.variables
            self.ranges[letter] = [self._range() for _ in range(count)]
        else:
            self._hints(letter, words)
        self.lines.subject = ""

    def _part(self, letter: str, words: list[str]) -> None:
        lines, header = self.lines, self.header
        if letter in "CJ":
            index = row = lines.index(words[0], header.constraints, "constraint")
        else:
            index = lines.index(words[0], header.objectives, "objective")
            row = header.constraints + index
        if index in self.parts[letter]:
            raise lines.error(f"this is a second segment {letter}{index}")
        lines.subject = self.rows[row] if self.rows else ""
        if letter == "O":
            if words[1] not in ("0", "1"):
                raise lines.error("an objective's sense is 0 to minimize, or 1 to maximize")
            self.senses[index] = "maximize" if words[1] == "1" else "minimize"
        if letter in "CO":
            met = self.met[letter][index] = set()
            self.parts[letter][index] = self.expressions.read(met)
        else:
            self.parts[letter][index] = self.expressions.linear(lines.count(words[1]))

    def _definition(self, words: list[str]) -> None:
        own, count = self.expressions, self.header.variables + self.header.defined
        if (index := self.lines.index(words[0], count, "variable")) in own.values:
            raise self.lines.error(f"the variable {index} exists already")
        own.values[index] = own.total(own.linear(self.lines.count(words[1])), own.read(set()))

    def _range(self) -> Range:
        kind, *words = self.lines.next("a range")
        if kind == "5":
            raise self.lines.error("complementarity constraints are not supported")
        if kind not in ENDS or len(words) != len(ENDS[kind]):
            raise self.lines.error("expected a range: 0 LOW HIGH, 1 HIGH, 2 LOW, 3, or 4 VALUE")
        ends = {
            end: self.lines.value(word)
            for end, word in zip(ENDS[kind], words, strict=True)
            if end == "both" or not re.fullmatch(INFINITE[end], word, re.IGNORECASE)
        }
        return ends.get("low", ends.get("both")), ends.get("high", ends.get("both"))

    def _hints(self, letter: str, words: list[str]) -> None:
        """Starting values, the Jacobian's pattern and most suffixes leave the problem as it is."""
        if letter == "S" and words[2].lower() in SOS_SUFFIXES:
            raise self.lines.error(
                f"special ordered sets (the suffix {words[2]}) are not supported; "
                "state them with binary variables"
            )
        self.has_column_counts |= letter == "k"
        what, length = ("a count", 1) if letter == "k" else ("an index and a value", 2)
        for _ in range(self.lines.count(words[letter == "S"])):
            self.lines.count(self.lines.next(what, length)[0])

    def model(self, chosen: int | None) -> Model:
        self._require_complete()
        constraints, sides = [], []
        for row, ends in enumerate(self.ranges.get("r", [])):
            for constraint, sign in _sides(self._total("CJ", row), ends):
                constraints.append(constraint)
                sides.append((row, sign))
        bounds = [*self._bounds()]
        _require_positive_bases(self.expressions.varying, bounds)
        own = set(range(self.header.variables))  # without the defined ones
        integers = self.header.order.integers(
            *(own & set().union(*self.met[x].values()) for x in "CO")
        )
        problem = Problem(
            None if chosen is None else self._total("OG", chosen),
            [*constraints, *bounds],
            self.names,
            "minimize" if chosen is None else self.senses[chosen],
            integers=tuple(self.names[k] for k in integers),
        )
        return Model(self.header, problem, chosen, tuple(sides))

    def _total(self, letters: str, index: int) -> Any:
        return self.expressions.total(*(self.parts[letter].get(index, []) for letter in letters))

    def _bounds(self) -> Iterator[Constraint]:
        for k, (low, high) in enumerate(self.ranges.get("b", [])):
            if k in self.header.order.binaries:
                low, high = max(low or 0, 0), 1 if high is None else min(high, 1)
            yield from (one for one, _ in _sides(Polynomial.variable(self.names[k]), (low, high)))

    def _require_complete(self) -> None:
        header = self.header
        counts = {"C": header.constraints, "O": header.objectives}
        counts |= {"r": header.constraints, "b": header.variables} | header.nonzeros
        found = {letter: len(self.parts[letter]) for letter in "CO"}
        found |= {letter: len(self.ranges.get(letter, [])) for letter in "rb"}
        found |= {letter: sum(map(len, self.parts[letter].values())) for letter in "JG"}
        if found["J"] != counts["J"] and not self.has_column_counts:
            # SCIP counts the variables of a nonlinear row, but writes neither its J nor any k.
            rows = self.met["C"].items()
            found["J"] += sum(len(met) for row, met in rows if row not in self.parts["J"])
        for letter, count in counts.items():
            if found[letter] != count:
                raise FormatError(
                    f"the header announces {count} entries in segments {letter}, and the file has "
                    f"{found[letter]}; it may be cut short"
                )


def _sides(body: Any, ends: Range) -> Iterator[tuple[Constraint, int]]:
    low, high = ends
    if low is not None:
        yield body - low == 0 if low == high else body - low >= 0, 1
    if high is not None and low != high:
        yield high - body >= 0, -1


def _require_positive_bases(powers: list[VaryingPower], bounds: list[Constraint]) -> None:
    """x^y is read as exp(y log x), which would lose 0^2 and (-1)^2."""
    limits = Knowledge().adding(bounds if powers else ()).limits
    for base, exponent, place in powers:
        least = enclosure(base, limits)[0]
        if not (least > 0 or (least == 0 and enclosure(exponent, limits)[1] < 0)):
            raise FormatError(
                f"{place}: a power with variables in its exponent needs a base > 0, and the "
                f"bounds of the variables do not show that of {shortened(base)}"
            )


def _labels(stub: str | None, suffix: str, count: int) -> list[str]:
    """A file of another length is left over from another model."""
    if stub is None or not os.path.isfile(stub + suffix):
        return []
    labels = read_text(stub + suffix).rstrip().split("\n")
    return labels if len(labels) == count else []


def _identifiers(labels: list[str]) -> tuple[str, ...]:
    """flow[1,'a'] becomes flow_1_a. Names that would be the same get their position."""
    names: dict[str, None] = {}
    for position, label in enumerate(labels):
        name = "_".join(re.findall("[A-Za-z0-9]+", label))
        name = name if name[:1].isalpha() else f"v{name}"
        names[f"{name}__{position}" if name in names else name] = None
    return tuple(names)
