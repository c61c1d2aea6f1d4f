"""What users compute with: polynomials, their quotients and arrays, and constraints.

The operators of each return the others and take text and sympy, so they are all in this one place.
The arithmetic is in `algebra`, which knows none of them.
"""

from __future__ import annotations

import operator
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, Union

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
from sostools_py.algebra.decisions import DecisionSpace, common_space
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.numbers import Number
from sostools_py.algebra.terms import Terms
from sostools_py.arrays import Array
from sostools_py.errors import (
    AmbiguousTruthError,
    InputError,
    NotAffineError,
    NotPolynomialError,
    TooLargeError,
    shortened,
)
from sostools_py.expressions import printing
from sostools_py.expressions.grammar import Grammar

if TYPE_CHECKING:
    import sympy

Relation = Literal[">=", ">", "==", "!="]
Pair: TypeAlias = tuple["Polynomial", "Polynomial"]

MAX_COEFFICIENT_BITS = 1_000_000  # of a power; 9^9^9 is refused before it is computed
RELATION_LATEX = {">=": r"\ge", ">": ">", "==": "=", "!=": r"\ne"}
NEGATION: dict[str, tuple[int, Relation]] = {
    ">=": (-1, ">"),
    ">": (-1, ">="),
    "==": (1, "!="),
    "!=": (1, "=="),
}
ARITHMETIC: set[Any] = {np.add, np.subtract, np.multiply, np.divide, np.power, np.negative}
ARITHMETIC |= {np.positive, np.square, np.matmul}
COMPARISONS: dict[Any, Callable[[Any, Any], Any]] = {
    np.greater_equal: operator.ge,
    np.less_equal: operator.le,
    np.greater: operator.gt,
    np.less: operator.lt,
    np.equal: operator.eq,
    np.not_equal: operator.ne,
}


def _operator(combine: Callable[[Polynomial, Polynomial], Any]) -> Callable[[Polynomial, Any], Any]:
    """A binary operator that takes numbers, text and sympy, and spreads over arrays."""

    def method(self: Polynomial, other: PolynomialLike) -> Any:
        if isinstance(other, Polynomial):
            return combine(self, other)
        if isinstance(other, np.ndarray):
            return spread(lambda entry: method(self, entry), other)
        if numbers.is_number(other):
            return combine(self, Polynomial.constant(other))
        if isinstance(other, str) or is_sympy(other):
            return method(self, as_expression(other))
        return NotImplemented

    return method


