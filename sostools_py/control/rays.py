"""Sublevel sets seen along rays from the equilibrium. These estimates guide; they prove nothing."""

from collections.abc import Mapping

import numpy as np

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.numbers import Number
from sostools_py.arrays import Array
from sostools_py.expressions import Polynomial

RAYS = 600  # enough to bracket a level, which a program then proves
RADII = np.geomspace(1e-6, 1e6, 600)  # states may come in any units


class Rays:
    def __init__(self, point: Mapping[str, Number]) -> None:
        self.states, self.centre = list(point), np.array([float(v) for v in point.values()])
        self.shift = {
            v: Polynomial.variable(v) + Polynomial.constant(c).to_exact()
            for v, c in point.items()
            if c
        }
        draws = np.random.default_rng(0).normal(size=(RAYS // 2, len(point)))
        self.directions = np.concatenate([draws, -draws])

    def fit_to(self, function: Polynomial) -> None:
        """Spread the rays over the ellipsoid of the function's quadratic part, if it has one."""
        values, vectors = np.linalg.eigh(
            function.hessian(self.states).evaluate(self.centre, self.states)
        )
        self.directions /= np.linalg.norm(self.directions, axis=1, keepdims=True)
        if values[0] > 1e-9 * values[-1] > 0:
            self.directions = self.directions / np.sqrt(values / values[-1]) @ vectors.T

    def profile(self, polynomial: Polynomial) -> Array:
        """The (degree + 1, rays) coefficients of r -> p(centre + r * direction)."""
        terms = polynomial.to_exact().subs(self.shift).terms if self.shift else polynomial.terms
        values = mono.evaluate(mono.positions(terms.monomials, self.states), self.directions)
        table = np.zeros((polynomial.degree + 1, RAYS))
        np.add.at(table, mono.degrees(terms.monomials), (values * terms.floats()).T)
        return table

    def first_negative(self, polynomial: Polynomial) -> Array:
        """On each ray, the radius at which p first drops below zero; infinite if it never does."""
        table = self.profile(polynomial)
        is_negative = table.T @ _powers(len(table)) < 0
        high = RADII[is_negative.argmax(axis=1)]
        low = high * RADII[0] / RADII[1]
        for _ in range(20):
            middle = (low + high) / 2
            beyond = along(table, middle) < 0
            low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
        return np.where(is_negative.any(axis=1), high, np.inf)

    def volume(self, function: Polynomial, level: float) -> float:
        """Of the star-shaped part of function < level, up to a constant factor."""
        return float(np.mean(self.first_negative(level - function) ** len(self.states)))


def along(table: Array, radii: Array) -> Array:
    """A profile's value on each ray at its own radius."""
    return np.polynomial.polynomial.polyval(radii, table, tensor=False)


def _powers(count: int) -> Array:
    """The radii's powers, each column divided by its largest so that none overflows."""
    logs = np.arange(count)[:, None] * np.log(RADII)
    return np.exp(logs - logs.max(axis=0))
