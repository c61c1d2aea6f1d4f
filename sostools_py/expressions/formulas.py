"""Formulas: polynomials in the user's variables and in atoms.

An atom is one function of earlier polynomials, so formulas share the arithmetic of polynomials.
x sin(x)^2 is the polynomial x u^2, with the atom u = sin(x).
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sostools_py.algebra import calculus, intervals, names, numbers, tables
from sostools_py.algebra.numbers import Number
from sostools_py.arrays import Array
from sostools_py.errors import (
    InputError,
    NotAffineError,
    NotPolynomialError,
    TooLargeError,
    shortened,
)
from sostools_py.expressions import atoms as functions, printing
from sostools_py.expressions.arguments import (
    as_box,
    as_name,
    as_polynomial,
    directions,
    require_real,
)
from sostools_py.expressions.atoms import labels_of
from sostools_py.expressions.constraints import Constraint, Relation
from sostools_py.expressions.dispatch import Kind, Scalar, as_expression
from sostools_py.expressions.points import real_points, user_names
from sostools_py.expressions.polynomials import (
    ONE,
    Pair,
    Polynomial,
    cleared,
    degree_in,
    exact_value,
    is_complex,
    not_affine,
    read_replacements,
    refuse_operators,
    substitute,
    variables_in,
    wirtinger,
)
from sostools_py.runtime.imports import uninterrupted
from sostools_py.runtime.public import public

if TYPE_CHECKING:
    from sostools_py.expressions.aliases import PolynomialLike, VariablesLike
    from sostools_py.expressions.arrays import PolynomialArray


@dataclass(frozen=True, eq=False)
class Atom:
    """A function of exact polynomials; see `atoms`."""

    kind: str
    arguments: tuple[Polynomial, ...] = ()
    exponent: Fraction = Fraction(1)
    depth: int = 1
    length: int = 1  # of its text, roughly
    is_constant: bool = False
    takes_zero: bool = False  # a logarithm within a power of its argument, which vanishes there

    @property
    def is_inverse(self) -> bool:
        return self.exponent == -1

    @property
    def is_root(self) -> bool:
        return (
            self.exponent.numerator == 1 and 1 < self.exponent.denominator <= intervals.HIGHEST_ROOT
        )

    @property
    def is_algebraic(self) -> bool:
        return self.is_inverse or self.is_root or self.kind in functions.CHOICES

    @property
    def domain(self) -> list[Constraint]:
        """Where it is defined."""
        if self.kind in ("asin", "acos"):
            return [Constraint(1 + sign * self.arguments[0], ">=") for sign in (1, -1)]
        if self.kind not in ("power", "log"):
            return []
        relation: Relation = ">" if self.kind == "log" else "!=" if self.is_inverse else ">="
        return [Constraint(self.arguments[0], relation)]

    @property
    def stated_domain(self) -> list[Constraint]:
        """Where the expression that holds it is defined."""
        return [Constraint(self.arguments[0], ">=")] if self.takes_zero else self.domain

    def of(self, *arguments: PolynomialLike) -> Any:
        """The same function of other arguments."""
        if self.kind == "power":
            return raised(as_expression(arguments[0]), Polynomial.constant(self.exponent))
        if self.takes_zero:
            return _logarithm_or_zero(as_expression(arguments[0]))
        return applied(self.kind, *arguments)


Atoms: TypeAlias = Mapping[str, Atom]  # each comes after those that its arguments hold


class Formula(Scalar):
    """An expression with quotients, roots or other functions, such as `x * sos.sin(x)`.

    It is defined where all its parts are, even those that cancel. Comparisons make constraints.
    """

    kind: ClassVar[Kind] = "formula"

    def __init__(self, polynomial: Polynomial, atoms: Atoms) -> None:
        self.polynomial, self.atoms = polynomial, atoms

    def __neg__(self) -> Any:
        return formula(-self.polynomial, self.atoms)

    def __hash__(self) -> int:
        return hash(self.polynomial)

    def __float__(self) -> float:
        if self.variables:
            raise NotPolynomialError(f"{shortened(self)} is not a number")
        return float(self.evaluate([], ()))

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the variables that occur, in natural order."""
        inner = (p for atom in self.atoms.values() for p in atom.arguments)
        return tuple(v for v in variables_in([self.polynomial, *inner]) if v not in self.atoms)

    @property
    def real_variables(self) -> tuple[str, ...]:
        """Like `variables`, for any formula: operators and 1j are passed over."""
        inner = (p for atom in self.atoms.values() for p in atom.arguments)
        held = (v for p in (self.polynomial, *inner) for v in p.real_variables)
        return names.natural_order(v for v in held if v not in self.atoms)

    @property
    def is_real(self) -> bool:
        """Whether all its values are real numbers."""
        return self.polynomial.is_real

    def __complex__(self) -> complex:
        return complex(float(self.real), float(self.imag))

    def refusal(self) -> NotPolynomialError:
        """The error for a place that needs a polynomial."""
        first = labels_of(self.atoms)[next(iter(self.atoms))]
        cause = "divides by {}. Multiply the denominator out" if first.is_divisor else "holds {}"
        return NotPolynomialError(
            f"{shortened(self)} is not a polynomial: it {cause.format(shortened(first.text))}"
        )

    @public
    def subs(self, replacements: Mapping[Any, PolynomialLike]) -> Any:
        """Replace variables by numbers or expressions, all at once.

        Args:
            replacements: A dictionary such as {x: 1, y: x + z}.
        """
        new = {key: parts_of(v) for key, v in read_replacements(replacements, self).items()}
        values = {name: polynomial for name, (polynomial, _) in new.items()}
        atoms = {name: atom for _, own in new.values() for name, atom in own.items()}
        for name, atom in self.atoms.items():
            arguments = (_within(_replaced(p, values), atoms) for p in atom.arguments)
            values[name], own = parts_of(atom.of(*arguments))
            atoms |= own
        return formula(_replaced(self.polynomial, values), atoms)

    def diff(self, variable: VariablesLike, order: int = 1) -> Any:
        """A partial derivative, which is undefined at a corner.

        Args:
            variable: The variable to differentiate by, or its name.
            order: How many times it is taken.
        """
        refuse_operators("a derivative", self.polynomial)
        if is_complex(variable):
            return wirtinger(self, variable, tables.as_count(order, "order"))
        result: Any = self
        for _ in range(tables.as_count(order, "order")):
            result = Formula(*parts_of(result))._derivative(variable)
        return result

    def gradient(self, variables: VariablesLike | None = None) -> PolynomialArray:
        """The vector of partial derivatives.

        Args:
            variables: Those to differentiate by, in order. By default, all that occur.
        """
        return as_expression([self]).jacobian(variables)[0]

    def hessian(self, variables: VariablesLike | None = None) -> PolynomialArray:
        """The matrix of second derivatives.

        Args:
            variables: Those to differentiate by, in order. By default, all that occur.
        """
        order = directions(variables, self)
        return self.gradient(order).jacobian(order)

    def _derivative(self, variable: VariablesLike) -> Any:
        slopes: dict[str, Any] = {as_name(variable): ONE}

        def total(p: Polynomial) -> Any:
            held = (v for v in p.real_variables if v in slopes)
            own = (_within(p.diff(v), self.atoms) * slopes[v] for v in held)
            return sum(own, Polynomial.constant(0))

        for name, atom in self.atoms.items():
            if any(v in slopes for v in variables_in(atom.arguments)):
                arguments = [_within(p, self.atoms) for p in atom.arguments]
                value = _within(Polynomial.variable(name), self.atoms)
                slopes[name] = _chained(atom, value, arguments, [*map(total, atom.arguments)])
        polynomial, atoms = parts_of(total(self.polynomial))
        return formula(polynomial, {**self.atoms, **atoms})

    @public
    def evaluate(
        self, points: ArrayLike | Mapping[Any, ArrayLike], variables: VariablesLike | None = None
    ) -> Any:
        """Floating-point values at points of shape (..., n); NaN where it is undefined.

        Args:
            points: An array of shape (..., n), or a dictionary from variables to values or arrays.
            variables: The order of the points' columns. By default, its own variables.
        """
        refuse_operators("the value of a formula", self.polynomial)
        points, order = real_points(points, variables, self.real_variables)
        values = {name: Polynomial.variable(name).evaluate(points, order) for name in order}
        undefined: Any = 0 * sum(values.values())
        with np.errstate(all="ignore"):
            for name, atom in self.atoms.items():
                arguments = [p.evaluate(values) for p in atom.arguments]
                values[name] = functions.in_floats(atom.kind, atom.exponent, arguments)
                if atom.takes_zero:
                    values[name] = np.where(arguments[0] == 0, 0.0, values[name])
                undefined = undefined + 0 * values[name]
            return self.polynomial.evaluate(values) + undefined

    def __call__(self, *values: ArrayLike, **named: ArrayLike) -> Any:
        """f(1, 2) or f(x=1, y=2), broadcast over arrays.

        Args:
            *values: Numbers or arrays, in the order of `variables`.
            **named: The same, by the variables' names.
        """
        order = names.natural_order(user_names(self.real_variables))
        return self.evaluate(dict(zip(order, values, strict=False)) | named)

    def to_sympy(self) -> Any:
        """The same formula as a sympy expression."""
        with uninterrupted():
            from sostools_py.expressions.sympy_bridge import with_atoms

        listed = (
            (name, atom.kind, atom.exponent, [p.to_sympy() for p in atom.arguments])
            for name, atom in self.atoms.items()
        )
        return with_atoms(self.polynomial.to_sympy(), listed)

    def to_latex(self) -> str:
        """The formula as LaTeX."""
        own = self.polynomial
        return printing.to_latex(own.shown_terms, own.space, labels_of(self.atoms, is_latex=True))

    def __repr__(self) -> str:
        own = self.polynomial
        return printing.to_text(own.shown_terms, own.space, labels=labels_of(self.atoms))

    def _repr_latex_(self) -> str:
        return f"${self.to_latex()}$"


