import itertools
import math
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import sostools_py as sos
from sostools_py.runtime.work import OutOfTime, Tally, Work, charge, record


def test_a_share_is_spent_by_charges_and_not_by_time(monkeypatch):
    work = Work.start().share(1.0)
    monkeypatch.setattr(time, "monotonic", lambda: 1e12)
    record(0.75)
    assert work.remaining == pytest.approx(0.25) and work.part(0.2).remaining == pytest.approx(0.05)
    with pytest.raises(OutOfTime):
        work.charge(0.5)
    with work.enforced(), pytest.raises(OutOfTime):
        charge(0.5)
    record(0.5)
    assert work.is_spent and not work.with_overtime(1.0).is_spent


def test_a_call_within_a_call_counts_against_it():
    outer = Work.start().share(1.0)
    with outer.lent() as time_limit:
        inner = Work.start(time_limit)
        assert time_limit is None and inner.is_limited and not inner.has_time_limit
        inner.charge(0.5)
    assert outer.remaining == pytest.approx(0.5, abs=1e-3)
    assert Work.start().remaining == math.inf


def test_threads_count_apart():
    tally = Tally()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(record, 5.0).result()
    assert tally.spent == 0


def max_cut():
    v, random = sos.variables("v", 12), np.random.default_rng(0)
    edges = (pair for pair in itertools.combinations(v, 2) if random.random() < 0.5)
    return sos.minimize(sum(a * b for a, b in edges), v**2 == 1)


def knapsack():
    v, random = sos.variables("v", 8), np.random.default_rng(0)
    limits = [v >= 0, v <= 3, random.integers(1, 9, 8) @ v <= 25]
    return sos.maximize(v @ random.integers(-5, 10, (8, 8)) @ v, limits, integers=list(v))


def formula():
    return sos.minimize("x*sin(3*x) + exp(x)/4", "-2 <= x <= 2")


def proof():
    return sos.prove(
        "a*(a-b)*(a-c) + b*(b-a)*(b-c) + c*(c-a)*(c-b) >= 0", [f"{v} >= 0" for v in "abc"]
    )


def region():
    x, y = sos.variables("x y")
    return sos.control.region_of_attraction([-y, x + (x**2 - 1) * y], [x, y])


def scaled(clock, speed):
    return lambda: speed * clock()


@pytest.mark.parametrize("task", [max_cut, knapsack, formula, proof, region])
def test_the_speed_of_the_machine_changes_nothing(task, monkeypatch):
    def outcome(speed):
        with monkeypatch.context() as patch:
            for name in ("monotonic", "perf_counter", "process_time", "time"):
                patch.setattr(time, name, scaled(getattr(time, name), speed))
            result = task()
        fields = ("lower_bound", "level", "nodes", "points", "certificate", "message")
        shown = [str(getattr(result, field, None)) for field in fields]
        return result.status, getattr(result, "moments", None) is None, shown

    fast, slow = outcome(1e-3), outcome(1e3)
    assert fast == slow and fast[0] in ("optimal", "proved")


@pytest.mark.parametrize("seconds", [1e7, 1e300, 10**400])
def test_any_time_limit_fits_a_library(seconds):
    work = Work.start(seconds)
    assert work.seconds_left * 1000 < 2**31 and work.part(0.5).remaining > 4e6
    assert sos.minimize("x + y", "x^2 + y^2 <= 2", time_limit=seconds).status == "optimal"
