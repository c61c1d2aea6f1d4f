"""Statements about formulas, derived step by step from theorems about polynomials.

A context stands for a set of points, in which each new variable has its function's value. Each
step keeps all of those points, and what is known stays true of them. So a goal that is evident at
the end of every case holds on the whole set.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from sostools_py.algebra import intervals
from sostools_py.arrays import Array
from sostools_py.expressions import (
    ONE,
    Atoms,
    Condition,
    Constraint,
    Either,
    Polynomial,
    cleared,
    degree_in,
    derivation as steps,
)
from sostools_py.expressions.derivation import Derivation, Step
from sostools_py.expressions.knowledge import Knowledge, restated
from sostools_py.expressions.lifting import FALSE, Lifted, negated
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel import definitions as rules
from sostools_py.kernel.door import rule
from sostools_py.kernel.theorem import (
    AllSolutions,
    Among,
    Empty,
    Holds,
    LowerBound,
    Refused,
    plain_set,
    proved,
    require,
)
from sostools_py.runtime.work import charge


@dataclass(frozen=True, eq=False)
class Context:
    definitions: Atoms
    known: Knowledge
    goal: Condition
    integers: frozenset[str] = frozenset()

    @classmethod
    def of(cls, statement: Lifted, goal: Condition, proved: Sequence[Condition] = ()) -> "Context":
        known = Knowledge().adding([*statement.given, *proved])
        return cls(statement.definitions, known, goal, statement.integers)

    @property
    def is_closed(self) -> bool:
        return self.known.shows(self.goal) or self.known.is_contradictory

    def adding(self, conditions: Sequence[Condition]) -> "Context":
        return replace(self, known=self.known.adding(conditions))

    def cases(self, polynomial: Polynomial | None) -> list["Context"]:
        if polynomial is not None:
            return [self.adding([side >= 0]) for side in (polynomial, -polynomial)]
        listed = self.known.conditions
        place = next((k for k, c in enumerate(listed) if isinstance(c, Either)), -1)
        if place < 0 or not isinstance(either := listed[place], Either):
            raise Refused("there are no cases")
        rest = replace(self, known=self.known.keeping(listed[:place] + listed[place + 1 :]))
        return [rest.adding(case) for case in either.cases]

    def after(self, step: Step) -> "Context":
        charge()
        if isinstance(step, steps.Cite):
            return self.adding([self._cited(step.theorem)])
        if isinstance(step, steps.Sum):
            self.require([step.first >= 0, step.second >= 0])
            return self.adding([step.first + step.second >= 0])
        if isinstance(step, steps.Deny):
            return replace(self.adding(negated(self.goal)), goal=FALSE)
        if isinstance(step, steps.Round):
            require(step.variable in self.integers, "the variable is not whole")
            sides = (sign * Polynomial.variable(step.variable) for sign in (1, -1))
            ends = ((x, self.known.span(x)[0]) for x in sides)
            return self.adding([x >= math.ceil(end) for x, end in ends if end > -math.inf])
        if isinstance(step, steps.Whole):
            p = step.polynomial.to_exact()
            is_whole = p.terms.denominator == 1 and self.integers.issuperset(p.variables)
            require(is_whole, "the polynomial is not whole")
            ends = ((q, self.known.span(q)[0]) for q in (p, -p))
            least = ((q, math.ceil(end)) for q, end in ends if end > -math.inf)
            return self.adding([q >= k + int(self.known.shows(q != k)) for q, k in least])
        assert not isinstance(step, steps.Cases), "cases end a derivation"
        name, atom = step.name, self.definitions[step.name]
        t, spans = Polynomial.variable(name), map(self.known.span, atom.arguments)
        self.require(atom.domain)
        if isinstance(step, steps.Unfold):
            more = rules.global_bounds(name, atom) if step.with_bounds else []
            return self.adding([*rules.facts(name, self.definitions), *more])
        if isinstance(step, steps.Limit):
            rules.require_within(intervals.image(atom.kind, atom.exponent, [*spans]), step.span)
            limits = zip((1, -1), step.span, strict=True)
            return self.adding(
                [s * (t - end) >= 0 for s, end in limits if isinstance(end, Fraction)]
            )
        if isinstance(step, steps.Taylor):
            require(atom.arguments, "a constant has no series")
            return self.adding(rules.taylor_bounds(step, atom, next(spans)))
        if isinstance(step, steps.Tangent):
            return self.adding(rules.tangent_bounds(step, atom))
        if isinstance(step, steps.Growth):
            return self.adding(rules.growth_bounds(step, atom, next(spans)))
        if isinstance(step, steps.Expand):
            return self._rewritten(name, rules.expansion(atom, step.parts, self.definitions))
        if isinstance(step, steps.Rewrite):
            self.require([t == step.value])
            return self._rewritten(name, step.value)
        require(atom.is_inverse and step.sign in (-1, 0, 1), "this is no denominator")
        self.require([step.sign * atom.arguments[0] > 0] if step.sign else [])
        return self._cleared(name, atom.arguments[0], step.sign)

    def require(self, conditions: Sequence[Condition]) -> None:
        require(all(map(self.known.shows, conditions)), "a premise is not evident")

    def _cited(self, theorem: object) -> Constraint:
        if not isinstance(theorem, Empty | Holds | LowerBound):
            raise Refused("this is no theorem about signs")
        require(isinstance(theorem.region, SemialgebraicSet), "the theorem is about formulas")
        self.require(theorem.region.constraints())
        require(theorem.integers <= self.integers, "a variable is not whole")
        if isinstance(theorem, LowerBound):
            require(theorem.denominator == ONE, "the bound is on a quotient")
            return theorem.numerator >= theorem.bound
        return FALSE if isinstance(theorem, Empty) else theorem.claim

    def _rewritten(self, name: str, value: Polynomial) -> "Context":
        def change(one: Constraint) -> Polynomial:
            return one.polynomial.subs({name: value})

        definitions = {
            key: replace(atom, arguments=tuple(p.subs({name: value}) for p in atom.arguments))
            for key, atom in self.definitions.items()
        }
        known, goal = self.known.restated(name, change), restated(self.goal, name, change)
        return replace(self, definitions=definitions, known=known, goal=goal)

    def _cleared(self, name: str, denominator: Polynomial, sign: int) -> "Context":
        def change(one: Constraint) -> Polynomial:
            power = degree_in(one.polynomial, name)
            power += power % 2 * (not sign and one.relation in (">=", ">"))
            return cleared(one.polynomial, name, denominator, power) * (sign or 1) ** power

        known, goal = self.known.restated(name, change), restated(self.goal, name, change)
        return replace(self, known=known, goal=goal)


def _follow(context: Context, proof: Derivation, lists: list[AllSolutions] | None) -> None:
    """If `lists` are collected, a case may also end with all the points that it can have."""
    for step in proof:
        if isinstance(step, steps.Cases):
            cases = context.cases(step.polynomial)
            require(len(cases) == len(step.proofs), "a case is missing")
            for case, own in zip(cases, step.proofs, strict=True):
                _follow(case, own, lists)
            return
        if (
            lists is not None
            and isinstance(step, steps.Cite)
            and isinstance(step.theorem, AllSolutions)
        ):
            context.require(plain_set(step.theorem).constraints())
            lists.append(step.theorem)
            return
        context = context.after(step)
    require(context.is_closed, "the goal is not evident")


@rule
def claims_hold(statement: Lifted, proofs: Sequence[Derivation]) -> Holds:
    """One derivation for each claim, which may use the earlier ones."""
    require(len(proofs) == len(statement.claims) > 0, "a claim has no proof")
    for k, proof in enumerate(proofs):
        _follow(Context.of(statement, statement.claims[k], statement.claims[:k]), proof, None)
    return proved(Holds, region=statement, claim=statement.claims[-1], integers=statement.integers)


@rule
def bounded(statement: Lifted, level: Fraction, proof: Derivation) -> LowerBound:
    _follow(Context.of(statement, statement.objective >= level), proof, None)
    fields = {"numerator": statement.objective, "denominator": ONE, "bound": level}
    return proved(LowerBound, region=statement, integers=statement.integers, **fields)


@rule
def has_no_point(statement: Lifted, proof: Derivation) -> Empty:
    _follow(Context.of(statement, FALSE), proof, None)
    return proved(Empty, region=statement, integers=statement.integers)


@rule
def listed(statement: Lifted, proof: Derivation) -> Among:
    lists: list[AllSolutions] = []
    _follow(Context.of(statement, FALSE), proof, lists)
    rows: list[Array] = [np.zeros((0, len(statement.variables)))]
    for one in lists:
        require(set(statement.variables) <= set(one.variables), "a coordinate is missing")
        rows.append(one.points[:, [one.variables.index(v) for v in statement.variables]])
    points = np.unique(np.concatenate(rows), axis=0)
    return proved(Among, region=statement, points=points, integers=statement.integers)
