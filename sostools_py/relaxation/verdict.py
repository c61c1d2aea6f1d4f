"""What may be said of a program: solve it in one scaling after another until the kernel agrees."""

import math
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

from sostools_py.algebra import monomials as mono
from sostools_py.certificates.rounding import precision
from sostools_py.errors import InputError, TooLargeError
from sostools_py.expressions import Polynomial
from sostools_py.expressions.identity import in_variables
from sostools_py.gram.invariance import program_group
from sostools_py.kernel import programs
from sostools_py.kernel.reductions import Fact, Finding
from sostools_py.kernel.theorem import Feasible, Improving, Theorem
from sostools_py.relaxation.infeasibility import (
    direction_model,
    infeasibility,
    is_confirmed_optimal,
)
from sostools_py.relaxation.model import Model
from sostools_py.relaxation.numerical import FINEST_GAP, NumericalSolution
from sostools_py.relaxation.options import SYMMETRY_FROM, Options
from sostools_py.relaxation.rational_optimum import rational_optimum
from sostools_py.relaxation.recovery import QUICK, SHORT, THOROUGH, Refusal, Step, certify, effort
from sostools_py.relaxation.rescaling import solutions
from sostools_py.relaxation.scalings import program_scalings
from sostools_py.relaxation.steps import (
    Hints,
    as_solved,
    facial_reduction,
    solve_multiprecision,
    towards_centre,
)
from sostools_py.runtime.work import OutOfTime, Tally, Work
from sostools_py.sdp.problem import Outcome
from sostools_py.status import Status
from sostools_py.structure.groups import Symmetry

STALLED = 25  # times the work spent in doubles, that high precision may cost where they stall
THOROUGH_TRIES = 2  # scalings in which faces are sought, and in which infeasibility is
PATIENCE = 3  # times the usual effort, for high precision: its steps are few, and it comes last
NO_FINDING = Finding(Fact.NOTHING)


@dataclass(frozen=True, eq=False)
class Verdict:
    """About the program that was solved. A `Feasible` theorem is about the solution's values."""

    status: Status = Status.UNKNOWN
    solution: NumericalSolution | None = None
    theorem: Theorem | None = None
    direction: Improving | None = None
    refusal: str = ""
    start: Feasible | None = None  # from which an unbounded program follows the direction
    outside: Finding = NO_FINDING  # from a relaxation of the user's program
    is_unchecked: bool = False  # no proof was asked for
    ran_out_of_memory: bool = False  # in the search that followed the first solve

    @property
    def is_estimate(self) -> bool:
        """Whether it has values, and they are all that was asked for."""
        return self.is_unchecked and self.status is Status.APPROXIMATE


def value_in(theorem: Feasible, expression: Polynomial) -> Fraction:
    """Of an affine function of the decisions, at the solution that was proved."""
    terms, values = expression.terms.exact(), theorem.decisions
    total = sum(c * values[k] for c, k in zip(terms.values, terms.decisions, strict=True))
    return Fraction(total, terms.denominator * values[0])


def solve_and_certify(
    model: Model, options: Options, exact: bool, work: Work, needs: str = "verdict"
) -> Verdict:
    """`needs` is a "verdict" of any kind, a proved "solution" alone, or just an "estimate"."""
    model = replace(model, gap=options.gap)
    if not options.prove:
        if exact:
            raise InputError("exact=True asks for a proved solution; leave out prove=False")
        return replace(_unproved(model, options, work), is_unchecked=True)
    if needs == "estimate" and model.gap < FINEST_GAP:
        return _unproved(model, options, work)
    search = _Search(model, options, work, needs, partial(_feasible, model))
    search.run()
    if exact:
        search.shorten()
    return search.best


def _solutions(model: Model, options: Options, work: Work) -> Iterator[NumericalSolution]:
    rescale = options.scaling is True and options.origin is None and model.has_full_cones
    model = _with_group(model, options.symmetry, work)
    scalings = program_scalings(model.identities, options, model.group)
    return solutions(model, scalings, rescale, options.solver, work)


