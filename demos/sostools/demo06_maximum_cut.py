"""The largest cut of the 5-cycle has 4 edges. The sign of x_i says on which side vertex i is."""

import numpy as np

import sostools_py as sos

x = sos.variables("x", 5)
cut = (1 - x * np.roll(x, 1)).sum() / 2

result = sos.maximize(cut, x**2 == 1, order=2)
print(result)
assert result.status == "optimal"
assert abs(result.upper_bound - 4) < 1e-5
