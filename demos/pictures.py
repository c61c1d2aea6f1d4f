"""A matrix inequality with its two minimizers, and the bounds of four orders."""

from pathlib import Path

import sostools_py as sos
from sostools_py.plot import bounds_by_order, feasible_set

x, y = sos.variables("x y")
objective, constraints = -(x**2) - y**2, [sos.psd([[1 - 4 * x * y, x], [x, 4 - x**2 - y**2]])]
result = sos.minimize(objective, constraints)
assert len(result.points) == 2
feasible_set(result, constraints, objective).figure.savefig("feasible_set.png")

problem = sos.read_problem(Path(__file__).with_name("problem.txt"))
results = [problem.solve(order=order) for order in (1, 2, 3, 4)]
assert results[-1].status == "optimal"
bounds_by_order(results).figure.savefig("bounds.png")
