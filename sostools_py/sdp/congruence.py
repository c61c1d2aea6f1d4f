"""The product C H C' for a dense C and a positive semidefinite H, of which a triangle is wanted.

With H = L L' it is (C L)(C L)': a triangular product and a symmetric one, each at half price.
"""

from scipy.linalg import get_blas_funcs, get_lapack_funcs

from sostools_py.arrays import Array
from sostools_py.runtime.threads import threads_for
from sostools_py.runtime.work import flop_work, record

WIDEST = 1.5  # columns for each row, up to which factoring H repays itself
STRIP = 256  # rows of a product that are formed at a time, from the diagonal on


def add_congruence(result: Array, outer: Array, middle: Array) -> None:
    """Adds to the upper triangle of a contiguous `result`, and reads that of `middle`."""
    (rows, columns), outer = outer.shape, outer.astype(result.dtype, copy=False)
    middle = middle.astype(result.dtype, copy=False)
    symm, trmm, syrk = get_blas_funcs(("symm", "trmm", "syrk"), (result,))
    potrf, weight = get_lapack_funcs("potrf", (result,)), result.itemsize / 8
    record(2e-5 + 1e-9 * (outer.size + middle.size) * weight)
    flops, failed = float(outer.size) * (columns + rows), True
    if columns <= WIDEST * rows:
        record(flop_work(columns**3 / 3) * weight)
        with threads_for(columns**3 / 3):
            lower, failed = potrf(middle.T, lower=1, clean=0)  # it can fail near an optimum
    with threads_for(flops):
        if not failed:
            record(flop_work(flops) * weight)
            half = trmm(1.0, lower, outer.T, lower=1, trans_a=1)
            syrk(1.0, half, 1.0, result.T, trans=1, lower=1, overwrite_c=1)
            return
        record(flop_work(flops + outer.size * (columns + min(rows, STRIP))) * weight)
        half = symm(1.0, middle.T, outer.T, lower=1)
        for a in range(0, rows, STRIP):
            result[a : a + STRIP, a:] += outer[a : a + STRIP] @ half[:, a:]


def add_products(result: Array, first: Array, second: Array) -> None:
    """Adds first second' + second first' to the upper triangle of a contiguous `result`."""
    flops = 2.0 * len(result) * first.size
    record(2e-5 + flop_work(flops) * result.itemsize / 8)
    with threads_for(flops):
        syr2k = get_blas_funcs("syr2k", (result,))
        syr2k(1.0, first.T, second.T, 1.0, result.T, trans=1, lower=1, overwrite_c=1)