class Modulus(Formula):
    """abs(value). Its even powers have no function in them, so its atom is made only on demand."""

    def __init__(self, value: Polynomial | Formula) -> None:
        self.value = value

    @cached_property
    def square(self) -> Any:
        return self.value * self.value.conj()

    @cached_property
    def _parts(self) -> tuple[Polynomial, Atoms]:
        is_real = self.value.is_real
        return parts_of(applied("abs", self.value) if is_real else applied("sqrt", self.square))

    polynomial = property(lambda self: self._parts[0])
    atoms = property(lambda self: self._parts[1])


class RationalFunction(Formula):
    """A formula whose only function is division. Common factors are not cancelled."""

    def __init__(self, numerator: Polynomial, denominator: Polynomial) -> None:
        super().__init__(*parts_of(numerator * inverse(denominator)))
        self._pair = numerator, denominator

    @cached_property
    def _pair(self) -> Pair:
        top, bottom = self.polynomial, ONE
        for name, atom in reversed([*self.atoms.items()]):
            power = max(degree_in(top, name), degree_in(bottom, name))
            top, bottom = (cleared(p, name, atom.arguments[0], power) for p in (top, bottom))
        return top, bottom

    @property
    def numerator(self) -> Polynomial:
        """The numerator, over the common denominator."""
        return self._pair[0]

    @property
    def denominator(self) -> Polynomial:
        """The common denominator."""
        return self._pair[1]


