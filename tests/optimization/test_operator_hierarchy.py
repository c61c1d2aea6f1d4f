import itertools
import math

import numpy as np
import pytest

import sostools_py as sos

A, B = sos.operators("A", 3), sos.operators("B", 3)
COMMUTING = sos.commute(A, B)
SIGNS, PROJECTORS = ([p * p == (p if k else 1) for p in (*A, *B)] + COMMUTING for k in (0, 1))
CHSH = A[0] * (B[0] + B[1]) + A[1] * (B[0] - B[1])
I3322 = A @ np.array([[1, 1, 1], [1, 1, -1], [1, -1, 0]]) @ B - A[0] - 2 * B[0] - B[1]


@pytest.mark.parametrize(("order", "value"), [(1, 0.375), (2, 0.25093972)])
def test_the_levels_of_i3322(order, value):
    """Pal and Vertesi (2010)."""
    assert sos.maximize(I3322, PROJECTORS, order=order).upper_bound == pytest.approx(
        value, abs=1e-6
    )


def test_a_basis_gives_a_level_between():
    words = [*A, *B, *(a * b for a in A for b in B)]
    assert sos.maximize(I3322, PROJECTORS, basis=words).upper_bound == pytest.approx(
        0.25147090, abs=1e-6
    )


def test_symmetry_shrinks_the_blocks_and_keeps_the_bound():
    X, Y, Z, relations = sos.paulis(4)
    ring = sum(S[k - 1] * S[k] for S in (X, Y, Z) for k in range(4)) / 4
    split, whole = (sos.minimize(ring, relations, order=2, symmetry=flag) for flag in (True, False))
    assert max(split.blocks) < max(whole.blocks) / 3
    assert [split.lower_bound, whole.lower_bound] == pytest.approx([-2, -2], abs=1e-6)


def test_term_sparsity_gives_a_valid_bound_from_smaller_blocks():
    dense, sparse = (
        sos.maximize(I3322, PROJECTORS, order=2, sparsity=s, symmetry=False)
        for s in (False, "chordal")
    )
    assert max(sparse.blocks) < max(dense.blocks) and dense.upper_bound <= sparse.upper_bound < 0.38


@pytest.mark.parametrize("seed", range(6))
def test_no_random_matrices_beat_the_bound(seed):
    random, (X, Y) = np.random.default_rng(seed), sos.operators("X", 2)
    words = [w for n in (1, 2, 3) for w in itertools.product((0, 1), repeat=n)]
    weights = random.integers(-3, 4, len(words)) + 1j * (seed % 2) * random.integers(
        -3, 4, len(words)
    )

    def hermitian(pair, adjoint, times):
        products = (pair[w[0]] for w in words)
        for k in (1, 2):
            products = [
                times(p, pair[w[k]]) if k < len(w) else p
                for p, w in zip(products, words, strict=True)
            ]
        total = sum(complex(c) * p for c, p in zip(weights, products, strict=True))
        return total + adjoint(total)

    objective = hermitian((X, Y), lambda p: p.adjoint(), lambda p, q: p * q)
    result, least = sos.minimize(objective, [X * X + Y * Y <= 1], order=2), math.inf
    for size in random.integers(1, 4, 200):
        pair = random.normal(size=(2, size, size)) + 1j * random.normal(size=(2, size, size))
        pair += pair.conj().mT
        pair /= np.linalg.norm(pair[0] @ pair[0] + pair[1] @ pair[1], 2) ** 0.5
        least = min(least, np.linalg.eigvalsh(hermitian(pair, lambda m: m.conj().T, np.matmul))[0])
    assert 2 * least - 1 < result.lower_bound <= least + 1e-12


def test_the_ground_energy_of_hopping_fermions():
    c = sos.operators("c", 3, hermitian=False)
    relations = [u * v + v * u == 0 for u in c for v in c]
    relations += [u * v.adjoint() + v.adjoint() * u == int(u is v) for u in c for v in c]
    hopping = sum(c[k].adjoint() * c[k + 1] for k in range(2))
    result = sos.minimize(hopping + hopping.adjoint(), relations, order=1)
    assert result.lower_bound == pytest.approx(-(2**0.5), abs=1e-6)


@pytest.mark.parametrize(
    "given", [[sos.expectation(CHSH) >= 3], [A[0] * A[1] == 0], [A[0] + A[1] >= 3]]
)
def test_what_no_operators_satisfy_is_infeasible(given):
    assert sos.maximize(A[0], [*SIGNS, *given], order=1).status == "infeasible"


def test_an_operator_without_bounds_gets_no_bound():
    result = sos.minimize(A[0] * A[1] + A[1] * A[0], order=1)
    assert result.status == "unknown" and result.lower_bound == -math.inf


@pytest.mark.parametrize(
    ("objective", "options", "cause"),
    [
        (A[0] * A[1], {}, "not Hermitian"),
        (A[0] * A[1] * A[0], {"order": 1}, "order=2"),
        (A[0] + 0 * B[0] + sos.operators("A", 1, hermitian=False)[0].real, {}, "two operators"),
        (CHSH, {"integers": ["n"]}, "integers"),
        (CHSH, {"sparsity": "correlative"}, "cliques"),
        (CHSH, {"basis": [A[0] + A[1]]}, "products of operators"),
    ],
)
def test_refusals_name_their_cause(objective, options, cause):
    with pytest.raises(sos.InputError, match=cause):
        sos.maximize(objective, SIGNS, **options)


def test_a_basis_that_cannot_fit_is_refused():
    with pytest.raises(sos.TooLargeError, match="words"):
        sos.maximize(CHSH, SIGNS, order=40)
