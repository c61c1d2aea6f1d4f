"""One case of a claim with formulas, and the methods that prove it."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from sostools_py.arrays import Array
from sostools_py.certificates.derived import DerivedCertificate
from sostools_py.errors import TooLargeError
from sostools_py.expressions import Constraint, Polynomial
from sostools_py.expressions.derivation import Cite, Deny, Derivation, Unfold
from sostools_py.expressions.lifting import FALSE, Lifted
from sostools_py.kernel.contexts import Context
from sostools_py.kernel.theorem import Inhabited
from sostools_py.local.graph import Graph
from sostools_py.optimization.lemmas import Prover, around
from sostools_py.optimization.refinement import Piece, Refinement, level_below
from sostools_py.proving.polynomials import polynomial_proof
from sostools_py.proving.state import Effort, Obstacle
from sostools_py.runtime.work import OutOfTime, Work
from sostools_py.structure import enclosures
from sostools_py.structure.cases import Branch

SAMPLES, TRIED = 300, 3  # random points, and those of them that are checked exactly
SERIES_ORDERS = (2, 4, 6, 8)  # about a place where a claim may be tight
QUICK_WORK = 1.0  # for a try that has a fallback


class Refuted(Exception):
    """Ends the search in all cases at once."""

    def __init__(self, theorem: Inhabited) -> None:
        self.theorem = theorem


@dataclass(kw_only=True)
class FormulaClaim(Prover):
    """The claim at a `place` among the statement's. The earlier ones are proved."""

    statement: Lifted
    place: int
    degree: int | None
    most_choices: int = 16
    clears: str = "always"
    needs_ranges: bool = False
    blocks: list[int] = field(default_factory=list)

    @cached_property
    def root(self) -> Branch:
        statement, k = self.statement, self.place
        return Branch(statement, Context.of(statement, statement.claims[k], statement.claims[:k]))

    def cases(self) -> list[Branch]:
        """Those that need a proof. Raises Refuted if a random point shows that one has none."""
        if self.root.context.is_closed:
            return []
        self._try(self._denial.starts(SAMPLES, self.root.box))
        cases = [branch for branch in self.branches(self.root) if not branch.context.is_closed]
        for branch in cases:
            starts = self._denial.starts(SAMPLES // len(cases) // 10 + 1, branch.box)
            self._try(self._denial.projected(starts, self.work))
        return cases

    def sign(self, branch: Branch, p: Polynomial) -> None:
        for side in (p, -p):
            with suppress(OutOfTime, TooLargeError):
                effort = Effort(self.exact, None, self.solver, self.lemma_work, is_lemma=True)
                if found := polynomial_proof(side > 0, around(branch, p), effort):
                    branch.take(Cite(found.theorem, found.certificate))
                    return

    def try_near(self, variables: Any, values: Any) -> None:
        """Raises Refuted if a point of a polynomial problem leads to a counterexample."""
        denial, lowering = self._denial, self._lowering
        start = denial.points_from([*variables], np.array([[*map(float, values)]]))
        if theorem := denial.member(start[0]):
            raise Refuted(theorem)
        self._try(denial.projected(start, self.work))
        if lowering is not None:
            end = lowering.projected(lowering.descended(start[0], self.work)[None], self.work)
            if theorem := next(filter(None, map(denial.member, end)), None):
                raise Refuted(theorem)

    def _try(self, points: Array) -> None:
        for point in self._denial.checked(points)[0][:TRIED]:
            if theorem := self._denial.member(point):
                raise Refuted(theorem)

    @cached_property
    def _denial(self) -> Graph:
        """The set where the claim fails."""
        return Graph(self.statement.denying(self.place))

    @cached_property
    def _lowering(self) -> Graph | None:
        """The set, with the claim's left side as its objective."""
        statement, claim = self.statement, self.statement.claims[self.place]
        if not isinstance(claim, Constraint) or claim.relation not in (">=", ">") or claim is FALSE:
            return None
        given = (*statement.given, *statement.claims[: self.place])
        return Graph(replace(statement, given=given, objective=claim.polynomial))


@dataclass
class BranchState:
    claim: FormulaClaim
    branch: Branch
    is_settled: bool = False
    obstacle: str = ""

    def take(self, finding: Derivation | Obstacle) -> str:
        """A derivation holds the last steps of the branch's proof."""
        if isinstance(finding, Obstacle):
            self.obstacle = finding.reason
            return finding.reason
        self.branch.proof += finding
        self.is_settled = True
        return "the case is proved"


def as_polynomial_claim(state: BranchState, work: Work) -> Derivation | Obstacle:
    return _polynomial(state.claim, state.branch.fork(), work)


def by_intervals(state: BranchState, _: Work) -> Derivation | None:
    """For a decimal power such as x^1.9, whose equation has a high degree."""
    trial = state.branch.fork()
    for name in state.branch.atoms:
        trial.take(enclosures.fine_limit(trial.context, name))
    return trial.proof if trial.context.is_closed else None


def by_ranges(state: BranchState, _: Work) -> Derivation | None:
    (trial := state.branch.fork()).take(*(Unfold(name, True) for name in state.branch.curves))
    trial.enclose(0)
    return _quickly(state.claim, trial)


def by_series(state: BranchState, _: Work) -> Derivation | None:
    return _near_tight_place(state.claim, state.branch, SERIES_ORDERS)


def by_halving(state: BranchState, work: Work) -> Derivation | Obstacle:
    claim, branch = state.claim, state.branch.fork()
    if branch.goal.relation not in (">=", ">"):
        branch.take(Deny())

    def visit(piece: Piece) -> None:
        if piece.point:
            claim.try_near(piece.point, piece.point.values())
        if piece.own_bound <= 0 and piece.depth in (2, 4, 6):
            whole = piece.branch.fork()
            if (steps := _near_tight_place(claim, whole, SERIES_ORDERS[1:3])) is not None:
                whole.proof += steps
                piece.leaf, piece.relaxation, piece.own_bound = whole, None, math.inf

    refinement = Refinement(claim.solver, claim.exact, work, visit, lambda bound: bound > 0)
    refinement.add(piece := Piece.of(branch))
    refinement.run()
    if not (bound := piece.bound) > 0:
        usual = "the enclosures stayed too wide, as where a claim is tight"
        usual += ", until the time for halving ran out" * work.is_spent
        return Obstacle(f"{refinement.advice or usual}. This disproves nothing")
    level = Fraction(1) if bound == math.inf else level_below(bound, float(min(bound, 10**100)) / 2)
    piece.finish(min(level, bound), work if claim.exact else None)
    return branch.proof


def _near_tight_place(
    claim: FormulaClaim, branch: Branch, orders: tuple[int, ...]
) -> Derivation | None:
    """By series that are exact at one place, such as sin's at 0."""
    centres = (enclosures.exact_centre(branch.context, name) for name in branch.curves)
    if branch.open_curves or all(centre is None for centre in centres):
        return None
    for order in orders:
        (trial := branch.fork()).enclose(order, exactly=True)
        if (steps := _quickly(claim, trial)) is not None:
            return steps
    return None


def _quickly(claim: FormulaClaim, trial: Branch) -> Derivation | None:
    with suppress(OutOfTime, TooLargeError):
        found = _polynomial(claim, trial, claim.work.part(1 / 8).share(QUICK_WORK))
        return None if isinstance(found, Obstacle) else found
    return None


def _polynomial(claim: FormulaClaim, trial: Branch, work: Work) -> Derivation | Obstacle:
    """The steps of a fork, and then the proof of its goal from its polynomial constraints."""
    if trial.context.is_closed:
        return trial.proof
    goal = trial.goal if trial.goal.polynomial.degree else None
    effort = Effort(claim.exact, claim.degree, claim.solver, work)
    found = polynomial_proof(goal, trial.region(), effort)
    claim.blocks = found.blocks
    if found and isinstance(found.certificate, DerivedCertificate):
        return [*trial.proof, *found.certificate.proofs[0]]
    if found:
        trial.take(Cite(found.theorem, found.certificate))
        return trial.proof
    if found.counterexample is None:
        return Obstacle(found.message)
    claim.try_near(found.variables, found.counterexample)
    return Obstacle("no certificate was found, and no refuting point. This disproves nothing")
