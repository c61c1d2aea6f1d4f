"""Polynomials as users compute with them. The arithmetic on their arrays is in `algebra`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from math import isfinite, prod
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sostools_py.algebra import (
    calculus,
    complexes,
    monomials as mono,
    names,
    numbers,
    packed,
    short,
    tables,
    terms as arithmetic,
    words,
)
from sostools_py.algebra.decisions import DecisionSpace
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.numbers import Number
from sostools_py.algebra.short import CONSTANT, UNIT, Short
from sostools_py.algebra.terms import Terms
from sostools_py.arrays import Array
from sostools_py.errors import (
    ForeignDecisionError,
    InputError,
    NotAffineError,
    NotPolynomialError,
    NotRealError,
    TooLargeError,
    shortened,
)
from sostools_py.expressions import printing
from sostools_py.expressions.arguments import (
    as_box,
    as_complex_polynomial,
    as_name,
    as_names,
    as_symbols,
    covering,
    covering_names,
    directions,
    require_real,
)
from sostools_py.expressions.dispatch import Scalar, as_expression, rule
from sostools_py.expressions.points import at_matrices, real_points, user_names
from sostools_py.runtime.imports import uninterrupted
from sostools_py.runtime.public import public
from sostools_py.runtime.work import charge

if TYPE_CHECKING:
    from sostools_py.expressions.aliases import PolynomialLike, VariablesLike
    from sostools_py.expressions.arrays import PolynomialArray

Pair: TypeAlias = tuple["Polynomial", "Polynomial"]
MAX_COEFFICIENT_BITS = 1_000_000  # of a power; 9^9^9 is refused before it is computed
FEW_DIRECTIONS = 12  # below which each derivative is taken by itself
LOW_EXPONENT = 8  # up to which a power of operators is only checked product by product
EVALUATED_FACTORS = 2**22  # at a time, which bounds the memory of an evaluation
EVALUATION_WORK = 4e-9  # for each factor at each point


class Polynomial(Scalar):
    """A polynomial whose coefficients may depend affinely on a program's decisions.

    Its variables are real, complex or operators, and its coefficients real or complex.

    Make one with `variables`, `polynomial` or `Polynomial.from_terms`. Comparisons make
    constraints, and `bool(p == q)` says whether two polynomials are the same.

    Arithmetic never rounds: a float stands for its shortest decimal. A polynomial that was made
    from long floats shows its coefficients as floats, and `to_exact` shows all their digits.
    """

    __slots__ = (
        "_exact",
        "_has_floats",
        "_is_real",
        "_pending",
        "_short",
        "_summands",
        "_terms",
        "_variables",
        "assumed",
        "space",
    )
    kind = "polynomial"

    def __init__(
        self,
        terms: Terms | Short,
        space: DecisionSpace | None = None,
        assumed: names.Facts = frozenset(),
        has_floats: bool = False,
    ) -> None:
        # It is held in either form or in both; each is made from the other when first needed.
        self._terms: Terms | None = None
        self._short: Short | None = None
        if isinstance(terms, Short):
            self._short, self._has_floats = terms, has_floats
        else:
            self._terms, self._has_floats = terms, has_floats or not terms.is_exact
        # A long sum is kept as a chain until it is looked at, so a loop of n additions is linear.
        self._pending: Pair | None = None
        self._variables: tuple[str, ...] | None = None
        self._is_real: bool | None = None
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
        if type(value) is int or (type(value) is float and isfinite(value)):
            number: Number = value
        elif numbers.is_complex(value):
            real, imag = cls.constant(value.real), cls.constant(value.imag)  # type: ignore[union-attr]
            return add(real, multiply(imag, IMAGINARY_UNIT)) if imag else real
        else:
            number = numbers.as_number(value)
        numerator, denominator = numbers.as_ratio(number)
        is_long = isinstance(number, float) and not numbers.is_typed(number)
        return cls(Short({CONSTANT: numerator}, denominator, True), None, frozenset(), is_long)

    @classmethod
    def variable(cls, name: str | names.Letter) -> Polynomial:
        """The polynomial that is one variable.

        Args:
            name: The variable's name.
        """
        return cls(Short({((names.index_of(name),), 0): 1}, 1, isinstance(name, str)))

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
        return cls(_total(listed), space).inheriting(*listed)

    @property
    def terms(self) -> Terms:
        if self._terms is None:
            link, parts = self, []
            while (pair := link._pending) is not None:
                link = pair[0]
                parts.append(pair[1])
            if parts:
                total = _total([link, *reversed(parts)])
                self._terms = total if isinstance(total, Terms) else total.as_terms()
                self._pending, self._summands = None, 1
            elif self._short is not None:
                self._terms = self._short.as_terms()
        assert self._terms is not None
        return self._terms

    def _as_short(self) -> Short | None:
        """None if it is better off in arrays."""
        if self._short is None and len(self.terms.values) <= short.MOST_CONVERTED:
            self._short = Short.of(self.exact_terms)
        return self._short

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
        """The names of the variables that occur, in natural order. Decisions are not listed.

        It is for real polynomials, and lists the two parts of a complex variable. See `symbols`.
        """
        if self._variables is None:
            own = self._short
            self._variables = own.variables if own else mono.variables_of(self.terms.monomials)
        return self._variables

    @property
    def real_variables(self) -> tuple[str, ...]:
        """Like `variables`, for any polynomial: operators and 1j are passed over."""
        if self.is_real:
            return self.variables
        return tuple(s for s in words.symbols_of(self.terms.monomials) if isinstance(s, str))

    @property
    def symbols(self) -> tuple[str, ...]:
        """The names of its real and complex variables and its operators, in natural order."""
        letters = () if self.is_real else words.letters_of(self.terms.monomials)
        return names.natural_order([*user_names(self.real_variables), *(a.name for a in letters)])

    @property
    def is_real(self) -> bool:
        """Whether all its values are real numbers, as those of `abs(z)**2` are."""
        if self._short is not None and self._short.is_real:
            return True
        if self._is_real is None:
            self._is_real = names.are_real(self.terms.monomials)
        return self._is_real

    @property
    def has_operators(self) -> bool:
        """Whether an operator occurs in it."""
        if self.is_real:
            return False
        first = self.terms.monomials[:, 0]  # a row's letters come first
        return not names.are_real(first[first != names.IMAGINARY])

    @property
    def degree(self) -> int:
        """The total degree; 0 for every constant."""
        if self._terms is None and self._short is not None:
            return self._short.degree
        rows = self.terms.monomials
        if rows.size and rows[-1, -1] == names.IMAGINARY:  # the last row is a longest one
            return rows.shape[1] - int((rows[:, -1] <= names.IMAGINARY).all())
        return rows.shape[1]

    @property
    def is_exact(self) -> bool:
        """Whether the coefficients are shown as rationals, and not as floats."""
        return not self._has_floats or self.is_zero

    @property
    def is_zero(self) -> bool:
        """Whether it has no terms."""
        return not (len(self.terms.values) if self._short is None else self._short.numerators)

    @property
    def has_decisions(self) -> bool:
        """Whether some coefficient depends on a program's decisions."""
        if self.space is None:
            return False
        if self._terms is None and self._short is not None:
            return self._short.has_decisions
        return bool(np.count_nonzero(self.terms.decisions))

    @property
    def constant_term(self) -> Number:
        """The term that holds neither variables nor decisions. It may be complex."""
        if not self.is_real:
            real, imag = (self.with_terms(part) for part in complexes.split(self.terms))
            if unit := imag._real_constant():
                return complex(real._real_constant(), unit)  # type: ignore[return-value]
        return self._real_constant()

    def _real_constant(self) -> Number:
        if self._short is not None and not self._has_floats:
            numerator, denominator = (
                self._short.numerators.get(CONSTANT, 0),
                self._short.denominator,
            )
            return Fraction(numerator, denominator) if numerator and denominator > 1 else numerator
        first = self.terms.take(np.arange(min(1, len(self.terms.values))))
        if not len(first.values) or first.monomials.any() or first.decisions.any():
            return 0
        return self.with_terms(first).shown_terms.numbers()[0]

    def largest_coefficient(self) -> float:
        """The largest absolute value of a coefficient."""
        return float(np.abs(self.terms.floats()).max(initial=0.0))

    def coefficient(self, monomial: PolynomialLike) -> Any:
        """The coefficient of a monomial: a number, or an expression in decisions and parameters.

        Args:
            monomial: A monomial such as `x**2 * y`, `z * z.conj()`, `A * B` or 1.
        """
        wanted = _rational(monomial)
        own, term = self.terms, wanted.terms
        if len(term.values) > 1:
            own, term = map(complexes.in_conjugates, (self.exact_terms, wanted.exact_terms))
        if term.numbers() != [1] or wanted.has_decisions or names.IMAGINARY in term.monomials:
            raise InputError(f"{shortened(wanted)} is not a monomial")
        inside, outside = own.monomials[:, :0], own.monomials
        parameters = names.parameters_in(self.assumed).difference(wanted.real_variables)
        if parameters or not names.are_real(outside):
            is_number = np.isin(outside, names.indices_of([*parameters, 1j]))
            inside, outside = mono.tidy(outside * is_number), words.tidy(outside * ~is_number)[0]
        found = own._replace(monomials=inside).take(mono.find(term.monomials, outside) == 0)
        result = self.with_terms(arithmetic.collect(found))
        return result if result.has_decisions or result.degree else result.constant_term

    def to_terms(self, variables: VariablesLike | None = None) -> tuple[Array, Array]:
        """The exponents and coefficients that `from_terms` takes.

        Args:
            variables: The order of the exponents' columns. By default, its own variables.
        """
        self._require_known()
        order, shown = covering_names(variables, self.variables), self.shown_terms
        values = np.array(shown.numbers(), dtype=shown.values.dtype)
        return mono.to_exponents(shown.monomials, order), values

    def to_exact(self) -> Polynomial:
        """The same polynomial, with its coefficients shown as the rationals that they are."""
        if self._exact is None and self._has_floats:
            own = self._short if self._terms is None else None
            self._exact = Polynomial(own or self.terms.exact(), self.space, self.assumed)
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
        with uninterrupted():
            from sostools_py.expressions.sympy_bridge import to_sympy

        return to_sympy(self.terms, self.space, self.assumed, self._has_floats)

    def to_latex(self) -> str:
        """The polynomial as LaTeX."""
        return printing.to_latex(self.shown_terms, self.space)

    def diff(self, variable: VariablesLike, order: int = 1) -> Polynomial:
        """A partial derivative. By a complex z or by z.conj(), the other is held fixed.

        Args:
            variable: The variable to differentiate by, or its name.
            order: How many times it is taken.
        """
        count = min(tables.as_count(order, "order"), arithmetic.MAX_DEGREE + 1)
        refuse_operators("a derivative", self)
        if is_complex(variable):
            return wirtinger(self, variable, count)
        index, terms = names.index_of(as_name(variable)), self._as_short() or self.exact_terms
        for _ in range(count):
            if isinstance(terms, Short):
                terms = short.differentiate(terms, index)
            else:
                terms = calculus.differentiate(terms, index)
        return self.with_terms(terms)

    def gradient(self, variables: VariablesLike | None = None) -> PolynomialArray:
        """The vector of partial derivatives.

        Args:
            variables: Those to differentiate by, in order. By default, all that occur.
        """
        return as_expression(derivatives(self, directions(variables, self)))

    def hessian(self, variables: VariablesLike | None = None) -> PolynomialArray:
        """The matrix of second derivatives.

        Args:
            variables: Those to differentiate by, in order. By default, all that occur.
        """
        order = directions(variables, self)
        return self.gradient(order).jacobian(order)

    def subs(self, replacements: Mapping[Any, Any]) -> Polynomial:
        """Replace variables by numbers or polynomials, all at once.

        Args:
            replacements: A dictionary such as {x: 1, y: x + z}.
        """
        if not isinstance(replacements, Mapping):
            raise InputError("subs takes a dictionary, as in p.subs({x: 1})")
        read = read_replacements(replacements, self)
        return rule("subs", *read.values())(self, read)

    def integrate(self, box: Mapping[Any, Sequence[Any]]) -> Polynomial:
        """The integral over a box such as {x: (0, 1), y: (-1, 1)}; other variables remain.

        Args:
            box: For each variable to integrate over, its (lower, upper) limits.
        """
        refuse_operators("an integral", self)
        ends = as_box(box)
        return rule("integrate", *(end for pair in ends.values() for end in pair))(self, ends)

    @public
    def evaluate(
        self, points: ArrayLike | Mapping[Any, ArrayLike], variables: VariablesLike | None = None
    ) -> Any:
        """Floating-point values at points of shape (..., n), whose columns follow `variables`.

        A complex variable has one complex column. Operators take matrices, in a dictionary.

        Args:
            points: An array of shape (..., n), or a dictionary from variables to values or arrays.
            variables: The order of the points' columns. By default, its own variables.
        """
        if self.has_operators:
            self._require_known()
            return at_matrices(self.terms, points)
        return values_at([self], points, variables)[..., 0][()]

    def __call__(self, *values: ArrayLike, **named: ArrayLike) -> Any:
        """p(1, 2) or p(x=1, y=2), broadcast over arrays; p(points) for an array of points.

        Args:
            *values: Numbers or arrays, in the order of `variables`.
            **named: The same, by the variables' names.
        """
        order = self.symbols
        if self.has_operators:
            return self.evaluate(dict(zip(order, values, strict=False)) | named)
        if named and not values:
            order, values = tuple(named), tuple(named.values())
        elif named:
            raise InputError("give the values either by position or by name, not both")
        elif len(values) == 1 and len(order) != 1:
            return self.evaluate(values[0])
        columns = np.broadcast_arrays(*values)
        return self.evaluate(np.stack(columns, axis=-1) if columns else [], order)

    def _symbols(self) -> tuple[names.Symbol, ...]:
        """Its name or letter if it is just that, its two parts if it is a complex variable."""
        if (own := self._as_short()) and len(own.numerators) == 1:
            (((row, decision), value),) = own.numerators.items()
            if len(row) == 1 and not decision and value == own.denominator:
                return () if row[0] == names.IMAGINARY else (names.symbol_of(row[0]),)
        elif own and len(own.numerators) == 2 and len(found := self.symbols) == 1:
            return names.parts_of_complex(found[0]) if self == complex_variable(found[0]) else ()
        return ()

    def _require_known(self) -> None:
        if self.has_decisions:
            raise InputError(
                f"{shortened(self)} depends on decisions; solve the program "
                "and use solution[expression]"
            )

    def with_terms(self, terms: Terms | Short) -> Polynomial:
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
        if self._terms is None and self._short is not None:
            return self.with_terms(-self._short)
        monomials, decisions, values, denominator = self.terms
        return self.with_terms(Terms(monomials, decisions, -values, denominator))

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
        return numbers.as_float(require_real(self, "the number").constant_term)

    def __complex__(self) -> complex:
        return complex(float(self.real), float(self.imag))

    def __hash__(self) -> int:
        if not self.degree and not self.has_decisions:
            return hash(self.constant_term)
        return hash((self.terms.monomials.tobytes(), self.terms.decisions.tobytes()))

    def __reduce__(self) -> tuple[Any, ...]:
        variables: Any = self.variables if self.is_real else words.symbols_of(self.terms.monomials)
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
            with uninterrupted():
                import sympy

            raise sympy.SympifyError(f"{shortened(self)} holds decisions")
        return self.to_sympy()

    def _repr_latex_(self) -> str:
        return f"${self.to_latex()}$"


