"""Small programs, as they are solved by the hundred, beside Drake.

A time is the median over instances with fresh numbers. Drake's is for building and solving, with
the quicker of Clarabel and CSDP, and it proves nothing. Ours includes the proof.
"""

import math
from argparse import Namespace
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from statistics import median
from typing import Any

import numpy as np
import psutil
from harness import geometric_mean, header, row, timed

import sostools_py as sos
from sostools_py.runtime import memo

INSTANCES, SWEEP = 9, 10_000


class Posed:
    """What a program below needs. `gain` is maximized."""

    def __init__(self, count: int) -> None:
        self.program, self.x = sos.Program(), [*np.ravel(sos.variables("x", count))]
        self.gain = self.program.scalar()
        self.program.maximize(self.gain)

    def unknown(self, low: int, high: int) -> Any:
        return self.program.polynomial(self.x, high, low)

    def multiplier(self, degree: int) -> Any:
        return self.program.sos_polynomial(self.x, degree)

    def rate(self, function: Any, field: Sequence[Any]) -> Any:
        return sum(function.diff(v) * f for v, f in zip(self.x, field, strict=True))

    def nonnegative(self, polynomial: Any) -> None:
        self.program.add_sos(polynomial)

    def value(self, **options: Any) -> float:
        solution = self.program.solve(**options)
        return solution.value if solution.status == "optimal" else math.nan


class InDrake(Posed):
    def __init__(self, count: int) -> None:
        from pydrake import solvers, symbolic

        self.program, self._symbolic = solvers.MathematicalProgram(), symbolic
        self._names = self.program.NewIndeterminates(count)
        self._all = symbolic.Variables(self._names)
        self.x = [symbolic.Polynomial(name, self._all) for name in self._names]
        (gain,) = self.program.NewContinuousVariables(1)
        self.program.AddLinearCost(-gain)
        self.gain = symbolic.Polynomial(gain, self._all)

    def unknown(self, low: int, high: int) -> Any:
        terms = self.program.NewFreePolynomial(self._all, high).monomial_to_coefficient_map()
        return self._symbolic.Polynomial(
            {m: c for m, c in terms.items() if m.total_degree() >= low}
        )

    def multiplier(self, degree: int) -> Any:
        return self.program.NewSosPolynomial(self._all, degree)[0]

    def rate(self, function: Any, field: Sequence[Any]) -> Any:
        return sum(function.Differentiate(v) * f for v, f in zip(self._names, field, strict=True))

    def nonnegative(self, polynomial: Any) -> None:
        self.program.AddSosConstraint(polynomial)

    def value(self, **options: Any) -> float:
        result = options["solver"].Solve(self.program)
        return -result.get_optimal_cost() if result.is_success() else math.nan


def double_well(model: Posed, a: Any, b: Any) -> None:
    x, y = model.x
    model.nonnegative((x**2 - 1) ** 2 + (y**2 - a) ** 2 + b * x * y + 0.3 * x - model.gain)


def on_an_interval(model: Posed, a: Any, b: Any) -> None:
    (x,) = model.x
    curve = x**7 - 2 * a * x**5 + b * x**2 + 0.4 * x
    model.nonnegative(curve - model.gain - model.multiplier(6) * (2 - x**2))


def duffing_level(model: Posed, a: Any, b: Any) -> None:
    x, y = model.x
    energy = x**2 + 0.5 * x * y + y**2
    change = model.rate(energy, [y, -x - a * y + b * x**3])
    model.nonnegative((x**2 + y**2) * (energy - model.gain) + model.unknown(0, 2) * change)


def decay_on_a_ball(model: Posed, a: Any, b: Any) -> None:
    x, y, z = model.x
    size = x**2 + y**2 + z**2
    change = model.rate(size, [-2 * x + a * y * z, -2 * y + 0.5 * b * x**3, -2 * z + x * y])
    model.nonnegative(-change - model.gain * size - model.multiplier(2) * (1 - size))


