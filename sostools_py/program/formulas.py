"""A constraint with formulas or on an open set, as constraints on closed polynomial sets.

Those hold the user's set, with each function's value as a further coordinate. Cases, roots, circles
and cleared denominators describe it exactly, but for the poles. A series, a constant's range, a
filled pole or a weakened strict inequality makes it larger, so the constraint asks for more: the
program is restricted.

Where a solution is held back by a series, that is made longer, and then its range is split.
"""

import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from sostools_py.algebra import intervals, monomials as mono, names
from sostools_py.algebra.stacks import Axes
from sostools_py.arrays import Array
from sostools_py.errors import InputError
from sostools_py.expressions import Condition, Constraint, Polynomial, variables_in
from sostools_py.expressions.derivation import Unfold
from sostools_py.expressions.identity import Identity
from sostools_py.expressions.knowledge import Knowledge
from sostools_py.expressions.lifting import FALSE, Circle, Lifted, polynomials_of
from sostools_py.expressions.relations import direction
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.expressions.tasks import Task, leaves_of
from sostools_py.kernel import definitions
from sostools_py.kernel.contexts import Context
from sostools_py.kernel.reductions import Kind, Reduction, is_dense_in_relaxed
from sostools_py.kernel.theorem import Inhabited
from sostools_py.moments.sequence import Moments
from sostools_py.program import pieces, samples
from sostools_py.program.model import Guess, ProgramConstraint
from sostools_py.relaxation.multipliers import sos_identity
from sostools_py.structure import enclosures
from sostools_py.structure.cases import Branch
from sostools_py.structure.unfolding import Unfolder

ORDERS = (2, 4, 6, 8)  # of a series; each doubles the size of the program
ACCURACY = 1e-3  # of a function's range: a series this close is not made longer
SHARPER = 1e-4  # the factor on that at each refinement, so that the first reaches the default gap
MOST_PIECES, MOST_CASES = 16, 64  # of one case at one refinement, and of one constraint in all
MOST_EQUATIONS = 4000  # of a refined constraint; with more, a solve takes well over ten seconds
NONLINEAR_ORDER = 4  # of a function that stays a variable: more pieces then cost less than terms
IDLE = 1e-6  # a case with less of the constraint's dual mass does not hold the solution back
SHARP = Fraction(1, 10**10)  # of a value: an enclosure this narrow is lost in the solver's error
OVERLAP = 1e-6  # of an angle's range beyond a period, which rounding cannot account for

ENCLOSED = Reduction(Kind.RESTRICTION, "a function is replaced by bounds on it")
ROUNDED = Reduction(Kind.RESTRICTION, "a constant is replaced by bounds on it")
ASSUMED = Reduction(Kind.RESTRICTION, "a comparison of constants is taken as true")
LIFTED = Reduction(Kind.RESTRICTION, "a root is one more variable, which may need a higher degree")
CLOSED = Reduction(Kind.RESTRICTION, "a set with strict constraints or poles is taken closed")


class Case(NamedTuple):
    """target >= 0 on the region, which is imposed with its strict constraints relaxed."""

    target: Polynomial
    region: SemialgebraicSet
    box: Array  # the evident range of each of the user's variables
    reductions: list[Reduction]
    source: Branch | None = None  # before its functions were enclosed
    accuracy: float = ACCURACY  # that was asked of their series
    axes: Axes | None = None  # of a piece, which is written in local coordinates


def polynomial_cases(statement: Lifted, degree: int | None) -> Iterator[Case]:
    """If each target is >= 0 on its set, so is the objective where it is defined on the given."""
    unfolder = Unfolder(clears="always")
    for branch in unfolder.branches(_root(statement)):
        if advice := branch.missing_range():
            raise InputError(advice)
        enclosed = _enclosed(branch, degree, ACCURACY)[0]
        region = enclosed.region()
        holes = _holes(enclosed, region)
        losses = _losses(enclosed, region, bool(holes))
        region = replace(region, nonzero=holes)
        yield Case(enclosed.goal.polynomial, region, branch.box, losses, branch)


