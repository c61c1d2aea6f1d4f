"""Every algebra multiplies and converts as the functions that its basis stands for do."""

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebvander

import sostools_py as sos
from sostools_py.algebra import monomials as mono, terms
from sostools_py.algebra.chebyshev import Chebyshev
from sostools_py.algebra.interface import POWERS

NAMES = ("x", "y")
ANGLES = np.random.default_rng(0).uniform(0, np.pi, (7, 2))
POINTS = np.cos(ANGLES)
ALGEBRAS = {POWERS: (), Chebyshev(("y",)): ("y",), Chebyshev(NAMES): NAMES}
every_algebra = pytest.mark.parametrize("algebra", ALGEBRAS, ids=str)


def table(algebra, name):
    own = POINTS[:, NAMES.index(name)]
    return chebvander(own, 10) if name in ALGEBRAS[algebra] else np.vander(own, 11, True)


def values(algebra, polynomial):
    a, b = mono.to_exponents(polynomial.monomials, NAMES).T
    return (table(algebra, "x")[:, a] * table(algebra, "y")[:, b]) @ polynomial.floats()


def drawn(algebra, seed):
    basis = algebra.basis(NAMES, 5)
    numbers = np.random.default_rng(seed).integers(-9, 10, len(basis)).astype(object)
    return terms.collect(terms.known(basis, numbers, 7))


@every_algebra
def test_products(algebra):
    p, q = drawn(algebra, 1), drawn(algebra, 2)
    product = algebra.multiply(p, q)
    assert product.is_exact
    assert values(algebra, product) == pytest.approx(values(algebra, p) * values(algebra, q))


@every_algebra
def test_conversions(algebra):
    p = drawn(algebra, 3)
    powers = algebra.to_powers(p)
    assert values(POWERS, powers) == pytest.approx(values(algebra, p))
    assert sos.Polynomial(algebra.from_powers(powers)) == sos.Polynomial(p)


@every_algebra
def test_a_basis_spans_the_powers_of_its_degrees(algebra):
    needed = algebra.from_powers(terms.labelled(mono.graded(NAMES, 4, 3))).monomials
    assert (mono.find(algebra.basis(NAMES, 4, 3), needed) >= 0).all()


@every_algebra
def test_values_at_cosines(algebra):
    for name, angles in zip(NAMES, ANGLES.T, strict=True):
        assert pytest.approx(table(algebra, name)) == algebra.at_cosines(name, 10, angles).T
