"""The strategy for a set that only its strict constraints make empty, as x > 0 and x <= 0 do.

Bounds come from relaxations in which > is >= and != is left out, and those do not notice.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

from sostools_py.errors import TooLargeError
from sostools_py.kernel.theorem import Empty
from sostools_py.local.existence import Existence
from sostools_py.optimization.refutation import refute
from sostools_py.optimization.stages import RelaxationSpec, for_a_lemma
from sostools_py.optimization.state import Minimization
from sostools_py.runtime.work import OutOfTime, Work
from sostools_py.search.scheduler import Once
from sostools_py.search.state import ProvedBound


class OnlyEdges(Once[Minimization]):
    name = "seeking a contradiction among the strict constraints"

    def applies(self, state: Minimization) -> bool:
        is_strict = bool(state.region.positive or state.region.nonzero)
        return is_strict and bool(state.history) and state.is_open and state.bounder is not None

    def run(self, state: Minimization, work: Work) -> Iterator[ProvedBound]:
        existence = Existence(state.region, state.variables)
        for point in state.incumbent.points[:1]:  # the search also takes points on the edge
            exact = [*map(Fraction, point.tolist())]
            if existence.is_clear_of_edges(exact) or any(existence.theorems(point)):
                return
        least, work = max(2, state.region.degree + state.region.degree % 2), for_a_lemma(work)
        with suppress(OutOfTime, TooLargeError):
            for degree in (least, least + 2):
                found = refute(state.setting, RelaxationSpec(degree, 2), work, state.how.exact)
                if (proof := found.proof) and isinstance(proof.theorem, Empty):
                    yield ProvedBound(math.inf, proof.theorem, proof.certificate)
                    return
