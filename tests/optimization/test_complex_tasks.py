"""Complex variables in the tasks, against values known in closed form."""

import pickle

import numpy as np
import pytest
import sympy

import sostools_py as sos
from sostools_py.cli.entry import main

z, w = sos.variables("z w", complex=True)
x = sos.variables("x")


def test_points_come_back_complex():
    cost = abs(z - 3 - 4j) ** 2 + (x - 2) ** 2
    result = sos.minimize(cost, [abs(z) <= 1])
    assert result.status == "optimal" and result.variables == ("x", "z")
    assert np.allclose(result.points, [[2, 0.6 + 0.8j]])
    assert np.isclose(result.point[z], 0.6 + 0.8j) and isinstance(result.point[x], float)
    assert np.isclose(result.point[z.imag], 0.8)
    value = cost.evaluate(result.points[0], result.variables)
    assert np.isrealobj(value) and np.isclose(value, 16)
    assert "z = 0.6 + 0.8j" in repr(result)
    assert np.isclose(result.moments[z], 0.6 + 0.8j, atol=1e-3)


def test_the_order_of_variables_and_sympy():
    s, t = sympy.Symbol("s", complex=True), sympy.Symbol("t", complex=True)
    given = [sympy.Abs(s) ** 2 <= 1, sympy.Eq(t, sympy.I * s + 1)]
    result = sos.maximize(sympy.im(s), given, variables=[t, "s"])
    assert result.variables == ("t", "s") and np.allclose(result.points, [[0, 1j]], atol=1e-6)


def test_all_complex_roots():
    result = sos.solve_system([z**3 == 1j], all_solutions=True)
    assert result.complete and len(result.points) == 3
    assert np.allclose(result.points**3, 1j) and "real" not in result.message


def test_a_part_that_does_not_occur_is_free():
    assert not sos.solve_system([z.real == 1], all_solutions=True).complete


def test_a_name_is_not_both_real_and_complex():
    with pytest.raises(sos.InputError, match="both a complex variable and a real one"):
        sos.minimize(z.real, "z^2 <= 1")


def test_a_counterexample_is_complex():
    proof = sos.prove((z**2).real >= 0)
    assert proof.status == "refuted" and (proof.counterexample[z] ** 2).real < 0
    assert "ℜ" not in repr(proof) and "ℑ" not in repr(proof)


def test_a_complex_equation_is_one_claim():
    assert sos.prove(z * w == 1j, on=[w == 1j * z.conj(), abs(z) == 1])
    assert sos.prove(z == w, on=[z.real == w.real]).status == "refuted"


def test_a_certificate_is_printed_and_saved(tmp_path):
    proof = sos.prove(2 * (z * w.conj()).real <= 1 + abs(w) ** 2, on=[abs(z) <= 1])
    for text in (repr(proof), proof._repr_latex_()):
        assert "ℜ" not in text and "ℑ" not in text
    assert "abs(w - z)^2" in str(proof.certificate)
    assert "forall Im_w Im_z Re_w Re_z : R" in proof.to_coq()
    proof.certificate.save(path := tmp_path / "proof.json")
    assert sos.load_certificate(path).verify() and main(["verify", str(path)]) == 0


def test_a_printed_identity_holds():
    p = 3 * abs(z * z - (2 + 1j) * w) ** 2 + abs(z * w.conj() + 1j) ** 2 / 2
    right = str(sos.decompose(p, exact=True).certificate).rpartition("=")[2]
    s, t = sympy.symbols("z w", complex=True)
    read = sympy.sympify(right.replace("\n", ""), {"z": s, "w": t, "conj": sympy.conjugate})
    assert np.isclose(complex(read.subs({s: 0.3 + 1j, t: 2 - 0.7j})), p(z=0.3 + 1j, w=2 - 0.7j))


def test_a_hermitian_matrix_is_decomposed():
    assert sos.decompose([[1, z], [z.conj(), 1 + abs(z) ** 2]])
    assert sos.decompose([[1, z], [z.conj(), 1]]).status == "not_sos"


