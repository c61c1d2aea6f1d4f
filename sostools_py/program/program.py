"""The `Program`: its objective, and solving it. `declarations` and `constraints` have the rest."""

from copy import copy
from itertools import chain
from typing import Any, Self

from sostools_py.errors import InputError, SOSError, shortened
from sostools_py.expressions import (
    Formula,
    IrrationalPolynomial,
    PointLike,
    Polynomial,
    PolynomialLike,
    convert,
    formula,
    parts_of,
)
from sostools_py.expressions.identity import Identity
from sostools_py.expressions.irrational import Ball
from sostools_py.expressions.printing import NOTEBOOK_LINES, for_notebook
from sostools_py.program import detached  # noqa: F401  (it pickles solutions)
from sostools_py.program.approximations import settle
from sostools_py.program.convex import Convex
from sostools_py.program.declarations import Declarations
from sostools_py.program.logarithm import Logarithm
from sostools_py.program.model import Approximation, ProgramConstraint, ProgramModel
from sostools_py.program.parameters import Compiled, Parameters, ParameterValues, Values
from sostools_py.program.solution import Solution
from sostools_py.program.templates import Call, ParametricConstraint
from sostools_py.relaxation.export import to_picos
from sostools_py.relaxation.options import Options
from sostools_py.relaxation.verdict import solve_and_certify
from sostools_py.runtime.public import public
from sostools_py.runtime.threads import one_thread
from sostools_py.runtime.work import Work, without_cutoff
from sostools_py.sdp.evidence import OPTIMALITY_TOLERANCE
from sostools_py.structure.affine import Scaling
from sostools_py.structure.groups import Symmetry

SHOWN_CONSTRAINTS = 8  # so that a program fits on a screen


