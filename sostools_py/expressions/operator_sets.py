"""The operators and states that a problem ranges over."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from sostools_py.algebra import monomials as mono, words
from sostools_py.algebra.names import Letter, symbol_key
from sostools_py.errors import InputError, NotPolynomialError, shortened
from sostools_py.expressions.aliases import ConstraintLike, PolynomialLike
from sostools_py.expressions.constraints import Condition, Constraint, Either
from sostools_py.expressions.convert import written_conditions
from sostools_py.expressions.dispatch import is_sympy
from sostools_py.expressions.formulas import Formula, formula, parts_of
from sostools_py.expressions.operators import Expectation, ExpectationConstraint
from sostools_py.expressions.points import user_names
from sostools_py.expressions.polynomials import Polynomial
from sostools_py.expressions.tasks import pieces_of


@dataclass(frozen=True, eq=False)
class OperatorSet:
    """Bounded operators on any complex Hilbert space, with a unit vector in it: the state.

    The polynomials hold letters and 1j, but no variables and no decisions. An inequality or an
    expectation speaks of the Hermitian part of its polynomial.
    """

    relations: tuple[Polynomial, ...] = ()  # each is the operator 0
    inequalities: tuple[Polynomial, ...] = ()  # each is positive semidefinite
    zero_means: tuple[Polynomial, ...] = ()  # each has the expectation 0 in the state
    nonnegative_means: tuple[Polynomial, ...] = ()

    @classmethod
    def of(cls, constraints: ConstraintLike | None) -> "OperatorSet":
        kinds: dict[tuple[bool, str], list[Polynomial]] = defaultdict(list)
        for condition in map(as_operator_constraint, written_conditions(constraints)):
            p, is_mean = condition.polynomial, isinstance(condition, ExpectationConstraint)
            parts = (p.real, p.imag) if is_mean and condition.relation == "==" else (p,)
            kinds[is_mean, condition.relation] += [part for part in parts if not part.is_zero]
        return cls(*(tuple(kinds[m, r]) for m in (False, True) for r in ("==", ">=")))

    @property
    def has_means(self) -> bool:
        return bool(self.zero_means or self.nonnegative_means)

    def constraints(self) -> list[Constraint]:
        """In the order of `polynomials`."""
        return [
            *(Constraint(h, "==") for h in self.relations),
            *(Constraint(g, ">=") for g in self.inequalities),
            *(ExpectationConstraint(m, "==") for m in self.zero_means),
            *(ExpectationConstraint(m, ">=") for m in self.nonnegative_means),
        ]

    def polynomials(self) -> tuple[Polynomial, ...]:
        return self.relations + self.inequalities + self.zero_means + self.nonnegative_means

    def letters_with(self, *others: Polynomial) -> list[Letter]:
        """Those in the set and in the others, with their adjoints."""
        rows = mono.stack([p.terms.monomials for p in (*self.polynomials(), *others)])
        found = {one for letter in words.letters_of(rows) for one in (letter, letter.adjoint)}
        for letter in found:
            if letter.is_hermitian and Letter(letter.name, False) in found:
                raise InputError(f"two operators are named {letter.name}; only one is Hermitian")
        return sorted(found, key=symbol_key)


def read_operator_problem(
    objective: PolynomialLike | Expectation, constraints: ConstraintLike | None
) -> tuple[Polynomial, OperatorSet] | None:
    """The objective and the set; None if no operator occurs. An iterator is used up."""
    pieces = [*pieces_of(constraints)]
    if not any(map(holds_operators, (objective, *pieces))):
        return None
    region = OperatorSet.of(pieces)
    goal = objective.operator if isinstance(objective, Expectation) else objective
    return as_operator(goal), region


def as_operator_constraint(condition: Condition) -> Constraint:
    if not isinstance(condition, Constraint):
        what = "a choice of cases" if isinstance(condition, Either) else "psd"
        raise InputError(f"{what} is not supported with operators: {shortened(condition)}")
    if condition.relation not in ("==", ">="):
        raise InputError(
            f"operators take >=, <= and ==, not the strict constraint {shortened(condition)}"
        )
    as_operator(formula(condition.polynomial, condition.atoms))
    return condition


def holds_operators(value: object) -> bool:
    """Text never does, so it is not read."""
    if isinstance(value, Polynomial):
        return value.has_operators
    if isinstance(value, Expectation | ExpectationConstraint):
        return True
    if isinstance(value, Constraint | Formula):
        return value.polynomial.has_operators
    if isinstance(value, Either):
        return any(holds_operators(one) for case in value.cases for one in case)
    if isinstance(value, np.ndarray):
        return any(map(holds_operators, value.flat))
    if isinstance(value, str) or not is_sympy(value):
        return False
    from sostools_py.expressions.sympy_bridge import is_noncommutative

    return is_noncommutative(value)


def as_operator(value: PolynomialLike) -> Polynomial:
    polynomial, atoms = parts_of(value)
    if atoms:
        raise NotPolynomialError(
            f"{shortened(formula(polynomial, atoms))} holds a function or an irrational number, "
            "which is not supported with operators; a number can be given as a float"
        )
    if polynomial.has_decisions:
        raise InputError(f"{shortened(polynomial)} holds decisions, which belong in their Program")
    if commuting := user_names(polynomial.real_variables):
        raise InputError(
            f"{commuting[0]} is a variable that commutes, and cannot be mixed with operators; "
            "make it an operator too, and use sos.commute"
        )
    return polynomial
