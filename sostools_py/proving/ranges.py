"""Infeasibility by ranges alone, whatever the degree.

If c x^k + r >= 0 and r <= M on a box, then c x^k >= -M, which bounds x. The derivation divides the
set at that bound: beyond it the constraint evidently fails, and within it the box is smaller. This
goes on until interval arithmetic contradicts some constraint.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

from sostools_py.algebra import intervals
from sostools_py.expressions import ONE, Constraint, Polynomial
from sostools_py.expressions.derivation import Cases, Derivation
from sostools_py.expressions.knowledge import Knowledge
from sostools_py.expressions.lifting import FALSE, Lifted
from sostools_py.kernel.theorem import Refused
from sostools_py.proving.cases import derived
from sostools_py.proving.state import ProofState, Success
from sostools_py.runtime.work import Work, charge

PASSES = 3  # over all constraints
MOST_BOUNDS = 200  # each nests the derivation one level deeper
MARGIN = Fraction(1, 2**20)  # relative; a weak inequality still holds at its bound


def may_be_bounded(state: ProofState) -> bool:
    return state.claim is None and not (state.plan or state.success) and state.effort.allows_cases


def by_ranges(state: ProofState, _: Work) -> Success | None:
    listed = [one for one in state.region.constraints() if isinstance(one, Constraint)]
    known, bounds = Knowledge().adding(listed), list[Polynomial]()
    for _pass in range(PASSES):
        count = len(bounds)
        for one in listed:
            for bound in _bounds(one, known):
                charge()
                if len(bounds) == MOST_BOUNDS:
                    return None
                if not known.shows(bound >= 0) and known.adding([bound <= 0]).shows(one.negated()):
                    known = known.adding([bound >= 0])
                    bounds.append(bound)
        if known.is_contradictory:
            return _proof(state, bounds)
        if len(bounds) == count:
            break
    return None


def _bounds(one: Constraint, known: Knowledge) -> Iterator[Polynomial]:
    """Linear polynomials in one variable that it may show to be positive."""
    sides = {"!=": (), "==": (1, -1)}.get(one.relation, (1,))
    for side in sides:
        terms = [*intervals.listed((side * one.polynomial).terms)]
        highs = [intervals.term_span(*term, known.limits)[1] for term in terms]
        endless = [k for k, high in enumerate(highs) if high == math.inf]
        total = sum(high for high in highs if high != math.inf)
        for k, (value, powers) in enumerate(terms):
            if len(powers) != 1 or endless not in ([], [k]):
                continue
            (name, power), rest = powers[0], total - (0 if endless else highs[k])
            if not (power % 2 or value < 0 <= rest):
                continue
            size = _root_above(Fraction(rest) / abs(value), power, one.relation == ">")
            signs = (1 if value > 0 else -1,) if power % 2 else (1, -1)
            if size is not None:
                yield from (sign * Polynomial.variable(name) + size for sign in signs)


def _root_above(value: Fraction, power: int, may_be_equal: bool) -> Fraction | None:
    """A short number that is a little above the real root."""
    exact = intervals.exact_power(abs(value), Fraction(1, power))
    if exact is None:
        low, high = intervals.image("power", Fraction(1, power), [(abs(value), abs(value))])
        exact, may_be_equal = high if value > 0 else low, False
    if not intervals.is_finite([exact]):
        return None
    root = exact if value > 0 else -exact
    if may_be_equal:
        return root
    step = MARGIN * Fraction(2) ** (root.numerator.bit_length() - root.denominator.bit_length())
    return (root // step + 1) * step


def _proof(state: ProofState, bounds: list[Polynomial]) -> Success | None:
    steps: Derivation = []
    for bound in reversed(bounds):
        steps = [Cases(bound, [steps, []])]
    given = tuple(state.region.constraints())
    statement = Lifted(state.region.variables, {}, given, (FALSE,), 0 * ONE, given)
    with suppress(Refused, RecursionError):
        return Success(derived(statement, [steps]))
    return None
