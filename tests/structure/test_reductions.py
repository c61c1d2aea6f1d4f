"""Each reduction against the unreduced problem."""

import itertools

import numpy as np
import pytest
from truth import SYMMETRIC_QUARTIC, assert_exact, assert_numerical, random_polynomial

import sostools_py as sos
from sostools_py.structure.automorphisms import find_permutations
from sostools_py.structure.chordal import chordal_cliques

x, y, z = sos.variables("x y z")
TURN = np.array([[-1, -(3**0.5)], [3**0.5, -1]]) / 2
GROUPS = {
    "symmetric": [np.eye(4)[[1, 0, 2, 3]], np.eye(4)[[1, 2, 3, 0]]],
    "cyclic": [np.eye(5)[[1, 2, 3, 4, 0]]],
    "dihedral": [np.eye(5)[[1, 2, 3, 4, 0]], np.eye(5)[::-1]],
    "quaternion": [
        np.array([[0, -1, 0, 0], [1, 0, 0, 0], [0, 0, 0, -1], [0, 0, 1, 0]]),
        np.array([[0, 0, -1, 0], [0, 0, 0, 1], [1, 0, 0, 0], [0, -1, 0, 0]]),
    ],
    "rotations": [TURN],
    "triangle": [TURN, np.diag([1, -1])],
}


def elements(generators):
    found = {}
    fresh = [np.eye(len(generators[0]))]
    while fresh:
        g = fresh.pop()
        if found.setdefault((g.round(6) + 0.0).tobytes(), g) is g:
            fresh += [g @ h for h in generators]
    return list(found.values())


def invariant_problem(name, seed):
    """An objective, constraints that the group permutes, and the variables in a random order."""
    random, group = np.random.default_rng(seed), elements(GROUPS[name])
    v = sos.variables("v", len(group[0]))[random.permutation(len(group[0]))]
    p = random_polynomial(random, v, 4 if seed % 2 else 3)
    f = sum(p.subs(dict(zip(v, g @ v, strict=True))) for g in group) / len(group)
    if not seed % 2:
        return f + (v @ v) ** 2, [], v
    walls = {(g[0].round(9) + 0.0).tobytes(): g[0] @ v <= 0.75 for g in group}
    return f, [v @ v <= 1, *walls.values()], v


@pytest.mark.parametrize("name", GROUPS)
@pytest.mark.parametrize("seed", range(4))
def test_symmetry_keeps_the_value(name, seed):
    f, constraints, v = invariant_problem(name, seed)
    plain = sos.minimize(f, constraints, v, order=2, symmetry=False)
    choices = [GROUPS[name]] + [True] * (name in ("symmetric", "cyclic", "dihedral"))
    for symmetry in choices:
        reduced = sos.minimize(f, constraints, v, order=2, symmetry=symmetry)
        assert reduced.lower_bound == pytest.approx(plain.lower_bound, rel=1e-6, abs=1e-6)
        assert reduced.upper_bound == pytest.approx(plain.upper_bound, rel=1e-6, abs=1e-6)
        assert "\nsymmetry" in reduced.report
        assert max(reduced.blocks) < max(plain.blocks)
        assert reduced.certificate.verify()


def test_sixteen_variables_without_a_hint():
    v = sos.variables("v", 16)
    p1, p2 = v.sum(), v @ v
    f = (v**4).sum() + p1**4 / 1000 + p1**2 * p2 / 100 - p1**3 / 50 + (v**3).sum() / 4 + p2 - 3 * p1
    result = sos.minimize(f)
    assert (result.status, max(result.blocks)) == ("optimal", 4)
    assert "dense: blocks 153" in result.report
    t = sos.variables("t")
    assert result.upper_bound == pytest.approx(sos.minimize(f.subs(dict.fromkeys(v, t))).value)


def test_symmetric_quartic_is_reduced_and_exact():
    result = sos.minimize(SYMMETRIC_QUARTIC, exact=True)
    assert (result.blocks, len(result.points)) == ([4, 3], 3)
    assert_exact(result.certificate)


def test_a_program_whose_decisions_are_permuted():
    v = sos.variables("v", 4)
    field = -v - v**3 + np.roll(v, 1) * np.roll(v, 2)
    prog = sos.Program()
    lyapunov = prog.polynomial(v, 2, 2)
    constraints = [prog.add_sos(lyapunov - v @ v), prog.add_sos(-lyapunov.gradient(v) @ field)]
    prog.minimize(np.trace(lyapunov.hessian(v)))
    reduced, plain = prog.solve(symmetry=[[1, 2, 3, 0]]), prog.solve(symmetry=False)
    assert reduced.value == pytest.approx(plain.value, abs=1e-5)
    assert max(reduced.blocks) < max(plain.blocks)
    assert max(prog.solve().blocks) == max(reduced.blocks)
    for constraint in constraints:
        assert_numerical(reduced.certificate(constraint))


