"""One suite of problems for every solver."""

import importlib.util

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog
from truth import FLOUDAS, MOTZKIN, SYMMETRIC_QUARTIC, coercive_polynomial

import sostools_py as sos
from sostools_py.runtime.work import Work
from sostools_py.sdp import normal_equations, schur
from sostools_py.sdp.cone import Cone
from sostools_py.sdp.elimination import Elimination
from sostools_py.sdp.evidence import is_infeasibility_ray
from sostools_py.sdp.matrices import compressed, dense
from sostools_py.sdp.problem import ConicProblem

x, y = sos.variables("x y")


@pytest.fixture(params=["auto", "interior", "cvxopt"])
def solver(request):
    return request.param


@pytest.mark.parametrize("seed", range(3))
def test_linear_program_against_highs(solver, seed):
    random = np.random.default_rng(seed)
    rows, cost = random.normal(size=(12, 4)), random.normal(size=4)
    prog = sos.Program()
    u = prog.vector(4)
    prog.add([rows @ u <= 1, u >= -2, u <= 2, u.sum() == 0.25, 2 * u.sum() == 0.5])
    prog.minimize(cost @ u)
    expected = linprog(cost, rows, np.ones(12), np.ones((1, 4)), [0.25], bounds=(-2, 2)).fun
    solution = prog.solve(solver)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(expected, abs=1e-6)


def test_largest_eigenvalue(solver):
    matrix = np.random.default_rng(0).normal(size=(6, 6))
    matrix += matrix.T
    prog = sos.Program()
    t = prog.scalar()
    prog.add(sos.psd(t * np.eye(6) - matrix))
    prog.minimize(t)
    assert prog.solve(solver).value == pytest.approx(np.linalg.eigvalsh(matrix)[-1], abs=1e-6)


def test_lovasz_theta_of_the_pentagon(solver):
    prog = sos.Program()
    matrix = prog.matrix(5, psd=True)
    prog.add([np.trace(matrix) == 1, *(matrix[i, (i + 1) % 5] == 0 for i in range(5))])
    prog.maximize(matrix.sum())
    assert prog.solve(solver).value == pytest.approx(5**0.5, abs=1e-6)


def test_infeasible_and_unbounded(solver):
    prog = sos.Program()
    a, b = prog.scalar(), prog.scalar()
    prog.add(sos.psd([[a, 1], [1, b]]))
    prog.maximize(a + b)
    assert prog.solve(solver).status == "unbounded"
    prog.add(a + b <= 1)
    assert prog.solve(solver).status == "infeasible"


def test_tasks(solver):
    result = sos.minimize(SYMMETRIC_QUARTIC, solver=solver)
    assert (result.status, len(result.points)) == ("optimal", 3)
    assert sos.minimize(*FLOUDAS, order=2, solver=solver).lower_bound == pytest.approx(
        -5.6923, abs=1e-4
    )
    assert sos.decompose(MOTZKIN, solver=solver).status == "not_sos"
    assert sos.decompose("x^4 - 3x^3 + 2x^2 + x + 0.01", solver=solver).status == "not_sos"
    assert sos.decompose("2x^4 + 2x^3 y - x^2 y^2 + 5y^4", solver=solver).status == "sos"


def test_time_limit_stops_the_solver(solver):
    f = coercive_polynomial(np.random.default_rng(0), 7, 4, 100)
    result = sos.minimize(f, solver=solver, time_limit=0)
    assert result.status == "unknown"
    assert "time limit" in result.message


def test_picos_solves_in_a_child_process_under_a_limit():
    f = coercive_polynomial(np.random.default_rng(0), 7, 4, 100)
    assert sos.minimize(f, solver="cvxopt", time_limit=600).status == "optimal"


@pytest.mark.parametrize("side", ["auto", "gram", "moment"])
@pytest.mark.parametrize("sign", [1, -1])
def test_to_picos_has_the_same_value(side, sign):
    prog = sos.Program()
    gamma = prog.scalar()
    prog.add_sos(sos.polynomial(SYMMETRIC_QUARTIC) - gamma)
    (prog.maximize if sign > 0 else prog.minimize)(sign * gamma + 3)
    problem = prog.to_picos(side)
    problem.solve(solver="cvxopt")
    assert problem.value == pytest.approx(3 - sign * 2.11291388, abs=1e-5)


