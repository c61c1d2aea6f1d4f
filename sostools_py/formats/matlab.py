"""Real matrices, and structures of them, from MATLAB's .mat files of versions 5 to 7.

A file is a header of 128 bytes and then elements: a type, a length and data. Each variable is one
element, perhaps compressed, that holds others. scipy's loadmat is not used because it trusts the
sizes and types in a file, so that a damaged one can end the process or take all memory.
"""

import math
import struct
import zlib
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from sostools_py.arrays import Array
from sostools_py.errors import FormatError, TooLargeError
from sostools_py.runtime import files
from sostools_py.runtime.memory import require_memory

HEADER_BYTES = 128
MATRIX, COMPRESSED = 14, 15  # types of elements
NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
NUMBERS |= {12: "i8", 13: "u8"}
STRUCTURE, SPARSE, DENSE = 2, 5, range(6, 16)  # classes of arrays
COMPLEX, LOGICAL = 0x800, 0x200  # flags beside the class
NAME_WITHIN = 1024  # bytes from a variable's start
BYTES_PER_NONZERO = 100  # over the copies that are made on the way to an SDP
Elements = Iterator[tuple[int, memoryview]]


class Matrix(NamedTuple):
    """By its nonzero entries, so that a shape that is only claimed takes no memory."""

    shape: tuple[int, int]
    rows: Array
    columns: Array
    values: Array


def is_matlab(data: bytes) -> bool:
    return data[124:HEADER_BYTES] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI")


def read_variables(data: bytes, names: Collection[str]) -> dict[str, Any]:
    """Those of these names that the file has: each a `Matrix`, or a dictionary of them."""
    if 2 in data[124:126]:
        raise FormatError(
            "this .mat file has version 7.3 (HDF5), which is not read; "
            "save it again with save(..., '-v7')"
        )
    reader = _Reader("<" if data[126:HEADER_BYTES] == b"IM" else ">")
    try:
        return reader.variables(memoryview(data)[HEADER_BYTES:], names)
    except (struct.error, zlib.error):
        raise _damaged() from None


def _damaged() -> FormatError:
    return FormatError("the .mat file is damaged or cut short")


def _next(parts: Elements) -> tuple[int, memoryview]:
    if (element := next(parts, None)) is None:
        raise _damaged()
    return element


