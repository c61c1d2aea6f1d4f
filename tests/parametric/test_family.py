import concurrent.futures
import json
import multiprocessing
import os
import shutil
import signal
import subprocess
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from gposolver import ROWS, example
from truth import assert_numerical, assert_same_points

import sostools_py as sos
from sostools_py.gram import layout

x, y, a, b = sos.variables("x y a b")
SAMPLE = Path(__file__).parents[1] / "samples" / "family_v1.json"
ANSWERS = {
    1: (-2, [(1, 2), (2, 2), (2, 3)]),
    2: (-4, [(0, 2), (0, -2)]),
    3: (-0.2 * 0.4 - (0.96 * 0.84) ** 0.5, [(-0.2, -0.2 * 0.4 - (0.96 * 0.84) ** 0.5, 0.4)]),
    4: (11.844101, [(0.271539, -0.145), (-0.271539, -0.145)]),
}


@pytest.mark.parametrize("number", ANSWERS)
def test_examples(number, monkeypatch):
    family, values = example(number)
    family.solve(*values)
    monkeypatch.setattr(layout, "assemble", None)  # a later instance is not assembled again
    result = family.solve(*values)
    assert result.status == "optimal"
    assert result.lower_bound == pytest.approx(ANSWERS[number][0], rel=1e-6)
    assert_same_points(result.points, ANSWERS[number][1], 1e-4)
    assert_numerical(result.certificate, 1e-7)


@pytest.mark.parametrize("values", [(0, 0), (1, 0), (0, 1), (1e4, 1e-3), (-3, 2)])
@pytest.mark.parametrize(
    "constraints", [[], [a * x**2 + b * y**2 == 1], [b * x >= a, b * x >= a, x * y * a == 0]]
)
def test_every_parameter_value_agrees_with_minimize(values, constraints):
    family = sos.Family(x**4 + y**4 + a * x**3 + b * x * y - y**2, constraints, [a, b])
    result, expected = family.solve(values), sos.minimize(*family.instance(values), [x, y])
    assert result.status == expected.status
    assert result.lower_bound == pytest.approx(expected.lower_bound, rel=2e-6, abs=2e-6)


def test_the_trace_picks_the_smallest_solution():
    result = sos.Family(subject_to=[(x - a) * (x - b) == 0], parameters=[a, b]).solve(
        {a: 3, "b": -2}
    )
    assert_same_points(result.points, [(-2,)])


def test_rows_are_summed():
    rows = np.random.default_rng(0).normal(size=(20_000, 2))
    result = sos.Family((a * x - b) ** 2, residual_parameters=[a, b]).solve(residuals=rows)
    assert result.points[0, 0] == pytest.approx(np.linalg.lstsq(rows[:, :1], rows[:, 1])[0][0])


def test_files(tmp_path):
    example(4)[0].save(tmp_path / "family.json")
    for path in (tmp_path / "family.json", SAMPLE):
        family = sos.Family.load(path)
        assert family.solve([1, 2, 3, 4], ROWS).lower_bound == pytest.approx(11.844101, rel=1e-6)
        family.save(tmp_path / "again.json")
        assert (tmp_path / "again.json").read_text() == path.read_text()
    text = SAMPLE.read_text()
    for damaged, cause in [
        (text[:200], "not complete"),
        (text.replace('"version": 1', '"version": 3'), "newer"),
        (text.replace('"residual"', '"rest"'), "damaged"),
        (text.replace('"=="', '"~"'), "damaged"),
        ("[]", "not a family"),
    ]:
        (tmp_path / "bad.json").write_text(damaged)
        with pytest.raises(sos.FormatError, match=cause):
            sos.Family.load(tmp_path / "bad.json")


@pytest.mark.parametrize(
    ("parameters", "rows", "cause"),
    [
        ([1, 2, 3], ROWS, "a4 is missing"),
        ({"a1": 1, "a2": 2, "a4": 4}, ROWS, "a3 is missing"),
        ([1, np.nan, 3, 4], ROWS, "a2 is NaN"),
        ([1, 2, 3, 4], [[1, 2, 3, 4], [1, 2, np.nan, 4]], "b3 in row 1 is NaN"),
        ([1, 2, 3, 4], [[1, 2, 3, 4], [1, 2, 3]], "b4 is missing in row 1"),
        ([1, 2, 3, 4], [[1, 2, 3, 4, 5]], "too many values in row 0"),
        ([1, 2, 3, 4], None, "rows of b1"),
        ([1, 2, 3, "4"], ROWS, "a4 is '4'"),
    ],
)
def test_bad_values_are_named(parameters, rows, cause):
    with pytest.raises(sos.InputError, match=cause):
        example(4)[0].solve(parameters, rows)


def shifted_family():
    return sos.Family((x - a) ** 4 + (x - a) ** 2 + a, parameters=[a])


