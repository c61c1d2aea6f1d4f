"""Theorems: statements that only the rules of this package can make, and nobody can change.

In a theorem about formulas, `region` is the `Lifted` statement that gives the set. A theorem with
`integers` speaks only of the points of its region at which those variables are whole.
"""

from collections.abc import Mapping
from fractions import Fraction
from typing import TypeVar

from sostools_py.arrays import Array
from sostools_py.expressions import Constraint, Polynomial
from sostools_py.expressions.identity import Identity
from sostools_py.expressions.semialgebraic import SemialgebraicSet

FloatInterval = tuple[float, float]


class Refused(Exception):
    """The evidence does not prove the statement. That says nothing about its truth."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise Refused(reason)


class Theorem:
    """A statement that the kernel has checked. The docstring of its class states it."""

    def __init__(self, *_: object, **__: object) -> None:
        raise TypeError("only the rules of sostools_py.kernel make a theorem")

    def __setattr__(self, name: str, value: object) -> None:
        raise TypeError("a theorem cannot be changed")

    def __repr__(self) -> str:
        return f"<Theorem: {type(self).__name__}>"


Kind = TypeVar("Kind", bound=Theorem)


def proved(kind: type[Kind], **fields: object) -> Kind:
    """For the rules alone; a test checks that no other package calls it."""
    theorem = object.__new__(kind)
    vars(theorem).update(fields)
    return theorem


def plain_set(theorem: Theorem) -> SemialgebraicSet:
    """The region of a theorem about all real points of a polynomial set."""
    region = vars(theorem).get("region")
    if not isinstance(region, SemialgebraicSet) or vars(theorem).get("integers"):
        raise Refused("this is no theorem about real points of a polynomial set")
    return region


class Scope(Theorem):
    """Each point of `region` lies in `known` and in `box`, and its variables have the `values`."""

    region: SemialgebraicSet
    known: SemialgebraicSet
    values: Mapping[str, Polynomial]
    box: Mapping[str, FloatInterval]


class LowerBound(Theorem):
    """numerator / denominator >= bound wherever it is defined on `region`."""

    region: SemialgebraicSet
    numerator: Polynomial
    denominator: Polynomial
    bound: Fraction
    integers: frozenset[str] = frozenset()


class Holds(Theorem):
    """`claim` holds at every point of `region`."""

    region: SemialgebraicSet
    claim: Constraint
    integers: frozenset[str] = frozenset()


class SumOfSquares(Theorem):
    """`polynomial` is a sum of squares of real polynomials."""

    polynomial: Polynomial


class NotSumOfSquares(Theorem):
    """`polynomial` is no sum of squares of real polynomials; in operators, of Hermitian ones."""

    polynomial: Polynomial


class Empty(Theorem):
    """`region` has no real point."""

    region: SemialgebraicSet
    integers: frozenset[str] = frozenset()


class Inhabited(Theorem):
    """`region` has a point within `radii` of `centre`; a coordinate with no radius is exact."""

    region: SemialgebraicSet
    centre: Mapping[str, Fraction]
    radii: Mapping[str, Fraction]


class NoLowerBound(Theorem):
    """numerator / denominator takes arbitrarily low values on `region`."""

    region: SemialgebraicSet
    numerator: Polynomial
    denominator: Polynomial
    integers: frozenset[str] = frozenset()


class AllSolutions(Theorem):
    """`region` has one point for each row of `points`, which is it to 15 digits, and no other."""

    region: SemialgebraicSet
    variables: tuple[str, ...]
    points: Array


class Among(Theorem):
    """Each point of `region` is, to 15 digits, a row of `points`."""

    region: SemialgebraicSet
    points: Array
    integers: frozenset[str] = frozenset()


class AllMinimizers(Theorem):
    """The rows of `points` are distinct points of `region`, and no other is a global minimizer."""

    region: SemialgebraicSet
    variables: tuple[str, ...]
    points: Array


class OnlyMinimizer(Theorem):
    """`objective` has exactly one global minimizer on `region`, within `radii` of `centre`."""

    region: SemialgebraicSet
    objective: Polynomial
    centre: Mapping[str, Fraction]
    radii: Mapping[str, Fraction]


class Feasible(Theorem):
    """With decision k at decisions[k] / decisions[0], all `conditions` hold."""

    conditions: tuple[Identity, ...]
    decisions: tuple[int, ...]


class Improving(Theorem):
    """Some direction keeps all `conditions` for ever, and lowers `cost`."""

    conditions: tuple[Identity, ...]
    cost: Polynomial


class Unbounded(Theorem):
    """Decisions that satisfy all `conditions` have arbitrarily low `cost`."""

    conditions: tuple[Identity, ...]
    cost: Polynomial


class Infeasible(Theorem):
    """No decisions satisfy all `conditions`."""

    conditions: tuple[Identity, ...]


class CostBound(Theorem):
    """All decisions that satisfy all `conditions` have `cost` >= `bound`."""

    conditions: tuple[Identity, ...]
    cost: Polynomial
    bound: Fraction


class StableLoops(Theorem):
    """Every convex combination of the `loops` is stable, with its gains within their bounds."""

    loops: tuple[str, ...]


class Root(Theorem):
    """The `equations` have a common root with |variable| <= its radius, which is 0 if not given."""

    equations: tuple[object, ...]
    radii: Mapping[str, Fraction]
