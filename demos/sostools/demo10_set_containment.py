"""Find g, with terms of degree 2 and 3, such that |2x + g| <= 1 on the whole unit disc."""

import sostools_py as sos

x, y = sos.variables("x y")

prog = sos.Program()
g = prog.polynomial([x, y], degree=3, min_degree=2)
prog.add_sos([[1, 2 * x + g], [2 * x + g, 1]], on=[x**2 + y**2 <= 1])
solution = prog.solve()
assert solution.status == "optimal"
print("g =", solution[g])
