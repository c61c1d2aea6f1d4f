"""What solving a program gives: a status, values, certificates and moments."""

import math
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np

from sostools_py.algebra.intervals import span_of
from sostools_py.algebra.names import complex_name
from sostools_py.algebra.numbers import as_float
from sostools_py.certificates.content import Statement
from sostools_py.certificates.gram_certificate import Gram, GramCertificate
from sostools_py.certificates.operators.certificate import HermitianCertificate
from sostools_py.certificates.rounding.problem import is_coordinate
from sostools_py.errors import InputError, NoSolutionError
from sostools_py.expressions import (
    Constraint,
    Formula,
    IrrationalPolynomial,
    Polynomial,
    PolynomialArray,
    PolynomialLike,
    as_expression,
    formula,
    parts_of,
)
from sostools_py.expressions.identity import OperatorIdentity
from sostools_py.expressions.operator_sets import holds_operators
from sostools_py.expressions.polynomials import IMAGINARY_UNIT
from sostools_py.expressions.printing import for_notebook, name_latex, number_latex
from sostools_py.kernel.programs import feasible
from sostools_py.kernel.theorem import Feasible, Infeasible, Unbounded
from sostools_py.program.approximations import claim_of
from sostools_py.program.convex import Convex
from sostools_py.program.model import ComplexEquation, ProgramModel
from sostools_py.program.sides import Sides
from sostools_py.program.unknowns import resolved, with_decisions
from sostools_py.relaxation.claims import approximation, require_theorem
from sostools_py.relaxation.numerical import NumericalSolution
from sostools_py.relaxation.verdict import Verdict, value_in
from sostools_py.sdp.problem import Outcome
from sostools_py.status import Status

CLAIMS = {
    Status.OPTIMAL: Feasible,
    Status.BOUND: Feasible,
    Status.INFEASIBLE: Infeasible,
    Status.UNBOUNDED: Unbounded,
}
SETTLED = (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)


