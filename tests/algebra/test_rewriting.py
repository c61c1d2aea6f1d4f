"""Normal forms against matrices that satisfy the relations."""

from functools import reduce

import numpy as np
import pytest

import sostools_py as sos
from sostools_py.algebra import names
from sostools_py.algebra.presentation import Presentation
from sostools_py.algebra.rewriting import Rewriting
from sostools_py.expressions.operator_sets import read_operator_problem
from sostools_py.structure.words import Words

ID, SX, SY, SZ = (
    np.eye(2),
    np.array([[0, 1], [1, 0]]),
    np.array([[0, -1j], [1j, 0]]),
    np.diag([1, -1]),
)


def unitary(random, size):
    return np.linalg.qr(random.normal(size=(size, size)) + 1j * random.normal(size=(size, size)))[0]


def projector(random):
    column = unitary(random, 2)[:, :1]
    return column @ column.conj().T


def spins(random):
    *axes, relations = sos.paulis(2)
    matrices = [m for s in (SX, SY, SZ) for m in (np.kron(s, ID), np.kron(ID, s))]
    return [letter for axis in axes for letter in axis], matrices, relations


def parties(random):
    A, B = sos.operators("A", 2), sos.operators("B", 2)
    matrices = [np.kron(projector(random), ID) for _ in A] + [
        np.kron(ID, projector(random)) for _ in B
    ]
    return [*A, *B], matrices, [*(p * p == p for p in (*A, *B)), *sos.commute(A, B)]


def fermions(random):
    a, b = sos.operators("a", 2, hermitian=False)
    lowering = (SX + 1j * SY) / 2
    relations = [u * v + v * u == 0 for u in (a, b) for v in (a, b)]
    relations += [u * v.adjoint() + v.adjoint() * u == int(u is v) for u in (a, b) for v in (a, b)]
    return [a, b], [np.kron(lowering, ID), np.kron(SZ, lowering)], relations


def clock_and_shift(random):
    u, v = sos.operators("u", 2, hermitian=False)
    relations = [w * w.adjoint() == 1 for w in (u, v)] + [w.adjoint() * w == 1 for w in (u, v)]
    relations += [u * v == 1j * v * u, u**4 == 1, v**4 == 1]
    return [u, v], [np.diag(1j ** np.arange(4)), np.roll(np.eye(4), 1, axis=0)], relations


def measurement(random):
    P, turn = sos.operators("P", 3), unitary(random, 3)
    relations = [p * q == (p if p is q else 0) for p in P for q in P] + [sum(P) == 1]
    return [*P], [np.outer(column, column.conj()) for column in turn.T], relations


def value(terms, matrices):
    size = len(next(iter(matrices.values())))

    def factor(index):
        symbol = names.symbol_of(index)
        if symbol == 1j:
            return 1j * np.eye(size)
        return matrices[symbol.name].conj().T if symbol.is_adjoint else matrices[symbol.name]

    words = (reduce(np.matmul, map(factor, row[row > 0]), np.eye(size)) for row in terms.monomials)
    return sum(
        (c * word for c, word in zip(terms.floats(), words, strict=True)), np.zeros((size, size))
    )


def presented(letters, relations, longest=6):
    subject, region = read_operator_problem(sum(letters), relations)
    given = [h.terms for h in region.relations]
    return Presentation(region.letters_with(subject), given, longest, True)


@pytest.mark.parametrize("model", [spins, parties, fermions, clock_and_shift, measurement])
def test_normal_forms_and_hermitian_parts_keep_their_values(model):
    random = np.random.default_rng(1)
    letters, matrices, relations = model(random)
    algebra, matrices = (
        presented(letters, relations),
        dict(zip(map(str, letters), matrices, strict=True)),
    )
    factors = [*letters, *(letter.adjoint() for letter in letters)]
    for _ in range(15):
        picks = (random.integers(len(factors), size=random.integers(7)) for _ in range(4))
        p = sum(
            reduce(
                lambda q, k: q * factors[k], own, complex(*random.integers(1, 5, 2)) * letters[0]
            )
            for own in picks
        )
        whole, normal = value(p.terms, matrices), algebra.normal(p.terms)
        assert np.allclose(value(algebra.outward(normal), matrices), whole)
        part = value(algebra.outward(algebra.real_part(normal)), matrices)
        assert np.allclose(part + part.conj().T, whole + whole.conj().T)
        assert not len(algebra.real_part(algebra.normal((p - p.adjoint()).terms)).values)


@pytest.mark.parametrize(
    ("model", "dimension"), [(spins, 16), (fermions, 16), (clock_and_shift, 16), (measurement, 3)]
)
def test_completion_finds_the_dimension_of_a_finite_algebra(model, dimension):
    letters, _, relations = model(np.random.default_rng(0))
    assert len(Words.fixing(presented(letters, relations, 8), []).normal_words(8)) == dimension


def test_contradictory_relations_leave_nothing():
    assert Rewriting([{"ab": 1, "": -1}, {"ba": 1}], 4).is_trivial
    assert not Rewriting([{"ab": 1, "": -1}], 4).is_trivial