ONE = Polynomial(arithmetic.constant(1))
IMAGINARY_UNIT = Polynomial(Short({UNIT: 1}, 1, False))
_UNSUMMED = Short({}, 1, True)


def complex_variable(name: str) -> Polynomial:
    real, imag = map(Polynomial.variable, names.parts_of_complex(name))
    return add(real, multiply(imag, IMAGINARY_UNIT))


def conjugate(polynomial: Polynomial) -> Polynomial:
    if polynomial.is_real:
        return polynomial
    return polynomial.with_terms(words.adjoint(polynomial.exact_terms))


def real_part(polynomial: Polynomial) -> Polynomial:
    if polynomial.is_real:
        return polynomial
    if polynomial.has_operators:
        return (polynomial + conjugate(polynomial)) / 2
    return polynomial.with_terms(complexes.split(polynomial.exact_terms)[0])


def imaginary_part(polynomial: Polynomial) -> Polynomial:
    if polynomial.has_operators:
        return real_part(-IMAGINARY_UNIT * polynomial)
    return polynomial.with_terms(complexes.split(polynomial.exact_terms)[1])


def refuse_operators(what: str, *polynomials: Polynomial) -> None:
    for polynomial in polynomials:
        if polynomial.has_operators:
            raise NotRealError(
                f"{what} is not supported for operators, such as {shortened(polynomial)}"
            )


