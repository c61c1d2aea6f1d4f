"""The choices that a user may make by hand, each automatic by default."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from sostools_py.algebra.numbers import as_fraction
from sostools_py.errors import InputError
from sostools_py.expressions import PointLike, as_hint, as_name
from sostools_py.sdp.evidence import OPTIMALITY_TOLERANCE
from sostools_py.sdp.solve import solver_named
from sostools_py.structure.affine import AffineScaling, Scaling
from sostools_py.structure.groups import Symmetry

CHEBYSHEV_FROM = 12  # the degree from which powers on a box lose too many digits
SYMMETRY_FROM = 10  # the size of basis from which a search for permutations repays its time


def as_gap(gap: object) -> float:
    if not isinstance(gap, numbers.Real) or not (gap < 1 and not gap <= 0 and float(gap) > 0):
        raise InputError(f"gap must be a number above 0 and below 1, such as 1e-6, not {gap!r}")
    return float(gap)


@dataclass(frozen=True, eq=False)
class Options:
    solver: str = "auto"
    scaling: bool | AffineScaling = True
    symmetry: Symmetry = True  # generators are read once the order of the variables is known
    basis: str = "auto"
    origin: dict[str, Fraction] | None = None  # a point that the scaling must have as its centre
    gap: float = OPTIMALITY_TOLERANCE  # of a program; see `Model.gap`
    prove: bool = True

    @classmethod
    def of(
        cls,
        solver: str,
        scaling: Scaling = True,
        symmetry: Symmetry = True,
        basis: str = "auto",
        origin: PointLike | None = None,
        gap: float = OPTIMALITY_TOLERANCE,
        prove: bool = True,
    ) -> "Options":
        if not isinstance(origin, Mapping | None):
            raise InputError("origin must be a dictionary such as {x: 1, y: 0}")
        centres = {as_name(v): as_fraction(as_hint(c)) for v, c in (origin or {}).items()}
        given = scaling if isinstance(scaling, bool) else AffineScaling.from_user(scaling)
        if not isinstance(prove, bool | np.bool_):
            raise InputError(f"prove must be True or False, not {prove!r}")
        point = None if origin is None else centres
        return cls(solver, given, symmetry, basis, point, as_gap(gap), bool(prove))

    def __post_init__(self) -> None:
        solver_named(self.solver)
        if self.basis not in ("auto", "monomial", "chebyshev"):
            raise InputError(f"basis must be 'auto', 'monomial' or 'chebyshev', not {self.basis!r}")

    @property
    def allows_conjugates(self) -> bool:
        """Whether the user has left the basis, the origin and the symmetry to us."""
        is_free = isinstance(self.scaling, bool) and isinstance(self.symmetry, bool)
        return is_free and self.basis == "auto" and self.origin is None

    def wants_chebyshev(self, degree: int) -> bool:
        return self.basis == "chebyshev" or (self.basis == "auto" and degree >= CHEBYSHEV_FROM)
