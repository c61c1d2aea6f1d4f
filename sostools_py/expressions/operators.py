"""Operators, which do not commute: their makers, their usual relations, and expectations."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from sostools_py.algebra.names import Letter
from sostools_py.errors import InputError, shortened
from sostools_py.expressions.aliases import PolynomialLike, VariablesLike
from sostools_py.expressions.arguments import as_complex_polynomial
from sostools_py.expressions.arrays import PolynomialArray, array_of
from sostools_py.expressions.builders import named
from sostools_py.expressions.constraints import RELATION_LATEX, Constraint, Relation
from sostools_py.expressions.polynomials import Polynomial
from sostools_py.runtime.public import public


@public
def operators(
    names: VariablesLike, count: int | tuple[int, ...] | None = None, hermitian: bool = True
) -> Any:
    """Bounded operators on a Hilbert space of any dimension, named as by `variables`.

    They do not commute. `*` and `@` both multiply them, and `p.adjoint()` is the adjoint.

    Args:
        names: One name, several with spaces between them, or a list.
        count: With one name, the length or shape of an array of numbered operators.
        hermitian: Whether each is its own adjoint.
    """
    return named(names, count, lambda name: Polynomial.variable(Letter(name, bool(hermitian))))


def commute(*groups: PolynomialLike) -> list[Constraint]:
    """The relations that each operator of a group commutes with those of every other group.

    It commutes with their adjoints too, as the operators of separate systems do.

    Args:
        *groups: Two or more operators, or arrays of them. For all of an array A, pass `*A`.
    """
    if len(groups) < 2:
        raise InputError("commute takes two or more groups; for those within one, commute(*A)")
    listed = [[*map(_operator, array_of([group]).flat)] for group in groups]
    return [
        b * a == a * b
        for first, second in combinations(listed, 2)
        for a in first
        for other in second
        for b in dict.fromkeys([other, other.adjoint()])
    ]


def paulis(
    count: int,
) -> tuple[PolynomialArray, PolynomialArray, PolynomialArray, list[Constraint]]:
    """The Pauli operators of some qubits, as `X, Y, Z, relations`.

    At each site X^2 = Y^2 = Z^2 = 1, XY = iZ, YZ = iX and ZX = iY. Different sites commute.

    Args:
        count: The number of qubits.
    """
    X, Y, Z = (operators(name, (count,)) for name in "XYZ")
    sites = [*zip(X, Y, Z, strict=True)]

    def at_site(x: Polynomial, y: Polynomial, z: Polynomial) -> Iterator[Constraint]:
        for a, b, c in ((x, y, z), (y, z, x), (z, x, y)):
            yield from (a * a == 1, a * b == 1j * c)

    relations = [relation for site in sites for relation in at_site(*site)]
    return X, Y, Z, relations + (commute(*sites) if count > 1 else [])


def expectation(operator: PolynomialLike) -> Expectation:
    """The mean of an operator in the state, for constraints such as `expectation(A * B) >= 0.5`.

    Args:
        operator: A polynomial in operators.
    """
    return Expectation(_operator(operator))


def _operator(value: PolynomialLike) -> Polynomial:
    """A polynomial in operators alone."""
    polynomial = as_complex_polynomial(value)
    if not isinstance(polynomial, Polynomial):
        raise polynomial.refusal()
    if polynomial.real_variables or polynomial.has_decisions:
        raise InputError(
            f"expected operators, but {shortened(polynomial)} holds variables that commute"
        )
    return polynomial


class ExpectationConstraint(Constraint):
    """It compares the expectation of its polynomial with 0."""

    def to_latex(self) -> str:
        return f"{Expectation(self.polynomial).to_latex()} {RELATION_LATEX[self.relation]} 0"

    def __repr__(self) -> str:
        return f"{Expectation(self.polynomial)} {self.relation} 0"


def _comparison(relation: Relation, sign: int = 1) -> Any:
    def method(self: Expectation, other: object) -> Constraint:
        return ExpectationConstraint(sign * (self - other).operator, relation)

    return method


@dataclass(frozen=True, eq=False)
class Expectation:
    """The mean of an operator in the state. Sums and multiples of these are expectations too.

    Attributes:
        operator: The polynomial whose mean it is.
    """

    operator: Polynomial
    __array_ufunc__ = None

    def __add__(self, other: object) -> Expectation:
        added = other.operator if isinstance(other, Expectation) else _number(other)
        return Expectation(self.operator + added)

    def __mul__(self, other: object) -> Expectation:
        return Expectation(self.operator * _number(other))

    def __truediv__(self, other: object) -> Expectation:
        return Expectation(self.operator / _number(other))

    def __pow__(self, other: object) -> Expectation:
        return self * self

    def __neg__(self) -> Expectation:
        return Expectation(-self.operator)

    def __sub__(self, other: object) -> Expectation:
        return -(-self + other)

    def __rsub__(self, other: object) -> Expectation:
        return -self + other

    __radd__, __rmul__ = __add__, __mul__
    __ge__, __le__ = _comparison(">="), _comparison(">=", -1)
    __gt__, __lt__ = _comparison(">"), _comparison(">", -1)
    __eq__, __ne__ = _comparison("=="), _comparison("!=")

    def __hash__(self) -> int:
        return hash(self.operator)

    def to_latex(self) -> str:
        """The expectation as LaTeX."""
        return rf"\left\langle {self.operator.to_latex()} \right\rangle"

    def __repr__(self) -> str:
        return f"expectation({self.operator})"

    def _repr_latex_(self) -> str:
        return f"${self.to_latex()}$"


def _number(value: Any) -> Polynomial:
    if isinstance(value, Expectation):
        raise InputError("products of expectations are not supported; only their sums are")
    if (constant := _operator(value)).degree:
        raise InputError(
            f"an expectation is a number, and {shortened(constant)} is an operator; "
            "put it inside sos.expectation"
        )
    return constant
