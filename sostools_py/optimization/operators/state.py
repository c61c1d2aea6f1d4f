"""What the strategies for operators share: the best proved bound, and the best matrices."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from sostools_py.algebra.numbers import rounded_down
from sostools_py.certificates.certificate import Certificate
from sostools_py.expressions import Polynomial
from sostools_py.expressions.identity import Sparsity
from sostools_py.expressions.operator_sets import OperatorSet
from sostools_py.kernel.operators import NoOperators, OperatorBound
from sostools_py.local.matrices.problem import MatrixProblem
from sostools_py.moments.expectations import Expectations
from sostools_py.optimization.operators.realizations import CheckedRealization
from sostools_py.optimization.options import closes
from sostools_py.optimization.results import Step
from sostools_py.relaxation.numerical import NumericalSolution
from sostools_py.relaxation.operators import OperatorRelaxation
from sostools_py.relaxation.options import Options
from sostools_py.runtime.progress import shown
from sostools_py.search.incumbent import tolerance

ROUNDING = 1e-12  # of a value at matrices in floats


@dataclass(frozen=True, eq=False)
class Relaxed:
    """One relaxation, solved; and what the kernel made of it."""

    relaxation: OperatorRelaxation
    solution: NumericalSolution | None = None
    theorem: OperatorBound | NoOperators | None = None
    certificate: Certificate | None = None
    certified: NumericalSolution | None = None  # the solution from which those two were recovered
    refusal: str = ""

    @property
    def bound(self) -> float:
        if isinstance(self.theorem, OperatorBound):
            return rounded_down(self.theorem.bound)
        return -math.inf if self.theorem is None else math.inf

    @property
    def moments(self) -> Expectations | None:
        return None if self.solution is None else self.solution.expectations(0)


@dataclass(eq=False, kw_only=True)
class OperatorMinimization:
    objective: Polynomial
    region: OperatorSet
    options: Options
    order: int | None
    basis: Sequence[Polynomial] | None
    sparsity: Sparsity
    gap: float
    wants_exact: bool
    best: Relaxed | None = None  # with the highest bound
    last: Relaxed | None = None
    history: list[Step] = field(default_factory=list)
    relaxation_work: float = 0.0
    incumbent: CheckedRealization | None = None
    has_only_matrices: bool = False  # the relations seem to leave no others, as for spins

    @cached_property
    def problem(self) -> MatrixProblem:
        return MatrixProblem.of(self.objective, self.region)

    @property
    def bound(self) -> float:
        return -math.inf if self.best is None else self.best.bound

    @property
    def is_settled(self) -> bool:
        return self.bound == math.inf or self.is_closed

    @property
    def is_closed(self) -> bool:
        found = self.incumbent
        return found is not None and closes(self.bound, found.upper_bound, self.gap)

    @property
    def wants_matrices(self) -> bool:
        """Only a relaxation with a value gives them something to meet."""
        solution = None if self.best is None else self.best.solution
        return self.bound > -math.inf or (solution is not None and solution.has_converged)

    def is_better(self, value: float) -> bool:
        """Whether matrices with this value are worth a proof."""
        if self.incumbent is None or closes(self.bound, value, self.gap):
            return math.isfinite(value)
        return value < self.incumbent.value - tolerance(value, self.gap)

    def take(self, finding: Any) -> str:
        if not isinstance(finding, CheckedRealization):
            gain = self._take_bound(finding)
            if self.incumbent is not None and self._beats_bound(self.incumbent):
                self.incumbent = None
            return gain
        if self._beats_bound(finding) or (self.incumbent and self.incumbent.value <= finding.value):
            return ""
        self.incumbent = finding
        return f"value {shown(finding.value)} in dimension {len(finding.found.state)}"

    def _beats_bound(self, found: CheckedRealization) -> bool:
        """By more than rounding, so that the matrices cannot be feasible."""
        return found.value + tolerance(found.value, ROUNDING) < self.bound

    def _take_bound(self, finding: Relaxed) -> str:
        before, self.last = self.bound, finding
        if finding.bound > before or before == -math.inf:
            self.best = finding
        if self.bound == math.inf:
            return "no operators satisfy the constraints"
        return f"bound {shown(self.bound)}" * (self.bound > before)