@pytest.mark.parametrize(
    ("symmetry", "cause"),
    [
        ([{x: y, y: x}], "not a symmetry: it changes"),
        ([{x: -x}], "inequalities"),
        ([[[1, 1], [0, 1]]], "not orthogonal"),
        ([[0, 0]], "not a permutation"),
        ([[0, 1, 2]], "does not match"),
        ("yes", "list of generators"),
    ],
)
def test_wrong_generators(symmetry, cause):
    with pytest.raises(sos.InputError, match=cause):
        sos.minimize(x**4 + 2 * y**4, [x + y >= 0], symmetry=symmetry)


@pytest.mark.parametrize("seed", range(10))
def test_automorphisms_of_graphs_against_enumeration(seed):
    v = sos.variables("v", 6)
    pairs = list(itertools.combinations(range(6), 2))
    edges = {pairs[k] for k in np.random.default_rng(seed).choice(15, 3 + seed, replace=False)}
    if not seed:  # two triangles: every vertex looks alike
        edges = {(0, 1), (1, 2), (0, 2), (3, 4), (4, 5), (3, 5)}
    count = sum(
        {tuple(sorted((p[i], p[j]))) for i, j in edges} == edges
        for p in itertools.permutations(range(6))
    )
    p = sum(v[i] * v[j] for i, j in edges)
    found = find_permutations(
        [p], [1], v.variables, lambda images: p.subs(dict(zip(v, v[images], strict=True))) == p
    )
    assert len(elements([np.eye(6), *(np.eye(6)[images] for images in found)])) == count


@pytest.mark.parametrize("seed", range(5))
def test_cliques_cover_the_graph_with_running_intersection(seed):
    edges = np.random.default_rng(seed).integers(0, 25, (35, 2)).tolist()
    cliques = [set(clique) for clique in chordal_cliques(25, edges)]
    assert all(any(set(edge) <= clique for clique in cliques) for edge in edges)
    assert not any(a <= b for a, b in itertools.permutations(cliques, 2))
    for k in range(1, len(cliques)):
        assert any(cliques[k] & set().union(*cliques[:k]) <= earlier for earlier in cliques[:k])


@pytest.mark.parametrize("seed", range(5))
def test_sparse_bounds_never_exceed_the_dense_one(seed):
    random, v = np.random.default_rng(seed), sos.variables("v", 5)
    c = random.integers(-4, 5, (4, 3))
    f = sum(c[k] @ np.array([v[k] * v[k + 1], v[k] ** 2 * v[k + 1], v[k] ** 3]) for k in range(4))
    f += (v**4).sum()
    constraints = [v[0] ** 2 + v[1] ** 2 <= 1, v[3] * v[4] == 0.25][: seed % 3]

    def bound(**options):
        result = sos.minimize(f, constraints, order=2, **options)
        assert result.certificate is None or result.certificate.verify()
        return result.lower_bound

    dense = bound()
    for sparsity in ("correlative", "term", "chordal", "both", sos.Sparsity(True, "minimal")):
        assert -np.inf < bound(sparsity=sparsity) <= dense + 1e-6 * max(1, abs(dense))
    assert bound(sparsity=sos.Sparsity(terms="block", steps=9)) == pytest.approx(dense, rel=1e-6)
    assert bound(cone="dsos") - 1e-6 <= bound(cone="sdsos") <= dense + 1e-6


def test_a_long_chain_is_solved_by_cliques():
    v = sos.variables("v", 120)
    f = sum(100 * (b - a**2) ** 2 + (1 - b) ** 2 for a, b in itertools.pairwise(v))
    result = sos.minimize(f, [v[0] >= 0])
    assert result.status == "optimal"
    assert max(result.blocks) <= 6
    assert "cliques" in result.relaxation
    assert result.points == pytest.approx(np.ones((1, 120)), abs=1e-5)


def test_a_chain_of_sparse_squares_gets_a_block_for_each():
    """Broyden's tridiagonal equations have a root, though the moments' mean is far from it."""
    v = [0, *sos.variables("v", 90), 0]
    rows = [(3 - 2 * b) * b - a - 2 * c + 1 for a, b, c in zip(v, v[1:], v[2:], strict=False)]
    result = sos.minimize(sum(row**2 for row in rows))
    assert result.status == "optimal"
    assert max(result.blocks) == 5
    assert len(result.blocks) <= len(rows)
    assert max(abs(row.evaluate(result.points[0], v[1:-1])) for row in rows) < 1e-4


