"""The L2 gain of an oscillator with cubic damping is its linearization's, 1 / 2."""

import sostools_py as sos
from sostools_py import control, plot

x, y, w = sos.variables("x y w")
f = [y - x - x**3, w - x - y - y**3]

result = control.l2_gain(f, [x, y], inputs=[w], outputs=[x], degree=2)
print(result)
assert 0.5 <= result.bound < 0.501  # the peak of 1 / (s^2 + 2 s + 2)

# Drive it by a small, slow sine. Further states hold the time and the two energies.
t, energy_in, energy_out = sos.variables("t energy_in energy_out")
sine = sos.sin(t / 2) / 10
driven = [f[0], sine - x - y - y**3, 1, sine**2, x**2]
gain = sos.sqrt(energy_out / energy_in)
ax = plot.history(driven, [x, y, t, energy_in, energy_out], gain, [0, 0, 0, 1e-9, 0], 40, result)
ax.set_ylabel("norm of x / norm of w, so far")
ax.figure.savefig("l2_gain.png")
assert 0.95 * result.bound < ax.lines[0].get_ydata().max() <= result.bound
