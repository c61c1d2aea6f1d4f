"""The calls that users start from: variables, polynomials, monomials and derivatives."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.terms import Terms, check_degree, constant
from sostools_py.errors import InputError
from sostools_py.expressions import convert
from sostools_py.expressions.aliases import PolynomialLike, VariablesLike
from sostools_py.expressions.arguments import directions, each_variable, facts_of
from sostools_py.expressions.arrays import PolynomialArray, array_of, vector_of
from sostools_py.expressions.formulas import Formula, formula, parts_of
from sostools_py.expressions.polynomials import ONE, Polynomial, complex_variable
from sostools_py.runtime.memory import require_memory
from sostools_py.runtime.public import public

Shape: TypeAlias = int | Sequence[int]
"""The shape of a matrix: (rows, columns), or one size for a square."""
BYTES_PER_VARIABLE = 1000  # a Polynomial with its small arrays


@public
def variables(
    names: VariablesLike, count: int | tuple[int, ...] | None = None, *, complex: bool = False
) -> Any:
    """Variables by name.

    `variables("x")` is one variable, `variables("x y")` an array of two, `variables("z", 3)` the
    array z1, z2, z3, and `variables("a", (2, 2))` the matrix a1_1, ..., a2_2.

    Args:
        names: One name, several with spaces between them, or a list.
        count: With one name, the length or shape of an array of numbered variables.
        complex: Whether they range over the complex numbers, and not the real ones.
    """
    return named(names, count, complex_variable if complex else Polynomial.variable)


def named(
    names: VariablesLike, count: int | tuple[int, ...] | None, make: Callable[[str], Polynomial]
) -> Any:
    """What `make` gives for each name, alone or in an array."""
    listed = convert.as_names(names)
    if not listed:
        raise InputError("no variable name was given")
    if count is None:
        made = [make(name) for name in listed]
        return made[0] if len(made) == 1 and isinstance(names, str) else vector_of(made)
    if len(listed) > 1:
        raise InputError('a count goes with one name, as in variables("z", 3)')
    shape = as_shape(count)
    size = math.prod(shape)
    require_memory(size * BYTES_PER_VARIABLE, f"An array of {size:,} variables", "Ask for fewer.")
    places = itertools.product(*([str(k + 1) for k in range(n)] for n in shape))
    return vector_of([make(listed[0] + "_".join(k)) for k in places]).reshape(shape)


def as_shape(shape: Shape) -> tuple[int, ...]:
    sizes = shape if isinstance(shape, tuple | list) else (shape,)
    return tuple(convert.as_count(size, "a size") for size in sizes)


def polynomial(value: PolynomialLike) -> Any:
    """A polynomial from text, a sympy expression or a number; an array from lists of those.

    Irrational coefficients, such as pi or sympy's sqrt(2), stay what they are. The result is then
    a `Formula` that also has a polynomial's `degree`, `coefficient`, `integrate` and `to_float`.

    Args:
        value: Text such as `"x^2 - 2*x*y"`, a sympy expression, a number, or lists of those.
    """
    expression = convert.as_expression(value)
    if isinstance(expression, PolynomialArray):
        return expression.map(convert.as_complex_polynomial)
    return convert.as_complex_polynomial(value if isinstance(expression, Formula) else expression)


def monomials(variables: VariablesLike, degree: int, min_degree: int = 0) -> PolynomialArray:
    """The vector of all monomials with a degree from `min_degree` to `degree`.

    Those of a complex z hold z alone; for its conjugate too, pass `[z, z.conj()]`. Those of
    operators are all their products, in every order.

    Args:
        variables: Their variables.
        degree: The largest total degree.
        min_degree: The least total degree.
    """
    listed = [*variables] if isinstance(variables, Iterator) else variables
    vector = _monomials([*each_variable(listed)], degree, min_degree)
    if not (facts := facts_of(listed)):
        return vector
    own = (frozenset(one for one in facts if one[0] in p.variables) for p in vector)
    return vector_of([Polynomial(p.terms, None, f) for p, f in zip(vector, own, strict=True)])


def _monomials(factors: list[Any], degree: int, min_degree: int) -> PolynomialArray:
    if all(isinstance(factor, str) for factor in factors):
        return monomial_vector(monomial_range(factors, degree, min_degree))
    factors = [Polynomial.variable(one) if isinstance(one, str) else one for one in factors]
    monomial_range((), degree, min_degree)  # checks the degrees
    degrees, count = range(min_degree, degree + 1), len(factors := [*dict.fromkeys(factors)])
    is_free = any(factor.has_operators for factor in factors)
    size = sum(count**d if is_free else math.comb(count + d - 1, d) for d in degrees)
    require_memory(size * BYTES_PER_VARIABLE, f"A list of {size:,} monomials", "Lower the degree.")
    level, found = [(0, ONE)], {}
    for d in range(degree + 1):
        found.update(dict.fromkeys(product for _, product in level if d >= min_degree))
        starts = ((0 if is_free else last, product) for last, product in level if d < degree)
        level = [(k, p * factors[k]) for start, p in starts for k in range(start, count)]
    return vector_of([*found])


def variable_vector(listed: Sequence[str]) -> PolynomialArray:
    """These are names, not text: pi is a variable."""
    return vector_of([*map(Polynomial.variable, listed)])


def monomial_range(variables: VariablesLike, degree: int | None, min_degree: int) -> Monomials:
    high, low = convert.as_count(degree, "degree"), convert.as_count(min_degree, "min_degree")
    if low > high:
        raise InputError(f"min_degree {low} is above degree {high}")
    check_degree(high)
    return mono.graded(convert.as_names(variables), high, low)


def monomial_vector(rows: Monomials) -> PolynomialArray:
    one, vector = constant(1), np.empty(len(rows), dtype=object)
    for k, degree in enumerate(mono.degrees(rows).tolist()):
        vector[k] = Polynomial(Terms(rows[k : k + 1, :degree], one.decisions, one.values))
    return vector.view(PolynomialArray)


def gradient(polynomial: PolynomialLike, variables: VariablesLike | None = None) -> PolynomialArray:
    """The vector of partial derivatives.

    Args:
        polynomial: A polynomial or a formula.
        variables: Those to differentiate by, in order. By default, all that occur.
    """
    return jacobian([formula(*parts_of(polynomial))], variables)[0]


def jacobian(
    polynomials: PolynomialLike, variables: VariablesLike | None = None
) -> PolynomialArray:
    """The matrix whose row i is the gradient of polynomial i.

    Args:
        polynomials: A vector of polynomials or formulas.
        variables: Those to differentiate by, in order. By default, all that occur.
    """
    return array_of(polynomials).jacobian(variables)


def hessian(polynomial: PolynomialLike, variables: VariablesLike | None = None) -> PolynomialArray:
    """The matrix of second derivatives.

    Args:
        polynomial: A polynomial or a formula.
        variables: Those to differentiate by, in order. By default, all that occur.
    """
    order = directions(variables, convert.as_expression(polynomial))
    return gradient(polynomial, order).jacobian(order)
