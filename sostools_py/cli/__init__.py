"""The `sostools` command."""

from sostools_py.cli.entry import main

__all__ = ["main"]
