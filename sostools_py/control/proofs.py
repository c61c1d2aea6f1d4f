"""The search for a V that meets the kernel's conditions, and the proofs that it does.

For polynomial dynamics the program that finds V proves them. With a Taylor model it has bounds that
are affine in V and a little lower than the kernel's, whose own are then proved for the V found.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from sostools_py.algebra.terms import collect, constant
from sostools_py.control.runner import Runner
from sostools_py.errors import InputError
from sostools_py.expressions import Polynomial, array_of, parts_of, variables_in
from sostools_py.expressions.builders import variable_vector
from sostools_py.expressions.lifting import Lifted
from sostools_py.kernel import dynamics
from sostools_py.kernel.conditions import (
    Condition,
    Reduction,
    assigned,
    concluded,
    nonnegative,
    shows,
)
from sostools_py.kernel.systems import Chart, Model, functions_of
from sostools_py.kernel.theorem import Feasible, Holds, Refused
from sostools_py.program.program import Program
from sostools_py.program.solution import Solution
from sostools_py.proving.formulas import formula_proof
from sostools_py.proving.prove import prove
from sostools_py.structure.affine import power_of_two

ORDERS = {1: 8, 2: 8, 3: 6}  # of a series beyond V's degree, by the number of states; else 4
NEGLIGIBLE = 1e-12  # a radius, beside its middle, that a solver cannot see
SECOND_MARGIN = Fraction(1, 2)  # of the search's, when the V found is proved by itself
NO_SIGN = "a denominator was not proved nonzero; give a region with on="


class Proved(NamedTuple):
    theorem: Any
    certificates: list[Any]


class AffineModel(Model):
    """sum(c * p) is at least sum(c * middle(p) - t * radius(p)), for decisions t >= |c|."""

    def __init__(self, program: Program | None, *arguments: Any) -> None:
        """Without a program for the t, the radii are left out."""
        super().__init__(*arguments)
        self._program, self._sizes = program, dict[int, Polynomial]()

    def below_series(self, polynomial: Polynomial, series: Mapping[str, Any]) -> Polynomial:
        terms, parts = polynomial.terms, []
        for k in np.unique(terms.decisions).tolist():
            own = terms.take(terms.decisions == k)
            one = self.near.composed(
                Polynomial(collect(own._replace(decisions=0 * own.decisions))), series
            )
            low = self.near.below(one, self.sizes)
            if not k:
                parts.append(low)
                continue
            middle = self.near.below({m: (c, 0 * r) for m, (c, r) in one.items()}, self.sizes)
            decision = Polynomial(
                constant(1)._replace(decisions=own.decisions[:1]), polynomial.space
            )
            parts.append(decision * middle)
            radius = (low - middle).largest_coefficient()
            if self._program and radius > NEGLIGIBLE * middle.largest_coefficient():
                if k not in self._sizes:
                    self._sizes[k] = self._program.scalar(lower=decision)
                    self._program.add(self._sizes[k] >= -decision)
                parts.append(self._sizes[k] * (low - middle))
        return Polynomial.sum(parts)


class Prover:
    """For conditions on the whole set of a chart."""

    def __init__(
        self, about: Chart, runner: Runner, exact: bool, clock: Mapping[str, Fraction] | None = None
    ) -> None:
        self.chart, self.runner, self._exact, self._clock = about, runner, exact, clock or {}
        self._states, self._premises = about.system.states, list[Any]()
        radii = {v: max(map(abs, span)) for v, span in about.spans.items()} | {**self._clock}
        self._sizes = {v: power_of_two(float(r)) for v, r in radii.items() if r < math.inf}
        self._require_smooth()

    def setting(self, degree: int) -> tuple[Chart, int, dict[str, Fraction]]:
        """What the kernel's rules take first, for a V of this degree. No polynomial is cut off."""
        own = max(parts_of(e)[0].degree for mode in self.chart.modes for e in mode.formulas) + 1
        order = degree * own if self.chart.system.is_discrete else degree + own - 1
        order = max(order, degree + ORDERS.get(len(self._states), 4))
        return self.chart, order + order % 2, self._sizes

    def model(self, program: Program | None, degree: int) -> Model:
        return AffineModel(program, *self.setting(degree), self._clock)

    def has_positive_divisors(self) -> bool:
        return not self.first_unproved(dynamics.divisors(Model(*self.setting(2), self._clock)))

    def require_invariance(self) -> None:
        if failed := self.first_unproved(dynamics.invariance(self.chart.system)):
            raise InputError(
                f"the flow may leave the set: {failed.role} was not shown to vanish with it. "
                "An equality in on= must be one that the dynamics keep"
            )

    def first_unproved(self, premises: Iterable[Condition]) -> Condition | None:
        for condition in premises:
            try:
                self._proof(condition, [])
            except Refused:
                self.runner.work.check()
                return condition
        return None

    def pose(self, program: Program, conditions: Iterable[Condition], unit: Any = 1) -> list[Any]:
        """The handles of constraints that imply them, with margins of this size."""
        handles = []
        for _, target, sign, region in conditions:
            if sign == "definite":
                target -= unit * self._definite(program, target.degree)
            on = region if isinstance(region, list) else region.constraints()
            handles.append(program.add_sos(target - unit * (sign == "positive"), on=on))
        return handles

    def conclude(
        self, reduction: Reduction, solution: Solution, handles: Sequence[Any]
    ) -> Proved | None:
        """The solution's constraints serve where they can."""
        known = [(holds(solution, h), solution, h) for h in handles if not isinstance(h, list)]
        try:
            found = [self._proof(condition, known) for condition in reduction.conditions]
            theorem = concluded(reduction, [proof for proof, _ in found])
        except Refused:
            return None
        return Proved(theorem, [one for _, one in found if one is not None])

    def _proof(self, condition: Condition, known: Sequence[Any]) -> tuple[Any, Any]:
        """With its certificate, unless it is a premise."""
        for proof in (None, *self._premises):
            if shows(proof, condition, self._states):
                return proof, None
        for proof, source, handle in known:
            if shows(proof, condition, self._states):
                return proof, source.certificate(handle)
        runner, region = self.runner, condition.region
        if isinstance(region, Lifted):
            result = formula_proof(region, self._exact, None, runner.solver, runner.work)
            return result.theorem, result.certificate
        if condition.sign == "in the ideal":
            return self._premise(self._multipliers(condition)), None
        if condition.sign == "positive":
            result = runner.call(prove, condition.polynomial > 0, region.constraints(), False)
            return self._premise(result.theorem if result else None), None
        (handle,) = self.pose(program := Program(), [condition], SECOND_MARGIN)
        if (solution := runner.proof(program, self._exact, True)) is None:
            raise Refused(condition.role)
        return holds(solution, handle), solution.certificate(handle)

    def _premise(self, proof: Any) -> Any:
        if proof is None:
            raise Refused("a premise was not proved")
        self._premises.append(proof)
        return proof

    def _multipliers(self, condition: Condition) -> tuple[Polynomial, ...] | None:
        equalities = condition.region.equalities
        listed = [condition.polynomial, *equalities]
        for degree in (max(p.degree for p in listed) + extra for extra in (0, 2)):
            program = Program()
            factors = [
                program.polynomial(variables_in(listed), degree - h.degree) for h in equalities
            ]
            program.add(array_of(factors) @ array_of(equalities) == condition.polynomial)
            if solution := self.runner.solve(program):
                return tuple(value(solution, t) for t in factors)
        return None

    def _definite(self, program: Program, degree: int) -> Polynomial:
        """An unknown sum of even powers with weights >= 0, which add up to 1 for each state."""
        z = variable_vector(self._states)
        if degree < 4:
            return Polynomial.sum(z**2)
        weights = program.matrix((len(z), degree // 2))
        program.add([weights >= 0, weights.sum(axis=1) == 1])
        return Polynomial.sum(weights[:, k] @ z ** (2 * k + 2) for k in range(degree // 2))

    def _require_smooth(self) -> None:
        near = Model(self.chart, 1, {}).near
        for expression in (e for mode in self.chart.modes for e in mode.formulas):
            try:
                near.of(expression)
            except Refused:
                raise InputError(
                    "a function in the dynamics needs a range on which it is smooth and its "
                    f"argument is bounded: give {', '.join(sorted(functions_of(expression)))} a "
                    "lower and an upper bound"
                ) from None


def value(solution: Solution, polynomial: Polynomial) -> Polynomial:
    """At the decisions that were proved, of which the solution shows floats."""
    assert isinstance(solution.theorem, Feasible)
    return assigned(polynomial, solution.theorem)


def holds(
    solution: Solution, handle: Any, products: Iterable[tuple[Any, Polynomial]] = ()
) -> Holds:
    """That a constraint is nonnegative, together with others of them times hypotheses."""
    theorem = solution.theorem
    assert isinstance(theorem, Feasible)
    places = {id(one): k for k, one in enumerate(theorem.conditions)}
    others = [(places[id(other.identity)], g) for other, g in products]
    return nonnegative(theorem, places[id(handle.identity)], others)
