"""The conic problem that every solver takes, and what a solver gives back.

    primal   minimize  c'v + d'u + offset   with  C v + B u = b,  v = class_sums(X),  X PSD
    dual     maximize  b'y + offset         with  S = (c - C'y)[classes] PSD,  B'y = d

For an SOS program X holds the Gram matrices, u the decisions, and -y the moments.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property

import numpy as np

from sostools_py.arrays import Array, Sparse
from sostools_py.runtime.work import record
from sostools_py.sdp.cone import Cone
from sostools_py.sdp.matrices import DENSE_ENTRIES, empty
from sostools_py.sdp.samples import Samples

RETREAT = 25  # times the allowed gap: still optimal, and with that much more room in the cone
DENSE_SPEEDUP = 3  # of a product with a vector, for each entry


def no_columns(rows: int) -> Sparse:
    return empty((rows, 0))


def _for_products(matrix: Sparse) -> Sparse:
    is_dense = matrix.shape[0] * matrix.shape[1] <= DENSE_ENTRIES + DENSE_SPEEDUP * len(matrix.data)
    return matrix.toarray() if is_dense else matrix


@dataclass(frozen=True, eq=False)
class ConicProblem:
    cone: Cone
    cone_matrix: Sparse  # C: (rows, classes), CSR
    free_matrix: Sparse  # B: (rows, free variables), CSR
    rhs: Array  # b
    cone_cost: Array  # c
    free_cost: Array  # d
    offset: float = 0.0
    samples: tuple[Samples, ...] = ()  # a quicker way to the Schur complement of some blocks

    @classmethod
    def without_free(
        cls, cone: Cone, matrix: Sparse, rhs: Array, cost: Array, offset: float = 0.0
    ) -> "ConicProblem":
        return cls(cone, matrix, no_columns(len(rhs)), rhs, cost, np.zeros(0), offset)

    @property
    def row_count(self) -> int:
        return len(self.rhs)

    @cached_property
    def operator(self) -> tuple[Sparse, Sparse]:
        """C and C', dense where that is quicker."""
        matrix = _for_products(self.cone_matrix)
        return matrix, matrix.T

    @cached_property
    def free_operator(self) -> Sparse:
        """B, likewise."""
        return _for_products(self.free_matrix)

    @cached_property
    def operator_work(self) -> float:
        """Of one `apply` or `adjoint`."""
        matrix = self.operator[0]
        entries = matrix.size if isinstance(matrix, np.ndarray) else DENSE_SPEEDUP * matrix.nnz
        return 5e-6 + 2e-9 * len(self.cone.classes) + 3e-10 * entries

    def apply(self, point: Array) -> Array:
        """A(X) = C class_sums(X)."""
        record(self.operator_work)
        return self.operator[0] @ self.cone.class_sums(point)

    def adjoint(self, dual: Array) -> Array:
        """A*(y), as a flat vector of matrices."""
        record(self.operator_work)
        return (self.operator[1] @ dual)[self.cone.classes]

    @cached_property
    def cost_matrix(self) -> Array:
        return self.cone_cost[self.cone.classes]


class Outcome(Enum):
    """A solver's proposal, which `solve` checks in floating point. It proves nothing."""

    OPTIMAL = auto()
    INFEASIBLE = auto()  # `dual` is a ray: b'y > 0 and -A*(y) PSD
    UNBOUNDED = auto()  # from a solver: the dual is infeasible
    STALLED = auto()  # the best iterate, if there is one, is attached
    OUT_OF_TIME = auto()


@dataclass(frozen=True, eq=False)
class ConicSolution:
    outcome: Outcome
    point: Array | None = None  # X
    dual: Array | None = None  # y
    free: Array | None = None  # u
    iterations: int = 0
    note: str = ""
    resume: "Callable[[Accuracy], ConicSolution] | None" = None  # goes on to a higher accuracy
    ray: Array | None = None  # from `solve`: the solver's y for infeasibility, checked or not
    direction: Array | None = None  # from our own method, if unbounded: X with A(X) = 0, <c, X> < 0
    inner: Array | None = None  # an earlier X, further from the boundary and from the optimum
    refusal: str = ""  # the part of the note that says what free memory ruled out

    def refused(self, reason: str) -> "ConicSolution":
        """With a note that free memory ruled something out, unless the reason is empty."""
        if not reason:
            return self
        note, refusal = (f"{old}; {reason}" if old else reason for old in (self.note, self.refusal))
        return replace(self, note=note, refusal=refusal)


@dataclass(frozen=True)
class Accuracy:
    """When a solver may stop. Tighter than any claim, so that the checks have room."""

    feasibility: float = 1e-9  # residuals, relative to the data
    gap: float = 1e-8  # duality gap, relative to max(unit, |objective|)
    unit: float = 1.0  # the objective value below which the gap is absolute

    def unit_for(self, value: float) -> float:
        return max(self.unit, abs(value))

    def allowed_gap(self, value: float) -> float:
        return self.gap * self.unit_for(value)
