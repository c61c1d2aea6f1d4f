"""Write a quartic form as a sum of squares, exactly."""

import sostools_py as sos

x, y = sos.variables("x y")
result = sos.decompose(2 * x**4 + 2 * x**3 * y - x**2 * y**2 + 5 * y**4, exact=True)
print(result)
assert result.status == "sos"
assert result.certificate is not None and result.certificate.verify()
