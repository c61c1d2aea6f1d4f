"""The long-run mean of z in the Lorenz system is at most 27, its value at two equilibria."""

import sostools_py as sos
from sostools_py import control, plot

x, y, z = sos.variables("x y z")
lorenz = [10 * (y - x), 28 * x - y - x * z, x * y - 8 * z / 3]

result = control.average_bound(lorenz, [x, y, z], z, degree=2)
print(result)
assert 27 <= result.bound < 27.01  # Malkus's bound

starts = [[1, 1, 1], [-5, 5, 10], [10, 0, 20]]
ax = plot.history(lorenz, [x, y, z], z, starts, 40, result, mean=True)
ax.figure.savefig("average_bound.png")
