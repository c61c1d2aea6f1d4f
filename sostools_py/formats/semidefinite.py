"""A semidefinite program as files state it: minimize c'x with sum(x_i F_i) - F_0 PSD.

That is the dual of our conic problem with the equations <F_i, Y> = c_i and the cost -F_0.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from sostools_py.arrays import Array
from sostools_py.errors import FormatError
from sostools_py.optimization.results import Result
from sostools_py.relaxation.options import as_gap
from sostools_py.runtime.memory import require_memory
from sostools_py.runtime.public import public
from sostools_py.runtime.threads import one_thread
from sostools_py.runtime.work import OutOfTime, Work
from sostools_py.sdp.cone import Cone, plain_pattern
from sostools_py.sdp.evidence import DUAL_TOLERANCE, OPTIMALITY_TOLERANCE
from sostools_py.sdp.interior import solve_interior
from sostools_py.sdp.problem import Accuracy, ConicProblem, ConicSolution, Outcome
from sostools_py.sdp.solve import solve_conic, solver_named
from sostools_py.status import Status

MAX_BLOCK = 10**6  # rows of one block, and of all blocks together
UNPROVED = " (checked in floating point, and not proved)"
AGREEMENT = "both sides are nearly feasible, and their values agree"
PRIMAL_RAY = "x is nearly feasible, and a ray lowers the cost"
DUAL_RAY = "a dual ray indicates that no x is feasible"
NO_X = "the dual seems infeasible, and no x was found"
BYTES_PER_ENTRY = 200  # of the blocks, over a solver's working copies


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SDPSolution(Result):
    """The answer of `SDP.solve`. All is checked in floating point only.

    Attributes:
        status: `optimal`, `infeasible`, `unbounded` or `unknown`.
        value: The least c'x if the status is `optimal`; else NaN.
        x: The minimizer if the status is `optimal`; else empty.
        message: The reason for the status, and after a failure what to try.
        theorem: Always None, since the kernel does not check an SDP from a file.
        variables: Always empty.
        certificate: Always None.
        blocks: The sizes of the PSD blocks solved.
        report: Always empty.
    """

    value: float = np.nan
    x: Array = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        """A file's SDP stays numerical, so its status needs no theorem."""

    def _details(self) -> list[str]:
        return [f"value {self.value:.10g}"] * bool(np.isfinite(self.value))


