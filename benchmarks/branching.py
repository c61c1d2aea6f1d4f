"""Global optimization beside SCIP, each on one thread, with the same gap and time limit."""

import math
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
from harness import header, isolated, row, timed
from models import FAMILIES, SUFFIXES, Model, read_model

import sostools_py as sos

Answer = tuple[float, float, float]  # seconds, bound and value


def ours(model: Model, gap: float, limit: float) -> Answer:
    sos.minimize("x*y", ["x^2 + y^2 <= 5"], integers="x")  # loads the lazy imports
    constraints = [f"{g} >= 0" for g in model["inequalities"]]
    constraints += [f"{h} == 0" for h in model["equalities"]]
    options = {"integers": model.get("integers", ()), "gap": gap, "time_limit": limit}
    seconds, found = timed(
        lambda: sos.minimize(model["minimize"], constraints, model["variables"], **options)
    )
    return seconds, found.lower_bound, found.upper_bound


def scip(model: Model, gap: float, limit: float) -> Answer:
    """Only its solve is timed. It gets single-variable limits as bounds."""
    import pyscipopt
    import sympy

    solver, whole = pyscipopt.Model(), set(model.get("integers", ()))
    solver.hideOutput()
    x = {v: solver.addVar(v, "I" if v in whole else "C", lb=None) for v in model["variables"]}

    def built(e: Any) -> Any:
        if e.is_Symbol or e.is_number:
            return x[e.name] if e.is_Symbol else float(e)
        if e.is_Pow:
            return built(e.base) ** (int(e.exp) if e.exp.is_Integer else float(e.exp))
        return (pyscipopt.quicksum if e.is_Add else math.prod)(map(built, e.args))

    def expression(text: str) -> Any:
        return built(sos.Problem(text).tidied().objective.to_sympy() + sympy.Integer(0))

    for g in model["inequalities"]:
        solver.addCons(pyscipopt.Expr() + expression(g) >= 0)
    for h in model["equalities"]:
        solver.addCons(pyscipopt.Expr() + expression(h) == 0)
    level = solver.addVar(lb=None)
    solver.addCons(level >= expression(model["minimize"]))
    solver.setObjective(level)
    solver.setParams({"limits/time": limit, "limits/gap": gap, "limits/absgap": gap})
    seconds, _ = timed(solver.optimize)
    ends = solver.getDualbound(), solver.getPrimalbound()
    return seconds, *(end if abs(end) < 1e19 else end * math.inf for end in ends)  # type: ignore[return-value]


def _shown(answer: Answer | None, gap: float) -> Any:
    """The seconds if the gap was closed, and else the gap that is left."""
    if answer is None:
        return "no answer"
    seconds, bound, value = answer
    left = (value - bound) / max(1.0, abs(value)) if math.isfinite(value) else math.inf
    if bound == math.inf or left <= 1.01 * gap:
        return seconds
    return "no point" if value == math.inf else "no bound" if left == math.inf else f"{left:.2%}"


def beside_scip(options: Namespace) -> None:
    """On the random families, or on the folder `--problems`."""
    if options.problems is None:
        models = {f.__name__: f(np.random.default_rng(options.seed)) for f in FAMILIES}
    else:
        paths = sorted(p for p in Path(options.problems).iterdir() if p.suffix in SUFFIXES)
        models = {path.stem: read_model(path) for path in paths}
    header("problem", "variables", "ours", "SCIP", "GB")
    solved = [0, 0]
    for name, model in models.items():
        arguments = model, options.gap, options.limit
        runs = [isolated(way, *arguments, patience=2 * options.limit + 120) for way in (ours, scip)]
        cells = [_shown(answer, options.gap) for answer, _ in runs]
        solved = [k + isinstance(cell, float) for k, cell in zip(solved, cells, strict=True)]
        row(name, len(model["variables"]), *cells, runs[0][1])
    print(f"\nSolved of {len(models)}: ours {solved[0]}, SCIP {solved[1]}")
