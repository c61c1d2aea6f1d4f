from fractions import Fraction

import sostools_py as sos
from sostools_py.local import existence


def test_a_point_of_many_inequalities_is_proved_without_a_dense_jacobian(monkeypatch):
    monkeypatch.delattr(existence, "ActiveSet")
    x = sos.variables("x", 400)
    result = sos.minimize(-x.sum(), [x[k] ** 2 + x[k + 1] ** 2 <= 1 for k in range(399)])
    assert result.status == "optimal" and result.is_feasible
    assert Fraction(result.upper_bound) ** 2 <= 400**2 // 2 <= Fraction(result.lower_bound) ** 2