def _enclosed(source: Branch, degree: int | None, accuracy: float) -> tuple[Branch, int]:
    """With the shortest series that is accurate enough, or else the longest; and its order."""
    branch, order = source.fork(), 0
    if curves := branch.curves:
        orders = _orders(branch, degree)
        if accuracy == ACCURACY and _argument_degree(branch) == 1:
            branch.take(*(Unfold(name, True) for name in curves))
        tries = ((n, exactly) for exactly in (True, False) for n in orders)
        close = (one for one in tries if _error(branch, curves, *one) <= accuracy)
        order, exactly = next(close, (orders[-1], False))
        branch.enclose(order, exactly)
    return branch, order


def _degree_for(target: Polynomial, region: SemialgebraicSet, branch: Branch, order: int) -> int:
    """At which each series that remains can be multiplied by all that multiplies its function.

    It is odd, so that the linear bounds of the piece reach the highest terms.
    """
    remaining = [name for name in branch.curves if name in target.variables]
    products = (order * branch.argument(k).degree + target.diff(k).degree for k in remaining)
    return max(target.degree, region.degree, *products) | 1


def _argument_degree(branch: Branch) -> int:
    return max((branch.argument(name).degree for name in branch.curves), default=0)


def _orders(branch: Branch, degree: int | None) -> list[int]:
    most = (degree or ORDERS[-1]) / _argument_degree(branch)
    return [order for order in ORDERS if order <= most] or [ORDERS[0]]


def _halves(branch: Branch, degree: int | None, accuracy: float, most: int) -> list[Branch]:
    """Halves the range of the argument whose series is worst, until all are accurate enough."""
    order = _orders(branch, degree)[-1]

    def rated(piece: Branch) -> tuple[float, str, Branch]:
        return *max((_error(piece, [name], order, False), name) for name in piece.curves), piece

    halves = [rated(branch)]
    while len(halves) < most:
        halves.sort(key=itemgetter(0))
        error, name, worst = halves[-1]
        low, high = span = worst.context.known.span(argument := worst.argument(name))
        if error <= accuracy or not low < high:
            break
        halves[-1:] = map(rated, worst.fork().divided(argument - enclosures.middle(span)))
    return [piece for _, _, piece in halves]


def _root(statement: Lifted) -> Branch:
    return Branch(statement, Context.of(statement, statement.objective >= 0))


def _holes(branch: Branch, region: SemialgebraicSet) -> tuple[Polynomial, ...]:
    """What has no zero in the user's set, but may have one in `region.relaxed()`.

    The region omits a strict condition that follows from what the branch knows, which includes
    that condition. So each is tested anew, against the closed set alone.
    """
    # The strict inequalities between the cases of abs, min and max may be weak, by continuity.
    if not _strict(leaf for one in branch.statement.given for leaf in leaves_of(one)):
        return ()
    known = Knowledge().adding(region.relaxed().constraints())
    closed, circles = branch.fork(replace(branch.context, known=known)), branch.statement.circles

    def may_vanish(p: Polynomial) -> bool:
        if angles := [circles[v] for v in p.variables if v in circles]:
            # An end of the range is met again on the circle, if that is longer than a period.
            return any((c.high - c.low) * abs(c.rate) < 2 * math.pi + OVERLAP for c in angles)
        Unfolder().sign(closed, p)
        return not closed.context.known.shows(Constraint(p, "!="))

    return tuple(filter(may_vanish, _strict(branch.context.known.conditions)))


def _strict(conditions: Iterable[Condition]) -> list[Polynomial]:
    scalars = (one for one in conditions if isinstance(one, Constraint))
    return [one.polynomial for one in scalars if one.relation in (">", "!=")]


