"""State feedback for x' = f(x) + g(x) u, by state-dependent LMIs (Prajna, Papachristodoulou, Wu).

With f = A(x) x, V = x' P^-1 x and u = K(x) P^-1 x, the decrease of V is a matrix inequality that
is affine in P and K. The design is only a proposal: the closed loop is then proved by itself.
"""

import math
from collections.abc import Iterator
from dataclasses import fields
from fractions import Fraction
from typing import Any

import numpy as np

from sostools_py.algebra import names
from sostools_py.control.attraction import region_of_attraction
from sostools_py.control.dynamics import (
    ROUNDING,
    equilibrium_of,
    nearest,
    number_of,
    plain,
    rounded,
)
from sostools_py.control.fields import expressions_of, field_of, with_floats
from sostools_py.control.results import Feedback
from sostools_py.control.runner import OUT_OF_TIME, Runner
from sostools_py.errors import InputError
from sostools_py.expressions import (
    PointLike,
    Polynomial,
    PolynomialArray,
    PolynomialLike,
    VariablesLike,
    array_of,
    convert,
)
from sostools_py.expressions.builders import monomials, variable_vector
from sostools_py.expressions.convert import psd
from sostools_py.kernel.dynamics import Attracts, closed_loop, stabilizes
from sostools_py.kernel.systems import functions_of, moved
from sostools_py.program.program import Program
from sostools_py.runtime.imports import uninterrupted
from sostools_py.runtime.public import public

RADII = 2.0 ** np.arange(6, -11, -1)  # of the balls on which a local design is tried
BACK_OFF = 0.8  # of the largest inscribed ball's squared radius, which leaves an interior


@public
def state_feedback(
    f: PolynomialLike,
    g: PolynomialLike,
    x: VariablesLike,
    degree: int | None = None,
    *,
    input_bounds: PolynomialLike | None = None,
    decay: float = 0.1,
    equilibrium: PointLike | None = None,
    exact: bool = False,
    solver: str = "auto",
    time_limit: float | None = None,
    verbose: bool | None = None,
) -> Feedback:
    """A polynomial controller u(x) that stabilizes x' = f(x) + g(x) u, globally if it can.

    Args:
        f: The dynamics without input, as polynomials.
        g: One row for each state and one column for each input.
        x: The states.
        degree: The controller's. By default, that of f.
        input_bounds: The limit on |u| in the region, for all inputs or for each.
        decay: The exponential rate that the design asks for.
        equilibrium: The point to stabilize, at which f must vanish. By default, the origin.
        exact: Make the certificates rational.
        solver: The SDP solver: "auto", "interior", "splitting", or a PICOS name such as "cvxopt".
        time_limit: Seconds, after which the best result so far is returned.
        verbose: True logs each step, False nothing; by default a terminal shows one line.
    """
    with Runner.start(solver, time_limit, verbose) as runner:
        point = equilibrium_of(equilibrium, convert.as_names(x))
        states, drift = variable_vector([*point]), [*map(plain, field_of(f, [*point]))]
        entries = [*map(plain, expressions_of(g, [*point]))]
        shape = array_of(g).shape
        if (
            any(map(functions_of, (*drift, *entries)))
            or len(shape) not in (1, 2)
            or shape[0] != len(states)
        ):
            raise InputError(
                f"f and g must be polynomial, and g needs one row for each of the "
                f"{len(states)} states"
            )
        convert.covering_names([*point], [v for e in (*drift, *entries) for v in e.variables])
        inputs = np.array(entries, dtype=object).reshape(len(states), -1).tolist()
        field = _at_rest(drift, point)
        degree = convert.as_count(
            max(1, field.degree) if degree is None else degree, "degree", least=1
        )
        bounds = _bounds(input_bounds, len(inputs[0]))
        nearby = array_of([[_nearby(e, point) for e in row] for row in inputs])
        sizes = [*map(nearest, bounds)]
        back = {v: -c for v, c in point.items()}
        for design, function in _designs(field, nearby, states, degree, sizes, decay, runner):
            controller = [moved(plain(u), back) for u in design]
            closed, within = closed_loop(drift, inputs, controller, bounds)
            region = runner.call(
                region_of_attraction,
                closed,
                states,
                moved(plain(function), back),
                equilibrium=point,
                within=within,
                exact=exact,
            )
            if isinstance(region.theorem, Attracts):
                found = {one.name: getattr(region, one.name) for one in fields(region)}
                found["theorem"] = stabilizes(region.theorem, drift, inputs, controller, bounds)
                return Feedback(
                    **found, controller=array_of(controller), closed_loop=array_of(closed)
                )
        return Feedback(
            message=f"{runner.why_not('a controller')}; try a smaller decay or a higher degree"
        )
    return Feedback(message=OUT_OF_TIME)


