"""SDPA sparse files: minimize c'x with sum(x_i F_i) - F_0 PSD.

Its dual, maximize <F_0, Y> with <F_i, Y> = c_i and Y PSD, is our conic problem with the cost -F_0.
"""

import io
import math
import re
import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from sostools_py.arrays import Array
from sostools_py.errors import FormatError
from sostools_py.formats.semidefinite import SDP
from sostools_py.sdp.problem import ConicProblem

# Comments, then two lines that each hold one count and perhaps a remark such as "= mDIM".
HEADER = re.compile(
    r"""(?:\s*+["*].*+)*+(?:\s*+[0-9]++[^\S\n]*+(?:[=*"][^\S\n]*+[a-zA-Z]{4}.*+)?\n){2}"""
)
NUMBER = re.compile(r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?")
LARGEST_MULTIPLE = 1e3  # of an equation that is added to the cost, relative to that cost
LARGEST = 1e150  # its square is still a float
NOT_PLAIN = re.compile(r"[^-+.0-9eE \t\n]")
SMALLEST = sys.float_info.min  # below it a float loses digits, and then becomes zero
# SCIP-SDP's extensions look like comments: a heading such as *INTEGER, and then lines such as *3.
SECTION = re.compile(
    r"""^[ \t]*+\*(INTEGER|RANK1)
    | ^[ \t]*+\*[ \t]*+((?i:integers?|rank1)|[A-Z][A-Z0-9_]++)[^\w\n]*+
      \n\s*+\*[ \t]*+[0-9]++[ \t]*+$""",
    re.VERBOSE | re.MULTILINE,
)
# After an entry. "3 * 2" is not taken for one, since it may be meant as a product.
TRAILING_COMMENT = re.compile(r"""\s(?:"|\*(?!\s*+[-+.0-9][-+.0-9eE]*+\s*+$)).*""")
BLANKED = str.maketrans("{}(),−", "     -")
Lines = Iterator[tuple[int, list[str]]]


def parse_sdpa(text: str) -> SDP:
    if "*" in text and (section := SECTION.search(text)):
        number = text.count("\n", 0, section.start()) + 1
        raise FormatError(
            f"line {number}: the section *{section[section.lastindex or 0][:20]} is not supported. "
            "The variables must be real and the ranks free; delete it to solve that relaxation"
        )
    source = io.StringIO(text, newline="\n")
    lines = _lines(source)
    count = _take(lines, 1, "the number of variables", whole=True)[0]
    blocks = _take(lines, 1, "the number of blocks", whole=True)[0]
    sizes = [int(n) for n in _take(lines, int(blocks), "the block sizes", whole=True)]
    cost = _take(lines, int(count), "the objective")
    if 0 in sizes:
        raise FormatError("a block has the size 0")
    table = _plain_table(text[source.tell() :])
    if table is None or not _are_inside(table, count, sizes).all():
        table = _table(lines, count, sizes)
    return SDP.of(np.array(cost), sizes, table)


def _plain_table(text: str) -> Array | None:
    """The entries at numpy's speed, if they are five plain numbers to a line."""
    if NOT_PLAIN.search(text) or not text.strip():
        return None
    try:
        table = np.loadtxt(io.StringIO(text), ndmin=2)
    except ValueError:
        return None
    is_plain = table.shape[1] == 5 and abs(table).max() < LARGEST and not (table[:, :4] % 1).any()
    may_underflow = (abs(table[:, -1]) < SMALLEST).any() and re.search("[eE]-[0-9]{3}|0{200}", text)
    return table if is_plain and not may_underflow else None


def _table(lines: Lines, count: float, sizes: list[int]) -> Array:
    entries = {}
    for number, words in lines:
        entries[number] = entry = [_number(word, number) for word in words[:6]]
        if len(entry) != 5 or not all(index.is_integer() for index in entry[:4]):
            raise FormatError(
                f"line {number}: expected a matrix, a block, a row, a column and a value "
                "(decimals are written with a point)"
            )
    if not entries:
        raise FormatError("the file ends before the first matrix entry")
    table = np.array([*entries.values()])
    if not (is_inside := _are_inside(table, count, sizes)).all():
        number = [*entries][is_inside.argmin()]
        raise FormatError(f"line {number}: this entry lies outside the announced matrices")
    return table


def _are_inside(table: Array, count: float, sizes: list[int]) -> Array:
    matrix, block, row, column = table[:, :4].T
    size = np.array([0, *sizes, 0], dtype=float)[block.clip(0, len(sizes) + 1).astype(int)]
    is_inside = (np.minimum(row, column) >= 1) & (np.maximum(row, column) <= abs(size))
    return is_inside & (matrix >= 0) & (matrix <= count) & ((size > 0) | (row == column))


def _lines(source: io.StringIO) -> Lines:
    for number, line in enumerate(source, start=1):
        words = TRAILING_COMMENT.sub("", line).translate(BLANKED).replace("=", " = ").split()
        if words and words[0][0] not in '"*':
            yield number, words


def _take(lines: Lines, count: int, what: str, whole: bool = False) -> list[float]:
    """Numbers that may span lines. A remark may follow the last of them."""
    values: list[float] = []
    for number, words in lines:
        needed = max(1, count - len(values))
        values += [_number(word, number) for word in words[:needed]]
        if len(values) > count or any(NUMBER.match(word) for word in words[needed : needed + 1]):
            raise FormatError(
                f"line {number}: too many numbers for {what} (decimals are written with a point)"
            )
        if len(values) == count:
            if whole and not all(value.is_integer() for value in values):
                raise FormatError(f"line {number}: {what} must be whole")
            return values
    raise FormatError(f"the file ends before {what} is complete")


def _number(word: str, line: int) -> float:
    value = float(word.lower().replace("d", "e")) if NUMBER.fullmatch(word) else math.nan
    if not abs(value) < LARGEST:
        raise FormatError(f"line {line}: {word[:30]!r} is not a number below 1e150")
    if abs(value) < SMALLEST and re.match("[-+.0]*[1-9]", word):
        raise FormatError(f"line {line}: {word[:30]!r} is too small for a float, but is not zero")
    return value


def to_sdpa(problem: ConicProblem, comment: str) -> str:
    """The text for a problem without free variables; its value is minus the problem's.

    The format has no constant in the objective, so a multiple of an equation carries it or, where
    that would drown the cost, one more number that is fixed at 1. CSDP does better without it.
    """
    problem = _with_offset_in_cost(problem)
    cone, rows = problem.cone, problem.row_count
    is_matrix, is_number = cone.sizes > 1, cone.sizes == 1
    extra = bool(problem.offset) or not rows
    numbers = int(is_number.sum()) + extra
    sizes = [*cone.sizes[is_matrix].tolist(), *[-numbers] * (numbers > 0)]

    block = np.arange(len(cone.sizes)).repeat(cone.sizes**2)
    i, j = np.divmod(np.arange(len(block)) - cone.starts[block], cone.sizes[block])
    shift = np.where(is_number, np.cumsum(is_number), 1)[block]
    label = np.where(is_matrix, np.cumsum(is_matrix), len(sizes))[block]
    upper = np.flatnonzero(i <= j)
    stacked = sparse.vstack([sparse.csr_array(-problem.cone_cost[None]), problem.cone_matrix])
    entries = sparse.csr_array(stacked @ cone.summation[:, upper]).tocoo()
    at = upper[entries.col]
    columns = (entries.row, label[at], i[at] + shift[at], j[at] + shift[at], entries.data)
    table = list(zip(*(column.tolist() for column in columns), strict=True))
    if extra:
        table += [
            (k, len(sizes), numbers, numbers, v) for k, v in ((0, -problem.offset), (rows + 1, 1.0))
        ]
    lines = [f'"{comment}', str(rows + extra), str(len(sizes)), " ".join(map(str, sizes))]
    lines.append(" ".join(map(repr, [*problem.rhs.tolist(), *[1.0] * extra])))
    lines += [" ".join(map(repr, entry)) for entry in table if entry[4]]
    return "\n".join(lines) + "\n"


def _with_offset_in_cost(problem: ConicProblem) -> ConicProblem:
    if not problem.offset or not problem.rhs.any():
        return problem
    row = int(abs(problem.rhs).argmax())
    change = problem.cone_matrix[[row]].toarray()[0] * problem.offset / problem.rhs[row]
    if abs(change).max() > LARGEST_MULTIPLE * max(1.0, abs(problem.cone_cost).max()):
        return problem
    return replace(problem, cone_cost=problem.cone_cost + change, offset=0.0)