def assert_in_order(results, count):
    assert [result.status for result in results] == ["optimal"] * count
    assert [result.points[0, 0] for result in results] == pytest.approx(
        list(range(count)), abs=1e-4
    )
    assert results[-1].certificate.verify()


@pytest.mark.parametrize("kind", ["here", "threads", "processes"])
def test_solve_many(kind):
    executor = {
        "here": lambda: None,
        "threads": lambda: concurrent.futures.ThreadPoolExecutor(2),
        "processes": lambda: concurrent.futures.ProcessPoolExecutor(
            2, multiprocessing.get_context("spawn")
        ),
    }[kind]()
    instances = [[k] for k in range(40)]
    results = shifted_family().solve_many([*instances[:7], [np.nan], *instances[7:]], executor)
    failed = results.pop(7)
    assert (failed.status, "a is NaN" in failed.message) == ("unknown", True)
    assert_in_order(results, 40)
    if executor:
        executor.shutdown()


def test_dask_loses_nothing_when_a_worker_dies():
    from distributed import Client, LocalCluster

    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**settings) as cluster, Client(cluster) as client:
        address, victim = next(iter(client.run(os.getpid).items()))
        killed = threading.Event()

        def kill_midway():
            for _ in range(6000):
                worker = cluster.scheduler.workers[address]
                if len(worker.has_what) > 2 and worker.processing:
                    os.kill(victim, signal.SIGKILL)
                    killed.set()
                    return
                time.sleep(0.01)

        threading.Thread(target=kill_midway, daemon=True).start()
        results = shifted_family().solve_many([[k] for k in range(100)], client)
        assert killed.is_set()
    assert_in_order(results, 100)


HEADERS = (Path("/usr/include/csdp/declarations.h"), Path("/usr/include/eigen3"))


@pytest.mark.skipif(
    not os.environ.get("REQUIRE_CPP")
    and not (shutil.which("cmake") and all(map(Path.exists, HEADERS))),
    reason="the C++ export needs cmake, g++, libeigen3-dev and libsdp-dev",
)
def test_cpp_export_agrees_with_python(tmp_path):
    def solver_for(family):
        family.export_cpp(tmp_path / "new")
        (tmp_path / "source").mkdir(exist_ok=True)
        for path in (tmp_path / "new").iterdir():  # unchanged files need not be compiled again
            old = tmp_path / "source" / path.name
            if not old.exists() or old.read_bytes() != path.read_bytes():
                shutil.copy(path, old)
        for command in (
            ["-S", "source", "-B", "build", "-DCMAKE_BUILD_TYPE=None"],
            ["--build", "build", "-j", "2"],
        ):
            subprocess.run(["cmake", *command], cwd=tmp_path, check=True)

        def solve(parameters, rows=None):
            line = " ".join(map(str, [*parameters, *np.ravel(rows or [])]))
            program = tmp_path / "build" / "solve_instance"
            return json.loads(
                subprocess.run(program, input=line + "\n", capture_output=True, text=True).stdout
            )

        return solve

    for number, (value, points) in ANSWERS.items():
        family, values = example(number)
        solve = solver_for(family)
        answer = solve(*values)
        assert answer["outcome"] in (
            ["SUCCESS_GLOPT"] if number != 3 else ["SUCCESS", "SUCCESS_GLOPT"]
        )
        assert answer["lower_bound"] == pytest.approx(value, rel=1e-6)
        assert_same_points(np.array(answer["points"]), points, 1e-4)
    for seed in range(10):
        random = np.random.default_rng(seed)
        values = random.uniform(0.5, 3, 4).tolist(), random.normal(size=(5, 4)).tolist()
        answer, expected = solve(*values), family.solve(*values)
        assert answer["lower_bound"] == pytest.approx(expected.lower_bound, rel=2e-6)
        assert_same_points(np.array(answer["points"]), expected.points, 1e-4)
    assert solve([1, 2, 0, 0], ROWS)["outcome"] == "INFEASIBLE_SDP"
    assert "b2 in row 1" in solve([1, 2, 3, 4], [[1] * 4, [1, np.nan, 1, 1]])["error"]

    keyword, greek = sos.variables("int α")
    solve = solver_for(sos.Family(greek * keyword**2, [keyword**2 >= 1], [greek], order=1))
    assert solve([-1])["outcome"] == "UNBOUNDED_SOLUTION"
    assert "α" in solve([])["error"]
    assert (
        solver_for(sos.Family(x * y + a, [x**2 == 1, y**2 == 1], [a], order=1))([0])["outcome"]
        == "SUCCESS"
    )
    triangle = sos.Family(x * y + y * b + b * x, [x**2 == 1, y**2 == 1, b**2 == 1], order=1)
    assert solver_for(triangle)([])["outcome"] == "INCOMPLETE_BASIS"
