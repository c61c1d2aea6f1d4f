"""Files: the one place where they become text, and writing that never leaves half of one."""

import codecs
import gzip
import io
import json
import os
import re
import stat
import sys
import uuid
import zlib
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from sostools_py.errors import FormatError, TooLargeError

Source: TypeAlias = str | os.PathLike[str]

MAX_FILE_BYTES = 256 * 2**20  # parsing takes many times a file's size in memory
GZIP = b"\x1f\x8b"
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def describe(source: Source) -> str:
    return "standard input" if source == "-" else os.fspath(source)


def read_text(source: Source) -> str:
    """The content of a file, or of standard input for "-", with \\n as the only line end."""
    return as_text(read_bytes(source), describe(source))


def read_bytes(source: Source) -> bytes:
    """The content of a file, or of standard input for "-". It is unpacked if it is gzipped."""
    if not isinstance(source, str | os.PathLike):
        raise FormatError(f"expected the path of a file, not {source!r:.60}")
    try:
        if source == "-":
            data = sys.stdin.buffer.read(MAX_FILE_BYTES + 1)
        elif os.stat(source).st_size > MAX_FILE_BYTES:
            data = None
        else:
            with open(source, "rb") as file:
                data = file.read(MAX_FILE_BYTES + 1) if not os.path.isfile(source) else file.read()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise FormatError(f"cannot read {describe(source)}: {reason}") from None
    if data is None or len(data) > MAX_FILE_BYTES:
        raise TooLargeError(f"{describe(source)} is above the limit of {MAX_FILE_BYTES >> 20} MiB")
    return _unpacked(data, describe(source)) if data.startswith(GZIP) else data


def _unpacked(data: bytes, name: str) -> bytes:
    """It is measured first, by a pass that keeps nothing: the length that gzip records may lie."""
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            if (length := file.seek(MAX_FILE_BYTES + 1)) > MAX_FILE_BYTES:
                limit = MAX_FILE_BYTES >> 20
                raise TooLargeError(f"unpacked, {name} is above the limit of {limit} MiB")
            file.seek(0)
            return file.read(length)
    except (OSError, EOFError, zlib.error):
        raise FormatError(f"{name} is a gzip file that is damaged or cut short") from None


def as_text(data: bytes, name: str) -> str:
    text = _decode(data, name).lstrip("\ufeff").rstrip("\x1a")
    return re.sub("\r\r?\n|\r", "\n", text)  # whether U+2028 ends a line is for the format to say


def read_json(source: Source) -> Any:
    return parse_json(read_text(source), describe(source))


def parse_json(text: str, name: str, **options: Any) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats, **options)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise FormatError(f"{name} is not complete, valid JSON: {error.msg} at {place}") from None
    except RecursionError:
        raise FormatError(f"{name} is nested too deeply") from None
    except ValueError as error:
        raise FormatError(f"{name} cannot be read: {error!s:.100}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(result := dict(pairs)) < len(pairs):
        raise ValueError("an object has the same key twice")
    return result


def _decode(data: bytes, name: str) -> str:
    """By the byte-order mark; else UTF-16 by its zero bytes, UTF-8, or the Western code page."""
    head = data[:200]
    encodings = [encoding for mark, encoding in MARKS if data.startswith(mark)][:1]
    if not encodings and head.count(0) > len(head) // 4:
        encodings = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text
    raise FormatError(
        f"{name} is not a text file in UTF-8, UTF-16 or Windows-1252; save it as UTF-8"
    )


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """A file that is replaced keeps its permissions."""
    data = content.encode() if isinstance(content, str) else content
    target = Path(path)
    temporary = None
    try:
        if target.exists() and not target.is_file():  # a pipe or a device cannot be replaced
            target.write_bytes(data)
            return
        target = target.resolve()
        temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
        old = target.stat() if target.exists() else None
        with open(temporary, "xb", opener=partial(os.open, mode=0o600 if old else 0o666)) as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if old is not None:
            if hasattr(os, "chown"):
                with suppress(OSError):  # only root may give a file away
                    os.chown(temporary, old.st_uid if os.geteuid() == 0 else -1, old.st_gid)
            temporary.chmod(stat.S_IMODE(old.st_mode))
        temporary.replace(target)
    except OSError as error:
        raise FormatError(f"cannot write {os.fspath(path)}: {error.strerror}") from None
    finally:
        if temporary is not None and temporary.exists():
            temporary.unlink()
