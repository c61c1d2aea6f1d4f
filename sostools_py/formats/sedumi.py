"""SeDuMi .mat files: minimize c'x with A x = b and x in the cone K.

x lists K.f free numbers, K.l nonnegative ones, Lorentz cones x_0 >= |(x_1, ...)| of the sizes K.q,
rotated ones 2 x_0 x_1 >= |(x_2, ...)|^2 of the sizes K.r, and PSD matrices of the orders K.s.
Each cone is a linear image of the PSD matrices Y:

    Lorentz: x_0 = trace(Y), and x_k = 2 Y_0k
    rotated: x_0 = Y_00, x_1 = 2 (trace(Y) - Y_00), and x_(k+1) = 2 Y_0k
"""

import io
from typing import Any

import numpy as np
from scipy import sparse

from sostools_py.arrays import Array
from sostools_py.errors import FormatError
from sostools_py.formats.matlab import Matrix, read_variables
from sostools_py.formats.sdpa import LARGEST
from sostools_py.formats.semidefinite import MAX_BLOCK, SDP, PrimalSDP, require_room
from sostools_py.runtime.imports import uninterrupted
from sostools_py.sdp.problem import ConicProblem


def parse_sedumi(data: bytes) -> PrimalSDP:
    found = read_variables(data, ("A", "At", "b", "c", "K"))
    missing = [name for name in "bcK" if name not in found]
    if missing or ("A" in found) == ("At" in found):
        cause = f"lacks {missing[0]}" if missing else "must have one of A and At"
        raise FormatError(f"a SeDuMi file holds A or At, b, c and K, and this one {cause}")
    cones = _cones(found.pop("K"))
    for name, matrix in found.items():
        if not isinstance(matrix, Matrix) or not (abs(matrix.values) < LARGEST).all():
            raise FormatError(f"{name} must be a matrix of numbers below 1e150")
    blocks = [(kind, n) for kind in "qrs" for n in cones[kind]]
    numbers = cones["l"] + cones["f"]  # the free ones come last in the conic problem
    sizes = [_order(*block) for block in blocks] + [-sum(numbers)] * bool(numbers)
    require_room(sizes)
    coordinates = _coordinates(blocks, sum(cones["f"]), sum(cones["l"]))
    matrix = _equations(found, coordinates.shape[0])
    b, c = (_vector(found[name], name, n) for name, n in zip("bc", matrix.shape, strict=True))
    entries = sparse.vstack([sparse.csr_array(-c[None]), matrix]) @ coordinates
    vanishing = -1 - np.arange(sum(cones["f"]))
    return PrimalSDP(SDP.of(b, sizes, _table(entries, sizes), vanishing).conic, coordinates)


def _cones(fields: Any) -> dict[str, list[int]]:
    """The sizes of each kind. Writers put 0 or [] for a kind that is absent."""
    if not isinstance(fields, dict):
        raise FormatError("K must be a structure with some of the fields f, l, q, r and s")
    cones: dict[str, list[int]] = {kind: [] for kind in "flqrs"}
    for kind, matrix in fields.items():
        if not len(sizes := matrix.values[matrix.values != 0]):
            continue
        if kind not in cones:
            what = "complex entries" if "complex" in kind else "fields beyond f, l, q, r and s"
            raise FormatError(f"K.{kind[:40]} is set, but {what} are not supported")
        least = 2 if kind == "r" else 1
        if not ((sizes >= least) & (sizes <= MAX_BLOCK)).all() or (sizes % 1).any():
            raise FormatError(f"K.{kind} must hold whole numbers from {least} to {MAX_BLOCK:,}")
        if min(matrix.shape) > 1 or len(sizes) > (1 if kind in "fl" else MAX_BLOCK):
            raise FormatError(f"K.{kind} has too many entries")
        cones[kind] = sizes.astype(int).tolist()
    return cones


def _order(kind: str, size: int) -> int:
    return max(size - 1, 2) if kind == "r" else size


def _coordinates(blocks: list[tuple[str, int]], free: int, nonnegative: int) -> sparse.csr_array:
    """x from the entries of the blocks, then the nonnegative numbers, then the free ones."""
    count, numbers = free + nonnegative, np.arange(free + nonnegative)
    start = sum(_order(*block) ** 2 for block in blocks)
    parts = [(np.roll(numbers, -free), start + numbers, np.ones(count))]
    width, start = start + count, 0
    for kind, size in blocks:
        n = _order(kind, size)
        if kind == "s":
            row, weight = np.arange(n * n), np.ones(n * n)
            i, j = np.divmod(row, n)
        else:
            diagonal, arm = np.arange(n), np.arange(1, size - (kind == "r"))
            is_second = (diagonal > 0) & (kind == "r")
            row = np.append(is_second, arm + (kind == "r"))
            i, j = np.append(diagonal, 0 * arm), np.append(diagonal, arm)
            weight = np.append(1.0 + is_second, np.full(len(arm), 2.0))
        parts += [(count + row, start + place, weight / 2) for place in (i * n + j, j * n + i)]
        count, start = count + (n * n if kind == "s" else size), start + n * n
    rows, columns, weights = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((weights, (rows, columns)), shape=(count, width))


def _equations(found: dict[str, Matrix], length: int) -> sparse.csr_array:
    """Like SeDuMi, we take A either way round. If it is square, its name decides."""
    name = "A" if "A" in found else "At"
    shape, rows, columns, values = found[name]
    if length not in shape:
        raise FormatError(f"K describes {length} variables, but {name} is {shape[0]} by {shape[1]}")
    if shape[1] != length or (shape[0] == length and name == "At"):
        shape, rows, columns = (shape[1], shape[0]), columns, rows
    if shape[0] > MAX_BLOCK:
        raise FormatError(f"{name} has more than {MAX_BLOCK:,} equations")
    return sparse.csr_array((values, (rows, columns)), shape=shape)


def _vector(matrix: Matrix, name: str, length: int) -> Array:
    """A single 0, or [], stands for a vector of zeros."""
    is_zero = max(matrix.shape) <= 1 and not matrix.values.any()
    if not is_zero and sorted(matrix.shape) != sorted((1, length)):
        rows, columns = matrix.shape
        raise FormatError(f"{name} must be a vector of {length} numbers, not {rows} by {columns}")
    vector = np.zeros(length)
    np.add.at(vector, matrix.rows + matrix.columns, matrix.values)
    return vector


def _table(entries: sparse.csr_array, sizes: list[int]) -> Array:
    """The upper triangles as rows (matrix, block, row, column, value)."""
    listed, signed = sparse.coo_array(entries), np.array(sizes)
    counts = np.where(signed > 0, signed**2, -signed)
    block = np.cumsum(counts).searchsorted(listed.col, side="right")
    place, n = listed.col - (np.cumsum(counts) - counts)[block], signed[block]
    i, j = np.where(n > 0, np.divmod(place, abs(n)), place)
    return np.column_stack([listed.row, block + 1, i + 1, j + 1, listed.data])[i <= j]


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
