"""From a solved relaxation to the kernel's theorem, and the certificate that users see."""

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial

from sostools_py.algebra.numbers import rounded_down
from sostools_py.certificates.operators.certificate import HermitianCertificate
from sostools_py.expressions import ONE, Constraint
from sostools_py.expressions.operators import ExpectationConstraint
from sostools_py.kernel.operators import no_operators, operator_bound
from sostools_py.kernel.theorem import require
from sostools_py.optimization.operators.state import Relaxed
from sostools_py.relaxation.numerical import NumericalSolution
from sostools_py.relaxation.operators import checked, exact_proof, posed_in
from sostools_py.relaxation.recovery import effort
from sostools_py.runtime.work import OutOfTime, Work


def contradicted(found: Relaxed) -> Relaxed:
    """For relations from which 1 = 0 follows."""
    relaxation = found.relaxation
    check = partial(no_operators, relaxation.region, relaxation.blank_evidence())
    return replace(found, theorem=check(), certificate=relaxation.certificate(None, -ONE, check))


def proved(found: Relaxed, candidate: NumericalSolution, is_exact: bool = False) -> Relaxed:
    """The candidate is for a bound if the relaxation has one; if not, for the target -1."""
    assert candidate.values is not None and found.solution is not None
    region, subject = found.relaxation.region, found.relaxation.subject
    shown = (candidate if is_exact else candidate.rounded()).identities[0]
    if found.solution.looks_unbounded:
        empty, check = checked(partial(no_operators, region), candidate)
        certificate = HermitianCertificate(None, posed_in(candidate), shown, check)
        return replace(found, theorem=empty, certificate=certificate)
    denominator, numerator = candidate.values.decisions
    rule = partial(operator_bound, region, subject, Fraction(numerator, denominator))
    theorem, again = checked(rule, candidate)
    if not is_exact:
        shown = replace(shown, target=(subject - rounded_down(theorem.bound)))
    claim = (ExpectationConstraint if region.has_means else Constraint)(shown.target, ">=")
    certificate = HermitianCertificate(claim, posed_in(candidate), shown, again)
    return replace(found, theorem=theorem, certificate=certificate)


def made_exact(best: Relaxed, work: Work) -> Relaxed:
    """With a rational certificate, whose bound gives up no more than the tolerance; or as it is."""
    if best.theorem is None or (solution := best.certified) is None:
        return best

    def rule(candidate: NumericalSolution) -> Relaxed:
        found = proved(best, candidate, is_exact=True)
        require(found.bound >= best.bound - solution.tolerance, "the exact bound is worse")
        return found

    with suppress(OutOfTime):
        return exact_proof(solution, rule, effort(work, solution)) or best
    return best
