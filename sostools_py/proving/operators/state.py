"""What is known of a claim about operators.

Its target is p for p >= 0, -p* p for p == 0, and -1 for an empty set. The claim holds if the target
has an expectation >= 0 in every state, and fails if that is negative in one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

from sostools_py.certificates.operators.certificate import HermitianCertificate
from sostools_py.expressions import ONE, Constraint, Polynomial
from sostools_py.expressions.operator_sets import OperatorSet
from sostools_py.expressions.operators import ExpectationConstraint
from sostools_py.kernel.operators import OperatorEvidence, no_operators, operator_claim
from sostools_py.kernel.theorem import Theorem
from sostools_py.optimization.operators.realizations import CheckedRealization
from sostools_py.proving.state import Effort
from sostools_py.relaxation.numerical import NumericalSolution


class Shown(NamedTuple):
    theorem: Theorem
    certificate: HermitianCertificate


@dataclass(eq=False)
class OperatorProofState:
    """What is known of a claim; with none, of whether the set is empty."""

    claim: Constraint | None
    given: OperatorSet
    effort: Effort
    symmetry: bool = True
    shown: Shown | None = None
    counterexample: CheckedRealization | None = None
    solution: NumericalSolution | None = None  # the last
    obstacle: str = ""

    @cached_property
    def region(self) -> OperatorSet:
        """What a proof may use. Expectations say nothing of the other states."""
        if self.claim is None or isinstance(self.claim, ExpectationConstraint):
            return self.given
        return OperatorSet(self.given.relations, self.given.inequalities)

    @property
    def subject(self) -> Polynomial:
        return -ONE if self.claim is None else self.claim.polynomial

    @property
    def is_equation(self) -> bool:
        return self.claim is not None and self.claim.relation == "=="

    @cached_property
    def target(self) -> Polynomial:
        return -self.subject.adjoint() * self.subject if self.is_equation else self.subject

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(a.name for a in self.given.letters_with(self.subject) if not a.is_adjoint)

    @property
    def rule(self) -> Callable[[OperatorEvidence], Theorem]:
        if self.claim is None:
            return partial(no_operators, self.region)
        kind: Any = "expectation " * isinstance(self.claim, ExpectationConstraint)
        return partial(operator_claim, self.region, self.subject, kind + self.claim.relation)

    @property
    def is_settled(self) -> bool:
        return self.shown is not None or self.counterexample is not None

    def take(self, finding: Shown | CheckedRealization) -> str:
        if isinstance(finding, CheckedRealization):
            self.counterexample = finding
            return "refuted"
        self.shown = finding
        return "proved"
