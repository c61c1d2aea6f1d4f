"""A relaxation: identities compiled once into a conic problem, and its solution in floats."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from sostools_py.algebra.stacks import Axes
from sostools_py.arrays import Array
from sostools_py.certificates.factors import Factors
from sostools_py.certificates.gram_identity import GramIdentity
from sostools_py.certificates.rounding import precision
from sostools_py.certificates.rounding.problem import Exact, RationalProblem
from sostools_py.expressions.identity import OperatorIdentity
from sostools_py.gram import report
from sostools_py.gram.exact import rational_problem
from sostools_py.gram.recovery import Values, moments_of
from sostools_py.gram.restrictions import restriction_of
from sostools_py.gram.translation import Translation, translate
from sostools_py.kernel.programs import AnyEvidence
from sostools_py.moments.expectations import Expectations
from sostools_py.moments.sequence import Moments
from sostools_py.relaxation.model import Model
from sostools_py.runtime.work import Stopwatch, Tally, Work
from sostools_py.sdp.evidence import OPTIMALITY_TOLERANCE
from sostools_py.sdp.polish import HOPELESS
from sostools_py.sdp.presolve import presolve
from sostools_py.sdp.problem import Accuracy, ConicProblem, ConicSolution, Outcome
from sostools_py.sdp.restriction import solve_restricted
from sostools_py.sdp.solve import ConicResult, solve_conic
from sostools_py.sdp.splitting.guided import Guess
from sostools_py.structure.affine import AffineScaling
from sostools_py.structure.words import Words

LARGE_ENTRIES = 2500  # of the Gram matrices; above this a second solve costs more than it buys
CHEAP = 2.0  # units of work: about what a few more solves in doubles would cost
FINEST_GAP = 1e-9  # below this, the rounding of the data to doubles can move the optimum by more
Result = TypeVar("Result")


def accuracy_for(gap: float) -> Accuracy:
    """The solver's usual accuracy, in proportion to the gap."""
    usual, times = Accuracy(), max(gap, FINEST_GAP) / OPTIMALITY_TOLERANCE
    # Residuals fall with the gap, so a solver stops sooner only if they may stay larger too.
    feasibility = np.clip(times * usual.feasibility, usual.feasibility, HOPELESS / 10)
    return Accuracy(float(feasibility), times * usual.gap)


