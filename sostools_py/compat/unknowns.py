"""Unknown polynomials and matrices. Each call returns the program and the new sympy object."""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy

from sostools_py.compat.arguments import as_sympy, entries_of, has_option
from sostools_py.compat.bases import monomials
from sostools_py.compat.constraints import sosmatrixineq
from sostools_py.compat.program import SOSProgram, checked
from sostools_py.errors import InputError
from sostools_py.expressions import convert
from sostools_py.expressions.builders import BYTES_PER_VARIABLE, Shape, as_shape
from sostools_py.expressions.values import PolynomialLike, VariablesLike
from sostools_py.runtime.memory import require_memory

Unknown = tuple[SOSProgram, Any]


def sospolyvar(prog: SOSProgram, basis: PolynomialLike, option: str | None = None) -> Unknown:
    """c'Z with free coefficients c, for Z = `basis`. "wscoeff" is accepted and does nothing."""
    has_option(option, "sospolyvar", "wscoeff")
    return _combination(prog, _basis(prog, basis))


def sossosvar(prog: SOSProgram, basis: PolynomialLike, option: str | None = None) -> Unknown:
    """Z'QZ with Q PSD, of twice the degree of Z. "wscoeff" is accepted and does nothing."""
    has_option(option, "sossosvar", "wscoeff")
    return _gram_form(prog, _basis(prog, basis))


def sospolymatrixvar(
    prog: SOSProgram, basis: PolynomialLike, shape: Shape, option: str | None = None
) -> Unknown:
    """A matrix of [rows, columns] entries as from `sospolyvar`; "symmetric" is the option."""
    is_symmetric = has_option(option, "sospolymatrixvar", "symmetric")
    return _matrix(prog, _combination, _basis(prog, basis), shape, is_symmetric)


def sossosmatrixvar(
    prog: SOSProgram, basis: PolynomialLike, shape: Shape, option: str | None = None
) -> Unknown:
    """A matrix of entries as from `sossosvar`. It need not be PSD: see `sosposmatrvar`."""
    is_symmetric = has_option(option, "sossosmatrixvar", "symmetric")
    return _matrix(prog, _gram_form, _basis(prog, basis), shape, is_symmetric)


def sosposmatrvar(
    prog: SOSProgram, size: int, degree: int, variables: VariablesLike | None = None
) -> Unknown:
    """A matrix H(x)' H(x) of this even degree, in `variables` or all of the program's."""
    if convert.as_count(degree, "degree") % 2:
        raise InputError(f"an SOS matrix has even degree, not {degree}")
    variables = checked(prog).variables if variables is None else variables
    basis = monomials(variables, range(degree + 1)) if degree else [1]
    prog, matrix = sospolymatrixvar(prog, basis, (size, size), "symmetric")
    return sosmatrixineq(prog, matrix), matrix


def sosposmatr(prog: SOSProgram, size: int) -> Unknown:
    """A constant PSD matrix."""
    return sosposmatrvar(prog, size, 0)


def _basis(prog: SOSProgram, basis: PolynomialLike) -> list[Any]:
    value = checked(prog).read(basis)
    if decisions := prog.decisions_in(value):
        raise InputError(f"a basis holds known polynomials, but {decisions[0]} is a decision")
    if not (entries := entries_of(value)):
        raise InputError("the basis is empty")
    return [as_sympy(entry, prog.variables) for entry in entries]


def _combination(prog: SOSProgram, basis: list[Any]) -> Unknown:
    coefficients = prog.fresh_symbols(len(basis))
    return prog.with_decisions(coefficients), sympy.Add(*map(sympy.Mul, coefficients, basis))


def _gram_form(prog: SOSProgram, basis: list[Any]) -> Unknown:
    prog, gram = sosposmatr(prog, len(basis))
    return prog, sympy.Add(*(gram[i, j] * basis[i] * basis[j] for i, j in np.ndindex(gram.shape)))


def _matrix(
    prog: SOSProgram,
    entry: Callable[[SOSProgram, list[Any]], Unknown],
    basis: list[Any],
    shape: Shape,
    is_symmetric: bool,
) -> Unknown:
    sizes = as_shape(np.ravel(np.array(shape, dtype=object)).tolist())
    if len(sizes) != 2 or not all(sizes):
        raise InputError(f"a shape is [rows, columns], both at least 1, not {shape!r}")
    if is_symmetric and sizes[0] != sizes[1]:
        raise InputError(f"a symmetric matrix must be square, not of shape {sizes}")
    count = sizes[0] * sizes[1] * len(basis)
    require_memory(count * BYTES_PER_VARIABLE, f"{count:,} unknowns", "Ask for a smaller matrix.")
    matrix = sympy.zeros(*sizes)
    for i, j in np.ndindex(sizes):
        if is_symmetric and i > j:
            matrix[i, j] = matrix[j, i]
        else:
            prog, matrix[i, j] = entry(prog, basis)
    return prog, matrix
