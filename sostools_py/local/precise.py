"""Newton's method on constraints, with residuals in exact arithmetic.

At a regular root, steps computed in doubles gain some ten digits each (iterative refinement). At a
singular root they gain less than a digit, and must be computed in high precision too.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import arb, arb_mat, fmpq
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import spsolve

from sostools_py.algebra import intervals
from sostools_py.algebra.matrices import nearest_floats
from sostools_py.arrays import Array
from sostools_py.expressions import (
    Atom,
    Atoms,
    Constraint,
    MatrixConstraint,
    Polynomial,
    needed,
    value_at,
    variables_in,
)
from sostools_py.expressions.atoms import CHOICES
from sostools_py.expressions.knowledge import Knowledge
from sostools_py.expressions.lifting import Lifted
from sostools_py.expressions.relations import eigenvalue_functions
from sostools_py.kernel.formula_points import completed
from sostools_py.kernel.points import Stack, has_short_determinant
from sostools_py.local.composed import Composed
from sostools_py.local.functions import Functions
from sostools_py.runtime.precision import working_precision
from sostools_py.runtime.work import charge

Centre = list[Fraction]  # a point, in the order of the variables

REFINED, REFINEMENTS = 1e-33, 6  # a relative step that ends the refinement; the most steps
CONVERGED = 1e-50  # a relative residual that shows convergence, if the coefficients are short
LONGEST = 10**200  # longer ones ask for as many more digits, up to these
CONVERGED_FUNCTIONS = 1e-30  # roots and functions such as exp are known to about 36 digits
CLEARLY = 1e6  # with those, how far the residual must be below that last digit all the same
PATIENCE = 8  # steps within which the residual must halve; at a multiple root each step does that
TOUCHING = 1e-10  # beside its terms and slopes, an inequality this small is active
LEAST_SIZE = 1e-300  # keeps a row of zeros from being divided by zero


def with_functions(definitions: Atoms, point: dict[str, Fraction]) -> dict[str, Fraction]:
    """A function beyond its domain has its value at the edge, or 0 if that is infinite."""
    point = dict(point)
    for name, atom in definitions.items():
        spans = [(value_at(p, point),) * 2 for p in atom.arguments]
        span = intervals.image(atom.kind, atom.exponent, spans)
        point[name] = Fraction(sum(span), 2) if intervals.is_finite(span) else Fraction(0)
    return point


class Constraints:
    """The scalar constraints come first, and then the entries of the matrices."""

    def __init__(
        self,
        conditions: Sequence[Constraint | MatrixConstraint],
        variables: tuple[str, ...],
        statement: Lifted | None,
    ) -> None:
        self._conditions, self.variables, self._statement = conditions, variables, statement
        scalars = [c for c in conditions if isinstance(c, Constraint) and c.relation != "!="]
        self.polynomials: list[Polynomial] = [c.polynomial for c in scalars]
        self.is_equality = np.array([c.relation == "==" for c in scalars], dtype=bool)
        self.is_strict = np.array([c.relation == ">" for c in scalars], dtype=bool)
        self.matrices = []  # the places of each one's entries
        for matrix in (c.matrix for c in conditions if isinstance(c, MatrixConstraint)):
            self.matrices.append(
                len(self.polynomials) + np.arange(matrix.size).reshape(matrix.shape)
            )
            self.polynomials += matrix.entries()
        self._atoms = needed(self.polynomials, statement.definitions) if statement else {}
        self._stack = Stack(self.polynomials)

    def without_matrices(self) -> "Constraints | None":
        """The same set by the signs of the eigenvalues' symmetric functions, if those are short."""
        matrices = [c.matrix for c in self._conditions if isinstance(c, MatrixConstraint)]
        if not all(map(has_short_determinant, matrices)):
            return None
        scalars = [c for c in self._conditions if isinstance(c, Constraint)]
        scalars += [Constraint(e, ">=") for m in matrices for e in eigenvalue_functions(m)]
        return Constraints(scalars, self.variables, self._statement) if matrices else self

    @cached_property
    def _functions(self) -> Functions | Composed:
        if self._statement is None:
            return Functions(self.polynomials, self.variables)
        return Composed(self._statement, self.polynomials)

    def linearized(self, point: Array, sizes: Array) -> tuple[Array, Array]:
        """The slopes in units of `sizes`, and the size of each function's terms and slopes."""
        slopes = self._functions.jacobian(point[None])[0] * sizes
        terms = self._functions.values(point[None], True)[0]
        return slopes, terms + abs(slopes).sum(axis=1) + LEAST_SIZE

    def sparse_inward(self, point: Array, sizes: Array) -> Array | None:
        """The shortest step that raises each active inequality by the worst violation.

        It is for polynomial inequalities alone, and forms no dense matrix.
        """
        if self.is_equality.any() or self.matrices or not isinstance(self._functions, Functions):
            return None
        slopes = self._functions.sparse_jacobian(point) @ sparse.diags_array(sizes)
        norms = self._functions.values(point[None], True)[0] + abs(slopes).sum(axis=1) + LEAST_SIZE
        shares = self._functions.values(point[None])[0] / norms
        if not np.isfinite(shares).all() or not len(places := np.flatnonzero(shares <= TOUCHING)):
            return None
        rows = (sparse.diags_array(1 / norms) @ slopes).tocsr()[places]
        if (np.bincount(rows.indices).astype(float) ** 2).sum() > len(places) ** 2 / 10:
            return None  # the normal matrix would be dense
        normal = rows @ rows.T + TOUCHING * sparse.eye_array(len(places))
        weights = spsolve(normal.tocsc(), np.ones(len(places)))
        return np.asarray(rows.T @ weights * sizes * max(-shares.min(), 1e-16))

    def values(self, centre: Centre) -> Array:
        """Each is rounded once."""
        return nearest_floats(*self._exact_values(centre))

    def _exact_values(self, centre: Centre) -> tuple[Array, int]:
        point = with_functions(self._atoms, dict(zip(self.variables, centre, strict=True)))
        values, _, denominator = self._stack.balls(point, {})
        return values, denominator

    def refined(self, centre: Centre, rows: Array, columns: Array, sizes: Array) -> Centre | None:
        """A regular root of the constraints `rows`, in as many of the variables."""
        centre = [*centre]
        if not len(rows):
            return centre
        slopes, norms = self.linearized(np.array([*map(float, centre)]), sizes)
        factors = lapack.dgetrf(slopes[rows][:, columns] / norms[rows, None])[:2]
        for _ in range(REFINEMENTS):
            residuals = self.values(centre)[rows] / norms[rows]
            steps = lapack.dgetrs(*factors, residuals)[0]
            if not abs(steps).max() < 1:
                return None
            if abs(steps).max() < REFINED:
                break
            for k, step in zip(columns.tolist(), (steps * sizes[columns]).tolist(), strict=True):
                centre[k] -= Fraction(step)
        return centre

    def limit(self, centre: Centre, sizes: Array) -> Centre | None:
        """Where the method of Levenberg and Marquardt converges, if it does. There is no matrix.

        An inequality that was once violated stays an equation. Damping by the squared residual
        copes with redundant equations (Yamashita and Fukushima, 2001).
        """
        norms = self.linearized(np.array([*map(float, centre)]), sizes)[1]
        if not np.isfinite(norms).all():
            return None
        if self._fail_for_good(centre, sizes):
            return None
        target = self._target
        is_held, errors, units = self.is_equality.copy(), list[float](), [*map(Fraction, sizes)]
        while True:
            values = self.values(centre) / norms
            is_held |= values < 0
            errors.append(float(abs(values[is_held]).max(initial=0.0)))
            if errors[-1] <= target:
                return centre
            is_stalled = len(errors) > PATIENCE and not errors[-1] < errors[-1 - PATIENCE] / 2
            if is_stalled or not errors[-1] < 1 or not sizes.any():
                return None
            steps = self._damped_step(centre, np.flatnonzero(is_held), units, norms, target)
            centre = [c - step for c, step in zip(centre, steps, strict=True)]

    @cached_property
    def _target(self) -> float:
        """A set can miss a point by as little as the last digit of a coefficient."""
        arguments = (p for atom in self._atoms.values() for p in atom.arguments)
        listed = (p.terms.exact() for p in (*self.polynomials, *arguments))
        longest = max((abs(t.values).max(initial=t.denominator) for t in listed), default=1)
        last_digit = 1 / float(min(longest, LONGEST))
        if all(map(_is_rational, self._atoms.values())):
            return CONVERGED * last_digit
        return min(CONVERGED_FUNCTIONS, last_digit / CLEARLY)

    def _fail_for_good(self, centre: Centre, sizes: Array) -> bool:
        """Whether a constraint fails, however narrowly, in which no coordinate may move."""
        fixed = {name for name, size in zip(self.variables, sizes, strict=True) if not size}
        for name, atom in self._atoms.items():
            if fixed.issuperset(variables_in(atom.arguments)):
                fixed.add(name)
        known = Knowledge(
            limits=completed(self._atoms, dict(zip(self.variables, centre, strict=True)), {})
        )
        scalars = (c for c in self._conditions if isinstance(c, Constraint))
        return any(
            fixed.issuperset(c.polynomial.variables) and known.shows(c.negated()) for c in scalars
        )

    def _damped_step(
        self, centre: Centre, rows: Array, units: Centre, norms: Array, target: float
    ) -> Centre:
        """The slopes are difference quotients, over a distance that is the root of the target."""
        moving, share = [k for k, unit in enumerate(units) if unit], Fraction(math.sqrt(target))
        bits = round(-4 * math.log2(target))  # the normal equations square the residual
        charge(1e-7 * len(moving) ** 2 * (len(rows) + len(moving)))

        def residuals(at: Centre) -> list[arb]:
            values, denominator = self._exact_values(at)
            return [arb(values[k]) / denominator / float(norms[k]) for k in rows]

        with working_precision(bits):
            here, columns = residuals(centre), []
            for k in moving:
                there = residuals([*centre[:k], centre[k] + share * units[k], *centre[k + 1 :]])
                columns.append([(b - a) / float(share) for a, b in zip(here, there, strict=True)])
            transposed, damping = arb_mat(columns), sum(r * r for r in here)
            normal = transposed * transposed.transpose()
            for k in range(len(moving)):
                normal[k, k] += damping
            found = normal.solve(transposed * arb_mat(len(here), 1, here), algorithm="approx")
            steps = [Fraction(0)] * len(centre)
            for k, step in zip(moving, found.entries(), strict=True):
                whole = (step.mid() * fmpq(2) ** (bits // 2)).floor().unique_fmpz()
                steps[k] = Fraction(int(whole), 2 ** (bits // 2)) * units[k]
        return steps


def _is_rational(atom: Atom) -> bool:
    return atom.is_inverse or atom.kind in CHOICES
