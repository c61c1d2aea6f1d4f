"""What terms mean. Equal terms are one object, so what a script shares stays shared.

A term of sort Real is a polynomial, in which a new variable stands for each `ite`, quotient, root
and function. A term of sort Bool is a graph of `All` and `Choice` over the signs of such terms.
"""

import math
import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, TypeVar

from sostools_py.algebra.terms import MAX_DEGREE
from sostools_py.errors import TooLargeError
from sostools_py.expressions import ONE, Constraint, Polynomial, Relation
from sostools_py.expressions.formulas import Atom
from sostools_py.expressions.relations import direction

MOST_BITS = 40_000  # of a coefficient, as in text; a chain of lets can square a number each time
MOST_PRODUCTS = 2_000_000  # pairs of terms in one multiplication, which take about a second
MOST_IN_POWER = 20 * MOST_PRODUCTS  # in all the multiplications of one power
ATOM_NAME = re.compile("_[0-9a-f]{24}")  # as formulas name their functions

Signs: TypeAlias = frozenset[int]
ANY_SIGN, POSITIVE, ZERO = frozenset({-1, 0, 1}), frozenset({1}), frozenset({0})
NONNEGATIVE = POSITIVE | ZERO
RELATIONS: dict[Signs, Relation] = {
    POSITIVE: ">",
    NONNEGATIVE: ">=",
    ZERO: "==",
    ANY_SIGN - ZERO: "!=",
}


@dataclass(frozen=True, eq=False, repr=False)
class Sign:
    """The polynomial has one of the signs. A Bool variable is a real one that is positive."""

    polynomial: Polynomial
    signs: Signs


@dataclass(frozen=True, eq=False, repr=False)
class All:
    parts: tuple["Claim", ...]


@dataclass(frozen=True, eq=False, repr=False)
class Choice:
    condition: "Claim"
    then: "Claim"
    otherwise: "Claim"


class Claim(NamedTuple):
    """A term of sort Bool: the node has this truth value."""

    node: Sign | All | Choice
    holds: bool = True

    def __invert__(self) -> "Claim":
        return Claim(self.node, not self.holds)

    def signed(self, holds: bool) -> "Claim":
        return self if holds else ~self


TRUE = Claim(All(()))
Term: TypeAlias = Polynomial | Claim


class Conditional(NamedTuple):
    condition: Claim
    then: Polynomial
    otherwise: Polynomial


class Quotient(NamedTuple):
    numerator: Polynomial
    denominator: Polynomial


class Inverse(NamedTuple):
    """Occurs only where the argument is not zero."""

    argument: Polynomial


class Root(NamedTuple):
    """Occurs only where the radicand is not negative."""

    radicand: Polynomial
    degree: int


class Applied(NamedTuple):
    """A function that formulas have. Occurs only where the argument is in its domain."""

    function: str
    argument: Polynomial | None = None


class Disputed(NamedTuple):
    """A value such as 0^0 or log(-1), on which the standard is silent and solvers differ."""

    function: str
    first: Polynomial
    second: Polynomial | None = None


Definition: TypeAlias = Conditional | Quotient | Inverse | Root | Applied | Disputed
Node = TypeVar("Node", Sign, All, Choice)


def key_of(value: object) -> Hashable:
    """Equal for equal polynomials, whose own == makes a constraint."""
    if not isinstance(value, Polynomial):
        return value
    terms = value.terms
    return terms.monomials.tobytes(), *terms.values.tolist(), terms.denominator


def mirrored(signs: Signs) -> Signs:
    return frozenset(-sign for sign in signs)


def constraint_of(polynomial: Polynomial, signs: Signs) -> Constraint:
    if signs in RELATIONS:
        return Constraint(polynomial, RELATIONS[signs])
    return Constraint(-polynomial, RELATIONS[mirrored(signs)])


def bounded(polynomial: Polynomial) -> Polynomial:
    terms = polynomial.terms
    if max([terms.denominator, *map(abs, terms.values)]).bit_length() > MOST_BITS:
        raise TooLargeError(f"a coefficient is above the limit of {MOST_BITS:,} bits")
    return polynomial


def product(left: Polynomial, right: Polynomial) -> Polynomial:
    if len(left.terms.values) * len(right.terms.values) > MOST_PRODUCTS:
        raise TooLargeError(f"expanding a product takes more than {MOST_PRODUCTS:,} terms")
    return bounded(left * right)


