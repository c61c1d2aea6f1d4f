"""Expressions made of fresh decision variables."""

from collections.abc import Callable
from functools import partial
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


def with_parts(name: str, make: Callable[[str], Any], is_complex: bool) -> Any:
    """What `make` gives for a name; a complex unknown is two real ones."""
    return make(f"{name}.real") + 1j * make(f"{name}.imag") if is_complex else make(name)


def unknown_combination(space: DecisionSpace, basis: PolynomialLike, name: str) -> Polynomial:
    """sum(name[k] * basis[k]) for any known polynomials."""
    listed = np.ravel(np.asarray(convert.as_expression(basis), dtype=object))
    pairs = [parts_of(convert.as_complex_polynomial(p)) for p in listed]
    for p, _ in pairs:
        if p.has_decisions:
            convert.as_known(p, "a basis")  # raises
    total = Polynomial.sum(
        unknown_polynomial(space, f"{name}[{k}]", mono.ones()) * p for k, (p, _) in enumerate(pairs)
    )
    return formula(total, {key: atom for _, atoms in pairs for key, atom in atoms.items()})


def unknown_array(
    space: DecisionSpace,
    name: str,
    basis: Monomials,
    shape: Shape,
    symmetric: bool = False,
    is_complex: bool = False,
    hermitian: bool = False,
) -> PolynomialArray:
    sizes = as_shape(shape)
    if symmetric and hermitian:
        raise InputError("a matrix that is symmetric and Hermitian is real; ask for one of the two")
    if (symmetric or hermitian) and (len(sizes) != 2 or sizes[0] != sizes[1]):
        raise InputError(f"a symmetric or Hermitian matrix must be square, not of shape {sizes}")
    count = int(np.prod(sizes, dtype=object))
    require_memory(
        count * (BYTES_PER_VARIABLE + 100 * len(basis)),
        f"An array of {count:,} unknowns",
        "Ask for a smaller one.",
    )
    result = np.empty(sizes, dtype=object)
    make = partial(unknown_polynomial, space, basis=basis)
    for index in np.ndindex(sizes):
        if symmetric and index[0] > index[1]:
            result[index] = result[index[::-1]]
        elif hermitian and index[0] > index[1]:
            result[index] = result[index[::-1]].conj()
        else:
            has_parts = index[0] < index[1] if hermitian else is_complex
            result[index] = with_parts(f"{name}[{','.join(map(str, index))}]", make, has_parts)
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
    return with_decisions(convert.as_polynomial(value), space, named)


def with_decisions(
    polynomial: Polynomial, space: DecisionSpace, named: dict[str, Polynomial]
) -> Polynomial:
    """The same for one polynomial, which may hold operators."""
    if polynomial.space is not space and polynomial.has_decisions:
        require_decisions_of(space, polynomial)
        polynomial = polynomial.with_terms(polynomial.terms)
        polynomial.space = space
    present = {v: named[v] for v in polynomial.real_variables if v in named} if named else {}
    for name in (name for name, decision in present.items() if not decision.is_real):
        raise InputError(
            f"{name} is a complex decision, but a name in text or a plain sympy symbol is real; "
            "use the decision itself, or a symbol with complex=True"
        )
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