class Solution:
    """The answer of `Program.solve`. It is true if it `is_feasible`.

    `solution[expression]` is the value of any expression in the program's decisions: a number if it
    has no variables, else a polynomial, and arrays likewise. If there are no values, that raises
    `NoSolutionError`.

    Attributes:
        status: `optimal`, `bound`, `infeasible`, `unbounded`, `approximate` or `unknown`. With
            `bound` the solution is proved feasible, but a better one may exist.
        value: The objective's value. It is infinite if the program is infeasible or unbounded, and
            NaN if there are no values for another reason.
        is_feasible: Whether an exact solution is proved to lie within rounding of the values, as it
            is for `optimal` and `bound`.
        is_exact: Whether `exact=True` succeeded, so that the values are rational.
        has_interior: Whether it is feasible with definite Gram matrices.
        theorem: The kernel's theorem behind the status; None if nothing is claimed.
        blocks: The sizes of the PSD blocks solved.
        iterations: The solver's steps in the last solve.
        parameters: The values of the program's parameters in this solve, by name.
    """

    def __init__(
        self, model: ProgramModel, verdict: Verdict, wants_exact: bool, is_late: bool
    ) -> None:
        solution, (self.status, self._obstacle) = verdict.solution, claim_of(model, verdict)
        self.theorem = verdict.theorem if self.status in CLAIMS else None
        require_theorem(self.status, self.theorem, CLAIMS)
        self._model, self._verdict = model, verdict
        self.parameters = model.parameters.by_name() if model.parameters else {}
        self.is_feasible = isinstance(self.theorem, Feasible)
        exact = solution.values.exact if solution and solution.values else None
        faces = exact.problem.face.values() if exact else ()
        self.has_interior = self.is_feasible and all(map(is_coordinate, faces))
        self.is_exact = wants_exact and self.is_feasible and exact is not None
        self._solution = solution if solution is None or self.is_exact else solution.rounded()
        solved = solution and (solution.source or solution)
        self.blocks: list[int] = [] if solved is None else solved.blocks
        self.iterations = 0 if solved is None else solved.result.solution.iterations
        self._wants_exact, self._is_late = wants_exact, is_late
        self._sides = Sides(model, self.theorem, solution, self.is_exact)
        infinite = {Status.INFEASIBLE: math.inf, Status.UNBOUNDED: -math.inf}
        self.value: Any = model.sign * infinite.get(self.status, math.nan)
        if isinstance(self.theorem, Feasible) and not (self.is_exact or model.convex):
            self.value = as_float(value_in(self.theorem, model.objective))
        elif self._has_values:
            self.value = self[model.objective if self.is_exact else model.convex or model.objective]

    @cached_property
    def report(self) -> str:
        """What each reduction did to the blocks, as text."""
        solution = self._verdict.solution
        return "" if solution is None else (solution.source or solution).report

    @cached_property
    def message(self) -> str:
        """The reason for the status, and after a failure what to try."""
        if self._obstacle and self._verdict.theorem and self.status not in SETTLED:
            text = _obstructed(self._verdict.status, self.status, self._obstacle)
        else:
            text = _message(replace(self._verdict, status=self.status), self._model, self._is_late)
            if self._obstacle and self.status is Status.APPROXIMATE:
                text += f". Besides, {self._obstacle}"
        refusal = self._solution.result.solution.refusal if self._solution else ""
        refusal = refusal or self._verdict.ran_out_of_memory * "the memory did not allow more tries"
        if refusal not in text and self.status not in SETTLED:
            text += f"; {refusal}"
        if self._wants_exact and self.is_feasible and not self.is_exact:
            text += "; no exact rational solution was found, so the values are numerical"
        return text

    @property
    def _has_values(self) -> bool:
        return self.is_feasible or self.status is Status.APPROXIMATE

    def __bool__(self) -> bool:
        return self.is_feasible

    def __getitem__(self, expression: PolynomialLike | Convex) -> Any:
        """A number if the expression has no variables, else a polynomial; arrays likewise."""
        return self._evaluated(self._checked(), expression)

    def estimate(self, expression: PolynomialLike | Convex) -> Any:
        """The solver's value even if nothing was proved, for steps needing no proof; or None.

        Args:
            expression: An expression in the decisions, or an array of them.
        """
        solution = self._solution
        return (
            None
            if solution is None or solution.values is None
            else self._evaluated(solution, expression)
        )

    def _evaluated(self, solution: NumericalSolution, expression: PolynomialLike | Convex) -> Any:
        if isinstance(expression, Convex):
            return self._model.filled(expression).value(partial(self._evaluated, solution))
        expression = as_expression(expression, "pi" in self._model.named)
        entries = expression.flat if isinstance(expression, PolynomialArray) else [expression]
        if not (unreal := [entry for entry in entries if not entry.is_real]):
            return self._real_value(solution, expression)
        if any(map(holds_operators, unreal)):
            return self._operator_value(solution, expression)
        real, imag = (self._real_value(solution, p) for p in (expression.real, expression.imag))
        return real + (IMAGINARY_UNIT if self.is_exact else 1j) * imag

    def _operator_value(self, solution: NumericalSolution, expression: Any) -> Any:
        if isinstance(expression, PolynomialArray):
            return expression.map(partial(self._evaluated, solution))
        polynomial, atoms = parts_of(self._model.filled(expression))
        own = with_decisions(polynomial, self._model.space, self._model.named)
        result = self._assigned(solution, own)
        return formula(
            result.to_float() if own.has_decisions and not self.is_exact else result, atoms
        )

    def _real_value(self, solution: NumericalSolution, expression: Any) -> Any:
        expression = self._model.filled(expression)
        if isinstance(expression, Formula):
            own = resolved(expression.polynomial, self._model.space, self._model.named)
            polynomial = self._assigned(solution, own)
            result = formula(polynomial, expression.atoms)
            if self.is_exact:
                return result
            if result.variables:
                return formula(polynomial.to_float(), expression.atoms)
            if isinstance(result, IrrationalPolynomial):  # its terms may cancel
                return as_float(sum(span_of(result.polynomial.terms, result.ranges())) / 2)
            return float(result)
        if isinstance(expression, PolynomialArray) and any(
            isinstance(e, Formula) for e in expression.flat
        ):
            return expression.map(partial(self._evaluated, solution))
        value = resolved(expression, self._model.space, self._model.named)

        def assigned(p: Polynomial) -> Any:
            result = self._assigned(solution, p)
            if value.degree:
                return result.to_float() if p.has_decisions and not self.is_exact else result
            return result.constant_term if self.is_exact else float(result)

        if not isinstance(value, PolynomialArray):
            return assigned(value)
        array = value.map(assigned)
        return array if value.degree else np.array(array, dtype=object if self.is_exact else float)

    def _assigned(self, solution: NumericalSolution, p: Polynomial) -> Polynomial:
        """Proved decisions are put in exactly, so that no digits are lost where terms cancel."""
        if p.terms.decisions.max(initial=0) > self._model.decision_count:
            raise InputError("this decision was created after the solve; solve again")
        source = self._verdict.solution if self.is_feasible else solution
        assert source is not None and source.values is not None
        return source.values.assign(p, exactly=self.is_feasible)

    def bounds(self, time_limit: float | None = None) -> tuple[Any, Any]:
        """Proved numbers (below, above) between which the optimum lies, rounded outwards.

        A side without a proof is infinite. If `is_exact` and the sides meet, both are that
        `Fraction`. The side that the solution does not give is proved at the first call.

        Args:
            time_limit: Seconds, after which a side that is not proved yet is infinite.
        """
        return self._sides.bounds(time_limit)

    def certificate(self, constraint: object) -> GramCertificate:
        """The identity behind a constraint, or behind an SOS unknown or a cone's element.

        Args:
            constraint: The handle that `add_sos` or `add` returned, or an SOS unknown.
        """
        index = self._model.index_of(constraint)
        identity, posed = self._checked().identities[index], self._model.identities[index]
        claim = Constraint(identity.target, ">=" if posed.squares else "==")
        check, proved = None, self._verdict.solution
        if isinstance(self.theorem, Feasible) and proved and proved.values:
            evidence = [proved.values.evidence(proved.translation.parts[index])]
            check = partial(feasible, [posed], proved.values.decisions, proved.axes, evidence)
        if isinstance(posed, OperatorIdentity):
            return HermitianCertificate(claim, posed, identity, check)
        return GramCertificate(Statement(claim, posed.region), identity, check)

    def gram(self, constraint: object) -> list[Gram]:
        """The constraint's Gram matrices, as (factors, basis, matrix), one per block.

        Args:
            constraint: The handle that `add_sos` or `add` returned, or an SOS unknown.
        """
        return self.certificate(constraint).grams

    def moments(self, constraint: object) -> Any:
        """The dual of a constraint: `moments[p]` is what adding p to it gains the objective.

        Args:
            constraint: The handle that `add_sos` or `add` returned, or an SOS unknown.
        """
        solution, index = self._checked(), self._model.index_of(constraint)
        has_operators = isinstance(self._model.identities[index], OperatorIdentity)
        moments = solution.expectations(index) if has_operators else solution.moments(index)
        if moments is None:
            raise NoSolutionError("the solver gave no dual solution")
        return moments

    def dual(self, constraint: object) -> Any:
        """The multiplier of a constraint on the decisions alone: a number, or a matrix for an LMI.

        For a complex constraint it is the complex y with which adding c gains Re(conj(y) * c).

        Args:
            constraint: The handle that `add` returned. For a polynomial constraint use `moments`.
        """
        if isinstance(constraint, ComplexEquation):
            return complex(*map(self.dual, constraint))
        row = self._model.constraints[self._model.index_of(constraint)]
        identity = row.identity
        if identity.target.degree > 2 * bool(identity.vector) or not identity.region.is_everything:
            raise InputError("the dual of a constraint with variables is a functional: use moments")
        moments, v = self.moments(constraint), [*map(Polynomial.variable, identity.vector)]
        if not v:
            return moments[1]
        dual, n = np.array([[moments[a * b] for b in v] for a in v]), len(v) // 2
        if getattr(constraint, "is_hermitian", row.is_hermitian):
            return dual[:n, :n] + dual[n:, n:] + 1j * (dual[n:, :n] - dual[:n, n:])
        return dual

    def __repr__(self) -> str:
        value = f", value {float(self.value):.9g}" if self._has_values else ""
        return f"<Solution: {self.status}{value}; {self.message}>"

    def _repr_latex_(self) -> str | None:
        if not self.is_feasible:
            return None
        value = [
            rf"\text{{value}} = {number_latex(self.value, 9)}"
        ] * self._model.objective.has_decisions
        named = (
            f"{name_latex(k)} = {as_expression(self[p]).to_latex()}"
            for k, p in self._model.named.items()
            if not complex_name(k)
        )
        return for_notebook(str(self.status), chain(value, named))

    def _checked(self) -> NumericalSolution:
        if self._solution is None or not self._has_values:
            raise NoSolutionError(
                f"there are no values: the status is {self.status}; {self.message}"
            )
        return self._solution


