"""A polynomial of degree n bounded by 1 on [-1, 1] has leading coefficient at most 2^(n-1)."""

import sostools_py as sos

x, n = sos.variables("x"), 8

prog = sos.Program()
leading = prog.scalar("leading")
p = leading * x**n + prog.polynomial([x], n - 1)
prog.add_sos(1 - p, on="-1 <= x <= 1")
prog.add_sos(1 + p, on="-1 <= x <= 1")
prog.maximize(leading)
solution = prog.solve()
print(solution)
assert solution.status == "optimal"
assert abs(solution.value / 2 ** (n - 1) - 1) < 1e-6
