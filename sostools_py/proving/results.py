"""What `decompose`, `prove` and `prove_infeasible` return."""

from dataclasses import dataclass
from typing import ClassVar

from sostools_py.expressions.tasks import Task
from sostools_py.kernel.theorem import Empty, Holds, Inhabited, NotSumOfSquares, SumOfSquares
from sostools_py.optimization.results import Point, Result
from sostools_py.program.claims import Claims
from sostools_py.status import Status


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Decomposition(Result):
    """From `decompose`: sos, not_sos, approximate or unknown."""

    claims: ClassVar[Claims] = {Status.SOS: SumOfSquares, Status.NOT_SOS: NotSumOfSquares}

    def _details(self) -> list[str]:
        return [] if self.certificate is None else [repr(self.certificate)]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Proof(Decomposition):
    """From `prove` and `prove_infeasible`: proved, refuted, approximate or unknown."""

    claims: ClassVar[Claims] = {Status.PROVED: Holds | Empty, Status.REFUTED: Inhabited}

    counterexample: Point | None = None
    _task: Task | None = None  # the statement as it was given; no claim means infeasibility
