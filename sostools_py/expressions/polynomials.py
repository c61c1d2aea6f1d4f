"""Polynomials as users compute with them. The arithmetic on their arrays is in `algebra`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sostools_py.algebra import (
    calculus,
    monomials as mono,
    names,
    numbers,
    tables,
    terms as arithmetic,
)
from sostools_py.algebra.decisions import DecisionSpace
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.numbers import Number
from sostools_py.algebra.terms import Terms
from sostools_py.arrays import Array
from sostools_py.errors import (
    ForeignDecisionError,
    InputError,
    NotAffineError,
    NotPolynomialError,
    TooLargeError,
    shortened,
)
from sostools_py.expressions import printing
from sostools_py.expressions.arguments import (
    as_box,
    as_name,
    as_names,
    as_polynomial,
    covering_names,
)
from sostools_py.expressions.dispatch import Scalar, as_expression, rule

if TYPE_CHECKING:
    from sostools_py.expressions.aliases import PolynomialLike, VariablesLike
    from sostools_py.expressions.arrays import PolynomialArray

Pair: TypeAlias = tuple["Polynomial", "Polynomial"]
MAX_COEFFICIENT_BITS = 1_000_000  # of a power; 9^9^9 is refused before it is computed


class Polynomial(Scalar):
    """A real polynomial whose coefficients may depend affinely on a program's decisions.

    Make one with `variables`, `polynomial` or `Polynomial.from_terms`. Comparisons make
    constraints, and `bool(p == q)` says whether two polynomials are the same.

    Arithmetic never rounds: a float stands for its shortest decimal. A polynomial that was made
    from long floats shows its coefficients as floats, and `to_exact` shows all their digits.
    """

    __slots__ = ("_exact", "_has_floats", "_pending", "_summands", "_terms", "assumed", "space")
    kind = "polynomial"

    def __init__(
        self,
        terms: Terms,
        space: DecisionSpace | None = None,
        assumed: names.Facts = frozenset(),
        has_floats: bool = False,
    ) -> None:
        self._terms = terms
        self._has_floats = has_floats or not terms.is_exact
        # A sum is kept as a chain until it is looked at, so a loop of n additions is linear.
        self._pending: Polynomial | None = None
        self._summands = 1
        self._exact: Polynomial | None = None
        self.space = space
        self.assumed = assumed

    @classmethod
    def constant(cls, value: PolynomialLike) -> Polynomial:
        """A constant polynomial.

        Args:
            value: Its value. Integers and Fractions stay exact.
        """
        number = numbers.as_number(value)
        if isinstance(number, float):
            return cls(arithmetic.constant(numbers.as_fraction(number)), has_floats=True)
        return cls(arithmetic.constant(number))

    @classmethod
    def variable(cls, name: str) -> Polynomial:
        """The polynomial that is one variable.

        Args:
            name: The variable's name.
        """
        return cls(arithmetic.variable(names.index_of(name)))

    @classmethod
    def from_monomials(cls, monomials: Monomials, values: Array, divisor: int = 1) -> Polynomial:
        """From trusted arrays: floats, or Python integers over a common divisor."""
        return cls(arithmetic.collect(arithmetic.known(monomials, values, divisor)))

    @classmethod
    def from_terms(
        cls,
        variables: VariablesLike,
        exponents: ArrayLike,
        coefficients: ArrayLike | Sequence[Number],
    ) -> Polynomial:
        """A polynomial from a table of its terms.

        Args:
            variables: The variables, in the order of the columns.
            exponents: A (terms, variables) array of whole numbers.
            coefficients: One number for each term.
        """
        terms, has_floats = tables.from_exponents(as_names(variables), exponents, coefficients)
        return cls(terms, has_floats=has_floats)

    @classmethod
    def sum(cls, parts: Iterable[Polynomial]) -> Polynomial:
        """The sum of many polynomials, collected in one pass.

        Args:
            parts: The polynomials.
        """
        space = _shared_space(*(listed := list(parts)))
        return cls(arithmetic.add([part.exact_terms for part in listed]), space).inheriting(*listed)

    @property
    def terms(self) -> Terms:
        if self._pending is not None:
            parts: list[Terms] = []
            link: Polynomial | None = self
            while link is not None:
                parts.append(link._terms.exact())
                link = link._pending
            self._terms, self._pending, self._summands = arithmetic.add(parts[::-1]), None, 1
        return self._terms

    @property
    def exact_terms(self) -> Terms:
        """The arrays of its terms, in integers over one denominator."""
        return terms if (terms := self.terms).is_exact else self.to_exact().terms

    @property
    def shown_terms(self) -> Terms:
        """In floats, if it was made from floats and they can hold it."""
        if self._has_floats:
            with suppress(TooLargeError):
                if (rounded := self.terms.rounded()).values.all():
                    return rounded
        return self.terms

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the variables that occur, in natural order. Decisions are not listed."""
        return mono.variables_of(self.terms.monomials)

    @property
    def degree(self) -> int:
        """The total degree; 0 for every constant."""
        return self.terms.monomials.shape[1]

    @property
    def is_exact(self) -> bool:
        """Whether the coefficients are shown as rationals, and not as floats."""
        return not self._has_floats or self.is_zero

    @property
    def is_zero(self) -> bool:
        """Whether it has no terms."""
        return not len(self.terms.values)

    @property
    def has_decisions(self) -> bool:
        """Whether some coefficient depends on a program's decisions."""
        return self.space is not None and bool(self.terms.decisions.any())

    @property
    def constant_term(self) -> Number:
        """The term that holds neither variables nor decisions."""
        first = self.terms.take(np.arange(min(1, len(self.terms.values))))
        if not len(first.values) or first.monomials.any() or first.decisions.any():
            return 0
        return self.with_terms(first).shown_terms.numbers()[0]

    def largest_coefficient(self) -> float:
        """The largest absolute value of a coefficient."""
        return float(np.abs(self.terms.floats()).max(initial=0.0))

    def coefficient(self, monomial: PolynomialLike) -> Any:
        """The coefficient of a monomial: a number, or an expression in the decisions.

        Args:
            monomial: A monomial such as `x**2 * y`, or 1.
        """
        wanted = as_polynomial(monomial)
        if wanted.terms.numbers() != [1] or wanted.has_decisions:
            raise InputError(f"{shortened(wanted)} is not a monomial")
        found = self.terms.take(mono.find(wanted.terms.monomials, self.terms.monomials) == 0)
        result = self.with_terms(
            arithmetic.collect(found._replace(monomials=found.monomials[:, :0]))
        )
        return result if result.has_decisions else result.constant_term

    def to_terms(self, variables: VariablesLike | None = None) -> tuple[Array, Array]:
        """The exponents and coefficients that `from_terms` takes.

        Args:
            variables: The order of the exponents' columns. By default, its own variables.
        """
        order = self._argument_order(variables)
        shown = self.shown_terms
        values = np.array(shown.numbers(), dtype=shown.values.dtype)
        return mono.to_exponents(shown.monomials, order), values

    def to_exact(self) -> Polynomial:
        """The same polynomial, with its coefficients shown as the rationals that they are."""
        if self._exact is None and self._has_floats:
            self._exact = Polynomial(self.terms.exact(), self.space, self.assumed)
        return self if self._exact is None else self._exact

    def to_float(self) -> Polynomial:
        """The polynomial with its coefficients rounded to floats."""
        return (
            self.with_terms(arithmetic.collect(self.terms.rounded()))
            if self.terms.is_exact
            else self
        )

    def to_sympy(self) -> Any:
        """The same polynomial as a sympy expression."""
        from sostools_py.expressions.sympy_bridge import to_sympy

        return to_sympy(self.terms, self.space, self.assumed, self._has_floats)

    def to_latex(self) -> str:
        """The polynomial as LaTeX."""
        return printing.to_latex(self.shown_terms, self.space)

    def diff(self, variable: VariablesLike, order: int = 1) -> Polynomial:
        """A partial derivative.

        Args:
            variable: The variable to differentiate by, or its name.
            order: How many times it is taken.
        """
        index, terms = names.index_of(as_name(variable)), self.exact_terms
        for _ in range(min(tables.as_count(order, "order"), self.degree + 1)):
            terms = calculus.differentiate(terms, index)
        return self.with_terms(terms)

    def gradient(self, variables: VariablesLike | None = None) -> PolynomialArray:
        """The vector of partial derivatives.

        Args:
            variables: Those to differentiate by, in order. By default, all that occur.
        """
        order = self.variables if variables is None else as_names(variables)
        return as_expression([self.diff(name) for name in order])

    def hessian(self, variables: VariablesLike | None = None) -> PolynomialArray:
        """The matrix of second derivatives.

        Args:
            variables: Those to differentiate by, in order. By default, all that occur.
        """
        order = self.variables if variables is None else variables
        return self.gradient(order).jacobian(order)

    def subs(self, replacements: Mapping[Any, Any]) -> Polynomial:
        """Replace variables by numbers or polynomials, all at once.

        Args:
            replacements: A dictionary such as {x: 1, y: x + z}.
        """
        if not isinstance(replacements, Mapping):
            raise InputError("subs takes a dictionary, as in p.subs({x: 1})")
        read = {as_name(key): as_expression(value) for key, value in replacements.items()}
        return rule("subs", *read.values())(self, read)

    def integrate(self, box: Mapping[Any, Sequence[Any]]) -> Polynomial:
        """The integral over a box such as {x: (0, 1), y: (-1, 1)}; other variables remain.

        Args:
            box: For each variable to integrate over, its (lower, upper) limits.
        """
        ends = as_box(box)
        return rule("integrate", *(end for pair in ends.values() for end in pair))(self, ends)

    def evaluate(
        self, points: ArrayLike | Mapping[Any, ArrayLike], variables: VariablesLike | None = None
    ) -> Any:
        """Floating-point values at points of shape (..., n), whose columns follow `variables`.

        Args:
            points: An array of shape (..., n), or a dictionary from variables to values or arrays.
            variables: The order of the points' columns. By default, its own variables.
        """
        order = self._argument_order(variables)
        if isinstance(points, Mapping):
            columns = {as_name(key): value for key, value in points.items()}
            covering_names(list(columns), order)
            points = np.stack(np.broadcast_arrays(0, *(columns[v] for v in order)), -1)[..., 1:]
        array = tables.as_points(points, order)
        flat = array.reshape(int(np.prod(array.shape[:-1])), len(order))
        places, values = mono.positions(self.terms.monomials, order), self.terms.floats()
        pieces = np.array_split(flat, 1 + len(flat) * places.size // 2**22)
        result = np.concatenate([mono.evaluate(places, piece) @ values for piece in pieces])
        return result.reshape(array.shape[:-1])[()]

    def __call__(self, *values: ArrayLike, **named: ArrayLike) -> Any:
        """p(1, 2) or p(x=1, y=2), broadcast over arrays; p(points) for an array of points.

        Args:
            *values: Numbers or arrays, in the order of `variables`.
            **named: The same, by the variables' names.
        """
        order = self.variables
        if named and not values:
            order, values = tuple(named), tuple(named.values())
        elif named:
            raise InputError("give the values either by position or by name, not both")
        elif len(values) == 1 and len(order) != 1:
            return self.evaluate(values[0])
        columns = np.broadcast_arrays(*values)
        return self.evaluate(np.stack(columns, axis=-1) if columns else [], order)

    def _argument_order(self, variables: VariablesLike | None) -> tuple[str, ...]:
        if self.has_decisions:
            raise InputError(
                f"{shortened(self)} depends on decisions; solve the program "
                "and use solution[expression]"
            )
        return covering_names(variables, self.variables)

    def with_terms(self, terms: Terms) -> Polynomial:
        """Other terms, with its decisions, its assumptions and its way of showing numbers."""
        return Polynomial(terms, self.space, self.assumed, self._has_floats)

    def inheriting(self, *sources: Polynomial) -> Polynomial:
        """For a new polynomial: it takes on the sources' assumptions, and their floats."""
        for source in sources:
            self._has_floats |= source._has_floats
            if source.assumed:
                self.assumed |= source.assumed
        return self

    def __neg__(self) -> Polynomial:
        return self.with_terms(self.terms._replace(values=-self.terms.values))

    def __rshift__(self, other: PolynomialLike) -> Any:
        raise InputError(
            ">> and << are for a matrix M, and numpy takes one of its own apart: write sos.psd(M), "
            "or sos.polynomial(M) >> 0. For one polynomial use >="
        )

    __lshift__ = __rrshift__ = __rlshift__ = __rshift__

    def __xor__(self, other: PolynomialLike) -> Any:
        raise InputError("in Python code a power is written x**2; ^ works only inside text")

    def __bool__(self) -> bool:
        return not self.is_zero

    def __float__(self) -> float:
        if self.degree or self.has_decisions:
            raise NotPolynomialError(
                f"{shortened(self)} is not a number; "
                "for functions of it use sos.sin, sos.sqrt and the like"
            )
        return numbers.as_float(self.constant_term)

    def __hash__(self) -> int:
        if not self.degree and not self.has_decisions:
            return hash(self.constant_term)
        return hash((self.terms.monomials.tobytes(), self.terms.decisions.tobytes()))

    def __reduce__(self) -> tuple[Any, ...]:
        variables = self.variables
        terms = self.terms._replace(monomials=mono.positions(self.terms.monomials, variables))
        space = self.space if self.has_decisions else None
        return _restore, (variables, terms, space, self.assumed, self._has_floats)

    def __deepcopy__(self, memo: object) -> Polynomial:
        return self

    def __repr__(self) -> str:
        return printing.to_text(self.shown_terms, self.space)

    def __format__(self, specification: str) -> str:
        """f"{p:.3}" shows floating-point coefficients to three significant digits."""
        digits = specification.strip(".gfe")
        return printing.to_text(self.shown_terms, self.space, int(digits) if digits else None)

    def _sympy_(self) -> Any:
        """sympy's operators call this. A decision would lose its meaning there, so they decline."""
        if self.has_decisions:
            import sympy

            raise sympy.SympifyError(f"{shortened(self)} holds decisions")
        return self.to_sympy()

    def _repr_latex_(self) -> str:
        return f"${self.to_latex()}$"


ONE = Polynomial.constant(1)


def add(left: Polynomial, right: Polynomial) -> Polynomial:
    longer, shorter = (left, right) if left._summands >= right._summands else (right, left)
    result = Polynomial(shorter.exact_terms, _shared_space(left, right))
    result._pending, result._summands = longer, longer._summands + 1
    return result.inheriting(left, right)


def subtract(left: Polynomial, right: Polynomial) -> Polynomial:
    return add(left, -right)


def multiply(left: Polynomial, right: Polynomial) -> Polynomial:
    if left.has_decisions and right.has_decisions:
        a, b = (
            p.with_terms(p.terms.take(np.flatnonzero(p.terms.decisions)[:1])) for p in (left, right)
        )
        raise not_affine(f"the term ({a})*({b})")
    product = arithmetic.multiply(left.exact_terms, right.exact_terms)
    return Polynomial(product, _shared_space(left, right)).inheriting(left, right)


def divide(polynomial: Polynomial, constant: Polynomial) -> Polynomial:
    if constant.has_decisions:
        raise not_affine(f"a division by {shortened(constant)}")
    if constant.is_zero:
        raise NotPolynomialError("division by zero")
    return multiply(polynomial, constant.with_terms(arithmetic.constant(1 / exact_value(constant))))


def power(polynomial: Polynomial, exponent: int) -> Polynomial:
    """Only a constant may have a negative exponent."""
    base = polynomial if exponent >= 0 else divide(ONE, polynomial)
    count, terms = abs(exponent), base.exact_terms
    largest = max([terms.denominator, *map(abs, terms.values)])
    if count * max(1, largest.bit_length() - 1) > MAX_COEFFICIENT_BITS:
        raise TooLargeError(f"a power of {shortened(polynomial)} is too large to expand")
    arithmetic.check_degree(count * polynomial.degree)
    if count < 2:
        return base if count else Polynomial(ONE.terms, None, polynomial.assumed)
    if len(terms.values) > 1:  # multiplying by the short base beats squaring long halves
        return reduce(multiply, [base] * count)
    half = power(base, count // 2)
    return multiply(multiply(half, half), base) if count % 2 else multiply(half, half)


def magnitude(constant: Polynomial) -> Number:
    """The absolute value of a constant: a float only if that stands for it exactly."""
    value, shown = abs(exact_value(constant)), max(constant.constant_term, -constant.constant_term)
    return shown if numbers.as_fraction(shown) == value else value


def _shared_space(*parts: Polynomial) -> DecisionSpace | None:
    space = None
    for part in parts:
        if space is None:
            space = part.space
        elif part.space is not space and part.space is not None:
            widest = max(parts, key=_last_decision).space
            for one in parts:
                require_decisions_of(widest or space, one)
            return widest
    return space


def _last_decision(polynomial: Polynomial) -> int:
    return int(polynomial.terms.decisions.max(initial=0))


def require_decisions_of(space: DecisionSpace, polynomial: Polynomial) -> None:
    own = polynomial.space
    if own is not space and own is not None and not space.shares(own, _last_decision(polynomial)):
        raise ForeignDecisionError(
            "this expression mixes in a decision variable from another program, or one made after "
            "the program was solved or copied; use its value, solution[variable], or create it in "
            "this program"
        )


def substitute(polynomial: Polynomial, values: Mapping[str, Polynomial]) -> Polynomial:
    new = {names.index_of(name): as_polynomial(value) for name, value in values.items()}
    space, terms = polynomial.space, polynomial.exact_terms
    if deciding := [index for index, value in new.items() if value.has_decisions]:
        counts = np.isin(terms.monomials, deciding).sum(axis=1) + (terms.decisions > 0)
        if (counts > 1).any():
            term = polynomial.with_terms(terms.take(np.flatnonzero(counts > 1)[:1]))
            raise not_affine(f"the substitution into {term}")
        space = _shared_space(polynomial, *(new[index] for index in deciding))
    terms = calculus.substitute(terms, {k: p.exact_terms for k, p in new.items()})
    kept = frozenset(a for a in polynomial.assumed if names.index_of(a[0]) not in new)
    return Polynomial(terms, space, kept, polynomial._has_floats).inheriting(*new.values())


def integrate(polynomial: Polynomial, ends: Mapping[str, Pair]) -> Polynomial:
    terms = polynomial.exact_terms
    for name, pair in ends.items():
        terms = calculus.integrate(terms, names.index_of(name), *map(exact_value, pair))
    return polynomial.with_terms(terms).inheriting(*(end for pair in ends.values() for end in pair))


def exact_value(constant: Polynomial) -> Fraction:
    """The constant term, with all its digits."""
    return Fraction(constant.to_exact().constant_term)


def value_at(polynomial: Polynomial, point: Mapping[str, Fraction]) -> Fraction:
    """Exact evaluation, in integers over the point's common denominator."""
    terms, variables = polynomial.exact_terms, polynomial.variables
    coordinates, denominator = numbers.pack([1, *(point[name] for name in variables)])
    products = coordinates[mono.positions(terms.monomials, variables)].prod(axis=1)
    total = int((products * terms.values).sum())
    return Fraction(total, terms.denominator * denominator**polynomial.degree)


def variables_in(polynomials: Iterable[Polynomial]) -> tuple[str, ...]:
    """The names that occur in any of the polynomials, in natural order."""
    return mono.variables_of(mono.stack([p.terms.monomials for p in polynomials]))


def degree_in(polynomial: Polynomial, name: str) -> int:
    return int((polynomial.terms.monomials == names.index_of(name)).sum(axis=1).max(initial=0))


def cleared(polynomial: Polynomial, name: str, denominator: Polynomial, power: int) -> Polynomial:
    """denominator^power * polynomial, where the name stands for 1 / denominator."""
    terms = polynomial.terms
    counts = (terms.monomials == names.index_of(name)).sum(axis=1)
    parts = (
        (k, polynomial.with_terms(terms.take(counts == k))) for k in np.unique(counts).tolist()
    )
    return Polynomial.sum(p.subs({name: 1}) * denominator ** (power - k) for k, p in parts)


def _restore(variables: tuple[str, ...], terms: Terms, *rest: Any) -> Polynomial:
    monomials = mono.from_positions(terms.monomials, variables)
    return Polynomial(arithmetic.collect(terms._replace(monomials=monomials)), *rest)


def not_affine(what: str) -> NotAffineError:
    return NotAffineError(
        f"{what} multiplies decision variables, so it is not affine in them. Fix one factor and "
        "search over it by bisection or alternation, or use sos.BilinearProgram and its product. "
        "For a sum of squares of decisions, use sos.sum_squares"
    )
