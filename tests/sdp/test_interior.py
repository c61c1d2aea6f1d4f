"""The routes through the interior-point methods, each against another or against a known value."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import sostools_py as sos
from sostools_py.algebra.chebyshev import Chebyshev
from sostools_py.certificates.factors import Factors
from sostools_py.relaxation.numerical import translated
from sostools_py.runtime.work import Tally, Work
from sostools_py.sdp import duality
from sostools_py.sdp.cone import Cone, plain_pattern
from sostools_py.sdp.evidence import duality_gap
from sostools_py.sdp.interior.method import solve_hkm, solve_interior, solve_nesterov_todd
from sostools_py.sdp.normal_equations import NormalEquations
from sostools_py.sdp.pairing import NearlyMomentPairing
from sostools_py.sdp.presolve import presolve
from sostools_py.sdp.problem import Accuracy, ConicProblem, Outcome
from sostools_py.sdp.solve import solve_conic
from sostools_py.structure.affine import AffineScaling


def planted(seed, sizes, rows):
    """A problem and its value, from a complementary pair that is chosen first."""
    random, cone = np.random.default_rng(seed), Cone.of([plain_pattern(n) for n in sizes])
    sides = []
    for k, n in enumerate(sizes):
        q = np.linalg.qr(random.normal(size=(n, n)))[0]
        is_primal = (np.arange(n) + k) % 2 == 0
        sides.append([(q * own @ q.T).ravel() for own in (is_primal, ~is_primal)])
    x, s = map(np.concatenate, zip(*sides, strict=True))
    matrix = random.normal(size=(rows, cone.class_count))
    matrix[0] = cone.class_sums(cone.identity())
    cost = cone.class_sums(s) / np.bincount(cone.classes) + matrix.T @ random.normal(size=rows)
    rhs = matrix @ cone.class_sums(x)
    problem = ConicProblem.without_free(cone, sparse.csr_array(matrix), rhs, cost)
    return problem, problem.cost_matrix @ x


@pytest.mark.parametrize("sizes", [[4, 3, 1], [1, 1, 5, 5, 5, 30], [25, 25]], ids=str)
def test_both_directions_reach_a_planted_optimum(sizes):
    problem, value = planted(0, sizes, 9)
    best = solve_hkm(problem, Accuracy(), Work.start())
    other = solve_nesterov_todd(problem, Accuracy(), Work.start())
    assert best.outcome is other.outcome is Outcome.OPTIMAL
    for point in (best.point, other.point):
        assert problem.cost_matrix @ point == pytest.approx(value, rel=1e-7, abs=1e-7)


def test_hkm_gives_up_early_without_a_solution():
    problem = planted(1, [6], 5)[0]
    path = solve_hkm(replace(problem, rhs=-problem.rhs), Accuracy(), Work.start())
    assert path.outcome is Outcome.STALLED and path.iterations < 20 and path.resume is None


@pytest.mark.parametrize("method", [solve_hkm, solve_nesterov_todd, solve_interior])
def test_a_cap_on_work_ends_a_solve_with_its_best_point(method):
    problem, tally = planted(0, [25, 25], 9)[0], Tally()
    whole, cost = method(problem, Accuracy(), Work.start()), tally.spent
    half = method(problem, Accuracy(), Work.start().share(cost / 2))
    assert half.outcome is Outcome.OUT_OF_TIME and half.point is not None
    assert whole.iterations / 4 < half.iterations < whole.iterations


def test_the_work_of_a_solve_does_not_depend_on_earlier_ones():
    problem, counts = planted(3, [4], 6)[0], []
    free = sparse.csr_array(np.arange(12.0).reshape(6, 2))
    for _ in range(2):
        tally = Tally()
        presolve(replace(problem, free_matrix=free, free_cost=np.zeros(2)), Work.start())
        counts.append(tally.spent)
    assert counts[0] == counts[1] > 0


def test_the_smaller_side_gives_both_solutions():
    problem, value = planted(2, [16], 110)
    assert duality.is_larger_side(problem)
    found = duality.solve_smaller_side(problem, Accuracy(), Work.start())
    assert problem.cost_matrix @ found.point == pytest.approx(value, rel=1e-6)
    assert np.allclose(problem.apply(found.point), problem.rhs)
    assert duality_gap(problem, found.point, found.dual) < 1e-5
    impossible = replace(problem, rhs=-problem.rhs)  # the trace is then negative
    result = solve_conic(impossible, "auto", Accuracy(), Work.start())
    assert result.solution.outcome is Outcome.INFEASIBLE


def test_max_cut_of_an_odd_cycle_has_the_known_bound():
    x = sos.variables("x", 25)
    result = sos.maximize(sum(1 - x * np.roll(x, 1)) / 2, x**2 == 1, order=1)
    assert result.upper_bound == pytest.approx(12.5 * (1 + np.cos(np.pi / 25)), rel=1e-6)


def test_sampled_equations_give_the_same_schur_complement():
    prog, (x, y) = sos.Program(), sos.variables("x y")
    w = prog.polynomial([x, y], 10)
    prog.add_sos(w, on=[x**2 <= 1, y**2 <= 1])
    prog.add_sos(w - 1, on=[x**2 + x * y + y**2 + x / 3 <= 0.8])
    prog.minimize(w.integrate({x: (-1, 1), y: (-1, 1)}))
    work, random = Work.start(), np.random.default_rng(0)
    whole = translated(
        prog._model().posed, Factors(AffineScaling({}, Chebyshev(("x", "y")))), work
    ).problem
    problem = presolve(whole, work).problem
    assert len(problem.samples) == 2
    cone, rhs = problem.cone, random.normal(size=problem.row_count)
    u, v = (
        cone.join([m @ m.mT for m in cone.split(random.normal(size=len(cone.classes)))])
        for _ in "uv"
    )
    first, second = (
        NormalEquations(own, work).factor(u, v)(rhs)
        for own in (problem, replace(problem, samples=()))
    )
    assert np.allclose(first, second, rtol=1e-6, atol=1e-9 * abs(second).max())


def test_classes_that_equations_share_are_corrected_for():
    random, pattern = np.random.default_rng(0), np.add.outer(np.arange(12), np.arange(12))
    local = 2 * np.eye(21, 23, 2)
    local[[0, 4, 9], :2] = random.normal(size=(3, 2))
    pairing = NearlyMomentPairing.of(pattern, sparse.csr_array(local))
    u, v = (m @ m.T for m in random.normal(size=(2, 12, 12)))
    expected = np.einsum(
        "iab,bc,jcd,da->ij", local[:, pattern], u, local[:, pattern], v, optimize=True
    )
    assert np.allclose(np.triu(pairing(u, v, Work.start())), np.triu(expected))


def test_a_schur_complement_that_cannot_be_factored_gives_way_to_qr(monkeypatch):
    def fail(*_):
        raise np.linalg.LinAlgError

    problem, value = planted(0, [12, 10], 100)
    monkeypatch.setattr(NormalEquations, "factor", fail)
    found = solve_nesterov_todd(problem, Accuracy(), Work.start())
    assert found.outcome is Outcome.OPTIMAL
    assert problem.cost_matrix @ found.point == pytest.approx(value, abs=1e-6, rel=1e-6)
