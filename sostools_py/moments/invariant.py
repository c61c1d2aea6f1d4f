"""Moments that are stored on monomials in complex variables and their conjugates.

They are those of a measure that the problem's phases leave unchanged. So only invariant monomials
have a moment other than zero, and they are far fewer than the powers of the real variables.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sostools_py.algebra import monomials as mono, names, terms
from sostools_py.algebra.conjugates import Conjugates
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.names import IMAGINARY
from sostools_py.algebra.terms import Terms
from sostools_py.arrays import Array
from sostools_py.moments.sequence import Moments
from sostools_py.runtime.work import charge
from sostools_py.structure.affine import AffineScaling
from sostools_py.structure.phases import NEGLIGIBLE

ASCENTS = 100  # steps towards a peak; a descent on the problem itself does the rest
MOST_TERMS = 500_000  # that converting a moment matrix to powers may take


@dataclass(frozen=True, eq=False, repr=False)
class InvariantMoments(Moments):
    """A stored monomial m has the moment of its real part."""

    @classmethod
    def of(cls, moments: Moments, frame: AffineScaling) -> "InvariantMoments":
        """The average over the phases of moments on powers, which have the same axes."""
        algebra = frame.algebra
        assert isinstance(algebra, Conjugates)
        rows = algebra.multipliers(mono.ones(), moments.variables, 2 * moments.order)
        rows = algebra.hermitian_part(terms.labelled(rows)).monomials
        powers = algebra.to_powers(terms.labelled(algebra.real_parts(rows)))
        values = moments.scaled(powers.monomials) * powers.floats()
        own = replace(moments, monomials=rows, values=np.bincount(powers.decisions, values))
        return cls(**vars(replace(own, frame=frame)))

    @property
    def algebra(self) -> Conjugates:
        assert isinstance(self.frame.algebra, Conjugates)
        return self.frame.algebra

    @property
    def order(self) -> int:
        return int(self.algebra.degrees(self.monomials).max(initial=0)) // 2

    def scaled(self, monomials: Monomials) -> Array:
        distinct, place = mono.unique(monomials)
        return self._of_tagged(terms.labelled(distinct), len(distinct))[place]

    def _of_scaled(self, polynomial: Terms) -> float:
        """Converted as a whole, since at a high degree the moments of its terms would cancel."""
        return float(self._of_tagged(polynomial, 1)[0])

    def scaled_matrices(self, largest: int = 1200) -> list[Array]:
        count, matrices = len(self.variables), []
        for order in range(self.full_order + 1):
            size, work = mono.count_up_to(count, order), mono.count_up_to(2 * count, 2 * order)
            if size > largest or work > MOST_TERMS:
                break
            basis = mono.graded(self.variables, order)
            matrices.append(self.scaled(mono.outer(basis, basis)).reshape(size, size))
        return [matrix for matrix in matrices if np.isfinite(matrix).all()]

    def samples(self, variables: Sequence[str], count: int, random: np.random.Generator) -> Array:
        """The mean of a circle is no point of it. So half get typical moduli and likely phases."""
        points = super().samples(variables, count + 1, random)[1:]
        column = {name: k for k, name in enumerate(variables)}
        parts = [names.parts_of_complex(z) for z in self.algebra.variables]
        if not all(part in column for pair in parts for part in pair):
            return points
        first, second = np.array([[column[part] for part in pair] for pair in parts]).T
        indices, half = names.indices_of(variables), (count + 1) // 2
        squares = self.scaled(np.append(indices[first], indices[second])[:, None].repeat(2, axis=1))
        squares = squares.reshape(2, -1).sum(axis=0) / self.scaled(mono.ones())[0]
        moduli = np.sqrt(np.nan_to_num(squares, nan=1.0).clip(min=0))
        angles = self._likely(np.arctan2(points[:half, second], points[:half, first]), moduli)
        z = self.frame.scales(variables)[first] * moduli * np.exp(1j * angles)
        points[:half, first], points[:half, second] = z.real, z.imag
        return points

    def _likely(self, angles: Array, moduli: Array) -> Array:
        """Ascent on the Fourier series of the angles' distribution, whose peaks are its atoms.

        On one orbit with these moduli, the moment of z^a conj(z)^b has the angle (a - b) . angles.
        """
        sizes = np.zeros(max(self.monomials.max(initial=0), IMAGINARY) + 1)
        sizes[: IMAGINARY + 1] = 1  # and a real variable's 0 drops the rows that have it
        for z, modulus in zip(self.algebra.variables, moduli, strict=True):
            own = names.indices_of(names.parts_of_complex(z))
            sizes[own[own < len(sizes)]] = modulus * (modulus > NEGLIGIBLE)
        sizes = sizes[self.monomials].prod(axis=1) * self.scaled(mono.ones())[0]
        rows = self.monomials[sizes > 0]
        weights = (self.values[sizes > 0] / sizes[sizes > 0]).clip(-1, 1)
        charges, shifts = self.algebra.phases(rows), np.pi / 2 * (rows == IMAGINARY).any(axis=1)
        curvature = abs(charges).T @ (abs(weights) * abs(charges).sum(axis=1)) + NEGLIGIBLE
        for _ in range(ASCENTS):
            charge(2e-8 * len(rows) * len(angles))
            slopes = weights[:, None] * np.sin(charges @ angles.T + shifts[:, None])
            angles = angles - (charges.T @ slopes).T / curvature
        return angles

    def _of_tagged(self, powers: Terms, count: int) -> Array:
        own = self.algebra.hermitian_part(self.algebra.from_powers(powers))
        is_foreign = (own.monomials > IMAGINARY) & (
            mono.positions(own.monomials, self.variables) == 0
        )
        own = own.take(self.algebra.are_invariant(own.monomials) | is_foreign.any(axis=1))
        known = np.append(self.values, np.nan)[mono.find(self.monomials, own.monomials)]
        return np.bincount(own.decisions, known * own.floats(), count).astype(float)
