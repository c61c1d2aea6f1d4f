"""Points of a set that is given by formulas."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import chain, product
from typing import Any, TypeVar

import numpy as np

from sostools_py.algebra import intervals
from sostools_py.algebra.intervals import LINE, Span, span_of
from sostools_py.expressions import ONE, Constraint, Polynomial
from sostools_py.expressions.knowledge import ZERO, Knowledge
from sostools_py.expressions.lifting import Lifted, polynomials_of
from sostools_py.expressions.relations import direction, eigenvalue_functions
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.expressions.values import Atoms, Condition, Either, needed
from sostools_py.kernel.definitions import choices_of, facts, global_bounds
from sostools_py.kernel.scope import is_within
from sostools_py.kernel.theorem import Inhabited, NoLowerBound, proved, require

Point = Mapping[str, Fraction]
Existence = TypeVar("Existence", Inhabited, NoLowerBound)


def member_of(
    statement: Lifted, centre: Point, radii: Point, equations: Sequence[Polynomial] = ()
) -> Inhabited:
    """Interval arithmetic, and Krawczyk's test as in `member_near` if there are equations."""
    require(len(radii) == len(equations), "there must be one equation for each radius")
    exact = {v: Fraction(centre[v]) for v in statement.variables}
    box = _completed(
        statement.definitions,
        {v: (c - radii.get(v, 0), c + radii.get(v, 0)) for v, c in exact.items()},
    )
    if equations:
        middle = _completed(statement.definitions, {v: (c, c) for v, c in exact.items()})
        values = [span_of(p.terms, middle) for p in equations]
        columns = [_slopes(statement.definitions, box, v, equations) for v in radii]
        require(all(map(intervals.is_finite, chain(values, *columns))), "a function is not smooth")
        ends = np.array([values, *columns], dtype=object).T  # (2, equations, 1 + radii)
        ends[..., 1:] *= np.array([*radii.values()], dtype=object)
        middles, widths = (ends[0] + ends[1]) / 2, (ends[1] - ends[0]) / 2
        inverse = np.frompyfunc(Fraction, 1, 1)(np.linalg.pinv(middles[:, 1:].astype(float)))
        image = (
            abs(inverse @ middles - np.eye(len(radii), len(radii) + 1, 1, int))
            + abs(inverse) @ widths
        )
        require(min(radii.values()) > 0 and (image.sum(axis=1) < 1).all(), "Krawczyk's test fails")
    known, solved = Knowledge(limits=box), {direction(p)[0] for p in equations}

    def holds(one: Condition) -> bool:
        if isinstance(one, Either):
            return any(all(map(holds, case)) for case in one.cases)
        if not isinstance(one, Constraint):
            return all(holds(e >= 0) for e in eigenvalue_functions(one.matrix))
        return known.shows(one) or (
            one.relation in (">=", "==") and direction(one.polynomial)[0] in solved
        )

    require(all(map(holds, statement.given)), "a constraint may fail")
    return proved(Inhabited, region=statement, centre=exact, radii=dict(radii))


def _completed(definitions: Atoms, box: dict[Any, Span]) -> dict[Any, Span]:
    """A function that may be undefined may have any value."""
    for name, atom in definitions.items():
        spans = [span_of(p.terms, box) for p in atom.arguments]
        is_defined = all(map(Knowledge(limits=box).shows, atom.domain))
        box[name] = intervals.image(atom.kind, atom.exponent, spans) if is_defined else LINE
    return box


def _slopes(
    definitions: Atoms, box: dict[Any, Span], variable: str, polynomials: Sequence[Polynomial]
) -> list[Span]:
    """By the chain rule. At a corner the slope lies between those of the choices."""
    slopes: dict[str, Span] = {variable: (Fraction(1), Fraction(1))}

    def total(p: Polynomial) -> Span:
        result = ZERO
        for v in slopes.keys() & set(p.variables):
            result = intervals.plus(
                result, intervals.times(span_of(p.diff(v).terms, box), slopes[v])
            )
        return result

    for name, atom in needed(polynomials, definitions).items():
        if atom.kind in ("abs", "max", "min"):
            spans = [(span_of(p.terms, box), p) for p in choices_of(atom)]
            own = [total(p) for (a, b), p in spans if a <= box[name][1] and b >= box[name][0]]
            slopes[name] = min(low for low, _ in own), max(high for _, high in own)
        elif atom.arguments:
            span = span_of(atom.arguments[0].terms, box)
            outer = intervals.coefficient(atom.kind, atom.exponent, 1, span)
            slopes[name] = intervals.times(outer, total(atom.arguments[0]))
    return [*map(total, polynomials)]


def graphs(statement: Lifted) -> Iterator[SemialgebraicSet]:
    """For each case with algebraic functions only, the set of its points with their values."""

    def cases(conditions: Sequence[Condition]) -> Iterator[list[Condition]]:
        own: Iterator[list[list[Condition]]] = (
            [c for case in one.cases for c in cases(case)] if isinstance(one, Either) else [[one]]
            for one in conditions
        )
        return ([*chain(*choice)] for choice in product(*own))

    for case in cases(statement.given):
        atoms = needed([statement.objective, *polynomials_of(case)], statement.definitions)
        if all(atom.is_algebraic for atom in atoms.values()):
            known = (c for k, a in atoms.items() for c in (*facts(k, atoms), *global_bounds(k, a)))
            yield SemialgebraicSet.where([*case, *(c for c in known if not isinstance(c, Either))])


def projected(statement: Lifted, theorem: Existence) -> Existence:
    """What exists in one of the `graphs` exists in the user's set."""
    require(any(is_within(theorem.region, own) for own in graphs(statement)), "it is another set")
    if isinstance(theorem, NoLowerBound):
        is_same = theorem.numerator == statement.objective and theorem.denominator == ONE
        require(is_same, "it is another objective")
    return proved(type(theorem), **vars(theorem) | {"region": statement})