class _Reader:
    def __init__(self, order: str) -> None:
        self.order, self.bytes_left = order, files.MAX_FILE_BYTES

    def variables(self, data: memoryview, names: Collection[str]) -> dict[str, Any]:
        found = {}
        for kind, body in self._elements(data):
            if kind not in (MATRIX, COMPRESSED):
                raise _damaged()
            start = body
            if kind == COMPRESSED:
                start = memoryview(zlib.decompressobj().decompress(body, NAME_WITHIN))[8:]
            parts = self._elements(start)
            name = [bytes(_next(parts)[1]) for _ in range(3)][2].decode("latin-1")
            if name in found:
                raise FormatError(f"the .mat file has the variable {name} twice")
            if name in names:
                whole = _next(self._elements(self._inflated(body)))[1] if kind != MATRIX else body
                found[name] = self._array(whole, name)
        return found

    def _inflated(self, body: memoryview) -> memoryview:
        """The length is in the first bytes, and no more than that is unpacked."""
        start = zlib.decompressobj().decompress(body, 8)
        length = 8 + struct.unpack(self.order + "II", start)[1]
        self.bytes_left -= length
        if self.bytes_left < 0:
            limit = files.MAX_FILE_BYTES >> 20
            raise TooLargeError(f"unpacked, the .mat file is above the limit of {limit} MiB")
        stream = zlib.decompressobj()
        data = stream.decompress(body, length + 8)
        if not stream.eof:  # only there is the checksum tested
            raise _damaged()
        return memoryview(data)

    def _elements(self, data: memoryview) -> Elements:
        position = 0
        while position < len(data):
            kind, length = struct.unpack_from(self.order + "II", data, position)
            start, end = position + 8, position + 8 + length + (kind != COMPRESSED) * (-length % 8)
            if kind >> 16:  # up to four bytes share a word with their type and length
                kind, length, start, end = kind & 0xFFFF, kind >> 16, position + 4, position + 8
            if start + length > min(end, len(data)):
                raise _damaged()
            yield kind, data[start : start + length]
            position = end

    def _numbers(self, parts: Elements, are_whole: bool = False) -> Array:
        kind, data = _next(parts)
        if kind not in NUMBERS or len(data) % int(NUMBERS[kind][1]):
            raise _damaged()
        numbers = np.frombuffer(data, self.order + NUMBERS[kind])
        if are_whole and (numbers.dtype.kind == "f" or numbers.min(initial=0) < 0):
            raise _damaged()
        return numbers

    def _array(self, body: memoryview, name: str) -> Any:
        if not body:  # how an empty field is written
            return Matrix((0, 0), np.zeros(0, int), np.zeros(0, int), np.zeros(0))
        parts = self._elements(body)
        flags, shape = (self._numbers(parts, are_whole=True)[:3].tolist() for _ in range(2))
        _next(parts)  # the name
        if not flags or len(shape) < 2 or max(shape) >= 2**31:
            raise _damaged()
        kind = flags[0] & 0xFF
        if flags[0] & COMPLEX:
            raise FormatError(f"{name} has complex entries, which are not supported")
        if kind == STRUCTURE and shape == [1, 1] and "." not in name:
            return self._fields(parts, name)
        if len(shape) > 2 or not (kind == SPARSE or kind in DENSE):
            raise FormatError(f"{name} is not a matrix of numbers")
        if kind == SPARSE:
            return self._sparse(parts, (shape[0], shape[1]), bool(flags[0] & LOGICAL))
        return self._dense(parts, (shape[0], shape[1]))

    def _fields(self, parts: Elements, name: str) -> dict[str, Matrix]:
        widths, text = self._numbers(parts, are_whole=True), bytes(_next(parts)[1])
        if len(widths) != 1 or not (width := int(widths[0])):
            raise _damaged()
        fields = {}
        for start in range(0, len(text), width):
            key = text[start : start + width].partition(b"\0")[0].decode("latin-1")
            if key in fields:
                raise _damaged()
            fields[key] = self._array(_next(parts)[1], f"{name}.{key[:40]}")
        return fields

    def _dense(self, parts: Elements, shape: tuple[int, int]) -> Matrix:
        if len(values := self._numbers(parts)) != math.prod(shape):
            raise _damaged()
        with np.errstate(invalid="ignore"):  # a signalling NaN
            _require_room(int(np.count_nonzero(values)))
            places = np.flatnonzero(values)
            columns, rows = np.divmod(places, shape[0] or 1)
            return Matrix(shape, rows, columns, values[places].astype(float))

    def _sparse(self, parts: Elements, shape: tuple[int, int], is_logical: bool) -> Matrix:
        rows, starts = (self._numbers(parts, are_whole=True) for _ in range(2))
        # MATLAB gives truth values the type of doubles, though it writes a byte for each.
        values = np.broadcast_to(1, len(rows)) if is_logical else self._numbers(parts)
        if len(starts) != shape[1] + 1 or starts[0] or (starts[1:] < starts[:-1]).any():
            raise _damaged()
        count = int(starts[-1])
        if count > min(len(rows), len(values)) or (rows[:count] >= shape[0]).any():
            raise _damaged()
        _require_room(count)
        columns = starts.searchsorted(np.arange(count), side="right") - 1
        with np.errstate(invalid="ignore"):
            return Matrix(shape, rows[:count].astype(int), columns, values[:count].astype(float))


def _require_room(nonzeros: int) -> None:
    require_memory(BYTES_PER_NONZERO * nonzeros, "This .mat file", "Check the sizes.")