def _losses(branch: Branch, region: SemialgebraicSet, has_holes: bool) -> list[Reduction]:
    """Whatever is not known to be described exactly counts as a loss."""
    statement, circles = branch.statement, branch.statement.circles.values()
    # A constant root is a number to the user. As a variable, it takes up the multipliers' degree.
    roots = {v for v, atom in branch.atoms.items() if atom.is_root and not branch.is_constant(v)}
    exact = roots | {name for circle in circles for name in circle[:2]} | set(statement.variables)
    others = {*branch.goal.polynomial.variables, *region.variables} - exact
    # That a range holds a whole period is known only to rounding error.
    is_rounded = others or any(math.isfinite(circle.high - circle.low) for circle in circles)
    if not all(map(branch.is_constant, others)):
        return [ENCLOSED]
    if _hangs_on_constants(branch):
        return [ASSUMED]
    has_roots = roots & {*branch.goal.polynomial.variables, *region.variables}
    return [CLOSED] * has_holes + [ROUNDED] * bool(is_rounded) + [LIFTED] * bool(has_roots)


def _hangs_on_constants(branch: Branch) -> bool:
    """A comparison of constants alone is left out of the region, though it may be false.

    It may be written so, or be what one case leaves of a condition such as max(x, pi) >= c.
    """
    atoms = branch.context.definitions
    constants = {name for name in atoms if branch.is_constant(name)}
    if not constants:
        return False
    spans = samples.spans_at(replace(branch.statement, definitions=atoms), {})
    defining = {
        direction(fact.polynomial)[0]
        for name in constants
        for fact in definitions.facts(name, atoms)
        if isinstance(fact, Constraint) and fact.relation == "==" and fact.polynomial.degree
    }

    def is_doubtful(one: Condition) -> bool:
        own = variables_in(polynomials_of([one]))
        if not own or not constants.issuperset(own):
            return False
        if not isinstance(one, Constraint):
            return True
        if one.relation == "==":
            return direction(one.polynomial)[0] not in defining
        low, high = intervals.span_of(one.polynomial.terms, spans)
        return not {">=": low >= 0, ">": low > 0, "!=": low > 0 or high < 0}[one.relation]

    written = (leaf for one in branch.statement.given for leaf in leaves_of(one))
    return any(map(is_doubtful, (*written, *branch.context.known.conditions)))


