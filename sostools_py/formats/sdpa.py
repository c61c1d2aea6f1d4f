"""SDPA sparse files: minimize c'x with sum(x_i F_i) - F_0 PSD.

Its dual, maximize <F_0, Y> with <F_i, Y> = c_i and Y PSD, is our conic problem with the cost -F_0.
"""

import numpy as np
from scipy import sparse

from sostools_py.sdp.problem import ConicProblem


def to_sdpa(problem: ConicProblem, comment: str) -> str:
    """The text for a problem without free variables; its value is minus the problem's.

    The format has no constant in the objective, so one more number, fixed at 1, carries it.
    """
    cone, rows = problem.cone, problem.row_count
    is_matrix, is_number = cone.sizes > 1, cone.sizes == 1
    extra = bool(problem.offset) or not rows
    numbers = int(is_number.sum()) + extra
    sizes = [*cone.sizes[is_matrix].tolist(), *[-numbers] * (numbers > 0)]

    block = np.arange(len(cone.sizes)).repeat(cone.sizes**2)
    i, j = np.divmod(np.arange(len(block)) - cone.starts[block], cone.sizes[block])
    shift = np.where(is_number, np.cumsum(is_number), 1)[block]
    label = np.where(is_matrix, np.cumsum(is_matrix), len(sizes))[block]
    upper = np.flatnonzero(i <= j)
    stacked = sparse.vstack([sparse.csr_array(-problem.cone_cost[None]), problem.cone_matrix])
    entries = sparse.csr_array(stacked @ cone.summation[:, upper]).tocoo()
    at = upper[entries.col]
    columns = (entries.row, label[at], i[at] + shift[at], j[at] + shift[at], entries.data)
    table = list(zip(*(column.tolist() for column in columns), strict=True))
    if extra:
        table += [
            (k, len(sizes), numbers, numbers, v) for k, v in ((0, -problem.offset), (rows + 1, 1.0))
        ]
    lines = [f'"{comment}', str(rows + extra), str(len(sizes)), " ".join(map(str, sizes))]
    lines.append(" ".join(map(repr, [*problem.rhs.tolist(), *[1.0] * extra])))
    lines += [" ".join(map(repr, entry)) for entry in table if entry[4]]
    return "\n".join(lines) + "\n"
