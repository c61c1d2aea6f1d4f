import numpy as np
import pytest
from scipy import sparse
from truth import assert_numerical, coercive_polynomial, random_polynomial

import sostools_py as sos
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.local.search import Search
from sostools_py.optimization.sparse_stages import sparse_variants
from sostools_py.runtime.work import Work
from sostools_py.sdp import choice, polish, solve
from sostools_py.sdp.cone import Cone
from sostools_py.sdp.problem import Accuracy, ConicProblem
from sostools_py.sdp.splitting import guided
from sostools_py.search.descents import Descender


@pytest.fixture
def without_interior(monkeypatch):
    """As if the Schur complement did not fit."""
    monkeypatch.setattr(solve, "solve_smaller_side", None)
    monkeypatch.setattr(choice, "SMALL", 0)
    monkeypatch.setattr(choice, "fits", lambda _: False)


def constrained_problem(seed):
    v = sos.variables("v", 4)
    return random_polynomial(np.random.default_rng(seed), v, 4), [v @ v <= 1, v[0] >= -0.25]


@pytest.mark.parametrize("seed", range(4))
def test_a_guess_is_certified(seed, request):
    f = coercive_polynomial(np.random.default_rng(seed), 6, 4, 1000)
    expected = sos.minimize(f, solver="interior")
    request.getfixturevalue("without_interior")
    result = sos.minimize(f)
    assert (result.status, result.complete) == ("optimal", True)
    assert result.lower_bound == pytest.approx(expected.lower_bound, rel=1e-6)
    assert result.certificate.verify()


@pytest.mark.parametrize("seed", range(3))
def test_a_guess_with_active_constraints(seed, request):
    expected = sos.minimize(*constrained_problem(seed), order=2, solver="interior")
    request.getfixturevalue("without_interior")
    result = sos.minimize(*constrained_problem(seed), order=2)
    assert result.status == expected.status
    assert result.lower_bound == pytest.approx(expected.lower_bound, rel=1e-5)
    assert_numerical(result.certificate)


def test_the_note_says_when_memory_rules_the_interior_point_method_out(without_interior):
    cone = Cone.of([np.add.outer(range(2), range(2))])
    corners = sparse.csr_array([[1.0, 0, 0], [0, 0, 1]])
    problem = ConicProblem.without_free(cone, corners, np.ones(2), np.array([0.0, 1, 0]))
    found = solve.solve_conic(problem, "auto", Accuracy(), Work.start()).solution
    assert problem.cost_matrix @ found.point == pytest.approx(-2, abs=1e-4)
    assert "free memory" in found.note


def test_a_guess_with_several_minimizers(without_interior):
    result = sos.minimize("x^4 + y^4 + z^4 - 4x*y*z + x + y + z", symmetry=False)
    assert (result.status, len(result.points), result.complete) == ("optimal", 3, True)


def test_a_wrong_guess_is_never_certified(without_interior, monkeypatch):
    """The local search is held at the worse of two local minima."""
    worse = np.array([[max(np.roots([4, 0, -4, 0.01]).real)]])
    monkeypatch.setattr(Descender, "descend_from", lambda self, *_: self.incumbent.offer(worse))
    monkeypatch.setattr(Search, "regular_minimizers", lambda *_: None)
    result = sos.minimize("x^4 - 2x^2 + x/100", order=2)
    assert result.status == "bound"
    assert result.lower_bound <= -1.01


def test_splitting_alone_gives_checked_answers():
    v = sos.variables("v", 4)
    prog = sos.Program()
    gamma = prog.scalar()
    constraint = prog.add_sos(coercive_polynomial(np.random.default_rng(0), 4, 4, 2) - gamma)
    prog.maximize(gamma)
    solution, expected = prog.solve("splitting"), prog.solve("interior")
    assert solution.is_feasible
    assert expected.value - 1e-3 <= solution.value <= expected.value + 1e-7
    assert_numerical(solution.certificate(constraint))
    assert sos.decompose((v @ v + 1) ** 2 + v[0] ** 3, solver="splitting").status == "sos"
    assert sos.decompose(v[0] ** 4 - 3 * v[0] ** 2 + v[0] + 1, solver="splitting").status != "sos"


def test_a_hopeless_guess_is_given_up_early(without_interior, monkeypatch):
    worse, reviews = np.array([[max(np.roots([4, 0, -4, 1]).real)]]), []
    advance = guided._FaceSearch.advance
    monkeypatch.setattr(Descender, "descend_from", lambda self, *_: self.incumbent.offer(worse))
    monkeypatch.setattr(Search, "regular_minimizers", lambda *_: None)
    monkeypatch.setattr(
        guided._FaceSearch, "advance", lambda *given: reviews.append(1) or advance(*given)
    )
    assert sos.minimize("x^4 - 2x^2 + x", order=2).status == "bound"
    assert 0 < len(reviews) < sum(count for _, count in guided.FLOORS) / 2


def test_unequal_triangles_need_no_factorization(monkeypatch):
    """Single precision leaves them so, in problems whose Schur complement cannot be held."""
    monkeypatch.setattr(polish, "NormalEquations", None)
    hankel, gram = np.add.outer(range(3), range(3)), np.eye(3) + 1
    problem = ConicProblem.without_free(
        Cone.of([hankel]),
        sparse.eye_array(5, format="csr"),
        np.bincount(hankel.ravel(), gram.ravel()),
        np.zeros(5),
    )
    skew = 1e-10 * np.sign(np.subtract.outer(range(3), range(3)))
    point, _ = polish.polish(problem, (gram + skew).ravel(), Work.start())
    assert point == pytest.approx(gram.ravel(), abs=1e-14)


def test_a_dense_cubic_part_is_not_taken_for_term_sparsity():
    """In 40 variables its terms are under a tenth of the quartic monomials."""
    v = sos.variables("v", 40)
    names, quartic = tuple(v.variables), (v**4).sum()

    def first(f):
        return next(sparse_variants(f, SemialgebraicSet(), names, 4))

    assert not first(quartic + sos.monomials(v, 3).sum())
    assert first(quartic + sos.monomials(v, 2).sum()).terms
