"""The scalar polynomial: immutable, exact where its input is, and affine in decisions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from sostools_py.algebra import calculus, names, numbers, printing
from sostools_py.algebra import monomials as mono
from sostools_py.algebra import terms as arithmetic
from sostools_py.algebra.decisions import DecisionSpace, common_space
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.numbers import Number
from sostools_py.algebra.terms import Terms
from sostools_py.arrays import Array
from sostools_py.errors import InputError, NotAffineError, NotPolynomialError, TooLargeError

if TYPE_CHECKING:
    from sostools_py.algebra.array import PolynomialArray

MAX_COEFFICIENT_BITS = 1_000_000  # of a power; 9^9^9 is refused before it is computed


def _operator(combine: Callable[[Polynomial, Polynomial], Any]) -> Callable[[Polynomial, Any], Any]:
    """A binary operator that takes numbers, text and sympy, and spreads over arrays."""

    def method(self: Polynomial, other: Any) -> Any:
        if isinstance(other, Polynomial):
            return combine(self, other)
        if isinstance(other, np.ndarray):
            return _array.spread(lambda entry: method(self, entry), other)
        if numbers.is_number(other):
            return combine(self, Polynomial.constant(other))
        if isinstance(other, str) or _convert.is_sympy(other):
            return method(self, _convert.as_expression(other))
        return NotImplemented

    return method


class Polynomial:
    """A real polynomial whose coefficients may depend affinely on a program's decisions.

    Make one with `variables`, `polynomial` or `Polynomial.from_terms`. Comparisons make
    constraints, and `bool(p == q)` says whether two polynomials are the same.
    """

    __slots__ = ("_pending", "_summands", "_terms", "assumed", "space")

    def __init__(self, terms: Terms, space: DecisionSpace | None = None) -> None:
        self._terms = terms
        # A sum is kept as a chain until it is looked at, so a loop of n additions is linear.
        self._pending: Polynomial | None = None
        self._summands = 1
        self.space = space
        self.assumed: frozenset[tuple[str, str]] = frozenset()  # such as ("t", ">"), from sympy

    @classmethod
    def constant(cls, value: Any) -> Polynomial:
        return cls(arithmetic.constant(numbers.as_number(value)))

    @classmethod
    def variable(cls, name: str) -> Polynomial:
        factor = np.array([[names.index_of(name)]], dtype=np.int32)
        return cls(arithmetic.known(factor, np.array([1], dtype=object)))

    @classmethod
    def from_monomials(cls, monomials: Monomials, values: Array, divisor: int = 1) -> Polynomial:
        """From trusted arrays: floats, or Python integers over a common divisor."""
        return cls(arithmetic.collect(arithmetic.known(monomials, values, divisor)))

    @classmethod
    def from_terms(cls, variables: Any, exponents: Any, coefficients: Any) -> Polynomial:
        """From a (terms, variables) array of exponents and a (terms,) array of coefficients."""
        return _convert.from_terms(variables, exponents, coefficients)

    @classmethod
    def sum(cls, parts: Iterable[Polynomial]) -> Polynomial:
        listed, space = list(parts), None
        for part in listed:
            space = common_space(space, part.space)
        return cls(arithmetic.add([part.terms for part in listed]), space)._assuming(*listed)

    @property
    def terms(self) -> Terms:
        if self._pending is not None:
            parts: list[Terms] = []
            link: Polynomial | None = self
            while link is not None:
                parts.append(link._terms)
                link = link._pending
            self._terms, self._pending, self._summands = arithmetic.add(parts[::-1]), None, 1
        return self._terms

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
        return self.terms.is_exact

    @property
    def is_zero(self) -> bool:
        return not len(self.terms.values)

    @property
    def has_decisions(self) -> bool:
        return self.space is not None and bool(self.terms.decisions.any())

    @property
    def constant_term(self) -> Number:
        first = self.terms.take(np.arange(min(1, len(self.terms.values))))
        if not len(first.values) or first.monomials.any() or first.decisions.any():
            return 0
        return first.numbers()[0]

    def largest_coefficient(self) -> float:
        return float(np.abs(self.terms.floats()).max(initial=0.0))

    def coefficient(self, monomial: Any) -> Any:
        """The coefficient of a monomial: a number, or an expression in the decisions."""
        wanted = _convert.as_monomial(monomial)
        found = self.terms.take(mono.find(wanted, self.terms.monomials) == 0)
        result = self._with(arithmetic.collect(found._replace(monomials=found.monomials[:, :0])))
        return result if result.has_decisions else result.constant_term

    def to_terms(self, variables: Any = None) -> tuple[Array, Array]:
        """The exponents and coefficients that `from_terms` takes."""
        order = self._argument_order(variables)
        values = np.array(self.terms.numbers(), dtype=self.terms.values.dtype)
        return mono.to_exponents(self.terms.monomials, order), values

    def to_exact(self) -> Polynomial:
        """The same polynomial with every float read as its shortest decimal."""
        return self if self.is_exact else self._with(self.terms.exact())

    def to_float(self) -> Polynomial:
        return self._with(arithmetic.collect(self.terms.rounded())) if self.is_exact else self

    def to_sympy(self) -> Any:
        from sostools_py.algebra.sympy_bridge import to_sympy

        return to_sympy(self)

    def to_latex(self) -> str:
        return printing.to_latex(self.terms, self.space)

    def diff(self, variable: Any, order: int = 1) -> Polynomial:
        """The partial derivative, taken `order` times."""
        index, terms = names.index_of(_convert.as_name(variable)), self.terms
        for _ in range(min(_convert.as_count(order, "order"), self.degree + 1)):
            terms = calculus.differentiate(terms, index)
        return self._with(terms)

    def gradient(self, variables: Any = None) -> PolynomialArray:
        order = self.variables if variables is None else _convert.as_names(variables)
        return _array.array_of([self.diff(name) for name in order])

    def hessian(self, variables: Any = None) -> PolynomialArray:
        order = self.variables if variables is None else variables
        return self.gradient(order).jacobian(order)

    def subs(self, replacements: Mapping[Any, Any]) -> Polynomial:
        """Replace variables by numbers or polynomials, all at once."""
        if not isinstance(replacements, Mapping):
            raise InputError("subs takes a dictionary, as in p.subs({x: 1})")
        new = {
            names.index_of(_convert.as_name(key)): _convert.as_polynomial(value)
            for key, value in replacements.items()
        }
        space, terms = self.space, self.terms
        if deciding := [index for index, value in new.items() if value.has_decisions]:
            counts = np.isin(terms.monomials, deciding).sum(axis=1) + (terms.decisions > 0)
            if (counts > 1).any():
                term = self._with(terms.take(np.flatnonzero(counts > 1)[:1]))
                raise _not_affine(f"the substitution into {term}")
            for index in deciding:
                space = common_space(space, new[index].space)
        result = Polynomial(calculus.substitute(terms, {k: p.terms for k, p in new.items()}), space)
        result.assumed = frozenset(a for a in self.assumed if names.index_of(a[0]) not in new)
        return result._assuming(*new.values())

    def integrate(self, box: Mapping[Any, Sequence[Any]]) -> Polynomial:
        """The integral over a box such as {x: (0, 1), y: (-1, 1)}; other variables remain."""
        terms = self.terms
        for name, (low, high) in _convert.as_box(box).items():
            terms = calculus.integrate(terms, names.index_of(name), low, high)
        return self._with(terms)

    def evaluate(self, points: Any, variables: Any = None) -> Any:
        """Floating-point values at points of shape (..., n), whose columns follow `variables`."""
        order = self._argument_order(variables)
        array = _convert.as_points(points, order)
        flat = array.reshape(int(np.prod(array.shape[:-1])), len(order))
        places, values = mono.positions(self.terms.monomials, order), self.terms.floats()
        pieces = np.array_split(flat, 1 + len(flat) * places.size // 2**22)
        result = np.concatenate([mono.evaluate(places, piece) @ values for piece in pieces])
        return result.reshape(array.shape[:-1])[()]

    def __call__(self, *values: Any, **named: Any) -> Any:
        """p(1, 2) or p(x=1, y=2), broadcast over arrays; p(points) for an array of points."""
        order = self.variables
        if named and not values:
            order, values = tuple(named), tuple(named.values())
        elif named:
            raise InputError("give the values either by position or by name, not both")
        elif len(values) == 1 and len(order) != 1:
            return self.evaluate(values[0])
        columns = np.broadcast_arrays(*values)
        return self.evaluate(np.stack(columns, axis=-1) if columns else [], order)

    def _argument_order(self, variables: Any) -> tuple[str, ...]:
        if self.has_decisions:
            raise InputError(
                f"{printing.shortened(str(self))} depends on decisions; solve the program "
                "and use solution[expression]"
            )
        return _convert.covering_names(variables, self.variables)

    def _with(self, terms: Terms) -> Polynomial:
        return Polynomial(terms, self.space)._assuming(self)

    def _assuming(self, *sources: Polynomial) -> Polynomial:
        """For a new polynomial: it takes on what is assumed of the sources' variables."""
        for source in sources:
            if source.assumed:
                self.assumed |= source.assumed
        return self

    def _plus(self, other: Polynomial) -> Polynomial:
        longer, shorter = (self, other) if self._summands >= other._summands else (other, self)
        result = Polynomial(shorter.terms, self._shared_space(other))
        result._pending, result._summands = longer, longer._summands + 1
        return result._assuming(self, other)

    def _times(self, other: Polynomial) -> Polynomial:
        if self.has_decisions and other.has_decisions:
            left, right = (
                p._with(p.terms.take(np.flatnonzero(p.terms.decisions)[:1])) for p in (self, other)
            )
            raise _not_affine(f"the term ({left})*({right})")
        product = arithmetic.multiply(self.terms, other.terms)
        return Polynomial(product, self._shared_space(other))._assuming(self, other)

    def _shared_space(self, other: Polynomial) -> DecisionSpace | None:
        if self.space is other.space or self.space is None or other.space is None:
            return self.space or other.space
        return common_space(*(p.space if p.has_decisions else None for p in (self, other)))

    def _over(self, other: Polynomial) -> Any:
        if other.has_decisions:
            raise _not_affine(f"a division by {printing.shortened(str(other))}")
        if other.is_zero:
            raise NotPolynomialError("division by zero")
        if other.degree:
            return _rational.RationalFunction(self, other)
        return self._times(Polynomial(arithmetic.constant(Fraction(1) / other.constant_term)))

    def _power(self, other: Polynomial) -> Polynomial:
        exponent = other.constant_term
        whole = not other.degree and not other.has_decisions and exponent == int(exponent)
        if not whole or (exponent < 0 and self.degree):
            raise NotPolynomialError(
                f"({printing.shortened(str(self))})^({printing.shortened(str(other))}) is not a "
                "polynomial: an exponent must be a whole number >= 0"
            )
        base = self if exponent >= 0 else Polynomial.constant(1)._over(self)
        count, terms = abs(int(exponent)), base.terms
        largest = max([terms.denominator, *map(abs, terms.values)]) if terms.is_exact else 2
        if count * max(1, largest.bit_length() - 1) > MAX_COEFFICIENT_BITS:
            raise TooLargeError(
                f"a power of {printing.shortened(str(self))} is too large to expand"
            )
        arithmetic.check_degree(count * self.degree)
        if count < 2:
            return base if count else Polynomial.constant(1)
        if len(terms.values) > 1:  # multiplying by the short base beats squaring long halves
            result = base
            for _ in range(count - 1):
                result = result._times(base)
            return result
        half = base._power(Polynomial.constant(count // 2))
        return half._times(half)._times(base) if count % 2 else half._times(half)

    __add__ = __radd__ = _operator(lambda p, q: p._plus(q))
    __sub__ = _operator(lambda p, q: p._plus(-q))
    __rsub__ = _operator(lambda p, q: q._plus(-p))
    __mul__ = __rmul__ = _operator(lambda p, q: p._times(q))
    __truediv__ = _operator(lambda p, q: p._over(q))
    __rtruediv__ = _operator(lambda p, q: q._over(p))
    __pow__ = _operator(lambda p, q: p._power(q))
    __rpow__ = _operator(lambda p, q: q._power(p))
    __ge__ = _operator(lambda p, q: _constraints.Constraint(p - q, ">="))
    __le__ = _operator(lambda p, q: _constraints.Constraint(q - p, ">="))
    __gt__ = _operator(lambda p, q: _constraints.Constraint(p - q, ">"))
    __lt__ = _operator(lambda p, q: _constraints.Constraint(q - p, ">"))
    __eq__ = _operator(lambda p, q: _constraints.Constraint(p - q, "=="))
    __ne__ = _operator(lambda p, q: _constraints.Constraint(p - q, "!="))

    def __neg__(self) -> Polynomial:
        return self._with(self.terms._replace(values=-self.terms.values))

    def __pos__(self) -> Polynomial:
        return self

    def __xor__(self, other: Any) -> Any:
        raise InputError("in Python code a power is written x**2; ^ works only inside text")

    def __abs__(self) -> float:
        return abs(float(self))

    def __bool__(self) -> bool:
        return not self.is_zero

    def __float__(self) -> float:
        if self.degree or self.has_decisions:
            raise NotPolynomialError(
                f"{printing.shortened(str(self))} is not a number; "
                "functions such as sin, sqrt and abs do not give polynomials"
            )
        return numbers.as_float(self.constant_term)

    def __hash__(self) -> int:
        if not self.degree and not self.has_decisions:
            return hash(self.constant_term)
        return hash((self.terms.monomials.tobytes(), self.terms.decisions.tobytes()))

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return _array.apply_ufunc(ufunc, method, inputs, options)

    def __reduce__(self) -> tuple[Any, ...]:
        variables = self.variables
        terms = self.terms._replace(monomials=mono.positions(self.terms.monomials, variables))
        return _restore, (
            variables,
            terms,
            self.space if self.has_decisions else None,
            self.assumed,
        )

    def __deepcopy__(self, memo: Any) -> Polynomial:
        return self

    def __repr__(self) -> str:
        return printing.to_text(self.terms, self.space)

    def __format__(self, specification: str) -> str:
        """f"{p:.3}" shows floating-point coefficients to three significant digits."""
        digits = specification.strip(".gfe")
        return printing.to_text(self.terms, self.space, int(digits) if digits else None)

    def _repr_latex_(self) -> str:
        return f"${self.to_latex()}$"

    def _sympy_(self) -> Any:
        return self.to_sympy()


def _restore(
    variables: tuple[str, ...],
    terms: Terms,
    space: DecisionSpace | None,
    assumed: frozenset[tuple[str, str]] = frozenset(),
) -> Polynomial:
    monomials = mono.from_positions(terms.monomials, variables)
    result = Polynomial(arithmetic.collect(terms._replace(monomials=monomials)), space)
    result.assumed = assumed
    return result


def _not_affine(what: str) -> NotAffineError:
    return NotAffineError(
        f"{what} multiplies decision variables, so it is not affine in them. Fix one factor and "
        "search over it by bisection, or solve for the two in turn (alternation)"
    )


def value_at(polynomial: Polynomial, point: Mapping[str, Fraction]) -> Fraction:
    """Exact evaluation, in integers over the point's common denominator."""
    terms, variables = polynomial.terms.exact(), polynomial.variables
    coordinates, denominator = numbers.pack([1, *(point[name] for name in variables)])
    products = coordinates[mono.positions(terms.monomials, variables)].prod(axis=1)
    total = int((products * terms.values).sum())
    return Fraction(total, terms.denominator * denominator**polynomial.degree)


def variables_in(polynomials: Iterable[Polynomial]) -> tuple[str, ...]:
    """The names that occur in any of the polynomials, in natural order."""
    return mono.variables_of(mono.stack([p.terms.monomials for p in polynomials]))


# Operators return these modules' types, and those types are built from Polynomial.
from sostools_py.algebra import array as _array  # noqa: E402
from sostools_py.algebra import constraints as _constraints  # noqa: E402
from sostools_py.algebra import convert as _convert  # noqa: E402
from sostools_py.algebra import rational as _rational  # noqa: E402
