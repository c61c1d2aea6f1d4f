"""What is removed before a solver sees a problem, and the way back.

Solvers get independent equations, no free variables, and no row of X that a single equation
forces to zero. Such rows leave a problem without an interior, where solvers return wrong values.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sostools_py.arrays import Array
from sostools_py.runtime.work import Work, record
from sostools_py.sdp.cone import Cone
from sostools_py.sdp.elimination import (
    CANCELLATION,
    Elimination,
    clean_dot,
    clean_product,
    eliminated,
    without_noise,
)
from sostools_py.sdp.matrices import Matrix, compressed, dense, entries_of
from sostools_py.sdp.normal_equations import cholesky_solver
from sostools_py.sdp.problem import ConicProblem, ConicSolution, Outcome, no_columns

SMALL = 80_000  # entries of the equations beside an identity matrix; up to this, all is dense
ENTRY_WORK = 5e-7  # for each entry of the equations, from here to the solver's first iteration
QUICK_FLOPS, CLEARLY = 1e8, 1e-9  # milliseconds; a squared singular value far above rounding
# Equations that combine to 0 = b contradict each other if b is this large beside its terms.
# Below it the conflict may be rounding, and the check of the final identity decides.
CONTRADICTION = 1e-8  # beside its terms, a right side that rounding error cannot explain


@dataclass(frozen=True, eq=False)
class Presolved:
    original: ConicProblem
    problem: ConicProblem
    kept: Array  # which rows of the block-diagonal X remain
    entries: Array  # where the remaining entries sit in the original flat X
    rows: Matrix  # the remaining equations as combinations of the original ones
    forcing: Matrix  # likewise, those that force rows of X to zero
    elimination: Elimination
    is_infeasible: bool
    has_free_descent: bool  # free variables lower the cost without changing any equation

    def restore(self, solution: ConicSolution) -> ConicSolution:
        """A solution of the reduced problem in terms of the original one."""
        point = free = dual = None
        if solution.point is not None:
            point = np.zeros(len(self.original.cone.classes))
            point[self.entries] = solution.point
            free = self._free_variables(self.original.apply(point))
        if solution.dual is not None:
            dual = self.elimination.particular + self.rows.T @ solution.dual
        return replace(solution, point=point, free=free, dual=dual)

    def _free_variables(self, image: Array) -> Array:
        matrix, rhs = self.original.free_operator, self.original.rhs
        free = self.elimination.refined_solve(matrix, rhs - image)
        if not image.all():
            # An equation without a Gram entry has nothing to absorb a rounding error.
            rows, columns, values = entries_of(matrix)
            is_fixed = (image[rows] == 0) & (np.bincount(rows)[rows] == 1)
            fixed, columns = rhs[rows[is_fixed]] / values[is_fixed], columns[is_fixed]
            is_near = abs(fixed - free[columns]) <= CANCELLATION * abs(free).max(initial=0.0)
            free[columns[is_near]] = fixed[is_near]
        return free


def presolve(original: ConicProblem, work: Work) -> Presolved:
    cone, (count, free_count) = original.cone, original.free_matrix.shape
    whole: Matrix = original.cone_matrix
    free: Matrix = original.free_matrix
    if is_small := count * (count + free_count + cone.class_count) <= SMALL:
        whole, free = dense(original.operator[0]), dense(original.free_operator)
    elimination = eliminated(free, original.free_cost, work)
    rows, rhs_size = elimination.kernel, abs(elimination.kernel) @ abs(original.rhs)
    matrix, rhs = clean_product(rows, whole), without_noise(rows @ original.rhs, rhs_size)
    entry_count = 0 if is_small else matrix.nnz
    if entry_count * ENTRY_WORK > 1:
        work.check(entry_count * ENTRY_WORK)
    record(2e-4 + 1e-7 * entry_count + 3e-8 * len(cone.classes))
    cost = original.cone_cost.astype(float)
    if elimination.particular.any():
        cost = cost - clean_dot(whole.T, elimination.particular)
    offset = original.offset + float(original.rhs @ elimination.particular)
    is_clear = (rhs == 0) | (abs(rhs) > CONTRADICTION * rhs_size)
    kept, is_forcing, infeasible = _forced_zeros(cone, matrix, rhs, is_clear)
    forcing = rows[is_forcing]

    entries = np.arange(len(cone.classes))
    if not kept.all():
        cone, entries, classes = cone.restrict(kept)
        matrix, cost = matrix[:, classes], cost[classes]
    independent, contradictory = _independent_rows(matrix, rhs, rhs_size, work)
    if not independent.all():
        matrix, rhs, rows = matrix[independent], rhs[independent], rows[independent]
    own = np.split(kept, np.cumsum(original.cone.sizes)) if original.samples else []
    samples = tuple(
        s.combined(compressed(rows)).on_face(lambda k, p: p[:, own[k]]) for s in original.samples
    )
    return Presolved(
        original=original,
        problem=ConicProblem(
            cone, compressed(matrix), no_columns(len(rhs)), rhs, cost, np.zeros(0), offset, samples
        ),
        kept=kept,
        entries=entries,
        rows=rows,
        forcing=forcing,
        elimination=elimination,
        is_infeasible=infeasible or contradictory,
        has_free_descent=bool(elimination.leftover.any()),
    )


def surviving_rows(problem: ConicProblem) -> Array:
    """The rows of X that no equation without free variables forces to zero."""
    has_no_free = np.diff(problem.free_matrix.indptr) == 0
    return _forced_zeros(problem.cone, problem.cone_matrix, problem.rhs, has_no_free)[0]


def evident_solution(problem: ConicProblem) -> ConicSolution | None:
    """The solution, if it is zero or if the equations leave only one X and that is PSD."""
    cone, rows = problem.cone, problem.row_count
    if not problem.rhs.any() and not problem.cone_cost.any():
        return ConicSolution(Outcome.OPTIMAL, np.zeros(len(cone.classes)), np.zeros(rows))
    if (
        not rows
        or rows != problem.cone_matrix.nnz
        or 2 * rows != len(cone.classes) + len(cone.diagonal)
    ):
        return None
    matrix = problem.cone_matrix  # one entry in each row and each column
    sums = np.bincount(matrix.indices, problem.rhs / matrix.data)
    point = (sums / np.bincount(cone.classes))[cone.classes]
    if (
        cone.smallest_eigenvalue(point)
        < -np.finfo(float).eps * len(cone.diagonal) * abs(point).max()
    ):
        return None
    return ConicSolution(Outcome.OPTIMAL, point, problem.cone_cost[matrix.indices] / matrix.data)


def _forced_zeros(
    cone: Cone, matrix: Matrix, rhs: Array, usable: Array
) -> tuple[Array, Array, bool]:
    """Which rows of X need not vanish, which equations rule out the rest, and if one cannot hold.

    An equation that adds only diagonal entries, all with one sign, forces them to zero if its
    right side is zero, and is infeasible if that has the other sign. Repeats until stable.
    """
    (row, column), kept = cone.coordinates, np.ones(len(cone.diagonal), dtype=bool)
    equation, classes, values = entries_of(matrix)
    is_off_diagonal, positive, is_forcing = row != column, values > 0, np.zeros(len(rhs), bool)

    def any_in_equation(flags: Array) -> Array:
        return np.bincount(equation[flags], minlength=len(rhs)) > 0

    while True:
        alive = kept[row] & kept[column]
        present = (cone.class_sums(alive) > 0)[classes]
        off_diagonal = (cone.class_sums(alive & is_off_diagonal) > 0)[classes]
        diagonal_only = usable & ~any_in_equation(off_diagonal)
        adds, subtracts = any_in_equation(present & positive), any_in_equation(present & ~positive)
        if (diagonal_only & (((rhs > 0) & ~adds) | ((rhs < 0) & ~subtracts))).any():
            return kept, is_forcing, True
        forcing = diagonal_only & (rhs == 0) & (adds != subtracts)
        if not forcing.any():
            return kept, is_forcing, False
        vanishes = np.zeros(cone.class_count, dtype=bool)
        vanishes[classes[forcing[equation] & present]] = True
        kept &= ~vanishes[cone.classes[cone.diagonal]]
        is_forcing |= forcing


def _independent_rows(
    matrix: Matrix, rhs: Array, rhs_size: Array, work: Work
) -> tuple[Array, bool]:
    """A largest independent set of equations, and whether the others contradict it."""
    equation, classes, values = entries_of(matrix)
    largest = np.zeros(len(rhs))
    np.maximum.at(largest, equation, abs(values))
    significant = abs(values) > CONTRADICTION * largest[equation]
    independent = np.bincount(equation, minlength=len(rhs)) > 0
    doubtful = independent.copy()
    contradictory = bool((abs(rhs) > CONTRADICTION * rhs_size)[~independent].any())
    while doubtful.any():  # an equation with an unknown of its own is independent of the rest
        live = doubtful[equation]
        heights = np.bincount(classes[live], minlength=matrix.shape[1])
        settled = equation[live & significant & (heights[classes] == 1)]
        if not len(settled):
            break
        doubtful[settled] = False
    core = np.flatnonzero(doubtful)
    if len(core) and not _are_clearly_independent(matrix[core]):
        # Equations are the columns here: those without a pivot depend on the others.
        columns = matrix[core].T
        if isinstance(columns, np.ndarray):
            columns = columns[columns.any(axis=1)]
        if not isinstance(columns, np.ndarray) or len(columns) ** 2 > SMALL:
            columns = sparse.csr_array(columns)
        elimination = Elimination(columns, rhs[core], work, rank_only=True)
        independent[core] = elimination.has_pivot
        size = abs(rhs_size[core] / largest[core]).max()
        contradictory |= bool((abs(elimination.leftover) > CONTRADICTION * size).any())
    return independent, contradictory


def _are_clearly_independent(rows: Matrix) -> bool:
    """A quick test for few equations, which spares most problems the elimination."""
    if rows.shape[0] ** 2 * rows.shape[1] > QUICK_FLOPS:
        return False
    table = dense(rows)
    table = table / np.maximum(abs(table).max(axis=1, keepdims=True), 1e-300)
    products = table @ table.T
    products.flat[:: len(table) + 1] *= 1 - CLEARLY
    return cholesky_solver(products) is not None
