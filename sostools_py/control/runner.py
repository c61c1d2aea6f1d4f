"""The solves of one control call, which share a solver, a time limit and a standard of proof."""

from dataclasses import dataclass, field, replace
from typing import Any

from sostools_py.errors import TooLargeError
from sostools_py.program.program import Program
from sostools_py.program.solution import Solution
from sostools_py.runtime.budget import Budget
from sostools_py.sdp.solve import solver_named
from sostools_py.tasks.stages import further


@dataclass(frozen=True, eq=False)
class Runner:
    solver: str
    budget: Budget
    verbose: bool | None
    origin: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def start(cls, solver: str, time_limit: float | None, verbose: bool | None) -> "Runner":
        solver_named(solver)
        return cls(solver, Budget.start(time_limit), verbose)

    @property
    def options(self) -> dict[str, Any]:
        return {
            "solver": self.solver,
            "time_limit": max(0.0, self.budget.remaining),
            "verbose": self.verbose,
        }

    def for_further_tries(self) -> "Runner":
        """Without a time limit, tries after the first get the default effort."""
        return replace(self, budget=further(self.budget))

    def solve(self, program: Program, exact: bool = False, **settings: Any) -> Solution:
        return program.solve(exact=exact, origin=self.origin or None, **settings, **self.options)

    def proof(
        self, program: Program, exact: bool, may_be_too_large: bool = False
    ) -> Solution | None:
        """A solution that rounding error cannot have produced: interior, or else exact.

        A Lyapunov function can be scaled until an instability falls below any tolerance, so
        passing the numerical check with singular Gram matrices is not enough here.
        """
        try:
            solution = self.solve(program, exact)
            if solution.is_feasible and not (exact or solution.has_interior):
                solution, exact = self.solve(program, exact=True), True
        except TooLargeError:
            if may_be_too_large:
                return None
            raise
        return solution if solution.is_feasible and (solution.is_exact or not exact) else None

    def why_not(self, tried: str) -> str:
        return (
            f"the time ran out before {tried} was found"
            if self.budget.is_spent
            else f"no {tried.removeprefix('a ')} was found"
        )
