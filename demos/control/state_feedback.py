"""Stabilizing x'' = x + x^3 + u: globally, and then with |u| <= 2."""

import math

import sostools_py as sos
from sostools_py.control import state_feedback

x, y = sos.variables("x y")
f, g = [y, x + x**3], [0, 1]

free = state_feedback(f, g, [x, y])
print(free)
assert free.level == math.inf

bounded = state_feedback(f, g, [x, y], degree=1, input_bounds=2)
print(bounded)
assert 0 < bounded.level < math.inf
