"""Symmetry against the unreduced solve, and the growth of sparse problems."""

from argparse import Namespace

import families
from harness import header, isolated, row, timed

import sostools_py as sos


def symmetry(options: Namespace) -> None:
    header("S_16-invariant quartic", "largest block", "seconds", "bound")
    prog = sos.Program()
    gamma = prog.scalar()
    prog.add_sos(families.symmetric_quartic(16, options.seed) - gamma)
    prog.maximize(gamma)
    times = []
    for name, choice in (("symmetry found", True), ("unreduced", False)):
        seconds, solution = timed(lambda c=choice: prog.solve("interior", symmetry=c))
        assert solution.status == "optimal"
        times.append(seconds)
        row(name, max(solution.blocks), seconds, f"{solution.value:.8g}")
    print(f"\nunreduced / reduced: {times[1] / times[0]:.3g}")


def _chain(name: str, n: int) -> tuple[float, str]:
    sos.minimize("x^4 - x", "x <= 3")
    seconds, result = timed(lambda: sos.minimize(*getattr(families, name)(n)))
    return seconds, result.status


def chains(options: Namespace) -> None:
    header(
        "problem",
        "statuses",
        "500",
        "1,000",
        "5,000",
        "time growth",
        "GB at 5,000",
        "memory growth",
    )
    for name in ("rosenbrock", "wood", "broyden", "ball_chain"):
        runs = [isolated(_chain, name, n) for n in (500, 1000, 5000)]
        (times, statuses), memory = (
            zip(*(run for run, _ in runs), strict=True),
            [peak for _, peak in runs],
        )
        row(
            name,
            " ".join(sorted(set(statuses))),
            *times,
            times[2] / times[0],
            memory[2],
            memory[2] / memory[0],
        )