class IrrationalPolynomial(Formula):
    """A polynomial whose coefficients hold irrational numbers, such as `sos.pi * x`.

    Those stay what they are. Its coefficients are shown as floats.
    """

    kind = "irrational"
    is_exact = False

    @property
    def degree(self) -> int:
        """The total degree; 0 for a constant."""
        return self.nearest().degree

    @property
    def has_decisions(self) -> bool:
        """Whether some coefficient depends on a program's decisions."""
        return self.polynomial.has_decisions

    @property
    def constant_term(self) -> Number:
        """The term that holds neither variables nor decisions."""
        return self.to_float().constant_term

    def coefficient(self, monomial: PolynomialLike) -> Any:
        """The coefficient of a monomial.

        Args:
            monomial: A monomial such as `x**2 * y`, or 1.
        """
        return self.to_float().coefficient(monomial)

    def largest_coefficient(self) -> float:
        """The largest absolute value of a coefficient."""
        return self.nearest().largest_coefficient()

    def to_terms(self, variables: VariablesLike | None = None) -> tuple[Array, Array]:
        """The exponents and coefficients that `Polynomial.from_terms` takes.

        Args:
            variables: The order of the exponents' columns. By default, its own variables.
        """
        return self.to_float().to_terms(variables)

    def to_float(self) -> Polynomial:
        """The polynomial with its coefficients rounded to floats."""
        return self.nearest().to_float()

    def integrate(self, box: Mapping[Any, Sequence[Any]]) -> Any:
        """The integral over a box such as {x: (0, sos.pi)}; other variables remain.

        Args:
            box: For each variable to integrate over, its (lower, upper) limits.
        """
        refuse_operators("an integral", self.polynomial)
        result: Any = self
        for name, (low, high) in as_box(box).items():
            own, atoms = parts_of(result)
            terms = calculus.antiderivative(own.exact_terms, names.index_of(name))
            primitive = formula(own.with_terms(terms), atoms)
            result = primitive.subs({name: high}) - primitive.subs({name: low})
        return result

    def ranges(self) -> dict[str, intervals.Interval]:
        """A narrow interval about each of its irrational numbers, by the atom's name."""
        box: dict[str, intervals.Interval] = {}
        for name, atom in self.atoms.items():
            spans = [intervals.span_of(p.terms, box) for p in atom.arguments]
            sides = (intervals.span_of(one.polynomial.terms, box) for one in atom.domain)
            is_defined = all(
                low > 0
                or (atom.is_inverse and high < 0)
                or (low == 0 and atom.kind in intervals.ARCS)
                for low, high in sides
            )
            box[name] = intervals.image(atom.kind, atom.exponent, spans)
            if not (is_defined and intervals.is_finite(box[name])):
                shown = shortened(_within(Polynomial.variable(name), self.atoms))
                raise NotPolynomialError(f"{shown} is not evidently a real number of moderate size")
        return box

    def nearest(self) -> Polynomial:
        """With each irrational number replaced by the middle of its range."""
        return self.polynomial.subs({name: sum(ends) / 2 for name, ends in self.ranges().items()})

    def refusal(self) -> NotPolynomialError:
        """The error for a place that needs rational coefficients."""
        first = labels_of(self.atoms)[next(iter(self.atoms))]
        return NotPolynomialError(
            f"{shortened(self)} holds {shortened(first.text)}, and only rationals and floats can "
            "be taken here. To round it yourself, write sos.polynomial(...).to_float()"
        )