@dataclass(frozen=True, eq=False)
class Enclosure:
    """The statement's objective is >= 0 on its set, as an `Approximation`."""

    statement: Lifted
    cases: Sequence[Case]
    rows: tuple[ProgramConstraint, ...]  # one for each case
    pose: Callable[..., Identity] | None = None  # of a target and a set, and perhaps a degree
    degree: int | None = None  # the user's limit

    @classmethod
    def closed(
        cls, target: Polynomial, region: SemialgebraicSet, row: ProgramConstraint
    ) -> "Enclosure":
        """For polynomials, where the row has the region's strict constraints as weak."""
        statement = Lifted.of(Task(target, [*region.constraints()], []), None, "add_sos")
        box = Branch(statement, Context.of(statement, FALSE)).box
        return cls(statement, [Case(target, region, box, [CLOSED])], (row,))

    @property
    def reduction(self) -> Reduction:
        clauses = {one.what: 0 for case in self.cases for one in case.reductions}
        return Reduction(Kind.RESTRICTION, " and ".join(clauses))

    def outer(self, guess: Guess | None) -> list[Identity]:
        losses = {one for case in self.cases for one in self._losses(case)}
        if not losses:
            return [row.identity for row in self.rows]
        is_exact = guess is None or guess.is_for_proof
        is_rounded = not is_exact and losses == {ROUNDED}
        if is_rounded and self.pose and all(map(_is_sharp, self._constants.values())):
            rounded = map(self._with_constants, self.cases)
            return [self.pose(target, region.relaxed()) for target, region in rounded]
        points = [*self._inside]
        for place in self._tight(guess) if guess else ():
            points += samples.near(self.statement, place, self._inside)
        rows = (self._at(point, is_exact) for point in points)
        return [row for row in rows if row is not None]

    def recentred(self, guess: Guess) -> "Enclosure":
        """With finer enclosures in the cases where the dual lies, or in all if there is none."""
        coarse = {
            id(case.source): (case, row)
            for case, row, _ in self._active(guess)
            if case.source and case.source.curves
        }
        spare = (MOST_CASES - len(self.cases)) // max(len(coarse), 1)
        if not coarse or spare < 1:
            return self
        pairs = [
            p for p in zip(self.cases, self.rows, strict=True) if id(p[0].source) not in coarse
        ]
        for case, row in coarse.values():
            pairs += self._refined(case, row, min(MOST_PIECES, spare + 1))
        if sum(_equation_count(row.identity) for _, row in pairs) > MOST_EQUATIONS:
            return self
        return replace(self, cases=[case for case, _ in pairs], rows=tuple(r for _, r in pairs))

    def _active(self, guess: Guess) -> list[tuple[Case, ProgramConstraint, Moments | None]]:
        """The cases that hold the solution back, with their duals."""
        duals, vector = [*map(guess.moments, self.rows)], self.rows[0].identity.vector
        masses = [0.0 if one is None else abs(samples.mass(one, vector)) for one in duals]
        listed = zip(self.cases, self.rows, duals, masses, strict=True)
        return [(case, row, one) for case, row, one, m in listed if not m < IDLE * max(masses)]

    def _refined(
        self, case: Case, row: ProgramConstraint, most: int
    ) -> Iterator[tuple[Case, ProgramConstraint]]:
        assert case.source and self.pose
        accuracy, limit = case.accuracy * SHARPER, self.degree
        if not pieces.is_affine(case.source):
            limit = min(limit or ORDERS[-1], NONLINEAR_ORDER * _argument_degree(case.source))
        for source in _halves(case.source, limit, accuracy, most):
            branch, order = _enclosed(source, limit, accuracy)
            targets, region = pieces.eliminated(branch, branch.region().relaxed())
            axes = pieces.local_axes(branch)
            local = partial(pieces.localized, axes=axes, names=self._local_names)
            for target in targets:
                least = _degree_for(target, region, branch, order) - 2 * bool(row.identity.vector)
                own = Case(local(target), region.map(local), branch.box, [ENCLOSED], source)
                identity = self.pose(own.target, own.region, degree=max(least, self.degree or 0))
                refined = ProgramConstraint(identity, refines=row.refines or row)
                yield own._replace(accuracy=accuracy, axes=axes), refined

    @cached_property
    def _local_names(self) -> dict[str, str]:
        own = self.statement.variables
        taken = [*own, *self.statement.definitions, *self.rows[0].identity.vector]
        return dict(zip(own, names.fresh_names("local", len(own), taken), strict=True))

    @cached_property
    def _inside(self) -> list[Inhabited]:
        return samples.scattered(self.statement, (case.box for case in self.cases))

    def _losses(self, case: Case) -> list[Reduction]:
        """Those that remain after a closer look, which is made only if a status depends on it."""
        if CLOSED not in case.reductions:
            return case.reductions
        region = case.region if ROUNDED not in case.reductions else self._with_constants(case)[1]
        is_closure = any(is_dense_in_relaxed(region, point.centre) for point in self._inside)
        return [one for one in case.reductions if not (is_closure and one is CLOSED)]

    @cached_property
    def _constants(self) -> dict[str, intervals.Interval]:
        spans = samples.spans_at(self.statement, {})
        constants = filter(_root(self.statement).is_constant, self.statement.definitions)
        return {name: spans[name] for name in constants}

    def _with_constants(self, case: Case) -> tuple[Polynomial, SemialgebraicSet]:
        values = {name: span[0] for name, span in self._constants.items()}
        kept = SemialgebraicSet.where(
            one
            for one in case.region.constraints()
            if any(v not in values for p in polynomials_of([one]) for v in p.variables)
        )
        return case.target.subs(values), kept.map(lambda p: p.subs(values))

    def _tight(self, guess: Guess) -> Iterator[Array]:
        """Where each case's dual measure seems to lie, in the user's variables."""
        for case, _, moments in self._active(guess):
            if moments is None:
                continue
            for atom in samples.landmarks(moments, self.rows[0].identity.vector):
                place = dict(zip(moments.variables, atom, strict=True))
                for name, (centre, radius) in (case.axes or {}).items():
                    place[name] = centre + radius * place.get(self._local_names[name], 0.0)
                for name, circle in self.statement.circles.items():
                    angle = math.atan2(place.get(circle.sine, 0), place.get(circle.cosine, 1))
                    place[name] = _on_circle(angle, circle)
                yield np.clip([place.get(v, 0.0) for v in self.statement.variables], *case.box.T)

    def _at(self, point: Inhabited, is_exact: bool) -> Identity | None:
        """The constraint there. For an exact one, only the known part may have to be rounded."""
        statement, vector = self.statement, self.rows[0].identity.vector
        centre = {v: c for v, c in point.centre.items() if v not in vector}
        spans = samples.spans_at(statement, centre, point.radii)
        spans = {v: spans[v] for v in statement.objective.variables if v not in vector}
        if not all(map(intervals.is_finite, spans.values())):
            return None
        target = statement.objective.subs({v: a for v, (a, b) in spans.items() if a == b})
        is_exact = is_exact or not all(map(_is_sharp, spans.values()))
        if is_exact and not set(target.variables) <= set(vector):
            is_known = target.terms.decisions == 0
            known = Polynomial(target.terms.take(is_known))
            if vector or (target - known).degree:
                return None
            highest = enclosures.outward(intervals.span_of(known.terms, spans))[1]
            target = target - known + Fraction(highest)
        target = target.subs({v: span[0] for v, span in spans.items()})
        return sos_identity(target, SemialgebraicSet(), 0, vector=vector)


