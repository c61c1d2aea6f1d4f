import numpy as np
import pytest

import sostools_py as sos

x, y = sos.variables("x y")


def test_the_largest_rectangle():
    prog = sos.BilinearProgram()
    a, b = prog.scalar(lower=0), prog.scalar(lower=0)
    prog.add_sos(2 - (a + 2 * b) * x, on="0 <= x <= 1")
    prog.maximize(area := prog.product(a, b))
    solution = prog.solve(exact=True)
    assert solution.status == "bound" and solution[area] == solution[a] * solution[b]
    assert 0.5 - 1e-5 < solution.value <= 0.5


def test_a_decay_rate():
    """The slowest pole of x'' + 3 x' + 2 x is -1."""
    prog = sos.BilinearProgram()
    rate, function = prog.scalar(), prog.polynomial([x, y], 2, 2)
    prog.add_sos(function - x**2 - y**2)
    change = function.gradient([x, y]) @ np.array([y, -2 * x - 3 * y])
    prog.add_sos(-change - 2 * prog.product(rate, function))
    prog.maximize(rate)
    assert 0.999 < prog.solve(start={rate: 0}).value <= 1


@pytest.mark.parametrize("first", [0, 5, -5])
def test_static_output_feedback_from_an_unstable_start(first):
    a, b, c = np.array([[0, 1], [1, -1]]), np.array([[0], [1]]), np.array([[1, 0]])
    prog = sos.BilinearProgram()
    gain, form = prog.matrix((1, 1)), prog.matrix(2, symmetric=True)
    half = prog.matrix_product(a + b @ gain @ c, form)
    prog.add([sos.psd(form - np.eye(2)), sos.psd(-half - half.T - np.eye(2))])
    solution = prog.solve(start=[(gain, [[first]])])
    assert solution.status == "optimal"
    assert np.linalg.eigvals(a + b @ solution[gain] @ c).real.max() < 0


def test_a_bilinear_equation():
    prog = sos.BilinearProgram()
    a, b = prog.scalar(lower=0), prog.scalar(lower=0)
    prog.add(prog.product(a, b) == 4)
    prog.minimize(a + 4 * b)
    solution = prog.solve(start={a: 1})
    assert [solution.value, solution[a]] == pytest.approx([8, 4], rel=1e-3)


def test_no_claim_without_a_solution(tmp_path):
    prog = sos.BilinearProgram()
    a = prog.scalar(lower=-1, upper=1)
    prog.add(prog.product(a, a) >= 1.001)
    solution = prog.solve()
    assert solution.status == "unknown" and "disproves nothing" in solution.message
    with pytest.raises(sos.InputError, match="holds a product"):
        prog.product(a, prog.product(a, a))
    with pytest.raises(sos.InputError, match="not convex"):
        prog.to_picos()
    with pytest.raises(sos.InputError, match="not convex"):
        sos.write_sdpa(prog, tmp_path / "program.dat-s")
    assert sos.bisection(lambda _: prog, 0, 1, 0.5).value is None