def _rational(value: Any) -> Polynomial:
    polynomial = as_complex_polynomial(value)
    if not isinstance(polynomial, Polynomial):
        raise polynomial.refusal()
    return polynomial


def is_complex(variable: Any) -> bool:
    return not isinstance(variable, str) and not _rational(variable).is_real


def wirtinger(polynomial: Any, variable: Any, count: int) -> Any:
    """For z = x + 1j*y, d/dz = (d/dx - 1j d/dy) / 2. For conj(z) the sign is +."""
    refuse_operators("a derivative", variable := _rational(variable))
    is_conjugate = bool(conjugate(variable)._symbols())
    x, y = as_names(conjugate(variable) if is_conjugate else variable)
    for _ in range(count):
        polynomial = (polynomial.diff(x) + (1j if is_conjugate else -1j) * polynomial.diff(y)) / 2
    return polynomial


def derivatives(polynomial: Polynomial, order: Sequence[Any]) -> list[Polynomial]:
    """By each of these, which `directions` has checked."""
    if len(order) < FEW_DIRECTIONS or not polynomial.is_real:
        return [polynomial.diff(one) for one in order]
    found: dict[str, Polynomial]
    if polynomial._as_short():
        found = {name: polynomial.diff(name) for name in polynomial.variables}
    else:
        partials = calculus.partials(polynomial.exact_terms).items()
        found = {names.name_of(index): polynomial.with_terms(terms) for index, terms in partials}
    zero = polynomial.with_terms(Short({}, 1, True))
    return [found.get(one, zero) if type(one) is str else polynomial.diff(one) for one in order]


