"""SMT-LIB 2 scripts over the reals, without quantifiers."""

from sostools_py.formats.smtlib.answers import Verdict
from sostools_py.formats.smtlib.script import Script, parse_smtlib
from sostools_py.formats.smtlib.syntax import HEADER

__all__ = ["HEADER", "Script", "Verdict", "parse_smtlib"]
