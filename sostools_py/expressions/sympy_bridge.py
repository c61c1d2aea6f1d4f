"""To and from sympy. Expression trees are walked; no text is ever handed to sympy."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any

import sympy
from sympy.core.relational import Relational

from sostools_py.algebra import names, numbers
from sostools_py.algebra.decisions import DecisionSpace
from sostools_py.algebra.numbers import OUT_OF_RANGE
from sostools_py.algebra.terms import Terms, constant, variable
from sostools_py.errors import InputError, NotPolynomialError, TooLargeError, shortened
from sostools_py.expressions import printing

SIGNS = {
    "zero": "==",
    "positive": ">",
    "negative": "<",
    "nonnegative": ">=",
    "nonpositive": "<=",
    "nonzero": "!=",
}
UNSUPPORTED = (
    "integer",
    "rational",
    "irrational",
    "algebraic",
    "transcendental",
    "noninteger",
    "infinite",
)


def to_sympy(own: Terms, space: DecisionSpace | None, assumed: names.Facts) -> Any:
    kinds = {word: kind for kind, word in SIGNS.items()}
    facts = {name: {kinds[word]: True} for name, word in assumed if word in kinds}
    terms = []
    for value, powers in printing.listed(own, space):
        if isinstance(value, float):
            coefficient = sympy.Float(value)
        else:
            coefficient = sympy.Rational(value.numerator, value.denominator)
        terms.append(
            sympy.Mul(
                coefficient, *(sympy.Symbol(name, **facts.get(name, {})) ** k for name, k in powers)
            )
        )
    return sympy.Add(*terms)


def from_sympy(expression: sympy.Basic, make: Callable[..., Any]) -> Any:
    """What the operators of make(terms, None, facts) give. Irrational constants become floats."""
    _require_distinct(getattr(expression, "free_symbols", ()))
    if isinstance(expression, sympy.MatrixBase | sympy.NDimArray):
        return expression.tolist()
    return _converted(
        expression.as_expr() if isinstance(expression, sympy.Poly) else expression, make
    )


def _require_distinct(symbols: Iterable[Any]) -> None:
    for name, count in Counter(getattr(s, "name", s) for s in symbols).most_common(1):
        if count > 1:
            raise InputError(f"two different sympy symbols are named {name}; rename one of them")


def _converted(expression: sympy.Basic, make: Callable[..., Any]) -> Any:
    if not isinstance(expression, sympy.Expr):
        raise NotPolynomialError(f"{shortened(expression)} is not a polynomial")
    if expression.is_Symbol:
        return make(variable(names.index_of(expression.name)), None, _facts(expression))
    if expression.is_number:
        return make(constant(numbers.as_number(_constant(expression))))
    if expression.is_Add:
        return sum(_converted(part, make) for part in expression.args)
    if expression.is_Mul:
        return math.prod(_converted(part, make) for part in expression.args)
    if expression.is_Pow and expression.exp.is_Number and float(expression.exp).is_integer():
        power = _converted(expression.base, make) ** abs(int(expression.exp))
        return power if expression.exp >= 0 else 1 / power
    raise NotPolynomialError(f"the term {shortened(expression)} is not a polynomial")


def _facts(symbol: sympy.Symbol) -> names.Facts:
    """A sign that is assumed of it goes with it, and becomes a constraint where it is used."""
    facts = symbol.assumptions0
    kinds = ["noncommutative"] * (not symbol.is_commutative)
    kinds += ["complex"] * bool(
        facts.get("real") is False or (facts.get("complex") and not facts.get("real"))
    )
    kinds += [kind for kind in UNSUPPORTED if facts.get(kind) and not facts.get("zero")]
    if kinds:
        raise InputError(
            f"the symbol {symbol.name} is declared {kinds[0]}, but variables here are real numbers "
            "of which only a sign can be assumed. Declare it real, and add constraints"
        )
    signs = [
        word for kind, word in SIGNS.items() if facts.get(kind) or facts.get(f"extended_{kind}")
    ]
    signs += ["!="] * (facts.get("zero") is False)
    signs += [
        word for kind, word in (("positive", "<="), ("negative", ">=")) if facts.get(kind) is False
    ]
    tags = [f"{names.DUMMY}{symbol.dummy_index}"] if symbol.is_Dummy else []
    return frozenset((symbol.name, word) for word in (*signs[:1], *tags))


def _constant(expression: sympy.Expr) -> object:
    if expression.is_Rational:
        return Fraction(expression.p, expression.q)
    if expression is sympy.zoo:
        return math.inf
    if expression.is_Float and expression != 0 and not 1e-300 < abs(expression) < 1e300:
        raise TooLargeError(OUT_OF_RANGE)
    if expression.is_Float and expression._prec > 53:  # its digits would not fit in a float
        return Decimal(str(expression))
    value = complex(expression)
    return value if value.imag and not math.isnan(value.real) else value.real


def statement_from_sympy(
    statement: sympy.Basic, compare: Callable[..., object], otherwise: Callable[..., object]
) -> Any:
    """A constraint or a list of them, from compare(relation, left, right)."""
    if isinstance(statement, sympy.And):
        return [statement_from_sympy(part, compare, otherwise) for part in statement.args]
    if statement is sympy.true or statement is sympy.false:
        return compare(">=", 1 if statement else -1, 0)
    if isinstance(statement, Relational):
        _require_distinct(statement.free_symbols)
        return compare(statement.rel_op, statement.lhs, statement.rhs)
    return otherwise(statement)


def irrational_constant(expression: sympy.Basic) -> Any:
    """Some constant in it that is neither rational nor a float; None if there is none."""
    entries = list(expression) if isinstance(expression, sympy.MatrixBase) else [expression]
    parts = (part for entry in entries for part in sympy.preorder_traversal(entry))
    return next((part for part in parts if part.is_number and not part.is_Number), None)