def add(left: Polynomial, right: Polynomial) -> Polynomial:
    if left._pending is None and right._pending is None:
        a, b = left._as_short(), right._as_short()
        if a and b and len(a.numerators) + len(b.numerators) <= short.MOST_TERMS:
            return _made_of(short.add((a, b)), left, right)
    longer, shorter = (left, right) if left._summands >= right._summands else (right, left)
    if shorter._pending is not None:  # so that chains do not branch
        shorter = shorter.with_terms(shorter.terms)
    result = _made_of(_UNSUMMED, left, right)
    result._short, result._pending, result._summands = None, (longer, shorter), longer._summands + 1
    return result


def _made_of(terms: Terms | Short, left: Polynomial, right: Polynomial) -> Polynomial:
    space = left.space or right.space
    if right.space is not space and right.space is not None:
        space = _shared_space(left, right)
    facts = left.assumed | right.assumed if right.assumed else left.assumed
    return Polynomial(terms, space, facts, left._has_floats or right._has_floats)


def _total(parts: Sequence[Polynomial]) -> Terms | Short:
    """The short parts are added first, so that only their sum needs arrays."""
    shorts, arrays = [], []
    for part in parts:
        if part._terms is None and part._short is not None:
            shorts.append(part._short)
        else:
            arrays.append(part.exact_terms)
    total = short.add(shorts)
    if not arrays:
        return total if len(total.numerators) <= short.MOST_TERMS else total.as_terms()
    return arithmetic.add([*arrays, total.as_terms()] if total.numerators else arrays)


