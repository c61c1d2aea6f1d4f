"""The SOS bound on the Goldstein-Price function is its minimum, 3 at (0, -1)."""

import sostools_py as sos

x, y = sos.variables("x y")
first = 1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2)
second = 30 + (2 * x - 3 * y) ** 2 * (18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2)

result = sos.minimize(first * second, order=4)
print(result)
assert result.status == "optimal"
assert abs(result.lower_bound - 3) < 1e-5
