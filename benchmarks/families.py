"""Random problem families, generated from a seed."""

import numpy as np

import sostools_py as sos
from sostools_py.algebra import monomials as mono


def parrilo_sturmfels(n: int, degree: int, limit: int, seed: int) -> sos.Polynomial:
    """x1^d + ... + xn^d plus all lower terms, with integer coefficients uniform in +-limit.

    Section 5.1 of Parrilo and Sturmfels, Minimizing polynomial functions.
    """
    names = [f"x{k + 1}" for k in range(n)]
    lower = mono.to_exponents(mono.graded(names, degree - 1), names)
    coefficients = np.random.default_rng(seed).integers(-limit, limit + 1, len(lower))
    exponents = np.vstack([lower, degree * np.eye(n, dtype=int)])
    return sos.Polynomial.from_terms(names, exponents, np.append(coefficients, np.ones(n, int)))
