"""Writing files so that an interruption never leaves half of one."""

import os
import uuid
from pathlib import Path

from sostools_py.errors import FormatError


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    data = content.encode() if isinstance(content, str) else content
    target = Path(path)
    temporary = None
    try:
        if target.exists() and not target.is_file():  # a pipe or a device cannot be replaced
            target.write_bytes(data)
            return
        target = target.resolve()
        temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
        with temporary.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        raise FormatError(f"cannot write {os.fspath(path)}: {error.strerror}") from None
    finally:
        if temporary is not None and temporary.exists():
            temporary.unlink()
