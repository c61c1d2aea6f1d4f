"""All that `prove` may try on a claim with formulas, and in what order.

The claim is first proved to be defined, and then to hold. Each of these statements is divided into
cases, and each case meets the table of strategies.
"""

from typing import Any

from sostools_py.errors import shortened
from sostools_py.expressions.lifting import FALSE, Lifted
from sostools_py.optimization.results import Point
from sostools_py.optimization.stages import further
from sostools_py.proving import branches
from sostools_py.proving.branches import BranchState, FormulaClaim, Refuted
from sostools_py.proving.cases import derived
from sostools_py.proving.conclusion import NOT_EXACT, proved, refuted, unknown
from sostools_py.proving.results import Proof
from sostools_py.runtime.work import OutOfTime, Work, without_cutoff
from sostools_py.search.scheduler import Row, Strategy, search
from sostools_py.structure.cases import Branch


def strategies(branch: Branch) -> list[Strategy[BranchState]]:
    if not branch.curves:  # polynomial equations define all its functions
        rows = [Row("a case as a polynomial claim", branches.as_polynomial_claim)]
        if any(atom.is_root and atom.exponent.denominator > 3 for atom in branch.atoms.values()):
            return [Row("ranges of the roots", branches.by_intervals), *rows]
        return [*rows]
    return [
        Row("ranges and identities of the functions", branches.by_ranges),
        Row("series about a tight place", branches.by_series),
        Row("halving the enclosures", branches.by_halving),
    ]


def formula_proof(
    statement: Lifted, exact: bool, degree: int | None, solver: str, work: Work
) -> Proof:
    variables, proofs = statement.variables, []
    subject = "infeasibility" if statement.claims[-1] is FALSE else "the claim"
    for k, own in enumerate(statement.claims):
        claim = FormulaClaim(
            solver=solver,
            exact=exact,
            work=further(work),
            degree=degree,
            statement=statement,
            place=k,
        )
        is_domain = k < len(statement.claims) - 1
        try:
            obstacle = _obstacle(claim)
        except Refuted as found:
            if not is_domain:
                return refuted(subject, found.theorem, variables, has_formulas=True)
            point = Point.of(found.theorem, variables)
            return unknown(_undefined(statement, own, point), variables)
        if obstacle and is_domain:
            return unknown(_undefined(statement, own, None), variables)
        if obstacle:
            return unknown(obstacle, variables, claim.blocks)
        proofs.append(claim.root.proof)
    with without_cutoff():
        proof = derived(statement, proofs)
        if exact and not proof.certificate.is_exact:
            return unknown(f"{NOT_EXACT}. This disproves nothing", variables, (), proof.certificate)
        return proved(subject, proof, variables, claim.blocks)


def _obstacle(claim: FormulaClaim) -> str | None:
    """Why some case is left open, or None if all are proved. Raises Refuted."""
    late = "the time ran out. This disproves nothing"
    try:
        cases = claim.cases()
    except OutOfTime:
        return late
    for branch in cases:
        state = search(BranchState(claim, branch), strategies(branch), claim.work)
        if not state.is_settled:
            return state.obstacle or late
    return None


def _undefined(statement: Lifted, domain: Any, point: Point | None) -> str:
    shown = domain.polynomial
    part, fault, wanted = {
        "!=": ("denominator", "is zero", "nonzero"),
        ">=": ("radicand", "is negative", ">= 0"),
        ">": ("logarithm's argument", "is not positive", "> 0"),
    }[domain.relation]
    arcs = (a for a in statement.definitions.values() if a.kind in ("asin", "acos"))
    for atom in (a for a in arcs if any(c.polynomial == domain.polynomial for c in a.domain)):
        part, shown = f"inverse {'co' * (atom.kind == 'acos')}sine's argument", atom.arguments[0]
        fault, wanted = "is outside [-1, 1]", "to be in [-1, 1]"
    named = f"the {part} {shortened(statement.shown(shown))}"
    if point is None:
        return f"the claim may be undefined: {named} was not proved {wanted} on the set"
    return f"the claim is undefined at {point}: {named} {fault} there"
