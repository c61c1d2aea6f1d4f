"""Certificates that a polynomial is nonnegative on a set, from one relaxation."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import islice

from sostools_py.algebra import monomials as mono
from sostools_py.certificates.content import Statement
from sostools_py.certificates.gram_certificate import GramCertificate
from sostools_py.errors import TooLargeError
from sostools_py.expressions import ONE, Constraint, Polynomial
from sostools_py.expressions.identity import Zeros
from sostools_py.kernel.positivity import holds, lower_bound
from sostools_py.kernel.theorem import Holds, LowerBound, Refused
from sostools_py.optimization.presolved import PresolvedProblem
from sostools_py.optimization.proofs import Proved, Rule, proved
from sostools_py.optimization.stages import RelaxationSpec, further, ladder
from sostools_py.relaxation import recovery
from sostools_py.relaxation.claims import approximation
from sostools_py.relaxation.model import Model
from sostools_py.relaxation.numerical import NumericalSolution
from sostools_py.relaxation.recovery import QUICK, SHORT, THOROUGH, Certified, Step, effort
from sostools_py.relaxation.rescaling import solutions
from sostools_py.relaxation.steps import Hints, solve_multiprecision
from sostools_py.runtime.work import OutOfTime, Work

QUICK_STAGES = 3  # for a side question, which has a fallback


@dataclass(frozen=True, eq=False)
class Finding:
    """A proof is exact if that was asked for and found. `plausible` is an identity without one."""

    solution: NumericalSolution
    proof: Proved | None
    plausible: GramCertificate | None = None
    refusal: str = ""

    @property
    def blocks(self) -> list[int]:
        return self.solution.blocks

    def approximation(self, is_late: bool) -> str:
        return approximation(self.solution.identities, self.refusal, is_late)


class Nonnegativity:
    """The identity for target - margin >= 0, solved once; proofs are then sought from it."""

    def __init__(
        self,
        setting: PresolvedProblem,
        target: Polynomial,
        stage: RelaxationSpec,
        work: Work,
        exact: bool,
        margin: Fraction = Fraction(0),
    ) -> None:
        self._setting, self._work, self._exact = setting, work, exact
        reduction, scaling = setting.reduction, stage.conjugates or setting.scaling
        self._target = target.to_exact() - margin if margin else target
        reduced = reduction.reduce(self._target)
        degrees = set(mono.degrees(reduced.terms.monomials))
        is_form = reduction.original.is_everything and len(degrees) == 1 and not margin
        at_origin = exact or bool(margin)
        self._multiplier = stage.denominator(setting.remaining, scaling, at_origin, is_form)
        self.rule: Rule = partial(
            lower_bound, objective=(target, ONE), level=margin, multiplier=self._multiplier
        )
        if stage.power:
            reduced = reduced.to_exact() * self._multiplier
        model = Model.of(stage.identity(reduced, reduction.region.relaxed()), group=setting.group)
        scalings, tried = [*setting.chebyshev_scalings(stage.degree), scaling], []
        rescales = setting.is_rescalable and stage.conjugates is None
        with suppress(OutOfTime):
            for solution in solutions(model, scalings, rescales, setting.solver, work):
                tried.append(solution)
                if solution.looks_infeasible or solution.has_converged:
                    tried.reverse()
                    break
        if not tried:
            raise OutOfTime
        self.solution, self._refusal = tried[0], ""
        self._effort = effort(work, self.solution)

    def first_proof(self, zeros: Zeros = list) -> Proved | None:
        """Rational squares if those are wanted, and otherwise what needs no further solve.

        `zeros` are points of the set where the target vanishes; they help the rounding.
        """
        proof = self.by(SHORT, zeros, self._work) if self._exact else None
        if self._exact and self.solution.has_converged:
            proof = proof or self.by({solve_multiprecision})
        return proof or self.by(QUICK)

    def further_proof(self, zeros: Zeros = list) -> Proved | None:
        is_promising = self.solution.has_converged and not self._exact
        return self.by(THOROUGH, zeros) if is_promising else None

    def by(
        self, steps: Collection[Step], zeros: Zeros = list, work: Work | None = None
    ) -> Proved | None:
        work = work or self._effort
        found = recovery.certify(self.solution, self._check, work, steps, Hints(zeros))
        if isinstance(found, Certified):
            return found.proof
        self._refusal = found.reason or self._refusal
        return None

    def _check(self, found: NumericalSolution) -> Proved:
        shown = None if self._exact else found.rounded().identities[0]
        sides = (self._target, self._multiplier)
        proof = proved(self._setting, found.identities[0], self.rule, self._statement, sides, shown)
        if isinstance(proof.theorem, LowerBound) and proof.theorem.bound < 0:
            raise Refused("the residual leaves only a bound below zero")
        return proof

    def finding(self, proof: Proved | None) -> Finding:
        solution, plausible = self.solution, None
        if proof is None and solution.has_converged and solution.looks_feasible:
            lifted = self._setting.reduction.lift(
                solution.identities[0], self._target, self._multiplier
            )
            plausible = GramCertificate(self._statement, lifted, None)
        return Finding(solution, proof, plausible, self._refusal)

    @property
    def _statement(self) -> Statement:
        claim = Constraint(self._target, ">=")
        return Statement(claim, self._setting.reduction.original, self._multiplier)


def certify(
    setting: PresolvedProblem,
    target: Polynomial,
    stage: RelaxationSpec,
    work: Work,
    exact: bool,
    zeros: Zeros = list,
    margin: Fraction = Fraction(0),
) -> Finding:
    """The theorem is that target >= 0 or, with a margin, that target > 0."""
    claim = Nonnegativity(setting, target, stage, work, exact, margin)
    proof = claim.first_proof(zeros) or claim.further_proof(zeros)
    is_found = proof is not None and (proof.certificate.is_exact or not exact)
    if stage.conjugates and not (is_found or claim.solution.looks_infeasible):
        identity = claim.solution.model.identities[0]
        left = further(work).remaining
        if stage.fits_in_powers(identity.target, identity.region, setting.remaining, left):
            return certify(setting, target, stage.within(None), work, exact, zeros, margin)
    if proof is not None:
        assert isinstance(proof.theorem, LowerBound)
        is_enough = proof.theorem.bound > 0 or not margin
        proof = replace(proof, theorem=holds(proof.theorem, bool(margin))) if is_enough else None
    return claim.finding(proof)


def nonnegativity(setting: PresolvedProblem, polynomial: Polynomial) -> Holds | None:
    """The theorem, if one of the first few relaxations gives it."""
    region, reduced = setting.reduction.region.relaxed(), setting.reduction.reduce(polynomial)
    with suppress(OutOfTime, TooLargeError):
        for stage in islice(ladder(reduced, region, setting.remaining, True), QUICK_STAGES):
            proof = certify(setting, polynomial, stage, setting.work, exact=False).proof
            if proof is not None and isinstance(proof.theorem, Holds):
                return proof.theorem
    return None
