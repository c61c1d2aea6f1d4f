"""The moment side as a model: linear programs over measures (the generalized moment problem).

    minimize  sum_k <c_k, mu_k>   with  sum_k <a_jk, mu_k> >= or == b_j,  mu_k >= 0 on its support

Its relaxation is the dual of an SOS program, which is what gets solved: with a multiplier l_j per
constraint, maximize sum(l_j b_j) such that c_k - sum(l_j a_jk) is nonnegative on each support.
By weak duality that relaxes the problem over measures, as does taking the supports closed. So it
gives a bound or infeasibility, and only atoms on the supports as they were stated give a solution.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.decisions import DecisionSpace, new_key
from sostools_py.algebra.names import Facts
from sostools_py.errors import InputError, shortened
from sostools_py.expressions import (
    ONE,
    Condition,
    Constraint,
    ConstraintLike,
    MatrixConstraint,
    Polynomial,
    PolynomialLike,
    VariablesLike,
    convert,
    formula,
    needed,
    parts_of,
)
from sostools_py.expressions.builders import monomials
from sostools_py.expressions.irrational import by_constants, weakened
from sostools_py.expressions.points import refuse_complex
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.program.convex import Convex
from sostools_py.program.model import ProgramConstraint
from sostools_py.program.moment_solution import MomentSolution
from sostools_py.program.program import Program, solve_program
from sostools_py.program.solution import Solution
from sostools_py.program.unknowns import resolved, unknown_polynomial
from sostools_py.relaxation.options import Options
from sostools_py.relaxation.verdict import Verdict
from sostools_py.runtime.public import public
from sostools_py.runtime.work import OutOfTime, Work, charge, without_cutoff
from sostools_py.sdp.evidence import OPTIMALITY_TOLERANCE
from sostools_py.status import Status

EXTRA_ORDERS = 4  # tried unasked; each is several times dearer than the last
RANKS = (Status.UNKNOWN, Status.APPROXIMATE, Status.BOUND, Status.OPTIMAL, Status.INFEASIBLE)
TRACE_WEIGHT = 1e-6  # favours low rank, and moves the value by about the tolerance


@dataclass(frozen=True, eq=False)
class Measure:
    """An unknown nonnegative measure. `mu(p)` is the integral of p, for use in constraints.

    Attributes:
        problem: The `MomentProblem` that made it.
        name: What it is called in print.
        variables: The names of its variables, in the order of the coordinates of its atoms.
        support: The set on which it lives.
    """

    problem: "MomentProblem"
    name: str
    variables: tuple[str, ...]
    support: SemialgebraicSet
    _irrational: tuple[Condition, ...] = ()  # constraints that `support` has rounded outwards
    _key: bytes = field(default_factory=new_key)  # which its copies share

    def __call__(self, polynomial: PolynomialLike) -> Any:
        """The integral of a polynomial, as an unknown. `mu.integral(p)` is the same.

        Args:
            polynomial: The integrand, in the measure's variables.
        """
        value = convert.as_real_polynomial(
            convert.as_expression(polynomial, "pi" in self.variables)
        )
        integrand, atoms = parts_of(value)
        convert.covering_names(self.variables, value.variables)
        parts = by_constants(convert.as_known(integrand, "an integral"), atoms)
        integrals = (factor * self.problem._integral(self, part) for factor, part in parts)
        return formula(Polynomial.sum(integrals), atoms)

    integral = __call__

    @property
    def mass(self) -> Polynomial:
        """The integral of 1, as an unknown."""
        return self(1)

    def __repr__(self) -> str:
        return f"<Measure {self.name} on {', '.join(self.variables)}>"


def _held(condition: Condition) -> Condition:
    """A support is taken from outside, so its irrational numbers are rounded outwards."""
    return condition if (wider := weakened(condition)) is None else wider


class MomentProblem:
    """Measures with supports, linear constraints on their moments, and a linear objective."""

    def __init__(self) -> None:
        self._space = DecisionSpace()
        self._integrals: list[tuple[Measure, Polynomial]] = []  # decision k is entry k - 1
        self._unknowns: dict[tuple[Measure, Polynomial, Facts], Polynomial] = {}
        self._measures: list[Measure] = []
        self._constraints: list[Constraint] = []
        self._objective, self._sign = Polynomial.constant(0), 1

    @public
    def measure(
        self, variables: VariablesLike, support: ConstraintLike = (), name: str | None = None
    ) -> Measure:
        """A new measure. Its mass is free: add `mu.mass == 1` for a probability.

        Args:
            variables: The coordinates of the space on which it lives.
            support: Polynomial constraints that describe its support. By default, the whole space.
            name: What it is called in print. By default mu1, mu2 and so on.
        """
        irrational: tuple[Condition, ...] = ()
        if not isinstance(support, SemialgebraicSet):
            stated = convert.as_conditions(support, None, "pi" in convert.as_names(variables))
            support = [*map(_held, stated)]
            irrational = tuple(a for a, b in zip(stated, support, strict=True) if a is not b)
        region = SemialgebraicSet.of(support)
        order = convert.covering_names(variables, region.variables)
        refuse_complex(order, "MomentProblem")
        declared: Any = (
            [] if isinstance(variables, str) else np.ravel(np.array(variables, dtype=object))
        )
        symbols = [convert.as_polynomial(v) for v in declared if not isinstance(v, str)]
        region = region.with_assumptions(*symbols)
        name = name or f"mu{len(self._measures) + 1}"
        self._measures.append(Measure(self, name, order, region, irrational))
        return self._measures[-1]

    def add(self, constraint: ConstraintLike) -> None:
        """Add linear constraints on integrals, such as `mu(x**2) + nu(x**2) <= 1`.

        Args:
            constraint: One relation with >=, <= or ==, or a list of them.
        """
        listed = convert.as_conditions(constraint)
        for one in listed:
            if isinstance(one, MatrixConstraint):
                raise InputError(
                    "a matrix constraint on integrals is not supported: they take >=, <= or =="
                )
            if not isinstance(one, Constraint) or one.relation not in (">=", "=="):
                raise InputError("constraints on moments are written with >=, <= or ==")
            self._linear(formula(one.polynomial, one.atoms))
        self._constraints += [one for one in listed if isinstance(one, Constraint)]

    def minimize(self, objective: PolynomialLike) -> None:
        """Set the objective, to be made as small as possible.

        Args:
            objective: An affine expression in integrals, such as `mu(x**2) - nu.mass`.
        """
        self._objective, self._sign = self._linear(objective), 1

    def maximize(self, objective: PolynomialLike) -> None:
        """Set the objective, to be made as large as possible.

        Args:
            objective: An affine expression in integrals, such as `mu(x**2) - nu.mass`.
        """
        self._objective, self._sign = self._linear(objective), -1

    @public
    def solve(
        self,
        order: int | None = None,
        *,
        solver: str = "auto",
        gap: float = OPTIMALITY_TOLERANCE,
        prove: bool = True,
        time_limit: float | None = None,
        verbose: bool | None = None,
    ) -> "MomentSolution":
        """Solve one order of relaxation, or raise the order until measures attain its bound.

        Args:
            order: Half the largest degree of a moment. By default the lowest order is tried, and up
                to four more.
            solver: The SDP solver: "auto", "interior", "splitting", or a PICOS name such as
                "cvxopt".
            gap: How near the measures' value must be to the bound, relative to max(1, |value|).
            prove: False returns the floating-point answer, as `approximate`.
            time_limit: Seconds, after which the best result so far is returned.
            verbose: True logs each step, False nothing; by default a terminal shows one line.
        """
        degrees = [p.degree for _, p in self._integrals] + [
            m.support.degree for m in self._measures
        ]
        lowest = max(1, math.ceil(max(degrees, default=0) / 2))
        orders: Sequence[int] = range(lowest, lowest + EXTRA_ORDERS + 1)
        best: MomentSolution | None = None
        orders = orders if order is None else [convert.as_count(order, "order", lowest)]
        options = Options.of(solver, gap=gap, prove=prove)
        sharp = replace(options, gap=OPTIMALITY_TOLERANCE)  # atoms show at a rank, whatever the gap
        with Work.start(time_limit, verbose) as work, suppress(OutOfTime):
            for k in orders:
                program, handles = self._dual(k)
                dual = solve_program(program, options, work)
                with without_cutoff():
                    found = MomentSolution(self, k, dual, handles)
                if best is None or not self._is_worse(found, best, options.gap):
                    best = found
                found.seek_atoms(dual, handles, options.gap)
                if found._lacks_atoms and not work.is_spent:
                    program, handles = self._dual(k, found)
                    low_rank = solve_program(program, sharp, work, needs="estimate")
                    found.seek_atoms(low_rank, handles, options.gap)
                if found._is_final:
                    return found
                if work.is_spent:
                    break
        if best is None:
            return MomentSolution(
                self, orders[0], Solution(Program()._model(), Verdict(), False, True), {}
            )
        return best

    def _is_worse(self, found: MomentSolution, best: MomentSolution, gap: float) -> bool:
        """A higher order that was cut short may have proved a poor bound."""
        if found.status is not best.status:
            return RANKS.index(found.status) < RANKS.index(best.status)
        return self._sign * (best.value - found.value) > gap * max(1.0, abs(best.value))

    def __repr__(self) -> str:
        names = ", ".join(mu.name for mu in self._measures) or "no measure"
        return f"<MomentProblem: {shortened(names)}; {len(self._constraints)} constraints>"

    def _integral(self, measure: Measure, integrand: Polynomial) -> Polynomial:
        key = measure, (exact := integrand.to_exact()), integrand.assumed
        if key not in self._unknowns:
            self._integrals.append((measure, exact))
            name = f"{measure.name}({integrand})"
            self._unknowns[key] = unknown_polynomial(self._space, name, mono.ones())
        return self._unknowns[key]

    def _support(self, measure: Measure) -> SemialgebraicSet:
        """With the signs that are declared for the symbols in its integrands."""
        return measure.support.with_assumptions(*(p for mu, p in self._integrals if mu is measure))

    def _linear(self, expression: PolynomialLike) -> Any:
        if isinstance(expression, Convex):
            raise InputError("a moment problem is linear; norms and log_det need a Program")
        value = convert.as_real_polynomial(resolved(expression, self._space, {}))
        if value.degree:
            raise InputError(f"{value} holds variables outside an integral; write mu(...)")
        return value

    def _split(self, expression: PolynomialLike) -> tuple[Any, dict[Measure, Any]]:
        """The constant, and the whole integrand for each measure."""
        polynomial, atoms = parts_of(expression)
        constant, integrands = 0 * ONE, dict.fromkeys(self._measures, 0 * ONE)
        for factor, part in by_constants(polynomial.to_exact(), atoms):
            for decision, value in zip(part.terms.decisions, part.terms.numbers(), strict=True):
                if decision:
                    measure, integrand = self._integrals[decision - 1]
                    integrands[measure] += factor * value * integrand
            constant += factor * part.constant_term
        own = {mu: formula(p, needed([p], atoms)) for mu, p in integrands.items()}
        return formula(constant, needed([constant], atoms)), own

    def _dual(
        self, order: int, earlier: "MomentSolution | None" = None
    ) -> tuple[Program, dict[Measure, ProgramConstraint]]:
        """After an `earlier` solution, a little of the trace is added, which favours low rank."""
        program = Program()
        bound, targets = self._split(self._sign * self._objective)
        for mu in targets if earlier else ():
            assert earlier is not None
            squares = monomials(mu.variables, order) ** 2
            weight = TRACE_WEIGHT * max(1.0, abs(earlier.value))
            targets[mu] += weight * earlier.moments(mu).frame.outward(squares.sum())
        parts = {mu: [target] for mu, target in targets.items()}
        for constraint in self._constraints:
            charge()
            multiplier = program.scalar(lower=0 if constraint.relation == ">=" else None)
            constant, integrands = self._split(formula(constraint.polynomial, constraint.atoms))
            bound -= multiplier * constant
            for mu, integrand in integrands.items():
                parts[mu].append(-multiplier * integrand)
        targets = {mu: sum(own) for mu, own in parts.items()}
        if not isinstance(bound, Polynomial):  # so that the kernel's value is the bound
            program.add((below := program.scalar()) <= bound)
            bound = below
        program.maximize(bound)
        handles = {}
        for mu, target in targets.items():
            support = self._support(mu).relaxed()
            unused = [Polynomial.variable(v) for v in mu.variables if v not in support.variables]
            # Squares are always true. As constraints they keep the moment matrix whole.
            region = [*support.constraints(), *(1 + v**2 >= 0 for v in unused)]
            handles[mu] = program.add_sos(target, on=region, degree=2 * order)
        return program, handles
