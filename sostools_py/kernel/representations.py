"""Matrices and a state that satisfy the constraints on operators.

The matrices are Gaussian rationals, so relations and operator inequalities are decided exactly.
The state is v / |v| for v = v_0 + sum(t_k v_k) with all |t_k| <= 1. Then Re <v, p v> is a quadratic
in t with rational coefficients. Of those that must vanish, a linear basis has a common root by
Krawczyk's test; and the others are bounded on the whole box.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cache
from math import prod
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from sostools_py.algebra.names import Letter
from sostools_py.algebra.representations import (
    ExactMatrix,
    WordSum,
    by_party,
    embedded,
    evaluated,
    owners_of,
    support,
    word_sum,
)
from sostools_py.arrays import Array
from sostools_py.expressions import Polynomial
from sostools_py.expressions.operator_sets import OperatorSet
from sostools_py.kernel.definite import is_semidefinite
from sostools_py.kernel.door import Integers, Operator, rule
from sostools_py.kernel.krawczyk import require_root_of_balls
from sostools_py.kernel.theorem import Theorem, proved, require
from sostools_py.runtime.work import charge

MULTIPLICATION_WORK = 6e-8  # of two of Python's integers, in an array


class Matrix(NamedTuple):
    """As an `ExactMatrix`."""

    parts: Integers
    denominator: int = 1


class Realized(Theorem):
    """The matrices and some unit vector lie in `region`, with an expectation within `span`.

    That is the real part of the expectation of `objective`. The matrices of party k act on factor
    k of a tensor product. The vector is a multiple of the first of `vectors`, plus at most once
    each other one.
    """

    region: OperatorSet
    objective: Operator
    parties: Sequence[Mapping[Letter, Matrix]]
    vectors: Array
    span: tuple[Fraction, Fraction]


@rule
def realized(
    region: OperatorSet,
    objective: Operator,
    parties: Sequence[Mapping[Letter, Matrix]],
    vectors: Integers,
) -> Realized:
    """`vectors` has the shape (2, dimension, count): real and imaginary parts, as columns."""
    space = _Space(parties)
    require(vectors.ndim == 3 and vectors.shape[:2] == (2, prod(space.sizes)), "no state is given")
    for relation in filter(None, map(space.read, region.relations)):
        value = space.value(relation)
        require(value == value * 0, "a relation does not hold")
    for inequality in map(space.read, region.inequalities):
        value = space.value(inequality)
        rows = (value + value.transpose()).numer_denom()[0].tolist()
        integers = np.array([[*map(int, row)] for row in rows], dtype=object)
        require(is_semidefinite(integers), "an inequality does not hold")

    def quadratic(p: Polynomial) -> Array:
        return space.quadratic(space.read(p), vectors)

    norms = _range(space.quadratic({(): 1}, vectors))
    require(norms[0] > 0, "the state may be zero")
    _require_root([*map(quadratic, region.zero_means)], vectors.shape[2] - 1)
    for mean in region.nonnegative_means:
        require(_range(quadratic(mean))[0] >= 0, "an expectation may be negative")
    ratios = [value / norm for value in _range(quadratic(objective)) for norm in norms]
    fields = {"parties": parties, "vectors": vectors, "span": (min(ratios), max(ratios))}
    return proved(Realized, region=region, objective=objective, **fields)


class _Space:
    def __init__(self, parties: Sequence[Mapping[Letter, Matrix]]) -> None:
        self.owners, self.sizes = owners_of(parties), list[int]()
        self.matrices: dict[Letter, ExactMatrix] = {}
        self._form = cache(self._real_form)
        for party in parties:
            shapes = {matrix.parts.shape for matrix in party.values()}
            require(len(shapes) == 1, "the matrices of a party differ in size")
            size = (shape := shapes.pop())[-1]
            require(shape == (2, size, size) and size > 0, "a matrix is not square")
            self.sizes.append(size)
            for letter, given in party.items():
                require(letter not in self.matrices, "an operator has two matrices")
                require(given.denominator > 0, "a denominator is not positive")
                matrix = ExactMatrix(*given)
                self.matrices[letter.adjoint] = adjoint = matrix.adjoint()
                self.matrices[letter] = matrix
                is_fit = not letter.is_hermitian or (matrix.parts == adjoint.parts).all()
                require(is_fit, "a matrix is not Hermitian")

    def read(self, polynomial: Polynomial) -> WordSum:
        return by_party(word_sum(polynomial.exact_terms), self.owners)

    def value(self, polynomial: WordSum) -> fmpq_mat:
        """Its real form, on the parties that occur in it."""
        own = support(polynomial, self.owners)
        forms = {letter: self._form(letter, own) for word in polynomial for letter in word}
        return evaluated(polynomial, forms, prod(self.sizes[k] for k in own))

    def _real_form(self, letter: Letter, parties: tuple[int, ...]) -> fmpq_mat:
        sizes, matrix = [self.sizes[k] for k in parties], self.matrices[letter]
        charge(MULTIPLICATION_WORK * prod(sizes) ** 2)
        parts = embedded(matrix.parts, sizes, parties.index(self.owners[letter]))
        return matrix._replace(parts=parts).real_form()

    def quadratic(self, polynomial: WordSum, vectors: Array) -> Array:
        """The symmetric matrix of Re <v, p v> in (1, t)."""
        total = np.full((vectors.shape[2],) * 2, Fraction(0))
        left = vectors.reshape(-1, vectors.shape[2]).T
        for word, value in polynomial.items():
            image, denominator = vectors, 1
            for letter in reversed(word):
                image = self._applied(letter, image)
                denominator *= self.matrices[letter].denominator
            for factor, own in ((value.real, image), (value.imag, _times_i(image))):
                if factor:
                    total += left @ own.reshape(-1, len(left)) * (Fraction(factor) / denominator)
        return np.asarray((total + total.T) / 2)

    def _applied(self, letter: Letter, vectors: Array) -> Array:
        party, (real, imag) = self.owners[letter], self.matrices[letter].parts
        charge(MULTIPLICATION_WORK * vectors.size * (len(real) + vectors.shape[2]))
        split = vectors.reshape(2, prod(self.sizes[:party]), len(real), -1)
        image = real @ split + _times_i(imag @ split) if imag.any() else real @ split
        return np.asarray(image.reshape(vectors.shape))


def _times_i(parts: Array) -> Array:
    return parts[::-1] * np.array([-1, 1], dtype=object).reshape(2, *[1] * (parts.ndim - 1))


def _range(quadratic: Array) -> tuple[Fraction, Fraction]:
    centre = quadratic[0, 0]
    radius = abs(quadratic).sum() - abs(centre)
    return centre - radius, centre + radius


def _require_root(quadratics: Sequence[Array], count: int) -> None:
    """In the box. A combination of others vanishes with them, so only a basis is tested."""
    if not any(one.any() for one in quadratics):
        return
    columns = np.array([one.ravel() for one in quadratics]).T
    echelon, rank = fmpq_mat([[fmpq(*v.as_integer_ratio()) for v in row] for row in columns]).rref()
    require(rank == count, "there must be one direction for each independent expectation")
    pivots = [next(k for k, entry in enumerate(row) if entry) for row in echelon.tolist()[:rank]]
    require_root_of_balls(
        [
            [(one[0, 0], abs(one[1:, 1:]).sum()), *((2 * v, Fraction(0)) for v in one[0, 1:])]
            for one in (quadratics[k] for k in pivots)
        ]
    )
