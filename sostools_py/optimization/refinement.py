"""Tightening the enclosures of functions, by dividing the ranges of their arguments.

The piece with the lowest bound is halved next. Each gets its own Taylor enclosures and one small
relaxation, so the gap falls with the third or fifth power of the width. From a half-line, ever
longer parts are cut off until the functions' rates of growth settle the rest.
"""

import heapq
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import count
from typing import Any

import numpy as np

from sostools_py.algebra import intervals, monomials as mono
from sostools_py.arrays import Array
from sostools_py.errors import TooLargeError
from sostools_py.expressions import ONE, Polynomial, variables_in
from sostools_py.expressions.atoms import in_floats
from sostools_py.expressions.derivation import Cases, Cite
from sostools_py.optimization.bounds import Bound, Bounder
from sostools_py.optimization.presolved import PresolvedProblem
from sostools_py.optimization.refutation import refute
from sostools_py.optimization.stages import RelaxationSpec
from sostools_py.relaxation.options import Options
from sostools_py.runtime.progress import shown
from sostools_py.runtime.work import OutOfTime, Work, charge
from sostools_py.structure import enclosures
from sostools_py.structure.cases import Branch

QUICK_ROWS, MOST_ROWS = 90, 1100  # of a piece's relaxation: for quartic enclosures; for degree 4
FACE_WORK = 1.0  # for a proof where a function has no bound, as log has none near 0
FRACTIONAL = 1e-3  # the distance of a mean from a whole number, above the solver's error
FEW_POINTS = 2000  # whole ones, which intervals sort out sooner than relaxations do
EVALUATION_WORK = 2e-3  # of such a piece, beyond what its terms are charged
DEEPEST = 60  # halvings, after which rounding rules
ANY_VARIABLE_EVERY = 4  # halvings, since the gap may lie in the polynomial part


@dataclass(eq=False)
class Piece:
    """`leaf` continues `branch` to the bound. `parts` divide it, and may prove more."""

    branch: Branch
    leaf: Branch
    depth: int = 0
    inherited: Any = -math.inf
    relaxation: tuple[Bounder, Bound] | None = None  # its theorem is the leaf's last step
    point: dict[str, float] = field(default_factory=dict)  # the mean of the moments
    parts: list["Piece"] = field(default_factory=list)
    divider: Polynomial | None = None
    own_bound: Any = -math.inf
    is_discrete: bool = False  # it has few points, and gets no relaxation

    @classmethod
    def of(cls, branch: Branch) -> "Piece":
        piece = cls(branch, branch.fork())
        piece.take()
        return piece

    def take(self, *steps: Any) -> None:
        self.leaf.take(*steps)
        known = self.leaf.context.known
        self.own_bound = (
            math.inf if known.is_contradictory else known.span(self.leaf.goal.polynomial)[0]
        )

    @property
    def bound(self) -> Any:
        """On the goal's polynomial: a Fraction, or infinite."""
        return max(self.own_bound, min((part.bound for part in self.parts), default=-math.inf))

    def finish(self, level: Any, exact: Work | None) -> None:
        """Complete the branch's derivation, by the fewest pieces that reach the level."""
        if self.own_bound < level:
            self.branch.proof.append(Cases(self.divider, [p.branch.proof for p in self.parts]))
            for part in self.parts:
                part.finish(level, exact)
            return
        if exact and self.relaxation and not exact.is_spent:
            bounder, bound = self.relaxation
            found = bounder.exactly(bound, level, exact)
            if found is not None:
                self.leaf.proof[-1] = Cite(found.theorem, found.certificate)
        self.branch.proof += self.leaf.proof


