"""The door of every rule: an argument becomes what its annotation says, or is refused.

The rules are proved for Python integers, Fractions and exact polynomials. Handed floats, the same
code would round, and numpy's integers would wrap round. So `rule` passes each argument through
`admitted`, down to the last field of the evidence. What is in order already stays the same object.

A float in a polynomial is its shortest decimal. Any other float is its binary value: such a number
is evidence, or it is stated in the theorem as the Fraction that it became.
"""

import dataclasses
import inspect
import math
import numbers
import operator
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import cache, wraps
from types import UnionType
from typing import (
    Annotated,
    Any,
    Literal,
    ParamSpec,
    TypeAlias,
    TypeVar,
    Union,
    get_args,
    get_origin,
    get_type_hints,
)

import numpy as np

from sostools_py.algebra import names
from sostools_py.algebra.intervals import Interval
from sostools_py.arrays import Array
from sostools_py.expressions import Atoms, Polynomial, PolynomialArray
from sostools_py.expressions.identity import Identity, OperatorIdentity
from sostools_py.expressions.operator_sets import OperatorSet
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.theorem import Refused, require
from sostools_py.runtime.work import record

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Check: TypeAlias = Callable[[Any], Any]


def rule(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """The function, behind the door."""
    order = [*inspect.signature(function).parameters]

    @wraps(function)
    def guarded(*listed: Any, **named: Any) -> Result:
        record(1e-4)
        checks = _checks(function)
        own = [checks.get(k, _same)(v) for k, v in zip(order[: len(listed)], listed, strict=True)]
        try:
            return function(*own, **{k: checks.get(k, _same)(v) for k, v in named.items()})
        except LookupError as error:
            raise Refused(f"the evidence names something that is not there ({error})") from error

    return guarded


def admitted(value: Any, hint: Any) -> Any:
    """The value as that type, exactly."""
    return _check(hint)(value)


# Numbers


def _whole(value: Any) -> int:
    if type(value) is int:
        return value
    require(hasattr(value, "__index__") and not np.ndim(value), "a number is not whole")
    return int(operator.index(value))


def _rational(value: Any) -> Fraction:
    if type(value) is Fraction and type(value.numerator) is type(value.denominator) is int:
        return value
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    require(isinstance(value, float | np.floating) and np.isfinite(value), "a number is not finite")
    return Fraction(*value.as_integer_ratio())


def _double(value: Any) -> float:
    require(isinstance(value, numbers.Real), "a number is not real")
    return float(value)


def _span(ends: Any) -> Interval:
    require(isinstance(ends, tuple | list) and len(ends) == 2, "an interval has two ends")
    low, high = (float(x) if x in (-math.inf, math.inf) else _rational(x) for x in ends)
    return low, high


# Arrays


def _array(values: Any, kinds: str, what: str) -> Array:
    is_fit = type(values) is np.ndarray and (values.dtype.kind in kinds or not values.size)
    if not is_fit:
        raise Refused(f"an array does not hold {what}")
    return np.asarray(values)


def _integers(values: Any) -> Array:
    values = _array(values, "iuO", "integers").astype(object, copy=False)
    if set(map(type, values.flat)) <= {int}:
        return np.asarray(values)
    return np.array([*map(_whole, values.flat)], dtype=object).reshape(values.shape)


def _doubles(values: Any) -> Array:
    values = _array(values, "iuf", "floats").astype(float, copy=False)
    require(np.isfinite(values).all(), "a number is not finite")
    return np.asarray(values)


def _integers_or_doubles(values: Any) -> Array:
    is_float = isinstance(values, np.ndarray) and values.dtype.kind == "f"
    return _doubles(values) if is_float else _integers(values)


def _indices(values: Any) -> Array:
    values = _array(values, "iu", "indices").astype(np.int64, copy=False)
    require(values.min(initial=0) >= 0, "an index is negative")
    return np.asarray(values)


def _monomials(rows: Any) -> Array:
    require(_array(rows, "iu", "indices").ndim == 2, "monomials are rows of indices")
    require(names.are_real(rows), "a monomial has a factor that is no real variable")
    return np.asarray(rows, dtype=np.int32)


def _words(rows: Any) -> Array:
    require(_indices(rows).ndim == 2, "words are rows of indices")
    try:
        names.symbol_of(int(rows.max(initial=0)))
    except IndexError:
        raise Refused("a word has an unknown letter") from None
    return np.asarray(rows, dtype=np.int32)


# Polynomials


def _unconverted(p: Any) -> Any:
    require(names.are_real(_in_any_algebra(p).terms.monomials), "a polynomial is not real")
    return p


def _in_any_algebra(p: Any) -> Any:
    require(isinstance(p, Polynomial), f"a {type(p).__name__} is not a polynomial")
    values, denominator = p.terms.values, p.terms.denominator
    if values.dtype == object:
        is_fit = set(map(type, values)) <= {int} and type(denominator) is int and denominator > 0
    else:
        is_fit = values.dtype == float and denominator == 1 and np.isfinite(values).all()
    require(is_fit, "a polynomial's coefficients are neither Python integers nor finite floats")
    return p


def _affine(p: Any) -> Any:
    return _unconverted(p).to_exact()


def _polynomial(p: Any) -> Any:
    require(not _unconverted(p).terms.decisions.any(), "a polynomial holds decisions")
    return p.to_exact()


def _operator(p: Any) -> Any:
    require(not _in_any_algebra(p).terms.decisions.any(), "a polynomial holds decisions")
    return p.to_exact()


# A set, a matrix and a program's condition are known by their identity. So they are only checked,
# and the rules take the exact terms of their polynomials.


def _set(region: Any) -> Any:
    require(isinstance(region, SemialgebraicSet), f"a {type(region).__name__} is no polynomial set")
    for p in region.polynomials():
        _polynomial(p)
    return region


def _operator_set(region: Any) -> Any:
    require(isinstance(region, OperatorSet), f"a {type(region).__name__} is no set of operators")
    for p in region.polynomials():
        _operator(p)
    return region


def _matrix(matrix: Any) -> Any:
    is_square = isinstance(matrix, PolynomialArray) and matrix.shape == matrix.shape[:1] * 2
    require(is_square, "a matrix of polynomials is not square")
    for entry in matrix.entries():
        _polynomial(entry)
    return matrix


def _identity(condition: Any) -> Any:
    require(isinstance(condition, Identity), "this is no condition of a program")
    if isinstance(condition, OperatorIdentity):
        require(not (condition.corners or condition.vector), "operators have no corners or vector")
        _operator_set(condition.operators)
        _in_any_algebra(condition.target)
        return condition
    for target in (condition.target, *condition.corners):
        _unconverted(target)
    return condition


Integers: TypeAlias = Annotated[Array, _integers]  # Python's, in an array of objects
Doubles: TypeAlias = Annotated[Array, _doubles]  # finite
IntegersOrDoubles: TypeAlias = Annotated[Array, _integers_or_doubles]
Indices: TypeAlias = Annotated[Array, _indices]  # none is negative
Basis: TypeAlias = Annotated[Array, _monomials]
Words: TypeAlias = Annotated[Array, _words]
Operator: TypeAlias = Annotated[Polynomial, _operator]  # its letters need not commute
Affine: TypeAlias = Annotated[Polynomial, _affine]  # it may hold decisions
AsGiven: TypeAlias = Annotated[Polynomial, _unconverted]  # the rule converts its floats itself

LEAVES: dict[Any, Check] = {
    bool: bool,
    int: _whole,
    Fraction: _rational,
    float: _double,
    Interval: _span,
    Polynomial: _polynomial,
    PolynomialArray: _matrix,
    SemialgebraicSet: _set,
    OperatorSet: _operator_set,
    Identity: _identity,
}


# From an annotation to its check


def _same(value: Any) -> Any:
    return value


@cache
def _checks(owner: Any) -> dict[str, Check]:
    """Of a function's parameters or a record's fields."""
    above = {"Atoms": Atoms, "PolynomialArray": PolynomialArray}  # constraints cannot import them
    hints = get_type_hints(owner, localns=above, include_extras=True)
    return {name: _check(hint) for name, hint in hints.items() if name != "return"}


def _check(hint: Any) -> Check:
    origin, parts = get_origin(hint), get_args(hint)
    if hint in LEAVES:
        return LEAVES[hint]
    if origin is Annotated:
        check: Check = parts[1]
        return check
    if origin in (Union, UnionType):
        return _choice(parts)
    if origin is Literal:
        return lambda value: _passed(value, value in parts, hint)
    if origin is np.ndarray:
        return lambda value: _passed(value, isinstance(value, np.ndarray), hint)
    if isinstance(origin, type) and issubclass(origin, Mapping):
        return _mapping(*map(_check, parts))
    if isinstance(origin, type) and issubclass(origin, Iterable):
        is_fixed = origin is tuple and ... not in parts
        return _collection([*map(_check, parts if is_fixed else parts[:1])], is_fixed)
    if hint is Any or origin or not isinstance(hint, type):
        return _same
    if dataclasses.is_dataclass(hint) or hasattr(hint, "_fields"):
        return lambda value: _record(_passed(value, isinstance(value, hint), hint), hint)
    return lambda value: _passed(value, isinstance(value, hint), hint)


def _passed(value: Any, is_fit: bool, hint: Any) -> Any:
    if not is_fit:
        raise Refused(f"a {type(value).__name__} is no {getattr(hint, '__name__', hint)}")
    return value


def _choice(hints: tuple[Any, ...]) -> Check:
    """The alternative of the value's class; failing that, the first."""
    checks = [*map(_check, hints)]
    classes = [(k, own) for k, own in zip(hints, checks, strict=True) if isinstance(k, type)]

    def check(value: Any) -> Any:
        for kind, own in classes:
            if isinstance(value, kind):
                return own(value)
        return checks[0](value)

    return check


def _collection(checks: list[Check], is_fixed: bool) -> Check:
    def check(values: Any) -> Any:
        if type(values) in (list, tuple) and not (values or is_fixed):
            return values
        require(isinstance(values, Iterable) and not isinstance(values, str), "a list is expected")
        old = [*values]
        require(not is_fixed or len(old) == len(checks), "a tuple has the wrong length")
        new = [*map(operator.call, checks, old)] if is_fixed else [*map(checks[0], old)]
        kind = type(values) if type(values) in (list, tuple, set, frozenset) else list
        return values if type(values) is kind and all(map(operator.is_, new, old)) else kind(new)

    return check


def _mapping(key: Check, item: Check) -> Check:
    def check(old: Any) -> Any:
        require(isinstance(old, Mapping), "a mapping is expected")
        new = {key(k): item(v) for k, v in old.items()}
        is_same = all(map(operator.is_, [*new, *new.values()], [*old, *old.values()]))
        return old if is_same else new

    return check


def _record(value: Any, kind: type) -> Any:
    changes = {}
    for name, check in _checks(kind).items():
        if (new := check(old := getattr(value, name))) is not old:
            changes[name] = new
    if not changes:
        return value
    if isinstance(value, tuple):
        return value._replace(**changes)  # type: ignore[attr-defined]
    return dataclasses.replace(value, **changes)