class Program(Declarations):
    """A sum-of-squares program: make decisions, add constraints, set an objective, `solve`."""

    def __init__(self) -> None:
        super().__init__()
        self._objective, self._sign = Polynomial.constant(0), 1
        self._convex: Convex | None = None  # the objective, if `_cost_rows` represent it
        self._cost_rows: list[ProgramConstraint] = []
        self._cost_approximations: list[Approximation] = []
        self._cost_corners: tuple[Polynomial, ...] = ()
        self._goal: Call | None = None  # sets the objective, if that holds parameters
        self._values: Values | None = None  # of the parameters, if this is an instance

    def minimize(self, objective: PolynomialLike | Convex) -> None:
        """Set the objective, to be made as small as possible.

        Args:
            objective: Affine in the decisions, or convex like `norm` and `sum_squares`.
        """
        self._aim(objective, 1)

    def maximize(self, objective: PolynomialLike | Convex) -> None:
        """Set the objective, to be made as large as possible.

        Args:
            objective: Affine in the decisions, or concave like `log_det` and `geo_mean`.
        """
        self._aim(objective, -1)

    def _aim(self, objective: PolynomialLike | Convex, sign: int) -> None:
        objective = self._read(objective)
        if isinstance(objective, Polynomial | Formula):
            convert.require_real(objective, "the objective")
        if self._parameters.named:
            own = objective if isinstance(objective, Convex) else convert.as_expression(objective)
            if self._parameters.occur_in(own):
                self._aim_later(own, sign)
                return
        rows: list[Identity] = []
        logarithms: list[Logarithm] = []
        convex = objective if isinstance(objective, Convex) else None
        if isinstance(objective, Convex):
            cost = (sign * objective).require_convex(_use(objective, sign))
            bound, rows, logarithms = self._epigraph(cost)
            objective = sign * bound
        value, corners = convert.as_real_polynomial(objective), tuple[Polynomial, ...]()
        if isinstance(value, IrrationalPolynomial):
            ball = Ball.about(value := self._own(value))
            self._scalar_objective(ball.middle)
            convex, corners = convex or Convex(value, ()), ball.corners()
            limit = self.scalar()
            rows.append(self._linear(sign * (limit - value) >= 0))
            value = limit
        self._objective, self._sign = self._scalar_objective(value), sign
        self._cost_corners, self._goal = corners, None
        self._convex, self._cost_rows = convex, [*map(ProgramConstraint, rows)]
        self._cost_rows += (row for one in logarithms for row in one.rows)
        self._cost_approximations = [*logarithms]

    def _aim_later(self, objective: Any, sign: int) -> None:
        if isinstance(objective, Convex):
            (sign * objective).require_convex(_use(objective, sign))
        else:
            objective = formula(*parts_of(objective))
        _require_no_variables(self._require_own(objective))
        self._aim(0, sign)
        if isinstance(objective, Polynomial):
            objective = Compiled(objective, tuple(self._parameters.named))
        self._goal = Call("_aim", (objective,), {"sign": sign})

    @public
    def solve(
        self,
        solver: str = "auto",
        *,
        parameters: ParameterValues | None = None,
        gap: float = OPTIMALITY_TOLERANCE,
        prove: bool = True,
        exact: bool = False,
        scaling: Scaling = True,
        symmetry: Symmetry = True,
        basis: str = "auto",
        origin: PointLike | None = None,
        time_limit: float | None = None,
        verbose: bool | None = None,
    ) -> Solution:
        """Solve and check. The program can be changed and solved again afterwards.

        Args:
            solver: The SDP solver: "auto", "interior", "splitting", or a PICOS name such as
                "cvxopt".
            parameters: A number for each `parameter`, as in {rho: 1.5} or {"rho": 1.5}.
            gap: The distance from the optimum that counts as `optimal`, relative to
                max(1, |value|). A wider gap stops sooner, and a narrower one takes more digits.
            prove: False returns the floating-point answer at once, as `approximate`.
            exact: Ask for rational decisions and certificates.
            scaling: True centres and scales the variables automatically, False leaves them; or a
                dictionary such as {x: 1000, y: (99, 101)} of sizes or ranges.
            symmetry: True looks for permutations of the variables that shrink the SDP, False does
                not; or a list of generators.
            basis: That of the Gram matrices: "monomial", "chebyshev", or "auto" to choose by
                degree.
            origin: A point such as {x: 1} where constraints are tight by construction, as at an
                equilibrium. Monomials are then taken about it.
            time_limit: Seconds, after which the best result so far is returned.
            verbose: True logs each step, False nothing; by default a terminal shows one line.
        """
        options = Options.of(solver, scaling, symmetry, basis, origin, gap, prove)
        instance = self._instance(parameters)
        with Work.start(time_limit, verbose) as work:
            return solve_program(instance, options, work, exact)

    @public
    def to_picos(self, side: str = "auto", *, parameters: ParameterValues | None = None) -> Any:
        """A `picos.Problem` with the same optimal value, after scaling and presolve.

        Args:
            side: "gram", "moment", or "auto" for the cheaper one. The moment side is the dual, so
                there infeasible and unbounded change places; a program with no objective is
                therefore posed on the Gram side.
            parameters: A number for each `parameter`.
        """
        with one_thread():
            return to_picos(self._instance(parameters)._model().posed, side)

    def _instance(self, parameters: ParameterValues | None) -> Self:
        """The program as if it had been written with these numbers. This one is left as it is."""
        if parameters is None and not self._parameters.named:
            return self
        values, own = self._parameters.read(parameters), copy(self)
        own._parameters, own._values, own._constraints = Parameters(), values, []
        own._approximations, own._reductions = [*self._approximations], [*self._reductions]
        own._variables, own._signs, own._space = set(), dict(self._signs), self._space.copy()
        try:
            for row in self._constraints:
                if isinstance(row, ParametricConstraint):
                    row.add_to(own, values)
                else:
                    own._constraints.append(row)
            if self._goal is not None:
                self._goal.make(own, values)
        except SOSError as error:
            error.add_note(f"The parameters were {shortened(values.numbers)}.")
            raise
        return own

    def _model(self) -> ProgramModel:
        if self._parameters.named:
            self._parameters.read(None)  # raises: only an instance has a model
        constraints, named = (*self._constraints, *self._cost_rows), dict(self._named)
        return ProgramModel(
            self._space,
            self._space.count,
            constraints,
            self._objective,
            self._sign,
            named,
            convex=self._convex,
            approximations=tuple(self._approximations),
            cost_approximations=tuple(self._cost_approximations),
            reductions=tuple(self._reductions),
            cost_corners=self._cost_corners,
            strict_signs=tuple(c for c in self._signs.values() if c.relation in (">", "!=")),
            parameters=self._values,
        )

    def __repr__(self) -> str:
        own, goal = self._constraints, self._objective if self._convex is None else self._convex
        lines = [f"<{type(self).__name__}: {self._space.count} decisions, {len(own)} constraints>"]
        if self._goal is not None or self._objective.has_decisions:
            lines.append(f"{self._sense} {shortened(self._goal or goal)}")
        more = len(own) - SHOWN_CONSTRAINTS
        return "\n  ".join(
            [*lines, *map(repr, own[:SHOWN_CONSTRAINTS]), *[f"and {more} more"] * (more > 0)]
        )

    def _repr_latex_(self) -> str | None:
        if (
            self._goal
            or self._convex is not None
            or len(self._objective.terms.values) > NOTEBOOK_LINES
        ):
            return None
        goal = [self._objective.to_latex(), r"\textbf{subject to}"] * self._objective.has_decisions
        lines = chain(goal, (one._latex() for one in self._constraints))
        return for_notebook(self._sense if goal else "find a solution of", lines)

    @property
    def _sense(self) -> str:
        return "minimize" if self._sign > 0 else "maximize"

    def _scalar_objective(self, objective: PolynomialLike) -> Polynomial:
        value = convert.as_polynomial(self._own(objective))
        _require_no_variables(value.variables)
        return value


def declare_sign(program: Program, symbol: PolynomialLike) -> None:
    """Impose the sign of a sympy symbol that names a decision, even if no constraint holds it."""
    program._own(symbol)


def solve_program(
    program: Program, options: Options, work: Work, exact: bool = False, needs: str = "verdict"
) -> Solution:
    """For callers with their own `Work`. `needs` is as in `solve_and_certify`."""
    with one_thread():
        model = program._model()
        if needs == "verdict":
            model, verdict = settle(model, options, exact, work)
        else:
            verdict = solve_and_certify(model.posed, options, exact, work, needs)
        is_late = work.is_spent
        with without_cutoff():
            return Solution(model, verdict, exact, is_late)


def _require_no_variables(variables: tuple[str, ...]) -> None:
    if variables:
        raise InputError(
            f"the objective depends on {', '.join(variables[:5])}; it must be linear in "
            "the decisions alone. Use subs or integrate, or sos.minimize for a polynomial"
        )


def _use(objective: Convex, sign: int) -> str:
    return f"{'minimizing' if sign > 0 else 'maximizing'} {shortened(objective)}"
