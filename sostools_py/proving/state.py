"""What is known of a polynomial claim. The prover's strategies meet here, and nowhere else."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from sostools_py.expressions import Constraint
from sostools_py.expressions.derivation import Derivation
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.theorem import Inhabited
from sostools_py.optimization.nonnegativity import Finding
from sostools_py.optimization.presolved import PresolvedProblem
from sostools_py.optimization.proofs import Proved
from sostools_py.optimization.stages import further
from sostools_py.proving.identities import denied
from sostools_py.proving.witnesses import Survey, survey
from sostools_py.relaxation.options import Options
from sostools_py.runtime.work import Work

SIDE_SHARE = 0.25  # of the work that is left, for a try that has a fallback


@dataclass(frozen=True)
class Effort:
    """The user's options, and the part that this proof plays in a larger one."""

    exact: bool
    degree: int | None
    solver: str
    work: Work
    is_lemma: bool = False  # it will be cited, so it must be one identity
    is_aside: bool = False  # it has a fallback, so it stops after the first relaxations

    @property
    def side_work(self) -> Work:
        return further(self.work).part(SIDE_SHARE)

    @property
    def aside(self) -> "Effort":
        return replace(self, work=self.side_work, is_lemma=True, is_aside=True)

    @property
    def allows_simple_squares(self) -> bool:
        """A solver that was named is meant to be used."""
        return self.solver == "auto" and self.exact

    @property
    def allows_cases(self) -> bool:
        return self.solver == "auto" and self.degree is None and not self.is_lemma


class Success(NamedTuple):
    proof: Proved
    blocks: tuple[int, ...] = ()  # of the relaxation that gave it
    is_final: bool = True  # a solver's exact certificate is still to be shortened


class Plan(NamedTuple):
    """A derivation by cases that is known to exist, and how many terms its identities have."""

    size: int
    steps: Callable[[], Derivation]


class Failure(NamedTuple):
    """A relaxation that was solved and gave no proof, or none that is exact."""

    degree: int
    blocks: list[int]
    numerical: Any = None  # its certificate in floats
    likely: Finding | None = None  # if the kernel refused that too


class Obstacle(NamedTuple):
    """Why a method could not go on."""

    reason: str


@dataclass(eq=False)
class ProofState:
    """Of a claim on a set or, without a claim, of the set being empty."""

    claim: Constraint | None
    region: SemialgebraicSet
    effort: Effort
    success: Success | None = None
    counterexample: Inhabited | None = None
    plan: Plan | None = None
    failures: list[Failure] = field(default_factory=list)
    obstacle: str = ""

    @property
    def is_settled(self) -> bool:
        return self.counterexample is not None or bool(self.success and self.success.is_final)

    def take(self, finding: Success | Inhabited | Plan | Failure | Obstacle) -> str:
        match finding:
            case Success():
                self.success = finding
                return "a proof" if finding.is_final else "a proof, to be shortened"
            case Inhabited():
                self.counterexample = finding
                return "a counterexample to the statement at hand"
            case Plan():
                self.plan = finding
                return "a proof by cases exists"
            case Failure():
                self.failures.append(finding)
                self.obstacle = ""
                return "no exact certificate" if finding.numerical else "no certificate"
            case Obstacle():
                self.obstacle = finding.reason
                return finding.reason

    @property
    def fallback(self) -> Plan | None:
        """The proof by cases, if it will do when no single identity is found."""
        return self.plan if self.effort.allows_cases else None

    @cached_property
    def denial(self) -> SemialgebraicSet:
        """The points of the set at which the claim fails."""
        return denied(self.claim, self.region)

    @cached_property
    def presolved(self) -> PresolvedProblem:
        guides = [] if self.claim is None else [self.claim.polynomial]
        options = Options(self.effort.solver)
        return PresolvedProblem.of(self.region, guides, None, options, self.effort.work)

    @cached_property
    def presolved_denial(self) -> PresolvedProblem:
        if self.claim is None:
            return self.presolved
        variables, options = self.presolved.reduction.variables, self.presolved.options
        return PresolvedProblem.of(self.denial, [], variables, options, self.effort.work)

    @cached_property
    def survey(self) -> Survey:
        """Where the claim's polynomial is lowest, and where it vanishes."""
        polynomial = None if self.claim is None else self.claim.polynomial
        return survey(self.presolved, polynomial, self.effort.work)
