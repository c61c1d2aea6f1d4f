"""What a certificate file about operators says, worked out on matrices with numpy alone."""

from fractions import Fraction
from functools import reduce

import numpy as np

import sostools_py as sos

A, B, C = (sos.operators(name, 2) for name in "ABC")
X, Y = sos.operators("X Y")
U = sos.operators("U", hermitian=False)
CHSH = A[0] * B[0] + A[0] * B[1] + A[1] * B[0] - A[1] * B[1]


def observables(*parties):
    return [a * a == 1 for party in parties for a in party] + sos.commute(*parties)


def value(terms, matrices):
    one = np.eye(len(next(iter(matrices.values()))))
    known = {"1": one, "1j": 1j * one, **matrices}
    known |= {f"{name}'": matrix.conj().T for name, matrix in matrices.items()}
    products = (
        float(Fraction(number)) * reduce(np.matmul, map(known.get, word.split("*")))
        for word, number in terms.items()
    )
    return sum(products, 0j * one)


def holds(condition, matrices, state, slack=1e-9):
    matrix = value(condition["polynomial"], matrices)
    if condition["expectation"]:
        matrix = np.atleast_2d(state.conj() @ matrix @ state)
    if condition["relation"] == "==":
        return abs(matrix).max() < slack
    return abs(matrix - matrix.conj().T).max() < slack and np.linalg.eigvalsh(matrix)[0] > -slack


def residual(document, matrices):
    """Of the identity behind a claim with >=. It vanishes wherever the relations hold."""
    given = [value(one["polynomial"], matrices) for one in document["constraints"]]
    total = value(document["claim"]["polynomial"], matrices)
    for term in document["proof"]["cone"]:
        middle = np.eye(len(total)) if term["constraint"] is None else given[term["constraint"]]
        for square in term["squares"]:
            unit = max(abs(Fraction(c)) for c in square["root"].values())  # beyond floats
            root = value({word: Fraction(c) / unit for word, c in square["root"].items()}, matrices)
            total -= float(Fraction(square["weight"]) * unit**2) * root.conj().T @ middle @ root
    for term in document["proof"]["means"]:
        total -= float(Fraction(term["multiplier"])) * given[term["constraint"]]
    return abs(total).max()


def random_matrix(rng, size=3):
    return rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))


def with_spectrum(rng, spectrum):
    basis = np.linalg.qr(random_matrix(rng, len(spectrum)))[0]
    return basis * spectrum @ basis.conj().T
