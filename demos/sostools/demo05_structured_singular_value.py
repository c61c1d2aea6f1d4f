"""An upper bound on a structured singular value that is about 0.8723.

mu(M) < g if no x != 0 in C^4 has every A_i(x) = |(Mx)_i|^2 - g^2 |x_i|^2 >= 0. With Q_i SOS and
r_ik >= 0, the polynomial -sum(Q_i A_i) - sum(r_ik A_i A_k) - sum(x_l^4) would be negative at such
an x, so there is none if it is SOS.
"""

from itertools import combinations

import numpy as np

import sostools_py as sos

alpha, beta = 3 + np.sqrt(3), np.sqrt(3) - 1
a, b, d = np.sqrt(2 / alpha), 1 / np.sqrt(alpha), -np.sqrt(beta / alpha)
f = (1 + 1j) / np.sqrt(alpha * beta)
U = np.array([[a, 0], [b, b], [b, 1j * b], [d, f]])
V = np.array([[0, a], [b, -b], [b, -1j * b], [-1j * f, -d]])
M = U @ V.conj().T


def bound_by(g: float) -> sos.Solution:
    x = sos.variables("x", 8)
    re, im = x[:4], x[4:]
    image = (M.real @ re - M.imag @ im) ** 2 + (M.imag @ re + M.real @ im) ** 2
    A = image - g**2 * (re**2 + im**2)

    prog = sos.Program()
    singles = sum(prog.sos_polynomial(x, 2, min_degree=2) * Ai for Ai in A)
    pairs = sum(prog.scalar(lower=0) * Ai * Ak for Ai, Ak in combinations(A, 2))
    prog.add_sos(-singles - pairs - (x**4).sum())
    return prog.solve()


solution = bound_by(0.8724)
print("mu < 0.8724:", solution)
assert solution.status == "optimal"