def subtract(left: Polynomial, right: Polynomial) -> Polynomial:
    return add(left, -right)


def multiply(left: Polynomial, right: Polynomial) -> Polynomial:
    if left.space and right.space and left.has_decisions and right.has_decisions:
        a, b = (
            p.with_terms(p.terms.take(np.flatnonzero(p.terms.decisions)[:1])) for p in (left, right)
        )
        raise not_affine(f"the term ({a})*({b})")
    if (
        (first := left._as_short())
        and (second := right._as_short())
        and len(first.numerators) * len(second.numerators) <= short.MOST_TERMS
    ):
        return _made_of(short.multiply(first, second), left, right)
    factors = left.exact_terms, right.exact_terms
    if left.is_real and right.is_real:
        return _made_of(arithmetic.multiply(*factors), left, right)
    arithmetic.check_degree(left.degree + right.degree)
    commute = not (left.has_operators or right.has_operators)
    long = arithmetic.packed_product(*factors) if commute else None
    return _made_of(long or words.multiply(*factors), left, right)


def divide(polynomial: Polynomial, constant: Polynomial) -> Polynomial:
    if constant.has_decisions:
        raise not_affine(f"a division by {shortened(constant)}")
    if constant.is_zero:
        raise NotPolynomialError("division by zero")
    if not constant.is_real:
        other = conjugate(constant)
        return divide(multiply(polynomial, other), multiply(constant, other))
    return multiply(polynomial, Polynomial.constant(1 / exact_value(constant)).inheriting(constant))