class Polynomial:
    """A real polynomial whose coefficients may depend affinely on a program's decisions.

    Make one with `variables`, `polynomial` or `Polynomial.from_terms`. Comparisons make
    constraints, and `bool(p == q)` says whether two polynomials are the same.
    """

    __slots__ = ("_exact", "_pending", "_summands", "_terms", "assumed", "space")

    def __init__(
        self, terms: Terms, space: DecisionSpace | None = None, assumed: names.Facts = frozenset()
    ) -> None:
        self._terms = terms
        # A sum is kept as a chain until it is looked at, so a loop of n additions is linear.
        self._pending: Polynomial | None = None
        self._summands = 1
        self._exact: Polynomial | None = None
        self.space = space
        self.assumed = assumed

    @classmethod
    def constant(cls, value: PolynomialLike) -> Polynomial:
        return cls(arithmetic.constant(numbers.as_number(value)))

    @classmethod
    def variable(cls, name: str) -> Polynomial:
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
        """From a (terms, variables) array of exponents and a (terms,) array of coefficients."""
        return cls(tables.from_exponents(as_names(variables), exponents, coefficients))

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

    def coefficient(self, monomial: PolynomialLike) -> Any:
        """The coefficient of a monomial: a number, or an expression in the decisions."""
        wanted = as_polynomial(monomial)
        if wanted.terms.numbers() != [1] or wanted.has_decisions:
            raise InputError(f"{shortened(wanted)} is not a monomial")
        found = self.terms.take(mono.find(wanted.terms.monomials, self.terms.monomials) == 0)
        result = self._with(arithmetic.collect(found._replace(monomials=found.monomials[:, :0])))
        return result if result.has_decisions else result.constant_term

    def to_terms(self, variables: VariablesLike | None = None) -> tuple[Array, Array]:
        """The exponents and coefficients that `from_terms` takes."""
        order = self._argument_order(variables)
        values = np.array(self.terms.numbers(), dtype=self.terms.values.dtype)
        return mono.to_exponents(self.terms.monomials, order), values

    def to_exact(self) -> Polynomial:
        """The same polynomial with every float read as its shortest decimal."""
        if self._exact is None and not self.is_exact:
            self._exact = self._with(self.terms.exact())
        return self if self._exact is None else self._exact

    def to_float(self) -> Polynomial:
        return self._with(arithmetic.collect(self.terms.rounded())) if self.is_exact else self

    def to_sympy(self) -> Any:
        from sostools_py.expressions.sympy_bridge import to_sympy

        return to_sympy(self.terms, self.space, self.assumed)

    def to_latex(self) -> str:
        return printing.to_latex(self.terms, self.space)

    def diff(self, variable: VariablesLike, order: int = 1) -> Polynomial:
        """The partial derivative, taken `order` times."""
        index, terms = names.index_of(as_name(variable)), self.terms
        for _ in range(min(tables.as_count(order, "order"), self.degree + 1)):
            terms = calculus.differentiate(terms, index)
        return self._with(terms)

    def gradient(self, variables: VariablesLike | None = None) -> PolynomialArray:
        order = self.variables if variables is None else as_names(variables)
        return array_of([self.diff(name) for name in order])

    def hessian(self, variables: VariablesLike | None = None) -> PolynomialArray:
        order = self.variables if variables is None else variables
        return self.gradient(order).jacobian(order)

    def subs(self, replacements: Mapping[Any, Any]) -> Polynomial:
        """Replace variables by numbers or polynomials, all at once."""
        if not isinstance(replacements, Mapping):
            raise InputError("subs takes a dictionary, as in p.subs({x: 1})")
        new = {
            names.index_of(as_name(key)): as_polynomial(value)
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
        terms = calculus.substitute(terms, {k: p.terms for k, p in new.items()})
        kept = frozenset(a for a in self.assumed if names.index_of(a[0]) not in new)
        return Polynomial(terms, space, kept)._assuming(*new.values())

    def integrate(self, box: Mapping[Any, Sequence[Any]]) -> Polynomial:
        """The integral over a box such as {x: (0, 1), y: (-1, 1)}; other variables remain."""
        terms = self.terms
        for name, (low, high) in as_box(box).items():
            terms = calculus.integrate(terms, names.index_of(name), low, high)
        return self._with(terms)

    def evaluate(
        self, points: ArrayLike | Mapping[Any, ArrayLike], variables: VariablesLike | None = None
    ) -> Any:
        """Floating-point values at points of shape (..., n), whose columns follow `variables`."""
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

    def _argument_order(self, variables: VariablesLike | None) -> tuple[str, ...]:
        if self.has_decisions:
            raise InputError(
                f"{shortened(self)} depends on decisions; solve the program "
                "and use solution[expression]"
            )
        return covering_names(variables, self.variables)

    def _with(self, terms: Terms) -> Polynomial:
        return Polynomial(terms, self.space, self.assumed)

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
            raise _not_affine(f"a division by {shortened(other)}")
        if other.is_zero:
            raise NotPolynomialError("division by zero")
        if other.degree:
            return RationalFunction(self, other)
        return self._times(Polynomial(arithmetic.constant(Fraction(1) / other.constant_term)))

    def _power(self, other: Polynomial) -> Polynomial:
        exponent = other.constant_term
        whole = not other.degree and not other.has_decisions and exponent == int(exponent)
        if not whole or (exponent < 0 and self.degree):
            raise NotPolynomialError(
                f"({shortened(self)})^({shortened(other)}) is not a "
                "polynomial: an exponent must be a whole number >= 0"
            )
        base = self if exponent >= 0 else Polynomial.constant(1)._over(self)
        count, terms = abs(int(exponent)), base.terms
        largest = max([terms.denominator, *map(abs, terms.values)]) if terms.is_exact else 2
        if count * max(1, largest.bit_length() - 1) > MAX_COEFFICIENT_BITS:
            raise TooLargeError(f"a power of {shortened(self)} is too large to expand")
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
    __ge__ = _operator(lambda p, q: Constraint(p - q, ">="))
    __le__ = _operator(lambda p, q: Constraint(q - p, ">="))
    __gt__ = _operator(lambda p, q: Constraint(p - q, ">"))
    __lt__ = _operator(lambda p, q: Constraint(q - p, ">"))
    __eq__ = _operator(lambda p, q: Constraint(p - q, "=="))
    __ne__ = _operator(lambda p, q: Constraint(p - q, "!="))

    def __neg__(self) -> Polynomial:
        return self._with(self.terms._replace(values=-self.terms.values))

    def __pos__(self) -> Polynomial:
        return self

    def __xor__(self, other: PolynomialLike) -> Any:
        raise InputError("in Python code a power is written x**2; ^ works only inside text")

    def __abs__(self) -> float:
        return abs(float(self))

    def __bool__(self) -> bool:
        return not self.is_zero

    def __float__(self) -> float:
        if self.degree or self.has_decisions:
            raise NotPolynomialError(
                f"{shortened(self)} is not a number; "
                "functions such as sin, sqrt and abs do not give polynomials"
            )
        return numbers.as_float(self.constant_term)

    def __hash__(self) -> int:
        if not self.degree and not self.has_decisions:
            return hash(self.constant_term)
        return hash((self.terms.monomials.tobytes(), self.terms.decisions.tobytes()))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **options: Any) -> Any:
        return apply_ufunc(ufunc, method, inputs, options)

    def __reduce__(self) -> tuple[Any, ...]:
        variables = self.variables
        terms = self.terms._replace(monomials=mono.positions(self.terms.monomials, variables))
        space = self.space if self.has_decisions else None
        return _restore, (variables, terms, space, self.assumed)

    def __deepcopy__(self, memo: object) -> Polynomial:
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