def formula(polynomial: Polynomial, atoms: Atoms) -> Any:
    """The polynomial with some of its variables standing for atoms."""
    if not atoms:
        return polynomial
    if len(atoms) > functions.MAX_ATOMS:
        raise TooLargeError(f"an expression has more than {functions.MAX_ATOMS:,} functions")
    kind: type[Formula] = Formula
    if all(atom.is_inverse for atom in atoms.values()):
        kind = RationalFunction
    elif all(atom.is_constant for atom in atoms.values()):
        kind = IrrationalPolynomial
    result = object.__new__(kind)
    Formula.__init__(result, polynomial, atoms)
    return result


def parts_of(value: PolynomialLike) -> tuple[Polynomial, Atoms]:
    """Its polynomial and its atoms, which `formula` puts together again."""
    if isinstance(value, Polynomial):
        return value, {}
    if isinstance(value, Formula):
        return value.polynomial, value.atoms
    expression = as_expression(value)
    if isinstance(expression, np.ndarray):
        expression = expression.item() if expression.size == 1 else as_polynomial(expression)
    return parts_of(expression)


def as_pair(value: PolynomialLike) -> Pair:
    """The numerator and denominator of a polynomial or a quotient."""
    expression = as_expression(value)
    if isinstance(expression, RationalFunction):
        return expression.numerator, expression.denominator
    return as_polynomial(expression), Polynomial.constant(1)


