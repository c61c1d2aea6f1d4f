"""The algebra of complex variables computes as numpy does, and its classes are the right ones."""

import pickle
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from flint import fmpz_mat

import sostools_py as sos
from sostools_py.algebra import monomials as mono, names, terms
from sostools_py.algebra.conjugates import MARK, Conjugates
from sostools_py.algebra.lattices import Lattice
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.structure.phases import symmetry_of

NAMES = (*names.parts_of_complex("w"), *names.parts_of_complex("z"), "x")
RANDOM = np.random.default_rng(0)
W, Z = np.exp(2j * np.pi * RANDOM.random((2, 6))) * [[1], [1.5**0.5]]
X = RANDOM.normal(size=6)
FACTORS = W, W.conj(), Z, Z.conj(), X
CIRCLES = ("w", Fraction(1)), ("z", Fraction(3, 2))
ALGEBRAS = [Conjugates(("w", "z"), circles=CIRCLES[k:]) for k in range(3)]
every_algebra = pytest.mark.parametrize("algebra", ALGEBRAS, ids=["torus", "circle", "free"])


def row_values(rows, at=FACTORS):
    factors = dict(zip(NAMES, at, strict=True)) | {"": 1, 1j: 1j, MARK: 1}
    found = []
    for row in rows.tolist():
        symbols = [*map(names.symbol_of, row)]
        value = np.prod([factors[s] + 0j * X for s in ("", *symbols)], axis=0)
        found.append(value.real if MARK in symbols else value)
    return np.array(found).reshape(-1, len(X))


def values(polynomial):
    return polynomial.floats() @ row_values(polynomial.monomials)


def in_powers(polynomial):
    at = W.real, W.imag, Z.real, Z.imag, X
    return polynomial.floats() @ row_values(polynomial.monomials, at)


def drawn_rows(algebra, seed, count=12):
    rows, random = mono.graded(NAMES, 4), np.random.default_rng(seed)
    rows = rows[random.integers(len(rows), size=count)]
    rows = mono.multiply(rows, random.integers(2, size=(count, 1), dtype=np.int32))
    return mono.stack([rows[: count // 2], algebra.real_parts(rows[count // 2 :])])


def drawn(algebra, seed):
    numerators = np.random.default_rng(seed).integers(-9, 10, 12).astype(object)
    return terms.collect(terms.known(drawn_rows(algebra, seed), numerators, 7))


@every_algebra
@pytest.mark.parametrize("seed", range(4))
def test_arithmetic_agrees_with_numpy(algebra, seed):
    p, q = drawn(algebra, seed), drawn(algebra, seed + 10)
    assert np.allclose(values(algebra.multiply(p, q)), values(p) * values(q))
    assert np.allclose(values(algebra.multiply(p.rounded(), q)), values(p) * values(q))
    assert np.allclose(in_powers(algebra.to_powers(p)), values(p))
    assert np.allclose(values(algebra.from_powers(algebra.to_powers(p))), values(p))
    assert np.allclose(values(algebra.hermitian_part(p)).real, values(p).real)
    rows, signs = algebra.imaginary_parts(p.monomials)
    assert np.allclose(signs[:, None] * row_values(rows), row_values(p.monomials).imag)


@every_algebra
def test_sandwiches_agree_with_numpy(algebra):
    left, right = drawn_rows(algebra, 1, 40), drawn_rows(algebra, 2, 40)
    middle = drawn_rows(algebra, 3, 80)[:40]
    found = algebra.sandwiched(left, middle, right)
    own = [values(found.take(found.decisions == k)).real for k in range(40)]
    assert np.allclose(own, (row_values(left).conj() * row_values(middle) * row_values(right)).real)


@every_algebra
def test_a_polynomial_less_its_conjugate_has_no_hermitian_part(algebra):
    p = sos.Polynomial(algebra.to_powers(drawn(algebra, 5)))
    assert not len(algebra.hermitian_part(algebra.from_powers((p - p.conj()).terms)).values)


def test_division_by_a_circle():
    algebra = ALGEBRAS[2]
    p = algebra.multiply(drawn(algebra, 1), drawn(algebra, 2))
    quotient, remainder = algebra.divided(p, "w", Fraction(5, 3))
    assert len(quotient.values)
    assert np.allclose(values(p), values(quotient) * (1 - 5 / 3) + values(remainder))
    assert not len(algebra.divided(remainder, "w", Fraction(1))[0].values)


@pytest.mark.parametrize("seed", range(20))
def test_classes_agree_with_the_hermite_form(seed):
    random = np.random.default_rng(seed)
    spanning = random.integers(-3, 4, (1 + seed % 4, 3))
    vectors = [{k: int(v) for k, v in enumerate(row) if v} for row in spanning]
    lattice = Lattice.spanned_by(vectors, 3)
    assert lattice.normals.shape[1] == 3 - np.linalg.matrix_rank(spanning)
    assert np.allclose(spanning @ lattice.normals, 0)
    points = np.array([*product(range(-2, 3), repeat=3)])
    classes = lattice.classes(points @ lattice.generators)
    moved = points + random.integers(-2, 3, (len(points), len(spanning))) @ spanning
    assert (lattice.classes(moved @ lattice.generators) == classes).all()
    form = fmpz_mat([*spanning.tolist(), [0, 0, 0]]).hnf()
    are_inside = [fmpz_mat([*spanning.tolist(), p]).hnf() == form for p in points.tolist()]
    assert are_inside == (~classes.any(axis=1)).tolist()


def test_the_phases_of_a_problem():
    w, z = sos.variables("w z", complex=True)

    def found(target, *constraints):
        own = symmetry_of([target], [SemialgebraicSet.of(constraints)], NAMES[:4])
        sizes = sorted(map(len, own.blocks(NAMES[:4], 1)))
        assert pickle.loads(pickle.dumps(own)) == own
        return own.lattice.normals.shape[1], own.is_real, sizes

    assert found(abs(w * z) ** 2) == (2, True, [1, 1, 1])
    assert found(abs(w - z) ** 2) == (1, True, [1, 2])
    assert found(abs(w - 1j * z) ** 2) == (1, False, [1, 4])
    assert found(abs(w - z) ** 2, z**3 == 1) == (0, True, [1, 2])
    assert found(abs(w - z) ** 2, z.real >= 0) == (0, True, [2, 3])
    assert found(abs(z) ** 2, w == z**2) == (1, True, [1, 1, 1])