def test_the_least_eigenvalue_and_its_dual():
    H = np.array([[2, 1j, 0], [-1j, 1, 1 + 1j], [0, 1 - 1j, 3]])
    values, vectors = np.linalg.eigh(H)
    projector = np.outer(vectors[:, 0], vectors[:, 0].conj())
    program = sos.Program()
    t = program.scalar()
    handle = program.add(sos.psd(H - t * np.eye(3)))
    program.maximize(t)
    assert np.allclose(program.solve().dual(handle), projector, atol=1e-4)
    program = sos.Program()
    state = program.matrix(3, hermitian=True, psd=True)
    program.add(np.trace(state) == 1)
    program.minimize(np.trace(H @ state))
    solution = pickle.loads(pickle.dumps(program.solve()))
    assert np.allclose(solution[state], projector, atol=1e-4)
    assert np.allclose(solution.dual(state), H - values[0] * np.eye(3), atol=1e-4)


def test_a_complex_equation_has_one_dual():
    program = sos.Program()
    a, h = program.scalar("a", complex=True), program.parameter("h", complex=True)
    handle = program.add(a == h)
    program.maximize(((2 + 3j) * a).real)
    solution = program.solve(parameters={h: 1 - 1j}, exact=True)
    assert solution[a] == 1 - 1j and solution.parameters == {"h": 1 - 1j}
    assert np.isclose(solution.dual(handle), -(2 - 3j))


@pytest.mark.parametrize("p", [1, 2, "inf"])
def test_norms_of_complex_vectors(p):
    program, target = sos.Program(), np.array([3 + 4j, 1j, -2])
    a = program.vector(3, complex=True)
    program.add(a == target)
    program.minimize(sos.norm(a, p))
    assert np.isclose(program.solve().value, np.linalg.norm(target, float(p)), atol=1e-5)


def test_functions_of_complex_matrices():
    program, M = sos.Program(), np.array([[2, 1j], [-1j, 3]])
    X = program.matrix(2, complex=True)
    program.add(X == M)
    solution = program.solve()
    assert np.isclose(solution[sos.norm(X)], np.linalg.norm(M, 2))
    assert np.isclose(solution[sos.log_det((X + X.conj().T) / 2)], np.log(5))


def test_an_unknown_polynomial_in_a_complex_variable():
    """Schwarz's lemma: a map of the disc into itself that fixes 0 has |f'(0)| <= 1."""
    program = sos.Program()
    f = program.polynomial(z, 2, 1, complex=True)
    program.add_sos([[1, f], [f.conj(), 1]], on=[abs(z) == 1], degree=4)
    program.maximize(f.coefficient(z).imag)
    solution = program.solve()
    assert np.isclose(solution.value, 1, atol=1e-5)
    assert np.isclose(solution[f](0.5), 0.5j, atol=1e-3)


def test_monomials():
    A, B = sos.operators("A B")
    assert sos.monomials([z, z.conj()], 2, 2) == [z**2, abs(z) ** 2, z.conj() ** 2]
    assert sos.monomials([A, B], 2) == [1, A, B, A * A, A * B, B * A, B * B]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda program, a: program.minimize(a), "objective .* is not real"),
        (lambda program, a: program.add(a >= 0), "not real"),
        (lambda program, a: program.add_sos(a * z), "not real"),
        (lambda program, a: program.add_sos([[1, a], [a, 1]]), "not Hermitian"),
        (lambda program, a: program.add("a == 1"), "complex decision"),
        (lambda program, a: program.add(a * sos.operators("A") == 0), "operators"),
        (lambda program, a: program.add_sos(z.real, on="z >= 0"), "both a complex"),
        (lambda program, a: sos.Family(abs(z - x) ** 2, parameters=[x]), "z is complex"),
        (lambda program, a: sos.control.lyapunov([-z], [z]), "z is complex"),
        (lambda program, a: sos.compat.findbound(abs(z) ** 2), "z is complex"),
        (lambda program, a: sos.MomentProblem().measure([z]), "z is complex"),
    ],
)
def test_refusals(call, words):
    program = sos.Program()
    with pytest.raises(sos.InputError, match=words):
        call(program, program.scalar("a", complex=True))
