"""Bounds on polynomials in operators, beside ncpol2sdpa with SDPA.

Both sides are timed from the symbols to the answer. Ours includes the proof and the matrices.
"""

import math
import shutil
from argparse import Namespace
from collections.abc import Callable, Sequence
from functools import partial
from importlib.util import find_spec
from itertools import combinations, product
from typing import Any, NamedTuple

from harness import geometric_mean, header, row, timed

import sostools_py as sos

Maker = Callable[[str, int], list[Any]]  # so many Hermitian operators, of either package


class Problem(NamedTuple):
    """A maximization. Each rule is a word with what replaces it."""

    operators: list[Any]
    objective: Any
    rules: list[tuple[Any, Any]]
    inequalities: Sequence[Any] = ()
    zero_means: Sequence[Any] = ()


def bell(objective: Any, *parties: list[Any], are_projectors: bool = False) -> Problem:
    operators = [x for party in parties for x in party]
    rules = [(x * x, x if are_projectors else 1) for x in operators]
    rules += [(y * x, x * y) for pair in combinations(parties, 2) for x, y in product(*pair)]
    return Problem(operators, objective, rules)


def chsh(A: list[Any], B: list[Any]) -> Any:
    return A[0] * B[0] + A[0] * B[1] + A[1] * B[0] - A[1] * B[1]


def tilted_chsh(make: Maker) -> Problem:
    A, B = make("A", 2), make("B", 2)
    return bell(chsh(A, B) + A[0] / 2, A, B)


def chained(make: Maker, count: int = 6) -> Problem:
    A, B = make("A", count), make("B", count)
    links = sum(A[k] * B[k] + A[k] * B[k - 1] for k in range(1, count))
    return bell(links + A[0] * B[0] - A[0] * B[-1], A, B)


def mermin(make: Maker) -> Problem:
    A, B, C = (make(name, 2) for name in "ABC")
    odd = [(i, j, k) for i, j, k in product((0, 1), repeat=3) if (i + j + k) % 2]
    return bell(sum((2 - i - j - k) * A[i] * B[j] * C[k] for i, j, k in odd), A, B, C)


def randomness(make: Maker) -> Problem:
    A, B = make("A", 2), make("B", 2)
    return bell((1 + A[0]) / 2, A, B)._replace(zero_means=[chsh(A, B) - 2.5])


def i3322(make: Maker) -> Problem:
    A, B = make("A", 3), make("B", 3)
    joint = sum(
        (-1 if i + j == 3 else 1) * A[i] * B[j] for i in range(3) for j in range(3) if i + j < 4
    )
    return bell(joint - A[0] - 2 * B[0] - B[1], A, B, are_projectors=True)


def cglmp(make: Maker) -> Problem:
    """With three outcomes, the last of which is 1 less the others."""
    A, B = make("A", 4), make("B", 4)
    settings = [A[:2], B[:2], A[2:], B[2:]]
    a0, b0, a1, b1 = ([*own, 1 - sum(own)] for own in settings)
    links = [(a0, b0, 0), (b0, a1, 1), (a1, b1, 0), (b1, a0, 0)]
    total = sum((p[(k + s) % 3] - p[(k + s - 1) % 3]) * q[k] for p, q, s in links for k in range(3))
    problem = bell(total, A, B, are_projectors=True)
    problem.rules.extend((word, 0) for p, q in settings for word in (p * q, q * p))
    return problem


def quartic_on_a_ball(make: Maker) -> Problem:
    x, y = make("X", 2)
    return Problem([x, y], x * y * x - y * x * x * y + y, [], [1 - x * x - y * y])


CASES: list[tuple[str, Callable[[Maker], Problem], int]] = [
    ("Tilted CHSH", tilted_chsh, 2),
    ("Chained, 6 settings", chained, 1),
    ("Mermin", mermin, 2),
    ("Randomness from CHSH", randomness, 2),
    ("A quartic on a ball", quartic_on_a_ball, 2),
    ("CGLMP, 3 outcomes", cglmp, 2),
    ("I3322", i3322, 3),
    ("I3322", i3322, 4),
]


def ours(state: Callable[[Maker], Problem], order: int) -> sos.Optimum:
    problem = state(lambda name, count: [*sos.operators(name, count)])
    given = [word == rest for word, rest in problem.rules] + [g >= 0 for g in problem.inequalities]
    given += [sos.expectation(mean) == 0 for mean in problem.zero_means]
    return sos.maximize(problem.objective, given, order=order)


def theirs(state: Callable[[Maker], Problem], order: int) -> float:
    import ncpol2sdpa
    import sympy

    problem = state(partial(ncpol2sdpa.generate_operators, hermitian=True))
    relaxation = ncpol2sdpa.SdpRelaxation(problem.operators)
    relaxation.get_relaxation(
        order,
        objective=sympy.expand(-problem.objective),
        substitutions={word: sympy.sympify(rest) for word, rest in problem.rules},
        inequalities=[*problem.inequalities] or None,
        momentequalities=[*problem.zero_means] or None,
    )
    relaxation.solve(solver="sdpa")
    return float(-relaxation.primal)


def beside_ncpol2sdpa(options: Namespace) -> None:
    has_peer, ratios = bool(find_spec("ncpol2sdpa") and shutil.which("sdpa")), []
    ours(lambda make: chained(make, 4), 2)  # loads the lazy imports, those of symmetry too
    if has_peer:
        theirs(lambda make: chained(make, 2), 1)
    header(
        "Problem", "Order", "Status", "Proved bound", "Seconds", "Peer's bound", "Seconds", "Ratio"
    )
    for name, state, order in CASES:
        if order > options.order:
            continue
        seconds, result = timed(partial(ours, state, order))
        peer, bound = timed(partial(theirs, state, order)) if has_peer else (math.nan, math.nan)
        ratios.append(peer / seconds)
        shown = f"{result.upper_bound:.8f}", seconds, f"{bound:.8f}" * has_peer, peer
        row(name, order, result.status, *shown, ratios[-1])
    row("Geometric mean", *[""] * 6, geometric_mean(ratios))
