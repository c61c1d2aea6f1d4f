"""Constraints, and what they show at a glance: by their own limits and by interval arithmetic."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from sostools_py.algebra import intervals
from sostools_py.algebra.intervals import LINE, Interval
from sostools_py.expressions.constraints import Condition, Constraint, Either, MatrixConstraint
from sostools_py.expressions.polynomials import Polynomial
from sostools_py.expressions.relations import direction

NONNEGATIVE, ZERO = (Fraction(0), math.inf), (Fraction(0), Fraction(0))


@dataclass(frozen=True, eq=False)
class Knowledge:
    """`limits` and `nonzero` also keep what was learnt from conditions that were since restated."""

    conditions: tuple[Condition, ...] = ()
    limits: Mapping[Hashable, Interval] = field(default_factory=dict)  # by `shape`
    nonzero: frozenset[Hashable] = frozenset()  # by `direction`
    is_crossed: bool = False  # some limits contradict each other

    def adding(self, conditions: Iterable[Condition]) -> "Knowledge":
        listed, limits, nonzero = [*conditions], dict(self.limits), set(self.nonzero)
        keys = []
        for one in (c for c in listed if isinstance(c, Constraint) and c.polynomial.degree):
            key, scale, constant = shape(one.polynomial)
            if one.relation != "!=":
                keys.append(key)
                span = intervals.plus(
                    ZERO if one.relation == "==" else NONNEGATIVE, (-constant,) * 2
                )
                limits[key] = _common(
                    limits.get(key, LINE), intervals.times(span, (1 / scale,) * 2)
                )
            if one.relation in (">", "!="):
                nonzero.add(direction(one.polynomial)[0])
        is_crossed = self.is_crossed or any(
            low > high for low, high in map(limits.__getitem__, keys)
        )
        is_crossed |= any(
            isinstance(c, Constraint) and not c.polynomial.degree and not c.is_true for c in listed
        )
        return Knowledge((*self.conditions, *listed), limits, frozenset(nonzero), is_crossed)

    def keeping(self, conditions: Iterable[Condition]) -> "Knowledge":
        return replace(self, conditions=tuple(conditions))

    def restated(self, name: str, change: Callable[[Constraint], Polynomial]) -> "Knowledge":
        """With the constraints that hold the name changed, each in its place."""
        new = [restated(one, name, change) for one in self.conditions]
        pairs = zip(new, self.conditions, strict=True)
        return self.adding(one for one, old in pairs if one is not old).keeping(new)

    def span(self, polynomial: Polynomial) -> Interval:
        return _common(self._own_span(polynomial), intervals.span_of(polynomial.terms, self.limits))

    def shows(self, condition: Condition) -> bool:
        if self.is_crossed:
            return True
        if isinstance(condition, Either):
            return any(all(map(self.shows, case)) for case in condition.cases)
        if isinstance(condition, MatrixConstraint):
            own = (c.matrix for c in self.conditions if isinstance(c, MatrixConstraint))
            return any(matrix is condition.matrix for matrix in own)
        p, relation = condition.polynomial, condition.relation
        for span in (self._own_span, self.span):
            low, high = span(p)
            if relation in (">=", "=="):
                if low >= 0 and (relation == ">=" or high <= 0):
                    return True
            elif (relation == "!=" or low >= 0) and (low > 0 or high < 0 or self._is_nonzero(p)):
                return True
        return False

    @property
    def is_contradictory(self) -> bool:
        scalars = [c for c in self.conditions if isinstance(c, Constraint)]
        if self.is_crossed:
            return bool(scalars)
        # A weak bound on one variable is in `limits`, and can fail only if those are crossed.
        own = (c for c in scalars if not (c.relation == ">=" and _is_bound(c.polynomial)))
        return any(self.shows(c.negated()) for c in own)

    def _own_span(self, polynomial: Polynomial) -> Interval:
        if not polynomial.degree:
            return intervals.span_of(polynomial.terms, {})
        key, scale, constant = shape(polynomial)
        return intervals.plus(
            intervals.times(self.limits.get(key, LINE), (scale,) * 2), (constant,) * 2
        )

    def _is_nonzero(self, polynomial: Polynomial) -> bool:
        """It is said to be, or its terms have one sign and some term's variables are not zero."""
        if direction(polynomial)[0] in self.nonzero:
            return True
        listed = [*intervals.listed(polynomial.terms)]
        spans = [intervals.term_span(*term, self.limits) for term in listed]
        has_sign = all(low >= 0 for low, _ in spans) or all(high <= 0 for _, high in spans)
        return (has_sign or len(listed) == 1) and any(
            all(direction(Polynomial.variable(v))[0] in self.nonzero for v, _ in powers)
            for _, powers in listed
        )


def shape(polynomial: Polynomial) -> tuple[Hashable, Fraction, Fraction]:
    """A key for m, and a and c, with polynomial == a m + c. A variable's key is its name."""
    exact = polynomial.terms.exact()
    rest = Polynomial(exact.take(np.flatnonzero(exact.monomials.any(axis=1))))
    key, scale = direction(rest)
    is_variable = rest.terms.monomials.shape == (1, 1)
    return (
        rest.variables[0] if is_variable else key,
        scale,
        Fraction(Polynomial(exact).constant_term),
    )


def restated(one: Condition, name: str, change: Callable[[Constraint], Polynomial]) -> Condition:
    if isinstance(one, Either):
        return Either(tuple(tuple(restated(c, name, change) for c in case) for case in one.cases))
    if isinstance(one, Constraint) and name in one.polynomial.variables:
        return Constraint(change(one), one.relation)
    return one


def _is_bound(polynomial: Polynomial) -> bool:
    return polynomial.degree == 1 == len(polynomial.variables)


def _common(a: Interval, b: Interval) -> Interval:
    return max(a[0], b[0]), min(a[1], b[1])
