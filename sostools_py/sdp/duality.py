"""A conic problem with its two sides exchanged."""

import numpy as np
from scipy import sparse

from sostools_py.runtime.budget import Budget
from sostools_py.sdp.cone import Cone, plain_pattern
from sostools_py.sdp.elimination import Elimination
from sostools_py.sdp.problem import ConicProblem


def dualized(problem: ConicProblem, budget: Budget) -> ConicProblem:
    """A problem whose dual slack ranges over the feasible X, and whose value is the negative.

    The equations must be consistent and hold no free variables, as after presolve.
    """
    cone = problem.cone
    row, column = cone.coordinates
    upper = np.flatnonzero(row <= column)
    weights = np.where(row == column, 1.0, 2.0)[upper]
    equations = problem.cone_matrix @ cone.summation[:, upper] @ sparse.diags_array(weights)
    solved = Elimination(sparse.csr_array(equations.T), problem.rhs, budget)
    cost = problem.cost_matrix[upper] * weights
    return ConicProblem.without_free(
        Cone.of([plain_pattern(n) for n in cone.sizes]),
        sparse.csr_array(solved.kernel),
        solved.kernel @ cost,
        solved.particular,
        -float(cost @ solved.particular + problem.offset),
    )
