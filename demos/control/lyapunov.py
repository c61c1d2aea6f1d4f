"""Stability of a damped pendulum, written with s = sin(angle) and c = cos(angle)."""

import sostools_py as sos
from sostools_py.control import lyapunov

s, c, w = sos.variables("s c w")
result = lyapunov(
    [c * w, -s * w, -w - 9.81 * s],
    [s, c, w],
    on=[s**2 + c**2 == 1],
    equilibrium=[0, 1, 0],
    exact=True,
)
print(result)
assert result.status == "proved"
assert all(certificate.verify() for certificate in result.certificates)
