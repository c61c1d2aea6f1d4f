import random
import re
import shutil
import subprocess
from fractions import Fraction

import numpy as np
import picos
import pytest
from scipy.io import loadmat

import sostools_py as sos
from sostools_py.cli import main

x, y = sos.variables("x y")
DISC = [x**2 + y**2 <= 2]
PROGRAMS = {
    "lower bound": (lambda: sos.relaxation(x + y + 5, DISC), 3),
    "upper bound": (lambda: sos.relaxation(x + y + 5, DISC, 2, sense="maximize"), 7),
    "equality": (lambda: sos.relaxation(x * y - 3, [x**2 + y**2 == 2, x >= 0], 2), -4),
    "no freedom": (lambda: sos.relaxation((x - 2) ** 2 + 1), 1),
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_sdpa_files_keep_the_value(name, tmp_path):
    build, value = PROGRAMS[name]
    sos.write_sdpa(build(), tmp_path / "p.dat-s")
    assert sos.read_problem(tmp_path / "p.dat-s").solve().value == pytest.approx(value, abs=1e-6)
    if shutil.which("csdp") is None:
        pytest.skip("CSDP is not installed")
    output = subprocess.run(
        ["csdp", "p.dat-s"], cwd=tmp_path, capture_output=True, text=True
    ).stdout
    assert float(re.search(r"Primal objective value: (\S+)", output)[1]) == pytest.approx(
        value, abs=1e-5
    )


def test_a_compact_file_of_a_minimizing_program_has_the_negative_value(tmp_path):
    sos.write_sdpa(PROGRAMS["upper bound"][0](), tmp_path / "p.dat-s", compact=True)
    assert sos.read_problem(tmp_path / "p.dat-s").solve().value == pytest.approx(-7, abs=1e-6)


def test_programs_without_an_optimum(tmp_path):
    """The program is the file's dual, so the two outcomes change places."""
    free = sos.Program()
    free.add_sos(x**2 + 1)
    free.maximize(free.scalar())
    for program, status in ((sos.relaxation(x**3), "unbounded"), (free, "infeasible")):
        sos.write_sdpa(program, tmp_path / "p.dat-s")
        assert sos.read_problem(tmp_path / "p.dat-s").solve().status == status


@pytest.mark.parametrize("name", PROGRAMS)
def test_sedumi_files_solved_by_cvxopt(name, tmp_path):
    build, value = PROGRAMS[name]
    sos.write_sedumi(build(), tmp_path / "p.mat")
    data = loadmat(tmp_path / "p.mat")
    cone, model = data["K"][0, 0], picos.Problem()
    parts = [picos.RealVariable("l", int(cone["l"].item()), lower=0)]
    for k, size in enumerate(cone["s"].ravel()):
        block = picos.SymmetricVariable(f"s{k}", int(size))
        model.add_constraint(block >> 0)
        parts.append(block.vec)
    point = picos.block([[part] for part in parts])
    model.add_constraint(
        picos.Constant(data["A"].toarray().tolist()) * point == data["b"].ravel().tolist()
    )
    model.minimize = picos.Constant(data["c"].ravel().tolist()).T * point
    model.solve(solver="cvxopt")
    assert data["objective_sign"].item() * model.value == pytest.approx(value, abs=1e-5)


@pytest.mark.parametrize("name", ["p.txt", "p.json"])
@pytest.mark.parametrize("seed", range(10))
def test_problems_read_back_exactly(name, seed, tmp_path):
    source, names = random.Random(seed), ("min", "λ", "E")

    def polynomial():
        values = [
            Fraction(source.randint(-(10**25), 10**25), 2 ** source.randint(0, 70))
            for _ in range(10)
        ]
        return sos.monomials(names, 2) @ np.array(values) + sos.variables("min") ** 3

    constraints = [polynomial() >= 0, polynomial() == 0]
    problem = sos.Problem(polynomial(), constraints, names, source.choice(["minimize", "maximize"]))
    sos.write_problem(problem, tmp_path / name)
    assert repr(sos.read_problem(tmp_path / name)) == repr(problem)


def test_what_only_text_can_hold(tmp_path):
    for problem in (
        sos.Problem(x / (1 + y**2), [sos.psd([[x, 1], [1, y]])], ("x", "y")),
        sos.Problem(None, [x != 0, y > 0], ("x", "y"), claim=x**2 * y > 0),
    ):
        sos.write_problem(problem, tmp_path / "p.txt")
        assert repr(sos.read_problem(tmp_path / "p.txt")) == repr(problem)
        with pytest.raises(sos.FormatError, match="text file"):
            sos.write_problem(problem, tmp_path / "p.json")
    assert not (tmp_path / "p.json").exists()


def test_fractions_in_poema(tmp_path):
    with pytest.warns(UserWarning, match="rounded"):
        sos.write_problem(sos.Problem("x/3", ["x >= 1/3"]), tmp_path / "p.json")
    assert repr(sos.read_problem(tmp_path / "p.json").constraints) == repr([3 * x >= 1])


def test_convert(tmp_path):
    names = [str(tmp_path / name) for name in ("p.txt", "p.json", "p.dat-s")]
    (tmp_path / "p.txt").write_text("minimize x + y\nx^2 + y^2 <= 2\n")
    assert main(["convert", *names[:2]]) == main(["convert", *names[1:]]) == 0
    assert sos.read_problem(names[2]).solve().value == pytest.approx(-2, abs=1e-6)
