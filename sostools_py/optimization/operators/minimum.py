"""`minimize` for operators: its options, its table of strategies, and its result."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from sostools_py.algebra import words
from sostools_py.errors import InputError, shortened
from sostools_py.expressions import Polynomial, as_expression, convert
from sostools_py.expressions.identity import Sparsity
from sostools_py.expressions.operator_sets import OperatorSet
from sostools_py.kernel.operators import NoOperators
from sostools_py.kernel.reductions import BEST_BOUND, Fact, Finding, claim
from sostools_py.optimization.feasibility import CONVERGES
from sostools_py.optimization.operators.hierarchy import Hierarchy, words_for
from sostools_py.optimization.operators.matrices import Extraction, Multistart
from sostools_py.optimization.operators.proofs import made_exact
from sostools_py.optimization.operators.results import Matrices, OperatorOptimum
from sostools_py.optimization.operators.state import OperatorMinimization
from sostools_py.optimization.results import OUT_OF_TIME
from sostools_py.relaxation.options import Options
from sostools_py.runtime.work import Work, without_cutoff
from sostools_py.search.scheduler import Strategy, search
from sostools_py.status import Status

OPERATORS: tuple[Callable[[], Strategy[OperatorMinimization]], ...] = (
    Hierarchy,  # the next relaxation, and its proof
    Extraction,  # matrices from its moments
    Multistart,  # matrices from a random start
)


def operator_minimum(
    objective: Polynomial,
    region: OperatorSet,
    work: Work,
    *,
    order: int | None,
    exact: bool,
    gap: float,
    symmetry: Any,
    sparsity: Sparsity | None,
    basis: Any,
    solver: str,
    **others: bool,
) -> OperatorOptimum:
    """`others` say which of the options for real variables were given."""
    if given := [name for name, is_given in others.items() if is_given]:
        raise InputError(f"{given[0]}= is for variables that commute, and not for operators")
    if not isinstance(symmetry, bool):
        raise InputError("for operators, symmetry is True or False; it is found automatically")
    if sparsity and (sparsity.cliques or sparsity.terms is None):
        raise InputError("for operators, sparsity may be 'term' or 'chordal', but has no cliques")
    state = OperatorMinimization(
        objective=objective,
        region=region,
        options=Options.of(solver, symmetry=symmetry),
        order=None if order is None else convert.as_count(order, "order", 1),
        basis=as_basis(basis),
        sparsity=sparsity or Sparsity(),
        gap=gap,
        wants_exact=exact,
    )
    search(state, [make() for make in OPERATORS], work)
    if exact and state.best is not None:
        state.best = made_exact(state.best, work)
    with without_cutoff():
        result = _result(state, work)
    if exact and result.certificate is not None and not result.certificate.is_exact:
        note = "; no exact certificate was found, so this one is numerical"
        return replace(result, message=result.message + note)
    return result


def as_basis(basis: Any) -> list[Polynomial] | None:
    if isinstance(basis, str):
        if basis != "auto":
            raise InputError(f"for operators, basis is a list of words, not {basis!r}")
        return None
    listed = [*np.ravel(np.asarray(as_expression(basis), dtype=object))]
    for word in listed:
        is_word = isinstance(word, Polynomial) and len(word.terms.values) == 1
        if not is_word or word.has_decisions or _has_variables(word):
            raise InputError(
                f"a basis is a list of products of operators, unlike {shortened(word)}"
            )
    return listed


def _has_variables(word: Polynomial) -> bool:
    return any(isinstance(symbol, str) for symbol in words.symbols_of(word.terms.monomials))


def _message(state: OperatorMinimization, source: str) -> str:
    """For a bound that is proved."""
    if (incumbent := state.incumbent) is None:
        return f"the bound comes from {source}; no matrices were found that meet it"
    matrices = f"matrices of size {len(incumbent.found.state)}"
    unproved = f"; they are not proved feasible{CONVERGES}" * (incumbent.theorem is None)
    if state.is_closed:
        return f"the bound from {source} is attained by {matrices}{unproved}"
    gap = incumbent.upper_bound - state.bound
    return f"the bound comes from {source}, and a gap of {gap:.3g} remains to {matrices}{unproved}"


def _result(state: OperatorMinimization, work: Work) -> OperatorOptimum:
    best, letters = state.best, state.region.letters_with(state.objective)
    common: dict[str, Any] = {
        "variables": tuple(letter.name for letter in letters if not letter.is_adjoint),
        "points": np.zeros((0, 0)),
        "history": tuple(state.history),
    }
    if best is None:
        return OperatorOptimum(status=Status.UNKNOWN, message=OUT_OF_TIME, **common)
    solution, source = best.solution, words_for(best.relaxation)
    common |= {"theorem": best.theorem, "order": best.relaxation.order, "relaxation": source}
    common["certificate"] = best.certificate
    if solution is not None:
        estimate = solution.value if solution.is_feasible else math.nan
        common |= {"blocks": solution.blocks, "report": solution.report, "estimate": estimate}
    if isinstance(best.theorem, NoOperators):
        message = "no bounded operators satisfy the constraints"
        return OperatorOptimum(
            status=Status.INFEASIBLE, message=message, lower_bound=math.inf, **common
        )
    common["moments"] = best.moments
    if (incumbent := state.incumbent) is not None:
        common |= {
            "matrices": Matrices(incumbent.found),
            "state": incumbent.found.state,
            "matrix_theorem": incumbent.theorem,
            "value": incumbent.value,
            "upper_bound": incumbent.upper_bound,
        }
    if best.theorem is not None:
        facts = Fact.BOUND | Fact.POINT if state.is_closed else Fact.BOUND
        return OperatorOptimum(
            status=claim(BEST_BOUND, Finding(facts)).status,
            message=_message(state, source),
            lower_bound=min(best.bound, incumbent.value if incumbent else math.inf),
            **common,
        )
    assert solution is not None
    if solution.has_converged:
        message = (
            f"the solver converged, but nothing is proved: {best.refusal or 'time ran out'}. "
            "A bound on each operator, such as X * X <= 4, usually gives a proof"
        )
        return OperatorOptimum(status=Status.APPROXIMATE, message=message, **common)
    if work.is_spent:
        message = "the time limit was reached before a bound was proved"
    elif solution.looks_infeasible:
        message = f"{source} gives no bound; there may be none, unless the operators are bounded"
    else:
        message = f"{source} was not solved; try another order, or bounds on the operators"
    return OperatorOptimum(status=Status.UNKNOWN, message=message, **common)
