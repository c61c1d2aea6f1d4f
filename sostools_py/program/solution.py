"""What solving a program gives: a status, values, certificates and moments."""

import math
from typing import Any

import numpy as np

from sostools_py.algebra import Polynomial
from sostools_py.algebra.array import PolynomialArray
from sostools_py.algebra.constraints import Constraint
from sostools_py.certificates.certificate import Statement
from sostools_py.certificates.gram_certificate import Gram, GramCertificate
from sostools_py.errors import ForeignDecisionError, InputError, NoSolutionError
from sostools_py.moments.sequence import Moments
from sostools_py.program.attempt import Attempt
from sostools_py.program.snapshot import Model, ProgramConstraint
from sostools_py.program.unknowns import resolved
from sostools_py.sdp.problem import Outcome
from sostools_py.status import Status


class Solution:
    """`solution[expression]` is the value of any expression in the program's decisions.

    `status` is optimal, infeasible, unbounded or unknown, and `message` says why. `is_feasible`
    tells whether there are values that passed the check, which an unknown status may have too.
    `has_interior` says that all Gram matrices are clearly definite: exact values lie nearby.
    `value` is the objective's; `blocks` lists the sizes of the PSD blocks solved, and `report` says
    what each reduction did to them. `iterations` counts the solver's steps in the last solve.
    """

    def __init__(
        self,
        model: Model,
        attempt: Attempt | None,
        rounded: Attempt | None,
        wants_exact: bool,
        out_of_time: bool,
        doubt: str,
    ) -> None:
        self._model, self._numerical, self._attempt = model, attempt, rounded or attempt
        self.status = Status.UNKNOWN if attempt is None or doubt else attempt.status
        self.is_feasible = attempt is not None and attempt.is_feasible and not doubt
        self.has_interior = self.is_feasible and attempt is not None and attempt.result.has_interior
        self.is_exact = rounded is not None
        self.blocks: list[int] = [] if attempt is None else attempt.blocks
        self.iterations = 0 if attempt is None else attempt.result.solution.iterations
        self.report = "" if attempt is None else attempt.report
        self.message = doubt or _message(attempt, out_of_time)
        if wants_exact and self.is_feasible and not self.is_exact and not doubt:
            self.message += "; no exact rational solution was found, so the values are numerical"
        infinite = {Status.INFEASIBLE: math.inf, Status.UNBOUNDED: -math.inf}
        self.value: Any = model.sign * infinite.get(self.status, math.nan)
        if self.is_feasible:
            self.value = self[model.objective]

    def __getitem__(self, expression: Any) -> Any:
        """A number if the expression has no variables, else a polynomial; arrays likewise."""
        return self._evaluated(self._checked(), expression)

    def estimate(self, expression: Any) -> Any:
        """The solver's value even if it failed the check, for steps needing no proof; or None."""
        attempt = self._attempt
        return (
            None
            if attempt is None or attempt.values is None
            else self._evaluated(attempt, expression)
        )

    def _evaluated(self, attempt: Attempt, expression: Any) -> Any:
        values = attempt.values
        assert values is not None
        value = resolved(expression, self._model.space, self._model.named)

        def assigned(p: Polynomial) -> Any:
            if p.terms.decisions.max(initial=0) > self._model.decision_count:
                raise InputError("this decision was created after the solve; solve again")
            result = values.assign(p)
            if value.degree:
                return result
            return result.constant_term if self.is_exact else float(result)

        if not isinstance(value, PolynomialArray):
            return assigned(value)
        array = value.map(assigned)
        return array if value.degree else np.array(array, dtype=object if self.is_exact else float)

    def certificate(self, constraint: Any) -> GramCertificate:
        """The identity behind a constraint, or behind an SOS unknown or a cone's element."""
        index = self._index(constraint)
        identity, posed = self._checked().identities[index], self._model.identities[index]
        claim = Constraint(identity.target, ">=" if posed.squares else "==")
        return GramCertificate(Statement(claim, posed.region), identity)

    def gram(self, constraint: Any) -> list[Gram]:
        """The constraint's Gram matrices, as (factors, basis, matrix), one per block."""
        return self.certificate(constraint).grams

    def moments(self, constraint: Any) -> Moments:
        """The dual of a constraint: `moments[p]` is what adding p to it gains the objective."""
        self._checked()
        assert self._numerical is not None
        moments = self._numerical.moments(self._index(constraint))
        if moments is None:
            raise NoSolutionError("the solver gave no dual solution")
        return moments

    def __repr__(self) -> str:
        value = f", value {float(self.value):.9g}" if self.is_feasible else ""
        return f"<Solution: {self.status}{value}; {self.message}>"

    def _checked(self) -> Attempt:
        if self._attempt is None or not self.is_feasible:
            raise NoSolutionError(
                f"there are no values: the status is {self.status}; {self.message}"
            )
        return self._attempt

    def _index(self, constraint: Any) -> int:
        for index, own in enumerate(self._model.constraints):
            if constraint is own or (constraint is own.defines and constraint is not None):
                return index
        if isinstance(constraint, ProgramConstraint):
            raise ForeignDecisionError(
                "this constraint belongs to another program, or was added after the solve"
            )
        raise InputError("pass the handle that add_sos or add returned, or an SOS unknown")


def _message(attempt: Attempt | None, out_of_time: bool) -> str:
    if attempt is None:
        return "the time limit ran out, or would have, before the solver could start"
    solution, gap = attempt.result.solution, attempt.result.gap
    if attempt.status is Status.OPTIMAL:
        has_objective = attempt.model.objective.has_decisions
        text = "every constraint was checked" + has_objective * f", and the gap is {gap:.0e}"
        return text + (not attempt.result.has_interior) * "; a Gram matrix is singular"
    if attempt.status is not Status.UNKNOWN:
        return f"the program is {attempt.status}: {solution.note}"
    if attempt.is_feasible:
        found = f"the values are feasible, but may be {gap:.0e} from optimal"
        found = found if math.isfinite(gap) else "the values are feasible, but maybe not optimal"
    elif attempt.identities:
        error = max(identity.error for identity in attempt.identities)
        found = f"the solver's answer fails the check: an identity is off by {error:.0e}"
    else:
        found = solution.note or "the solver gave no answer"
    if out_of_time or solution.outcome is Outcome.OUT_OF_TIME:
        return f"the time limit was reached; {found}"
    return (
        f"{found}. The program is probably on the edge of feasibility: try a margin in the "
        "constraints, another degree, bounds on the decisions, or scaling="
    )
