"""A set that holds every state from which the reversed Van der Pol oscillator reaches a disc."""

import numpy as np
from scipy.integrate import solve_ivp

import sostools_py as sos
from sostools_py import control, plot

x, y = sos.variables("x y")
f = [-2 * y, 0.8 * x + 10 * (x**2 - 0.21) * y]
box = ["-1.1 <= x <= 1.1", "-1.1 <= y <= 1.1"]

result = control.outer_region(f, [x, y], x**2 + y**2 <= 0.25, horizon=1, on=box, degree=6)
print(result.message)
ax = plot.phase_portrait(f, [x, y], result, limits=[(-1.1, 1.1)] * 2)

# Simulate backwards from the edge of the target.
angles = np.linspace(0, 2 * np.pi, 400)
edge = 0.5 * np.column_stack([np.cos(angles), np.sin(angles)])
path = solve_ivp(
    lambda _, s: np.column_stack([e.evaluate(s.reshape(-1, 2), [x, y]) for e in f]).ravel(),
    (1, 0),
    edge.ravel(),
    rtol=1e-8,
)
starts = path.y[:, -1].reshape(-1, 2)
assert (result.w.evaluate(starts, [x, y]) >= 1).all()

ax.plot(*starts.T, "k--", linewidth=1, label="its simulated edge")
ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2, frameon=False)
ax.figure.savefig("outer_region.png")
