"""A polynomial matrix P of the form H'H. The certificate writes v'Pv as a sum of squares."""

import sostools_py as sos

x, y, z = sos.variables("x y z")
q = x * y * z**2 - x**3 * y - x * y * (y**2 + 2 * z**2)
P = [
    [x**4 + x**2 * y**2 + x**2 * z**2, q],
    [q, x**2 * y**2 + y**2 * z**2 + (y**2 + 2 * z**2) ** 2],
]

result = sos.decompose(P, exact=True)
print(result)
assert result.status == "sos"
assert result.certificate is not None and result.certificate.verify()
