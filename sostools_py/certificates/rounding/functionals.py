"""Exact functionals y with A*(y) PSD and B'y = 0: they rule out parts of the cone, or all of it.

For a solution X, 0 <= <A*(y), X> = rhs'y. So rhs'y < 0 shows that there is none, and rhs'y = 0
confines every X to the kernel of A*(y). Diagonal ones come from a linear program (Permenter and
Parrilo); on a sum of squares they remove what lies beyond the faces of its Newton polytope.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sostools_py.arrays import Array
from sostools_py.certificates.rounding.faces import kernels
from sostools_py.certificates.rounding.matrix import RationalMatrix, floats, rationals, zeros
from sostools_py.certificates.rounding.problem import (
    Face,
    RationalProblem,
    coordinate_face,
    over_one_denominator,
)
from sostools_py.certificates.rounding.projection import Projection
from sostools_py.kernel.definite import is_semidefinite
from sostools_py.runtime.work import Work
from sostools_py.sdp.evidence import VANISHING_LEVELS
from sostools_py.sdp.simplex import linear_program

SMALL_SYSTEM = 40_000  # entries up to which a contradiction is sought by exact elimination


@dataclass(frozen=True, eq=False)
class Reduced:
    """The problem on the face that the `steps` leave. If `is_infeasible`, they leave nothing."""

    problem: RationalProblem
    steps: list[Array]
    is_infeasible: bool = False


def without_forced_zeros(problem: RationalProblem, work: Work) -> Reduced:
    cone, matrix = problem.cone, problem.homogeneous
    steps: list[Array] = []
    (row, column), transposed = cone.coordinates, matrix.transposed()
    kept = np.ones(len(cone.diagonal), dtype=bool)
    free = np.ones(len(problem.cost), dtype=bool)
    while True:
        work.check()
        alive = kept[row] & kept[column]
        is_mixed = np.append(cone.class_sums(alive & (row != column)) > 0, free)
        is_present = np.append(cone.class_sums(alive) > 0, free)
        is_mixed, is_signed = np.append(is_mixed, False), np.append(is_present & ~is_mixed, True)
        if (y := _diagonal_functional(matrix, is_mixed, is_signed, work)) is None:
            return Reduced(problem.restricted(coordinate_face(cone, kept), True), steps)
        steps.append(y)
        is_positive = transposed.dot(y).astype(bool)
        if is_positive[-1]:
            return Reduced(problem, steps, True)
        kept &= ~is_positive[cone.classes[cone.diagonal]]


def _diagonal_functional(
    matrix: RationalMatrix, is_mixed: Array, is_signed: Array, work: Work
) -> Array | None:
    """A y that is 0 on the mixed columns, >= 0 on the signed ones and not 0 on them all."""
    rows, columns, height = matrix.rows, matrix.columns, matrix.shape[0]
    signs = np.where(matrix.rounded.data != 0, np.sign(matrix.rounded.data), np.nan)

    def has(flags: Array) -> Array:
        return np.bincount(rows[flags], minlength=height) > 0

    adds, subtracts = (has(is_signed[columns] & (signs != -s)) for s in (1, -1))
    alone = ~has(is_mixed[columns]) & (adds != subtracts)
    if alone.any():  # single equations do it, and so does their sum
        return rationals(alone * np.where(adds, 1, -1))
    is_open, live = np.ones(height, dtype=bool), np.flatnonzero(is_mixed[columns])
    while len(lone := live[np.bincount(columns[live])[columns[live]] == 1]):
        is_open[rows[lone]] = False
        live = live[is_open[rows[live]]]
    if not (is_open & (adds | subtracts)).any():
        return None
    found = _by_linear_program(matrix.rounded.tocsr()[is_open].tocsc(), is_mixed, is_signed, work)
    if found is None:
        return None
    y = np.zeros(height)
    y[is_open] = found[0]
    vanishing = matrix.take(np.flatnonzero((is_mixed | is_signed) & ~found[1]))
    if (exact := _annihilating(vanishing, rationals(y), abs(y))) is None:
        return None
    values = matrix.take(np.flatnonzero(found[1])).transposed().dot(exact)
    return exact if all(value > 0 for value in values) else None


def _by_linear_program(
    matrix: sparse.csc_array, is_mixed: Array, is_signed: Array, work: Work
) -> tuple[Array, Array] | None:
    """The y with the most signed columns at 1 or more, and which those are."""
    is_used = np.diff(matrix.indptr) > 0
    scales = 1 / abs(matrix).max(axis=1).toarray().ravel().clip(min=1e-300)
    matrix = sparse.diags_array(scales) @ matrix
    matrix = (
        matrix @ sparse.diags_array(1 / abs(matrix).max(axis=0).toarray().ravel().clip(min=1e-300))
    ).tocsc()
    signed, mixed = (matrix[:, np.flatnonzero(is_used & own)].T for own in (is_signed, is_mixed))
    count, height = signed.shape
    table = sparse.block_array([[-signed, sparse.eye_array(count)], [mixed, None]])
    answer = linear_program(
        np.append(np.zeros(height), -np.ones(count)),
        table,
        (np.repeat([-np.inf, 0], [count, mixed.shape[0]]), 0),
        (np.repeat([-np.inf, 0], [height, count]), np.repeat([np.inf, 1], [height, count])),
        work,
    )
    if answer is None or answer.point[height:].sum() < 0.5:
        return None
    is_positive = np.zeros(len(is_signed), dtype=bool)
    is_positive[np.flatnonzero(is_used & is_signed)] = answer.point[height:] > 0.5
    return answer.point[:height] * scales, is_positive


def _annihilating(columns: RationalMatrix, y: Array, room: Array) -> Array | None:
    """A y nearby that is orthogonal to the columns."""
    return Projection(columns.transposed(), room)(y, zeros(columns.shape[1]))


def contradiction(problem: RationalProblem) -> Array | None:
    """A y that shows the equations by themselves to have no solution."""
    matrix = problem.homogeneous
    if len(matrix.values) > SMALL_SYSTEM:
        return None
    rhs = rationals([0] * (matrix.shape[1] - 1) + [1])
    return Projection(matrix.transposed(), np.ones(matrix.shape[0]))(zeros(matrix.shape[0]), rhs)


def separating(problem: RationalProblem, ray: Array) -> Array | None:
    """An exact y with rhs'y < 0 near a solver's, whose matrices may be singular."""
    exact, transposed, cone = rationals(ray), problem.homogeneous.transposed(), problem.cone
    room = abs(floats(exact))
    room += 1e-3 * room.max()
    for columns in _vanishing_columns(problem, floats(transposed.dot(exact))[cone.classes]):
        if (y := _annihilating(columns, exact, room)) is not None and is_separating(problem, y):
            return y
    return None


def is_separating(problem: RationalProblem, y: Array) -> bool:
    values, cone = problem.homogeneous.transposed().dot(y), problem.cone
    blocks = (over_one_denominator(block)[0] for block in cone.blocks(values[cone.classes]))
    return bool(values[-1] > 0) and all(map(is_semidefinite, blocks))


def _vanishing_columns(problem: RationalProblem, slack: Array) -> Iterator[RationalMatrix]:
    """Guesses of what y must be orthogonal to: B, and what makes the kernel of A*(y)."""
    cone, matrix, tried = problem.cone, problem.matrix, -1
    (row, column), diagonal = cone.coordinates, slack[cone.diagonal]
    free = np.arange(cone.class_count, matrix.shape[1])
    for level in VANISHING_LEVELS:
        vanishing = diagonal <= level * diagonal.max(initial=0.0)
        if vanishing.sum() > tried:
            tried = vanishing.sum()
            classes = np.unique(cone.classes[vanishing[row] | vanishing[column]])
            yield matrix.take(np.append(classes, free))
    for face in kernels(cone, slack):
        yield matrix.take(free).beside(kernel_columns(problem, face))


def kernel_columns(problem: RationalProblem, kernels: Face) -> RationalMatrix:
    """Those to which y is orthogonal if the blocks of A*(y) vanish on these vectors."""
    cone, matrix = problem.cone, problem.matrix
    columns = matrix.take(np.arange(0))
    for block, kernel in kernels.items():
        classes, (size, count) = cone.block(cone.classes, block), kernel.shape
        i = np.arange(size).repeat(len(kernel.values))
        entry = np.tile(np.arange(len(kernel.values)), size)
        places = (classes[i, kernel.rows[entry]], i * count + kernel.columns[entry])
        products = RationalMatrix.of(*places, kernel.values[entry], (matrix.shape[1], size * count))
        columns = columns.beside(matrix.times(products))
    return columns
