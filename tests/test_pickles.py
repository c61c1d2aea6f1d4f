"""Every public value can be copied, and sent to a process whose variables have other indices."""

import copy
import inspect
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
from specimens import differences, readings, specimens, summary, x
from test_reference import LISTED

import sostools_py as sos

CLASSES = {name: value for name, value in LISTED.items() if inspect.isclass(value)}
ELSEWHERE = """
import pickle, sys, sostools_py as sos
sos.variables("other y w x"), sos.operators("B A")
from specimens import summary
pickle.dump([summary(value) for value in pickle.load(sys.stdin.buffer)], sys.stdout.buffer)
"""


@pytest.fixture(scope="module")
def values(tmp_path_factory):
    return specimens(tmp_path_factory.mktemp("specimens"))


def test_every_public_class_arrives_in_another_process_and_says_the_same(values):
    sent = pickle.dumps(values)  # before anything that is computed on demand has been read
    path = f"import sys; sys.path[:0] = {[str(Path(__file__).parent), *sys.path]!r}"
    child = subprocess.run(
        [sys.executable, "-c", path + ELSEWHERE], input=sent, capture_output=True
    )
    assert child.returncode == 0, child.stderr.decode()
    for value, there in zip(values, pickle.loads(child.stdout), strict=True):
        here = summary(value)
        assert not differences(here, there), value
        assert not differences(here, summary(copy.deepcopy(value))), value
        pickle.dumps(value)

    reached = [part for value in values for _, part in readings(value)]
    kinds = {name: kind for name, kind in CLASSES.items() if not issubclass(kind, Exception)}
    assert not [n for n, kind in kinds.items() if not any(isinstance(p, kind) for p in reached)]


@pytest.mark.parametrize("kind", [k for k in CLASSES.values() if issubclass(k, Exception)])
def test_errors(kind):
    error = kind("the cause", 3, 4, " here") if kind is sos.ParseError else kind("the cause")
    for other in pickle.loads(pickle.dumps(error)), copy.deepcopy(error):
        assert type(other) is kind and str(other) == str(error)


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda v: pickle.loads(pickle.dumps(v))])
def test_a_copy_of_a_program_goes_its_own_way(copied):
    program = sos.Program()
    level = program.scalar()
    handle = program.add_sos(x**4 - 2 * x**2 - level)
    program.maximize(level)
    other = copied(program)
    other.add([(slack := other.scalar()) >= 2, level + slack <= 0])
    assert other.solve()[level] == pytest.approx(-2, abs=1e-6)
    assert other.solve().certificate(handle).verify()
    assert program.solve()[level] == pytest.approx(-1, abs=1e-6)
    with pytest.raises(sos.ForeignDecisionError):
        program.add(slack >= 0)
