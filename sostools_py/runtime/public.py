"""The boundary of a public call, where Python's errors about a wrong argument become our own.

Arguments are compared with their annotations only after a call has failed. So whatever works is
accepted at no cost, and an error that no argument explains gets out unchanged.
"""

import inspect
import numbers
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import wraps
from pathlib import Path
from types import NoneType, SimpleNamespace, UnionType
from typing import Any, Literal, TypeVar, Union, cast, get_args, get_origin, get_type_hints

import numpy as np

from sostools_py.errors import InputError, SOSError, shortened

Function = TypeVar("Function", bound=Callable[..., Any])

# By annotation: the classes that are accepted, and what a message calls them.
KINDS: dict[Any, tuple[Any, str]] = {
    NoneType: (NoneType, "None"),
    bool: (bool | np.bool_, "True or False"),
    int: (numbers.Integral, "a whole number"),
    float: (numbers.Real, "a real number"),
    str: (str, "text"),
    Callable: (Callable, "a function"),
    Mapping: (Mapping, "a dictionary"),
    **dict.fromkeys((Path, os.PathLike), (os.PathLike, "a path")),
    **dict.fromkeys((Iterable, Sequence, list, tuple), (Iterable, "a list")),
}


class _OutOfRange(InputError, OverflowError):
    """Code that expects an overflow still catches it."""


def public(function: Function) -> Function:
    @wraps(function)
    def guarded(*listed: Any, **named: Any) -> Any:
        try:
            return function(*listed, **named)
        except SOSError:
            raise
        except OverflowError as error:
            cause = "a number is beyond the range of floating point; rescale the problem"
            raise _OutOfRange(cause) from error
        except (TypeError, ValueError, AttributeError):
            if fault := _wrong_argument(function, listed, named):
                raise InputError(fault) from None
            raise

    return cast(Function, guarded)


def _wrong_argument(function: Any, listed: tuple[Any, ...], named: dict[str, Any]) -> str | None:
    signature = inspect.signature(function)
    try:
        given = signature.bind(*listed, **named).arguments
    except TypeError:  # Python's own message names a missing or unknown argument
        return None
    for name, value in given.items():
        is_one = not str(signature.parameters[name]).startswith("*")
        if is_one and (wanted := _unmet(value, _hint(function, name))):
            return f"{name} must be {wanted}, not {shortened(repr(value))}"
    return None


def _hint(function: Any, name: str) -> Any:
    alone = SimpleNamespace(__annotations__={name: function.__annotations__.get(name, Any)})
    try:
        return get_type_hints(alone, function.__globals__, {"PolynomialLike": Any})[name]
    except (NameError, TypeError):  # as for expressions, whose readers have their own messages
        return Any


def _unmet(value: object, hint: Any) -> str | None:
    """What the annotation asks for, if the value is certainly something else."""
    origin, parts = get_origin(hint) or hint, get_args(hint)
    if origin in (Union, UnionType):
        wanted = [_unmet(value, part) for part in parts]
        return " or ".join(dict.fromkeys(filter(None, wanted))) if all(wanted) else None
    if origin is Literal:
        return None if isinstance(value, str | None) else " or ".join(map(repr, parts))
    if origin is Any or not isinstance(origin, type):
        return None
    kind, words = KINDS.get(origin, (origin, f"a {origin.__name__}"))
    if not isinstance(value, kind):
        return words
    if origin in (Sequence, Iterable) and parts and isinstance(value, list | tuple | str):
        each = next(filter(None, (_unmet(item, parts[0]) for item in value)), None)
        return each and f"a list in which each entry is {each}"
    return None
