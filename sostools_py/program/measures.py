"""The moment side as a model: linear programs over measures (the generalized moment problem).

    minimize  sum_k <c_k, mu_k>   with  sum_k <a_jk, mu_k> >= or == b_j,  mu_k >= 0 on its support

Its relaxation is the dual of an SOS program, which is what gets solved: with a multiplier l_j per
constraint, maximize sum(l_j b_j) such that c_k - sum(l_j a_jk) is nonnegative on each support.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sostools_py.algebra import Polynomial, convert
from sostools_py.algebra import monomials as mono
from sostools_py.algebra.builders import monomials
from sostools_py.algebra.constraints import Constraint, as_constraints
from sostools_py.algebra.decisions import DecisionSpace
from sostools_py.algebra.semialgebraic import SemialgebraicSet
from sostools_py.arrays import Array
from sostools_py.errors import ForeignDecisionError, InputError, NoSolutionError
from sostools_py.moments.sequence import Moments
from sostools_py.program.program import Program
from sostools_py.program.snapshot import ProgramConstraint
from sostools_py.program.solution import Solution
from sostools_py.program.unknowns import resolved, unknown_polynomial
from sostools_py.runtime.budget import Budget
from sostools_py.sdp.evidence import OPTIMALITY_TOLERANCE
from sostools_py.status import Status

EXTRA_ORDERS = 4
TRACE_WEIGHT = 1e-6
ATOM_TOLERANCE = 1e-6  # on the constraints, relative to their terms, for extracted measures


@dataclass(frozen=True, eq=False)
class Measure:
    """An unknown nonnegative measure. `mu(p)` is the integral of p, for use in constraints."""

    problem: "MomentProblem"
    name: str
    variables: tuple[str, ...]
    support: SemialgebraicSet

    def __call__(self, polynomial: Any) -> Polynomial:
        """The integral of a polynomial, as an unknown."""
        integrand = convert.as_known(polynomial, "an integral")
        convert.covering_names(self.variables, integrand.variables)
        return self.problem._integral(self, integrand)

    integral = __call__

    @property
    def mass(self) -> Polynomial:
        return self(1)

    def __repr__(self) -> str:
        return f"<Measure {self.name} on {', '.join(self.variables)}>"


class MomentProblem:
    """Measures with supports, linear constraints on their moments, and a linear objective."""

    def __init__(self) -> None:
        self._space = DecisionSpace()
        self._integrals: list[tuple[Measure, Polynomial]] = []  # decision k is entry k - 1
        self._measures: list[Measure] = []
        self._constraints: list[Constraint] = []
        self._objective, self._sign = Polynomial.constant(0), 1

    def measure(self, variables: Any, support: Any = (), name: str | None = None) -> Measure:
        """A new measure. Its mass is free: add `mu.mass == 1` for a probability."""
        region = SemialgebraicSet.of(support).relaxed()
        order = convert.covering_names(variables, region.variables)
        self._measures.append(Measure(self, name or f"mu{len(self._measures) + 1}", order, region))
        return self._measures[-1]

    def add(self, constraint: Any) -> None:
        """Add linear constraints on integrals, such as `mu(x**2) + nu(x**2) <= 1`."""
        listed = as_constraints(constraint)
        for one in listed:
            if not isinstance(one, Constraint) or one.relation not in (">=", "=="):
                raise InputError("constraints on moments are written with >=, <= or ==")
            self._linear(one.polynomial)
        self._constraints += [one for one in listed if isinstance(one, Constraint)]

    def minimize(self, objective: Any) -> None:
        self._objective, self._sign = self._linear(objective), 1

    def maximize(self, objective: Any) -> None:
        self._objective, self._sign = self._linear(objective), -1

    def solve(
        self,
        order: int | None = None,
        *,
        solver: str = "auto",
        time_limit: float | None = None,
        verbose: bool | None = None,
    ) -> "MomentSolution":
        """Solve one order of relaxation, or raise the order until measures attain its bound."""
        degrees = [p.degree for _, p in self._integrals] + [
            m.support.degree for m in self._measures
        ]
        lowest = max(1, math.ceil(max(degrees, default=0) / 2))
        orders = range(lowest, lowest + EXTRA_ORDERS + 1)
        best = None
        with Budget.start(time_limit) as budget:
            for k in orders if order is None else [convert.as_count(order, "order", lowest)]:
                program, handles = self._dual(k)
                seconds = max(0.0, budget.remaining)
                dual = program.solve(solver, time_limit=seconds, verbose=verbose)
                found = MomentSolution(self, k, dual, handles)
                if found.status is Status.BOUND and not budget.is_spent:
                    program, handles = self._dual(k, found)
                    found.seek_atoms(
                        program.solve(solver, time_limit=max(0.0, budget.remaining), verbose=False),
                        handles,
                    )
                if best is None or found.status is not Status.UNKNOWN:
                    best = found
                if found.status in (Status.OPTIMAL, Status.INFEASIBLE) or budget.is_spent:
                    break
        assert best is not None
        return best

    def _integral(self, measure: Measure, integrand: Polynomial) -> Polynomial:
        self._integrals.append((measure, integrand))
        return unknown_polynomial(self._space, f"{measure.name}({integrand})", mono.ones())

    def _linear(self, expression: Any) -> Polynomial:
        value = convert.as_polynomial(resolved(expression, self._space, {}))
        if value.degree:
            raise InputError(f"{value} holds variables outside an integral; write mu(...)")
        return value

    def _split(self, expression: Polynomial) -> tuple[Any, dict[Measure, Polynomial]]:
        """The constant, and the whole integrand for each measure."""
        integrands = dict.fromkeys(self._measures, Polynomial.constant(0))
        for decision, value in zip(
            expression.terms.decisions, expression.terms.numbers(), strict=True
        ):
            if decision:
                measure, integrand = self._integrals[decision - 1]
                integrands[measure] += value * integrand
        return expression.constant_term, integrands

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
        for constraint in self._constraints:
            multiplier = program.scalar(lower=0 if constraint.relation == ">=" else None)
            constant, integrands = self._split(constraint.polynomial)
            bound -= multiplier * constant
            targets = {mu: targets[mu] - multiplier * integrands[mu] for mu in targets}
        program.maximize(bound)
        handles = {}
        for mu, target in targets.items():
            unused = [
                Polynomial.variable(name)
                for name in mu.variables
                if name not in mu.support.variables
            ]
            # Squares are always true. As constraints they keep the moment matrix whole.
            region = [*mu.support.constraints(), *(1 + v**2 >= 0 for v in unused)]
            handles[mu] = program.add_sos(target, on=region, degree=2 * order)
        return program, handles


class MomentSolution:
    """`value` is a checked bound on the optimum. The status is `optimal` if the atoms attain it.

    `solution[mu(p)]` is an integral's value, `moments(mu)` a measure's moments, and `atoms(mu)`
    its points and weights. `dual` is the SOS solution, which holds the certificates.
    """

    def __init__(
        self,
        problem: MomentProblem,
        order: int,
        dual: Solution,
        handles: dict[Measure, ProgramConstraint],
    ) -> None:
        self._problem, self._handles, self.order, self.dual = problem, handles, order, dual
        self.blocks, self.value = dual.blocks, problem._sign * float(dual.value)
        self._atoms: dict[Measure, tuple[Array, Array]] = {}
        if dual.status is Status.UNBOUNDED:
            self.status, self.message = Status.INFEASIBLE, "no measures satisfy the constraints"
        elif dual.status is Status.INFEASIBLE:
            self.status, self.value = Status.UNKNOWN, -problem._sign * math.inf
            self.message = (
                f"order {order} gives no finite bound; are the masses and supports bounded?"
            )
        elif not dual.is_feasible:
            self.status, self.message = (
                Status.UNKNOWN,
                f"order {order} gave no bound: {dual.message}",
            )
        else:
            self.status, self.message = (
                Status.BOUND,
                f"no measures were found to attain the bound of order {order}",
            )
            self.seek_atoms(dual, handles)

    def seek_atoms(self, source: Solution, handles: dict[Measure, ProgramConstraint]) -> None:
        """Become optimal if the moments of `source` give measures that attain the bound."""
        if source.is_feasible and self._extract(
            {mu: source.moments(c) for mu, c in handles.items()}
        ):
            self.status, self.message = (
                Status.OPTIMAL,
                f"atomic measures attain the bound of order {self.order}",
            )

    def moments(self, measure: Measure) -> Moments:
        if measure not in self._handles:
            raise ForeignDecisionError("this measure is not part of the problem that was solved")
        return self.dual.moments(self._handles[measure])

    def atoms(self, measure: Measure) -> tuple[Array, Array]:
        """Points (k, n), in the order of the measure's variables, and their weights (k,)."""
        self.moments(measure)
        if self.status is not Status.OPTIMAL:
            raise NoSolutionError(f"there are no atoms: {self.message}")
        return self._atoms[measure]

    def __getitem__(self, expression: Any) -> float:
        constant, integrands = self._problem._split(self._problem._linear(expression))
        return float(constant) + sum(self.moments(mu)[p] for mu, p in integrands.items() if p)

    def __repr__(self) -> str:
        return f"<MomentSolution: {self.status}, value {self.value:.9g}; {self.message}>"

    def _extract(self, sequences: dict[Measure, Moments]) -> bool:
        """Whether atoms lie in their supports, meet the constraints and attain the bound."""
        problem = self._problem
        for mu, moments in sequences.items():
            points, weights = moments.atoms(flat_only=False)
            points = points[:, [moments.variables.index(name) for name in mu.variables]]
            inside = np.array([_is_in(mu, point, moments) for point in points], dtype=bool)
            self._atoms[mu] = points[inside], weights[inside]
        for constraint in problem._constraints:
            value, size = self._integrated(constraint.polynomial)
            if (-value if constraint.relation == ">=" else abs(value)) > ATOM_TOLERANCE * size:
                return False
        gap = abs(self._integrated(problem._objective)[0] - self.value)
        return gap <= OPTIMALITY_TOLERANCE * max(1.0, abs(self.value))

    def _integrated(self, expression: Polynomial) -> tuple[float, float]:
        """Its value on the atoms, and the size of its terms."""
        constant, integrands = self._problem._split(expression)
        terms = [float(constant)]
        size = abs(terms[0])
        for mu, p in integrands.items():
            points, weights = self._atoms[mu]
            terms += (weights * p.evaluate(points, mu.variables)).tolist()
            size += weights.sum() * self.moments(mu).frame.inward(p).largest_coefficient()
        return math.fsum(terms), size + math.fsum(map(abs, terms[1:]))


def _is_in(measure: Measure, point: Array, moments: Moments) -> bool:
    def relative(polynomials: Any) -> Array:
        size = max(moments.frame.inward(p).largest_coefficient() for p in polynomials) or 1.0
        return np.array([p.evaluate(point, measure.variables) for p in polynomials]) / size

    support = measure.support
    least = [relative([g])[0] for g in support.inequalities]
    least += [-abs(relative([h])[0]) for h in support.equalities]
    least += [
        np.linalg.eigvalsh(relative(m.entries()).reshape(m.shape))[0] for m in support.matrices
    ]
    return min(least, default=0.0) >= -ATOM_TOLERANCE
