"""SeDuMi .mat files: minimize c'x with A x = b and x in the cone K."""

import io

import numpy as np
from scipy import sparse

from sostools_py.runtime.imports import uninterrupted
from sostools_py.sdp.problem import ConicProblem


def to_sedumi(problem: ConicProblem, sign: int) -> bytes:
    """For a problem without free variables. One more number, fixed at 1, carries the offset."""
    with uninterrupted():
        from scipy.io import savemat

    cone = problem.cone
    order = np.argsort(cone.sizes.repeat(cone.sizes**2) > 1, kind="stable")  # numbers come first
    matrix = sparse.block_diag([np.ones((1, 1)), (problem.cone_matrix @ cone.summation)[:, order]])
    content = {
        "A": sparse.csc_matrix(matrix),
        "b": np.append(1.0, problem.rhs),
        "c": np.append(problem.offset, problem.cost_matrix[order]),
        "K": {"l": 1.0 + (cone.sizes == 1).sum(), "s": 1.0 * cone.sizes[None, cone.sizes > 1]},
        "objective_sign": float(sign),
    }
    buffer = io.BytesIO()
    savemat(buffer, content, do_compression=True, oned_as="column")
    return buffer.getvalue()
