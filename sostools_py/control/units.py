"""Units for the states that the dynamics themselves suggest, so that the user's do not matter."""

import numpy as np
import scipy.linalg
from scipy.sparse.csgraph import connected_components

from sostools_py.arrays import Array
from sostools_py.control.deviations import Deviations
from sostools_py.control.dynamics import rounded
from sostools_py.expressions import Polynomial
from sostools_py.expressions.builders import variable_vector

SWEEPS = 200  # of balancing; each gains a constant share of the digits
SERIES_ORDER = 5  # of the terms that say where the dynamics stop being linear


def natural_units(system: Deviations) -> Array:
    """They balance the linearization (Osborne), and give the other terms its speed."""
    slopes, count = system.slopes, len(system.states)
    squares, logs = slopes**2 * (1 - np.eye(count)), np.zeros(count)
    groups, label = connected_components(squares > 0, connection="strong")
    squares = squares * (label[:, None] == label)
    for k in np.tile(np.flatnonzero(squares.any(axis=1)), SWEEPS):
        factors = np.exp(2 * (logs - logs[k]))
        logs[k] += np.log(squares[k] @ factors / (squares[:, k] @ (1 / factors))) / 4
    rates = abs(np.linalg.eigvals(slopes))
    rates = rates[rates > 1e-9 * rates.max()]
    mode, members = system.nominal(SERIES_ORDER)[0][0], np.eye(groups)[label]
    speed = np.log(float(mode.denominator.constant_term)) + (
        np.log(rates).mean() if len(rates) else 0
    )
    rows, sides = [], []
    for own, motion in zip(np.eye(count), mode.motions, strict=True):
        known = motion.subs(dict.fromkeys(system.parameters, 0)).to_float()
        exponents, values = known.to_terms(system.states)
        rows.append((exponents - own) @ members)
        sides.append(speed - np.log(abs(values.astype(float))) - (exponents - own) @ logs)
    return np.exp(logs + members @ np.linalg.lstsq(np.vstack(rows), np.concatenate(sides))[0])


def linearization_function(system: Deviations, units: Array) -> Polynomial | None:
    """z'Pz, which falls at the rate |z / units|^2 under the linearization, if that is stable."""
    units = units / np.exp(np.log(units).mean())
    matrix, identity = system.slopes * units / units[:, None], np.eye(len(units))
    values = np.linalg.eigvals(matrix)
    growth = abs(values + 1) - 1 if system.is_discrete else values.real
    if growth.max() >= -1e-12 * abs(matrix).max():
        return None
    if system.is_discrete:
        form = scipy.linalg.solve_discrete_lyapunov((matrix + identity).T, identity)
    else:
        form = scipy.linalg.solve_continuous_lyapunov(matrix.T, -identity)
    z, is_kept = variable_vector(system.states), rounded(form, 10) != 0
    digits = np.vectorize(lambda v: float(f"{v:.10g}"))(form * is_kept / np.outer(units, units))
    return (z @ digits @ z).to_exact()
