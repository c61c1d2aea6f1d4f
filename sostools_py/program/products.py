"""Programs with products of decisions, whose local optimum is proved feasible."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from sostools_py.algebra import calculus, monomials as mono, numbers, terms
from sostools_py.arrays import Array
from sostools_py.errors import InputError
from sostools_py.expressions import PointLike, Polynomial, PolynomialLike, convert, spread
from sostools_py.expressions.identity import Identity
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.reductions import Kind, Reduction
from sostools_py.program.approximations import settle
from sostools_py.program.model import ProgramConstraint, ProgramModel
from sostools_py.program.parameters import ParameterValues
from sostools_py.program.program import Program
from sostools_py.program.solution import Solution
from sostools_py.relaxation.descent import descend
from sostools_py.relaxation.options import Options
from sostools_py.relaxation.verdict import Verdict, solve_and_certify
from sostools_py.runtime.memory import require_memory
from sostools_py.runtime.public import public
from sostools_py.runtime.threads import one_thread
from sostools_py.runtime.work import OutOfTime, Work, without_cutoff
from sostools_py.sdp.evidence import OPTIMALITY_TOLERANCE
from sostools_py.sdp.interior.bilinear import Products, Smooth
from sostools_py.structure.affine import Scaling
from sostools_py.structure.groups import Symmetry

Start: TypeAlias = Mapping[Any, PolynomialLike] | Iterable[tuple[PolynomialLike, PolynomialLike]]

TOLERANCE = 1e-6  # relative; the last, convex solve makes up the rest
DESCENT_SHARE = 0.7  # of a time limit; the rest is for the proof
DIGITS = 12  # of the factors that are held in the end
FEWER_DIGITS = 8  # tried next: they may meet an equation, such as t t == 4
HELD = Reduction(Kind.RESTRICTION, "the first factor of each product is held at a local optimum")


class BilinearProgram(Program):
    """A `Program` in which `product` multiplies two unknowns. Its optimum is only a local one."""

    def __init__(self) -> None:
        super().__init__()
        self._factors: list[tuple[Polynomial, Polynomial, Polynomial]] = []  # product, left, right
        self._products = Products(none := np.zeros(0, int), none, none, np.zeros(0))

    def product(self, left: PolynomialLike, right: PolynomialLike) -> Any:
        """left * right, where both may hold decisions; arrays are multiplied entry by entry.

        Args:
            left: The factor that is to be rounded: the proof holds it fixed.
            right: The other factor.
        """
        return spread(self._product, self._own(left), self._own(right))

    def matrix_product(self, left: PolynomialLike, right: PolynomialLike) -> Any:
        """left @ right, for two matrices that may hold decisions.

        Args:
            left: An (m, k) matrix, which the proof holds fixed.
            right: A (k, n) matrix.
        """
        a, b = self._own(left), self._own(right)
        if np.ndim(a) != 2 or np.ndim(b) != 2 or a.shape[1] != b.shape[0]:
            raise InputError(f"matrices of shapes {np.shape(a)} and {np.shape(b)} have no product")
        return self.product(a[:, :, None], b[None]).sum(axis=1)

    def _product(self, left: PolynomialLike, right: PolynomialLike) -> Polynomial:
        left, right = convert.as_polynomial(left), convert.as_polynomial(right)
        if not (left.has_decisions and right.has_decisions):
            return left * right
        if self._parameters.occur_in(left, right):
            raise InputError(
                "a factor holds a parameter; multiply the product by the parameter instead, "
                "or give the factor a decision of its own, by =="
            )
        a, b = left.terms, right.terms
        if np.isin(np.append(a.decisions, b.decisions), self._products.target + 1).any():
            raise InputError("a factor holds a product; give that a decision of its own, by ==")
        require_memory(100 * len(a.values) * len(b.values), "The product", "Lower the degrees.")
        basis, place = mono.unique(mono.outer(a.monomials, b.monomials))
        first, result = self._space.count, self._unknown(None, "product", basis)
        new = (
            first + place,
            a.decisions.repeat(len(b.values)),
            np.tile(b.decisions, len(a.values)),
            np.outer(a.floats(), b.floats()).ravel(),
        )
        self._products = Products(*map(np.append, self._products, new))
        self._factors.append((result, left, right))
        return result

    @public
    def solve(
        self,
        solver: str = "auto",
        *,
        parameters: ParameterValues | None = None,
        start: Start = (),
        steps: int = 400,
        gap: float = OPTIMALITY_TOLERANCE,
        prove: bool = True,
        exact: bool = False,
        scaling: Scaling = True,
        symmetry: Symmetry = True,
        basis: str = "auto",
        origin: PointLike | None = None,
        time_limit: float | None = None,
        verbose: bool | None = None,
    ) -> Solution:
        """Move all decisions at once to a local optimum, and prove the last iterate feasible.

        With an objective, success has the status `bound`: the value is attained, and maybe not the
        best.

        Args:
            solver: The SDP solver: "auto", "interior", "splitting", or a PICOS name such as
                "cvxopt".
            parameters: A number for each `parameter`, as in {rho: 1.5} or {"rho": 1.5}.
            start: First values of some unknowns, as a dictionary or as pairs. They need not be
                feasible.
            steps: The limit on Newton's steps.
            gap: As in `Program.solve`, for the convex program that is solved last.
            prove: False returns the floating-point answer at once, as `approximate`.
            exact: Ask for rational decisions and certificates.
            scaling: True centres and scales the variables automatically, False leaves them; or a
                dictionary such as {x: 1000, y: (99, 101)} of sizes or ranges.
            symmetry: True looks for permutations of the variables that shrink the SDP, False does
                not; or a list of generators.
            basis: That of the Gram matrices: "monomial", "chebyshev", or "auto" to choose by
                degree.
            origin: A point such as {x: 1} where constraints are tight by construction, as at an
                equilibrium. Monomials are then taken about it.
            time_limit: Seconds, after which the best result so far is returned.
            verbose: True logs each step, False nothing; by default a terminal shows one line.
        """
        options, count = (
            Options.of(solver, scaling, symmetry, basis, origin, gap, prove),
            convert.as_count(steps, "steps"),
        )
        instance = self._instance(parameters)
        with Work.start(time_limit, verbose) as work, one_thread():
            model, last, verdict = Program._model(instance), None, Verdict()
            if not self._factors:
                model, verdict = settle(model, options, exact, work)
            with suppress(OutOfTime):
                own = work.part(DESCENT_SHARE)
                path = iterates(instance, start, options, own) if self._factors else ()
                for k, (value, last) in enumerate(islice(path, count + 1)):  # noqa: B007
                    work.progress.stage(f"step {k}, objective {model.sign * value:.7g}")
            if last is not None:
                free = model
                for digits in (DIGITS, FEWER_DIGITS):
                    model = self._held(free, last, digits)
                    verdict = solve_and_certify(model.posed, options, exact, work, "solution")
                    if verdict.theorem is not None or verdict.is_estimate:
                        break
            if self._factors and verdict.theorem is None and not verdict.is_estimate:
                verdict = Verdict(refusal=_failure(last is not None, work.is_spent))
            is_late = work.is_spent
            with without_cutoff():
                return Solution(model, verdict, exact, is_late)

    def _model(self) -> ProgramModel:
        """What takes a `Program` to be convex would treat each product as a free unknown."""
        if self._factors:
            raise InputError("a program with products of decisions is not convex; call its solve")
        return super()._model()

    def _held(self, model: ProgramModel, values: Array, digits: int) -> ProgramModel:
        """The convex program in which each first factor has its value."""
        equations = []
        for product, left, right in self._factors:
            known = value_of(left, values, digits)
            equations += [left.to_exact() - known, product - known * right.to_exact()]
        rows = (ProgramConstraint(Identity(one, SemialgebraicSet())) for one in equations)
        return replace(
            model, constraints=(*model.constraints, *rows), reductions=(*model.reductions, HELD)
        )


def _failure(has_iterate: bool, is_late: bool) -> str:
    if is_late:
        return "the time limit was reached before a solution was proved"
    if has_iterate:
        return "the last iterate was not proved; try a margin in the constraints, or fewer steps"
    return "no strictly feasible point was found, which disproves nothing; try another start="


def value_of(expression: Polynomial, values: Array, digits: int = DIGITS) -> Polynomial:
    """With each decision rounded to a short decimal."""
    own, decimals = expression.to_exact().terms, np.zeros(len(values) + 1)
    used = np.unique(own.decisions)
    decimals[used] = [float(f"{v:.{digits}g}") for v in np.append(1.0, values)[used]]
    return Polynomial(
        terms.collect(calculus.assign_decisions(own, *numbers.pack_decimals(decimals)))
    )


def iterates(
    program: BilinearProgram,
    start: Start,
    options: Options,
    work: Work,
    objective: Smooth | None = None,
    tolerance: float = TOLERANCE,
) -> Iterator[tuple[float, Array]]:
    """Strictly feasible decisions, with the cost. An `objective` of them has the scale 1."""
    model = Program._model(program).posed
    if not model.has_full_cones:
        raise InputError("a bilinear program takes only the cone 'sos'")
    first = partial(_first_values, program, start)
    return descend(model, program._products, first, options, work, objective, tolerance)


def _first_values(program: BilinearProgram, start: Start, size: int) -> tuple[Array, Array]:
    """And which of them were given. The others are generic, since a product is flat at zero."""
    values, given = np.random.default_rng(0).uniform(0.1, 0.2, size), np.zeros(0, int)
    for unknown, value in start.items() if isinstance(start, Mapping) else start:
        for entry in np.ravel(program._own(unknown) - convert.as_expression(value)):
            filled = program._values.filled(entry) if program._values else entry
            own = convert.as_polynomial(filled).terms
            used, column = np.unique(np.append(0, own.decisions), return_inverse=True)
            row = mono.unique(own.monomials)[1]
            shape = (row.max(initial=0) + 1, len(used))
            table = sparse.coo_array((own.floats(), (row, column[1:])), shape).toarray()
            values[used[1:] - 1] = np.linalg.lstsq(table[:, 1:], -table[:, 0])[0]
            given = np.append(given, used[1:] - 1)
    return values, given