def _unproved(model: Model, options: Options, work: Work) -> Verdict:
    """The first answer that is feasible in floating point, or that suspects there is none."""
    solution = None
    with suppress(OutOfTime):
        for solution in _solutions(model, options, work):
            if solution.looks_hopeless and not solution.relaxation.is_tiny:
                break
            if not solution.has_converged or (model.has_objective and model.gap < FINEST_GAP):
                found = certify(solution, lambda _: None, work, {solve_multiprecision})
                solution = solution if isinstance(found, Refusal) else found.solution
            if (solution.looks_hopeless or work.is_spent) and not solution.has_converged:
                break
            if solution.is_feasible:
                return Verdict(Status.APPROXIMATE, solution)
    return Verdict(solution=solution)


def _feasible(model: Model, solution: NumericalSolution) -> Feasible:
    """The solution's program may have further constraints after those of the model."""
    assert solution.values is not None
    evidence = solution.evidence(len(model.identities))
    return programs.feasible(model.identities, solution.values.decisions, solution.axes, evidence)


def _improving(model: Model, solution: NumericalSolution) -> Improving:
    assert solution.values is not None
    cost, evidence = model.objective * model.sign, solution.evidence(len(model.identities))
    return programs.improving(
        model.identities, cost, solution.values.decisions, solution.axes, evidence
    )


