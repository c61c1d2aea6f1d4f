"""Writes api.md from the docstrings of the public names."""

import inspect
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

MODULES = ("sostools_py", "sostools_py.control", "sostools_py.plot", "sostools_py.compat")
PAGE = Path(__file__).with_name("api.md")
HEADING = """# API reference

Written from the docstrings by `python docs/write_api.py`. What is not listed here is internal."""

# Members that the package's own modules share, and that users should not rely on.
INTERNAL = {
    *("decisions_in", "fresh_symbols", "from_monomials", "names", "of", "refusal", "require_own"),
    *("scaled", "scaled_atoms", "scaled_matrices", "seek_atoms", "terms", "tidied"),
    *("with_decisions", "with_step"),
}
ALIASES = {
    "PolynomialLike": "a polynomial, a formula, a number, text, sympy, or nested lists of those",
    "ConstraintLike": "a constraint, text, a sympy relation, or nested lists of those",
    "VariablesLike": 'a variable, names such as "x y", a sympy symbol, or nested lists of those',
}
CONSTRUCTED = ("Family", "MomentProblem", "Program")


def page() -> str:
    parts, seen = [HEADING], set()
    for module in map(import_module, MODULES):
        parts.append(f"## {module.__name__}")
        named = [(name, getattr(module, name)) for name in module.__all__]
        for name, value in sorted(named, key=lambda pair: (_kind(pair[1]), pair[0].lower())):
            if value not in seen:
                parts += _entry(name, value)
            seen.add(value)
    return "\n\n".join(parts) + "\n"


def _kind(value: Any) -> int:
    """Functions come first, then classes, then errors."""
    return inspect.isclass(value) + (inspect.isclass(value) and issubclass(value, Exception))


def _entry(name: str, value: Any) -> Iterator[str]:
    yield f"### {name}"
    if name in ALIASES:
        yield f"The type of an argument that may be {ALIASES[name]}."
        return
    if name == "pi":
        yield "The number, exactly, as a `Formula`."
        return
    if not inspect.isclass(value):
        yield f"`{name}{_signature(value)}`"
    elif name in CONSTRUCTED:
        yield f"`{name}{_signature(value.__init__)}`"
    if not value.__doc__ or value.__doc__.startswith(f"{name}("):
        raise ValueError(f"{name} has no docstring")
    yield inspect.cleandoc(value.__doc__)
    if is_dataclass(value):
        yield "Fields: " + ", ".join(f"`{f.name}`" for f in fields(value) if f.name[0] != "_")
    if inspect.isclass(value) and (members := "\n".join(_members(value))):
        yield members


def _members(cls: type) -> Iterator[str]:
    own = (base for base in cls.__mro__ if base.__module__.startswith(MODULES[0]))
    for name in dict.fromkeys(name for base in own for name in vars(base) if name[0] != "_"):
        member = None if name in INTERNAL else getattr(cls, name)
        if isinstance(member, property | cached_property):
            shown = name
        elif inspect.isfunction(member) or inspect.ismethod(member):
            shown = name + _signature(member)
        else:
            continue
        text = " ".join((inspect.getdoc(member) or "").split())
        yield f"- `{shown}`" + f": {text}" * bool(text)


def _signature(function: Any) -> str:
    parameters = inspect.signature(function).parameters.values()
    plain = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(plain))


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
