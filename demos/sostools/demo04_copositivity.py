"""The Horn matrix J is copositive: z'Jz >= 0 for z >= 0.

With z = x^2 the form is no sum of squares, but it becomes one when multiplied by sum(z).
"""

from scipy.linalg import circulant

import sostools_py as sos

z = sos.variables("x", 5) ** 2
form = z @ circulant([1, -1, 1, 1, -1]) @ z

plain = sos.decompose(form)
multiplied = sos.decompose(z.sum() * form, exact=True)
print(f"z'Jz: {plain.status}; sum(z) z'Jz: {multiplied.status}")
assert plain.status == "not_sos"
assert multiplied.status == "sos"
