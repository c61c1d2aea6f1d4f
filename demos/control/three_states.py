"""A region of attraction about a trim point: a generator with a field winding, under load."""

import numpy as np

import sostools_py as sos
from sostools_py import control, plot

angle, speed, flux = states = sos.variables("angle speed flux")
f = [speed, 0.5 - speed - flux * sos.sin(angle), 1 - 1.5 * flux + 0.5 * sos.cos(angle)]

region = control.region_of_attraction(f, states, equilibrium=[0.5542, 0, 0.9501])
print(region)
assert region.status == "proved"
assert np.allclose([e.evaluate(region.equilibrium, states) for e in f], 0)

ax = plot.region(region, [angle, speed], f)
ax.figure.savefig("three_states.png")
for line in ax.lines:  # the simulated trajectories end next to the equilibrium
    assert np.allclose(line.get_xydata()[-1], region.equilibrium[:2], atol=0.1)
