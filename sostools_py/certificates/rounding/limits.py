"""The face that a central path converges to, from two of its points.

Along the path, what vanishes shrinks with mu and what is merely small does not, so a face needs no
threshold on size. Balls are used as plain numbers here: only their midpoints count.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from flint import arb, arb_mat, fmpq, fmpz_mat

from sostools_py.arrays import Array
from sostools_py.certificates.rounding.matrix import RationalMatrix, rationals, zeros
from sostools_py.certificates.rounding.problem import Face
from sostools_py.runtime.precision import working_precision
from sostools_py.runtime.work import charge
from sostools_py.sdp.cone import Cone

BITS = 768  # several times those of the last point's mu
SHRINKAGES = (1e-2, 1e-5, 1e-11)  # between the points, of eigenvalues that vanish slowly or quickly
SURPRISE = 1e-4  # p/q is believed if q^2 times the error is below this


def limit_faces(cone: Cone, before: Array, after: Array) -> Iterator[tuple[Face, bool]]:
    """Guesses, with whether each is the solutions' own face or just its rational part."""
    charge(4e-6 * float((cone.sizes**3.0).sum()))
    with working_precision(BITS):
        sides = (cone.blocks(_entries(_as_balls(point[None]))[0]) for point in (before, after))
        pairs = {k: pair for k, pair in enumerate(zip(*sides, strict=True)) if len(pair[0])}
        spectra = {
            k: _relative_spectrum(_inverse_factor(old), new) for k, (old, new) in pairs.items()
        }
    for shrinkage in SHRINKAGES:
        face, is_whole = {}, True
        for block, (old, new) in pairs.items():
            rank = int((spectra[block] > shrinkage).sum())
            with working_precision(BITS):
                found = _range(old, new, rank) if rank < len(old) else None
            if found:
                face[block], is_whole = found[0], is_whole and found[1]
        if face:
            yield face, is_whole


def _as_balls(table: Array) -> Any:
    return arb_mat(*table.shape, table.ravel().tolist()).mid()


def _entries(matrix: arb_mat) -> Array:
    listed = matrix.mid().entries()
    return np.fromiter(listed, object, len(listed)).reshape(matrix.nrows(), matrix.ncols())


def _inverse_factor(matrix: Array) -> Any:
    """The inverse of the Cholesky factor. Raises ZeroDivisionError unless there is one."""
    rest, size = matrix.copy(), len(matrix)
    lower = np.full(matrix.shape, arb(0), dtype=object)
    for k in range(size):
        if not rest[k, k].mid() > 0:
            raise ZeroDivisionError
        lower[k:, k] = [(value.mid() / rest[k, k].mid().sqrt()).mid() for value in rest[k:, k]]
        rest[k:, k:] -= np.outer(lower[k:, k], lower[k:, k])
    return _as_balls(lower).solve(_as_balls(np.eye(size)), algorithm="approx").mid()


def _relative_spectrum(factor: arb_mat, matrix: Array) -> Array:
    """The eigenvalues of a matrix beside the one whose `inverse_factor` is given."""
    scaled = _entries(factor * _as_balls(matrix) * factor.transpose()).astype(float)
    return np.linalg.eigvalsh(scaled.clip(-1e150, 1e150))


def _midpoints(balls: Array) -> Array:
    return np.fromiter((ball.mid().fmpq() for ball in balls), object, len(balls))


def _range(old: Array, new: Array, rank: int) -> tuple[RationalMatrix, bool] | None:
    """A rational basis of the range that the two matrices converge to."""
    if not rank:
        return RationalMatrix.from_dense(zeros(0).reshape(len(new), 0)), True
    rest, pivots = new.copy(), []
    for _ in range(rank):
        pivots.append(k := int(rest.diagonal().astype(float).argmax()))
        rest = _entries(_as_balls(rest - np.outer(rest[k], rest[k]) / rest[k, k]))

    def echelon(matrix: Array) -> Array:
        square, rows = _as_balls(matrix[np.ix_(pivots, pivots)]), matrix[pivots]
        solved = _entries(square.solve(_as_balls(rows), algorithm="approx"))
        return _midpoints(solved.T.ravel()).reshape(len(matrix), rank)

    basis = echelon(new)
    error = max(abs(basis - echelon(old)).max(), fmpq(1, 10**60))
    error = error * fmpq(*min(1.0, float(error) ** 0.25 * 1e3).as_integer_ratio())  # it has shrunk
    simple = np.array([[_simplest(value, error) for value in row] for row in basis])
    if all(value.q**2 * error < fmpq(*SURPRISE.as_integer_ratio()) for value in simple.flat):
        return RationalMatrix.from_dense(simple), True
    relations = _relations(basis, pivots, error)
    return None if relations is None else (RationalMatrix.from_dense(relations), False)


def _simplest(value: fmpq, error: fmpq) -> Any:
    """The first convergent of the continued fraction that is within the error."""
    top, bottom, p, q, previous_p, previous_q = value.p, value.q, 1, 0, 0, 1
    while not q or (bottom and abs(value - fmpq(p, q)) > error):
        whole, top, bottom = top // bottom, bottom, top % bottom
        p, q, previous_p, previous_q = whole * p + previous_p, whole * q + previous_q, p, q
    return fmpq(p, q)


def _relations(basis: Array, pivots: list[int], error: fmpq) -> Array | None:
    """The integer vectors in the range that are far shorter than chance would give."""
    size, others = len(basis), [k for k in range(len(basis)) if k not in pivots]
    kernel = np.full((size, len(others)), fmpq(0), dtype=object)
    kernel[others, np.arange(len(others))], kernel[pivots] = 1, -basis[others].T
    scaled = [[int((fmpq(0) + value / error).floor()) for value in row] for row in kernel]
    lattice = np.column_stack([np.eye(size, dtype=int).astype(object), np.array(scaled, object)])
    reduced = np.array(
        [[*map(int, row)] for row in fmpz_mat(lattice.tolist()).lll().tolist()], object
    )
    lengths = abs(reduced).max(axis=1).astype(float)
    reduced, lengths = reduced[np.argsort(lengths)], np.sort(lengths)
    ratios = (lengths[1:] / lengths[:-1])[: len(pivots)]
    if ratios.max() < 30:
        return None
    short = reduced[: ratios.argmax() + 1, :size].T
    return rationals(short.ravel()).reshape(short.shape)