def test_minimal_bases_take_in_the_factors_of_every_term():
    """No square among the terms shows that x y is needed."""
    result = sos.minimize(x**4 + y**4 + x**3 * y + 1, sparsity=sos.Sparsity(terms="minimal"))
    assert result.lower_bound == pytest.approx(1, abs=1e-6)


def test_whole_cliques_follow_where_minimal_bases_leave_a_gap():
    v = sos.variables("v", 130)
    f = sum(a**4 + b**4 + a**3 * b - 2 * a * b**2 + a for a, b in itertools.pairwise(v))
    result = sos.minimize(f)
    assert result.status == "optimal"
    first, last = result.history
    assert first.bound < last.bound - 1


def test_sparse_program_and_exact_certificate():
    v = sos.variables("v", 8)
    prog = sos.Program()
    gamma = prog.scalar()
    f = sum(a**4 + b**4 - a * b + a for a, b in itertools.pairwise(v))
    constraint = prog.add_sos(f - gamma, sparsity="correlative")
    prog.maximize(gamma)
    solution = prog.solve(exact=True)
    assert solution.blocks == [6] * 7
    assert float(solution.value) == pytest.approx(sos.minimize(f).value, rel=2e-6)
    assert_exact(solution.certificate(constraint))


def test_diagonal_dominance_against_its_definition():
    matrix = np.array([[4, 1, -2], [1, 9, 3], [-2, 3, 5]])
    off = abs(matrix - np.diag(matrix.diagonal()))
    expected = {
        "dsos": (matrix.diagonal() - off.sum(axis=1)).min(),
        "sdsos": np.linalg.eigvalsh(np.diag(matrix.diagonal()) - off)[0],
        "sos": np.linalg.eigvalsh(matrix)[0],
    }
    v = np.array([x, y, z])
    for cone, value in expected.items():
        prog = sos.Program()
        t = prog.scalar()
        prog.add_sos(v @ matrix @ v - t * (v @ v), cone=cone)
        prog.maximize(t)
        solution = prog.solve()
        assert solution.value == pytest.approx(value, abs=1e-6)
        assert max(solution.blocks) == {"dsos": 1, "sdsos": 2, "sos": 3}[cone]


@pytest.mark.parametrize("n", [8, 17, 30])
@pytest.mark.parametrize("form", ["ends", "quadratic", "by hand"])
def test_chebyshev_extremal_problem(n, form):
    prog = sos.Program()
    gamma = prog.scalar()
    p = gamma * x**n + prog.polynomial([x], n - 1)
    for side in (1 - p, 1 + p):
        if form == "by hand":
            prog.add_sos(side - prog.sos_polynomial([x], n + n % 2 - 2) * (1 - x**2))
        else:
            prog.add_sos(side, on="-1 <= x <= 1" if form == "ends" else [x**2 <= 1])
    prog.maximize(gamma)
    solution = prog.solve()
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(2 ** (n - 1), rel=1e-6)
    assert solution[p.subs({x: 0.5})] == pytest.approx(np.cos(n * np.pi / 3), abs=1e-4)


def test_minimizing_at_high_degree_on_a_box():
    previous, current = 1, x
    for _ in range(27):
        previous, current = current, 2 * x * current - previous
    result = sos.minimize(current + x / 10, "-1 <= x <= 1", exact=True)
    grid = np.linspace(0, np.pi, 2_000_001)
    assert result.status == "optimal"
    assert result.value == pytest.approx((np.cos(28 * grid) + np.cos(grid) / 10).min(), abs=1e-8)
    assert "Chebyshev" in result.report
    assert result.certificate.is_exact
    assert result.certificate.verify()


def test_both_bases_give_the_same_bound_and_moments():
    f, box = random_polynomial(np.random.default_rng(3), [x, y], 4), ["0 <= x <= 3", "y^2 <= 2"]
    powers, chebyshev = (sos.minimize(f, box, order=3, basis=b) for b in ("monomial", "chebyshev"))
    assert chebyshev.lower_bound == pytest.approx(powers.lower_bound, rel=1e-6)
    assert chebyshev.moments[x**2 * y] == pytest.approx(powers.moments[x**2 * y], abs=1e-3)
    assert_numerical(chebyshev.certificate, 1e-7)


def test_exchanging_only_polynomials_is_no_permutation():
    v = sos.variables("v", 3)
    p = v[0] * v[1] ** 2 + v[1] * v[2] ** 2 + v[2] * v[0] ** 2
    found = find_permutations(
        [p, p],
        [1, 1],
        v.variables,
        lambda images: p.subs(dict(zip(v, v[images], strict=True))) == p,
    )
    assert [images.tolist() for images in found] in ([[1, 2, 0]], [[2, 0, 1]])
