"""`solve_system`."""

from contextlib import suppress

import numpy as np

from sostools_py.expressions import ConstraintLike, VariablesLike
from sostools_py.expressions.lifting import Lifted
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.expressions.tasks import Task
from sostools_py.optimization.feasibility import with_checked_solutions
from sostools_py.optimization.results import OUT_OF_TIME, SystemSolution
from sostools_py.optimization.systems.formulas import FormulaSystem
from sostools_py.optimization.systems.polynomials import polynomial_solutions
from sostools_py.relaxation.options import Options
from sostools_py.runtime.public import public
from sostools_py.runtime.threads import one_thread
from sostools_py.runtime.work import OutOfTime, Work
from sostools_py.status import Status
from sostools_py.structure.affine import Scaling


@public
def solve_system(
    constraints: ConstraintLike,
    variables: VariablesLike | None = None,
    all_solutions: bool = False,
    *,
    exact: bool = False,
    scaling: Scaling = True,
    solver: str = "auto",
    time_limit: float | None = None,
    verbose: bool | None = None,
) -> SystemSolution:
    """Solutions of a system of equations and inequalities; real, unless a variable is complex.

    Args:
        constraints: The system. A polynomial given without a relation means "== 0".
        variables: The order of the coordinates of the points. By default, that of the names.
        all_solutions: Seek every one; `result.complete` says whether the list is proved to be
            whole.
        exact: Ask that a certificate of infeasibility be rational.
        scaling: True centres and scales the variables automatically, False leaves them; or a
            dictionary such as {x: 1000, y: (99, 101)} of sizes or ranges.
        solver: The SDP solver: "auto", "interior", "splitting", or a PICOS name such as "cvxopt".
        time_limit: Seconds, after which the best result so far is returned.
        verbose: True logs each step, False nothing; by default a terminal shows one line.
    """
    with Work.start(time_limit, verbose) as work, one_thread(), suppress(OutOfTime):
        task = Task.read(constraints, variables=variables, bare="==")
        task.require_closed("solve_system")
        options, variables = Options.of(solver, scaling), task.coordinates(variables)
        if not task.has_plain_conditions:
            statement = Lifted.of(task, variables, "solve_system")
            found = FormulaSystem(statement, solver, all_solutions, exact, work).solve()
            return with_checked_solutions(found, statement)._for_users()
        region = SemialgebraicSet.where(task.conditions).with_assumptions()
        found = polynomial_solutions(region, variables, options, all_solutions, exact, work)
        return with_checked_solutions(found, region)._for_users()
    return SystemSolution(status=Status.UNKNOWN, message=OUT_OF_TIME, points=np.zeros((0, 0)))
