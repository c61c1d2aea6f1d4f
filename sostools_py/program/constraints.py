"""A program's constraints: what users add becomes identities, at once or at each solve."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.decisions import DecisionSpace
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.names import natural_order, parts_of_complex
from sostools_py.errors import InputError
from sostools_py.expressions import (
    ONE,
    Condition,
    Constraint,
    ConstraintLike,
    Either,
    IrrationalPolynomial,
    MatrixConstraint,
    Polynomial,
    PolynomialArray,
    PolynomialLike,
    convert,
    formula,
    parts_of,
)
from sostools_py.expressions.identity import Identity, Sparsity
from sostools_py.expressions.irrational import Ball
from sostools_py.expressions.lifting import Lifted, polynomials_of
from sostools_py.expressions.operator_sets import OperatorSet, holds_operators
from sostools_py.expressions.points import require_distinct, user_names
from sostools_py.expressions.semialgebraic import EVERYWHERE, SemialgebraicSet
from sostools_py.expressions.tasks import Task, pieces_of
from sostools_py.expressions.tokens import SUBSCRIPTS
from sostools_py.kernel.reductions import Kind, Reduction
from sostools_py.program import posing, unknowns
from sostools_py.program.angles import harmonics_of
from sostools_py.program.convex import Convex, ConvexConstraint
from sostools_py.program.formulas import Enclosure, polynomial_cases
from sostools_py.program.logarithm import Logarithm
from sostools_py.program.model import (
    Approximation,
    ComplexEquation,
    ProgramConstraint,
)
from sostools_py.program.operators import hermitian_squares, operator_side
from sostools_py.program.parameters import Parameters, parts_in
from sostools_py.program.templates import Call, ParametricConstraint, Pose, Template
from sostools_py.program.trigonometric import TrigonometricConstraint
from sostools_py.relaxation import multipliers
from sostools_py.runtime.public import public

ROUNDED_EQUATION = Reduction(Kind.PERTURBATION, "an equation's irrational constants are rounded")


class ConstraintList:
    """The part of a `Program` that holds its decisions' names and its constraints."""

    def __init__(self) -> None:
        self._space = DecisionSpace()
        self._constraints: list[Any] = []  # of `ProgramConstraint` and `ParametricConstraint`
        self._named: dict[str, Polynomial] = {}
        self._unnamed = 0
        self._approximations: list[Approximation] = []
        self._reductions: list[Reduction] = []
        self._variables: set[str] = set()  # of the constraints so far
        self._signs: dict[str, Constraint] = {}  # declared for sympy symbols that name decisions
        self._parameters = Parameters()

    @public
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

        For `operators` the squares are Hermitian, and `on` has their relations and inequalities.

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
        options: dict[str, Any] = {
            "degree": degree,
            "products": products,
            "cone": cone,
            "sparsity": sparsity,
        }
        pieces = [*pieces_of(on)]
        if self._has_pi:
            pieces = convert.written_conditions(pieces, None, True)
            expression = self._read(expression)
        if any(map(holds_operators, (expression, *pieces))):
            return self._add_operator_sos(*operator_side(expression, pieces), options)
        value, is_hermitian = posing.real_side(expression)
        conditions = [c for piece in pieces for c in convert.as_conditions(piece)]
        is_later = self._parameters.occur_in(value, *conditions)
        handles = (self._add_sos_later if is_later else self._add_sos)(value, conditions, options)
        for handle in handles if isinstance(handles, list) else [handles]:
            handle.is_hermitian = is_hermitian
        return handles

    def _add_operator_sos(
        self, target: Polynomial, conditions: list[Condition], options: dict[str, Any]
    ) -> Any:
        for name in target.real_variables:  # for the signs that sympy declares
            self._own(Polynomial.variable(name).inheriting(target))
        target = unknowns.with_decisions(target, self._space, self._named)
        if self._parameters.occur_in(target, *conditions):
            row: Any = ParametricConstraint(Call("add_sos", (target, conditions), options))
        else:
            row = ProgramConstraint(
                hermitian_squares(target, OperatorSet.of(conditions), **options)
            )
        self._constraints.append(row)
        return row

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
            parts = [TrigonometricConstraint.of(one, pose, self._new_scalar) for one in harmonics]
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
                steps += map(
                    self._adding_written, convert.written_conditions(piece, None, self._has_pi)
                )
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

    def _epigraph(self, function: Convex) -> tuple[Polynomial, list[Identity], list[Logarithm]]:
        for term in function.terms:
            self._own(term.argument)
        bound, rows, logarithms = function.epigraph(self._new_scalar)
        approximated = [Logarithm.of(matrix, t, self._new_scalar) for matrix, t in logarithms]
        return bound, [*map(self._linear, rows)], approximated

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
        name = name.translate(SUBSCRIPTS) if isinstance(name, str) else name  # as text reads it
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
            self._named[name] = self._named[name.translate(SUBSCRIPTS)] = unknown
            if is_complex:  # for a complex sympy symbol of that name
                self._named.update(
                    zip(parts_of_complex(name), (unknown.real, unknown.imag), strict=True)
                )
        return unknown

    def _new_scalar(self) -> Polynomial:
        return self._unknown(None, "c", mono.ones())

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
        require_distinct(variables := {*identity.target.variables, *identity.region.variables})
        self._variables |= variables
        self._constraints.append(ProgramConstraint(identity))
        return self._constraints[-1]

    @property
    def _has_pi(self) -> bool:
        """Whether a decision or a parameter has that name. Then text does not mean the number."""
        return "pi" in self._named or "pi" in self._parameters.named

    def _read(self, value: Any) -> Any:
        is_text = isinstance(value, str | list | tuple | np.ndarray) and self._has_pi
        return convert.as_expression(value, True) if is_text else value

    def _own(self, expression: PolynomialLike) -> Any:
        value = convert.as_expression(self._read(expression))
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


def _rounded(value: Polynomial | IrrationalPolynomial) -> Polynomial:
    return value.to_float() if isinstance(value, IrrationalPolynomial) else value