@dataclass(frozen=True, eq=False, repr=False)
class SDP:
    """A semidefinite program from a file: minimize c'x with sum(x_i F_i) - F_0 PSD.

    From a SeDuMi file, it is SeDuMi's problem: minimize c'x with A x = b and x in the cone K.

    Attributes:
        conic: The data in the solvers' internal form, of which the file's problem is the dual.
    """

    conic: ConicProblem

    @classmethod
    def of(
        cls, cost: Array, sizes: list[int], table: Array, vanishing: Array | None = None
    ) -> "SDP":
        """From rows (matrix, block, row, column, value) of one triangle, as in SDPA files.

        A negative size is a diagonal block. `vanishing` counts from the end of the last block,
        which is then diagonal, and names entries that must be zero.
        """
        require_room(sizes)
        signed = np.array(sizes)
        counts = np.where(signed > 0, signed * (signed + 1) // 2, -signed)
        matrix, block = table[:, 0].astype(int), table[:, 1].astype(int) - 1
        i, j = np.sort(table[:, 2:4].astype(int) - 1, axis=1).T
        n = signed[block]
        classes = (np.cumsum(counts) - counts)[block] + j + (n > 0) * (i * n - i * (i + 1) // 2)
        values = _without_repeats(matrix * counts.sum() + classes, table)
        data = sparse.csr_array((values, (matrix, classes)), shape=(len(cost) + 1, counts.sum()))
        data.eliminate_zeros()
        blocks = [size for n in sizes for size in ([n] if n > 0 else [1] * -n)]
        is_free = np.zeros(counts.sum(), dtype=bool)
        if vanishing is not None:
            is_free[vanishing] = True
        patterns = {n: plain_pattern(n) for n in set(blocks)}
        cone = Cone.of([patterns[n] for n in blocks[: len(blocks) - is_free.sum()]])
        constant, rows = -data[[0]].toarray()[0], data[1:]
        return cls(
            ConicProblem(
                cone,
                rows[:, ~is_free],
                rows[:, is_free],
                cost,
                constant[~is_free],
                constant[is_free],
            )
        )

    @public
    def solve(
        self,
        *,
        solver: str = "auto",
        gap: float = OPTIMALITY_TOLERANCE,
        time_limit: float | None = None,
        verbose: bool | None = None,
    ) -> SDPSolution:
        """Solve and check. `infeasible` and `unbounded` speak of x, not of the dual.

        Args:
            solver: The SDP solver: "auto", "interior", "splitting", or a PICOS name such as
                "cvxopt".
            gap: How near the two sides' values must be, relative to max(1, |value|).
            time_limit: Seconds, after which the best result so far is returned.
            verbose: True logs each step, False nothing; by default a terminal shows one line.
        """
        solver_named(solver)
        gap = as_gap(gap)
        # A file's numbers come unscaled, and may overflow. Infinities and NaN fail the checks.
        with Work.start(time_limit, verbose) as work, one_thread(), np.errstate(all="ignore"):
            try:
                return self._solved(solver, gap, work)
            except OutOfTime:
                return SDPSolution(status=Status.UNKNOWN, message="the time limit was reached")

    def __repr__(self) -> str:
        return f"<SDP: {self.conic.row_count} variables, {len(self.conic.cone.sizes)} blocks>"

    def _both_sides(
        self, solver: str, gap: float, work: Work
    ) -> tuple[ConicSolution, Array | None, str]:
        """The conic solution, a dual that shows it optimal or None, and the reason for None."""
        problem, accuracy = self.conic, Accuracy(gap=gap / OPTIMALITY_TOLERANCE * Accuracy.gap)
        result = solve_conic(problem, solver, accuracy, work)
        found = result.solution
        if result.is_feasible and not _is_feasible(problem, found.dual):
            # Presolve keeps the value on the side of Y, but may lose x.
            found = solve_interior(problem, accuracy, work) if _is_plain(problem) else found
        is_optimal = (
            found.dual is not None
            and _is_optimal(problem, result.solution, found.dual, gap)
            and result.is_feasible
        )
        reason = found.note or "the duality gap stayed open"
        if result.solution.outcome is Outcome.OUT_OF_TIME:
            reason = "the time limit was reached"
        return result.solution, found.dual if is_optimal else None, reason

    def _answer(
        self, status: Status, reason: str, value: float = np.nan, x: Array | None = None
    ) -> SDPSolution:
        return SDPSolution(
            status=status,
            message=reason + UNPROVED * (status is not Status.UNKNOWN),
            blocks=sorted(self.conic.cone.sizes.tolist(), reverse=True),
            value=value,
            x=np.zeros(0) if x is None else x,
        )

    def _solved(self, solver: str, gap: float, work: Work) -> SDPSolution:
        problem, (solution, dual, reason) = self.conic, self._both_sides(solver, gap, work)
        if dual is not None:
            return self._answer(Status.OPTIMAL, AGREEMENT, -float(problem.rhs @ dual), -dual)
        status, outcome = Status.UNKNOWN, solution.outcome
        if outcome is Outcome.INFEASIBLE:  # x is then unbounded, if it is feasible at all
            homogeneous = replace(problem, rhs=0 * problem.rhs)
            second = solve_conic(homogeneous, solver, Accuracy(), work).solution
            outcome, reason = second.outcome, NO_X
            if _is_feasible(problem, second.dual) or (
                _is_plain(problem)
                and _is_feasible(problem, solve_interior(homogeneous, Accuracy(), work).dual)
            ):
                status, reason = Status.UNBOUNDED, PRIMAL_RAY
        if outcome is Outcome.UNBOUNDED:
            status, reason = Status.INFEASIBLE, DUAL_RAY
        return self._answer(status, reason)


@dataclass(frozen=True, eq=False, repr=False)
class PrimalSDP(SDP):
    """Minimize c'x with A x = b and x in a cone, as SeDuMi states it: the conic problem itself.

    Attributes:
        conic: The data in the solvers' internal form.
        coordinates: The matrix that gives x from the entries of the blocks, and the free numbers.
    """

    coordinates: sparse.csr_array

    def __repr__(self) -> str:
        return f"<SDP: {self.coordinates.shape[0]} variables, {self.conic.row_count} equations>"

    def _solved(self, solver: str, gap: float, work: Work) -> SDPSolution:
        problem, (solution, dual, reason) = self.conic, self._both_sides(solver, gap, work)
        if dual is not None and solution.point is not None and solution.free is not None:
            value = problem.cost_matrix @ solution.point + problem.free_cost @ solution.free
            x = self.coordinates @ np.append(solution.point, solution.free)
            return self._answer(Status.OPTIMAL, AGREEMENT, float(value), x)
        outcome = solution.outcome
        if outcome is Outcome.UNBOUNDED:  # if it is feasible at all
            costless = replace(
                problem, cone_cost=0 * problem.cone_cost, free_cost=0 * problem.free_cost
            )
            second = solve_conic(costless, solver, Accuracy(), work)
            if second.is_feasible:
                return self._answer(Status.UNBOUNDED, PRIMAL_RAY)
            outcome, reason = second.solution.outcome, NO_X
        if outcome is Outcome.INFEASIBLE:
            return self._answer(Status.INFEASIBLE, DUAL_RAY)
        return self._answer(Status.UNKNOWN, reason)


def require_room(sizes: list[int]) -> None:
    """For blocks of these sizes. A negative size is a diagonal block."""
    if not sizes or sum(map(abs, sizes)) > MAX_BLOCK:
        raise FormatError(f"the blocks must have from 1 to {MAX_BLOCK:,} rows in all")
    entries = sum(n * n if n > 0 else -n for n in sizes)
    require_memory(BYTES_PER_ENTRY * entries, "This semidefinite program", "Check the sizes.")


def _is_plain(problem: ConicProblem) -> bool:
    return bool(problem.row_count and problem.cone.class_count and not len(problem.free_cost))


def _is_feasible(problem: ConicProblem, dual: Array | None) -> bool:
    """Whether x = -dual meets the file's own constraints, relative to the size of F_0."""
    if dual is None or not np.isfinite(dual).all():
        return False
    slack = problem.cost_matrix - problem.adjoint(dual)
    misfit = abs(problem.free_cost - problem.free_matrix.T @ dual).max(initial=0.0)
    size = abs(np.append(problem.cone_cost, problem.free_cost)).max() or 1.0
    violation = max(misfit, -problem.cone.smallest_eigenvalue(slack) if len(slack) else 0.0)
    return bool(violation <= DUAL_TOLERANCE * size)


def _is_optimal(problem: ConicProblem, solution: ConicSolution, dual: Array, gap: float) -> bool:
    if solution.point is None or solution.free is None or not _is_feasible(problem, dual):
        return False
    value = problem.cost_matrix @ solution.point + problem.free_cost @ solution.free
    return bool(abs(value - problem.rhs @ dual) <= gap * max(1, abs(value)))


def _without_repeats(keys: Array, table: Array) -> Array:
    """The values, with an entry counted once if both triangles give it."""
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    earlier, is_repeat = table[first[inverse]], first[inverse] != np.arange(len(keys))
    is_mirror = (earlier[:, 4] == table[:, 4]) & (earlier[:, 2] != table[:, 2])
    if len(wrong := table[is_repeat & ~is_mirror]):
        cause = "matrix {}, block {} has the entry ({}, {}) twice"
        raise FormatError(cause.format(*wrong[0, :4].astype(int)))
    return np.where(is_repeat, 0.0, table[:, 4])
