"""Regions of attraction as sublevel sets of a Lyapunov function."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from sostools_py.algebra.numbers import rounded_down, to_digits
from sostools_py.arrays import Array
from sostools_py.control import equilibria, premises
from sostools_py.control.deviations import Deviations
from sostools_py.control.dynamics import (
    ROUNDING,
    equilibrium_of,
    even_degrees,
    plain,
    plain_condition,
    require_polynomial,
    system_of,
    value_near,
)
from sostools_py.control.fields import expressions_of, field_of, with_floats
from sostools_py.control.growth import grown
from sostools_py.control.levels import Level, Levels, even, inscribed
from sostools_py.control.rays import Rays
from sostools_py.control.results import Region
from sostools_py.control.runner import OUT_OF_TIME, Runner
from sostools_py.control.units import linearization_function, natural_units
from sostools_py.errors import InputError, shortened
from sostools_py.expressions import (
    Constraint,
    ConstraintLike,
    PointLike,
    Polynomial,
    PolynomialLike,
    VariablesLike,
    convert,
    formula,
    is_sympy,
    value_at,
)
from sostools_py.expressions.tasks import Task, pieces_of, sides_of
from sostools_py.kernel.systems import System, moved
from sostools_py.runtime.public import public
from sostools_py.runtime.work import OutOfTime
from sostools_py.status import Status

ROUNDS, STEPS_PER_ROUND = 12, 40  # of enlarging; as a rule it has converged after three
FIRST_SHARE, LEVEL_SHARE = 0.3, 0.85  # of the time that is left, for a level that will grow or not


@public
def region_of_attraction(
    f: PolynomialLike,
    x: VariablesLike,
    V: PolynomialLike | None = None,
    degree: int = 2,
    *,
    equilibrium: PointLike | None = None,
    shape: PolynomialLike | None = None,
    on: ConstraintLike = (),
    within: ConstraintLike = (),
    discrete: bool = False,
    rounds: int | None = None,
    exact: bool = False,
    solver: str = "auto",
    time_limit: float | None = None,
    verbose: bool | None = None,
) -> Region:
    """A proved region V < level from which x' = f(x), or x+ = f(x), converges to the equilibrium.

    Args:
        f: The dynamics: one polynomial or formula for each state, or a state-space system.
        x: The states.
        V: A polynomial that vanishes at the equilibrium. By default, the linearization's.
        degree: That of V. If it is above the given V's, V is changed to enlarge the region.
        equilibrium: The origin by default. If it is rounded, a true one is proved next to it.
        shape: A polynomial p. The result's `beta` says that p <= beta lies in the region, and
            enlarging raises beta in place of the volume. With it, the default V is always enlarged.
        on: The ranges of uncertain parameters, which are the variables of `f` that are not states.
        within: Inequalities (>=, >, !=) that hold on all of the region.
        discrete: Whether `f` gives the next state.
        rounds: Enlarge for at most so many rounds, of 40 Newton steps each.
        exact: Make the certificates rational.
        solver: The SDP solver of the proofs.
        time_limit: Seconds, after which the best proved region is returned.
        verbose: True logs each step, False nothing; by default a terminal shows one line.
    """
    with Runner.start(solver, time_limit, verbose) as runner:
        states, (degree,) = convert.as_names(x), even_degrees(convert.as_count(degree, "degree"), 0)
        point, entries = equilibrium_of(equilibrium, states), field_of(f, states, discrete)
        given, exact_shape = (
            None if p is None else _polynomial(p, name, states)
            for p, name in ((V, "V"), (shape, "shape"))
        )
        within = [*pieces_of(within)]
        if any(is_sympy(one) and one.is_Boolean and one.is_Atom and bool(one) for one in within):
            raise InputError(
                "sympy has reduced a limit in within= to True, by a declared sign that the flow "
                "may not keep. Write that limit as text"
            )
        dynamics, limits = _system(entries, point, discrete, [on, within], runner)
        system = Deviations(equilibria.chart_near(dynamics, point, equilibrium is not None), limits)
        units, anchor, form = natural_units(system), system.centre, None
        if given is not None:
            anchor, given = _vanishing(_rational(given), [system.centre, point])
        if exact_shape is not None:
            form = moved(_rational(exact_shape), anchor)
            units = _units_of(form, states, units)
        function = linearization_function(system, units) if given is None else given
        if function is None:
            return Region(
                message="the linearization is not asymptotically stable, so give a V to try"
            )
        is_wanted = degree > function.degree or (form is not None and given is None)
        rounds = convert.as_count(ROUNDS * is_wanted if rounds is None else rounds, "rounds")
        search = Search(system, anchor, units, exact_shape, form, runner, exact)
        return search.run(function, max(degree, even(function.degree)), rounds)
    return Region(message=OUT_OF_TIME)


class Search:
    """V and `form`, a rational shape, are in deviations from `anchor`, next to the equilibrium."""

    def __init__(
        self,
        system: Deviations,
        anchor: dict[str, Fraction],
        units: Array,
        shape: Any,
        form: Polynomial | None,
        runner: Runner,
        exact: bool,
    ) -> None:
        self._system, self._anchor, self._units, self._shape = system, anchor, units, shape
        self._runner, self._exact = runner, exact
        self._form = form

    def run(self, function: Polynomial, degree: int, rounds: int) -> Region:
        levels = self._levels(function, FIRST_SHARE if rounds else LEVEL_SHARE)
        if (found := levels.largest()) is None:
            is_late = self._runner.work.is_spent or levels.is_late
            return Region(
                message=f"{OUT_OF_TIME} before a level was proved"
                if is_late
                else "no level was found; V may not be a Lyapunov function"
            )
        best = self._region(found)
        if not rounds or found.level == math.inf:
            return best
        start, steps, work = function / found.level, STEPS_PER_ROUND * rounds, self._runner.work
        with suppress(OutOfTime):
            for larger, own in grown(
                self._system, self._units, start, self._form, degree, steps, work
            ):
                new = self._levels(larger, LEVEL_SHARE).largest(1.0, own)
                if (
                    new
                    and (region := self._region(new))
                    and (not best or self._size(region, new) > self._size(best, found))
                ):
                    best, found = region, new
        return best

    def _levels(self, function: Polynomial, share: float) -> Levels:
        work = self._runner.work
        runner = replace(self._runner, work=work.part(share))
        return Levels(self._system, function, self._units, runner, self._anchor)

    def _rays(self, found: Level) -> Rays:
        return Rays.fitted(self._system.states, self._units, found.function)

    def _size(self, region: Region, found: Level) -> float:
        if region.beta is not None:
            return region.beta
        return (
            self._rays(found).volume(found.function, found.level)
            if found.level < math.inf
            else math.inf
        )

    def _region(self, found: Level) -> Region:
        runner, system = self._runner, self._system
        if self._exact:
            exact = self._levels(found.function, 1.0).proof(found.level, found.degree, True)
            if exact is None:
                return Region(message="no exact certificate was found")
            found = exact
        theorem, beta = found.theorem, None
        certificates: list[Any] = [
            one.certificate(h) for one, handles in found.proofs for h in handles
        ]
        if self._form is not None:
            beta, theorem, more = inscribed(
                found, self._shape, self._form, self._anchor, self._rays(found), runner, self._exact
            )
            certificates += more
        level, where = math.inf, "everywhere"
        if theorem.level < math.inf:
            level = float(theorem.level)
            level = level if Fraction(repr(level)) == theorem.level else rounded_down(theorem.level)
            where = f"from V < {to_digits(level, 6, False):.6g}"
        return Region(
            status=Status.PROVED,
            message=f"trajectories {where} converge to the equilibrium"
            + equilibria.location(system.chart)
            + ", for all values of the parameters" * bool(system.parameters),
            theorem=theorem,
            V=theorem.function,
            level=level,
            beta=beta,
            equilibrium=np.array([*system.centre.values()], float),
            states=tuple(system.states),
            certificates=certificates,
            blocks=sorted((n for one, _ in found.proofs for n in one.blocks), reverse=True),
        )


def _polynomial(given: PolynomialLike, name: str, states: Sequence[str]) -> Any:
    if len(entries := expressions_of(given, states)) != 1:
        raise InputError(f"{name} must be one polynomial")
    convert.covering_names(states, entries[0].variables)
    return require_polynomial(plain(entries[0]))


def _rational(polynomial: Any) -> Polynomial:
    return convert.as_polynomial(with_floats(polynomial)).to_exact()


def _system(
    entries: list[Any],
    point: dict[str, Fraction],
    is_discrete: bool,
    sets: ConstraintLike,
    runner: Runner,
) -> tuple[System, list[Constraint]]:
    """With the parameters' ranges as its set; and the limits on the states."""
    ranges, limits = [], []
    for one in Task.read(sets, variables=[*point]).conditions:
        if all(set(point).isdisjoint(side.variables) for side in sides_of(one)):
            ranges.append(one)
        elif isinstance(one, Constraint) and one.relation != "==":
            limits.append(plain_condition(one))
        else:
            raise InputError("within takes scalar inequalities only")
    system = system_of([entries], point, is_discrete, ranges, None)
    used = {v for e in (*entries, *(g for c in limits for g in sides_of(c))) for v in e.variables}
    if loose := sorted(
        used - {*point, *(v for c in system.on for g in sides_of(c) for v in g.variables)}
    ):
        raise InputError(
            f"the states leave out {', '.join(loose)}; give an uncertain parameter its range in on="
        )
    premises.require_inhabited(system, runner)
    for one in limits:
        if set((g := formula(one.polynomial, one.atoms)).variables) <= set(point):
            value = value_near(g, point)
            if (not value >= 0 and one.relation != "!=") or (value == 0 and one.relation != ">="):
                raise InputError(
                    f"the equilibrium {[*map(float, point.values())]} violates "
                    f"{shortened(repr(one))}; pass the right point as equilibrium="
                )
    return system, limits


