"""From Boolean structure to cases, each a list of constraints, by a tableau.

The assertions have a model exactly if some case has a point. In a case every `ite` has taken a
side, and every denominator is cleared or zero. A division by zero becomes a new variable. Two of
them get the same one where their numerators are equal, and the case says whether they are
(Ackermann's reduction), so the values are those of a function of the numerator.

Cases are made one at a time. A core is a list of polynomial constraints that no point satisfies,
and a branch ends as soon as it evidently implies one.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import islice
from typing import Any, NamedTuple

from sostools_py.expressions import (
    ONE,
    Condition,
    Constraint,
    Either,
    Polynomial,
    applied,
    cleared,
    degree_in,
    parts_of,
)
from sostools_py.expressions.formulas import formula, needed
from sostools_py.expressions.knowledge import Knowledge, shape
from sostools_py.expressions.lifting import FALSE
from sostools_py.expressions.relations import direction
from sostools_py.formats.smtlib.syntax import Walk, finished
from sostools_py.formats.smtlib.terms import (
    ANY_SIGN,
    NONNEGATIVE,
    POSITIVE,
    RELATIONS,
    ZERO,
    All,
    Applied,
    Choice,
    Claim,
    Conditional,
    Disputed,
    Inverse,
    Quotient,
    Root,
    Sign,
    Signs,
    Terms,
    bounded,
    constraint_of,
    mirrored,
)
from sostools_py.runtime.work import charge
from sostools_py.structure.unfolding import MOST_CASES

SIGNS = {relation: signs for signs, relation in RELATIONS.items()}
SIGN_WORK = 1e-4  # of comparing a polynomial with what is known, besides its terms
DEEPEST_STATEMENT = 30  # levels of `and` and `or` that the prover is given as they stand


class Open(NamedTuple):
    """What must be decided first: the sign of a polynomial without defined variables."""

    claim: Claim
    variables: tuple[str, ...]  # only a literal in one of these can decide it


@dataclass(eq=False)
class Case:
    """Where the `literals` hold, the assertions do if the `goals` do."""

    terms: Terms
    goals: list[Claim]
    literals: list[Constraint] = field(default_factory=list)
    known: Knowledge = field(default_factory=Knowledge)  # the literals, but for Bool variables
    signs: dict[Hashable, Signs] = field(default_factory=dict)  # that a direction may still have
    truths: dict[object, bool | Open] = field(default_factory=dict)
    plain: dict[Sign, tuple[Polynomial, Signs] | Open] = field(default_factory=dict)
    values: dict[str, Polynomial | None] = field(default_factory=dict)  # None: it stays a variable
    by_zero: tuple[tuple[Polynomial, Polynomial], ...] = ()  # numerators, with their quotients
    cores: list[list[Constraint]] = field(default_factory=list)  # shared by all forks
    shows_all: bool = False  # whether alternatives that are all false are followed to their ends
    is_disputed: bool = False  # whether a term such as 0^0 has been given any value

    @property
    def constraints(self) -> list[Constraint]:
        """The literals about real variables, with the functions that they hold."""
        real = (one for one in self.literals if not self.is_boolean(one.polynomial))
        return [replace(one, atoms=needed([one.polynomial], self.terms.atoms)) for one in real]

    def is_boolean(self, polynomial: Polynomial) -> bool:
        return not self.terms.booleans.isdisjoint(polynomial.variables)

    def fork(self, *goals: Claim) -> "Case":
        return replace(
            self,
            goals=[*goals, *self.goals],
            literals=[*self.literals],
            signs={**self.signs},
            truths={**self.truths},
            plain={**self.plain},
            values={**self.values},
        )

    def resumed(self, goals: Sequence[Claim]) -> "Case":
        """A finished case with further goals. Of bounds on one polynomial, the tightest stays."""
        kept: dict[Hashable, tuple[tuple[Fraction, bool], Constraint]] = {}
        for one in self.literals:
            key, scale, constant = shape(one.polynomial)
            place = (key, scale > 0) if one.relation in (">", ">=") else id(one)
            slack = constant / abs(scale), one.relation == ">="
            if place not in kept or slack < kept[place][0]:
                kept[place] = slack, one
        literals = [one for _, one in kept.values()]
        return replace(self, literals=literals, truths={}, plain={}, cores=[]).fork(*goals)

    def reconsider(self, literals: Sequence[Constraint]) -> None:
        """Forget what was open, if these new literals may decide it."""
        names = {v for one in literals for v in one.polynomial.variables}

        def stands(node: object, found: object) -> bool:
            if not isinstance(found, Open):
                return True
            return isinstance(node, Sign) and names.isdisjoint(found.variables)

        self.truths = {node: own for node, own in self.truths.items() if stands(node, own)}
        self.plain = {node: own for node, own in self.plain.items() if stands(node, own)}

    def settle(self) -> list[list[Claim]] | None:
        """Take in what the goals force. Returns the fewest alternatives that cover the rest.

        There are none after a contradiction, and the result is None if no goal is left.
        """
        while True:
            count = len(self.literals)
            waiting: dict[Claim, list[list[Claim]]] = {}
            seen: set[Claim] = set()
            if not all(map(self._avoids, self.cores)):
                return []
            self.goals.reverse()
            while self.goals:
                charge()
                if (goal := self.goals.pop()) in seen:
                    continue
                seen.add(goal)
                ways = self._ways(goal)
                if not ways:
                    return []
                if len(ways) == 1:
                    self.goals += reversed(ways[0])
                else:
                    waiting[goal] = ways
            if len(self.literals) == count:
                break
            new = [one for one in self.literals[count:] if not self.is_boolean(one.polynomial)]
            self.known, self.goals = self.known.adding(new), [*waiting]
            self.reconsider(self.literals[count:])
            if self.known.is_crossed:
                return []
        if not waiting:
            return None
        chosen = min(waiting, key=lambda goal: len(waiting[goal]))
        self.goals = [goal for goal in waiting if goal != chosen]
        return waiting[chosen]

    def _avoids(self, core: list[Constraint]) -> bool:
        """False if all of it evidently holds. If all but one constraint do, that one is denied."""
        undecided = []
        for one in core:
            truth = self.has_sign(one.polynomial, SIGNS[one.relation])
            undecided += [one] * (truth is None)
            if truth is False or len(undecided) > 1:
                return True
        for one in undecided:
            self.assume(one.polynomial, ANY_SIGN - SIGNS[one.relation])
        return bool(undecided)

    def _ways(self, goal: Claim) -> list[list[Claim]]:
        """Lists of goals, one of which holds exactly if this goal does."""
        node = goal.node
        if isinstance(node, Sign):
            plain = finished(self._plain(node))
            if isinstance(plain, Open):
                return [[plain.claim, goal], [~plain.claim, goal]]
            return [[]] * self.assume(plain[0], plain[1] if goal.holds else ANY_SIGN - plain[1])
        if isinstance(node, All) and goal.holds:
            return [[*node.parts]]
        if isinstance(node, Choice):
            sides = {True: node.then.signed(goal.holds), False: node.otherwise.signed(goal.holds)}
            if isinstance(truth := finished(self.truth(node.condition)), bool):
                return [[sides[truth]]]
            return [[node.condition.signed(truth), side] for truth, side in sides.items()]
        truths = {~part: finished(self.truth(~part)) for part in node.parts}
        if True in truths.values():
            return [[]]
        left = [part for part, truth in truths.items() if truth is not False]
        if self.shows_all and not left:
            self.literals += [FALSE] * (not truths)
            return [[part] for part in truths]
        # Denying the earlier signs keeps clauses from reaching one case in many ways.
        denied = [[~part] * isinstance(part.node, Sign) for part in left[:MOST_CASES]]
        return [[part, *(c for own in denied[:k] for c in own)] for k, part in enumerate(left)]

    def assume(self, polynomial: Polynomial, signs: Signs) -> bool:
        """False if that is evidently impossible."""
        if (truth := self.has_sign(polynomial, signs)) is not True:
            self.literals.append(constraint_of(polynomial, signs))
        if truth is None:
            key, side = direction(polynomial)
            own = signs if side > 0 else mirrored(signs)
            self.signs[key] = self.signs.get(key, ANY_SIGN) & own
        return truth is not False

    def has_sign(self, polynomial: Polynomial, signs: Signs) -> bool | None:
        """None unless it is evident."""
        if not polynomial.degree:
            return constraint_of(polynomial, signs).is_true
        charge(SIGN_WORK)
        key, side = direction(polynomial)
        possible = self.signs.get(key, ANY_SIGN)
        possible = possible if side > 0 else mirrored(possible)
        if possible <= signs or possible.isdisjoint(signs):
            return possible <= signs
        if not self.is_boolean(polynomial):
            for truth, own in ((True, signs), (False, ANY_SIGN - signs)):
                if self.known.shows(constraint_of(polynomial, own)):
                    return truth
        return None

    def truth(self, claim: Claim) -> Walk[bool | Open]:
        if claim.node not in self.truths:
            self.truths[claim.node] = yield self._truth(claim.node)
        found = self.truths[claim.node]
        return found if isinstance(found, Open) else found == claim.holds

    def _truth(self, node: Sign | All | Choice) -> Walk[bool | Open]:
        charge()
        if isinstance(node, Sign):
            if isinstance(plain := (yield self._plain(node)), Open):
                return plain
            truth = self.has_sign(*plain)
            return Open(self.terms.sign(*plain), plain[0].variables) if truth is None else truth
        if isinstance(node, Choice):
            if isinstance(truth := (yield self.truth(node.condition)), Open):
                return truth
            return (yield self.truth(node.then if truth else node.otherwise))
        result: bool | Open = True
        for part in node.parts:
            if (truth := (yield self.truth(part))) is False:
                return False
            result = truth if result is True else result
        return result

    def _plain(self, node: Sign) -> Walk[tuple[Polynomial, Signs] | Open]:
        """The same condition without defined variables."""
        if node not in self.plain:
            self.plain[node] = yield self._cleared(node)
        return self.plain[node]

    def _cleared(self, node: Sign) -> Walk[tuple[Polynomial, Signs] | Open]:
        if isinstance(found := (yield self.fraction(node.polynomial)), Open):
            return found
        polynomial, denominators = found
        signs = node.signs
        for denominator, power in denominators:
            if power % 2 and signs != mirrored(signs):
                truth = yield self.truth(self.terms.sign(denominator, POSITIVE))
                if isinstance(truth, Open):
                    return truth
                signs = signs if truth else mirrored(signs)
        return polynomial, signs

    def fraction(
        self, polynomial: Polynomial
    ) -> Walk[tuple[Polynomial, list[tuple[Polynomial, int]]] | Open]:
        """A numerator without defined variables, and the powers by which it is to be divided."""
        ranks, denominators = self.terms.ranks, []
        while names := [v for v in polynomial.variables if v in ranks and self._is_defined(v)]:
            charge()
            name = max(names, key=ranks.__getitem__)
            if isinstance(definition := self.terms.definitions[name], Inverse):
                power = degree_in(polynomial, name)
                polynomial = bounded(cleared(polynomial, name, definition.argument, power))
                denominators.append((definition.argument, power))
                continue
            if name not in self.values:
                if isinstance(found := (yield self._value(name)), Open):
                    return found
                self.values[name] = found
            if (value := self.values[name]) is not None:
                polynomial = bounded(polynomial.subs({name: value}))
        return polynomial, denominators

    def _formula(self, polynomial: Polynomial) -> Walk[Any]:
        """The term's value in this case, as a formula, unless that is `Open`."""
        if isinstance(found := (yield self.fraction(polynomial)), Open):
            return found
        result = formula(found[0], needed([found[0]], self.terms.atoms))
        for denominator, power in found[1]:
            if isinstance(divisor := (yield self._formula(denominator)), Open):
                return divisor
            result = result * (1 / divisor) ** power
        return result

    def _is_defined(self, name: str) -> bool:
        return self.values.get(name, ONE) is not None

    def _value(self, name: str) -> Walk[Polynomial | Open | None]:
        terms, own = self.terms, Polynomial.variable(name)
        match terms.definitions[name]:
            case Conditional(condition, then, otherwise):
                truth = yield self.truth(condition)
                return truth if isinstance(truth, Open) else then if truth else otherwise
            case Root(radicand, degree):
                self.goals += [terms.sign(own, NONNEGATIVE), terms.equal(own**degree, radicand)]
            case Applied(function, argument):
                arguments = [] if argument is None else [(yield self._formula(argument))]
                if arguments and isinstance(arguments[0], Open):
                    return arguments[0]
                value, atoms = parts_of(applied(function, *arguments))
                terms.atoms.update(atoms)
                return value
            case Disputed():
                self.is_disputed = True
            case Quotient(numerator, denominator):
                truth = yield self.truth(terms.sign(denominator, ZERO))
                if truth is not True:
                    return truth or numerator * terms.defined(Inverse(denominator))
                if isinstance(found := (yield self.fraction(numerator)), Open):
                    return found  # the divisions within the numerator come first
                for other, value in self.by_zero:
                    if truth := (yield self.truth(terms.equal(numerator, other))):
                        return truth if isinstance(truth, Open) else value
                self.by_zero += ((numerator, own),)
        return None


