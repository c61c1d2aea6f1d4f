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


def symmetric_quartic(n: int, seed: int) -> sos.Polynomial:
    """A dense quartic that every permutation of its n variables leaves unchanged."""
    x, random = sos.variables("x", n), np.random.default_rng(seed)
    p1, p2, p3, p4 = (sum(x**k) for k in (1, 2, 3, 4))
    products = [p1**4 / n**3, p1**2 * p2 / n**2, p1**3 / n**2, p1 * p2 / n, p3, p1**2 / n, p2, p1]
    weights = [*random.integers(1, 4, 2), *random.integers(1, 6, 6) * random.choice([-1, 1], 6)]
    return 2 * p4 + sum(int(w) * p for w, p in zip(weights, products, strict=True))


def rosenbrock(n: int) -> tuple[sos.Polynomial, list[sos.Constraint]]:
    x = sos.variables("x", n)
    return sum(100 * (x[k + 1] - x[k] ** 2) ** 2 + (1 - x[k]) ** 2 for k in range(n - 1)), []


def wood(n: int) -> tuple[sos.Polynomial, list[sos.Constraint]]:
    x, f = sos.variables("x", n), 1
    for a, b, c, d in (x[k : k + 4] for k in range(0, n - 3, 2)):
        f += 100 * (b - a**2) ** 2 + (1 - a) ** 2 + 90 * (d - c**2) ** 2 + (1 - c) ** 2
        f += 10 * (b + d - 2) ** 2 + 0.1 * (b - d) ** 2
    return f, []


def broyden(n: int) -> tuple[sos.Polynomial, list[sos.Constraint]]:
    x = [0, *sos.variables("x", n), 0]
    return sum(
        ((3 - 2 * x[k]) * x[k] - x[k - 1] - 2 * x[k + 1] + 1) ** 2 for k in range(1, n + 1)
    ), []


def ball_chain(n: int) -> tuple[sos.Polynomial, list[sos.Constraint]]:
    """A nonconvex chain with each neighbouring pair in the unit disc."""
    x = sos.variables("x", n)
    f = sum(
        x[k] ** 4 - x[k] ** 2 - 2 * x[k] * x[k + 1] - (1 + k % 3) * x[k] / 4 for k in range(n - 1)
    )
    return f, [x[k] ** 2 + x[k + 1] ** 2 <= 1 for k in range(n - 1)]


def stable_network(n: int, seed: int) -> tuple[sos.PolynomialArray, sos.PolynomialArray]:
    """Dynamics and states: a stable linear part, sparse quadratic couplings and cubic damping."""
    x, random = sos.variables("x", n), np.random.default_rng(seed)
    linear = (random.integers(-3, 4, (n, n)) / 10 - 2 * np.eye(n)).round(1)
    couplings = [
        int(c) * x[i] * x[j] / 2
        for c, i, j in zip(random.choice([-1, 1], n), *random.integers(n, size=(2, n)), strict=True)
    ]
    return linear @ x + np.array(couplings) - x**3 / 10, x


def polynomial_matrix(size: int, n: int, seed: int) -> sos.PolynomialArray:
    """H'H plus a symmetric constant, for a random H with quadratic entries in n variables."""
    random, basis = np.random.default_rng(seed), sos.monomials(sos.variables("x", n), 2)
    root = random.integers(-2, 3, (size * len(basis), size, len(basis))) @ basis
    shift = random.integers(-9, 10, (size, size))
    return root.T @ root + shift + shift.T