class Refinement:
    """`visit` sees each piece once it is bounded, and `is_enough` judges a bound."""

    def __init__(
        self,
        solver: str,
        exact: bool,
        work: Work,
        visit: Callable[[Piece], None],
        is_enough: Callable[[Any], bool],
    ) -> None:
        self._options, self._exact, self._work = Options(solver, symmetry=False), exact, work
        self._visit, self._is_enough = visit, is_enough
        self._waiting: list[tuple[float, int, Piece]] = []
        self._serial, self._widths = count(), dict[str, float]()
        self.count, self.blocks = 0, list[int]()
        self.advice = ""  # about the piece that was taken last, if it lacks a range

    def add(self, piece: Piece) -> None:
        self._work.check()
        self.count += 1
        piece.branch.round()
        piece.leaf = piece.branch.fork()
        if (
            piece.branch.statement.integers
            and math.prod(piece.branch.choices().values()) <= FEW_POINTS
        ):
            self._evaluate(piece)
        else:
            self._enclose(piece)
        bound = max(piece.own_bound, piece.inherited)
        heapq.heappush(self._waiting, (bound, next(self._serial), piece))

    def _evaluate(self, piece: Piece) -> None:
        """By interval arithmetic alone, which is tight once a single point is left."""
        charge(EVALUATION_WORK)
        piece.is_discrete = True
        piece.leaf.enclose(0)
        piece.take()
        low, high = piece.leaf.box.T
        if not self._is_enough(piece.own_bound) and (low == high).all():
            piece.point = dict(zip(piece.leaf.statement.variables, low.tolist(), strict=True))
            self._visit(piece)
            if not self._is_enough(piece.own_bound):  # intervals do not judge a matrix constraint
                with suppress(TooLargeError):
                    self._relax(piece)

    def _enclose(self, piece: Piece) -> None:
        piece.leaf.enclose(self._order(piece.branch))
        piece.leaf.enclose_tails()
        piece.take()
        if not self._is_enough(piece.own_bound):
            with suppress(TooLargeError):
                self._relax(piece)
            self._visit(piece)

    def run(self) -> None:
        """Until every piece's bound is enough, one is too narrow, or the work is spent."""
        with suppress(OutOfTime):
            while self._waiting and not self._is_enough(self._waiting[0][0]):
                bound, _, piece = heapq.heappop(self._waiting)
                self.advice = piece.leaf.missing_range()
                self._work.progress.stage(f"{self.count} pieces, bound {shown(float(bound))}")
                if piece.depth == DEEPEST or (divider := self._divider(piece)) is None:
                    return
                halves = map(piece.branch.fork, piece.branch.context.cases(divider))
                piece.divider = divider
                piece.parts = [Piece(one, one.fork(), piece.depth + 1, bound) for one in halves]
                for part in piece.parts:
                    self.add(part)

    @staticmethod
    def _order(branch: Branch) -> int:
        arguments = [*map(branch.argument, branch.curves)]
        own = variables_in([branch.goal.polynomial, *arguments, *branch.region().polynomials()])
        is_linear = all(p.degree == 1 for p in arguments)
        return 4 if is_linear and mono.count_up_to(len(own), 6) <= QUICK_ROWS else 2

    def _relax(self, piece: Piece) -> None:
        goal, region, work = piece.leaf.goal.polynomial, piece.leaf.region(), self._work
        setting = PresolvedProblem.of(region, [goal], None, self._options, work, True)
        degree = max(region.degree + 2, goal.degree + goal.degree % 2) // 2 * 2
        if mono.count_up_to(len(setting.remaining), degree) > MOST_ROWS:
            degree = max(region.degree, goal.degree, 2)
        stage, bounder = (
            RelaxationSpec(degree, 1 + (degree < 4 or bool(piece.leaf.open_curves))),
            Bounder(setting, (goal, ONE), None, self._exact),
        )
        level = float(piece.inherited) if abs(piece.inherited) < 1e100 else 0.0
        bound = bounder.solve(stage, setting.scaling, level, work)
        if bound.theorem is None and bound.solution.has_converged and not setting.is_compact:
            bound = bounder.recover(bound, work.share(FACE_WORK))
        self.blocks = bound.solution.blocks
        if bound.theorem is not None and bound.theorem.bound > piece.own_bound:
            piece.take(Cite(bound.theorem, bound.certificate))
            piece.relaxation = bounder, bound
        if bound.solution.looks_unbounded:
            if proof := refute(setting, stage, work, self._exact).proof:
                piece.take(Cite(proof.theorem, proof.certificate))
        elif (moments := bound.moments) is not None:
            with np.errstate(all="ignore"):
                mean = setting.reduction.extend(moments.mean(setting.remaining)[None])[0]
            if np.isfinite(mean).all():
                piece.point = dict(zip(setting.reduction.variables, mean.tolist(), strict=True))

    def _divider(self, piece: Piece) -> Polynomial | None:
        """An unbounded argument goes first, as a rule: only a bounded part of it gets a series."""
        if piece.is_discrete:
            name, most = max(
                piece.leaf.choices().items(), key=lambda pair: pair[1], default=("", 1)
            )
            return _between_values(piece.leaf, Polynomial.variable(name)) if most > 1 else None
        leaf, arguments = piece.leaf, [*map(piece.leaf.argument, piece.leaf.open_curves)]
        cuts = ((p, enclosures.beyond(leaf.context.known.span(p))) for p in arguments)
        possible = ((abs(place), p - place) for p, place in cuts if place is not None)
        cut = min(possible, key=lambda pair: pair[0], default=(0, None))[1]
        if arguments and max(piece.own_bound, piece.inherited) == -math.inf:
            return cut
        if cut is not None and piece.depth % ANY_VARIABLE_EVERY < ANY_VARIABLE_EVERY - 1:
            return cut
        return cut if (half := self._halver(piece)) is None else half

    def _halver(self, piece: Piece) -> Polynomial | None:
        """The argument of the function that is furthest from its variable, or a wide variable."""
        leaf = piece.leaf
        own = {v: piece.point[v] for v in sorted(leaf.statement.integers) if v in piece.point}
        for name in sorted(own, key=lambda v: abs(own[v] % 1 - 0.5))[:1]:
            if abs(own[name] - round(own[name])) > FRACTIONAL:
                return Polynomial.variable(name) - math.floor(own[name]) - Fraction(1, 2)
        errors = sorted(self._errors(piece), key=lambda pair: -pair[0])
        if (
            not errors
            or errors[0][0] < 1e-12
            or piece.depth % ANY_VARIABLE_EVERY == ANY_VARIABLE_EVERY - 1
        ):
            used = variables_in([leaf.goal.polynomial, *leaf.region().polynomials()])
            free = [v for v in used if v not in leaf.curves and not leaf.is_constant(v)]
            shares = ((self._share(leaf, v), Polynomial.variable(v)) for v in free)
            errors = sorted(shares, key=lambda pair: -pair[0]) + errors
        for _, p in errors:
            low, high = span = leaf.context.known.span(p)
            if intervals.is_finite(span) and low < high:
                if p.degree == 1 and leaf.statement.integers.issuperset(p.variables):
                    x = max(p.variables, key=lambda v: self._share(leaf, v))
                    if (divider := _between_values(leaf, Polynomial.variable(x))) is not None:
                        return divider
                return p - enclosures.middle(span)
        return None

    def _errors(self, piece: Piece) -> Iterator[tuple[float, Polynomial]]:
        leaf = piece.leaf
        for name in leaf.curves:
            atom, share = leaf.context.definitions[name], self._share(leaf, name)
            if set(piece.point) >= {name, *atom.arguments[0].variables}:
                with np.errstate(all="ignore"):
                    argument: Array = atom.arguments[0].evaluate(piece.point)
                    error = abs(piece.point[name] - in_floats(atom.kind, atom.exponent, [argument]))
                yield (
                    float(np.nan_to_num(error / self._widths[name], nan=share)) + 1e-3 * share**3,
                    atom.arguments[0],
                )

    def _share(self, branch: Branch, name: str) -> float:
        """Of its first width."""
        low, high = branch.context.known.span(Polynomial.variable(name))
        width = float(min(high - low, 10**100)) if intervals.is_finite((low, high)) else 1.0
        return width / self._widths.setdefault(name, max(width, 1e-100))


def _between_values(branch: Branch, p: Polynomial) -> Polynomial | None:
    """It vanishes in the middle of the range of a whole p, if that is finite and has a middle."""
    low, high = span = branch.context.known.span(p)
    return (
        p - (low + high) // 2 - Fraction(1, 2) if intervals.is_finite(span) and low < high else None
    )


def level_below(bound: Fraction, room: float) -> Fraction:
    """A short number that gives up part of the room."""
    return enclosures.rounded(
        bound - Fraction(room) / 2, Fraction(10) ** math.floor(math.log10(room / 2)), False
    )