def contradictions(terms: Terms, assertions: Sequence[Claim]) -> list[Condition]:
    """If no case is possible: all of them, for the kernel to refute, or else -1 >= 0."""
    listed = [*islice(leaves(Case(terms, [*assertions], shows_all=True)), MOST_CASES + 1)]
    if len(listed) > MOST_CASES or any(is_possible for _, is_possible in listed):
        return [FALSE]
    return joined([case.literals for case, _ in listed])


def leaves(root: Case) -> Iterator[tuple[Case, bool]]:
    """Each with whether it is possible. Together with the root's `cores` they cover the root."""
    stack: list[Iterator[Case]] = [iter([root])]
    while stack:
        if (case := next(stack[-1], None)) is None:
            stack.pop()
        elif ways := case.settle():
            stack.append(_forks(case, ways))
        else:
            yield case, ways is None


def _forks(case: Case, ways: list[list[Claim]]) -> Iterator[Case]:
    return (case.fork(*way) for way in ways)


def joined(cases: Sequence[Sequence[Constraint]]) -> list[Condition]:
    """Conditions that hold where some case does. What all have in common is stated once."""
    keyed = [{(direction(c.polynomial), c.relation): c for c in case} for case in cases]
    common = {key: c for key, c in keyed[0].items() if all(key in own for own in keyed)}
    rests = {frozenset(own): [c for key, c in own.items() if key not in common] for own in keyed}
    return [*common.values(), *[Either.of(*rests.values())] * all(rests.values())]


