"""All that `prove` may try on a polynomial claim, and in what order.

The scheduler runs the row that would then have had the least work, and of equals the first. A row's
wait is added to its cost, so the quick methods with readable proofs have a head start.
"""

import math
from dataclasses import replace
from functools import partial

from sostools_py.expressions import Constraint, convert, variables_in
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.proving import cases, ranges, shortening, subproblems
from sostools_py.proving.conclusion import conclusion
from sostools_py.proving.counterexamples import Counterexamples
from sostools_py.proving.elementary import SimpleSquares
from sostools_py.proving.relaxations import Relaxations
from sostools_py.proving.results import Proof
from sostools_py.proving.state import Effort, ProofState
from sostools_py.sdp.solve import solver_named
from sostools_py.search.scheduler import Row, Strategy, search

SOON = 0.1  # in this much work, simple squares prove most of what they can
LATE = 0.5  # a solver's certificates are longer than theirs
LAST = math.inf


def strategies() -> list[Strategy[ProofState]]:
    connected = partial(subproblems.connected_hypotheses, decide)
    square_free = partial(subproblems.without_square_factor, decide)
    fewer = partial(subproblems.fewer_hypotheses, decide)
    return [
        Row("the hypotheses tied to the claim", connected, subproblems.has_hypotheses),
        Row("real roots", cases.by_real_roots, cases.has_one_variable),
        Row("square factors", square_free, subproblems.may_be_factored),
        SimpleSquares(),
        Row("fewer hypotheses", fewer, subproblems.has_hypotheses, wait=SOON),
        Row("orderings", cases.by_orderings, cases.may_be_ordered, wait=SOON),
        Counterexamples(wait=SOON),
        Counterexamples(on_edge=True, wait=LATE + SOON, failures=1),
        Counterexamples(starts=400, on_edge=True, failures=2),
        Relaxations(wait=LATE),
        Row("ranges", ranges.by_ranges, ranges.may_be_bounded, wait=2 * LATE),
        Row("shortening", shortening.shorten, lambda state: state.success),
        Row("the proof by cases", cases.derive, lambda state: state.fallback, wait=LAST),
    ]


def decide(state: ProofState) -> ProofState:
    return search(state, strategies(), state.effort.work)


def polynomial_proof(claim: Constraint | None, region: SemialgebraicSet, effort: Effort) -> Proof:
    """Without a claim, that the set is empty. A certificate may leave hypotheses out."""
    solver_named(effort.solver)
    if effort.degree is not None:
        effort = replace(effort, degree=convert.as_count(effort.degree, "degree"))
    listed = [*region.polynomials(), *([] if claim is None else [claim.polynomial])]
    variables = variables_in(map(convert.require_in_range, listed))
    return conclusion(decide(ProofState(claim, region, effort)), variables)
