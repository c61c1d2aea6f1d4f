"""What the translator takes: a target that must equal a sum of unknown terms."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

from sostools_py.algebra import Polynomial
from sostools_py.algebra.array import PolynomialArray
from sostools_py.algebra.semialgebraic import SemialgebraicSet

# Finds rational points of an identity's set where its target vanishes. Called only when needed.
Zeros: TypeAlias = Callable[[], Sequence[Mapping[str, Fraction]]]


@dataclass(frozen=True, eq=False)
class SquareSlot:
    """prod(factors) * (a sum of squares), or the inner product of `matrix` with an SOS matrix.

    The squares have at most `half_degree` in `variables`; None asks for the Newton polytope.
    """

    factors: tuple[Polynomial, ...]
    variables: tuple[str, ...]
    half_degree: int | None
    matrix: PolynomialArray | None = None


@dataclass(frozen=True, eq=False)
class IdealSlot:
    """generator * (any polynomial of at most `degree` in `variables`)."""

    generator: Polynomial
    variables: tuple[str, ...]
    degree: int


@dataclass(frozen=True, eq=False)
class Identity:
    """target == the sum of the slots. With no slots, the target must vanish.

    A matrix M is posed as v'Mv, where `vector` names the auxiliary variables v: squares are
    linear in them, and the ideal's multipliers quadratic.
    """

    target: Polynomial
    region: SemialgebraicSet
    squares: tuple[SquareSlot, ...] = ()
    ideal: tuple[IdealSlot, ...] = ()
    vector: tuple[str, ...] = ()