class _Unsuitable(Exception):
    pass


def as_stated(terms: Terms, assertions: Sequence[Claim]) -> list[Condition] | None:
    """The assertions themselves, if the prover can take them. Then it checks their logic too."""
    done: dict[Claim, tuple[list[Condition], int]] = {}

    def stated(claim: Claim, depth: int) -> tuple[list[Condition], int]:
        """With the number of their cases."""
        if depth > DEEPEST_STATEMENT:
            raise _Unsuitable
        if claim not in done:
            done[claim] = converted(claim, depth + 1)
        if done[claim][1] > MOST_CASES:
            raise _Unsuitable
        return done[claim]

    def converted(claim: Claim, depth: int) -> tuple[list[Condition], int]:
        node, holds = claim
        if isinstance(node, Sign):
            if not terms.ranks.keys().isdisjoint(node.polynomial.variables):
                raise _Unsuitable
            signs = node.signs if holds else ANY_SIGN - node.signs
            return [constraint_of(node.polynomial, signs)], 1
        if isinstance(node, Choice):
            sides = ((node.condition, node.then), (~node.condition, node.otherwise))
            return stated(terms.any(terms.all([c, s.signed(holds)]) for c, s in sides), depth)
        parts = [stated(part.signed(holds), depth) for part in node.parts]
        if holds:
            conditions = [*{id(c): c for own, _ in parts for c in own}.values()]
            return conditions, math.prod(count for _, count in parts)
        if not all(own for own, _ in parts):
            return [], 1
        cases = [own for own, _ in parts]
        return [Either.of(*cases) if cases else FALSE], sum(count for _, count in parts) or 1

    try:
        return stated(terms.all(assertions), 0)[0]
    except _Unsuitable:
        return None