def _obstructed(solved: Status, status: Status, obstacle: str) -> str:
    if status is Status.BOUND:
        return f"every constraint is proved, but a better solution may exist, because {obstacle}"
    if status is Status.APPROXIMATE:
        return f"the program was solved, but nothing is proved, because {obstacle}"
    if solved is Status.INFEASIBLE:
        return (
            f"there is no solution once {obstacle}, which disproves nothing; "
            "try a margin in the constraints, or smaller sets"
        )
    return f"the program is {solved} once {obstacle}, which proves nothing; try a margin"


def _message(verdict: Verdict, model: ProgramModel, is_late: bool) -> str:
    solution, status = verdict.solution, verdict.status
    if solution is None:
        return (
            verdict.refusal
            or "the time limit ran out, or would have, before the solver could start"
        )
    conic, gap = solution.result.solution, f"{solution.model.gap:g}"
    if status is Status.OPTIMAL:
        closed = f", and a numerical dual solution is within the gap of {gap}"
        return "every constraint is proved" + model.objective.has_decisions * closed
    if status is Status.INFEASIBLE:
        text = "the program is infeasible: a separating functional was checked exactly"
        has_sets = any(not one.region.is_everything for one in model.identities)
        return text + has_sets * ". Multipliers of a higher degree= make another program"
    if status is Status.UNBOUNDED:
        return "the program is unbounded: a solution and a direction are proved"
    if status is Status.APPROXIMATE and verdict.is_unchecked:
        state = "converged" if solution.has_converged else f"stalled short of the gap of {gap}"
        return f"the solver {state}; nothing is proved, since prove=False"
    if status is Status.APPROXIMATE:
        return approximation(solution.identities, verdict.refusal, is_late)
    if status is Status.BOUND:
        # A stalled solver's own gap can be far below the true distance, so none is given.
        found = "every constraint is proved, but the value may not be optimal"
    elif solution.looks_hopeless:
        kind = "infeasible" if solution.looks_infeasible else "unbounded"
        found = f"the program looks {kind} in floating point"
        if verdict.is_unchecked:
            return f"{found}; solve without prove=False to find out"
        found += ", but no exact evidence was found"
    elif solution.values is not None and is_late:
        found = "the solver's last values were not proved; `estimate` gives them"
    elif solution.identities:
        error = max(identity.error for identity in solution.identities)
        found = f"the solver's answer fails the check: an identity is off by {error:.0e}"
    else:
        found = conic.note or "the solver gave no answer"
    if is_late or conic.outcome is Outcome.OUT_OF_TIME:
        return f"the time limit was reached; {found}"
    if conic.refusal or verdict.ran_out_of_memory:
        return found
    if status is Status.BOUND:
        return (
            f"{found}: the gap of {gap} was not closed. "
            "`bounds()` proves how near it is; or try a wider gap=, or a long time_limit="
        )
    return (
        f"{found}. The program is probably on the edge of feasibility: try a margin in the "
        "constraints, another degree, bounds on the decisions, or scaling="
    )
