"""The ready-made searches. Each gives an empty matrix for what it did not find.

Their `options` are a dictionary that may set "solver", "time_limit" and "verbose".
"""

import math
import warnings
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import sympy

from sostools_py.algebra.names import natural_order
from sostools_py.algebra.numbers import Number
from sostools_py.compat.arguments import (
    as_names,
    as_sympy,
    entries_of,
    has_option,
    settings,
    symbols_named,
)
from sostools_py.control import lyapunov
from sostools_py.errors import InputError
from sostools_py.expressions import (
    Polynomial,
    PolynomialLike,
    VariablesLike,
    array_of,
    convert,
    variables_in,
)
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.optimization.optimize import minimize
from sostools_py.program.unknowns import require_no_truth_value
from sostools_py.proving.decompose import decompose
from sostools_py.relaxation.multipliers import products_of, scalarized
from sostools_py.status import Status


class UndecidedWarning(UserWarning):
    """`findsos` came back empty without showing that there is no decomposition."""


def findsos(
    p: PolynomialLike,
    flag: str | Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> tuple[Any, Any, Any]:
    """Q, Z and H with p = Z'QZ = H'H, where Q is PSD and Z is a column of monomials.

    For an n by n matrix, p = kron(I, Z)' Q kron(I, Z) = H'H.

    Args:
        p: A polynomial, or a symmetric matrix of them.
        flag: With "rational", Q is rational and both identities are exact. The options may stand
            here instead.
        options: A dictionary that may set "solver", "time_limit" (in seconds) and "verbose".

    Returns:
        Q, Z and H as sympy matrices. If p is not SOS all three are empty; if that is undecided,
        they are empty and there is an `UndecidedWarning`.
    """
    if isinstance(flag, Mapping):  # findsos(p, options)
        flag, options = None, flag
    require_no_truth_value(p)
    is_exact = has_option(flag, "findsos", "rational")
    result = decompose(p, is_exact, **settings(options, "findsos"))
    certificate = result.certificate
    if not result or certificate is None or (is_exact and not certificate.is_exact):
        if result.status is not Status.NOT_SOS:
            text = f"findsos is empty, but this may be a sum of squares: {result.message}"
            warnings.warn(text, UndecidedWarning, stacklevel=2)
        return sympy.Matrix(), sympy.Matrix(), sympy.Matrix()
    vector = scalarized(p, SemialgebraicSet())[1]
    squares = certificate.squares or [(1, Polynomial.constant(0))]
    rows = [[root.diff(v) for v in vector] or [root] for _, root in squares]
    gram, basis = _gram([weight for weight, _ in squares], rows, is_exact)
    roots = sympy.diag(*(sympy.sqrt(weight) for weight, _ in squares))
    return gram, as_sympy(basis, p), roots * as_sympy(array_of(rows), p)


def findbound(
    p: PolynomialLike,
    inequalities: PolynomialLike = (),
    equalities: Any = (),
    degree: int | None = None,
    options: Any = None,
) -> tuple[float, Any, Any]:
    """A lower bound on a polynomial over a set, and a point that attains it.

    As in SOSTOOLS, the equalities may be left out: findbound(p, inequalities, degree, options).

    Args:
        p: The polynomial.
        inequalities: Polynomials that are at least 0 on the set.
        equalities: Polynomials that are 0 on the set.
        degree: Limits every term of the certificate, which has products of the inequalities
            (Schmuedgen). By default it is the least that fits.
        options: A dictionary that may set "solver", "gap", "time_limit" (in seconds) and "verbose".

    Returns:
        The bound, the column of variables, and the point. The bound is -inf if none was found and
        inf if the set is empty. The point is empty unless it is checked to attain the bound.
    """
    require_no_truth_value([p, equalities])
    if isinstance(inequalities, Mapping):  # findbound(p, options)
        inequalities, options = (), inequalities
    if isinstance(equalities, Integral) and not isinstance(degree, Integral):
        equalities, degree, options = (), int(equalities), options if degree is None else degree
    objective = convert.as_real_polynomial(p)
    positive, zero = entries_of(inequalities), entries_of(equalities)
    given = [objective, *positive, *zero]
    least = 2 * max(1, *(math.ceil(q.degree / 2) for q in given))
    degree = least if degree is None else convert.as_count(degree, "degree")
    if degree < least:
        raise InputError(f"degree {degree} is too low for this problem, which needs {least}")
    order, names = degree // 2, natural_order({v for q in given for v in q.variables})
    variables = sympy.Matrix(symbols_named(names, [p, inequalities, equalities]))
    products = products_of(positive, 2 * order, len(positive))
    constraints = [math.prod(factors) >= 0 for factors in products] + [h == 0 for h in zero]
    result = minimize(objective, constraints, names, order, **settings(options, "findbound", "gap"))
    point = result.points[0].tolist() if result.status is Status.OPTIMAL else []
    return result.lower_bound, variables, sympy.Matrix(point)


def findlyap(
    f: PolynomialLike,
    variables: VariablesLike,
    degree: int | None = None,
    options: Mapping[str, Any] | None = None,
) -> Any:
    """A Lyapunov function for x' = f(x) at the origin.

    Args:
        f: The vector field, with one entry for each variable.
        variables: The states x.
        degree: The function's degree. By default `control.lyapunov` chooses.
        options: A dictionary that may set "solver", "time_limit" (in seconds) and "verbose".

    Returns:
        The function, or an empty matrix. That says only that none was found, not that the origin is
        unstable.
    """
    require_no_truth_value(f)
    keywords = settings(options, "findlyap")
    result = lyapunov(np.ravel(convert.as_expression(f)), as_names(variables), degree, **keywords)
    if result.status is not Status.PROVED or result.V is None:
        return sympy.Matrix()
    return as_sympy(result.V, [f, variables])


def _gram(weights: list[Number], rows: list[list[Polynomial]], is_exact: bool) -> tuple[Any, Any]:
    """C' diag(weights) C, where row k of C has the coefficients of rows[k]; and their monomials.

    The certificate's own Gram matrices come in blocks, on bases that need not be monomials.
    """
    names = variables_in(entry for row in rows for entry in row)
    terms = [[_coefficients(entry, names) for entry in row] for row in rows]
    powers = {power for row in terms for entry in row for power in entry} or {(0,) * len(names)}
    ordered = sorted(powers, key=lambda power: (sum(power), power[::-1]))
    kind = object if is_exact else float
    table = np.array([[entry.get(m, 0) for entry in row for m in ordered] for row in terms], kind)
    gram = (table.T * np.array(weights, kind)) @ table
    basis = array_of([Polynomial.from_terms(names, [power], [1]) for power in ordered])
    return sympy.Matrix((np.triu(gram) + np.triu(gram, 1).T).tolist()), basis


def _coefficients(p: Polynomial, names: tuple[str, ...]) -> dict[tuple[int, ...], Number]:
    exponents, values = p.to_terms(names)
    return dict(zip(map(tuple, exponents.tolist()), values.tolist(), strict=True))
