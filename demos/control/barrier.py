"""Safety of Prajna and Jadbabaie's example."""

import sostools_py as sos
from sostools_py.control import barrier
from sostools_py.plot import phase_portrait

x, y = sos.variables("x y")
f = [y, -x + x**3 / 3 - y]
initial = (x - 1.5) ** 2 + y**2 <= 0.25
unsafe = (x + 1) ** 2 + (y + 1) ** 2 <= 0.16

result = barrier(f, [x, y], initial, unsafe)
print(result.message)
assert result.status == "proved"
phase_portrait(f, [x, y], result, initial=initial, unsafe=unsafe).figure.savefig("barrier.png")
