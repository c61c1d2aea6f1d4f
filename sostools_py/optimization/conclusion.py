"""The one builder of results: what a finished search may claim, and the words for it."""

import math
from dataclasses import replace
from typing import Any

from sostools_py.algebra.numbers import rounded_down
from sostools_py.arrays import Array
from sostools_py.kernel.theorem import Empty
from sostools_py.optimization.options import closes
from sostools_py.optimization.results import Optimum
from sostools_py.search.incumbent import sorted_points
from sostools_py.search.state import SearchState
from sostools_py.status import Status


def conclusion(state: SearchState, draft: Optimum, scales: Array, advice: str) -> Optimum:
    """`draft` says what was tried, and has the status and message for when nothing is proved.

    `scales` are the sizes of the variables, and `advice` is for a gap that remains. An `optimal`
    from here is still to pass `feasibility.py`, which proves the points.
    """
    if (witness := state.witness) is not None:
        message = f"the objective has no bound along the feasible curve {witness}"
        fields: dict[str, Any] = {"theorem": witness.theorem, "witness": witness}
        return replace(
            draft, status=Status.UNBOUNDED, message=message, upper_bound=-math.inf, **fields
        )
    points, value = sorted_points(state.incumbent.points, scales), state.incumbent.value
    found: dict[str, Any] = {"points": points, "upper_bound": value, "value": value}
    if (proved := state.proved) is None:
        return replace(draft, **found) if len(points) else draft
    fields = {"theorem": proved.theorem, "certificate": proved.certificate, **proved.details()}
    if isinstance(proved.theorem, Empty):
        message = "the certificate shows that no point is feasible"
        return replace(
            draft, status=Status.INFEASIBLE, message=message, lower_bound=math.inf, **fields
        )
    bound = min(rounded_down(proved.theorem.bound), value)
    if state.is_closed or closes(bound, value, state.gap):
        status, source = Status.OPTIMAL, f" from {proved.source}" if proved.source else ""
        message = f"the bound{source} is attained at {len(points)} point{'s' * (len(points) > 1)}"
    else:
        status, source = Status.BOUND, f"the bound comes from {proved.source}, and "
        rest = f"a gap of {value - bound:.3g} remains" if len(points) else "no point was found"
        message = f"{source if proved.source else ''}{rest}; {advice}"
    if state.wants_exact and not proved.is_exact:
        message += "; no exact certificate was found, so the bound rests on a numerical one"
    fields |= {"estimate": draft.estimate if math.isfinite(draft.estimate) else bound}
    fields |= found if len(points) else {}
    return replace(draft, status=status, message=message, lower_bound=bound, **fields)