def exact_text(value: PolynomialLike) -> str:
    """Text that reads back as the same function: with all digits, and with parts that cancel."""
    polynomial, atoms = parts_of(value)
    if any(atom.takes_zero for atom in atoms.values()):
        raise InputError(f"{shortened(value)} has an irrational power, which cannot be written")
    labels, used = labels_of(atoms, in_parts=True), needed([polynomial], atoms)
    idle = (
        f" + 0{'/' if labels[name].is_divisor else '*'}{labels[name].text}"
        for name, atom in atoms.items()
        if atom.domain and name not in used
    )
    return printing.to_text(polynomial.exact_terms, None, labels=labels, in_parts=True) + "".join(
        idle
    )


def needed(polynomials: Iterable[Polynomial], atoms: Atoms) -> Atoms:
    """The atoms that the polynomials hold, however deeply."""
    used = {name for p in polynomials for name in p.real_variables}
    for name in reversed([*atoms]):
        if name in used:
            used.update(variables_in(atoms[name].arguments))
    return {name: atom for name, atom in atoms.items() if name in used}


def _within(polynomial: Polynomial, atoms: Atoms) -> Any:
    return formula(polynomial, needed([polynomial], atoms))


def _replaced(polynomial: Polynomial, values: Mapping[str, Polynomial]) -> Polynomial:
    held = polynomial.variables if polynomial.is_real else values
    return substitute(polynomial, {v: values[v] for v in held if v in values})


def applied(kind: str, *values: PolynomialLike) -> Any:
    """One of the functions that `atoms.NAMES` lists, or "pi", of single values."""
    if len(values) > 1 and kind not in ("min", "max"):
        raise InputError(f"{kind} takes one argument")
    if kind == "sqrt":
        return raised(as_expression(values[0]), Polynomial.constant(Fraction(1, 2)))
    if kind == "tan":
        return applied("sin", *values) / applied("cos", *values)
    pairs = [*map(parts_of, values)]
    arguments = tuple(p for p, _ in pairs)
    atoms = {name: atom for _, own in pairs for name, atom in own.items()}
    if not all(p.is_real for p in arguments):
        return _of_complex(kind, [formula(*pair) for pair in pairs])
    if kind in functions.ANGULAR and (turned := _turned(kind, arguments[0], atoms)) is not None:
        return turned
    if arguments and not any(p.degree or p.has_decisions for p in arguments):
        first, *rest = map(exact_value, arguments)
        if kind in functions.CHOICES:
            chosen = (min if kind == "min" else max)(first, *rest or [-first])
            return formula(Polynomial.constant(chosen).inheriting(*arguments), atoms)
        if first == intervals.EXACT_AT[kind][0]:
            return formula(Polynomial.constant(intervals.EXACT_AT[kind][1]), atoms)
    return _new_atom(Atom(kind, arguments), atoms)


def absolute(value: PolynomialLike) -> Any:
    """abs, whose square is a polynomial if the value is one."""
    polynomial, atoms = parts_of(value)
    if polynomial.is_real and not (atoms or polynomial.has_decisions) and polynomial.degree:
        return Modulus(polynomial)
    return applied("abs", value)


def _of_complex(kind: str, values: list[Any]) -> Any:
    refuse_operators(f"the function {kind}", *(parts_of(value)[0] for value in values))
    value = next(value for value in values if not value.is_real)
    if kind == "exp":
        turn = applied("cos", value.imag) + 1j * applied("sin", value.imag)
        return applied("exp", value.real) * turn
    if kind != "abs":
        require_real(value, f"in {kind}, the argument")
    if parts_of(value)[0].has_decisions:
        raise NotAffineError(
            f"abs({shortened(value)}) is not affine in the decisions; "
            "use sos.norm or sos.sum_squares"
        )
    return Modulus(value) if value.real_variables else applied("sqrt", value * value.conj())