def _on_pairs(combine: Callable[[Pair, Pair], Any]) -> Callable[[RationalFunction, Any], Any]:
    def method(self: RationalFunction, other: PolynomialLike) -> Any:
        if isinstance(other, np.ndarray):
            return spread(lambda entry: method(self, entry), other)
        return combine(as_pair(self), as_pair(other))

    return method


def _add(left: Pair, right: Pair) -> Any:
    (a, b), (c, d) = left, right
    return (a + c) / b if b == d else (a * d + c * b) / (b * d)


@dataclass(frozen=True, eq=False)
class RationalFunction:
    """numerator / denominator, made by dividing polynomials. Common factors are not cancelled."""

    numerator: Polynomial
    denominator: Polynomial

    __add__ = __radd__ = _on_pairs(_add)
    __sub__ = _on_pairs(lambda p, q: _add(p, (-q[0], q[1])))
    __rsub__ = _on_pairs(lambda p, q: _add(q, (-p[0], p[1])))
    __mul__ = __rmul__ = _on_pairs(lambda p, q: (p[0] * q[0]) / (p[1] * q[1]))
    __truediv__ = _on_pairs(lambda p, q: (p[0] * q[1]) / (p[1] * q[0]))
    __rtruediv__ = _on_pairs(lambda p, q: (p[1] * q[0]) / (p[0] * q[1]))

    def __neg__(self) -> RationalFunction:
        return RationalFunction(-self.numerator, self.denominator)

    def __pow__(self, exponent: PolynomialLike) -> Any:
        return self.numerator**exponent / self.denominator**exponent

    def __ge__(self, other: PolynomialLike) -> Any:
        raise self.refusal()

    __le__ = __gt__ = __lt__ = __eq__ = __ne__ = __ge__

    def refusal(self) -> NotPolynomialError:
        """The error for a place that needs a polynomial."""
        return NotPolynomialError(
            f"{shortened(repr(self))} is not a polynomial: it divides by "
            f"{shortened(repr(self.denominator))}. Multiply the denominator out"
        )

    def subs(self, replacements: Mapping[Any, PolynomialLike]) -> Any:
        return self.numerator.subs(replacements) / self.denominator.subs(replacements)

    def diff(self, variable: VariablesLike) -> Any:
        top, bottom = self.numerator, self.denominator
        return (top.diff(variable) * bottom - top * bottom.diff(variable)) / bottom**2

    def to_sympy(self) -> Any:
        return self.numerator.to_sympy() / self.denominator.to_sympy()

    def to_latex(self) -> str:
        return rf"\frac{{{self.numerator.to_latex()}}}{{{self.denominator.to_latex()}}}"

    def __repr__(self) -> str:
        return f"({self.numerator})/({self.denominator})"

    def _repr_latex_(self) -> str:
        return f"${self.to_latex()}$"


