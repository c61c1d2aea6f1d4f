"""Random global optimization models, of the kinds that MINLPLib holds.

Each is a dictionary with `variables`, `minimize`, `inequalities` (>= 0), `equalities` and
`integers`, all as text. Public problems are read in the same form.
"""

import json
from collections.abc import Callable, Iterable
from itertools import combinations, product
from pathlib import Path
from typing import Any

import numpy as np

import sostools_py as sos

Model = dict[str, Any]


SUFFIXES = (".json", ".gms", ".txt")


def read_model(path: Path) -> Model:
    """A model in that form as JSON, or any problem file that the package reads."""
    if path.suffix == ".json" and "minimize" in (data := json.loads(path.read_text())):
        return data
    problem = sos.read_problem(path)
    sides = {
        relation: [str(c).rsplit(" ", 2)[0] for c in problem.constraints if c.relation == relation]
        for relation in (">=", "==")
    }
    return {
        "variables": [*problem.variables],
        "minimize": str(problem.objective if problem.sense == "minimize" else -problem.objective),
        "inequalities": sides[">="],
        "equalities": sides["=="],
        "integers": [*problem.integers],
    }


def _sum(terms: Iterable[str]) -> str:
    return " + ".join(terms) or "0"


def _dot(weights: Iterable[Any], names: Iterable[str]) -> str:
    return _sum(f"({w})*{name}" for w, name in zip(weights, names, strict=True) if w)


def _model(
    ranges: dict[str, tuple[Any, Any]],
    objective: str,
    inequalities: Iterable[str] = (),
    equalities: Iterable[str] = (),
    integers: Iterable[str] = (),
) -> Model:
    ends = [f"{v} - ({low})" for v, (low, _) in ranges.items() if low is not None]
    ends += [f"{high} - {v}" for v, (_, high) in ranges.items() if high is not None]
    return {
        "variables": [*ranges],
        "minimize": objective,
        "inequalities": [*inequalities, *ends],
        "equalities": [*equalities],
        "integers": [*integers],
    }


def _names(letter: str, count: int) -> list[str]:
    return [f"{letter}{k}" for k in range(count)]


def _form(random: np.random.Generator, x: list[str], density: float) -> str:
    pairs = [(a, b) for k, a in enumerate(x) for b in x[k:] if random.random() < density]
    terms = [*x, *(f"{a}*{b}" for a, b in pairs)]
    return _dot(random.integers(-50, 51, len(terms)), terms)


def box_qp(random: np.random.Generator, n: int = 60) -> Model:
    x = _names("x", n)
    return _model(dict.fromkeys(x, (0, 1)), _form(random, x, 0.6))


def max_cut(random: np.random.Generator, n: int = 50) -> Model:
    x = _names("x", n)
    cut = _sum(f"({a}*{b} - 1)/2" for a, b in combinations(x, 2) if random.random() < 0.5)
    return _model(dict.fromkeys(x, (None, None)), cut, [], [f"{v}**2 - 1" for v in x])


def simplex_qp(random: np.random.Generator, n: int = 30) -> Model:
    x = _names("x", n)
    return _model(dict.fromkeys(x, (0, None)), _form(random, x, 0.9), [], [_sum(x) + " - 1"])


def nonconvex_qcqp(random: np.random.Generator, n: int = 14) -> Model:
    x = _names("x", n)
    rows = [f"40 + {_form(random, x, 0.4)}" for _ in range(5)]
    return _model(dict.fromkeys(x, (-1, 1)), _form(random, x, 0.6), rows)


def quadratic_knapsack(random: np.random.Generator, n: int = 40) -> Model:
    x, weights = _names("b", n), random.integers(1, 51, n)
    room = f"{weights.sum() // 3} - ({_dot(weights, x)})"
    return _model(dict.fromkeys(x, (0, 1)), _form(random, x, 0.4), [room], [], x)


def integer_least_squares(random: np.random.Generator, n: int = 12) -> Model:
    x, matrix = _names("i", n), random.integers(-9, 10, (n + 3, n))
    targets = (matrix @ random.uniform(-20, 20, n)).round(1)
    squares = (f"({_dot(row, x)} - ({t}))**2" for row, t in zip(matrix, targets, strict=True))
    return _model(dict.fromkeys(x, (None, None)), _sum(squares), [], [], x)


def portfolio(random: np.random.Generator, n: int = 20) -> Model:
    x, b, loads = _names("x", n), _names("b", n), random.normal(size=(6, n)).round(2)
    risk = [f"({_dot(row, x)})**2" for row in loads] + [f"0.3*{v}**2" for v in x]
    rows = [f"{on} - {v}" for v, on in zip(x, b, strict=True)]
    rows += [f"4 - ({_sum(b)})", _dot(random.uniform(0, 2, n).round(2), x) + " - 1"]
    ranges = dict.fromkeys(x, (0, None)) | dict.fromkeys(b, (0, 1))
    return _model(ranges, f"100*({_sum(risk)})", rows, [_sum(x) + " - 1"], b)


