"""Sum-of-squares programming and global polynomial optimization, with checked answers.

The public names stand in `__init__.pyi`. They are loaded on first use, so importing is quick.
"""

import importlib

import lazy_loader

from sostools_py.runtime.imports import uninterrupted

__version__ = "0.1.0"

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    with uninterrupted():
        globals()[name] = value = _load(name)
    return value


# A package's first import binds its name here, which would hide the function `relaxation`.
importlib.import_module(".relaxation", __name__)
del globals()["relaxation"]