class PolynomialArray(np.ndarray):
    """An array of polynomials. Comparisons work entry by entry; `psd` makes a matrix inequality."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **options: Any) -> Any:
        return apply_ufunc(ufunc, method, inputs, options)

    def __array_function__(
        self, function: Callable[..., Any], types: Iterable[type], args: Iterable[Any], options: Any
    ) -> Any:
        result = super().__array_function__(function, types, args, options)
        is_plain = type(result) is np.ndarray and result.dtype == object
        return result.view(PolynomialArray) if is_plain else result

    if TYPE_CHECKING:

        def __getitem__(self, key: Any) -> Any: ...

    def entries(self) -> list[Polynomial]:
        return [as_polynomial(entry) for entry in self.flat]

    @property
    def variables(self) -> tuple[str, ...]:
        return variables_in(self.entries())

    @property
    def degree(self) -> int:
        return max((entry.degree for entry in self.entries()), default=0)

    def map(self, function: Callable[[Any], Any]) -> PolynomialArray:
        """Apply a function to every entry."""
        return spread(lambda entry: function(as_expression(entry)), self)

    def diff(self, variable: VariablesLike) -> PolynomialArray:
        return self.map(lambda entry: entry.diff(variable))

    def subs(self, replacements: Mapping[Any, Any]) -> PolynomialArray:
        return self.map(lambda entry: entry.subs(replacements))

    def integrate(self, box: Mapping[Any, Any]) -> PolynomialArray:
        return self.map(lambda entry: entry.integrate(box))

    def jacobian(self, variables: VariablesLike | None = None) -> PolynomialArray:
        """The derivatives by each variable, along a new last axis."""
        order = self.variables if variables is None else as_names(variables)
        result = np.empty((*self.shape, len(order)), dtype=object)
        for column, name in enumerate(order):
            result[..., column] = self.diff(name)
        return result.view(PolynomialArray)

    def evaluate(
        self, points: ArrayLike | Mapping[Any, ArrayLike], variables: VariablesLike | None = None
    ) -> Any:
        """Values at points of shape (..., n), with shape (..., *self.shape)."""
        order = self.variables if variables is None else variables
        values = np.stack([entry.evaluate(points, order) for entry in self.entries()], axis=-1)
        return values.reshape(values.shape[:-1] + self.shape)

    def to_sympy(self) -> Any:
        import sympy

        return sympy.Matrix(self.map(lambda entry: entry.to_sympy()).tolist())

    def to_latex(self) -> str:
        cells = self.map(lambda entry: entry.to_latex()).reshape(len(self), -1).tolist()
        return r"\begin{bmatrix}" + r" \\ ".join(map(" & ".join, cells)) + r"\end{bmatrix}"

    def _repr_latex_(self) -> str | None:
        return f"${self.to_latex()}$" if self.ndim in (1, 2) and self.size else None

    def __repr__(self) -> str:
        return np.array2string(np.asarray(self), separator=", ")

    __str__ = __repr__


@dataclass(frozen=True, eq=False)
class Constraint:
    """`polynomial relation 0`."""

    polynomial: Polynomial
    relation: Relation

    def __bool__(self) -> bool:
        if self.relation in ("==", "!="):
            return self.polynomial.is_zero == (self.relation == "==")
        raise AmbiguousTruthError(
            f"the inequality {shortened(repr(self))} is a constraint, not a truth value. "
            "Python reads 0 <= x <= 1 as (0 <= x) and (x <= 1), which would lose half of it: "
            'write the two constraints [0 <= x, x <= 1], or the text "0 <= x <= 1"'
        )

    def negated(self) -> Constraint:
        """The constraint that holds exactly where this one fails."""
        sign, relation = NEGATION[self.relation]
        return Constraint(sign * self.polynomial, relation)

    def to_latex(self) -> str:
        return f"{self.polynomial.to_latex()} {RELATION_LATEX[self.relation]} 0"

    def __repr__(self) -> str:
        return f"{self.polynomial} {self.relation} 0"

    def _repr_latex_(self) -> str:
        return f"${self.to_latex()}$"


class Constraints(list[Constraint]):
    """The constraints from comparing arrays, entry by entry."""

    def __bool__(self) -> bool:
        truths = [bool(constraint) for constraint in self]
        return any(truths) if truths and self[0].relation == "!=" else all(truths)

    def all(self) -> bool:
        return all(bool(constraint) for constraint in self)


@dataclass(frozen=True, eq=False)
class MatrixConstraint:
    """A symmetric matrix is positive semidefinite."""

    matrix: PolynomialArray

    def __bool__(self) -> bool:
        raise AmbiguousTruthError("psd(...) is a constraint, not a truth value")

    def __repr__(self) -> str:
        return f"psd({self.matrix.tolist()})"

    def _repr_latex_(self) -> str:
        return rf"${self.matrix.to_latex()} \succeq 0$"


# What public calls take. Lists of PolynomialLike stand for vectors and matrices.
Expression: TypeAlias = Polynomial | RationalFunction | PolynomialArray
PolynomialLike: TypeAlias = Union[
    Expression, str, Number, Decimal, "sympy.Basic", np.number, Array, Sequence["PolynomialLike"]
]
PointLike: TypeAlias = PolynomialLike | Mapping[Any, PolynomialLike]  # numbers, in order or by name
VariablesLike: TypeAlias = Union[Polynomial, str, "sympy.Basic", Iterable["VariablesLike"]]
ConstraintLike: TypeAlias = Union[
    Constraint, MatrixConstraint, str, "sympy.Basic", Iterable["ConstraintLike"]
]

ONE = Polynomial.constant(1)


class Parser(Grammar):
    """The grammar, making these values."""

    def make(self, terms: Terms) -> Polynomial:
        return Polynomial(terms)

    def make_array(self, entries: list[Any]) -> PolynomialArray:
        return array_of(entries)

    def parts(self, value: PolynomialLike) -> list[Terms]:
        return [p.terms for p in as_pair(value)[: 1 + isinstance(value, RationalFunction)]]


def is_sympy(value: object) -> bool:
    """Decided without importing sympy, which is slow to load."""
    return any(kind.__module__.startswith("sympy.") for kind in type(value).__mro__)


def as_expression(value: PolynomialLike) -> Any:
    """A polynomial, a rational function, or an array of them."""
    if isinstance(value, Polynomial | RationalFunction):
        return value
    if isinstance(value, str):
        return Parser(value).expression()
    if isinstance(value, np.ndarray) and not value.ndim:
        return as_expression(value.item())
    if isinstance(value, list | tuple | np.ndarray):
        return array_of(value)
    if is_sympy(value):
        from sostools_py.expressions.sympy_bridge import from_sympy

        return as_expression(from_sympy(value, Polynomial))
    if numbers.is_number(value):
        return Polynomial.constant(value)
    raise InputError(
        f"expected a polynomial, a number, text or a sympy expression, not the "
        f"{type(value).__name__} {shortened(repr(value))}"
    )


def as_polynomial(value: PolynomialLike) -> Polynomial:
    """A polynomial from text such as "x^2 - 2*x*y", a sympy expression or a number."""
    expression = as_expression(value)
    if isinstance(expression, Polynomial):
        return expression
    if isinstance(expression, RationalFunction):
        raise expression.refusal()
    if expression.size == 1:
        return as_polynomial(expression.item())
    raise InputError(f"expected one polynomial, not an array of shape {expression.shape}")


def as_pair(value: PolynomialLike) -> Pair:
    """The numerator and denominator of a polynomial or a quotient."""
    expression = as_expression(value)
    if isinstance(expression, RationalFunction):
        return expression.numerator, expression.denominator
    return as_polynomial(expression), Polynomial.constant(1)


def as_name(value: VariablesLike) -> str:
    if isinstance(value, str):
        names.index_of(value)
        return value
    polynomial = as_polynomial(value)
    if polynomial.has_decisions:
        raise InputError(f"{shortened(polynomial)} is a decision, not a variable")
    if polynomial.degree != 1 or polynomial.terms.numbers() != [1]:
        raise InputError(f"{shortened(polynomial)} is not a variable")
    return names.name_of(int(polynomial.terms.monomials[0, 0]))


def as_names(value: VariablesLike) -> tuple[str, ...]:
    """Distinct names from "x y", one variable, or nested lists of variables and names."""
    result = _flat_names(value)
    if len(set(result)) < len(result):
        raise InputError(f"the variable {Counter(result).most_common(1)[0][0]} is listed twice")
    return tuple(result)


def _flat_names(value: Any) -> list[str]:
    if isinstance(value, str):
        return [as_name(name) for name in re.split(r"[\s,]+", value) if name]
    if isinstance(value, Iterable) or getattr(value, "is_Matrix", False):
        return [name for item in value for name in _flat_names(item)]
    return [as_name(value)]


def covering_names(variables: VariablesLike | None, needed: Sequence[str]) -> tuple[str, ...]:
    """The user's order of variables, which must hold all the needed ones; those by default."""
    if variables is None:
        return tuple(needed)
    order = as_names(variables)
    if missing := names.natural_order(set(needed) - set(order)):
        raise InputError(f"the variables given leave out {shortened(', '.join(missing))}")
    return order


