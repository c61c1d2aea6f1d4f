"""What `minimize` returns for operators."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import prod
from typing import Any, ClassVar

import numpy as np

from sostools_py.algebra.representations import word_sum
from sostools_py.arrays import Array
from sostools_py.errors import InputError, shortened
from sostools_py.expressions import Polynomial, as_expression
from sostools_py.kernel.operators import NoOperators, OperatorBound
from sostools_py.kernel.representations import Realized
from sostools_py.local.matrices.problem import Realization
from sostools_py.optimization.results import Optimum
from sostools_py.relaxation.claims import Claims
from sostools_py.runtime.memory import require_memory
from sostools_py.status import Status


class Matrices(Mapping[Any, Array]):
    """The matrix of each operator, by the operator or by its name; or of a polynomial in them.

    Operators that commute act on separate factors of a tensor product. Only those small matrices
    are stored, and the full one is formed when it is asked for.

    Attributes:
        factors: For each factor, in the order of `numpy.kron`, its small matrices by name.
    """

    def __init__(self, found: Realization) -> None:
        self._found = found
        self._letters = {letter.name: letter for party in found.parties for letter in party}
        self.factors = [{x.name: matrix for x, matrix in own.items()} for own in found.parties]

    def __getitem__(self, key: Any) -> Array:
        value = Polynomial.variable(self._letters[key]) if isinstance(key, str) else key
        if isinstance(value := as_expression(value), np.ndarray):
            matrices = np.array([self[entry] for entry in value.flat])
            return matrices.reshape(*value.shape, *matrices.shape[1:])
        if not isinstance(value, Polynomial) or value.has_decisions:
            raise InputError(f"{shortened(key)} is no polynomial in operators")
        size = prod(self._found.sizes)
        require_memory(16 * size**2, f"A matrix with {size:,} rows", "Use matrices.factors.")
        try:
            return np.asarray(self._found.operator(word_sum(value.exact_terms)).toarray())
        except LookupError:
            raise KeyError(key) from None

    def __iter__(self) -> Iterator[str]:
        return iter(self._letters)

    def __len__(self) -> int:
        return len(self._letters)

    def __repr__(self) -> str:
        sizes = " x ".join(map(str, self._found.sizes))
        return f"<Matrices for {len(self)} operators, on a space of dimension {sizes}>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OperatorOptimum(Optimum):
    """The answer of `minimize` or `maximize` for operators.

    It is an `Optimum` with `matrices` and a `state` in place of `points`. `value` is the
    objective's expectation there, and gives the bound on the other side.

    Attributes:
        matrices: The best matrices found, as in `result.matrices[A[0]]`; or None.
        state: The unit vector that goes with them, or None.
        matrix_theorem: The proof that the matrices round an exactly feasible solution, or None.
        moments: The relaxation's expectations, as in `result.moments[A[0] * B[0]]`; or None.
    """

    claims: ClassVar[Claims] = {
        Status.OPTIMAL: OperatorBound,
        Status.BOUND: OperatorBound,
        Status.INFEASIBLE: NoOperators,
    }

    matrices: Matrices | None = None
    state: Array | None = None
    matrix_theorem: Realized | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.status is Status.OPTIMAL and self.matrices is None:
            raise TypeError("the status optimal needs matrices")
        shown = -self.lower_bound if self._is_maximum else self.upper_bound
        if self.matrix_theorem is not None and shown < self.matrix_theorem.span[1]:
            raise TypeError("the value is better than its theorem's")

    @property
    def is_feasible(self) -> bool:
        """Whether `matrices` and `state` are proved to be true ones, rounded to floats."""
        return self.matrix_theorem is not None
