"""Convex and concave functions of decisions, and their semidefinite representations.

Norms are Schur complements, and a geometric mean is a tower of 2 x 2 blocks (Ben-Tal and
Nemirovski). These are equivalences. log det has no exact representation: see `logarithm`.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sostools_py.algebra.numbers import as_fraction
from sostools_py.arrays import Array
from sostools_py.errors import AmbiguousTruthError, InputError, NotConvexError, shortened
from sostools_py.expressions import (
    ONE,
    Constraint,
    MatrixConstraint,
    Polynomial,
    PolynomialArray,
    PolynomialLike,
    applied,
    array_of,
    convert,
    exact_value,
    parts_of,
)
from sostools_py.expressions.arguments import true_variables
from sostools_py.expressions.arrays import real_embedding
from sostools_py.expressions.functions import maximum, sqrt
from sostools_py.runtime.public import public

CURVATURES = {
    "sum_squares": 1,
    "norm": 1,
    "spectral_norm": 1,
    "norm1": 1,
    "norm_inf": 1,
    "largest_modulus": 1,  # of complex numbers, each a row of its two parts
    "geo_mean": -1,
    "log_det": -1,
}
WITH_DOMAINS = ("geo_mean", "log_det")  # they constrain their arguments even with the weight 0
LONGEST_ARROW = 24  # entries of one Schur complement; longer vectors are taken in parts

Row = Constraint | MatrixConstraint
New = Callable[[], Polynomial]  # makes a decision


class Term(NamedTuple):
    weight: Any  # a number, or a polynomial in parameters
    kind: str
    argument: PolynomialArray


@dataclass(frozen=True, eq=False)
class Convex:
    """An affine function of decisions, plus multiples of `norm`, `log_det` and the like.

    Attributes:
        affine: The affine part.
        terms: The convex or concave functions, each with its weight and argument.
    """

    affine: Any
    terms: tuple[Term, ...]

    __array_ufunc__ = None  # so that numpy's numbers leave the arithmetic to us

    def __add__(self, other: "Convex | PolynomialLike") -> "Convex":
        own = other if isinstance(other, Convex) else Convex(convert.as_real_polynomial(other), ())
        return Convex(self.affine + own.affine, self.terms + own.terms)

    def __mul__(self, other: PolynomialLike) -> "Convex":
        factor = None if isinstance(other, Convex) else convert.as_polynomial(other)
        if factor is None or true_variables(factor) or factor.has_decisions:
            raise NotConvexError(
                f"{shortened(self)} times {shortened(other)} is not convex: "
                "only numbers may multiply it"
            )
        number = factor if factor.degree else exact_value(factor)
        kept = (term for term in self.terms if number or term.kind in WITH_DOMAINS)
        terms = (term._replace(weight=term.weight * number) for term in kept)
        return Convex(self.affine * factor, tuple(terms))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Convex":
        return self * -1

    def __sub__(self, other: "Convex | PolynomialLike") -> "Convex":
        return -(-self + other)

    def __rsub__(self, other: PolynomialLike) -> "Convex":
        return -self + other

    def __truediv__(self, other: PolynomialLike) -> "Convex":
        return self * (1 / as_fraction(convert.as_scalar(other)))

    def __pow__(self, exponent: PolynomialLike) -> "Convex":
        if [term.kind for term in self.terms] != ["norm"] or self.affine or exponent != 2:
            raise NotConvexError(f"a power of {shortened(self)} is not known to be convex")
        return sum_squares(self.terms[0].argument) * self.terms[0].weight ** 2

    def __le__(self, other: "Convex | PolynomialLike") -> "ConvexConstraint":
        return ConvexConstraint(
            (self - other).require_convex(f"{shortened(self)} <= {shortened(other)}")
        )

    def __ge__(self, other: "Convex | PolynomialLike") -> "ConvexConstraint":
        return ConvexConstraint(
            (-self + other).require_convex(f"{shortened(self)} >= {shortened(other)}")
        )

    def __eq__(self, other: object) -> Any:
        raise NotConvexError(f"an equation for {shortened(self)} is not convex; use <= or >=")

    def __lt__(self, other: object) -> Any:
        raise InputError(
            "a strict inequality is one that no solver can impose; use <= with a margin"
        )

    __gt__ = __lt__

    def __repr__(self) -> str:
        parts = (f"{_factor(term.weight)}{term.kind}({term.argument})" for term in self.terms)
        return " + ".join([*parts, *[repr(self.affine)] * bool(self.affine)])

    def require_convex(self, use: str) -> "Convex":
        """A weight that holds parameters is checked when they have values."""
        for term in self.terms:
            if not isinstance(term.weight, Polynomial) and term.weight * CURVATURES[term.kind] < 0:
                shape, rule = (
                    ("convex", "minimized or bounded above")
                    if CURVATURES[term.kind] > 0
                    else ("concave", "maximized or bounded below")
                )
                raise NotConvexError(
                    f"{use} is not convex: {term.kind} is {shape}, so it can only be {rule}"
                )
        return self

    def map(self, function: Callable[[Any], Any]) -> "Convex":
        """With a function applied to the affine part, the weights and the arguments.

        Args:
            function: Takes an expression or an array, and gives numbers to its parameters.
        """
        total = Convex(function(self.affine), ())
        for weight, kind, argument in self.terms:
            own = FUNCTIONS[kind](function(argument))
            total += own * function(convert.as_expression(weight))
        return total

    def value(self, evaluated: Callable[[Any], Any]) -> float:
        """Its value as a float. `solution[expression]` calls this.

        Args:
            evaluated: Gives the value of an affine expression, or of an array of them.
        """
        own = (
            float(t.weight) * _value(t.kind, np.array(evaluated(t.argument), float))
            for t in self.terms
        )
        return float(evaluated(self.affine)) + math.fsum(own)

    def epigraph(self, new: New) -> "Epigraph":
        """An affine function that the constraints keep above this convex one, and let reach it."""
        total, rows, logarithms = self.affine, list[Row](), []
        for term in self.terms:
            total += term.weight * (bound := new())
            if term.kind == "log_det":
                logarithms.append((term.argument, bound))
            else:
                rows += REPRESENTATIONS[term.kind](term.argument, bound, new)
        return Epigraph(total, rows, logarithms)


class Epigraph(NamedTuple):
    bound: Polynomial
    rows: list[Row]
    logarithms: list[tuple[PolynomialArray, Polynomial]]  # further constraints log det M >= t


@dataclass(frozen=True, eq=False)
class ConvexConstraint:
    """`function` <= 0."""

    function: Convex

    def __bool__(self) -> bool:
        raise AmbiguousTruthError(
            f"{shortened(self.function)} <= 0 is a constraint, not a truth value"
        )

    def __repr__(self) -> str:
        return f"{self.function} <= 0"


def sum_squares(v: PolynomialLike) -> Any:
    """The sum of the squared entries: convex in the decisions.

    Args:
        v: An array whose entries are affine in the decisions.
    """
    entries = _real_entries(_entries(v))
    return _term("sum_squares", entries) or entries @ entries


@public
def norm(v: PolynomialLike, p: float | str = 2) -> Any:
    """The 1-, 2- or "inf"-norm of a vector, or the spectral (2) or "fro" norm of a matrix: convex.

    Args:
        v: An array whose entries are affine in the decisions.
        p: Which norm: 1, 2, "inf" or "fro".
    """
    kind = {1: "norm1", 2: "norm", "fro": "norm", math.inf: "norm_inf", "inf": "norm_inf"}.get(p)
    if kind is None:
        raise InputError(f'the norm must be 1, 2, "inf" or "fro", not {shortened(repr(p))}')
    if p != "fro" and sum(n > 1 for n in np.shape(convert.as_expression(v))) > 1:
        if (
            p == 2
            and np.ndim(v := convert.as_expression(v)) == 2
            and (term := _term("spectral_norm", v if _is_real(v) else real_embedding(v)))
        ):
            return term
        raise InputError(
            'of a matrix of decisions there are the norms 2 and "fro"; of any other, "fro"'
        )
    entries = _entries(v)
    if not _is_real(entries) and kind == "norm1":
        return sum(map(norm, entries))
    if not _is_real(entries) and kind == "norm_inf":
        parts = np.column_stack([entries.real, entries.imag]).view(PolynomialArray)
        return _term("largest_modulus", parts) or maximum(0, *map(norm, entries))
    entries = _real_entries(entries)
    if term := _term(kind, entries):
        return term
    if kind == "norm":
        return sqrt(entries @ entries)
    if kind == "norm1":
        return sum((applied("abs", entry) for entry in entries), 0 * ONE)
    return maximum(*entries, *-entries)


def geo_mean(v: PolynomialLike) -> Any:
    """The geometric mean of entries that it keeps >= 0: concave in the decisions.

    Args:
        v: An array whose entries are affine in the decisions.
    """
    entries = _entries(v)
    return _term("geo_mean", entries) or math.prod(entries) ** Fraction(1, len(entries))


def log_det(matrix: PolynomialLike) -> Any:
    """log det of a symmetric matrix that it keeps positive definite: concave in the decisions.

    Args:
        matrix: A symmetric or Hermitian matrix that is affine in the decisions, without variables.
    """
    own = (condition := convert.psd(matrix)).matrix
    if condition.hermitian is not None:  # the embedding has each eigenvalue twice
        return log_det(own) / 2
    if variables := true_variables(own):
        raise InputError(f"log_det takes decisions and numbers, not {', '.join(variables[:5])}")
    if term := _term("log_det", own):
        return term
    if own.degree:
        raise InputError("log_det of a matrix with parameters needs a decision in it")
    return _value("log_det", np.array(own, dtype=float))


def _factor(weight: Any) -> str:
    return f"({weight})*" if isinstance(weight, Polynomial) else f"{weight}*" * (weight != 1)


def _entries(value: PolynomialLike) -> PolynomialArray:
    entries = array_of(np.ravel(convert.as_expression(value)))
    if not entries.size:
        raise InputError("the vector is empty")
    return entries


def _is_real(array: PolynomialArray) -> bool:
    return all(entry.is_real for entry in array.flat)


def _real_entries(entries: PolynomialArray) -> PolynomialArray:
    """A real vector of the same length."""
    if _is_real(entries):
        return entries
    return array_of([*entries.real, *entries.imag]).map(convert.require_real)


def _term(kind: str, argument: PolynomialArray) -> Convex | None:
    """None if it holds no decision, and so is an ordinary formula."""
    if not any(parts_of(p)[0].has_decisions for p in argument.flat):
        return None
    if variables := true_variables(argument):
        raise InputError(
            f"{kind} takes affine functions of decisions, "
            f"but these depend on {', '.join(variables[:5])}"
        )
    read = convert.as_polynomial if kind == "log_det" else convert.as_real_polynomial
    return Convex(0 * ONE, (Term(1, kind, argument.map(read)),))


def _value(kind: str, v: Array) -> float:
    if kind == "log_det":
        values = np.linalg.eigvalsh(v)
        return float(np.log(values).sum()) if values[0] > 0 else -math.inf
    if kind == "largest_modulus":
        return float(np.hypot(*v.T).max())
    if kind == "geo_mean":
        return float(np.exp(np.log(v).mean())) if v.min() > 0 else 0.0
    return float(
        v @ v
        if kind == "sum_squares"
        else np.linalg.norm(v, {"norm1": 1, "norm": 2, "spectral_norm": 2}.get(kind, np.inf))
    )


def arrow(corner: Polynomial, v: Sequence[Polynomial], diagonal: Polynomial) -> MatrixConstraint:
    """v'v <= corner * diagonal, with both >= 0."""
    matrix = np.full((len(v) + 1,) * 2, 0 * ONE)
    np.fill_diagonal(matrix, [corner, *[diagonal] * len(v)])
    matrix[0, 1:] = matrix[1:, 0] = [*v]
    return MatrixConstraint(array_of(matrix))


