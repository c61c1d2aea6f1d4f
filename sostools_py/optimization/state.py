"""The state of one minimization of a polynomial, or of one ratio, on a polynomial set."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from sostools_py.algebra.conjugates import Conjugates
from sostools_py.arrays import Array
from sostools_py.branching.strategies import BranchingState
from sostools_py.errors import TooLargeError
from sostools_py.expressions import Polynomial
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.theorem import AllMinimizers
from sostools_py.local.model import LARGE
from sostools_py.optimization.bounds import Bound, Bounder
from sostools_py.optimization.options import MinimizeOptions
from sostools_py.optimization.presolved import PresolvedProblem
from sostools_py.optimization.results import Optimum, Step
from sostools_py.optimization.sparse_stages import FEW_TERMS
from sostools_py.optimization.stages import RelaxationSpec
from sostools_py.runtime.work import Work
from sostools_py.search.descents import Descender
from sostools_py.search.incumbent import SLACK, tolerance
from sostools_py.search.state import ProvedBound
from sostools_py.structure.phases import complex_variables, representatives, symmetry_of

# The minimum of another polynomial on another set, in the variables given, without a tree.
Lemma = Callable[
    [Polynomial, SemialgebraicSet, tuple[str, ...] | None, MinimizeOptions, Work], Optimum
]


@dataclass(eq=False, kw_only=True)
class Minimization(BranchingState):
    """It also takes a `Bound`, which is a solved relaxation with or without a theorem."""

    objective: tuple[Polynomial, Polynomial]
    region: SemialgebraicSet
    how: MinimizeOptions
    lemma: Lemma
    integers: frozenset[str] = frozenset()
    explores: bool = True  # begins with descents from random points

    # After presolving:
    bounder: Bounder | None = None
    descender: Descender = field(init=False)
    stages: Iterator[RelaxationSpec] | None = None  # still to come; None once none will be tried

    relaxations: list[Bound] = field(default_factory=list)
    history: list[Step] = field(default_factory=list)
    relaxation_work: float = 0.0
    has_all_atoms: bool = False  # the last moments were flat, and their atoms are the points
    minimizers: AllMinimizers | None = None
    obstacle: str = ""  # why the relaxations ended early
    refusal: TooLargeError | None = None  # of the first; it is raised unless a tree gives a bound

    def relax_by(self, bounder: Bounder, stages: Iterable[RelaxationSpec]) -> None:
        self.bounder, self.stages = bounder, iter(stages)
        self.descender = Descender(bounder.setting.search(*self.objective), self.incumbent)

    @property
    def setting(self) -> PresolvedProblem:
        assert self.bounder is not None
        return self.bounder.setting

    @cached_property
    def is_large_quadratic(self) -> bool:
        """Then a tree's first node is the first relaxation, and far cheaper to build.

        Not so with free phases and a dense objective: the tree has no sparsity to use, and must
        cover a circle of minimizers.
        """
        is_large = self.may_branch and len(self.variables) > LARGE and not self.how.exact
        if not is_large or max(self.objective[0].degree, self.region.degree) != 2:
            return False
        is_dense = len(self.objective[0].terms.values) > FEW_TERMS * len(self.variables) ** 2
        return not (is_dense and self.phases)

    @cached_property
    def phases(self) -> Conjugates | None:
        """What leaves it unchanged, if that includes a circle of phases of complex variables."""
        if self.integers or not complex_variables(self.variables):
            return None
        fixed = [*self.objective, *self.region.nonzero]
        found = symmetry_of(fixed, [self.region.relaxed()], self.variables)
        return found if found.lattice is not None and found.lattice.normals.size else None

    def orbits(self) -> tuple[Array, Array] | None:
        """A point of each circle of minimizers, and its place. None if no phase moves any."""
        if not len(points := self.incumbent.points) or self.phases is None:
            return None
        return representatives(points, self.variables, self.scales, self.phases)

    @property
    def scales(self) -> Array:
        return self.descender.search.scales if self.bounder else np.ones(len(self.variables))

    @property
    def is_as_stated(self) -> bool:
        """Only then is a list of all its minimizers one of the user's."""
        return not self.how.is_rounded and (self.bounder is None or self.bounder.leeway is None)

    @property
    def work_left(self) -> float:
        return min(self.work.remaining, self.allowance - self.branching_work)

    @property
    def best_relaxation(self) -> Bound | None:
        proved = (bound for bound in self.relaxations if bound.value > -math.inf)
        return max(proved, key=lambda bound: bound.value, default=None)

    @property
    def leading_relaxation(self) -> Bound | None:
        """The best, unless a tree has a better bound."""
        best = self.best_relaxation
        return best if best is not None and best.value >= self.bound else None

    @property
    def likely(self) -> Bound | None:
        """The highest unproved value at which a solve converged, and that no point contradicts."""
        value = self.incumbent.value
        own = (b for b in self.relaxations if b.falls_short and b.solution.result.is_feasible)
        own = (b for b in own if b.solution.result.gap <= tolerance(b.estimate))
        own = (b for b in own if b.estimate <= value + SLACK * tolerance(value))
        ranked = sorted(own, key=lambda bound: -bound.estimate)
        return next((bound for bound in ranked if bound.solution.looks_feasible), None)

    def take(self, finding: Any) -> str:
        if not isinstance(finding, Bound):
            return super().take(finding)
        if finding not in self.relaxations:
            self.relaxations.append(finding)
        if finding.value == -math.inf:
            return "no bound"
        return super().take(proved_by(finding, finding.value))


def proved_by(bound: Bound, value: float) -> ProvedBound:
    assert bound.theorem is not None
    source = str(bound.stage) if bound.certificate else "the ranges of the variables"
    return ProvedBound(value, bound.theorem, bound.certificate, source, lambda: details_of(bound))


def details_of(bound: Bound) -> dict[str, Any]:
    return {
        "order": bound.stage.order,
        "relaxation": str(bound.stage),
        "moments": bound.moments,
        "blocks": bound.solution.blocks,
        "report": bound.solution.report,
    }