def _turned(kind: str, angle: Polynomial, atoms: Atoms) -> Any:
    """A sine or cosine without whole quarter turns, or at 30, 45 or 60 degrees; else None."""
    name = next((v for v in angle.variables if v in atoms and atoms[v].kind == "pi"), None)
    if name is None or angle.has_decisions:
        return None
    pi = Polynomial.variable(name)
    turns = 2 * Fraction(angle.to_exact().coefficient(pi))
    rest = angle - pi * Fraction(turns // 1, 2)
    if rest == pi * (turns % 1) / 2 and (quarters := functions.SQUARED_SINES.get(turns % 1)):
        step = turns // 1 + (kind == "cos")
        size = applied("sqrt", 4 - quarters if step % 2 else quarters) / 2
        return size * (-1) ** (step // 2 % 2)
    if not turns // 1 or turns % 1:
        return None
    step, others = turns // 1 + (kind == "cos"), {k: a for k, a in atoms.items() if k != name}
    kept = atoms if name in needed([rest, *map(Polynomial.variable, others)], atoms) else others
    return applied(functions.ANGULAR[step % 2], formula(rest, kept)) * (-1) ** (step // 2 % 2)


def _new_atom(atom: Atom, atoms: Atoms) -> Any:
    """Its name is made from its content, so equal subexpressions are one."""
    if deciding := [p for p in atom.arguments if p.has_decisions]:
        raise NotAffineError(
            f"a function of {shortened(deciding[0])} is not affine in the decisions. "
            "For convex ones use sos.norm, sos.sum_squares, sos.geo_mean or sos.log_det: abs(a) is "
            "sos.norm(a), log(a) is sos.log_det([[a]]), and max(a, b) is a new decision t >= a, b"
        )
    arguments = tuple(Polynomial(p.exact_terms, None, p.assumed) for p in atom.arguments)
    if any(not c.polynomial.degree and not c.is_true for c in atom.domain):
        what = {"log": "the logarithm", "power": "a root"}.get(atom.kind, atom.kind)
        raise NotPolynomialError(f"{what} of {shortened(arguments[0])} is not a real number")
    held = variables_in(arguments)
    inner = [v for v in held if v in atoms]
    shown = ", ".join(printing.to_text(p.terms, None, in_parts=True) for p in arguments)
    text = (
        f"{atom.kind} {atom.exponent} ({shown}{',' * (len(arguments) == 1)})"
        + " or zero" * atom.takes_zero
    )
    depth = 1 + max((atoms[v].depth for v in inner), default=0)
    length = len(text) + sum(atoms[v].length * text.count(v) for v in inner)
    if depth > functions.MAX_DEPTH:
        raise TooLargeError(f"functions are nested more than {functions.MAX_DEPTH} deep")
    if length > functions.MAX_LENGTH:
        raise TooLargeError(f"a function is longer than {functions.MAX_LENGTH:,} characters")
    name = "_" + hashlib.blake2b(text.encode(), digest_size=12).hexdigest()
    is_constant = len(inner) == len(held) and all(atoms[v].is_constant for v in inner)
    new = Atom(atom.kind, arguments, atom.exponent, depth, length, is_constant, atom.takes_zero)
    return formula(Polynomial.variable(name).inheriting(*arguments), {**atoms, name: new})


def inverse(value: PolynomialLike) -> Any:
    """A product of inverses of factors, so that sums have their least common denominator."""
    polynomial, atoms = parts_of(value)
    if not polynomial.degree or polynomial.has_decisions:
        return formula(ONE / polynomial, atoms)
    if not polynomial.is_real:
        refuse_operators("an inverse", polynomial)
        other = formula(polynomial.conj(), atoms)
        return other * inverse(other * polynomial)
    exact, result = polynomial.to_exact(), formula(ONE, atoms)
    unit = exact.terms.numbers()[-1]
    for terms, power in functions.factored(exact.terms):
        factor, unit = (
            exact.with_terms(terms),
            Fraction(unit) / Fraction(terms.numbers()[-1]) ** power,
        )
        inner = atoms.get(factor.variables[0]) if len(terms.values) == 1 else None
        if inner is not None and inner.is_inverse:
            result *= formula(inner.arguments[0], atoms) ** power
        else:
            result *= _new_atom(Atom("power", (factor,), Fraction(-1)), atoms) ** power
    return result * (1 / unit)


def raised(base: Polynomial | Formula, exponent: Polynomial | Formula) -> Any:
    """A power that is not whole needs a base >= 0, and one that varies a base > 0."""
    require_real(exponent, "the exponent")
    is_number = isinstance(exponent, Polynomial) and not (exponent.degree or exponent.has_decisions)
    whole = exact_value(exponent) if is_number else Fraction(1, 2)  # type: ignore[arg-type]
    if isinstance(base, Modulus) and not whole % 2:
        return base.square ** (whole // 2)
    if whole % 1:
        refuse_operators("a power that is not whole", parts_of(base)[0])
        require_real(base, "in a power that is not whole, the base")
    if isinstance(exponent, IrrationalPolynomial) and not exponent.variables:
        return _irrational_power(base, exponent)
    if isinstance(exponent, Formula) or exponent.degree or exponent.has_decisions:
        return applied("exp", exponent * applied("log", base))
    (polynomial, atoms), power = parts_of(base), exact_value(exponent)
    short = power.limit_denominator(intervals.HIGHEST_ROOT)
    if not exponent.is_exact and numbers.as_fraction(float(short)) == power:
        power = short  # as from x ** (1 / 3)
    if power < 0:
        return inverse(base**-power) if power % 1 else inverse(base) ** -power
    if not power % 1:
        return formula(polynomial**power, atoms)
    if not (polynomial.degree or polynomial.has_decisions) and polynomial.constant_term >= 0:
        root = intervals.exact_power(exact_value(polynomial), power % 1)
        if root is not None:
            return formula(polynomial ** (power // 1) * root, atoms)
    if power.denominator > intervals.HIGHEST_ROOT:
        return _new_atom(Atom("power", (polynomial,), power), atoms)
    root = _new_atom(Atom("power", (polynomial,), Fraction(1, power.denominator)), atoms)
    return root ** (power.numerator % power.denominator) * polynomial ** (power // 1)


def _irrational_power(base: Polynomial | Formula, exponent: IrrationalPolynomial) -> Any:
    """a^c is exp(c log(a)). For c > 0 it is a exp((c - 1) log(a)), which is 0 at a = 0."""
    if exponent.has_decisions:
        raise not_affine(f"the exponent {shortened(exponent)}")
    low, high = intervals.span_of(exponent.polynomial.terms, exponent.ranges())
    if math.ceil(low) <= high:
        raise NotPolynomialError(
            f"the exponent {shortened(exponent)} may be a whole number; simplify it"
        )
    if high < 0 or (not base.variables and base != 0):
        return applied("exp", exponent * applied("log", base))
    return base * applied("exp", (exponent - 1) * _logarithm_or_zero(base))


def _logarithm_or_zero(value: Polynomial | Formula) -> Any:
    polynomial, atoms = parts_of(value)
    if polynomial.degree:
        return _new_atom(Atom("log", (polynomial,), takes_zero=True), atoms)
    return applied("log", value) if polynomial else value


def _chained(atom: Atom, value: Formula, arguments: list[Any], slopes: list[Any]) -> Any:
    first = arguments[0]
    if atom.kind in ("max", "min"):
        best, slope, sign = first, slopes[0], 1 if atom.kind == "max" else -1
        for other, own in zip(arguments[1:], slopes[1:], strict=True):
            side = sign * (best - other) / applied("abs", best - other)
            best, slope = applied(atom.kind, best, other), (slope + own + side * (slope - own)) / 2
        return slope
    outer: dict[str, Callable[[], Any]] = {
        "power": lambda: -(value**2) if atom.is_inverse else atom.exponent * value / first,
        "abs": lambda: first / value,
        "sin": lambda: applied("cos", first),
        "cos": lambda: -applied("sin", first),
        "exp": lambda: value,
        "log": lambda: 1 / first,
        "tanh": lambda: 1 - value**2,
        "asin": lambda: 1 / applied("sqrt", 1 - first**2),
        "acos": lambda: -1 / applied("sqrt", 1 - first**2),
        "atan": lambda: 1 / (1 + first**2),
    }
    return outer[atom.kind]() * slopes[0]
