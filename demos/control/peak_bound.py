"""How far a damped Duffing oscillator overshoots, from any state in a disc."""

import numpy as np

import sostools_py as sos
from sostools_py import control, plot

x, y = sos.variables("x y")
duffing = [y, -x - x**3 - y / 2]

initial = x**2 + (y - 1) ** 2 <= 0.04
kept = x**2 + y**2 <= 4  # the energy never rises, so no trajectory leaves this disc
result = control.peak_bound(duffing, [x, y], x, initial, on=kept, degree=4)
print(result)

angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
starts = np.column_stack([0.2 * np.cos(angles), 1 + 0.2 * np.sin(angles)])
ax = plot.history(duffing, [x, y], x, starts, 10, result)
ax.figure.savefig("peak_bound.png")

simulated = max(line.get_ydata().max() for line in ax.lines[: len(starts)])
assert simulated <= result.bound < 1.05 * simulated