def facility_location(random: np.random.Generator, n: int = 8) -> Model:
    b, clients = _names("b", n), range(2 * n)
    x = {(i, j): f"x{i}_{j}" for i, j in product(range(n), clients)}
    cost = _dot(random.integers(20, 100, n), b)
    cost += " + " + _dot(random.integers(1, 60, len(x)), (f"{v}**2" for v in x.values()))
    served = [_sum(x[i, j] for i in range(n)) + " - 1" for j in clients]
    ranges = dict.fromkeys(x.values(), (0, None)) | dict.fromkeys(b, (0, 1))
    return _model(ranges, cost, [f"{b[i]} - {v}" for (i, _), v in x.items()], served, b)


def pooling(random: np.random.Generator, n: int = 6) -> Model:
    """In the p-formulation: n feeds, three pools, four products and two qualities."""
    feeds, pools, products = range(n), range(3), range(4)
    purity, limits = random.integers(1, 10, (2, n)), random.integers(4, 7, (2, 4))
    into = {(i, p): f"f{i}_{p}" for i, p in product(feeds, pools) if (i + p) % 3}
    out = {(p, j): f"g{p}_{j}" for p, j in product(pools, products)}
    level = {(k, p): f"q{k}_{p}" for k, p in product(range(2), pools)}
    cost = _dot((25 - purity[:, i].sum() for i, _ in into), into.values())
    prices = random.integers(15, 21, 4)
    rows, balances = [f"100 - ({_sum(out[p, j] for p in pools)})" for j in products], []
    for p in pools:
        own, leaving = [i for i in feeds if (i, p) in into], _sum(out[p, j] for j in products)
        balances.append(f"{_sum(into[i, p] for i in own)} - ({leaving})")
        for k in range(2):
            entering = _dot(purity[k, own], (into[i, p] for i in own))
            balances.append(f"{entering} - {level[k, p]}*({leaving})")
    for k, j in product(range(2), products):
        rows.append(_sum(f"({limits[k, j]} - {level[k, p]})*{out[p, j]}" for p in pools))
    ranges = dict.fromkeys([*into.values(), *out.values()], (0, 100))
    objective = f"{cost} - ({_dot((prices[j] for _, j in out), out.values())})"
    return _model(ranges | dict.fromkeys(level.values(), (1, 9)), objective, rows, balances)


def integer_polynomial(random: np.random.Generator, n: int = 8) -> Model:
    x = _names("i", n)

    def polynomial(count: int) -> str:
        terms = ["*".join(random.choice(x, random.integers(1, 5))) for _ in range(count)]
        return _dot(random.integers(-9, 10, count), terms)

    rows = [f"50 + {polynomial(8)}" for _ in range(3)]
    return _model(dict.fromkeys(x, (-5, 10)), polynomial(25), rows, [], x)


def bilevel(random: np.random.Generator, n: int = 5) -> Model:
    """A linear follower's optimality conditions, whose multipliers have no bounds."""
    x, y, s, m = _names("x", n), _names("y", n), _names("s", 2 * n), _names("m", 2 * n)
    matrix = np.vstack([random.integers(1, 9, (n, n)), -np.eye(n, dtype=int)])
    reach = np.vstack([random.integers(-3, 4, (n, n)), np.zeros((n, n), dtype=int)])
    equations = [
        f"{_dot(matrix[k], y)} + {_dot(reach[k], x)} + {s[k]} - {60 * (k < n)}"
        for k in range(2 * n)
    ]
    equations += [f"{_dot(column, m)} - {random.integers(1, 9)}" for column in matrix.T]
    equations += [f"{a}*{b}" for a, b in zip(s, m, strict=True)]
    ranges = dict.fromkeys(x, (0, 3)) | dict.fromkeys(y + s + m, (0, None))
    return _model(ranges, _dot(random.integers(-9, 10, 2 * n), x + y), [], equations)


def multiple_knapsack(random: np.random.Generator, n: int = 30) -> Model:
    x, weights = _names("b", n), random.integers(1, 100, (4, n))
    rows = [f"{row.sum() // 2} - ({_dot(row, x)})" for row in weights]
    values = weights.mean(axis=0).astype(int) + random.integers(0, 50, n)
    return _model(dict.fromkeys(x, (0, 1)), _dot(-values, x), rows, [], x)


FAMILIES: list[Callable[[np.random.Generator], Model]] = [
    box_qp,
    max_cut,
    simplex_qp,
    nonconvex_qcqp,
    quadratic_knapsack,
    integer_least_squares,
    portfolio,
    facility_location,
    pooling,
    integer_polynomial,
    bilevel,
    multiple_knapsack,
]
