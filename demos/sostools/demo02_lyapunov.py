"""A Lyapunov function a x^2 + b y^2 + c z^2 for a rational vector field."""

import sostools_py as sos

x, y, z = states = sos.variables("x y z")
# The field times its positive denominator has the same trajectories.
denominator = z**2 + 1
field = [
    (-(x**3) - x * z**2) * denominator,
    (-y - x**2 * y) * denominator,
    (-z + 3 * x**2 * z) * denominator - 3 * z,
]

prog = sos.Program()
V = prog.polynomial(basis=states**2)
prog.add_sos(V - states @ states)
prog.add_sos(-V.gradient(states) @ field)
solution = prog.solve(exact=True)
assert solution.status == "optimal"
print("V =", solution[V])
