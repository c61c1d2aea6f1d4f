"""Equations as combinations of values at sample points, where each has rank one.

If a block's equations match the coefficients of g * b'Xb, then A_i is the sum over points p of
T[i, p] g(p) b(p) b(p)', with T the inverse of a Vandermonde matrix. The Schur complement is then
T H T', where H is g g' * (P U P') * (P V P') entry by entry and P holds the b(p) as rows
(Loefberg and Parrilo 2004; Papp and Yildiz 2019).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sostools_py.arrays import Array, Sparse
from sostools_py.runtime.threads import in_parallel
from sostools_py.runtime.work import Work, flop_work
from sostools_py.sdp.cone import Cone
from sostools_py.sdp.congruence import add_congruence

STRIP = 96  # rows of H that are formed at a time, in the cache


@dataclass(frozen=True, eq=False)
class Samples:
    """For blocks that share their points."""

    rows: Array  # the equations that they touch
    transfer: Array  # T, on those rows
    blocks: dict[int, tuple[Array, Array]]  # P and g

    def combined(self, combinations: Sparse) -> "Samples":
        """For the equations that are these combinations of the old ones."""
        own = combinations[:, self.rows]
        rows = np.flatnonzero(np.diff(own.indptr))
        return Samples(rows, own[rows] @ self.transfer, self.blocks)

    def on_face(self, narrowed: Callable[[int, Array], Array]) -> "Samples":
        """For X = V Y V', given the map from a block and its P to P V."""
        return replace(self, blocks={k: (narrowed(k, p), g) for k, (p, g) in self.blocks.items()})


class SampledPiece:
    """The blocks of several `Samples` that have the same T up to a factor."""

    def __init__(self, cone: Cone, first: Samples) -> None:
        self.rows, self._cone = first.rows[None], cone
        self._transfer = np.ascontiguousarray(first.transfer)
        self._blocks = dict(first.blocks)

    def takes(self, other: Samples) -> bool:
        if (
            not np.array_equal(self.rows[0], other.rows)
            or other.transfer.shape != self._transfer.shape
        ):
            return False
        largest = abs(self._transfer).argmax()
        factor = other.transfer.flat[largest] / (self._transfer.flat[largest] or 1.0)
        if not np.array_equal(factor * self._transfer, other.transfer):
            return False
        self._blocks |= {k: (p, abs(factor) * g) for k, (p, g) in other.blocks.items()}
        return True

    def values(self, left: Array, right: Array, work: Work) -> Array:
        rows, count = self._transfer.shape
        sides, cost = [left] if left is right else [left, right], 0.0
        halves = []
        for block, (basis, weights) in self._blocks.items():
            halves.append(([basis @ self._cone.block(one, block) for one in sides], basis, weights))
            flops = len(sides) * basis.size * (count + STRIP + 2 * basis.shape[1])
            cost += 5e-5 + 1e-9 * count**2 + flop_work(flops)
        work.charge(cost)
        paired = np.zeros((count, count))

        def pair(start: int) -> None:
            strip = slice(start, start + STRIP)
            for firsts, basis, weights in halves:
                products = [first[strip] @ basis[start:].T for first in firsts]
                product = np.multiply(products[0], products[-1], products[0])
                product *= weights[start:]
                product *= weights[strip, None]
                paired[strip, start:] += product

        in_parallel(pair, range(0, count, STRIP), cost)
        result = np.zeros((rows, rows))
        add_congruence(result, self._transfer, paired)
        return result[None]


def sampled_pieces(cone: Cone, samples: Sequence[Samples]) -> list[SampledPiece]:
    pieces: list[SampledPiece] = []
    for one in samples:
        if len(one.rows) and not any(piece.takes(one) for piece in pieces):
            pieces.append(SampledPiece(cone, one))
    return pieces
