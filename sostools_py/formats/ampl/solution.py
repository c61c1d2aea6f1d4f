"""The .sol file: a message, the duals, the point, and a code for the status.

Callers read the code by its hundreds: 0 solved, 200 infeasible, 300 unbounded, 400 stopped by a
limit. We never use 100, "solved?", because Pyomo turns it into `optimal`.
"""

import math

from sostools_py.formats.ampl.model import Model
from sostools_py.optimization.results import Optimum, SystemSolution
from sostools_py.status import Status

SOLVED, INFEASIBLE, UNBOUNDED = 0, 200, 300
FEASIBLE_POINT, UNPROVED_POINT, NO_POINT = 400, 401, 402
MOST_FOR_MULTIPLIERS = 500  # variables; they are found by a dense least-squares fit


def solve_code(result: SystemSolution) -> int:
    if result.status is Status.INFEASIBLE:
        return INFEASIBLE
    if result.status is Status.UNBOUNDED:
        return UNBOUNDED
    if not len(result.points):
        return NO_POINT
    if not any(result.point_theorems):
        return UNPROVED_POINT
    return SOLVED if result.status in (Status.OPTIMAL, Status.SOLVED) else FEASIBLE_POINT


def to_sol(model: Model, result: SystemSolution, message: str) -> str:
    header, point, duals = model.header, [], []
    if len(result.points):
        best = next((k for k, theorem in enumerate(result.point_theorems) if theorem), 0)
        values = dict(zip(result.variables, result.points[best].tolist(), strict=True))
        point = [values[name] for name in model.problem.variables or ()]
        duals = _duals(model, result, best)
    lines: list[object] = [*filter(str.strip, message.splitlines()), ""]
    if header.options:
        has_tolerance = header.tolerance is not None
        lines += ["Options", len(header.options) + 2 * has_tolerance, *header.options]
        lines += [header.constraints, len(duals), header.variables, len(point)]
        lines += [header.tolerance] * has_tolerance
    lines += [*duals, *point, f"objno {model.objective_index or 0} {solve_code(result)}"]
    if header.takes_suffixes and model.objective_index is not None and isinstance(result, Optimum):
        bound = result.lower_bound if model.problem.sense == "minimize" else result.upper_bound
        if math.isfinite(bound):  # one real value on an objective, under a name of 9 + 1 bytes
            lines += ["suffix 6 1 10 0 0", "bestbound", f"{model.objective_index} {float(bound)}"]
    return "".join(f"{line}\n" for line in lines)


def _duals(model: Model, result: SystemSolution, best: int) -> list[float]:
    """The objective's rate of change with each constraint's bound, from the KKT multipliers."""
    problem = model.problem
    if problem.integers or not isinstance(result, Optimum) or not model.sides:
        return []
    if len(result.variables) > MOST_FOR_MULTIPLIERS or not result.multipliers:
        return []
    multipliers = result.multipliers[best]
    if len(multipliers) != len(problem.constraints) or not all(map(math.isfinite, multipliers)):
        return []
    duals, sense = [0.0] * model.header.constraints, 1 if problem.sense == "minimize" else -1
    for (row, sign), multiplier in zip(model.sides, multipliers, strict=False):
        duals[row] += sense * sign * multiplier
    return duals