def _nearby(expression: Any, point: dict[str, Fraction]) -> Polynomial:
    """In deviations and with rational coefficients, for the design alone."""
    return moved(convert.as_polynomial(with_floats(expression)).to_exact(), point)


def _at_rest(drift: list[Any], point: dict[str, Fraction]) -> PolynomialArray:
    """For the design, without the value that a rounded equilibrium leaves."""
    field, reach = (
        [_nearby(e, point) for e in drift],
        max(1.0, *(abs(float(c)) for c in point.values())),
    )
    for name, p in zip(point, field, strict=True):
        if abs(float(p.constant_term)) > ROUNDING * reach * p.largest_coefficient():
            raise InputError(
                f"{[*map(float, point.values())]} is not an equilibrium: there {name} changes by "
                f"{float(p.constant_term):.3g}. Pass the right one as equilibrium="
            )
    return array_of([p - p.constant_term for p in field])


def _bounds(given: PolynomialLike | None, count: int) -> list[Any]:
    if given is None:
        return []
    bounds = [*map(number_of, np.ravel(np.array(given, dtype=object)))]
    if len(bounds) not in (1, count) or min(map(float, bounds)) <= 0:
        raise InputError(
            f"input_bounds must be one positive number, or one for each of the {count} inputs"
        )
    return bounds * (count // len(bounds))


def _designs(
    field: PolynomialArray,
    inputs: PolynomialArray,
    x: PolynomialArray,
    degree: int,
    bounds: list[Any],
    decay: float,
    runner: Runner,
) -> Iterator[tuple[PolynomialArray, Polynomial]]:
    """Controllers with their V, for an equilibrium at the origin: global, then the widest local."""
    t = Polynomial.variable(names.fresh_names("t", 1, x.variables)[0])
    drift = field.jacobian(x).subs(dict(zip(x, t * x, strict=True))).integrate({t: (0, 1)})
    basis, identity = monomials(x, degree - 1), np.eye(len(x), dtype=int)

    def design(radius: float, size: float | None) -> tuple[float, Any, Any]:
        """In the variables x / radius, with a ball of squared radius `size` in the ellipsoid."""
        program, is_local = Program(), radius < math.inf
        unit = radius if is_local else 1
        stretch, ball = dict(zip(x, unit * x, strict=True)), [x @ x <= 1] * is_local
        form, inner = program.matrix(len(x), symmetric=True), program.scalar()
        weights = program.matrix((inputs.shape[1] * len(x), len(basis)))
        gain = (weights @ basis).reshape(-1, len(x))
        half = drift.subs(stretch) @ form + inputs.subs(stretch) @ gain + decay * form
        program.add_sos(-half - half.T, on=ball)
        program.add([psd(form - inner * identity), psd(identity - form)])
        for row, bound in zip(gain * unit, bounds, strict=False):
            program.add_sos(
                np.block([[np.ones((1, 1), int), row[None] / bound], [row[:, None] / bound, form]]),
                on=ball,
            )
        program.maximize(inner) if size is None else program.add(inner == size)
        # A global design cancels terms of high degree, which rounded gains would bring back.
        is_exact = not is_local and size is not None
        solution = runner.solve(program, is_exact, "solution" if is_exact else "estimate")
        if math.isnan(solution.value) or solution[inner] < 1e-6:
            return 0.0, None, None
        inverse = _inverse(solution[form])
        gains = (solution[weights].reshape(-1, len(x), len(basis)).mT @ inverse).mT
        if not solution.is_exact:
            gains, inverse = rounded(gains), rounded(inverse)
        controller = gains @ basis.subs(dict(zip(x, x / unit, strict=True))) @ x
        return solution[inner], controller, x @ inverse @ x / unit**2

    def central(radius: float, size: float) -> Iterator[tuple[PolynomialArray, Polynomial]]:
        _, controller, function = design(radius, float(f"{BACK_OFF * size:.3g}"))
        if controller is not None:
            yield controller, function

    if not bounds and (size := design(math.inf, None)[0]):
        yield from central(math.inf, size)
    found: list[tuple[float, float, float]] = []
    for radius in RADII.tolist():
        if runner.work.is_spent or radius**2 <= max(found, default=[0.0])[0]:
            break
        if size := design(radius, None)[0]:
            found.append((size * radius**2, radius, size))
    for _, radius, size in sorted(found, reverse=True)[:3]:
        yield from central(radius, size)


def _inverse(matrix: PolynomialArray) -> Any:
    if matrix.dtype != object:
        return np.linalg.inv(matrix)
    with uninterrupted():
        from flint import fmpq, fmpq_mat

    rows = fmpq_mat([[fmpq(v.numerator, v.denominator) for v in row] for row in matrix]).inv()
    return np.array([[Fraction(int(v.p), int(v.q)) for v in row] for row in rows.tolist()])
