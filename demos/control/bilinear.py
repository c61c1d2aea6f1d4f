"""Bisection on a decay rate, and alternation on a bilinear problem of your own."""

import numpy as np

import sostools_py as sos

x, y = sos.variables("x y")


def decays_at(rate: float) -> sos.Program:
    prog = sos.Program()
    v = prog.polynomial([x, y], degree=2, min_degree=2)
    prog.add_sos(v - x**2 - y**2)
    prog.add_sos(-v.gradient([x, y]) @ np.array([y, -2 * x - 3 * y]) - 2 * rate * v)
    return prog


search = sos.bisection(decays_at, easy=0, hard=5, tolerance=1e-3)
print("the decay rate is at least", search.value)
assert 0.99 < search.value <= 1


def step(pair: tuple[float, float]) -> tuple[float, float]:
    """Keep the second number, and choose the other to maximize a*b with (a + b) x <= 2."""
    prog = sos.Program()
    new = prog.scalar(upper=pair[0] + 0.25)
    prog.add_sos(2 - (new + pair[1]) * x, on="0 <= x <= 1")
    prog.maximize(new * pair[1])
    return pair[1], prog.solve()[new]


search = sos.alternation([step, step], (0.25, 0.25), merit=lambda pair: pair[0] * pair[1])
print("a*b reaches", search.value)
assert abs(search.value - 1) < 1e-5
