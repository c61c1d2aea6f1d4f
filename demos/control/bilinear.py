"""A decay rate times an unknown V is bilinear: solve by bisection, or as a `BilinearProgram`."""

import numpy as np

import sostools_py as sos

x, y = sos.variables("x y")
f = np.array([y, -2 * x - 3 * y])  # its slowest pole is -1


def decays_at(rate: float) -> sos.Program:
    prog = sos.Program()
    v = prog.polynomial([x, y], degree=2, min_degree=2)
    prog.add_sos(v - x**2 - y**2)
    prog.add_sos(-v.gradient([x, y]) @ f - 2 * rate * v)
    return prog


# With the rate fixed the program is convex, so bisection finds the best rate.
search = sos.bisection(decays_at, easy=0, hard=5, tolerance=1e-3)
print("by bisection, the decay rate is at least", search.value)
assert 0.99 < search.value <= 1

# A bilinear program moves both factors at once. Either may be a polynomial; the optimum is local.
prog = sos.BilinearProgram()
rate, v = prog.scalar(), prog.polynomial([x, y], degree=2, min_degree=2)
prog.add_sos(v - x**2 - y**2)
prog.add_sos(-v.gradient([x, y]) @ f - 2 * prog.product(rate, v))
prog.maximize(rate)
solution = prog.solve(start={rate: 0})
print("by a bilinear program, it is at least", solution.value)
assert solution.status == "bound" and 0.999 < solution.value <= 1
