"""Strategies for the minimum at whole points, by theorems about real ones that the root cites."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

from sostools_py.branching.root import Root
from sostools_py.errors import TooLargeError
from sostools_py.expressions import Constraint, Polynomial
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.covers import Node
from sostools_py.kernel.reductions import BEST_BOUND, Finding, claim, without_matrices
from sostools_py.kernel.theorem import Empty, LowerBound
from sostools_py.local.curves import Witness, whole_witness
from sostools_py.optimization.options import MinimizeOptions
from sostools_py.optimization.results import Optimum
from sostools_py.optimization.stages import for_a_lemma, further
from sostools_py.optimization.state import Minimization
from sostools_py.relaxation.options import Options
from sostools_py.runtime.work import OutOfTime, Work
from sostools_py.search.scheduler import Once

TRIAL = 0.2  # work for a tree on unbounded ranges, before lemmas are sought
MOST_GAPS = 20  # between a variable's values, each of which one relaxation gets as a constraint
LARGEST_MATRIX = 8  # whose eigenvalues' signs are written as polynomial inequalities


def on_scalar_set(
    region: SemialgebraicSet, minimum: Callable[[SemialgebraicSet], Optimum]
) -> Optimum:
    """A tree takes no matrix, so it gets the same set in scalar inequalities."""
    if any(len(matrix) > LARGEST_MATRIX for matrix in region.matrices):
        raise TooLargeError(
            f"with integers=, a matrix constraint has at most {LARGEST_MATRIX} rows"
        )
    scalar, reduction = without_matrices(region)
    found = minimum(scalar)
    if found.status not in BEST_BOUND:
        return found
    status = claim(BEST_BOUND, Finding(BEST_BOUND[found.status], [reduction])).status
    return found if status is found.status else replace(found, status=status)


class RealLemmas(Once[Minimization]):
    """The real minimum bounds the whole one. Others enclose the points as good as the best."""

    name = "bounds from the real problem"

    def applies(self, state: Minimization) -> bool:
        root = state.root
        if root is None or not (state.integers and state.may_branch and state.is_open):
            return False
        return not root.is_closed and (root.bound == -math.inf or bool(root.unbounded()))

    def forecast(self, state: Minimization) -> float:
        return TRIAL

    def run(self, state: Minimization, work: Work) -> Iterator[Any]:
        root, work = state.root, further(work)
        assert root is not None
        model = root.model
        if (found := _lemma(state, root, model.objective, (model.region, None), work)) is not None:
            if found.witness and (whole := _whole_curve(state, found.witness, work)):
                yield whole
                return
            for point in found.points if root.node else ():
                root.heuristics.start_from(point, root.node, work)
        for name in root.unbounded():
            j, x = model.variables.index(name) + 1, Polynomial.variable(name)
            for side, p in enumerate((x, -x)):
                if root.node and math.isinf(root.node[:2][side][j]):
                    _lemma(state, root, p, root.below_best(), work)
            if (node := root.narrow()) and math.isinf(node.high[j] - node.low[j]):
                break
        root.restart()
        yield from root.proved()
        yield state.incumbent


class OneRelaxation(Once[Minimization]):
    """Of the real problem with the gaps between whole numbers taken out."""

    name = "one relaxation without the gaps between whole numbers"

    def applies(self, state: Minimization) -> bool:
        return state.root is not None and not state.may_branch

    def run(self, state: Minimization, work: Work) -> Iterator[Any]:
        root = state.root
        assert root is not None
        if (node := root.node) is None:
            yield from root.proved()
            return
        model = root.model
        region = SemialgebraicSet.where([*model.region.constraints(), *_gaps(root, node)])
        found = state.lemma(model.objective, region, model.variables, state.how, work)
        _cite(root, found, None)
        state.history += found.history
        details = {
            k: getattr(found, k) for k in ("order", "relaxation", "blocks", "report", "moments")
        }
        for proved in root.proved():
            yield replace(proved, source=found.relaxation or proved.source, details=details.copy)
        for point in found.points:
            root.heuristics.start_from(point, node, work)
        root.heuristics.explore(node, work)
        yield state.incumbent


def _whole_curve(state: Minimization, real: Witness | None, work: Work) -> Witness | None:
    """The tree's set is closed, so a curve in it may lie on the edge of a strict constraint."""
    objective, region = state.objective[0], state.region
    if region.positive or region.nonzero:
        how = MinimizeOptions(Options(state.how.options.solver))
        real = state.lemma(objective, region, state.variables, how, for_a_lemma(work)).witness
    return whole_witness(real, region, objective, state.integers) if real else None


def _gaps(root: Root, node: Node) -> Iterator[Constraint]:
    for j, name in enumerate(root.model.variables, 1):
        if name in root.model.integers and node.high[j] - node.low[j] <= MOST_GAPS:
            x, low, high = Polynomial.variable(name), int(node.low[j]), int(node.high[j])
            between = [(x - k) * (x - k - 1) for k in range(low, high)]
            yield from [between[0] == 0] if high == low + 1 else [g >= 0 for g in between]
            yield from (x >= low, x <= high)


def _lemma(
    state: Minimization,
    root: Root,
    p: Polynomial,
    part: tuple[SemialgebraicSet, Fraction | None],
    work: Work,
) -> Optimum | None:
    """`part` is the set, and the level of the objective at which it was cut off."""
    how = MinimizeOptions(Options(state.how.options.solver), state.how.exact)
    with suppress(OutOfTime, TooLargeError):
        found = state.lemma(p, part[0], state.variables, how, for_a_lemma(work))
        _cite(root, found, part[1])
        return found
    return None


def _cite(root: Root, found: Optimum, level: Fraction | None) -> None:
    if isinstance(found.theorem, LowerBound | Empty) and root.node:
        root.proof_log.cite(found.theorem, found.certificate, level)
