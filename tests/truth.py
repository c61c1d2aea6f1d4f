"""Problems from the literature, and checks that share no arithmetic with the product."""

import itertools

import numpy as np
import sympy

import sostools_py as sos

MOTZKIN = "x^4*y^2 + x^2*y^4 - 3*x^2*y^2 + 1"
ROBINSON = "x^6 + y^6 + 1 - (x^4*y^2 + x^2*y^4 + x^4 + y^4 + x^2 + y^2) + 3*x^2*y^2"
SYMMETRIC_QUARTIC = "x^4 + y^4 + z^4 - 4*x*y*z + x + y + z"
GOLDSTEIN_PRICE = (
    "(1 + (x + y + 1)^2 * (19 - 14x + 3x^2 - 14y + 6x*y + 3y^2))"
    " * (30 + (2x - 3y)^2 * (18 - 32x + 12x^2 + 48y - 36x*y + 27y^2))"
)
# Problem 3.5 of Floudas et al., Handbook of Test Problems
FLOUDAS = (
    "-2*x1 + x2 - x3",
    [
        "x1*(4*x1 - 4*x2 + 4*x3 - 20) + x2*(2*x2 - 2*x3 + 9) + x3*(2*x3 - 13) + 24 >= 0",
        "x1 + x2 + x3 <= 4",
        "3*x2 + x3 <= 6",
        "0 <= x1 <= 2",
        "x2 >= 0",
        "0 <= x3 <= 3",
    ],
)


def symbolic(value):
    return value.to_sympy() if hasattr(value, "to_sympy") else sympy.sympify(value)


def leftover(certificate):
    """The certificate's identity, re-expanded in sympy: left side minus right side."""
    rest = symbolic(certificate.multiplier) * symbolic(certificate.target)
    for factors, squares in certificate.cone:
        assert all(weight >= 0 for weight, _ in squares)
        total = sum(symbolic(weight) * symbolic(root) ** 2 for weight, root in squares)
        rest -= sympy.prod(map(symbolic, factors)) * total
    for matrix, squares in certificate.matrix_cone:
        for weight, root in squares:
            assert weight >= 0
            rest -= symbolic(weight) * (symbolic(root).T * symbolic(matrix) * symbolic(root))[0]
    for h, t in certificate.ideal:
        rest -= symbolic(h) * symbolic(t)
    return sympy.expand(rest)


def assert_exact(certificate):
    assert certificate.is_exact
    assert leftover(certificate) == 0
    assert certificate.verify()


def assert_numerical(certificate, tolerance=1e-9):
    assert max(map(abs, leftover(certificate).as_coefficients_dict().values())) <= tolerance
    assert certificate.verify()


def assert_same_points(found, expected, tolerance=1e-5):
    expected = np.array(expected, dtype=float)
    assert found.shape == expected.shape
    gaps = abs(found[:, None] - expected).max(axis=2)
    assert gaps.min(axis=0).max() <= tolerance


def random_polynomial(random, names, degree, limit=5):
    exponents = [
        e for e in itertools.product(range(degree + 1), repeat=len(names)) if sum(e) <= degree
    ]
    coefficients = random.integers(-limit, limit + 1, len(exponents))
    return sos.Polynomial.from_terms(names, exponents, coefficients)


def coercive_polynomial(random, count, degree, limit):
    """The random family of Parrilo and Sturmfels."""
    x = sos.variables("x", count)
    return (x**degree).sum() + random_polynomial(random, x, degree - 1, limit)
