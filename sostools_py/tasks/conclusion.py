"""What a finished minimization may claim, and the words for it."""

import math
from dataclasses import replace

import numpy as np

from sostools_py.status import Status
from sostools_py.tasks.hierarchy import Hierarchy
from sostools_py.tasks.incumbent import sorted_points
from sostools_py.tasks.results import Optimum


def conclusion(hierarchy: Hierarchy, exact: bool, order: int | None) -> Optimum:
    incumbent, best = hierarchy.incumbent, hierarchy.best
    variables = hierarchy.setting.reduction.variables
    result = Optimum(
        status=Status.UNKNOWN,
        message="",
        variables=variables,
        points=np.zeros((0, len(variables))),
        blocks=hierarchy.blocks,
        history=tuple(hierarchy.history),
        order=hierarchy.history[-1].order if hierarchy.history else order,
    )
    if hierarchy.witness is not None:
        message = f"the objective has no bound along the feasible curve {hierarchy.witness}"
        witness, low = hierarchy.witness, -math.inf
        return replace(
            result, status=Status.UNBOUNDED, message=message, witness=witness, upper_bound=low
        )
    if hierarchy.refutation is not None and not len(incumbent.points):
        message, proof = "the certificate shows that no point is feasible", hierarchy.refutation
        return replace(
            result,
            status=Status.INFEASIBLE,
            message=message,
            certificate=proof,
            lower_bound=math.inf,
        )
    points = sorted_points(incumbent.points, incumbent.search.scales)
    if len(points):
        result = replace(result, points=points, upper_bound=incumbent.value, value=incumbent.value)
    advice = hierarchy.obstacle or ("try a higher order" if order else "higher orders did not help")
    if best is None:
        return replace(result, message=f"{_why_no_bound(hierarchy)}; {advice}")

    bound, certificate, note = min(best.value, incumbent.value), best.certificate, ""
    if exact and (found := hierarchy.exact_bound()):
        bound, certificate = float(found[0]), found[1]
    elif exact:
        note = "; no exact certificate was found, so the bound is numerical"
    if hierarchy.is_closed:
        count = f"{len(points)} point{'s' * (len(points) > 1)}"
        extent = (
            "the rank test shows there is no other"
            if hierarchy.is_complete
            else "there may be others"
        )
        message = f"the bound from {best.stage} is attained at {count}; {extent}"
    else:
        found_text = (
            f"a gap of {incumbent.value - bound:.3g} remains"
            if len(points)
            else "no point was found"
        )
        message = f"the bound comes from {best.stage}, and {found_text}; {advice}"
    return replace(
        result,
        status=Status.OPTIMAL if hierarchy.is_closed else Status.BOUND,
        message=message + note,
        lower_bound=bound,
        certificate=certificate,
        complete=hierarchy.is_complete,
        order=best.stage.order,
        relaxation=str(best.stage),
        moments=best.moments,
        blocks=best.attempt.blocks,
        report=best.attempt.report,
    )


def _why_no_bound(hierarchy: Hierarchy) -> str:
    if not hierarchy.bounds:
        return "no relaxation was solved"
    hint = "" if hierarchy.setting.is_compact else " (bounds on the variables usually help)"
    if hierarchy.bounds[-1].attempt.status is Status.INFEASIBLE:
        return f"the relaxation has no finite bound, which does not show that there is none{hint}"
    return f"no bound from the solver passed the check{hint}"
