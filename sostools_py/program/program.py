"""The `Program`: decisions, constraints on them and an objective."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, Self

import numpy as np

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.decisions import DecisionSpace
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.names import natural_order, parts_of_complex
from sostools_py.errors import InputError, SOSError, shortened
from sostools_py.expressions import (
    ONE,
    Condition,
    Constraint,
    ConstraintLike,
    Either,
    IrrationalPolynomial,
    MatrixConstraint,
    PointLike,
    Polynomial,
    PolynomialArray,
    PolynomialLike,
    VariablesLike,
    convert,
    formula,
    parts_of,
)
from sostools_py.expressions.builders import Shape, monomial_range, monomials
from sostools_py.expressions.identity import Identity, Sparsity
from sostools_py.expressions.irrational import Ball
from sostools_py.expressions.lifting import Lifted, polynomials_of
from sostools_py.expressions.points import user_names
from sostools_py.expressions.printing import NOTEBOOK_LINES, for_notebook
from sostools_py.expressions.semialgebraic import EVERYWHERE, SemialgebraicSet
from sostools_py.expressions.tasks import Task, pieces_of
from sostools_py.kernel.reductions import Kind, Reduction
from sostools_py.program import detached, posing, unknowns  # noqa: F401  (it pickles solutions)
from sostools_py.program.angles import harmonics_of
from sostools_py.program.approximations import settle
from sostools_py.program.convex import Convex, ConvexConstraint
from sostools_py.program.formulas import Enclosure, polynomial_cases
from sostools_py.program.logarithm import Logarithm
from sostools_py.program.model import (
    Approximation,
    ComplexEquation,
    ProgramConstraint,
    ProgramModel,
)
from sostools_py.program.parameters import Compiled, Parameters, ParameterValues, Values, parts_in
from sostools_py.program.solution import Solution
from sostools_py.program.templates import Call, ParametricConstraint, Pose, Template
from sostools_py.program.trigonometric import TrigonometricConstraint
from sostools_py.relaxation import multipliers
from sostools_py.relaxation.export import to_picos
from sostools_py.relaxation.options import Options
from sostools_py.relaxation.verdict import solve_and_certify
from sostools_py.runtime.threads import one_thread
from sostools_py.runtime.work import Work, without_cutoff
from sostools_py.sdp.evidence import OPTIMALITY_TOLERANCE
from sostools_py.structure.affine import Scaling
from sostools_py.structure.groups import Symmetry

SHOWN_CONSTRAINTS = 8  # so that a program fits on a screen
ROUNDED_EQUATION = Reduction(Kind.PERTURBATION, "an equation's irrational constants are rounded")


class Program:
    """A sum-of-squares program: make decisions, add constraints, set an objective, `solve`."""

    def __init__(self) -> None:
        self._space = DecisionSpace()
        self._constraints: list[Any] = []  # of `ProgramConstraint` and `ParametricConstraint`
        self._objective, self._sign = Polynomial.constant(0), 1
        self._convex: Convex | None = None  # the objective, if `_cost_rows` represent it
        self._cost_rows: list[ProgramConstraint] = []
        self._named: dict[str, Polynomial] = {}
        self._unnamed = 0
        self._approximations: list[Approximation] = []
        self._cost_approximations: list[Approximation] = []
        self._reductions: list[Reduction] = []
        self._cost_corners: tuple[Polynomial, ...] = ()
        self._variables: set[str] = set()  # of the constraints so far
        self._signs: dict[str, Constraint] = {}  # declared for sympy symbols that name decisions
        self._parameters = Parameters()
        self._goal: Call | None = None  # sets the objective, if that holds parameters
        self._values: Values | None = None  # of the parameters, if this is an instance

    def parameter(self, name: str, *, complex: bool = False) -> Polynomial:
        """A number that is given at each `solve`. It may multiply decisions and other parameters.

        Args:
            name: What it is called. In text passed to this program, the name stands for it.
            complex: Whether its values are complex.
        """
        if not isinstance(name, str):
            raise InputError(f"a parameter's name must be text, not {name!r}")
        self._require_unused(name, "parameter")
        if any(name in user_names(variables) for _, (_, variables) in self._space.polynomials):
            raise InputError(f"an earlier unknown has {name} as a variable; choose another name")
        if complex:
            real, imag = map(self._parameters.new, parts_of_complex(convert.as_name(name)))
            return real + 1j * imag
        return self._parameters.new(name)

    # Decisions

    def scalar(
        self,
        name: str | None = None,
        lower: PolynomialLike | None = None,
        upper: PolynomialLike | None = None,
        *,
        complex: bool = False,
    ) -> Polynomial:
        """A number to be found.

        Args:
            name: What it is called. In text passed to this program, the name stands for it.
            lower: A lower bound, added as a constraint.
            upper: An upper bound, added as a constraint.
            complex: Make it complex. It then takes no bounds.
        """
        if complex and not (lower is None and upper is None):
            raise InputError("a complex number has no bounds; bound its real part, or its sos.norm")
        decision = self._unknown(name, "c", mono.ones(), complex)
        if lower is not None:
            self.add(decision >= lower)
        if upper is not None:
            self.add(decision <= upper)
        return decision

    def vector(
        self, size: int, name: str | None = None, *, complex: bool = False
    ) -> PolynomialArray:
        """A vector of numbers to be found.

        Args:
            size: The number of entries.
            name: What it is called in print. By default a name is made up.
            complex: Make the entries complex.
        """
        name = self._name(name, "c")
        return unknowns.unknown_array(self._space, name, mono.ones(), size, is_complex=complex)

    def matrix(
        self,
        shape: Shape,
        name: str | None = None,
        *,
        symmetric: bool = False,
        psd: bool = False,
        complex: bool = False,
        hermitian: bool = False,
    ) -> PolynomialArray:
        """A matrix of numbers to be found.

        Args:
            shape: (rows, columns), or one size for a square matrix.
            name: What it is called in print. By default a name is made up.
            symmetric: Make it symmetric.
            psd: Require it to be positive semidefinite, and so symmetric or, if complex, Hermitian.
            complex: Make the entries complex.
            hermitian: Make it complex, and equal to its conjugate transpose.
        """
        hermitian = hermitian or (complex and psd)
        symmetric = symmetric or (psd and not hermitian)
        matrix = self.polynomial_matrix(
            [], 0, shape, name=name, symmetric=symmetric, complex=complex, hermitian=hermitian
        )
        if psd:
            self.add_sos(matrix).defines = matrix
        return matrix

    def polynomial(
        self,
        variables: VariablesLike | None = None,
        degree: int | None = None,
        min_degree: int = 0,
        *,
        basis: PolynomialLike | None = None,
        name: str | None = None,
        complex: bool = False,
    ) -> Polynomial:
        """A polynomial with unknown coefficients: on a range of degrees, or on a given `basis`.

        In a complex variable z it is real, and holds z and conj(z), unless `complex` is given.

        Args:
            variables: The variables in which it is a polynomial.
            degree: The largest total degree.
            min_degree: The least total degree of a term.
            basis: In place of `variables` and `degree`, the polynomials of which it is a
                combination.
            name: What it is called in print. By default a name is made up.
            complex: Make it a combination of `monomials(variables, degree)`, or of the basis, with
                complex coefficients.
        """
        if (basis is None) == (variables is None or degree is None):
            raise InputError("give either the variables and a degree, or a basis")
        if basis is None and not complex:
            own = self._parameters.variables(variables)
            return self._unknown(name, "p", monomial_range(own, degree, min_degree))
        if basis is None:
            basis = monomials(variables, convert.as_count(degree, "degree"), min_degree)
            self._parameters.variables(natural_order(v for p in basis for v in p.real_variables))
        make = partial(unknowns.unknown_combination, self._space, basis)
        return unknowns.with_parts(self._name(name, "p"), make, complex)

    def sos_polynomial(
        self, variables: VariablesLike, degree: int, min_degree: int = 0, *, name: str | None = None
    ) -> Polynomial:
        """An unknown sum of squares.

        Args:
            variables: The variables in which it is a polynomial.
            degree: That of the sum, so it is even.
            min_degree: The least total degree of a term.
            name: What it is called in print. By default a name is made up.
        """
        basis = unknowns.square_range(self._parameters.variables(variables), degree, min_degree)
        unknown = self._unknown(name, "s", basis)
        self.add_sos(unknown).defines = unknown
        return unknown

    def polynomial_matrix(
        self,
        variables: VariablesLike,
        degree: int,
        shape: Shape,
        min_degree: int = 0,
        *,
        symmetric: bool = False,
        name: str | None = None,
        complex: bool = False,
        hermitian: bool = False,
    ) -> PolynomialArray:
        """A matrix of unknown polynomials. With a complex variable z, they hold conj(z) too.

        Args:
            variables: The variables in which it is a polynomial.
            degree: The largest total degree.
            shape: (rows, columns), or one size for a square matrix.
            min_degree: The least total degree of a term.
            symmetric: Make it symmetric.
            name: What it is called in print. By default a name is made up.
            complex: Make the coefficients complex.
            hermitian: Make it complex, and equal to its conjugate transpose.
        """
        shape = shape if isinstance(shape, tuple | list) else (shape, shape)
        basis = monomial_range(self._parameters.variables(variables), degree, min_degree)
        return unknowns.unknown_array(
            self._space, self._name(name, "M"), basis, shape, symmetric, complex, hermitian
        )

    def sos_matrix(
        self, variables: VariablesLike, degree: int, size: int, *, name: str | None = None
    ) -> PolynomialArray:
        """An unknown matrix of the form H(x)' H(x).

        Args:
            variables: The variables in which it is a polynomial.
            degree: That of the entries, so it is even.
            size: The number of rows, and of columns.
            name: What it is called in print. By default a name is made up.
        """
        basis = unknowns.square_range(self._parameters.variables(variables), degree, 0)
        matrix = unknowns.unknown_array(
            self._space, self._name(name, "S"), basis, (size, size), True
        )
        self.add_sos(matrix).defines = matrix
        return matrix

    # Elements of ideals and cones. `solution.certificate(element)` shows how one is made up.

    def ideal_element(
        self, equalities: ConstraintLike, degree: int, variables: VariablesLike | None = None
    ) -> Polynomial:
        """An unknown sum(t * h) over the equalities h, with no term above `degree`.

        Args:
            equalities: The equalities h == 0, or the polynomials h.
            degree: The limit on the degree of every term.
            variables: Those of the element. By default, those of the constraints.
        """
        region = SemialgebraicSet.of(equalities, bare="==")
        if len(region.equalities) < len(region.constraints()):
            raise InputError("an ideal is generated by equalities only")
        pose = partial(multipliers.ideal_identity, degree=degree)
        return self._element(region, degree, variables, pose)

    def quadratic_module(
        self, constraints: ConstraintLike, degree: int, variables: VariablesLike | None = None
    ) -> Polynomial:
        """An unknown s0 + sum(s * g) + sum(t * h) with sums of squares s (Putinar).

        Args:
            constraints: The inequalities g >= 0 and equalities h == 0. A bare polynomial means ">=
                0".
            degree: The limit on the degree of every term.
            variables: Those of the element. By default, those of the constraints.
        """
        return self.preordering(constraints, degree, variables, max_length=1)

    def preordering(
        self,
        constraints: ConstraintLike,
        degree: int,
        variables: VariablesLike | None = None,
        max_length: int | None = None,
    ) -> Polynomial:
        """Like `quadratic_module`, with products of the inequalities as the g (Schmuedgen).

        Args:
            constraints: The inequalities g >= 0 and equalities h == 0. A bare polynomial means ">=
                0".
            degree: The limit on the degree of every term.
            variables: Those of the element. By default, those of the constraints.
            max_length: The most inequalities in one product. By default there is no limit.
        """
        region = SemialgebraicSet.of(constraints, bare=">=")
        pose = partial(posing.preordering, degree=degree, length=max_length)
        return self._element(region, degree, variables, pose)

    def handelman(
        self,
        constraints: ConstraintLike,
        degree: int,
        variables: VariablesLike | None = None,
        *,
        krivine: bool = False,
    ) -> Polynomial:
        """An unknown nonnegative combination of products of the inequalities g.

        Args:
            constraints: The inequalities g >= 0 and equalities h == 0. A bare polynomial means ">=
                0".
            degree: The limit on the degree of every term.
            variables: Those of the element. By default, those of the constraints.
            krivine: Use the factors 1 - g too. The caller vouches that g <= 1 on the set.
        """
        region = SemialgebraicSet.of(constraints, bare=">=")
        if region.matrices:
            raise InputError("a Handelman combination is made of scalar constraints only")
        pose = partial(posing.handelman, degree=degree, krivine=krivine)
        return self._element(region, degree, variables, pose)

    # Constraints and the objective

    def add_sos(
        self,
        expression: PolynomialLike,
        on: ConstraintLike = (),
        *,
        degree: int | None = None,
        products: int = 1,
        cone: str = "sos",
        sparsity: bool | str | Sparsity = False,
    ) -> Any:
        """Require a polynomial, or a symmetric or Hermitian matrix, to be a sum of squares.

        Args:
            expression: The polynomial or matrix. It may depend affinely on the decisions.
            on: A set. The expression need then be nonnegative only there, as shown by multipliers.
            degree: The limit on every term of that identity. By default it follows from the degrees
                of the expression and the set.
            products: The longest product of inequalities that gets a multiplier: 1 is Putinar's
                form, more is Schmuedgen's.
            cone: "sos"; or "sdsos" or "dsos", which ask for more than a sum of squares, at less
                cost.
            sparsity: False, "correlative", "term", "chordal", "both" or a `Sparsity`. A sparse form
                also asks for more, at less cost.

        Returns:
            The constraint's handle, for `Solution.certificate` and `Solution.moments`; or a list of
            handles if formulas divide it into cases.
        """
        value, is_hermitian = posing.real_side(expression)
        conditions = [c for piece in pieces_of(on) for c in convert.as_conditions(piece)]
        options: dict[str, Any] = {
            "degree": degree,
            "products": products,
            "cone": cone,
            "sparsity": sparsity,
        }
        is_later = self._parameters.occur_in(value, *conditions)
        handles = (self._add_sos_later if is_later else self._add_sos)(value, conditions, options)
        for handle in handles if isinstance(handles, list) else [handles]:
            handle.is_hermitian = is_hermitian
        return handles

    def _add_sos(self, value: Any, conditions: list[Condition], options: dict[str, Any]) -> Any:
        if isinstance(value, Polynomial) and not conditions:
            return self._append(posing.squares(self._own(value), EVERYWHERE, (), **options))
        polynomial, atoms = posing.lifted_parts(value)
        task = Task(formula(ONE, atoms), conditions, [])
        shape: Callable[..., Identity] = partial(posing.squares, **options)
        if task.has_plain_conditions and all(atom.is_constant for atom in atoms.values()):
            region = SemialgebraicSet.where(conditions)
            region.map(self._known)
            target, vector = multipliers.scalarized(self._own(value), region)
            target = (ball := Ball.about(target)).middle
            if not region.is_everything:
                region = region.with_assumptions(target)
            identity = shape(target, region.relaxed(), vector=vector)
            handle = self._append(replace(identity, corners=ball.corners()))
            if region.positive or region.nonzero:
                self._approximations.append(Enclosure.closed(target, region, handle))
            return handle
        inner = [
            p for one in task.expressions for a in parts_of(one)[1].values() for p in a.arguments
        ]
        for p in (*inner, *polynomials_of(conditions)):
            self._known(p)
        others = SemialgebraicSet(tuple(map(Polynomial.variable, task.variables)))
        target, vector = multipliers.scalarized(self._own(polynomial), others)
        task = Task.read(conditions, formula(target, atoms))
        pose = partial(shape, vector=vector)
        if (harmonics := harmonics_of(task, f"_{len(self._constraints) + 1}")) is not None:
            parts = [TrigonometricConstraint.of(one, pose, self.scalar) for one in harmonics]
            for part in parts:
                convert.require_in_range(part.nominal.target)
            self._constraints += (row for part in parts for row in part.rows)
            self._approximations += (part for part in parts if not part.is_exact)
            handles = [part.rows[0] for part in parts]
            self._variables.update(task.variables)
            return handles[0] if len(handles) == 1 else handles
        statement, degree = Lifted.of(task, None, "add_sos"), options["degree"]
        cases = [*polynomial_cases(statement, degree)]
        handles = [*map(self._append, [pose(case.target, case.region.relaxed()) for case in cases])]
        self._variables.update(statement.variables)
        if any(case.reductions for case in cases):
            self._approximations.append(Enclosure(statement, cases, tuple(handles), pose, degree))
        return handles[0] if len(handles) == 1 else handles

    def _add_sos_later(
        self, value: Any, conditions: list[Condition], options: dict[str, Any]
    ) -> ParametricConstraint:
        shape: Callable[..., Identity] = partial(posing.squares, **options)
        shape(ONE, EVERYWHERE, ())  # a bad option is refused now, and not at the solve
        is_closed = all(
            isinstance(one, MatrixConstraint) or getattr(one, "relation", "") in (">=", "==")
            for one in conditions
        )
        if not (is_closed and self._parameters.are_plain(value, *conditions)):
            return self._later(Call("add_sos", (value, conditions), options), value, *conditions)
        region = SemialgebraicSet.where(conditions).map(self._known)
        target, vector = self._scalarized(value, region)
        return self._template(target, region, partial(shape, vector=vector))

    def add(self, constraint: ConstraintLike | ConvexConstraint) -> Any:
        """Add linear or convex inequalities, LMIs made by `psd`, or equalities of polynomials.

        Args:
            constraint: One constraint on the decisions, or a list or an array of them. An equality
                of polynomials holds coefficient by coefficient.

        Returns:
            The constraint's handle, or a list of handles for several constraints.
        """
        steps: list[Callable[[], object]] = []  # so that bad input adds nothing
        for piece in pieces_of(constraint):
            if isinstance(piece, ConvexConstraint) and self._parameters.occur_in(piece):
                self._require_own(piece)
                steps.append(partial(self._later, Call("add", (piece,)), piece))
            elif isinstance(piece, ConvexConstraint):
                bound, rows, logarithms = self._epigraph(piece.function)
                steps.append(partial(self._add_convex, self._linear(bound <= 0), rows, logarithms))
            else:
                steps += map(self._adding_written, convert.written_conditions(piece))
        handles = [step() for step in steps]
        is_single = isinstance(constraint, Constraint | MatrixConstraint | ConvexConstraint | str)
        return handles[0] if is_single and len(handles) == 1 else handles

    def _adding_written(self, condition: Condition) -> Callable[[], object]:
        """One handle for each of the user's constraints, also if it is complex."""
        steps = [*map(self._adding, convert.real_conditions(condition))]
        if isinstance(condition, MatrixConstraint) and condition.hermitian is not None:

            def hermitian() -> object:
                handle: Any = steps[0]()
                handle.is_hermitian = True
                return handle

            return hermitian
        if isinstance(condition, Constraint) and not condition.polynomial.is_real:
            if len(steps) == 1:  # its real part is 0 == 0
                steps.insert(0, self._adding(0 * ONE == 0))
            return lambda: ComplexEquation(*(step() for step in steps))
        return steps[0]

    def _adding(self, condition: Condition) -> Callable[[], object]:
        """Decisions are rational, so an equation with irrational constants has to be rounded."""
        if isinstance(condition, Either):
            condition = convert.require_polynomial(condition)
        if self._parameters.occur_in(condition):
            return self._adding_later(condition)
        if isinstance(condition, Constraint) and condition.relation == "==" and condition.atoms:
            value = convert.as_real_polynomial(formula(condition.polynomial, condition.atoms))
            return partial(self._add_rounded, self._linear(_rounded(value) == 0))
        return partial(self._append, self._linear(condition))

    def _adding_later(self, condition: Constraint | MatrixConstraint) -> Callable[[], object]:
        relation = condition.relation if isinstance(condition, Constraint) else ">="
        variables = self._require_own(condition)
        if relation != "==":
            posing.require_linear(variables, relation, condition)
        if not self._parameters.are_plain(condition):
            return partial(self._later, Call("add", (condition,)), condition)
        side = condition.polynomial if isinstance(condition, Constraint) else condition.matrix
        target, vector = self._scalarized(side, EVERYWHERE)
        inequality = partial(multipliers.sos_identity, degree=0, vector=vector)
        pose: Pose = Identity if relation == "==" else inequality
        return partial(self._template, target, EVERYWHERE, pose)

    def _add_rounded(self, equation: Identity) -> ProgramConstraint:
        self._reductions.append(ROUNDED_EQUATION)
        return self._append(equation)

    def _add_convex(
        self, limit: Identity, rows: list[Identity], logarithms: list[Logarithm]
    ) -> ProgramConstraint:
        handle = self._append(limit)
        self._constraints += map(ProgramConstraint, rows)
        self._constraints += (row for one in logarithms for row in one.rows)
        self._approximations += logarithms
        return handle

    def minimize(self, objective: PolynomialLike | Convex) -> None:
        """Set the objective, to be made as small as possible.

        Args:
            objective: Affine in the decisions, or convex like `norm` and `sum_squares`.
        """
        self._aim(objective, 1)

    def maximize(self, objective: PolynomialLike | Convex) -> None:
        """Set the objective, to be made as large as possible.

        Args:
            objective: Affine in the decisions, or concave like `log_det` and `geo_mean`.
        """
        self._aim(objective, -1)

    def _aim(self, objective: PolynomialLike | Convex, sign: int) -> None:
        if not isinstance(objective, Convex) and not np.ndim(
            read := convert.as_expression(objective)
        ):
            convert.require_real(read, "the objective")
        if self._parameters.named:
            own = objective if isinstance(objective, Convex) else convert.as_expression(objective)
            if self._parameters.occur_in(own):
                self._aim_later(own, sign)
                return
        rows: list[Identity] = []
        logarithms: list[Logarithm] = []
        convex = objective if isinstance(objective, Convex) else None
        if isinstance(objective, Convex):
            cost = (sign * objective).require_convex(_use(objective, sign))
            bound, rows, logarithms = self._epigraph(cost)
            objective = sign * bound
        value, corners = convert.as_real_polynomial(objective), tuple[Polynomial, ...]()
        if isinstance(value, IrrationalPolynomial):
            ball = Ball.about(value := self._own(value))
            self._scalar_objective(ball.middle)
            convex, corners = convex or Convex(value, ()), ball.corners()
            limit = self.scalar()
            rows.append(self._linear(sign * (limit - value) >= 0))
            value = limit
        self._objective, self._sign = self._scalar_objective(value), sign
        self._cost_corners, self._goal = corners, None
        self._convex, self._cost_rows = convex, [*map(ProgramConstraint, rows)]
        self._cost_rows += (row for one in logarithms for row in one.rows)
        self._cost_approximations = [*logarithms]

    def _aim_later(self, objective: Any, sign: int) -> None:
        if isinstance(objective, Convex):
            (sign * objective).require_convex(_use(objective, sign))
        else:
            objective = formula(*parts_of(objective))
        _require_no_variables(self._require_own(objective))
        self._aim(0, sign)
        if isinstance(objective, Polynomial):
            objective = Compiled(objective, tuple(self._parameters.named))
        self._goal = Call("_aim", (objective,), {"sign": sign})

    def _epigraph(self, function: Convex) -> tuple[Polynomial, list[Identity], list[Logarithm]]:
        for term in function.terms:
            self._own(term.argument)
        bound, rows, logarithms = function.epigraph(self.scalar)
        approximated = [Logarithm.of(matrix, t, self.scalar) for matrix, t in logarithms]
        return bound, [*map(self._linear, rows)], approximated

    def solve(
        self,
        solver: str = "auto",
        *,
        parameters: ParameterValues | None = None,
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
        """Solve and check. The program can be changed and solved again afterwards.

        Args:
            solver: The SDP solver: "auto", "interior", "splitting", or a PICOS name such as
                "cvxopt".
            parameters: A number for each `parameter`, as in {rho: 1.5} or {"rho": 1.5}.
            gap: The distance from the optimum that counts as `optimal`, relative to
                max(1, |value|). A wider gap stops sooner, and a narrower one takes more digits.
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
        options = Options.of(solver, scaling, symmetry, basis, origin, gap, prove)
        instance = self._instance(parameters)
        with Work.start(time_limit, verbose) as work:
            return solve_program(instance, options, work, exact)

    def to_picos(self, side: str = "auto", *, parameters: ParameterValues | None = None) -> Any:
        """A `picos.Problem` with the same optimal value, after scaling and presolve.

        Args:
            side: "gram", "moment", or "auto" for the cheaper one. The moment side is the dual, so
                there infeasible and unbounded change places; a program with no objective is
                therefore posed on the Gram side.
            parameters: A number for each `parameter`.
        """
        with one_thread():
            return to_picos(self._instance(parameters)._model().posed, side)

    def _instance(self, parameters: ParameterValues | None) -> Self:
        """The program as if it had been written with these numbers. This one is left as it is."""
        if parameters is None and not self._parameters.named:
            return self
        values, own = self._parameters.read(parameters), copy(self)
        own._parameters, own._values, own._constraints = Parameters(), values, []
        own._approximations, own._reductions = [*self._approximations], [*self._reductions]
        own._variables, own._signs, own._space = set(), dict(self._signs), self._space.copy()
        try:
            for row in self._constraints:
                if isinstance(row, ParametricConstraint):
                    row.add_to(own, values)
                else:
                    own._constraints.append(row)
            if self._goal is not None:
                self._goal.make(own, values)
        except SOSError as error:
            error.add_note(f"The parameters were {shortened(values.numbers)}.")
            raise
        return own

    def _model(self) -> ProgramModel:
        if self._parameters.named:
            self._parameters.read(None)  # raises: only an instance has a model
        constraints, named = (*self._constraints, *self._cost_rows), dict(self._named)
        return ProgramModel(
            self._space,
            self._space.count,
            constraints,
            self._objective,
            self._sign,
            named,
            convex=self._convex,
            approximations=tuple(self._approximations),
            cost_approximations=tuple(self._cost_approximations),
            reductions=tuple(self._reductions),
            cost_corners=self._cost_corners,
            strict_signs=tuple(c for c in self._signs.values() if c.relation in (">", "!=")),
            parameters=self._values,
        )

    def __repr__(self) -> str:
        own, goal = self._constraints, self._objective if self._convex is None else self._convex
        lines = [f"<{type(self).__name__}: {self._space.count} decisions, {len(own)} constraints>"]
        if self._goal is not None or self._objective.has_decisions:
            lines.append(f"{self._sense} {shortened(self._goal or goal)}")
        more = len(own) - SHOWN_CONSTRAINTS
        return "\n  ".join(
            [*lines, *map(repr, own[:SHOWN_CONSTRAINTS]), *[f"and {more} more"] * (more > 0)]
        )

    def _repr_latex_(self) -> str | None:
        if (
            self._goal
            or self._convex is not None
            or len(self._objective.terms.values) > NOTEBOOK_LINES
        ):
            return None
        goal = [self._objective.to_latex(), r"\textbf{subject to}"] * self._objective.has_decisions
        lines = chain(goal, (one._latex() for one in self._constraints))
        return for_notebook(self._sense if goal else "find a solution of", lines)

    @property
    def _sense(self) -> str:
        return "minimize" if self._sign > 0 else "maximize"

    def _name(self, name: str | None, stem: str) -> str:
        if name is None:
            self._unnamed += 1
            return f"{stem}_{self._unnamed}"
        if not isinstance(name, str) or not name or not name.isprintable():
            raise InputError(f"a decision's name must be text, not {name!r}")
        return name

    def _require_unused(self, name: str | None, kind: str) -> None:
        if name is None:
            return
        if name in self._named or name in user_names(self._parameters.named):
            other = "decision" if name in self._named else "parameter"
            raise InputError(f"this program already has a {other} named {name}")
        if not self._variables.isdisjoint((name, *parts_of_complex(str(name)))):
            raise InputError(
                f"an earlier constraint has {name} as a variable. Make the {kind} {name} before "
                "the constraints that use it, or give it another name"
            )

    def _unknown(
        self, name: str | None, stem: str, basis: Monomials, is_complex: bool = False
    ) -> Polynomial:
        self._require_unused(name, "decision")
        make = partial(unknowns.unknown_polynomial, self._space, basis=basis)
        unknown = unknowns.with_parts(self._name(name, stem), make, is_complex)
        if name is not None:
            self._named[name] = unknown
            if is_complex:  # for a complex sympy symbol of that name
                self._named.update(
                    zip(parts_of_complex(name), (unknown.real, unknown.imag), strict=True)
                )
        return unknown

    def _element(
        self, region: SemialgebraicSet, degree: int, variables: VariablesLike, pose: Pose
    ) -> Polynomial:
        self._parameters.refuse_others(region.polynomials())
        needed = self._parameters.others(region.relaxed().variables)
        element = self.polynomial(convert.covering_names(variables, needed), degree)
        if self._parameters.occur_in(*region.polynomials()):
            self._template(element, region, pose).defines = element
        else:
            self._append(pose(element, region)).defines = element
        return element

    def _scalarized(self, value: Any, region: SemialgebraicSet) -> tuple[Any, tuple[str, ...]]:
        """The vector v of v'Mv must not have a parameter's name, or it would be filled in."""
        taken = SemialgebraicSet((*region.polynomials(), *self._parameters.named.values()))
        return multipliers.scalarized(self._own(value), taken)

    def _require_own(self, item: object) -> tuple[str, ...]:
        """Checks that the decisions in it are this program's, and gives its variables."""
        parts = (formula(self._own(p), atoms) for p, atoms in parts_in(item))
        return self._parameters.others(natural_order(v for one in parts for v in one.variables))

    def _later(self, call: Call, *items: object) -> ParametricConstraint:
        self._variables.update(*[self._require_own(item) for item in items])
        self._constraints.append(handle := ParametricConstraint(call))
        return handle

    def _template(
        self, target: Polynomial, region: SemialgebraicSet, pose: Pose
    ) -> ParametricConstraint:
        self._variables.update(target.variables, region.variables)
        template = Template(target, region, pose, tuple(self._parameters.named))
        self._constraints.append(handle := ParametricConstraint(template))
        return handle

    def _append(self, identity: Identity) -> ProgramConstraint:
        convert.require_in_range(identity.target)
        self._variables.update(identity.target.variables, identity.region.variables)
        self._constraints.append(ProgramConstraint(identity))
        return self._constraints[-1]

    def _own(self, expression: PolynomialLike) -> Any:
        value = convert.as_expression(expression)
        if isinstance(value, Polynomial) and not value.assumed:
            return unknowns.resolved(value, self._space, self._named)
        listed = value.flat if isinstance(value, PolynomialArray) else [value]
        entries = [parts_of(convert.as_real_polynomial(entry))[0] for entry in listed]
        for sign in self._parameters.signs_in(entries):
            if sign.polynomial.variables[0] in self._named and repr(sign) not in self._signs:
                decision = unknowns.resolved(sign.polynomial, self._space, self._named)
                self._signs[repr(sign)] = Constraint(decision, sign.relation)
                self.add(SemialgebraicSet.where([sign]).relaxed().constraints())
        return unknowns.resolved(value, self._space, self._named)

    def _known(self, polynomial: Polynomial) -> Polynomial:
        if self._named and not self._named.keys().isdisjoint(polynomial.variables):
            SemialgebraicSet.of(self._own(polynomial) >= 0)  # raises: a set holds no decisions
        return polynomial

    def _linear(self, constraint: Any) -> Identity:
        if isinstance(constraint, MatrixConstraint):
            value, relation = self._own(constraint.matrix), ">="
        else:
            value, relation = (
                self._own(formula(constraint.polynomial, constraint.atoms)),
                constraint.relation,
            )
        return posing.linear_identity(value, relation, constraint)

    def _scalar_objective(self, objective: PolynomialLike) -> Polynomial:
        value = convert.as_polynomial(self._own(objective))
        _require_no_variables(value.variables)
        return value


def declare_sign(program: Program, symbol: PolynomialLike) -> None:
    """Impose the sign of a sympy symbol that names a decision, even if no constraint holds it."""
    program._own(symbol)


def solve_program(
    program: Program, options: Options, work: Work, exact: bool = False, needs: str = "verdict"
) -> Solution:
    """For callers with their own `Work`. `needs` is as in `solve_and_certify`."""
    with one_thread():
        model = program._model()
        if needs == "verdict":
            model, verdict = settle(model, options, exact, work)
        else:
            verdict = solve_and_certify(model.posed, options, exact, work, needs)
        is_late = work.is_spent
        with without_cutoff():
            return Solution(model, verdict, exact, is_late)


def _require_no_variables(variables: tuple[str, ...]) -> None:
    if variables:
        raise InputError(
            f"the objective depends on {', '.join(variables[:5])}; it must be linear in "
            "the decisions alone. Use subs or integrate, or sos.minimize for a polynomial"
        )


def _use(objective: Convex, sign: int) -> str:
    return f"{'minimizing' if sign > 0 else 'maximizing'} {shortened(objective)}"


def _rounded(value: Polynomial | IrrationalPolynomial) -> Polynomial:
    return value.to_float() if isinstance(value, IrrationalPolynomial) else value