class Relaxation:
    """A model in one scaling. What is computed for it is remembered, so nothing is solved twice.

    `solve` gives a `NumericalSolution`, which `recovery.certify` turns into a theorem.
    """

    def __init__(
        self,
        model: Model,
        factors: Factors,
        solver: str,
        work: Work,
        accuracy: Accuracy | None = None,
        units: Sequence[Fraction] | None = None,
    ) -> None:
        watch, tally = Stopwatch(), Tally()
        self.model, self.solver = model, solver
        self.accuracy = accuracy or accuracy_for(model.gap)
        self.translation = translated(model, factors, work, units)
        self.restriction = restriction_of(self.translation, work)
        self.build_seconds, self._build_work = watch.seconds, tally.spent
        self._solved: list[tuple[ConicProblem, tuple[Accuracy, str], ConicResult]] = []
        self._computed: dict[tuple[Any, ...], Any] = {}

    def solve(
        self, work: Work, guess: Callable[[Translation, Array | None], Array | None] | None = None
    ) -> "NumericalSolution":
        """`guess` turns a rough dual solution into a candidate for the optimal one."""
        tally, translation = Tally(), self.translation
        if self.restriction is None:
            is_usable = translation.factors.algebra.is_monomial
            own = partial(guess, translation) if guess and is_usable else None
            result = self.solve_conic(translation.problem, self.accuracy, work, guess=own)
        else:
            result = solve_restricted(
                translation.problem, self.restriction, self.solver, self.accuracy, work
            )
        point, free, values = result.solution.point, result.solution.free, None
        if point is not None and free is not None and np.isfinite(free).all():
            values = Values(translation, point, free)
        return NumericalSolution(self, result, values, self._build_work + tally.spent)

    def unsolved(self, effort: float, work: Work) -> "NumericalSolution":
        """Without values, for a step that finds them itself."""
        presolved = presolve(self.translation.problem, work)
        result = ConicResult.without_point(ConicSolution(Outcome.STALLED), presolved)
        return NumericalSolution(self, result, None, effort)

    def variant(
        self,
        model: Model,
        scaling: AffineScaling,
        work: Work,
        units: Sequence[Fraction] | None = None,
    ) -> "Relaxation":
        """A related model or another scaling. The two share the conic problems that they solve."""
        other = Relaxation(model, Factors(scaling), self.solver, work, units=units)
        other._solved = self._solved
        return other

    def solve_conic(
        self,
        problem: ConicProblem,
        accuracy: Accuracy,
        work: Work,
        solver: str | None = None,
        guess: Guess | None = None,
    ) -> ConicResult:
        """Its own conic problem, or a derived one. Many guesses lead to the same face."""
        solver = solver or self.solver
        how = accuracy, "interior" if solver == "auto" else solver
        for other, own_how, result in self._solved:
            if own_how == how and _are_equal(other, problem):
                return result
        result = solve_conic(problem, solver, accuracy, work, guess)
        if not work.is_spent:
            self._solved.append((problem, how, result))
        return result

    def once(self, function: Callable[..., Result], *arguments: Any, work: Work) -> Result:
        """function(*arguments, work), which must raise OutOfTime rather than stop early."""
        key = (function, *arguments)
        if key not in self._computed:
            self._computed[key] = function(*arguments, work)
        result: Result = self._computed[key]
        return result

    def in_rationals(self, work: Work) -> RationalProblem:
        return self.once(rational_problem, self.translation, work=work)

    @property
    def is_tiny(self) -> bool:
        return self.model.has_full_cones and precision.is_tiny(self.translation.problem)

    @property
    def is_cheap_in_high_precision(self) -> bool:
        return self.model.has_full_cones and precision.forecast(self.translation.problem) <= CHEAP

    @property
    def is_large(self) -> bool:
        return len(self.translation.problem.cone.classes) > LARGE_ENTRIES