def _is_sharp(span: intervals.Interval) -> bool:
    """Whether an end may stand for the value. The cosine of a huge angle is only in [-1, 1]."""
    return intervals.is_finite(span) and span[1] - span[0] <= SHARP * max(1, abs(span[0]))


def _equation_count(identity: Identity) -> int:
    slot, size = identity.squares[0], len(identity.vector)
    degree = 2 * (slot.half_degree or 0) + 1
    return mono.count_up_to(len(slot.variables), degree) * max(1, size * (size + 1) // 2)


def _on_circle(angle: float, circle: Circle) -> float:
    """The value of the variable, in its range, that has this angle."""
    period = 2 * math.pi / abs(circle.rate)
    start = circle.low if math.isfinite(circle.low) else min(circle.high, period) - period
    return start + (angle / circle.rate - start) % period


def _error(branch: Branch, curves: Sequence[str], order: int, exactly: bool) -> float:
    """The width of the worst of these functions' enclosures, as a share of its range."""
    errors = [0.0]
    for name in curves:
        atom = branch.context.definitions[name]
        low, high = span = branch.context.known.span(branch.argument(name))
        rest, values = (
            intervals.coefficient(atom.kind, atom.exponent, k, span) for k in (order, 0)
        )
        centre = enclosures.exact_centre(branch.context, name) if exactly else None
        radius = (high - low) / 2 if centre is None else max(high - centre, centre - low)
        if not intervals.is_finite((*rest, *values)):
            return math.inf
        if radius > 0 and values[0] < values[1]:
            share = (rest[1] - rest[0]) * radius**order / (values[1] - values[0])
            errors.append(float(min(share, sys.float_info.max)))
    return max(errors)
