"""The package as a guest in the user's process: their settings, Ctrl-C, and our errors."""

import ast
import signal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import flint
import highspy
import mpmath
import numpy as np
import pytest
from cvxopt import solvers

import sostools_py as sos
from sostools_py.runtime.precision import working_precision
from sostools_py.sdp.simplex import linear_program

x, y = sos.variables("x y")
SOURCES = {path: path.read_text("utf-8") for path in Path(sos.__file__).parent.rglob("*.py")}


def in_a_new_thread(function):
    """HiGHS has a pool of workers for each thread, so this one starts with none."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function).result()


def knapsack(threads):
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "presolve": "off", "threads": threads}.items():
        highs.setOptionValue(name, value)
    a, b = highs.addIntegral(0, 3), highs.addIntegral(0, 3)
    highs.addConstr(3 * a + 5 * b <= 14)
    highs.changeColsCost(2, np.arange(2, dtype=np.int32), np.array([-4.0, -7.0]))
    return highs


def our_vertex():
    return linear_program(np.array([1.0, 2.0]), [[1.0, 1.0]], (1, np.inf), (0, 5)).point.tolist()


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_highs_runs_with_the_users_threads_before_and_after_us(threads):
    def alternate():
        for _ in range(2):
            assert our_vertex() == [1, 0]
            assert (highs := knapsack(threads)).run() == highspy.HighsStatus.kOk
            assert highs.getObjectiveValue() == pytest.approx(-19)

    in_a_new_thread(alternate)


def test_a_callback_of_highs_may_call_us():
    highs, found = knapsack(1), []
    highs.cbMipImprovingSolution.subscribe(lambda _: found.append(our_vertex()))
    assert in_a_new_thread(highs.run) == highspy.HighsStatus.kOk and found[0] == [1, 0]


def test_settings_survive_calls_from_several_threads(monkeypatch):
    def settings():
        own = flint.ctx.prec, mpmath.mp.prec, np.geterr(), signal.getsignal(signal.SIGINT)
        return dict(solvers.options), list(warnings.filters), own

    def solve(k):
        with np.errstate(all="raise"):
            assert sos.prove(x**3 - x + k + 1 > 0, x >= -1)
            return sos.minimize(x + y, x**2 + y**2 <= 2 * (k + 1) ** 2, solver="cvxopt").value

    solve(0)  # a library may add a filter as it is imported
    monkeypatch.setitem(solvers.options, "maxiters", 1)
    with flint.ctx.workprec(7), ThreadPoolExecutor(3) as pool:
        before = settings()
        assert [*pool.map(solve, range(3))] == pytest.approx([-2, -4, -6])
        assert settings() == before


def test_a_precision_that_the_user_sets_meanwhile_is_kept():
    with flint.ctx.workprec(53):
        with working_precision(200):
            (user := threading.Thread(target=setattr, args=(flint.ctx, "prec", 99))).start()
            user.join()
        assert flint.ctx.prec == 99


def test_global_settings_and_highs_have_one_home_each():
    homes = {"workprec": [], "catch_warnings(": [], "linprog": [], "import highspy": ["simplex.py"]}
    for word, names in homes.items():
        assert [path.name for path, text in SOURCES.items() if word in text] == names


def test_every_late_import_of_a_library_holds_back_ctrl_c():
    for path, text in SOURCES.items():
        lines = text.splitlines()
        for k, line in enumerate(lines):
            is_import = line.startswith(" ") and line.lstrip().startswith(("import ", "from "))
            if is_import and " import " in f" {line}" and "sostools_py" not in line:
                outer = [n for n in ast.walk(ast.parse(text)) if _spans(n, k + 1)]
                is_late = any(isinstance(n, ast.FunctionDef) for n in outer)
                guards = [ast.unparse(n.items[0]) for n in outer if isinstance(n, ast.With)]
                assert not is_late or "uninterrupted()" in guards, (path, line)


def _spans(node, line):
    return isinstance(node, ast.stmt) and node.lineno <= line <= node.end_lineno


INTERRUPTED = """
import signal, sys
import sostools_py as sos

class Interrupt:
    places = {"numpy.linalg", "scipy.sparse._csr", "scipy.linalg._basic"}

    def find_spec(self, name, *_):
        if name in self.places:
            self.places.remove(name)
            signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Interrupt())
for interruptions in range(4):
    try:
        v = sos.variables("v", 5)
        result = sos.minimize(sum(v[i] ** 4 - 2 * v[i] * v[i - 1] for i in range(5)))
        break
    except KeyboardInterrupt:
        pass
assert interruptions and abs(result.value + 5) < 1e-6 and "matplotlib" not in sys.modules
"""


def test_ctrl_c_while_libraries_load():
    child = subprocess.run([sys.executable, "-c", INTERRUPTED], capture_output=True, text=True)
    assert child.returncode == 0, child.stderr


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sos.minimize(x**2, exact=np.ones(2)), "exact must be True or False"),
        (lambda: sos.bisection(None, 0, 1), "attempt must be .*a function"),
        (lambda: sos.alternation([3], 1, float), "each entry is a function"),
        (lambda: sos.Program().scalar([]), "name must be text or None"),
        (lambda: sos.sin(x).subs([1]), "replacements must be a dictionary"),
        (lambda: sos.prove(x**2 >= 0).certificate.save(None), "path must be text or a path"),
        (lambda: (x * y).evaluate([10**400, 1]), "range of floating point"),
    ],
)
def test_a_wrong_argument_is_named(call, message):
    with pytest.raises(sos.InputError, match=message):
        call()


def test_an_error_in_the_users_own_function_is_not_disguised():
    with pytest.raises(TypeError, match="has no len"):
        sos.bisection(len, 0, 1)
