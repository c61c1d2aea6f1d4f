"""Strategies for the minimum of a formula, which is the least of its cases' minima."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from sostools_py.arrays import Array
from sostools_py.errors import TooLargeError
from sostools_py.expressions import ONE, variables_in
from sostools_py.expressions.derivation import Cite
from sostools_py.kernel.formula_points import graphs, projected
from sostools_py.kernel.theorem import Empty, LowerBound, NoLowerBound
from sostools_py.local.escapes import escaping_curve
from sostools_py.optimization.formula_state import FormulaMinimization
from sostools_py.optimization.options import MinimizeOptions
from sostools_py.optimization.refinement import Piece, Refinement
from sostools_py.optimization.stages import LEMMA_WORK, further
from sostools_py.runtime.work import OutOfTime, Work
from sostools_py.search.incumbent import level_above
from sostools_py.search.scheduler import Once
from sostools_py.status import Status
from sostools_py.structure.affine import AffineScaling
from sostools_py.structure.cases import Branch
from sostools_py.structure.ranges import implied_ranges
from sostools_py.structure.unfolding import MOST_CASES

SAMPLES, DESCENTS = 200, 4  # random points, and the best of them that start a descent
DESCENT_SHARE = 0.15  # of the work, for the first descents
DESCENT_EVERY = 4  # halvings, even of a piece that holds a known point


class Unfolding(Once[FormulaMinimization]):
    name = "dividing the formulas into cases"

    def run(self, state: FormulaMinimization, work: Work) -> Iterator[Any]:
        state.pieces = [*map(Piece.of, state.unfolder.branches(state.root))]
        yield from ()


class FormulaDescents(Once[FormulaMinimization]):
    name = "descents from random points"

    def applies(self, state: FormulaMinimization) -> bool:
        return bool(state.pieces)

    def run(self, state: FormulaMinimization, work: Work) -> Iterator[Any]:
        graph, pieces = state.graph, state.pieces or []
        work = (further(work) if len(pieces) > 1 else work).part(DESCENT_SHARE)
        for piece in pieces:
            starts = graph.starts(SAMPLES // len(pieces) + 1, piece.branch.box)
            points, values = graph.checked(starts)
            yield points
            best = np.vstack([points[np.argsort(values)], starts])
            for start in best[: -(-DESCENTS // len(pieces))]:
                yield _descended(state, start, work)


class CaseMinima:
    """Each step takes one case, with an equal part of the work that is left."""

    name = "minimizing a polynomial case"
    _done = 0
    _work: Work | None = None

    def cost(self, state: FormulaMinimization) -> float | None:
        return 0.0 if self._done < len(_plain(state)) else None

    def step(self, state: FormulaMinimization, work: Work) -> Iterator[Any]:
        count, waiting = len(state.pieces or ()), _plain(state)[self._done :]
        self._work = self._work or (further(work) if count > 1 else work)
        work = self._work.part(1 / (len(waiting) + (len(_plain(state)) < count)))
        self._done += 1
        if waiting[0].own_bound >= state.enough:
            return
        piece = waiting[0]
        if not _is_compact(piece.leaf):
            piece = _below_best(state, piece, _is_compact)
        goal, region = piece.leaf.goal.polynomial, piece.leaf.region()
        how = _within(state.how, variables_in([goal, *region.polynomials()]))
        try:
            found = state.global_minimum((goal, ONE), region, None, how, work, cutoff=state.enough)
        except (OutOfTime, TooLargeError) as error:
            has_nothing = piece.own_bound == -math.inf and state.incumbent.value == math.inf
            if isinstance(error, TooLargeError) and has_nothing:
                raise
            state.obstacle = str(error) or "the time limit was reached"
            return
        state.results.append(found)
        if isinstance(found.theorem, LowerBound | Empty):
            piece.take(Cite(found.theorem, found.certificate))
        points = state.graph.points_from(found.variables, found.points)
        if len(state.graph.checked(points)[0]) < len(points):
            points = state.graph.projected(points, work)
        state.incumbent.offer(state.graph.checked(points)[0], is_precise=True)
        if piece.own_bound < state.enough:
            state.obstacle = found.message.rpartition("; ")[2]
        yield state.incumbent


class FormulaCurve(Once[FormulaMinimization]):
    """A case may hold more than the formula's graph, so the curve is sought on that itself."""

    name = "seeking a curve along which the objective has no bound"

    def applies(self, state: FormulaMinimization) -> bool:
        is_suspect = any(found.status is Status.UNBOUNDED for found in state.results)
        return is_suspect and not state.statement.integers

    def run(self, state: FormulaMinimization, work: Work) -> Iterator[Any]:
        statement, objective = state.statement, state.statement.objective
        for region in islice(graphs(statement), MOST_CASES):
            how = _within(state.how, variables_in([objective, *region.polynomials()]))
            found = state.polynomial_minimum(
                (objective, ONE), region, None, how, work.share(LEMMA_WORK)
            )
            if isinstance(found.theorem, NoLowerBound) and found.witness is not None:
                curve = {v: found.witness.curve.get(v, 0) for v in statement.variables}
                yield replace(
                    found.witness, curve=curve, theorem=projected(statement, found.theorem)
                )
                return


