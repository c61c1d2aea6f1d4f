"""A truncated moment sequence: a linear functional L on polynomials of bounded degree."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sostools_py.algebra import monomials as mono, names
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.terms import Terms
from sostools_py.arrays import Array
from sostools_py.expressions import Polynomial, PolynomialArray, PolynomialLike, convert
from sostools_py.moments.atoms import Atoms, flat_atoms, numerical_rank
from sostools_py.moments.modes import modes
from sostools_py.moments.stitching import stitched_points
from sostools_py.runtime.memo import compiled
from sostools_py.runtime.public import public
from sostools_py.structure.affine import AffineScaling
from sostools_py.structure.signs import SignSymmetry

MODE_STARTS = 8  # per point wanted, since many reach the same mode


@dataclass(frozen=True, eq=False, repr=False)
class Moments:
    """The dual of an identity: a linear functional L that acts like the integral by a measure.

    `moments[p]` is L(p), for any polynomial p in the user's variables. A moment that the relaxation
    does not contain, because its monomial was pruned, is NaN.

    Attributes:
        variables: The names of the variables, in the order of the coordinates.
        frame: The centring and scaling of the variables in which the moments are stored.
        monomials: The stored monomials, in the scaled variables and in internal form.
        values: Their moments. Read `moments[p]` for those in your own variables.
        symmetry: The sign symmetry, by which some moments are zero and not stored.
        full_order: Up to this order the whole moment matrix was constrained to be PSD.
        step: The rank test compares orders this far apart: half the constraints' degree.
        cliques: In a sparse relaxation, the groups of variables that have joint moments.
    """

    variables: tuple[str, ...]
    frame: AffineScaling
    monomials: Monomials
    values: Array
    symmetry: SignSymmetry
    full_order: int
    step: int = 1
    cliques: tuple[tuple[str, ...], ...] = ()

    @property
    def order(self) -> int:
        """The largest order of a moment matrix."""
        return self.monomials.shape[1] // 2

    def __getitem__(self, polynomial: PolynomialLike) -> Any:
        """L(p) as a float, or a complex number; `moments[p]` and `moments(p)` are the same.

        Args:
            polynomial: A polynomial in the user's variables, or an array of them.
        """
        expression = convert.as_expression(polynomial)
        if isinstance(expression, PolynomialArray):
            return np.array([self[p] for p in expression.flat]).reshape(expression.shape)
        if isinstance(expression, Polynomial) and not (
            expression.is_real or expression.has_operators
        ):
            return complex(self[expression.real], self[expression.imag])
        return self._of_scaled(self.frame.inward(convert.as_known(expression, "moments")).terms)

    __call__ = __getitem__

    def matrix(self, order: int | None = None) -> Array:
        """The moment matrix L(m_i m_j), for m = sos.monomials(variables, order).

        Args:
            order: The largest degree of the m_i. By default, the largest that the moments allow.
        """
        return self.localizing_matrix(1, order)

    def localizing_matrix(self, polynomial: PolynomialLike, order: int | None = None) -> Array:
        """L(g m_i m_j); by default of the largest order that the moments allow.

        Args:
            polynomial: The g.
            order: The largest degree of the monomials m_i.
        """
        g = convert.as_known(polynomial, "localizing_matrix")
        if order is None:
            order = max(0, self.order - (g.degree + 1) // 2)
        basis = mono.graded(self.variables, convert.as_count(order, "order"))
        distinct, index = mono.unique(mono.outer(basis, basis))
        one = np.array([1], dtype=object)
        values = [self[g * Polynomial.from_monomials(row[None], one)] for row in distinct]
        return np.array(values)[index].reshape(len(basis), len(basis))

    def ranks(self) -> list[int]:
        """The numerical ranks of the moment matrices of order 0, 1, ..., as far as known."""
        return [numerical_rank(matrix)[0] for matrix in self.scaled_matrices()]

    @property
    def is_flat(self) -> bool:
        """Whether the rank stalls, so that the moments are those of finitely many points."""
        found = self.scaled_atoms()
        return found is not None and found.is_flat

    @public
    def atoms(self, flat_only: bool = True) -> tuple[Array, Array]:
        """Points (k, n) and weights (k,) of a measure with these moments; empty unless flat.

        Args:
            flat_only: False also returns points that were extracted although the rank does not
                stall.
        """
        found = self.scaled_atoms()
        if found is None or (flat_only and not found.is_flat):
            return np.zeros((0, len(self.variables))), np.zeros(0)
        return self.frame.points_outward(found.points, self.variables), found.weights

    def scaled(self, monomials: Monomials) -> Array:
        """The moments of monomials in the scaled variables."""
        values = np.append(self.values, np.nan)[mono.find(self.monomials, monomials)]
        return np.where(self.symmetry.labels(monomials) == 0, values, 0.0)

    def scaled_matrices(self, largest: int = 1200) -> list[Array]:
        """The scaled moment matrices of order 0, 1, ..., while known and not above `largest`."""
        count = len(self.variables)
        sizes = [mono.count_up_to(count, order) for order in range(self.full_order + 1)]
        sizes = [size for size in sizes if size <= largest]
        products, places = _matrix_places(self.variables, len(sizes) - 1, self.monomials)
        whole = np.append(self.values, np.nan)[places]
        if not self.symmetry.is_trivial:
            whole[self.symmetry.labels(products).reshape(whole.shape) != 0] = 0
        return [whole[:size, :size] for size in sizes if np.isfinite(whole[:size, :size]).all()]

    def scaled_atoms(self) -> Atoms | None:
        return flat_atoms(self.scaled_matrices(), self.variables, self.step)

    def mean(self, variables: Sequence[str]) -> Array:
        """The first moments of the normalized measure.

        Args:
            variables: The names of the coordinates, in order.
        """
        firsts = self.scaled(names.indices_of(variables)[:, None]) / self.scaled(mono.ones())[0]
        return self.frame.points_outward(np.nan_to_num(firsts), variables)

    def samples(self, variables: Sequence[str], count: int, random: np.random.Generator) -> Array:
        """Points drawn to agree with the moments; the first is the most typical.

        Args:
            variables: The names of the coordinates, in order.
            count: The number of points.
            random: The source of random numbers.
        """
        cliques = self.cliques if len(self.cliques) > 1 else [tuple(variables)]
        return self.frame.points_outward(
            stitched_points(self.scaled, cliques, variables, count, random), variables
        )

    def likely_points(
        self, variables: Sequence[str], count: int, random: np.random.Generator
    ) -> Array:
        """Like `samples`, with up to half of them replaced by the points of greatest weight.

        Args:
            variables: The names of the coordinates, in order.
            count: The number of points.
            random: The source of random numbers.
        """
        draws = self.samples(variables, MODE_STARTS * count, random)
        if self.order < 2 or len(self.cliques) > 1:
            return draws[:count]
        found = modes(self.scaled, variables, self.frame.points_inward(draws, variables))
        return np.concatenate([self.frame.points_outward(found[: count // 2], variables), draws])[
            :count
        ]

    def _of_scaled(self, polynomial: Terms) -> float:
        return float(self.scaled(polynomial.monomials) @ polynomial.floats())

    def __repr__(self) -> str:
        return f"<Moments of order {self.order} in {len(self.variables)} variables>"

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"monomials": mono.to_portable(self.monomials)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state | {"monomials": mono.from_positions(*state["monomials"])})


@compiled
def _matrix_places(
    variables: tuple[str, ...], order: int, stored: Monomials
) -> tuple[Monomials, Array]:
    """The monomials of a moment matrix, and their places among those stored."""
    basis = mono.graded(variables, order)
    products = mono.outer(basis, basis)
    return products, mono.find(stored, products).reshape(len(basis), len(basis))
