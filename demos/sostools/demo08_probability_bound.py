"""On [0, 5] with mean 1 and standard deviation 1/2, [4, 5] has probability at most 1/37.

The expectation of any quadratic above the indicator function of [4, 5] is such a bound.
"""

import sostools_py as sos

x = sos.variables("x")
mean, deviation = 1, 0.5

prog = sos.Program()
a, b, c = prog.vector(3)
p = a + b * x + c * x**2
prog.add_sos(p, on="0 <= x <= 5")
prog.add_sos(p - 1, on="4 <= x <= 5")
prog.minimize(a + b * mean + c * (mean**2 + deviation**2))
solution = prog.solve()
print(solution, solution[p], sep="\n")
assert solution.status == "optimal"
assert abs(solution.value - 1 / 37) < 1e-6