class EnclosedCurve(Once[FormulaMinimization]):
    name = "seeking a curve along which the functions outgrow every bound"

    def applies(self, state: FormulaMinimization) -> bool:
        return state.witness is None and len(_plain(state)) < len(state.pieces or ())

    def run(self, state: FormulaMinimization, work: Work) -> Iterator[Any]:
        for piece in state.pieces or ():
            if piece.branch.curves and piece.own_bound == -math.inf:
                box, points = piece.branch.box, state.incumbent.points
                if witness := escaping_curve(state.graph, box, points, work):
                    yield witness
                    return


class Enclosures(Once[FormulaMinimization]):
    """It goes last, since the better the best point is, the fewer pieces it needs."""

    name = "tightening the enclosures of functions"

    def applies(self, state: FormulaMinimization) -> bool:
        return state.witness is None and len(_plain(state)) < len(state.pieces or ())

    def forecast(self, state: FormulaMinimization) -> float:
        return math.inf

    def run(self, state: FormulaMinimization, work: Work) -> Iterator[Any]:
        how, visit = state.how, partial(_visit, state)
        state.refinement = refinement = Refinement(
            how.options.solver, how.exact, further(work), visit, lambda bound: bound >= state.enough
        )
        for piece in state.pieces or ():
            if piece.branch.curves:
                refinement.add(_with_ranges(state, piece))
        if how.order is None:
            refinement.run()
        state.obstacle = refinement.advice or state.obstacle
        yield state.incumbent


def _plain(state: FormulaMinimization) -> list[Piece]:
    return [piece for piece in state.pieces or () if not piece.branch.curves]


def _descended(state: FormulaMinimization, start: Array, work: Work) -> Array:
    graph = state.graph
    return graph.checked(graph.projected(graph.descended(start, work)[None], work))[0]


def _visit(state: FormulaMinimization, piece: Piece) -> None:
    """Descend from the mean of a piece's moments."""
    if piece.point and piece.own_bound < state.enough:
        start = state.graph.points_from([*piece.point], np.array([[*piece.point.values()]]))
        is_near = abs(state.incumbent.points - start) <= np.ptp(piece.branch.box, axis=1)
        if not is_near.all(axis=1).any() or not piece.depth % DESCENT_EVERY:
            state.incumbent.offer(_descended(state, start[0], state.work))


def _below_best(
    state: FormulaMinimization, piece: Piece, becomes_bounded: Callable[[Branch], bool]
) -> Piece:
    """Its part up to just above the best value, if that is bounded; else all of it."""
    if state.incumbent.value == math.inf:
        return piece
    divider = piece.leaf.goal.polynomial - level_above(state.incumbent.value)
    above, below = map(piece.branch.fork, piece.branch.context.cases(divider))
    if not becomes_bounded(below):
        return piece
    piece.divider, piece.parts = divider, [Piece.of(above), Piece.of(below)]
    return piece.parts[1]


def _with_ranges(state: FormulaMinimization, piece: Piece) -> Piece:
    """An objective that grows, as sin(x) + x^2 does, bounds the arguments of its functions."""

    def becomes_bounded(branch: Branch) -> bool:
        state.unfolder.bound_arguments(branch)
        return not branch.open_curves

    is_open = piece.branch.open_curves and piece.own_bound < state.enough
    return _below_best(state, piece, becomes_bounded) if is_open else piece


def _is_compact(branch: Branch) -> bool:
    region = branch.region()
    variables = variables_in([branch.goal.polynomial, *region.polynomials()])
    return bool(implied_ranges(region, variables).is_bounded.all())


def _within(how: MinimizeOptions, variables: Sequence[str]) -> MinimizeOptions:
    """The user's choices, for a problem in these variables."""
    options = how.options
    if isinstance(options.scaling, AffineScaling):
        axes = {v: axis for v, axis in options.scaling.axes.items() if v in variables}
        options = replace(options, scaling=AffineScaling(axes))
    return replace(how, options=replace(options, symmetry=options.symmetry is not False))
