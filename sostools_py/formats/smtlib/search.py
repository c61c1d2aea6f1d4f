"""Deciding assertions by `prove_infeasible`, as they stand or else one case at a time.

A case restricts the assertions, so its point is a model. With a disputed value left free it also
relaxes them, and then only its emptiness counts. Of an empty case we keep the core, the constraints
that its certificate uses, and skip all later cases that imply it. When no case is left, each model
would satisfy some core, and the kernel checks that none can.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from typing import Any, NamedTuple

from sostools_py.certificates.derived import Composite, DerivedCertificate
from sostools_py.errors import TooLargeError
from sostools_py.expressions import ONE, Condition, Constraint, Either, variables_in
from sostools_py.expressions.derivation import Cases, Cite, Derivation
from sostools_py.expressions.lifting import FALSE, Lifted
from sostools_py.expressions.relations import direction
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.formats.smtlib.cases import Case, as_stated, contradictions, joined, leaves
from sostools_py.formats.smtlib.models import Model
from sostools_py.formats.smtlib.terms import Claim, Terms
from sostools_py.kernel.points import member
from sostools_py.kernel.reductions import NO_COUNTEREXAMPLE, Fact, Finding, Kind, Reduction, claim
from sostools_py.kernel.theorem import Inhabited, Refused
from sostools_py.optimization.stages import further
from sostools_py.proving.cases import derived
from sostools_py.proving.conclusion import proved, refuted, unknown
from sostools_py.proving.prove import prove_infeasible
from sostools_py.proving.results import Proof
from sostools_py.runtime.work import OutOfTime, Work, without_cutoff
from sostools_py.status import Status

SHARE_OF_WHOLE = 0.7  # of the time; the rest is for the cases by themselves
SHORT_SHARE, SHORT_WORK = 0.25, 2.0  # the most for a try that has a fallback
MOST_SHARES = 8  # a smaller share of the time would be too short for any case
DISPUTED = Reduction(
    Kind.RELAXATION,
    "a model may need a value such as 0^0, sqrt(-1) or log(0), on which solvers differ",
)
LATE = "the time ran out before all cases were decided. This disproves nothing"


class _Refuted(NamedTuple):
    core: list[Constraint]
    proof: Proof


class Search:
    def __init__(
        self, terms: Terms, assertions: Sequence[Claim], work: Work, options: Mapping[str, Any]
    ) -> None:
        self._terms, self._assertions, self._work, self._options = terms, assertions, work, options
        self._cores: list[list[Constraint]] = []
        self._refuted: list[_Refuted] = []

    def decided(self) -> tuple[Proof, Model | None]:
        """A proof has its task only if that is the assertions themselves."""
        try:
            if (found := self._as_they_stand()) is not None:
                return found
            proof, model = self._by_cases()
        except OutOfTime:
            return unknown(LATE, ()), None
        return replace(proof, _task=None), model

    def continued(self, earlier: Model) -> tuple[Proof, Model] | None:
        """A model in a case of earlier assertions, to which these ones have been added."""
        with suppress(OutOfTime):
            work = _short(self._work)
            for case in islice(self._possible(work, earlier.case.resumed(self._assertions)), 1):
                proof = self._extended(earlier, case, work)
                proof = self._attempt(case.constraints, work) if proof is None else proof
                if (model := _model(case, proof)) is not None:
                    return replace(proof, _task=None), model
        return None

    def _extended(self, earlier: Model, case: Case, work: Work) -> Proof | None:
        """A rational point of the case, in which only the variables that are new are sought."""
        constraints, seen = case.constraints, {*map(id, earlier.case.literals)}
        if earlier.radii or any(one.atoms for one in constraints):
            return None
        new = (c for c in case.literals if id(c) not in seen and not case.is_boolean(c.polynomial))
        rest = [replace(one, polynomial=earlier.with_known_values(one.polynomial)) for one in new]
        if not all(one.polynomial.degree or one.is_true for one in rest):
            return None
        found = self._attempt(rest, work).theorem
        if not isinstance(found, Inhabited):
            return None
        region = SemialgebraicSet.where(constraints)
        point = {
            v: found.centre.get(v, earlier.centre.get(v, Fraction(0))) for v in region.variables
        }
        with suppress(Refused):
            return refuted("infeasibility", member(region, point), region.variables)
        return None

    def _as_they_stand(self) -> tuple[Proof, Model | None] | None:
        """Then the kernel checks their logic too."""
        if (whole := as_stated(self._terms, self._assertions)) is None:
            return None
        is_single = not any(isinstance(one, Either) for one in whole)
        proof = self._attempt(whole, self._work.part(1.0 if is_single else SHARE_OF_WHOLE))
        if proof.status is Status.REFUTED and isinstance(proof.theorem, Inhabited):
            for case in self._possible(self._work.with_overtime(1.0)):
                if (model := Model(case, proof.theorem)).is_evident(whole):
                    return proof, model
            return None
        return (proof, None) if is_single or proof.status is Status.PROVED else None

    def _by_cases(self) -> tuple[Proof, Model | None]:
        """Each gets a short try, so that a hard one cannot hide a model. Then the hard ones."""
        hard, obstacle, first = list[Case](), None, further(self._work)
        for case, is_final in self._tries(first, hard):
            left = 1 / min(len(hard) + 1, MOST_SHARES)
            work = self._work.part(left) if is_final else _short(first)
            proof = self._attempt(case.constraints, work)
            if (model := _model(case, proof)) is not None:
                return proof, model
            if proof.status is Status.PROVED:
                if not self._refuted and (common := self._without_choices(case)) is not None:
                    return common, None
                self._learn(case.constraints, proof)
            elif proof.status is Status.REFUTED:
                obstacle = unknown(DISPUTED.what, ())
            elif is_final:
                obstacle = proof if obstacle is None else obstacle
            else:
                hard.append(case)
        return self._covering() if obstacle is None else obstacle, None

    def _tries(self, first: Work, hard: list[Case]) -> Iterator[tuple[Case, bool]]:
        """Each case, and then each that has been put among the hard ones: its final try."""
        yield from ((case, False) for case in self._possible(first))
        while hard:
            self._work.check()
            if (case := hard.pop(0)).fork().settle() != []:  # a later core may have settled it
                yield case, True

    def _possible(self, work: Work, root: Case | None = None) -> Iterator[Case]:
        cases = leaves(root or Case(self._terms, [*self._assertions], cores=self._cores))
        while True:
            with work.enforced():
                case = next((case for case, is_possible in cases if is_possible), None)
            if case is None:
                return
            yield case

    def _attempt(self, conditions: Sequence[Condition], work: Work) -> Proof:
        try:
            with work.lent() as seconds:
                listed = [*conditions] or [ONE >= 0]
                return prove_infeasible(listed, time_limit=seconds, **self._options)
        except TooLargeError as error:
            return unknown(f"{error}. This disproves nothing", ())

    def _without_choices(self, case: Case) -> Proof | None:
        """One case is empty. Perhaps so is the part of it that all cases have in common."""
        root = Case(self._terms, [*self._assertions])
        with self._work.enforced():
            root.settle()
        if not 0 < len(root.constraints) < len(case.constraints):
            return None
        proof = self._attempt(root.constraints, _short(self._work))
        return proof if proof.status is Status.PROVED else None

    def _learn(self, constraints: list[Constraint], proof: Proof) -> None:
        if not any(one.atoms for one in constraints):  # with functions, it rests on their domains
            used = _used(proof.certificate)
            core = [one for one in constraints if not used.isdisjoint(_forms(one))]
            if 0 < len(core) < len(constraints):
                shorter = self._attempt(core, _short(self._work))
                if shorter.status is Status.PROVED:
                    constraints, proof = core, shorter
            self._cores.append(constraints)
        self._refuted.append(_Refuted(constraints, proof))

    def _covering(self) -> Proof:
        """One proof about all the cores."""
        cores = [one.core for one in self._refuted]
        if not cores:
            with self._work.enforced():
                evident = contradictions(self._terms, self._assertions)
            return self._attempt(evident, self._work)
        if len(cores) == 1:
            return self._refuted[0].proof
        if len(self._cores) < len(cores):  # each proof has its own names for the functions
            return self._attempt(joined(cores), self._work)
        given = (Either(tuple(map(tuple, cores))),)
        variables = variables_in(one.polynomial for core in cores for one in core)
        steps: Derivation = [Cases(None, [_steps(one.proof) for one in self._refuted])]
        with without_cutoff():
            proof = derived(Lifted(variables, {}, given, (FALSE,), 0 * ONE, given), [steps])
        return proved("infeasibility", proof, variables, ())


def _model(case: Case, proof: Proof) -> Model | None:
    facts = NO_COUNTEREXAMPLE.get(proof.status, Fact.NOTHING)
    status = claim(NO_COUNTEREXAMPLE, Finding(facts, (DISPUTED,) * case.is_disputed)).status
    if status is Status.REFUTED and isinstance(proof.theorem, Inhabited):
        return Model(case, proof.theorem)
    return None


def _short(work: Work) -> Work:
    return work.part(SHORT_SHARE).share(SHORT_WORK)


def _used(certificate: Any) -> set[object]:
    """The directions of the constraints in its identities."""
    if isinstance(certificate, Composite):
        return {key for part in certificate.parts for key in _used(part)}
    listed = [g for factors, _ in certificate.cone for g in factors]
    listed += [h for h, _ in certificate.ideal]
    listed += certificate.statement.monoid
    return {direction(p)[0] for p in listed}


def _forms(one: Constraint) -> list[object]:
    """The directions in which an identity may hold it."""
    return [direction(one.polynomial**k)[0] for k in ((1, 2) if one.relation == "!=" else (1,))]


def _steps(proof: Proof) -> Derivation:
    if isinstance(proof.certificate, DerivedCertificate):
        return proof.certificate.proofs[0]
    return [Cite(proof.theorem, proof.certificate)]
