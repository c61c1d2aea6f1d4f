"""Fixed-order H-infinity design around a central polynomial (Henrion).

For plants b_i / a and a controller y_i / x, the loop's denominator is d = a x + sum(b_i y_i).
If |n / c| < gamma Re(d / c) on the imaginary axis for a stable c of the degree of d, then d is
stable and norm(n / d) < gamma. That is a polynomial matrix inequality in the frequency. It is
affine in the controller and in the plant, so it holds on a polytope if it holds at the vertices.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sostools_py.algebra.names import fresh_names
from sostools_py.algebra.numbers import as_fraction, rounded_down
from sostools_py.control import frequency
from sostools_py.control.dynamics import number_of
from sostools_py.control.plants import Plant, Presentation, read_plants
from sostools_py.control.results import Design
from sostools_py.control.runner import OUT_OF_TIME, Runner
from sostools_py.errors import InputError
from sostools_py.expressions import Polynomial, PolynomialLike, convert
from sostools_py.kernel import loops
from sostools_py.kernel.systems import span_of_constant
from sostools_py.kernel.theorem import Refused
from sostools_py.program.program import Program
from sostools_py.runtime.public import public
from sostools_py.runtime.work import OutOfTime
from sostools_py.status import Status

MARGIN = 1e-6  # of Re(d / c), which is 1 at infinite frequency
ROUGH_TOLERANCE, BOUND_TOLERANCE = 0.5, 3e-3  # to rank central polynomials; for the best
LOOSEST_BOUND, BOUND_DOUBLINGS = 1e4, 24  # the range of gains that is searched
RECENTRINGS = 8  # with no central polynomial given, the best closed loop becomes the next


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    """The transfer function weight * (p x + sum(q_i y_i)) / d, as a key of `bounds`.

    Here y_i / x is the controller, and d the closed loop's denominator.

    Attributes:
        p: The polynomial in s that multiplies the controller's denominator.
        q: The polynomials that multiply its numerators: one for each measurement, or none.
        weight: A (numerator, denominator) pair, which must be stable.
        name: What it is called in print and in pictures.
    """

    p: Any = 0
    q: Sequence[Any] = ()
    weight: tuple[Any, Any] = (1, 1)
    name: str = "closed loop"

    def __repr__(self) -> str:
        return self.name


@public
def fixed_order_hinf(
    a: PolynomialLike,
    b: PolynomialLike | None = None,
    order: int | None = None,
    central: PolynomialLike | None = None,
    bounds: Mapping[Any, float] | None = None,
    *,
    minimize: str | None = None,
    vertices: Sequence[Any] = (),
    exact: bool = False,
    solver: str = "auto",
    time_limit: float | None = None,
    verbose: bool | None = None,
) -> Design:
    """A stabilizing controller of the given order that keeps closed-loop norms below `bounds`.

    Args:
        a: The plant's denominator, as a polynomial or a coefficient array; or the whole plant, as a
            python-control or scipy transfer function.
        b: The plant's numerators, one for each measurement.
        order: The controller's. By default, the plant's minus one.
        central: A stable polynomial whose degree is the plant's plus `order`, near which the closed
            loop's is sought. By default several are tried.
        bounds: Limits on H-infinity norms, keyed by "S" (sensitivity), "T" (its complement), "T1",
            "T2", ... (the part of T from each measurement) or a `ClosedLoop`.
        minimize: The key of one norm to make as small as possible.
        vertices: Further plants (a, b). The design then holds for their whole polytope.
        exact: Make the certificates rational.
        solver: The SDP solver: "auto", "interior", "splitting", or a PICOS name such as "cvxopt".
        time_limit: Seconds, after which the best result so far is returned.
        verbose: True logs each step, False nothing; by default a terminal shows one line.
    """
    with Runner.start(solver, time_limit, verbose) as runner:
        plants, shown = read_plants(a, b, vertices)
        order = (
            max(0, plants[0].a.degree - 1) if order is None else convert.as_count(order, "order")
        )
        limits = {key: _at_most(value) for key, value in (bounds or {}).items()}
        if any(value <= 0 for value in limits.values()):
            raise InputError("bounds on norms must be positive")
        designer = _Designer(plants, shown, order, runner)
        for key in (*limits, *[minimize] * (minimize is not None)):
            designer.transfer(key, plants[0], shown.s**order, [shown.s**order] * len(plants[0].b))
        centrals = designer.centrals(central)
        if minimize is None:
            designs = (designer.design(designer.posed(c, limits), limits, exact) for c in centrals)
            best = next(filter(None, designs), None)
        else:
            best = designer.best(centrals, limits, minimize, may_recentre=central is None)
        if best and exact and minimize is not None:
            posed = designer.posed(frequency.in_s(best.central, shown.s), best.bounds)
            best = designer.design(posed, best.bounds, exact=True)
        advice = (
            "the condition is only sufficient, so try another central polynomial or a higher order"
        )
        return best or Design(message=f"{runner.why_not('a controller')}; {advice}")
    return Design(message=OUT_OF_TIME)


def _at_most(bound: Any) -> float:
    """The bound as a float, whose decimal is not above it."""
    low = span_of_constant(number_of(bound))[0]
    return float(low) if as_fraction(float(low)) == low else rounded_down(low)


class _Posed(NamedTuple):
    """The program for one central polynomial. The inverses of the bounds are its parameters."""

    program: Program
    central: Polynomial
    x: Polynomial
    y: list[Polynomial]
    inverses: dict[Any, Polynomial]
    constraints: list[Any]
    speed: float  # the geometric mean of the central polynomial's roots


@dataclass(frozen=True, eq=False)
class _Designer:
    plants: list[Plant]
    shown: Presentation
    order: int
    runner: Runner

    def centrals(self, given: PolynomialLike | None) -> Iterable[Polynomial]:
        s, plant = self.shown.s, self.plants[0]
        if given is None:
            a, b = frequency.floats(plant.a, s), [frequency.floats(p, s) for p in plant.b]
            arrays = frequency.default_centrals(a, b, self.order)
            return (
                frequency.in_s([float(f"{v:.6g}") for v in np.atleast_1d(c)], s) for c in arrays
            )
        c, needed = frequency.in_s(given, s), plant.a.degree + self.order
        if c.degree != needed:
            raise InputError(
                f"the central polynomial has degree {c.degree}, but must have degree {needed}: "
                f"the plant's {plant.a.degree} plus the controller's {self.order}"
            )
        if not frequency.is_hurwitz(frequency.coefficients(c, s) or [0]):
            raise InputError(
                "the central polynomial is not stable: its roots must have negative real parts"
            )
        return [c]

    def transfer(
        self, key: Any, plant: Plant, x: Polynomial, y: Sequence[Polynomial]
    ) -> tuple[Polynomial, Polynomial]:
        """The numerator n, and the weight's denominator, by which d is multiplied."""
        factors, weight = self._factors(key, plant)
        return factors.closed(x, y), weight

    def _factors(self, key: Any, plant: Plant) -> tuple[Plant, Polynomial]:
        """What multiplies x and each y in the numerator; and the weight's denominator."""
        s, zero, count = self.shown.s, Polynomial.constant(0), len(plant.b)
        if not isinstance(key, ClosedLoop):
            known = {"S": Plant(plant.a, [zero] * count), "T": Plant(zero, plant.b)}
            for k in range(count):
                known[f"T{k + 1}"] = Plant(zero, [b * int(i == k) for i, b in enumerate(plant.b)])
            if key not in known:
                raise InputError(
                    f"unknown transfer function {key!r}: use {', '.join(known)} or a ClosedLoop"
                )
            return known[key], zero + 1
        top, bottom = (frequency.in_s(part, s, self.shown.is_named) for part in key.weight)
        is_stable = frequency.is_hurwitz(frequency.coefficients(bottom, s))
        if len(key.q) not in (0, count) or not is_stable:
            raise InputError(f"{key} needs one q for each measurement, and a stable weight")
        p, *q = (top * frequency.in_s(part, s, self.shown.is_named) for part in (key.p, *key.q))
        return Plant(p, q or [zero] * count), bottom

    def best(
        self, centrals: Iterable[Polynomial], limits: dict[Any, float], key: Any, may_recentre: bool
    ) -> Design | None:
        """Compare central polynomials roughly, refine the best, and follow its closed loop."""
        rough = filter(None, (self.least(c, limits, key, ROUGH_TOLERANCE) for c in centrals))
        best = min(rough, key=lambda design: design.norms[key], default=None)
        for step in range(1 + RECENTRINGS * may_recentre if best else 0):
            assert best is not None
            c = frequency.in_s(best.characteristic if step else best.central, self.shown.s)
            found = self.least(c, limits | {key: best.bounds[key]}, key, BOUND_TOLERANCE)
            if found is None or (step and found.norms[key] > 0.99 * best.norms[key]):
                break
            best = found
        return best

    def least(
        self, c: Polynomial, limits: dict[Any, float], key: Any, tolerance: float
    ) -> Design | None:
        """The design with the least bound on `key`, searched on a logarithmic scale."""

        def attempt(doublings: float) -> Design | None:
            bound = float(f"{top * 2.0 ** (1 - doublings):.5g}")
            return self.design(posed, limits | {key: bound}, False)

        top = limits.get(key, LOOSEST_BOUND)
        posed = self.posed(c, limits | {key: top})
        if (loosest := attempt(1)) is None:
            return None
        accuracy = tolerance / (1 + math.log2(max(1, top)))
        return self.runner.bisection(attempt, 1, 1 + BOUND_DOUBLINGS, accuracy).result or loosest

    def posed(self, c: Polynomial, keys: Collection[Any]) -> _Posed | None:
        """None if the time has run out."""
        with suppress(OutOfTime):
            self.runner.work.check()
            return self._posed(c, keys)
        return None

    def design(self, posed: _Posed | None, limits: dict[Any, float], exact: bool) -> Design | None:
        with suppress(OutOfTime):
            self.runner.work.check()
            return posed and self._design(posed, limits, exact)
        return None

    def _posed(self, c: Polynomial, keys: Collection[Any]) -> _Posed:
        s, omega, program = self.shown.s, Polynomial.variable("omega"), Program()
        names = fresh_names("inverse", len(keys), s.variables)
        inverses = dict(zip(keys, map(program.parameter, names), strict=True))
        c = (
            c
            * self.plants[0].a.coefficient(s ** self.plants[0].a.degree)
            / c.coefficient(s**c.degree)
        )
        x = s**self.order + (program.polynomial([s], self.order - 1) if self.order else 0)
        y = [program.polynomial([s], self.order) for _ in self.plants[0].b]

        def against(top: Polynomial, bottom: Polynomial) -> tuple[Polynomial, Polynomial]:
            """top * conj(bottom) on the axis."""
            (p, q), (r, t) = frequency.on_axis(top, s, omega), frequency.on_axis(bottom, s, omega)
            return p * r + q * t, q * r - p * t

        constraints = []
        for plant in self.plants:
            d = plant.closed(x, y) - MARGIN * c
            constraints.append(program.add_sos(against(d, c)[0]))
            for key, inverse in inverses.items():
                n, weight = self.transfer(key, plant, x, y)
                room = against(d * weight, c * weight)[0]
                real, imaginary = (inverse * part for part in against(n, c * weight))
                constraints.append(
                    program.add_sos([[room + real, imaginary], [imaginary, room - real]])
                )
        ends = frequency.floats(c, s)[[0, -1]]
        speed = float(f"{abs(ends[1] / ends[0]) ** (1 / c.degree):.2g}")
        return _Posed(program, c, x, y, inverses, constraints, speed)

    def _design(self, posed: _Posed, limits: dict[Any, float], exact: bool) -> Design | None:
        program, c, x, y, inverses, constraints, speed = posed
        values = {inverses[key]: 1 / as_fraction(bound) for key, bound in limits.items()}
        solution = self.runner.solve(program._instance(values), exact, scaling={"omega": speed})
        if not solution.is_feasible or exact != solution.is_exact:
            return None
        zero = Polynomial.constant(0)
        found = self._checked(zero + solution[x], [zero + solution[p] for p in y], c, limits)
        certificates: list[Any] = [solution.certificate(one) for one in constraints]
        return found and replace(
            found, certificates=certificates, blocks=solution.blocks, central=self.shown(c)
        )

    def _checked(
        self, x: Polynomial, y: list[Polynomial], c: Polynomial, limits: dict[Any, float]
    ) -> Design | None:
        """The kernel's verdict on the controller as it is handed out, and its norms."""
        s, transfers, controller = self.shown.s, {}, self.shown.controller(x, y)
        if self.shown.as_arrays or self.shown.library:
            x, y = self.shown.as_handed_out(x, y)
        parts = x.to_exact(), [p.to_exact() for p in y]

        def exactly(p: Polynomial) -> Any:
            return frequency.as_flint(frequency.coefficients(p, s))

        def as_flint(plant: Plant) -> loops.Plant:
            return loops.Plant(exactly(plant.a), [*map(exactly, plant.b)])

        gains = []
        for key, bound in limits.items():
            factors, weights = zip(
                *(self._factors(key, plant) for plant in self.plants), strict=True
            )
            gains.append(
                loops.Gain([*map(as_flint, factors)], exactly(weights[0]), as_fraction(bound))
            )
        try:
            theorem = loops.controls(
                exactly(c), [*map(as_flint, self.plants)], *as_flint(Plant(*parts)), gains
            )
        except Refused:
            return None
        norms = dict.fromkeys(limits, 0.0)
        for plant in reversed(self.plants):
            d = plant.closed(*parts)
            for key in norms:
                n, weight = self.transfer(key, plant, *parts)
                transfers[key] = (frequency.floats(n, s), frequency.floats(d * weight, s))
                norms[key] = max(norms[key], frequency.peak_gain(*transfers[key]))
        return Design(
            status=Status.PROVED,
            message=f"the closed loop{'s are' if len(self.plants) > 1 else ' is'} stable"
            + " and the bounds hold" * bool(limits),
            theorem=theorem,
            denominator=self.shown(x),
            numerators=[self.shown(p) for p in y],
            norms={key: min(norm, limits[key]) for key, norm in norms.items()},
            bounds=limits,
            characteristic=self.shown(d if x.is_exact else d.to_float()),
            transfers=transfers,
            controller=controller,
        )