def raised(base: Polynomial, count: int) -> Polynomial:
    size, variables, degree = len(base.terms.values), len(base.variables), base.degree * count
    if degree > MAX_DEGREE:
        raise TooLargeError(f"a power's degree is above the limit of {MAX_DEGREE:,}")
    if size <= 1:
        return bounded(base**count)
    most_terms = min(math.comb(size + count - 1, count), math.comb(variables + degree, degree))
    if most_terms * size * count > MOST_IN_POWER:
        raise TooLargeError(f"expanding a power may take more than {MOST_IN_POWER:,} terms")
    result = ONE
    for _ in range(count):
        result = product(result, base)
    return result


class Terms:
    """Makes the terms of one script, and knows what its new variables stand for."""

    def __init__(self) -> None:
        self.definitions: dict[str, Definition] = {}
        self.ranks: dict[str, int] = {}  # a definition holds only variables of lower rank
        self.booleans: set[str] = set()
        self.atoms: dict[str, Atom] = {}  # the functions that cases have applied so far
        self._taken: set[str] = set()
        self._counts: dict[str, int] = {}
        self._made: dict[Hashable, Any] = {}

    def new_name(self, symbol: str) -> str:
        """An unused variable name that is as like the symbol as can be."""
        stem = symbol if symbol.isidentifier() else re.sub(r"\W", "_", symbol, flags=re.ASCII)
        name = stem = stem if stem.isidentifier() and not ATOM_NAME.match(stem) else "v" + stem
        while name in self._taken:
            self._counts[stem] = self._counts.get(stem, 1) + 1
            name = f"{stem}_{self._counts[stem]}"
        self._taken.add(name)
        return name

    def variable(self, name: str, sort: str) -> Term:
        if sort == "Real":
            return Polynomial.variable(name)
        self.booleans.add(name)
        return self.sign(Polynomial.variable(name), POSITIVE)

    def defined(self, definition: Definition) -> Polynomial:
        key = (type(definition).__name__, *map(key_of, definition))
        if key not in self._made:
            name = self.new_name(type(definition).__name__.lower())
            self.definitions[name], self.ranks[name] = definition, len(self.ranks)
            self._made[key] = Polynomial.variable(name)
        return self._made[key]

    def sign(self, polynomial: Polynomial, signs: Signs) -> Claim:
        """Comparisons of numbers are kept, so that a certificate can show them."""
        key, side = direction(polynomial) if polynomial.degree else (key_of(polynomial), 1)
        own = signs if side > 0 else mirrored(signs)
        if len(own) == 2:
            return ~self.sign(polynomial, ANY_SIGN - signs)
        return self._shared((Sign, key, own), Sign(polynomial, signs))

    def all(self, parts: Iterable[Claim]) -> Claim:
        own = tuple(part for part in dict.fromkeys(parts) if part != TRUE)
        if len(own) < 2:
            return own[0] if own else TRUE
        return ~TRUE if ~TRUE in own else self._shared((All, own), All(own))

    def any(self, parts: Iterable[Claim]) -> Claim:
        return ~self.all(~part for part in parts)

    def choice(self, condition: Claim, then: Claim, otherwise: Claim) -> Claim:
        if condition.node is TRUE.node or then == otherwise:
            return then if condition.holds else otherwise
        parts = condition, then, otherwise
        return self._shared((Choice, parts), Choice(*parts))

    def equal(self, left: Term, right: Term) -> Claim:
        """For terms of one sort."""
        if isinstance(left, Claim) and isinstance(right, Claim):
            return TRUE if left == right else self.choice(left, right, ~right)
        assert isinstance(left, Polynomial)
        return self.sign(left - right, ZERO)

    def conditional(self, condition: Claim, then: Polynomial, otherwise: Polynomial) -> Polynomial:
        node = condition.node
        if isinstance(node, Sign) and not node.polynomial.degree:
            is_true = constraint_of(node.polynomial, node.signs).is_true
            return then if is_true == condition.holds else otherwise
        if node is TRUE.node or key_of(then) == key_of(otherwise):
            return then if condition.holds else otherwise
        return self.defined(Conditional(condition, then, otherwise))

    def quotient(self, numerator: Polynomial, denominator: Polynomial) -> Polynomial:
        if denominator.degree:
            self.defined(Inverse(denominator))  # so that it ranks below the quotient
        elif not denominator.is_zero:
            return bounded(numerator / denominator)
        return self.defined(Quotient(numerator, denominator))

    def _shared(self, key: Hashable, node: Node) -> Claim:
        return Claim(self._made.setdefault(key, node))