def test_unknown_and_missing_solvers():
    with pytest.raises(sos.SolverError, match="unknown solver"):
        sos.decompose("1", solver="sedumi")
    if importlib.util.find_spec("mosek") is None:
        with pytest.raises(sos.SolverError, match="pip install mosek"):
            sos.decompose("1", solver="mosek")


def hankel_problem(random, sizes, rows, density):
    cone = Cone.of([np.add.outer(np.arange(n), np.arange(n)) for n in sizes])
    matrix = sparse.random_array((rows, cone.class_count), density=density, rng=random).tocsr()
    return ConicProblem.without_free(cone, matrix, np.zeros(rows), np.zeros(cone.class_count))


@pytest.mark.parametrize("costs", 1 - np.eye(4), ids=["batch", "nonzeros", "classes", "support"])
@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("rows_from", [5, schur.ROWS_FROM])
def test_every_schur_route_matches_the_definition(monkeypatch, costs, is_sparse, rows_from):
    monkeypatch.setattr(schur, "ROWS_FROM", rows_from)
    random = np.random.default_rng(1)
    problem = hankel_problem(random, [1, 1, 1, 3, 3, 9, 7], 14, 0.4)
    cone = problem.cone
    monkeypatch.setattr(schur, "_costs", lambda *_: [np.full(7, cost) for cost in costs])
    monkeypatch.setattr(normal_equations, "SPARSE_FROM_ROWS", 0)
    monkeypatch.setattr(normal_equations, "SPARSE_BELOW_FILL", 1e9 * is_sparse)
    left, right = (
        cone.join([m @ m.mT for m in cone.split(random.normal(size=len(cone.classes)))])
        for _ in "lr"
    )
    equations = normal_equations.NormalEquations(problem, Work.start())
    for u, v in ((left, left), (left, right)):
        dual = random.normal(size=14)
        stacks = zip(*map(cone.split, (u, problem.adjoint(dual), v)), strict=True)
        image = problem.apply(cone.join([a @ b @ c for a, b, c in stacks]))
        assert np.allclose(equations.factor(u, v)(image), dual)


@pytest.mark.parametrize("density", [0.02, 0.1, 0.9])
@pytest.mark.parametrize("held", [compressed, dense])
def test_elimination_finds_the_left_kernel(density, held):
    random = np.random.default_rng(2)
    narrow = sparse.random_array((60, 25), density=density, rng=random)
    matrix = sparse.hstack(
        [narrow, narrow @ sparse.random_array((25, 10), density=0.2, rng=random)]
    ).tocsr()
    cost = matrix.T @ random.normal(size=60)
    found = Elimination(held(matrix), cost, Work.start())
    rank = np.linalg.matrix_rank(matrix.toarray())
    assert np.linalg.matrix_rank(dense(found.kernel)) == found.kernel.shape[0] == 60 - rank
    assert abs(found.kernel @ matrix).max() < 1e-12
    assert np.allclose(matrix.T @ found.particular, cost)
    assert not found.leftover.any()
    rhs = matrix @ random.normal(size=35)
    assert np.allclose(matrix @ found.solve(rhs), rhs)


def test_a_distant_point_is_no_infeasibility_ray():
    """1e-16 x^4 - 1e-12 x^3 - gamma is SOS for some gamma, whatever the moments of 5000 hint."""
    cone = Cone.of([np.add.outer(np.arange(3), np.arange(3))])
    rhs = np.array([0, 0, -1, 1e-4])
    problem = ConicProblem.without_free(cone, sparse.eye_array(5).tocsr()[1:], rhs, np.zeros(5))
    assert not is_infeasibility_ray(problem, -(5000.0 ** np.arange(-3, 1)))
    negative = ConicProblem.without_free(cone, problem.cone_matrix, -rhs, np.zeros(5))
    assert is_infeasibility_ray(negative, np.array([0, 0, 1e-12, -1]))
