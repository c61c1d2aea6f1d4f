"""Complex problems with phases and circles, against known values and their forms in powers."""

import pickle
from itertools import product

import numpy as np
import pytest

import sostools_py as sos
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.theorem import Refused
from sostools_py.kernel.unity import off_circles, on_circles

z = sos.variables("z", 4, complex=True)
a, b, c, d = z
link = a * b.conj()
PROBLEMS = {
    "irrational radii": (
        (link + (1 + 1j) * b * c.conj() + c * a.conj()).real,
        [abs(v) ** 2 == 2 for v in z[:3]],
    ),
    "eliminated variable, and a circle from two inequalities": (
        (a**2 * b.conj() * d.conj() + 1j * b * c.conj()).real,
        [
            (2 + 1j) * a + (1 + 1.9j) * b == d,
            abs(b) <= 1,
            abs(b) >= 1,
            abs(c) ** 2 == 3,
            abs(a) ** 2 <= 2,
        ],
    ),
    "equation with a charge": (link.real - abs(c) ** 4, [a * b == c**2, sum(abs(z[:3]) ** 2) == 1]),
    "Hermitian constraint": (
        (link**2 * (1 + 2j)).real + abs(a) ** 2,
        [sos.psd([[1, link], [link.conj(), 1 - abs(a) ** 2]]), abs(b) == 1],
    ),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_value_is_that_in_powers_and_the_certificate_can_be_saved(name, tmp_path):
    result = sos.minimize(*PROBLEMS[name], order=2, exact=True)
    plain = sos.minimize(*PROBLEMS[name], order=2, basis="monomial")
    assert result.status == "optimal" and "conjugates" in result.report
    assert result.lower_bound == pytest.approx(plain.lower_bound, rel=1e-5)
    mean = result.moments[PROBLEMS[name][0]]
    assert np.isnan(mean) if "eliminated" in name else mean == pytest.approx(result.value, abs=1e-5)
    copy = pickle.loads(pickle.dumps(result))
    assert str(copy.certificate) == str(result.certificate)
    assert copy.moments[c if "eliminated" in name else a] == 0
    result.certificate.save(tmp_path / "proof.json")
    assert sos.load_certificate(tmp_path / "proof.json").verify()


def test_a_variable_without_a_range_gets_a_proof():
    """A code of length 4 has a sidelobe of at least 1/2 (Wang and Magron 2023)."""
    peak = sos.variables("peak")
    lobes = [abs(z[:-k] @ z[k:].conj()) ** 2 <= peak for k in (1, 2)]
    result = sos.minimize(peak, [*(abs(v) == 1 for v in z), *lobes])
    assert result.status == "optimal" and result.value == pytest.approx(0.25)
    assert max(result.blocks) <= 3 and result.certificate.verify()
    assert np.allclose([result.point[a], result.point[b]], 1)  # two phases are free


def test_a_circle_of_minimizers_has_one_representative():
    hidden = np.array([1j, 1 + 1j, -2, 0.5j])
    rows = np.random.default_rng(0).integers(-3, 4, (16, 4, 2)) @ [1, 1j]
    misfits = abs(rows @ z) ** 2 - np.round(abs(rows @ hidden) ** 2, 2)
    result = sos.minimize(misfits @ misfits / 1000, order=2)
    assert result.status == "optimal" and result.is_feasible
    assert "phases are free" in result.message and not result.complete
    assert np.allclose(result.points, [hidden / 1j], atol=1e-4)
    drawn = result.moments.samples(result.moments.variables, 1, np.random.default_rng(0))
    assert misfits[0].evaluate(drawn, result.moments.variables) == pytest.approx(0, abs=0.05)


def test_many_phases_from_their_differences():
    hidden = 1j ** np.random.default_rng(0).integers(4, size=25) * (0.6 + 0.8j)
    u = sos.variables("u", 25, complex=True)
    result = sos.maximize(abs(hidden.conj() @ u) ** 2, [abs(v) == 1 for v in u], order=1)
    assert result.status == "optimal" and np.allclose(result.points, [hidden / hidden[0]])


def test_many_permutations_are_preferred_to_one_phase():
    u = sos.variables("u", 7, complex=True)
    cost = abs(u.sum()) ** 2 + sum(abs(u) ** 4 - 2 * abs(u) ** 2)
    result = sos.minimize(cost, order=2)
    assert result.lower_bound == pytest.approx(-7) and max(result.blocks) < 7


def test_a_minimizer_that_no_phase_moves_is_alone():
    result = sos.minimize(abs(a - b) ** 2 + abs(b) ** 2)
    assert result.complete and "phases" not in result.message


@pytest.mark.parametrize(("power", "value"), [(2, 4), (3, 8), (4, 1), (4, -4), (6, -1)])
def test_roots_of_unity_against_enumeration(power, value):
    roots = np.roots([1, *[0] * (power - 1), -value])
    cost = abs(a + (2 - 1j) * b - 0.7j) ** 2 + (a * b).imag
    given = [v**power == value for v in (a, b)]
    result = sos.minimize(cost, given)
    least = min(cost(z1=u, z2=v) for u, v in product(roots, roots))
    assert result.status == "optimal" and result.value == pytest.approx(least)
    assert result.lower_bound <= least + 1e-12
    assert result.theorem.region.degree == power
    circles = on_circles(SemialgebraicSet.of(given[:1]))
    found = sos.solve_system(circles.constraints(), all_solutions=True)
    assert found.complete and np.allclose(found.points**power, value) and len(found.points) == power


def test_roots_of_unity_beside_an_integer():
    x = sos.variables("x")
    result = sos.minimize(a.real * x, [a**4 == 1, x >= 0, x <= 3.5], integers=[x])
    assert result.status == "optimal" and result.value == pytest.approx(-3)
    assert sos.minimize(a.real + x, [a**4 == 1]).status == "unbounded"
    assert sos.minimize((a * b).real, [a**4 == 1, b**2 == 1, b.real >= 0]).complete


def test_only_both_parts_of_a_power_give_a_circle():
    theorem = sos.minimize(a.real, [abs(a) == 1, (a**2).imag == 0]).theorem
    assert off_circles(theorem, SemialgebraicSet.of([a**4 == 1])).bound == theorem.bound
    for given in ([(a**4).real == 1], [a**4 == 2], [a**4 == 1 + 1j], [a**4 == -1], [a**4 == b]):
        with pytest.raises(Refused):
            off_circles(theorem, SemialgebraicSet.of(given))


def test_fejer_at_a_degree_beyond_powers():
    program = sos.Program()
    f = program.polynomial(a, 24, min_degree=1, complex=True)
    program.add_sos(1 + f.real, on=[abs(a) == 1])
    program.maximize((f.coefficient(a) * (0.6 + 0.8j)).real)
    solution = program.solve()
    assert solution.status == "optimal" and solution.blocks == [25]
    assert solution.value == pytest.approx(2 * np.cos(np.pi / 26))


def test_a_hermitian_matrix_on_the_circle():
    table = np.random.default_rng(0).integers(-3, 4, (3, 2, 2, 2)) @ [1, 1j]
    program, matrix = sos.Program(), sum(table[k] * a**k for k in range(3))
    top = program.scalar()
    program.add_sos(top * np.eye(2) - matrix - matrix.conj().T, on=[abs(a) == 1])
    program.minimize(top)
    values = np.einsum("kab,wk->wab", table, np.vander(np.exp(1j * np.arange(0, 7, 1e-3)), 3, True))
    largest = np.linalg.eigvalsh(values + values.conj().transpose(0, 2, 1)).max()
    assert program.solve().value == pytest.approx(largest, rel=1e-5)


def test_a_circle_of_one_constraint_is_not_assumed_in_another():
    program = sos.Program()
    level = program.scalar()
    program.add_sos(a.real + 2 - level, on=[abs(a) == 1])
    program.add_sos(abs(a) ** 2 - level, on=[abs(a) <= 1])
    program.maximize(level)
    assert program.solve().value == pytest.approx(0, abs=1e-6)


def test_cauchy_and_schwarz_in_small_blocks():
    w, v = (sos.variables(name, 4, complex=True) for name in "wv")
    gap = sum(abs(w) ** 2) * sum(abs(v) ** 2) - abs(w @ v.conj()) ** 2
    result = sos.decompose(gap, exact=True)
    assert result.status == "sos" and max(result.blocks) == 2 and result.certificate.verify()
    assert sos.prove(gap >= 0)
    assert sos.decompose(gap - abs(w[0] * v[1]) ** 2).status == "not_sos"
