import numpy as np
import pytest

import sostools_py as sos
from sostools_py.gram import layout
from sostools_py.kernel import expansion
from sostools_py.runtime import memo
from sostools_py.runtime.work import Tally, record

x, y = sos.variables("x y")


@pytest.fixture(autouse=True)
def _empty_store():
    memo.forget()


def test_a_recalled_value_counts_as_the_work_that_made_it():
    calls = []

    @memo.compiled
    def doubled(values):
        calls.append(record(0.25))
        return 2 * values

    spent = []
    for _ in range(2):
        tally = Tally()
        assert doubled(np.arange(3)).tolist() == [0, 2, 4]
        spent.append(tally.spent)
    assert len(calls) == 1 and spent[0] == spent[1] >= 0.25


def test_arrays_with_the_same_bytes_are_told_apart():
    zeros = [np.zeros(4, np.int32), np.zeros((2, 2), np.int32), np.zeros(4, np.float32)]
    zeros += [np.zeros((3, 0)), np.zeros((2, 0)), np.array([2**70]), np.array([2**70 + 1])]
    assert len(set(map(memo.key_of, zeros))) == len(zeros)


def test_the_store_is_bounded_and_keeps_what_is_in_use():
    made = []

    def get(key, size=memo.LARGEST // 2):
        memo.recall(key, lambda: made.append(key) or np.zeros(size, np.int8))

    for key in range(30):
        get("often")
        get(key)
    for key in (0, "huge", "huge"):
        get(key, 2 * memo.LARGEST)
    assert [made.count(key) for key in ("often", 0, "huge")] == [1, 2, 2]
    assert memo._store.size <= memo.CAPACITY


def program(seed):
    """Few structures, which differ in a term, a constraint or the kind of a multiplier."""
    random, prog = np.random.default_rng(seed), sos.Program()
    a, b, c = random.integers(0, 2, 3) * random.uniform(0.5, 2, 3)
    t, target = prog.scalar(), x**4 + y**4 + a * x * y + b * x - y**2
    on = [
        [],
        [x**2 + c * y <= 1],
        [x**2 + c * y == 1],
        [c * x + y == 1],
        [sos.psd([[1, x + c], [x + c, 2 - y]])],
    ][seed % 5]
    prog.add_sos(target - t, on=on)
    prog.maximize(t)
    return prog


def outcome(seed):
    prog, tally = program(seed), Tally()
    solution = prog.solve()
    return solution.status, solution.value, solution.report, tally.spent


def test_no_answer_depends_on_what_was_solved_before():
    in_turn = [*map(outcome, range(25))]
    assert {status for status, *_ in in_turn} == {"optimal"}
    for seed in range(12, 25):
        memo.forget()
        assert outcome(seed) == in_turn[seed]


def test_a_sweep_is_compiled_once(monkeypatch):
    prog = sos.Program()
    level, t = prog.parameter("level"), prog.scalar()
    prog.add_sos(x + y - t, on=[x**2 + y**2 <= level**2])
    prog.maximize(t)
    prog.solve(parameters={level: 1})
    monkeypatch.setattr(layout, "choose_bases", None)
    monkeypatch.setattr(expansion, "upper_products", None)
    for value in (0.3, 2, 1e4):
        assert prog.solve(parameters={level: value}).value == pytest.approx(-value * 2**0.5, 1e-6)