def as_scalar(value: PolynomialLike) -> Number:
    polynomial = as_polynomial(value)
    if polynomial.degree or polynomial.has_decisions:
        raise InputError(f"expected a number, not {shortened(polynomial)}")
    return polynomial.constant_term


def as_box(box: Mapping[Any, Sequence[PolynomialLike]]) -> dict[str, tuple[Number, Number]]:
    if not isinstance(box, Mapping) or any(
        np.shape(np.array(ends, object)) != (2,) for ends in box.values()
    ):
        raise InputError("a box maps variables to intervals, as in {x: (0, 1), y: (-1, 1)}")
    return {as_name(key): (as_scalar(low), as_scalar(high)) for key, (low, high) in box.items()}


def array_of(entries: PolynomialLike) -> PolynomialArray:
    """A vector or matrix from nested lists of polynomials, numbers, text or sympy objects."""
    if is_sympy(entries) and hasattr(entries, "tolist"):
        entries = entries.tolist()
    if isinstance(entries, str):
        entries = as_expression(entries)
    try:
        array = np.array(entries, dtype=object)
    except ValueError:
        array = None
    if array is None or any(isinstance(entry, list | tuple | np.ndarray) for entry in array.flat):
        raise InputError("the rows of a matrix must all have the same length")
    if not array.ndim:
        raise InputError(f"expected a list or an array of polynomials, not {entries!r}")
    return spread(as_expression, array)


