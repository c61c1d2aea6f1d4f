"""General programs against CSDP and SumOfSquares.py, SDPLIB, and the price of exactness."""

import math
import tempfile
from argparse import Namespace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import peers
from families import parrilo_sturmfels, polynomial_matrix, stable_network
from harness import geometric_mean, header, isolated, row, timed
from typical import PROGRAMS

import sostools_py as sos
from sostools_py.control import lyapunov


def _typical(name: str, size: int, seed: int) -> tuple[float, str, int]:
    build = PROGRAMS[name][0]
    build(np.random.default_rng(seed), PROGRAMS[name][1]).solve()  # loads the lazy imports
    seconds, solution = timed(lambda: build(np.random.default_rng(seed), size).solve())
    return seconds, solution.status, sum(n * n for n in solution.blocks)


def typical(options: Namespace) -> None:
    header("program", "status", "ours", "CSDP", "ratio", "GB", "size growth", "time growth")
    ratios = []
    for name, (build, small, usual) in PROGRAMS.items():
        before = isolated(_typical, name, small, options.seed)[0]
        (seconds, status, entries), memory = isolated(_typical, name, usual, options.seed)
        with tempfile.TemporaryDirectory() as folder:
            program = build(np.random.default_rng(options.seed), usual)
            sos.write_sdpa(program, path := Path(folder, "p.dat-s"), compact=True)
            theirs, value = peers.csdp_on(path, options.patience)
        ratios += [theirs / seconds] * (not math.isnan(value))
        shown = f"fails at {theirs:.3g}" if math.isnan(value) else theirs
        growth = entries / before[2], seconds / before[0]
        row(name, status, seconds, shown, theirs / seconds, memory, *growth)
    mean, least = geometric_mean(ratios), min(ratios, default=math.nan)
    print(f"\nCSDP / ours, where CSDP succeeds: {mean:.3g}, and at least {least:.3g}")


def sdplib(options: Namespace) -> None:
    """The least of five runs, reading the file included."""
    if options.sdplib is None:
        print("Skipped: pass --sdplib FOLDER.")
        return
    header("problem", "ours", "CSDP", "ratio")
    ratios = []
    for path in sorted(Path(options.sdplib).resolve().glob("*.dat-s")):
        theirs, value = min(peers.csdp_on(path, options.patience) for _ in range(5))
        if not math.isnan(value):
            runs = [timed(lambda p=path: sos.read_problem(p).solve()) for _ in range(5)]
            ours, status = min(seconds for seconds, _ in runs), runs[0][1].status
            ratios += [theirs / ours] * (status == "optimal")
            row(path.stem, ours if status == "optimal" else status, theirs, theirs / ours)
    print(f"\nCSDP / ours: {geometric_mean(ratios):.3g}")


def _our_lyapunov(n: int, seed: int) -> float:
    f, x = stable_network(n, seed)
    seconds, result = timed(lambda: lyapunov(f, x, 4, [x @ x <= 1]))
    assert result.is_asymptotic
    return seconds


def _their_lyapunov(n: int, seed: int) -> float:
    import sympy
    from SumOfSquares import SOSProblem, poly_variable

    f, states = (list(array.to_sympy()) for array in stable_network(n, seed))

    def solve() -> None:
        problem, square = SOSProblem(), sum(x**2 for x in states)
        v, s, t = (
            poly_variable(name, states, degree) for name, degree in (("v", 4), ("s", 4), ("t", 2))
        )
        v -= v.subs(dict.fromkeys(states, 0))
        fall = -sum(v.diff(x) * field for x, field in zip(states, f, strict=True))
        for p in (s, t, v - square - t * (1 - square), fall - square - s * (1 - square)):
            problem.add_sos_constraint(sympy.expand(p), states)
        problem.solve(solver="cvxopt")

    return timed(solve)[0]


def _our_matrix(size: int, seed: int) -> float:
    matrix = polynomial_matrix(size, 3, seed)

    def solve() -> sos.Solution:
        prog = sos.Program()
        t = prog.scalar()
        prog.add_sos(matrix - t * np.eye(size))
        prog.maximize(t)
        return prog.solve()

    seconds, solution = timed(solve)
    assert solution.status == "optimal"
    return seconds


def _their_matrix(size: int, seed: int) -> float:
    import sympy
    from SumOfSquares import SOSProblem

    matrix, t, v = (
        polynomial_matrix(size, 3, seed),
        sympy.Symbol("t"),
        sympy.Matrix(sympy.symbols(f"v:{size}")),
    )
    form = sympy.expand((v.T * (matrix.to_sympy() - t * sympy.eye(size)) * v)[0])

    def solve() -> None:
        problem = SOSProblem()
        problem.add_sos_constraint(form, [*sympy.symbols(matrix.variables), *v], sparse=True)
        problem.set_objective("max", problem.sym_to_var(t))
        problem.solve(solver="cvxopt")

    return timed(solve)[0]


def general(options: Namespace) -> None:
    header("program", "ours", "SumOfSquares.py", "ratio")
    cases = [
        ("Local stability, 4 states, quartic V", _our_lyapunov, _their_lyapunov, 4),
        ("Local stability, 10 states, quartic V", _our_lyapunov, _their_lyapunov, 10),
        (
            "Least eigenvalue of a 5 x 5 quartic matrix in 3 variables",
            _our_matrix,
            _their_matrix,
            5,
        ),
    ]
    for name, ours, theirs, size in cases:
        seconds, peer = ours(size, options.seed), math.nan
        if find_spec("SumOfSquares") is not None:
            peer = isolated(theirs, size, options.seed, patience=options.patience)[0]
        if peer is None:
            row(
                name,
                seconds,
                f"unfinished at {options.patience:.0f}",
                f"> {options.patience / seconds:.0f}",
            )
        else:
            row(name, seconds, peer, peer / seconds)


def exact(options: Namespace) -> None:
    header("Gram size 105", "numerical", "exact", "ratio", "then listing the squares")
    x = sos.variables("x", 13)
    p = 10 * (1 + x @ x) ** 2 + parrilo_sturmfels(13, 4, 1, options.seed)
    f = parrilo_sturmfels(13, 4, 100, options.seed)
    for name, task, argument in (("decompose", sos.decompose, p), ("minimize", sos.minimize, f)):
        for solver in ("interior", "auto"):
            plain = timed(lambda t=task, a=argument, s=solver: t(a, solver=s))[0]
            seconds, result = timed(lambda t=task, a=argument, s=solver: t(a, exact=True, solver=s))
            assert result.certificate.is_exact
            listing = timed(lambda r=result: r.certificate.cone)[0]
            row(f"`{name}`, solver {solver}", plain, seconds, seconds / plain, listing)
