"""The exceptions raised for bad input. An unsolvable problem is a status, never one of these."""

import re
from decimal import Decimal

LONG_FRACTION = re.compile(r"(?<![\w.])(?=[0-9/]{20})([0-9]++)/([1-9][0-9]*+)")


class SOSError(Exception):
    """Base class of every error that sostools_py raises on purpose."""


class InputError(SOSError, ValueError):
    """An argument has the wrong kind, shape or value."""


class ParseError(InputError):
    """Text could not be read.

    Attributes:
        cause: What is wrong.
        line: The line of the fault, counted from 1.
        column: Its column, counted from 1.
        excerpt: The text around it, as the message shows it; may be empty.
    """

    def __init__(self, cause: str, line: int = 1, column: int = 1, excerpt: str = "") -> None:
        super().__init__(cause, line, column, excerpt)
        self.cause, self.line, self.column, self.excerpt = cause, line, column, excerpt

    def __str__(self) -> str:
        return f"line {self.line}, column {self.column}: {self.cause}{self.excerpt}"


class NotPolynomialError(InputError):
    """A term is not a polynomial with real, finite coefficients."""


class NotRealError(NotPolynomialError):
    """A complex value or an operator was used where only real ones make sense."""


class NotAffineError(InputError):
    """Decision variables were multiplied or divided."""


class NotConvexError(NotAffineError):
    """A convex function of decisions was maximized or bounded below, or the reverse."""


class ForeignDecisionError(InputError):
    """A decision variable was used outside the program that created it."""


class AmbiguousTruthError(SOSError, TypeError):
    """An inequality was used as a truth value, as Python does in `0 <= x <= 1`."""


class TooLargeError(SOSError):
    """The input or its relaxation would not fit in memory, or is above a stated limit."""


class SolverError(SOSError):
    """The requested solver is unknown, not installed or not licensed."""


class NoSolutionError(SOSError):
    """Values were asked of a solution that has none."""


class FormatError(InputError):
    """A file is unreadable, damaged or of an unknown kind."""


def shortened(thing: object, length: int = 80) -> str:
    """Its text, cut to fit in a message."""
    text = LONG_FRACTION.sub(_as_decimal, str(thing)[: 100 * length])
    return text if len(text) <= length else text[: length - 4] + " ..."


def _as_decimal(fraction: re.Match[str]) -> str:
    return f"{Decimal(fraction[1]) / Decimal(fraction[2]):.12g}"
