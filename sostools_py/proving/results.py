"""What `decompose`, `prove` and `prove_infeasible` return."""

from dataclasses import dataclass
from typing import Any, ClassVar

from sostools_py.arrays import Array
from sostools_py.certificates.operators.certificate import OperatorCertificate
from sostools_py.errors import InputError
from sostools_py.expressions.tasks import Task
from sostools_py.kernel.operators import NoOperators, OperatorClaim
from sostools_py.kernel.representations import Realized
from sostools_py.kernel.theorem import Empty, Holds, Inhabited, NotSumOfSquares, SumOfSquares
from sostools_py.optimization.operators.results import Matrices
from sostools_py.optimization.results import Point, Result
from sostools_py.proving.coq.export import coq_text
from sostools_py.relaxation.claims import Claims
from sostools_py.status import Status


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Decomposition(Result):
    """The answer of `decompose`. It is true if the status is `sos`.

    Attributes:
        status: `sos`, `not_sos`, `approximate` or `unknown`.
        certificate: The decomposition, or None. Its `squares` lists the pairs (w, q) of sum(w *
            q**2).
        message: The reason for the status, and after a failure what to try.
        theorem: The kernel's theorem behind the status; None if nothing is claimed.
        variables: The names of the variables, in the order of the coordinates.
        blocks: The sizes of the PSD blocks solved.
        report: What each reduction did to the blocks, as text.
    """

    claims: ClassVar[Claims] = {
        Status.SOS: SumOfSquares | OperatorClaim,
        Status.NOT_SOS: NotSumOfSquares,
    }

    def _details(self) -> list[str]:
        return [] if self.certificate is None else [repr(self.certificate)]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Proof(Decomposition):
    """The answer of `prove` and `prove_infeasible`. It is true if the status is `proved`.

    Attributes:
        status: `proved`, `refuted`, `approximate` or `unknown`.
        counterexample: For `refuted`, a point of the set at which the claim fails; from
            `prove_infeasible`, a point that satisfies the constraints.
        message: The reason for the status, and after a failure what to try.
        theorem: The kernel's theorem behind the status; None if nothing is claimed.
        variables: The names of the variables, in the order of the coordinates.
        certificate: The identity that proves the claim, or None.
        blocks: The sizes of the PSD blocks solved.
        report: What each reduction did to the blocks, as text.
    """

    claims: ClassVar[Claims] = {
        Status.PROVED: Holds | Empty | OperatorClaim | NoOperators,
        Status.REFUTED: Inhabited,
    }

    counterexample: Point | None = None
    _task: Task | None = None  # the statement as it was given; no claim means infeasibility

    def _complex_fields(self) -> dict[str, Any]:
        point = self.counterexample
        return {"counterexample": point and point._in_complex_variables()}

    def to_coq(self) -> str:
        """The text of a Coq file that states the claim over the reals, and proves it.

        The theorem is named `statement`, and needs only Coq's standard library. A complex variable
        is stated as its real and its imaginary part.

        Raises:
            InputError: If the status is not `proved`, the certificate is not exact, or it has a
                step that cannot be exported, such as a Taylor series.
        """
        if self.status != Status.PROVED:
            raise InputError(f"only a proof can be exported to Coq, and this is {self.status}")
        if isinstance(self.certificate, OperatorCertificate):
            raise InputError("Coq export is not supported for operators; use certificate.save")
        if self.certificate is None or self._task is None or not self.certificate.is_exact:
            raise InputError("only an exact certificate can be exported to Coq: ask for exact=True")
        return coq_text(self._task, self.certificate.to_document())


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Refutation(Proof):
    """The `Proof` with the status `refuted`, for operators.

    Attributes:
        counterexample: Matrices that satisfy the constraints, as in `result.counterexample[X]`.
            They are the rational ones that were checked, rounded to floats.
        state: A unit vector in which the claim fails for them.
    """

    claims: ClassVar[Claims] = {Status.REFUTED: Realized}

    counterexample: Matrices  # type: ignore[assignment]
    state: Array

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (isinstance(self.theorem, Realized) and self.theorem.span[1] < 0):
            raise TypeError("the theorem's expectation is not negative")