def _squares(v: PolynomialArray, t: Polynomial, new: New, scale: Polynomial = ONE) -> Iterator[Row]:
    if len(v) <= LONGEST_ARROW:
        yield arrow(t, [*v], scale)
        return
    shares = [new() for _ in v]
    yield from (arrow(share, [entry], scale) for share, entry in zip(shares, v, strict=True))
    yield Polynomial.sum(shares) <= t


def _spectral(matrix: PolynomialArray, t: Polynomial, _: New) -> Iterator[Row]:
    upper, lower = (t * np.eye(size, dtype=int) for size in matrix.shape)
    yield MatrixConstraint(array_of(np.block([[upper, matrix], [matrix.T, lower]])))


def _absolute(v: PolynomialArray, t: Polynomial, new: New) -> Iterator[Row]:
    sizes = [new() for _ in v]
    yield from (s * p <= size for p, size in zip(v, sizes, strict=True) for s in (1, -1))
    yield Polynomial.sum(sizes) <= t


def mean_rows(v: Sequence[Polynomial], t: Polynomial, new: New) -> Iterator[Row]:
    """The list is filled up to a power of two with the mean itself."""
    level = [*v, *[t] * (2 ** (len(v) - 1).bit_length() - len(v))]
    if len(level) == 1:
        yield from (t <= level[0], level[0] >= 0)
    while len(level) > 1:
        pairs = [*zip(level[::2], level[1::2], strict=True)]
        level = [t if len(pairs) == 1 or a is b is t else new() for a, b in pairs]
        yield from (arrow(a, [c], b) for (a, b), c in zip(pairs, level, strict=True) if a is not t)


FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "sum_squares": sum_squares,
    "norm": norm,
    "norm1": partial(norm, p=1),
    "spectral_norm": norm,
    "norm_inf": partial(norm, p="inf"),
    "largest_modulus": lambda parts: norm(parts[:, 0] + 1j * parts[:, 1], "inf"),
    "geo_mean": geo_mean,
    "log_det": log_det,
}
REPRESENTATIONS: dict[str, Callable[[Any, Polynomial, New], Iterator[Row]]] = {
    "sum_squares": _squares,
    "norm": lambda v, t, new: _squares(v, t, new, t),
    "norm1": _absolute,
    "spectral_norm": _spectral,
    "norm_inf": lambda v, t, _: (s * p <= t for p in v for s in (1, -1)),
    "largest_modulus": lambda parts, t, _: (arrow(t, [*pair], t) for pair in parts),
    "geo_mean": mean_rows,
}
