"""Finite groups of orthogonal changes of variables, given by generators and never enumerated."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sostools_py.algebra import calculus, monomials as mono, names, terms
from sostools_py.algebra.monomials import Monomials
from sostools_py.arrays import Array, Sparse
from sostools_py.errors import InputError
from sostools_py.expressions import Polynomial, PolynomialLike, convert
from sostools_py.structure.affine import UNCHANGED, AffineScaling
from sostools_py.structure.ranges import linear_rows

Symmetry: TypeAlias = bool | Iterable[ArrayLike | Mapping[Any, PolynomialLike]]
"""True to look for symmetries, False not to, or generators, such as {x: y, y: x}."""
INVARIANCE = 1e-12  # relative; a matrix with irrational entries is given only to rounding
FORMS = (
    "a generator is a dictionary such as {x: y, y: -x}, a permutation such as [1, 2, 0] of the "
    "variables' positions, the list of the variables' images, or an orthogonal matrix"
)


@dataclass(frozen=True, eq=False)
class Group:
    """Each generator G replaces the vector x of `variables` by G x."""

    variables: tuple[str, ...]
    generators: tuple[Array, ...]

    @classmethod
    def from_user(cls, generators: Symmetry, variables: Sequence[str]) -> "Group":
        if not isinstance(generators, list | tuple | np.ndarray):
            raise InputError(f"symmetry must be True, False or a list of generators; {FORMS}")
        matrices = tuple(_matrix(generator, variables) for generator in generators)
        for number, matrix in enumerate(matrices, start=1):
            if not np.allclose(matrix @ matrix.T, np.eye(len(matrix)), rtol=0, atol=INVARIANCE):
                raise InputError(f"generator {number} is not orthogonal to {INVARIANCE:.0e}")
        return cls(
            tuple(variables),
            tuple(np.where(abs(m - m.round()) < 1e-15, m.round(), m) for m in matrices),
        )

    @cached_property
    def is_monomial(self) -> bool:
        """Whether it only permutes variables and changes their signs."""
        return all(np.count_nonzero(matrix) == len(matrix) for matrix in self.generators)

    def image(self, generator: Array, original: terms.Terms) -> terms.Terms:
        """p(G x)."""
        if not self.is_monomial:
            linear = mono.graded(self.variables, 1, 1)
            rows = (terms.collect(terms.known(linear, row)) for row in generator)
            return calculus.substitute(
                original, dict(zip(linear[:, 0].tolist(), rows, strict=True))
            )
        indices = names.indices_of(self.variables)
        target = np.arange(
            max(indices.max(), original.monomials.max(initial=0)) + 1, dtype=np.int32
        )
        signs = np.ones(len(target), dtype=int)
        target[indices] = indices[abs(generator).argmax(axis=1)]
        signs[indices] = generator.sum(axis=1)
        moved = original._replace(monomials=mono.tidy(target[original.monomials]))
        return terms.collect(
            moved._replace(values=moved.values * signs[original.monomials].prod(axis=1))
        )

    def action(self, generator: Array, source: Monomials, target: Monomials) -> Sparse | None:
        """The map from coefficients on `source` to `target`; None if it leaves `target`."""
        labels = np.arange(len(source), dtype=np.int32)
        moved = self.image(generator, terms.Terms(source, labels, np.ones(len(source))))
        moved = moved.take(abs(moved.values) > 1e-14)
        rows = mono.find(target, moved.monomials)
        if (rows < 0).any():
            return None
        return sparse.csr_array(
            (moved.floats(), (rows, moved.decisions)), (len(target), len(source))
        )

    def row_action(self, generator: Array, rows: Monomials) -> Sparse | None:
        """The same on the monomials of an identity's equations."""
        return self.action(generator, rows, rows)

    def matching(
        self, generator: Array, polynomials: Sequence[Polynomial], up_to_sign: bool = False
    ) -> list[int] | None:
        """Where the generator sends each polynomial in the list; None if one is sent outside."""
        if not polynomials:
            return []
        stacked = [
            p.terms.rounded()._replace(decisions=np.full(len(p.terms.values), k))
            for k, p in enumerate(polynomials)
        ]
        before = terms.add(stacked)
        after = self.image(generator, before)
        # Random weights on the monomials give each polynomial a fingerprint of two numbers.
        _, index = mono.unique(mono.stack([before.monomials, after.monomials]))
        weights = np.random.default_rng(0).normal(size=(index.max(initial=0) + 1, 2))[index]
        prints = np.zeros((2, len(polynomials), 2))
        np.add.at(
            prints[0], before.decisions, before.floats()[:, None] * weights[: len(before.values)]
        )
        np.add.at(
            prints[1], after.decisions, after.floats()[:, None] * weights[len(before.values) :]
        )
        sizes = np.bincount(before.decisions, abs(before.floats()), len(polynomials))
        gaps = abs(prints[1][:, None] - prints[0]).max(axis=2)
        if up_to_sign:
            gaps = np.minimum(gaps, abs(prints[1][:, None] + prints[0]).max(axis=2))
        found = gaps.argmin(axis=1).tolist()
        is_whole = (gaps.min(axis=1) <= 10 * INVARIANCE * sizes).all() and len(set(found)) == len(
            found
        )
        return found if is_whole else None

    def for_scaling(self, scaling: AffineScaling) -> AffineScaling | None:
        """The nearest in which it can be used; None if it does not act on that algebra."""
        return self.symmetrized(scaling) if scaling.algebra.is_monomial else None

    def symmetrized(self, scaling: AffineScaling) -> AffineScaling:
        """A scaling in which the generators are the same matrices."""
        mixing = sparse.csr_array(sum(abs(matrix) for matrix in self.generators))
        count, labels = connected_components(mixing, directed=False)
        centres, scales = scaling.centres(self.variables), scaling.scales(self.variables)
        is_moved = np.any([matrix @ centres != centres for matrix in self.generators], axis=0)
        axes = dict(scaling.axes)
        for members in (np.flatnonzero(labels == label) for label in range(count)):
            own = [self.variables[k] for k in members]
            centre, scale = centres[members], scales[members].max()
            if is_moved[members].any():
                can_shift = all((m[members] >= 0).all() for m in self.generators)
                common = (centre.min() + centre.max()) / 2 if can_shift else 0.0
                near = AffineScaling.near(
                    own[:1], np.array([common]), np.array([scale + abs(centre - common).max()])
                )
                axes |= dict.fromkeys(own, near.axes[own[0]])
            else:
                widest = max(axes.get(name, UNCHANGED)[1] for name in own)
                axes |= {name: (axes.get(name, UNCHANGED)[0], widest) for name in own}
        return AffineScaling(axes)

    def orbits(self, points: Array, most: int) -> Array:
        """The points and their images, up to about `most`."""
        found, fresh = points, points
        unit = abs(points).max(initial=0.0) or 1.0
        while len(fresh) and len(found) < most:
            both = np.concatenate([found, *(fresh @ matrix.T for matrix in self.generators)])
            first = np.sort(np.unique((both / unit).round(6) + 0.0, axis=0, return_index=True)[1])
            found, fresh = both[first], both[first[first >= len(found)]]
        return found[:most]


def _matrix(generator: ArrayLike | Mapping[Any, PolynomialLike], variables: Sequence[str]) -> Array:
    count = len(variables)
    if isinstance(generator, Mapping):
        images = {convert.as_name(key): value for key, value in generator.items()}
        convert.covering_names(variables, list(images))
        generator = [images.get(name, name) for name in variables]
    entries = np.array(generator, dtype=object)
    if entries.shape == (count, count):
        return np.array([float(convert.as_hint(entry)) for entry in entries.flat]).reshape(
            count, count
        )
    if entries.shape != (count,):
        raise InputError(f"a generator does not match the {count} variables: {FORMS}")
    if all(isinstance(entry, int | np.integer) for entry in entries):
        if sorted(entries) != list(range(count)):
            raise InputError(f"{entries.tolist()} is not a permutation of 0, ..., {count - 1}")
        return np.eye(count)[entries.astype(int)]
    forms = [convert.as_known(entry, "a generator") for entry in entries]
    if any(
        p.degree != 1 or p.constant_term or not set(p.variables) <= set(variables) for p in forms
    ):
        raise InputError(f"a generator's images must be linear forms in the variables: {FORMS}")
    return linear_rows(forms, variables).toarray()[:, 1:]