def _sizes(function: Polynomial) -> Polynomial:
    return Polynomial(function.terms._replace(values=abs(function.terms.values)))


def _vanishing(
    function: Polynomial, points: Sequence[dict[str, Fraction]]
) -> tuple[dict[str, Fraction], Polynomial]:
    """V about the point where it is least, without the value and slope that rounding has left."""
    point = min(points, key=lambda own: abs(value_at(function, own)))
    size = value_at(_sizes(function), {name: abs(value) for name, value in point.items()})
    value, z = value_at(function, point), [*map(Polynomial.variable, point)]
    if function.is_zero or abs(value) > ROUNDING * size:
        raise InputError("V must vanish at the equilibrium, and not everywhere")
    slopes = [value_at(function.diff(name), point) for name in point]
    reach = max(map(abs, point.values()))
    noise = (
        z[k] * s for k, s in enumerate(slopes) if abs(s) * reach <= 100 * ROUNDING * size and reach
    )
    return point, moved(function, point) - value - Polynomial.sum(noise)


def _units_of(shape: Polynomial, states: Sequence[str], natural: Array) -> Array:
    """The shape's, at the overall size of the natural ones."""
    curvatures = shape.hessian(states).evaluate(0 * natural, states).diagonal()
    if not (curvatures > 0).all():
        return natural
    return curvatures**-0.5 * np.exp(np.log(natural * curvatures**0.5).mean())