def spread(function: Callable[..., Any], *arrays: object) -> Any:
    """Apply a function entry by entry, with broadcasting. Constraints come back as a list."""
    boxed = np.broadcast_arrays(*map(_boxed, arrays))
    values = [function(*entries) for entries in zip(*(a.flat for a in boxed), strict=True)]
    if not boxed[0].ndim:
        return values[0]
    if values and isinstance(values[0], Constraint):
        return Constraints(values)
    result = np.fromiter(values, dtype=object, count=len(values))
    return result.reshape(boxed[0].shape).view(PolynomialArray)


def apply_ufunc(
    ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]
) -> Any:
    """numpy's arithmetic on polynomials; its other functions are refused by name."""
    if ufunc in COMPARISONS:
        return spread(lambda a, b: COMPARISONS[ufunc](as_expression(a), b), *inputs)
    if ufunc is np.conjugate:
        return inputs[0]
    if ufunc not in ARITHMETIC:
        raise NotPolynomialError(f"{ufunc.__name__} of a polynomial is not a polynomial")
    if ufunc is np.matmul and not options and (product := _linear_map(*inputs)) is not None:
        return product
    if "out" in options:
        options = options | {"out": tuple(np.asarray(out) for out in options["out"])}
    result = getattr(ufunc, method)(*map(_boxed, inputs), **options)
    return result.view(PolynomialArray) if isinstance(result, np.ndarray) else result


def _linear_map(left: object, right: object) -> Any:
    """A matrix or vector of numbers times a vector of polynomials, all terms at once; else None."""
    is_flipped = isinstance(left, PolynomialArray)
    table, vector = (right, left) if is_flipped else (left, right)
    if not (type(table) is np.ndarray and table.dtype.kind in "iuf" and table.ndim in (1, 2)):
        return None
    table = table.T if is_flipped else table
    if not isinstance(vector, PolynomialArray) or vector.shape != table.shape[-1:]:
        return None
    parts = vector.tolist()
    if {type(p) for p in parts} != {Polynomial} or len({p.is_exact for p in parts}) > 1:
        return None
    if len(spaces := {p.space for p in parts} - {None}) > 1:
        return None
    model = Polynomial(ONE.terms, next(iter(spaces), None))._assuming(*parts)
    sums = arithmetic.combinations([p.terms for p in parts], np.atleast_2d(table))
    return array_of([*map(model._with, sums)]) if table.ndim == 2 else model._with(sums[0])


def _boxed(value: object) -> Any:
    """A plain array of objects. numpy's scalars would send each entry back to `apply_ufunc`."""
    return np.asarray(value.item() if isinstance(value, np.generic) else value, dtype=object)


def _restore(variables: tuple[str, ...], terms: Terms, *rest: Any) -> Polynomial:
    monomials = mono.from_positions(terms.monomials, variables)
    return Polynomial(arithmetic.collect(terms._replace(monomials=monomials)), *rest)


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
