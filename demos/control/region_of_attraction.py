"""The reversed Van der Pol oscillator: a quadratic region, then one of degree 6."""

import sostools_py as sos
from sostools_py.control import region_of_attraction
from sostools_py.plot import phase_portrait

x, y = sos.variables("x y")
f = [-y, x + (x**2 - 1) * y]

ellipse = region_of_attraction(f, [x, y])
print(ellipse)
assert 2.28 < ellipse.level <= 2.304478

region = region_of_attraction(f, [x, y], degree=6)
print(region.message)
assert region.status == "proved"
phase_portrait(f, [x, y], region).figure.savefig("region.png", dpi=110)
