"""A short tour: a global minimum, an SOS program and an exact proof."""

import sostools_py as sos

x, y, z = sos.variables("x y z")

print("\nThe global minimum of a quartic, with all its minimizers")
result = sos.minimize(x**4 + y**4 + z**4 - 4 * x * y * z + x + y + z)
print(result)
assert result.status == "optimal"
assert len(result.points) == 3

print("\nAn SOS program: the largest gamma with x*y >= gamma on the unit disc")
prog = sos.Program()
gamma = prog.scalar("gamma")
prog.add_sos(x * y - gamma, on=[x**2 + y**2 <= 1])
prog.maximize(gamma)
solution = prog.solve()
print(solution)
assert abs(solution.value + 0.5) < 1e-6

print("\nAn exact proof that a system has no real solution")
proof = sos.prove_infeasible([x - y**2 + 3 >= 0, y + x**2 + 2 == 0])
print(proof.certificate)
assert proof.certificate.verify()