@dataclass(frozen=True, eq=False)
class NumericalSolution:
    """The solver's answer, or the values that a step of recovery proposes in its place."""

    relaxation: Relaxation
    result: ConicResult
    values: Values | None
    effort: float  # the work that compiling and solving took
    source: "NumericalSolution | None" = None  # the optimization whose value this one fixes
    exact_dual: Array | None = None  # a feasible one, from high precision

    @property
    def model(self) -> Model:
        return self.relaxation.model

    @property
    def translation(self) -> Translation:
        return self.relaxation.translation

    @property
    def scaling(self) -> AffineScaling:
        return self.translation.factors.scaling

    @property
    def build_seconds(self) -> float:
        return self.relaxation.build_seconds

    @cached_property
    def identities(self) -> list[GramIdentity]:
        values = self.values
        return [] if values is None else [values.identity(part) for part in self.translation.parts]

    @cached_property
    def looks_feasible(self) -> bool:
        """Whether the user's constraints hold to rounding error. That proves nothing."""
        return self.values is not None and all(one.looks_true for one in self.identities)

    @property
    def axes(self) -> Axes:
        return self.scaling.axes

    def evidence(self, count: int) -> list[AnyEvidence]:
        """For the first constraints."""
        assert self.values is not None
        return [self.values.evidence(part) for part in self.translation.parts[:count]]

    def rounded(self) -> "NumericalSolution":
        """With floating-point values."""
        is_exact = self.values is not None and self.values.is_exact
        return replace(self, values=self.values.rounded()) if self.values and is_exact else self

    def with_exact(
        self,
        exact: Exact | None,
        dual: Array | None = None,
        gap: float | None = None,
        outcome: Outcome | None = None,
    ) -> "NumericalSolution | None":
        """With rational values. Without a gap of their own, they are judged by this one's dual."""
        if exact is None:
            return None
        found = replace(self, values=Values.of(self.translation, exact))
        if not self.model.has_objective:
            gap = 0.0
        elif gap is None:
            gap = self.result.gap + abs(found.value - self.value)
        own = self.result.solution
        dual, gap = own.dual if dual is None else dual, np.inf if np.isnan(gap) else gap
        own = replace(own, dual=dual, outcome=outcome or own.outcome)
        return replace(found, result=replace(self.result, solution=own, gap=gap, is_feasible=True))

    def with_gap(self, gap: float) -> "NumericalSolution":
        return replace(self, result=replace(self.result, gap=gap))

    @cached_property
    def value(self) -> float:
        if self.values is None:
            return np.nan
        return self.values.number(self.model.objective)

    @property
    def tolerance(self) -> float:
        return self.model.gap * max(1, abs(self.value))

    @property
    def is_feasible(self) -> bool:
        """Whether it has values that satisfy the conic problem in floating point."""
        return self.values is not None and self.result.is_feasible

    @property
    def has_converged(self) -> bool:
        return self.is_feasible and self.result.gap <= self.tolerance

    @property
    def looks_infeasible(self) -> bool:
        return self.result.solution.outcome is Outcome.INFEASIBLE

    @property
    def looks_unbounded(self) -> bool:
        return self.result.solution.outcome is Outcome.UNBOUNDED

    @property
    def looks_hopeless(self) -> bool:
        return self.looks_infeasible or self.looks_unbounded

    @property
    def blocks(self) -> list[int]:
        sizes = self.result.presolved.problem.cone.sizes
        return sorted(sizes[sizes > 0].tolist(), reverse=True)

    @property
    def report(self) -> str:
        steps = report.combined([part.history for part in self.translation.parts])
        if (restriction := self.relaxation.restriction) is not None:
            steps[restriction.name] = restriction.sizes
        rows = (self.translation.problem.row_count, self.result.presolved.problem.row_count)
        algebra = self.scaling.algebra
        basis = "" if algebra.is_monomial else f"basis: {algebra.name}\n"
        return basis + report.describe(steps | {"presolve": self.blocks}, rows)

    def moments(self, index: int) -> Moments | None:
        if self.source is not None:
            return (
                self.source.moments(index) if index < len(self.source.translation.parts) else None
            )
        dual = self.result.solution.dual
        if dual is None or not np.isfinite(dual).all():
            return None
        if isinstance((part := self.translation.parts[index]).identity, OperatorIdentity):
            return None
        return moments_of(self.translation, part, dual, self.result.kept)

    def expectations(self, index: int) -> Expectations | None:
        """What `moments` are for an identity in operators."""
        solution = self.source or self
        dual, part = solution.result.solution.dual, solution.translation.parts[index]
        algebra = solution.translation.factors.of(part.identity).algebra
        if dual is None or not np.isfinite(dual).all() or not isinstance(algebra, Words):
            return None
        values = dual[part.first_row : part.first_row + len(part.monomials)]
        return Expectations(algebra, part.monomials, -values / float(part.unit))

    def all_moments(self) -> Iterator[Moments]:
        listed = map(self.moments, range(len(self.model.identities)))
        return (moments for moments in listed if moments is not None)


def translated(
    model: Model, factors: Factors, work: Work, units: Sequence[Fraction] | None = None
) -> Translation:
    cost = model.objective * model.sign
    is_plain = all(one.cone == "sos" and not one.sparsity for one in model.identities)
    scaling = model.group.for_scaling(factors.scaling) if model.group and is_plain else None
    group = None if scaling is None else model.group
    if scaling is not None and scaling != factors.scaling:
        factors = Factors(scaling)
    return translate(model.identities, cost, model.decision_count, factors, work, units, group)


def _are_equal(first: ConicProblem, second: ConicProblem) -> bool:
    def parts(problem: ConicProblem) -> Iterator[Any]:
        yield from (problem.offset, problem.cone.sizes, problem.rhs, problem.free_cost)
        yield from (problem.cone_cost, problem.cone.classes)
        for matrix in (problem.cone_matrix, problem.free_matrix):
            yield from (matrix.indptr, matrix.indices, matrix.data)

    return first is second or all(map(np.array_equal, parts(first), parts(second)))
