"""A problem as a file holds it."""

from dataclasses import dataclass, field, replace
from typing import Any

from sostools_py.errors import InputError
from sostools_py.expressions import Constraint, MatrixConstraint, convert
from sostools_py.expressions.assumptions import assumed
from sostools_py.expressions.convert import as_constraints
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.expressions.values import PolynomialLike, as_pair, variables_in
from sostools_py.optimization.optimize import maximize, minimize
from sostools_py.optimization.results import Result
from sostools_py.optimization.systems import solve_system
from sostools_py.proving.prove import prove, prove_infeasible


@dataclass(frozen=True, eq=False)
class Problem:
    """Constraints, with an objective, a claim or neither. `sense` is "minimize" or "maximize"."""

    objective: PolynomialLike | None = None
    constraints: list[Constraint | MatrixConstraint] = field(default_factory=list)
    variables: tuple[str, ...] | None = None  # None leaves them in natural order
    sense: str = "minimize"
    claim: Constraint | MatrixConstraint | None = None

    def solve(self, **options: Any) -> Result:
        """Optimize, prove the claim, or solve the constraints, whichever the problem asks."""
        if self.claim is not None:
            return self.prove(**options)
        if self.objective is None:
            return solve_system(self.constraints, self.variables, **options)
        task = minimize if self.sense == "minimize" else maximize
        return task(self.objective, self.constraints, self.variables, **options)

    def prove(self, **options: Any) -> Result:
        """Prove the claim on the constraints or, without one, that they are infeasible."""
        if self.objective is not None:
            raise InputError("the problem has an objective; to prove a bound, state it as a claim")
        if self.claim is None:
            return prove_infeasible(self.constraints, **options)
        return prove(self.claim, self.constraints, **options)

    def tidied(self) -> "Problem":
        """With text and sympy expressions turned into our own objects."""
        objective = self.objective
        if objective is not None:
            top, bottom = (convert.as_known(p, "a problem") for p in as_pair(objective))
            objective = top / bottom
        claims = [] if self.claim is None else as_constraints(self.claim)
        if self.sense not in ("minimize", "maximize") or len(claims) + (objective is not None) > 1:
            raise InputError("a problem minimizes or maximizes one objective, or has one claim")
        claim = claims[0] if claims else None
        constraints = as_constraints(self.constraints)
        parts = [*constraints, *claims, *(() if objective is None else as_pair(objective))]
        constraints += assumed(parts, closed=claim is None)
        return replace(self, objective=objective, constraints=constraints, claim=claim)

    def variable_order(self) -> tuple[str, ...]:
        """All its variables, in the order of the coordinates."""
        listed = [*as_constraints(self.constraints), *[self.claim] * (self.claim is not None)]
        parts = () if self.objective is None else as_pair(self.objective)
        needed = variables_in([*parts, *SemialgebraicSet.of(listed).polynomials()])
        return convert.covering_names(self.variables, needed)