def _with_group(model: Model, symmetry: Symmetry, work: Work) -> Model:
    if len(in_variables(model.identities)) < len(model.identities):
        if not isinstance(symmetry, bool):
            raise InputError("symmetry= takes no generators in a program with operators")
        return model
    sizes = (
        mono.count_up_to(len(slot.variables), slot.half_degree or one.target.degree // 2)
        for one in model.identities
        for slot in one.squares[:1]
    )
    if symmetry is True and max(sizes, default=0) < SYMMETRY_FROM:
        return model
    return replace(model, group=program_group(model.identities, model.objective, symmetry, work))


class _Search:
    """`needs` may also be a "witness": a solution, whatever the solver thinks of its existence."""

    def __init__(
        self,
        model: Model,
        options: Options,
        work: Work,
        needs: str,
        rule: Callable[[NumericalSolution], Theorem],
    ) -> None:
        self._model, self._options, self._work = model, options, work
        self._needs, self._rule = needs, rule
        self._hints = Hints(keeps_scaling=options.origin is not None, is_last_resort=True)
        self._tries = dict.fromkeys(Outcome, THOROUGH_TRIES)
        self._had_multiprecision, self._centres_left = False, THOROUGH_TRIES
        self.best, self._is_settled = Verdict(), False

    def run(self) -> None:
        seen: list[NumericalSolution] = []
        try:
            with suppress(OutOfTime):
                self._run(seen)
        except (TooLargeError, MemoryError):
            if not any(one.values is not None for one in seen):
                raise
            self.best = replace(self.best, ran_out_of_memory=True)
        with suppress(OutOfTime):
            for solution in sorted(seen, key=lambda one: (not one.is_feasible, one.result.gap)):
                self._secure_bound(solution)

    def _run(self, seen: list[NumericalSolution]) -> None:
        work, tally = self._work, Tally()
        for solution in _solutions(self._model, self._options, self._work):
            work = work if seen else effort(work, solution)
            seen.append(solution)
            self._examine(solution, work)
            if not self._is_settled and self._prefers_high_precision(solution, tally.spent):
                self._in_multiprecision(solution, work)
            if self._is_settled or work.is_spent or (self._lacks_bound and self._work.is_spent):
                return
        if seen and self._needs != "estimate":
            self._last_resorts(seen[0], work)

    def shorten(self) -> None:
        """Replace the values by short rationals, unless they are that already."""
        solution, status = self.best.solution, self.best.status
        if status in (Status.INFEASIBLE, Status.UNBOUNDED) or solution is None:
            return
        if solution.is_feasible:
            is_short, solution = solution.source is not None, solution.source or solution
            if status is not Status.OPTIMAL and self._is_doubtful(solution, self._work):
                solution = solution.with_gap(math.inf)
            with suppress(OutOfTime):
                half = effort(self._work.part(0.5), solution)
                found = self._certified(solution, half, {rational_optimum})
                if found is None and not is_short:
                    found = self._certified(solution, self._work, SHORT)
                self.best = found or self.best

    def _examine(self, solution: NumericalSolution, work: Work) -> None:
        self._keep(Verdict(solution=solution))
        is_hopeless = solution.looks_hopeless
        if self._needs == "estimate" or (is_hopeless and self._needs == "solution"):
            self._is_settled = is_hopeless or solution.has_converged
            if solution.has_converged:
                self.best = Verdict(Status.APPROXIMATE, solution)
        elif solution.is_feasible:
            self._seek_proof(solution, work)
        elif is_hopeless and self._needs == "verdict":
            if solution.looks_unbounded and self._prefers_high_precision(solution):
                self._in_multiprecision(solution, work)  # cheaper than a search for a false ray
            if self._is_settled:
                return
            if solution.looks_unbounded and self._may_try(Outcome.UNBOUNDED):
                self._seek_direction(solution, work)
            elif solution.looks_infeasible and self._may_try(Outcome.INFEASIBLE):
                self._seek_infeasibility(solution, work, multiprecision=False)

    def _seek_proof(self, solution: NumericalSolution, work: Work) -> None:
        has_objective = self._model.has_objective
        # Only a monomial basis absorbs the residual, and a program has no box to bound it.
        quick = QUICK if solution.scaling.algebra.is_monomial else QUICK - {as_solved}
        verdict = self._certified(solution, work, quick)
        is_next = self._prefers_high_precision(solution) and not self._suits_doubles(solution)
        if verdict is None and is_next:
            self._in_multiprecision(solution, work)
            if self._is_settled:
                return
        if verdict is None and self._may_try(Outcome.OPTIMAL):
            verdict = self._certified(solution, work, THOROUGH - {solve_multiprecision})
            is_cheap = solution.relaxation.is_tiny or self._prefers_high_precision(solution)
            if verdict is None and has_objective and not is_cheap:
                self._secure_bound(solution)  # its centre has just been computed
                verdict = self._certified(solution, work, SHORT)
        if verdict is None:
            if solution.has_converged and solution.looks_feasible:
                self._keep(Verdict(Status.APPROXIMATE, solution, refusal=self.best.refusal))
            return
        assert verdict.solution is not None
        if self._is_doubtful(verdict.solution, work):
            self._keep(Verdict(Status.BOUND, verdict.solution.with_gap(math.inf), verdict.theorem))
            self._in_multiprecision(solution, work)
            self._is_settled |= self._model.gap < FINEST_GAP  # no other scaling can reach that
        else:
            self._keep(verdict)
            self._is_settled = verdict.status is Status.OPTIMAL

    @property
    def _lacks_bound(self) -> bool:
        """Then the overtime is kept for one."""
        is_due = self._needs == "verdict" and self._model.has_objective
        return is_due and self.best.theorem is None and self._centres_left > 0

    def _secure_bound(self, solution: NumericalSolution) -> None:
        if self._lacks_bound and not solution.looks_hopeless:
            self._centres_left -= 1
            if verdict := self._certified(solution, effort(self._work, solution), {towards_centre}):
                self._keep(verdict)

    def _prefers_high_precision(self, solution: NumericalSolution, spent: float = 0.0) -> bool:
        """It makes other scalings needless. A caller with many programs to try moves on."""
        is_wanted = self._needs in ("verdict", "witness") and not self._had_multiprecision
        if not (is_wanted and self._model.has_full_cones):
            return False
        has_stalled = not (solution.has_converged or solution.looks_hopeless)
        is_due = precision.forecast(solution.translation.problem) <= STALLED * spent * has_stalled
        return is_due or solution.relaxation.is_cheap_in_high_precision

    def _suits_doubles(self, solution: NumericalSolution) -> bool:
        """Whether they have found the optimum, and one more solve in them is the cheaper proof."""
        is_believed = self._model.gap >= FINEST_GAP or not self._model.has_objective
        is_cheaper = solution.effort < precision.forecast(solution.translation.problem)
        return is_believed and is_cheaper and solution.has_converged

    def _is_doubtful(self, solution: NumericalSolution, work: Work) -> bool:
        """Where that is cheap, the dual's word is not taken for optimality either."""
        if self._model.has_objective and self._model.gap < FINEST_GAP:
            return True
        is_due = self._model.has_objective and solution.relaxation.is_tiny
        return is_due and not (solution.has_converged and is_confirmed_optimal(solution, work))

    def _last_resorts(self, solution: NumericalSolution, work: Work) -> None:
        if self._needs != "solution":  # a caller with many programs to try moves on
            self._in_multiprecision(solution, work)
        if self.best.theorem:
            return
        # The solver may have stalled for want of an interior.
        if self._tries[Outcome.OPTIMAL] == THOROUGH_TRIES and (
            verdict := self._certified(solution, work, {facial_reduction})
        ):
            self._keep(verdict)
            return
        for multiprecision in (False, True)[self._tries[Outcome.INFEASIBLE] < THOROUGH_TRIES :]:
            if self._needs == "verdict" and not self._is_settled:
                self._seek_infeasibility(solution, work, multiprecision)

    def _in_multiprecision(self, solution: NumericalSolution, work: Work) -> None:
        """If it finds the optimum, or that there is none, it has the last word."""
        if self._had_multiprecision:
            return
        self._had_multiprecision = True
        patient = effort(self._work, solution, PATIENCE)
        if self._lacks_bound and self._work.has_time_limit:
            patient = self._work
        verdict = self._certified(solution, patient, {solve_multiprecision})
        if verdict is None or verdict.solution is None:
            return
        if verdict.status is Status.OPTIMAL or verdict.solution.looks_unbounded:
            self.best, self._is_settled = verdict, True
            if verdict.status is not Status.OPTIMAL and self._needs == "verdict":
                self._seek_direction(solution, work)
        else:
            self._keep(verdict)

    def _seek_infeasibility(
        self, solution: NumericalSolution, work: Work, multiprecision: bool
    ) -> None:
        if theorem := infeasibility(solution.relaxation, work, multiprecision):
            self.best, self._is_settled = Verdict(Status.INFEASIBLE, solution, theorem), True
            work.progress.step("proved infeasible")

    def _seek_direction(self, solution: NumericalSolution, work: Work) -> None:
        def proved(model: Model, rule: Callable[[NumericalSolution], Theorem]) -> Theorem | None:
            search = _Search(model, replace(self._options, symmetry=False), work, "witness", rule)
            search.run()
            return search.best.theorem

        work.progress.step("seeking a direction that improves without end")
        direction = proved(direction_model(self._model), partial(_improving, self._model))
        if not isinstance(direction, Improving):
            return
        start = self.best.theorem or proved(
            replace(self._model, objective=Polynomial.constant(0)), self._rule
        )
        if isinstance(start, Feasible):
            theorem = programs.unbounded(start, direction)
            self.best = Verdict(Status.UNBOUNDED, solution, theorem, direction, start=start)
            self._is_settled = True
        else:
            self.best = replace(self.best, direction=direction)

    def _certified(
        self, solution: NumericalSolution, work: Work, steps: Collection[Step]
    ) -> Verdict | None:
        found = certify(solution, self._rule, work, steps, self._hints)
        if isinstance(found, Refusal):
            self.best = replace(self.best, refusal=found.reason or self.best.refusal)
            return None
        status = Status.OPTIMAL if found.solution.has_converged else Status.BOUND
        return Verdict(status, found.solution, found.proof)

    def _may_try(self, outcome: Outcome) -> bool:
        self._tries[outcome] -= 1
        return self._tries[outcome] >= 0

    def _keep(self, verdict: Verdict) -> None:
        def merit(one: Verdict) -> tuple[bool, bool, bool, bool, float]:
            solution, is_proved = one.solution, one.theorem is not None
            value = -self._model.sign * solution.value if solution and is_proved else 0.0
            is_near = solution is not None and solution.result.is_feasible
            has_converged = one.status not in (Status.UNKNOWN, Status.BOUND)
            return is_proved, has_converged, is_near, solution is not None, value

        if merit(verdict) > merit(self.best):
            self.best = replace(
                verdict,
                direction=self.best.direction,
                ran_out_of_memory=self.best.ran_out_of_memory,
            )
