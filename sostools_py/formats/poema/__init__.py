"""POEMA JSON (Mourrain and Kocvara, 2020): polynomial, moment and semidefinite problems."""

from sostools_py.formats.poema.reading import parse_poema
from sostools_py.formats.poema.writing import to_poema

__all__ = ["parse_poema", "to_poema"]
