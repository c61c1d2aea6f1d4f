"""Expressions made of fresh decision variables."""

from typing import Any

import numpy as np

from sostools_py.algebra import monomials as mono, short, terms
from sostools_py.algebra.decisions import DecisionSpace
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.short import Short
from sostools_py.errors import InputError
from sostools_py.expressions import (
    IrrationalPolynomial,
    Polynomial,
    PolynomialArray,
    PolynomialLike,
    VariablesLike,
    convert,
    formula,
    parts_of,
)
from sostools_py.expressions.builders import BYTES_PER_VARIABLE, Shape, as_shape, monomial_range
from sostools_py.expressions.polynomials import require_decisions_of
from sostools_py.runtime.memory import require_memory


def unknown_polynomial(space: DecisionSpace, name: str, basis: Monomials) -> Polynomial:
    """sum(name[k] * basis[k]); a single decision is called just `name`."""
    first = space.allocate(len(basis), _Label(name, len(basis) > 1))
    if np.count_nonzero(basis):
        space.polynomials.append((first, mono.to_portable(basis)))
    if len(basis) <= short.MOST_TERMS:
        keys = zip(short.rows_of(basis), range(first, first + len(basis)), strict=True)
        return Polynomial(Short(dict.fromkeys(keys, 1), 1, True), space)
    decisions = np.arange(first, first + len(basis), dtype=np.int32)
    return Polynomial(
        terms.collect(terms.Terms(basis, decisions, np.ones(len(basis), object))), space
    )


def unknown_combination(space: DecisionSpace, name: str, basis: PolynomialLike) -> Polynomial:
    """sum(name[k] * basis[k]) for any known polynomials."""
    listed = np.ravel(np.asarray(convert.as_expression(basis), dtype=object))
    pairs = [parts_of(convert.as_real_polynomial(p)) for p in listed]
    total = Polynomial.sum(
        unknown_polynomial(space, f"{name}[{k}]", mono.ones())
        * convert.as_known(p, "a basis", takes_parameters=True)
        for k, (p, _) in enumerate(pairs)
    )
    return formula(total, {key: atom for _, atoms in pairs for key, atom in atoms.items()})


def unknown_array(
    space: DecisionSpace, name: str, basis: Monomials, shape: Shape, symmetric: bool
) -> PolynomialArray:
    sizes = as_shape(shape)
    if symmetric and (len(sizes) != 2 or sizes[0] != sizes[1]):
        raise InputError(f"a symmetric matrix must be square, not of shape {sizes}")
    count = int(np.prod(sizes, dtype=object))
    require_memory(
        count * (BYTES_PER_VARIABLE + 100 * len(basis)),
        f"An array of {count:,} unknowns",
        "Ask for a smaller one.",
    )
    result = np.empty(sizes, dtype=object)
    for index in np.ndindex(sizes):
        if symmetric and index[0] > index[1]:
            result[index] = result[index[::-1]]
        else:
            result[index] = unknown_polynomial(space, f"{name}[{','.join(map(str, index))}]", basis)
    return result.view(PolynomialArray)


def square_range(variables: VariablesLike, degree: int, min_degree: int) -> Monomials:
    """The monomials of a sum of squares with terms in this range of degrees."""
    if convert.as_count(degree, "degree") % 2:
        raise InputError(f"a sum of squares has even degree, not {degree}")
    low = convert.as_count(min_degree, "min_degree")
    return monomial_range(variables, degree, low + low % 2)


def resolved(expression: PolynomialLike, space: DecisionSpace, named: dict[str, Polynomial]) -> Any:
    """The expression, checked to hold no other program's decisions.

    Text and sympy cannot hold decisions, so a variable with a decision's name stands for it.
    """
    value = convert.as_expression(expression)
    if isinstance(value, PolynomialArray):
        return value.map(lambda entry: resolved(entry, space, named))
    if isinstance(value, IrrationalPolynomial):
        return formula(resolved(value.polynomial, space, named), value.atoms)
    polynomial = convert.as_polynomial(value)
    if polynomial.space is not space and polynomial.has_decisions:
        require_decisions_of(space, polynomial)
        polynomial = polynomial.with_terms(polynomial.terms)
        polynomial.space = space
    present = {name: named[name] for name in polynomial.variables if name in named} if named else {}
    return polynomial.subs(present) if present else polynomial


def require_no_truth_value(value: object) -> None:
    """sympy's == gives True or False, which would pass for the polynomial 1 or 0."""
    if isinstance(value, Polynomial):
        return
    if isinstance(value, bool | np.bool_):
        raise InputError(
            f"an expression is just {value}: Python compared the two sides itself. "
            "Write a - b for the difference of a and b"
        )
    if isinstance(value, list | tuple):
        for item in value:
            require_no_truth_value(item)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "bO":
        require_no_truth_value(value.tolist())


class _Label:
    def __init__(self, name: str, is_indexed: bool) -> None:
        self._name, self._is_indexed = name, is_indexed

    def __call__(self, index: int) -> str:
        return f"{self._name}[{index}]" if self._is_indexed else self._name
