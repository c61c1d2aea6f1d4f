"""The steps by which a statement about formulas is reduced to polynomial identities.

A derivation is a list of steps. Each adds to what is known, or restates it. After the last one
the goal must be evident, unless that one divides into cases. `kernel.contexts` says what each does.
"""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import TypeAlias

from sostools_py.algebra.intervals import Interval
from sostools_py.expressions.lifting import Multiple
from sostools_py.expressions.polynomials import Polynomial


@dataclass(frozen=True, eq=False)
class Cite:
    """A theorem about a polynomial set that holds this one, and the certificate that users see."""

    theorem: object
    certificate: object = None


@dataclass(frozen=True, eq=False)
class Sum:
    """first + second >= 0, since each is."""

    first: Polynomial
    second: Polynomial


@dataclass(frozen=True, eq=False)
class Unfold:
    """What a new variable's definition says; `with_bounds` adds a function's global bounds."""

    name: str
    with_bounds: bool = False


@dataclass(frozen=True, eq=False)
class Limit:
    """A new variable's range, from those of its arguments."""

    name: str
    span: Interval


@dataclass(frozen=True, eq=False)
class Taylor:
    """With d = argument - centre, it is sum(coefficients[k] d^k) + rest * d^n, within `error`."""

    name: str
    centre: Fraction
    coefficients: tuple[Fraction, ...]  # n of them, and n is even
    rest: Interval
    error: Fraction


@dataclass(frozen=True, eq=False)
class Tangent:
    """log(p) is concave and p log(p) is convex. `span` holds the logarithm of the centre."""

    name: str
    centre: Fraction
    span: Interval


@dataclass(frozen=True, eq=False)
class Growth:
    """Bounds on exp or a power that hold on a whole half-line. `span` holds it at the centre."""

    name: str
    centre: Fraction
    degree: int
    span: Interval


@dataclass(frozen=True, eq=False)
class Expand:
    """Replace a sine or cosine of a sum of multiples, by de Moivre's formula."""

    name: str
    parts: tuple[Multiple, ...]


@dataclass(frozen=True, eq=False)
class Rewrite:
    """Replace a new variable by a value that it is known to have."""

    name: str
    value: Polynomial


@dataclass(frozen=True, eq=False)
class Clear:
    """Multiply a denominator out. With the sign 0, inequalities get an even power of it."""

    name: str
    sign: int


@dataclass(frozen=True, eq=False)
class Round:
    """The ends of an integer variable's range are whole."""

    variable: str


@dataclass(frozen=True, eq=False)
class Whole:
    """So are those of a polynomial in integer variables with whole coefficients."""

    polynomial: Polynomial


@dataclass(frozen=True, eq=False)
class Deny:
    """Suppose that the goal fails, and seek a contradiction."""


@dataclass(frozen=True, eq=False)
class Cases:
    """Those of the first known `Either` or, given a polynomial, where it is >= 0 and <= 0."""

    polynomial: Polynomial | None = None
    proofs: list["Derivation"] = field(default_factory=list)


Step: TypeAlias = (
    Cite
    | Sum
    | Unfold
    | Limit
    | Taylor
    | Tangent
    | Growth
    | Expand
    | Rewrite
    | Clear
    | Round
    | Whole
    | Deny
    | Cases
)
Derivation: TypeAlias = list[Step]
