"""Newton's method for matrices and a state.

It minimizes the augmented Lagrangian f + Re <y, c> + penalty |c|^2 / 2, with the damping of
Levenberg and Marquardt. The equations c are redundant, and a change of basis moves any solution, so
the KKT system is singular; this form does not mind.
"""

import math
from fractions import Fraction

import numpy as np
from scipy.linalg import lapack

from sostools_py.arrays import Array
from sostools_py.local.matrices.equations import Equations, StateEquations
from sostools_py.runtime.work import Work, charge

MOST_STEPS, USUAL_STEPS = 150, 15
LAST_STEPS = 8  # whose work is kept to make the result feasible
SOLVED = 1e-13  # a residual that is rounding error, relative to the size of the terms
RANK_GAP = 1e-8  # a singular value that is so much below the largest is taken for zero
FIRST_PENALTY, LARGEST_PENALTY = 30.0, 1e6  # from 3, CGLMP takes three times the steps
SPARE_BITS = 200  # of a residual that vanishes, beyond twice those of the data


def minimized(
    equations: Equations | StateEquations, x: Array, accuracy: float, work: Work
) -> Array:
    """A local minimizer, or the last iterate. `accuracy` is that of the scaled objective."""
    values = equations.values(x)
    multipliers, damping, identity = 0 * values, 1 / FIRST_PENALTY, np.eye(len(x))
    multipliers[:2] = 1, -values[0].real  # the second is that of |v| = 1
    penalty = FIRST_PENALTY * max(1.0, abs(values[0]))
    for _ in range(MOST_STEPS):
        if work.remaining < LAST_STEPS * equations.work:
            break
        charge(equations.work)
        slopes, weights = equations.slopes(x), multipliers + penalty * values
        weights[0] = 1
        gradient, sides = (slopes @ weights.conj()).real, _real(slopes[:, 1:])
        hessian = equations.curvature(x, weights) + penalty * sides @ sides.T
        before = _merit(values, multipliers, penalty)
        while damping < 1e12:
            _, step, failure = lapack.dposv(hessian + damping * identity, -gradient)
            if not failure:
                trial = equations.values(x + step)
                gain, hoped = before - _merit(trial, multipliers, penalty), -gradient @ step / 2
                if gain > 0 or hoped < accuracy / 100:
                    break
            charge(equations.work / 4)
            damping *= 4
        else:
            break
        x, values, error = x + step, trial, abs(trial[1:]).max()
        damping = max(damping / (5 if gain > hoped / 2 else 1), 1e-9)
        if hoped < accuracy and error**2 < accuracy:
            break
        if hoped < penalty * error**2 / 10 or hoped < accuracy:
            if penalty >= LARGEST_PENALTY:
                break
            multipliers[1:] += penalty * values[1:]
            penalty *= 2
    return x


def feasible(equations: Equations | StateEquations, x: Array) -> tuple[Array, float]:
    """A root of the equations, and what is left of them: 0 if it is rounding error."""
    values, damping, identity = _real(equations.values(x)[1:]), 1.0, np.eye(len(x))
    error, slow = float(np.linalg.norm(values)), 0
    while error > SOLVED / 10 and slow < 4:
        charge(equations.work / 2)
        slopes = _real(equations.slopes(x)[:, 1:])
        normal = slopes @ slopes.T
        shift = damping * min(error, 1.0) + 1e-12 * normal.diagonal().max()
        step = lapack.dposv(normal + shift * identity, -slopes @ values)[1]
        trial = _real(equations.values(x + step)[1:])
        new = float(np.linalg.norm(trial))
        slow += not new < 0.9 * error
        if new < error:
            x, values, error, damping = x + step, trial, new, damping / 4
        else:
            damping *= 16
    size = max(1.0, abs(x).max()) ** min(equations.degree, 4)
    return x, 0.0 if error <= SOLVED * size else error


def precise_root(equations: Equations, x: Array) -> Array | None:
    """The limit, if in high precision the residual falls steadily to far below the data's digits.

    Matrices that only look feasible in floats leave it stuck. This is no proof.
    """
    parts = [Fraction(part) for v in equations.coefficients for part in (v.real, v.imag)]
    wanted = SPARE_BITS + 2 * max(part.denominator.bit_length() for part in parts)
    bits, whole = wanted + 100, np.frompyfunc(int, 1, 1)
    weights = np.array([int(part * 2**bits) for part in parts], dtype=object).reshape(-1, 2)
    slopes, links = _real(equations.slopes(x)[:, 1:]), equations.links.tocoo()
    charge(10 * equations.work)
    inverse = np.linalg.pinv(slopes.T, RANK_GAP)
    point, last = np.asarray(whole(np.ldexp(x, 80)) << (bits - 80)), math.inf
    while True:
        charge(1e-6 * equations.factors.size * (bits / 300) ** 2)
        entries = np.zeros((2, links.shape[0]), dtype=object)
        for own, part in zip(entries, (links.data.real, links.data.imag), strict=True):
            np.add.at(own, links.row, whole(part) * point[links.col])
        entries[0, 0], (real, imag) = 1 << bits, weights[equations.terms].T
        for factor in equations.factors:
            a, b = entries[:, factor]
            real, imag = (real * a - imag * b) >> bits, (real * b + imag * a) >> bits
        sums = np.zeros((2, equations.rows.max() + 1), dtype=object)
        np.add.at(sums[0], equations.rows, real)
        np.add.at(sums[1], equations.rows, imag)
        residual = sums[: 1 + equations.is_complex, 1:].ravel()
        length = int(abs(residual).max()).bit_length()
        if length < bits - wanted:
            return np.asarray(point / (1 << bits), dtype=float)
        if length > last - 8:
            return None
        step = inverse @ (residual / (1 << length)).astype(float)
        point, last = point - (whole(np.ldexp(step, 80)) << (length - 80)), length


def _merit(values: Array, multipliers: Array, penalty: float) -> float:
    return float(
        (np.vdot(multipliers, values) + penalty / 2 * np.vdot(values[1:], values[1:])).real
    )


def _real(values: Array) -> Array:
    """Real and imaginary parts, side by side."""
    return np.concatenate([values.real, values.imag], -1) if np.iscomplexobj(values) else values
