"""Henrion's inverted pendulum, with one measurement and with two."""

import sostools_py as sos
from sostools_py.control import fixed_order_hinf
from sostools_py.plot import bode

s = sos.variables("s")
a, position, angle = s**2 * (s**2 - 20), 2 * (s**2 - 10), -2 * s**2

central = (s + 20) * (s + 10) * (s + 3) ** 2 * (s + 1) ** 2 * (s + 0.01)
one = fixed_order_hinf(a, [position], order=3, central=central, bounds={"S": 10})
print(one)
assert one.norms["S"] <= 10

central = ((s + 20) * (s + 1) * (s + 0.1)) ** 2
two = fixed_order_hinf(a, [position, angle], order=2, central=central, bounds={"T1": 2, "T2": 3})
print(two)
assert two.status == "proved"
bode(two).figure.savefig("bode.png")