def two_modes(model: Posed, a: Any, b: Any) -> None:
    x, y = model.x
    function, size = model.unknown(6, 6), (x**2 + y**2) ** 3
    model.nonnegative(function - size)
    model.nonnegative(50 * size - function)
    for stiffness in (a, 3 + b):
        change = model.rate(function, [y, -stiffness * x - 2 * y])
        model.nonnegative(-change - model.gain * size)


def mean_of_van_der_pol(model: Posed, a: Any, b: Any) -> None:
    x, y = model.x
    change = model.rate(model.unknown(1, 6), [y, a * (1 - x**2) * y - b * x])
    model.nonnegative(-model.gain - x**2 - change - model.multiplier(6) * (25 - x**2 - y**2))


def quartic_on_a_sphere(model: Posed, a: Any, b: Any) -> None:
    x = model.x
    form = sum(x[k] ** 3 * x[k - 1] + a * (k - 2) * x[k] ** 2 * x[k - 2] ** 2 for k in range(5))
    model.nonnegative(form + b * x[0] * x[1] * x[2] * x[4] - model.gain * sum(v**2 for v in x) ** 2)


PROGRAMS: dict[Callable[[Posed, Any, Any], None], int] = {
    double_well: 2,
    on_an_interval: 1,
    duffing_level: 2,
    decay_on_a_ball: 3,
    two_modes: 2,
    mean_of_van_der_pol: 2,
    quartic_on_a_sphere: 5,
}


def _median(solve: Callable[[float, float], float], data: list[Any]) -> tuple[float, list[float]]:
    runs = [timed(lambda pair=pair: solve(*pair)) for pair in data]
    return 1e3 * median(seconds for seconds, _ in runs), [value for _, value in runs]


def _with_parameters(build: Any) -> Callable[[float, float], float]:
    model = Posed(PROGRAMS[build])
    build(model, *map(model.program.parameter, "ab"))
    return lambda a, b: model.value(parameters={"a": a, "b": b})


def _rebuilt(build: Any, kind: Any, forgets: bool = False, **options: Any) -> Any:
    def solve(a: float, b: float) -> float:
        if forgets:
            memo.forget()
        build(model := kind(PROGRAMS[build]), a, b)
        return model.value(**options)

    return solve


def beside_drake(options: Namespace) -> None:
    header("program", "first", "built again", "parameters", "Drake", "agree")
    data = np.random.default_rng(options.seed).uniform(0.8, 1.2, (INSTANCES, 2)).round(2).tolist()
    ratios = []
    for build in PROGRAMS:
        ways = _rebuilt(build, Posed, True), _rebuilt(build, Posed), _with_parameters(build)
        ours, peers = [_median(solve, data) for solve in ways], [(math.nan, [math.nan])]
        if find_spec("pydrake"):
            from pydrake.solvers import ClarabelSolver, CsdpSolver

            solvers = ClarabelSolver(), CsdpSolver()
            peers = [_median(_rebuilt(build, InDrake, solver=one), data) for one in solvers]
        theirs, values = min(peers, key=lambda peer: (np.isnan(peer[1]).sum(), peer[0]))
        agree = all(np.allclose(own, values, 1e-4, 1e-5) for _, own in ours)
        row(build.__name__, *(time for time, _ in ours), theirs, agree)
        ratios.append([theirs / time for time, _ in ours])
    print(
        "\nMilliseconds. Drake / ours:", *(f"{geometric_mean(c):.2f}" for c in np.transpose(ratios))
    )


def long_sweep(options: Namespace) -> None:
    header("solves", "MB")
    solve, random = _with_parameters(duffing_level), np.random.default_rng(options.seed)
    for count in range(1, SWEEP + 1):
        solve(*random.uniform(0.8, 1.2, 2).tolist())
        if count in (10, 100, 1000, SWEEP // 2, SWEEP):
            row(count, f"{psutil.Process().memory_info().rss / 1e6:.1f}")
