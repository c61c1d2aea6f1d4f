"""The choices that a user may make by hand, each automatic by default."""

from dataclasses import dataclass

from sostools_py.errors import InputError
from sostools_py.expressions.values import PointLike
from sostools_py.sdp.solve import solver_named
from sostools_py.structure.frame import Scaling
from sostools_py.structure.groups import Symmetry

CHEBYSHEV_FROM = 12  # the degree from which powers on a box lose too many digits
SYMMETRY_FROM = 10  # the size of basis from which a search for permutations repays its time


@dataclass(frozen=True, eq=False)
class Options:
    solver: str = "auto"
    scaling: Scaling = True  # True, False, or sizes and ranges by variable
    symmetry: Symmetry = True  # True, False, or generators
    basis: str = "auto"
    origin: PointLike | None = None  # a point that the frame must have as its centre

    def __post_init__(self) -> None:
        solver_named(self.solver)
        if self.basis not in ("auto", "monomial", "chebyshev"):
            raise InputError(f"basis must be 'auto', 'monomial' or 'chebyshev', not {self.basis!r}")

    def wants_chebyshev(self, degree: int) -> bool:
        return self.basis == "chebyshev" or (self.basis == "auto" and degree >= CHEBYSHEV_FROM)