def power(polynomial: Polynomial, exponent: int) -> Polynomial:
    """Only a constant may have a negative exponent."""
    base = polynomial if exponent >= 0 else divide(ONE, polynomial)
    count, own = abs(exponent), base._as_short()
    values = own.numerators.values() if own else base.exact_terms.values
    largest = max([(own or base.exact_terms).denominator, *map(abs, values)])
    if count * max(1, largest.bit_length() - 1) > MAX_COEFFICIENT_BITS:
        raise TooLargeError("this power is too large to expand; lower the exponent")
    arithmetic.check_degree(count * polynomial.degree)
    if count < 2:
        return base if count else Polynomial(ONE.terms, None, polynomial.assumed)
    if base.is_zero:
        return base
    if own and own.is_real and len(values) == 1 and not base.has_decisions:
        return base.with_terms(short.power_of_term(own, count))
    if not base.degree and not base.has_decisions:  # a complex number
        half = power(base, count // 2)
        return multiply(multiply(half, half), base if count % 2 else ONE)
    if count > LOW_EXPONENT and base.has_operators:
        words.require_room_for_power(base.exact_terms, count)
    if (
        arithmetic.is_long_power(len(values), base.degree, count)
        and not (base.has_decisions or base.has_operators)
        and (long := arithmetic.packed_power(base.exact_terms, count))
    ):
        return base.with_terms(long)
    return reduce(multiply, [base] * count)  # multiplying by the base beats squaring long halves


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


def read_replacements(replacements: Mapping[Any, Any], target: Any) -> dict[Any, Any]:
    """By symbol. A complex variable's value replaces its parts, and an operator's its adjoint."""
    read: dict[names.Symbol, Any] = {}
    known: set[names.Symbol] = set()
    if any(isinstance(key, str) for key in replacements):
        own = getattr(target, "polynomial", target)
        known.update(
            target.real_variables, () if own.is_real else words.letters_of(own.terms.monomials)
        )
    for key, given in replacements.items():
        (first, *second), value = as_symbols(key, known), as_expression(given)
        if second:
            refuse_operators("a complex variable's value", getattr(value, "polynomial", value))
            read[first], read[second[0]] = value.real, value.imag
        else:
            read[first] = value
            if isinstance(first, names.Letter):
                read.setdefault(first.adjoint, value.conj())
    return read


def substitute(polynomial: Polynomial, values: Mapping[Any, Polynomial]) -> Polynomial:
    new = {names.index_of(name): _rational(value) for name, value in values.items()}
    space, terms = polynomial.space, polynomial.exact_terms
    if deciding := [index for index, value in new.items() if value.has_decisions]:
        counts = np.isin(terms.monomials, deciding).sum(axis=1) + (terms.decisions > 0)
        if (counts > 1).any():
            term = polynomial.with_terms(terms.take(np.flatnonzero(counts > 1)[:1]))
            raise not_affine(f"the substitution into {term}")
        space = _shared_space(polynomial, *(new[index] for index in deciding))
    images = {index: p.exact_terms for index, p in new.items()}
    if polynomial.is_real and all(p.is_real for p in new.values()):
        terms = calculus.substitute(terms, images)
    else:
        lifted = [v for v in polynomial.real_variables if v in values and values[v].has_operators]
        if len(lifted) + polynomial.has_operators > 1 and lifted:
            raise InputError(
                f"{lifted[0]} commutes, so an operator in its place would leave the order of "
                "the products open; write the polynomial in operators"
            )
        terms = complexes.substitute(terms, images)
    kept = frozenset(a for a in polynomial.assumed if names.index_of(a[0]) not in new)
    return Polynomial(terms, space, kept, polynomial._has_floats).inheriting(*new.values())


def integrate(polynomial: Polynomial, ends: Mapping[str, Pair]) -> Polynomial:
    terms = polynomial.exact_terms
    for name, pair in ends.items():
        terms = calculus.integrate(terms, names.index_of(name), *map(exact_value, pair))
    return polynomial.with_terms(terms).inheriting(*(end for pair in ends.values() for end in pair))


def exact_value(constant: Polynomial) -> Fraction:
    """The constant term, with all its digits."""
    return Fraction(require_real(constant).to_exact().constant_term)


def values_at(
    polynomials: Sequence[Polynomial],
    points: ArrayLike | Mapping[Any, ArrayLike],
    variables: VariablesLike | None,
) -> Array:
    """In floating point, with the polynomials along the last axis."""
    for polynomial in polynomials:
        polynomial._require_known()
    if not (is_real := all(p.is_real for p in polynomials)):
        refuse_operators("the value of an array", *polynomials)
    needed = names.natural_order([name for p in polynomials for name in p.real_variables])
    points, order = real_points(points, variables, needed)
    if isinstance(points, Mapping):
        covering(tuple(points), order)
        points = np.stack(np.broadcast_arrays(0, *(points[v] for v in order)), -1)[..., 1:]
    array = tables.as_points(points, order)
    flat = array.reshape(prod(array.shape[:-1]), len(order))
    result = np.empty(
        (len(flat), len(polynomials)), np.result_type(array, float if is_real else complex)
    )
    for k, own in enumerate(p.terms for p in polynomials):
        places, values = mono.positions(own.monomials, order), own.floats()
        if not is_real:
            values = values * np.where((own.monomials == names.IMAGINARY).any(axis=1), 1j, 1)
        step = 1 + EVALUATED_FACTORS // (1 + places.size)
        for start in range(0, len(flat), step):
            piece = flat[start : start + step]
            if start:  # the first piece is brief, and a finished result may need it
                charge(EVALUATION_WORK * len(piece) * places.size)
            result[start : start + step, k] = mono.evaluate(places, piece) @ values
    return result.reshape(*array.shape[:-1], len(polynomials))


def value_at(polynomial: Polynomial, point: Mapping[str, Fraction]) -> Fraction:
    """Exact evaluation, in integers over the point's common denominator."""
    terms, variables = polynomial.exact_terms, polynomial.variables
    coordinates, denominator = numbers.pack([1, *(point[name] for name in variables)])
    products = packed.products(coordinates, mono.positions(terms.monomials, variables))
    total = int((products * terms.values).sum())
    return Fraction(total, terms.denominator * denominator**polynomial.degree)


def variables_in(polynomials: Iterable[Polynomial]) -> tuple[str, ...]:
    """The names that occur in any of the polynomials, in natural order."""
    return names.natural_order([name for p in polynomials for name in p.variables])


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
    factors = np.append(np.int32(0), names.indices_of(variables))[terms.monomials]
    if names.are_real(factors):
        return Polynomial(arithmetic.collect(terms._replace(monomials=mono.tidy(factors))), *rest)
    return Polynomial(words.collect(terms._replace(monomials=factors)), *rest)


def not_affine(what: str) -> NotAffineError:
    return NotAffineError(
        f"{what} multiplies decision variables, so it is not affine in them. Fix one factor and "
        "search over it by bisection or alternation, or use sos.BilinearProgram and its product. "
        "For a sum of squares of decisions, use sos.sum_squares"
    )
