"""A compiled family against building each instance afresh, and its growth in rows and workers."""

import cProfile
import multiprocessing
import pstats
import sys
from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from harness import header, row, timed
from scipy.optimize import minimize

import sostools_py as sos

sys.path.append(str(Path(__file__).parents[1] / "demos" / "families"))
from geometry import pose_family, pose_instance, rotation

COUNT, POINTS, NOISE, STARTS, ROUNDS = 1000, 20, 0.01, 8, 3


def afresh(table: Any, rows: Any) -> sos.Optimum:
    q = sos.variables("q", 4)
    matrix = rotation(q)
    offsets = rows[:, :3] @ matrix.T + table @ np.append(matrix, 1)
    cost = (offsets**2).sum() - ((offsets * rows[:, 3:6]).sum(axis=1) ** 2).sum()
    return sos.minimize(cost, [q @ q == 1, q[0] >= 0])


def quadratic_form(table: Any, rows: Any) -> Any:
    """The cost as a form in the rotation's nine entries and 1."""
    offsets = np.array(
        [table + np.pad(np.kron(np.eye(3), row[:3]), [(0, 0), (0, 1)]) for row in rows]
    )
    along = np.einsum("ki,kij->kj", rows[:, 3:6], offsets)
    return np.einsum("kij,kil->jl", offsets, offsets) - along.T @ along


def cost(q: Any, form: Any) -> float:
    entries = np.append(rotation(q.tolist()) / (q @ q), 1)
    return float(entries @ form @ entries)


def poses(options: Namespace) -> None:
    family, random = pose_family(), np.random.default_rng(options.seed)
    instances = [pose_instance(random, POINTS, NOISE)[0] for _ in range(COUNT)]
    header("camera pose", "measured")
    seconds, context = np.zeros(2), multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context) as one, ProcessPoolExecutor(2, context) as two:
        for pool in (one, two):
            family.solve_many(instances[:20], pool)
        for _ in range(ROUNDS):  # in turn, so that a drift in the machine's speed affects both
            for k, pool in enumerate((one, two)):
                taken, results = timed(lambda p=pool: family.solve_many(instances, p))
                seconds[k] += taken
    row("two workers' throughput / one's", seconds[0] / seconds[1])
    row(f"`optimal`, of {COUNT}", sum(result.status == "optimal" for result in results))
    worse = 0
    for instance, result in zip(instances, results, strict=True):
        form = quadratic_form(*instance)
        local = min(minimize(cost, q, (form,)).fun for q in random.normal(size=(STARTS, 4)))
        worse += not len(result.points) or cost(result.points[0], form) > local + 1e-6
    row(f"worse than BFGS from {STARTS} starts", worse)

    few = instances[:30]
    for count in (POINTS, 10 * POINTS):
        own = [pose_instance(random, count, NOISE)[0] for _ in few]
        ours = timed(lambda own=own: family.solve_many(own))[0]
        row(f"seconds for an instance with {count} points", ours / len(own))
        row("afresh / compiled", timed(lambda own=own: [afresh(*one) for one in own])[0] / ours)
    with cProfile.Profile() as profile:
        family.solve_many(few)
    spent = pstats.Stats(profile).get_stats_profile()
    row("share in the solver", spent.func_profiles["solve_conic"].cumtime / spent.total_tt)
    large = [pose_instance(random, count, NOISE)[0] for count in (10_000, 100_000)]
    small_time, large_time = (timed(lambda one=one: family.solve(*one))[0] for one in large)
    row("100,000 rows / 10,000", large_time / small_time)
