"""Every public name is on an API page, and every argument and field is explained."""

import inspect
import re
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name

import pytest

import sostools_py as sos

ROOT = Path(__file__).parents[1]
PAGES = sorted((ROOT / "docs" / "api").glob("*.md"))
LISTED = {
    name: getattr(sos, name) if name in sos.__all__ else resolve_name(f"sostools_py.{name}")
    for page in PAGES
    for name in re.findall(r"^\| `([\w.]+)` \| \S", page.read_text("utf-8"), re.MULTILINE)
}
# The site's filters say which members are internal.
HIDDEN = re.compile("|".join(re.findall(r'- "!(.*)"', (ROOT / "mkdocs.yml").read_text("utf-8"))))


def explained(thing, section):
    """The names that a section of its docstring explains."""
    found = re.search(rf"^{section}:\n((?: .*\n?)+)", inspect.getdoc(thing) or "", re.MULTILINE)
    return set(re.findall(r"^    \**(\w+): \S", found[1], re.MULTILINE)) if found else set()


def parameters(function):
    return set(inspect.signature(function).parameters) - {"self"}


def members(cls):
    own = (base for base in cls.__mro__ if base.__module__.startswith("sostools_py"))
    names = {name for base in own for name in vars(base)}
    return {n: getattr(cls, n, None) for n in names if n == "__call__" or not HIDDEN.search(n)}


@pytest.mark.parametrize(
    "module", [sos, sos.control, sos.plot, sos.compat], ids=lambda m: m.__name__
)
def test_every_public_name_is_listed(module):
    listed = set(map(id, LISTED.values()))
    public = {name: getattr(module, name) for name in module.__all__}
    assert not [n for n, v in public.items() if id(v) not in listed and not inspect.ismodule(v)]


def test_the_index_names_every_page():
    index = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert not [page.name for page in PAGES if f"(api/{page.name})" not in index]


@pytest.mark.parametrize("name", [n for n, value in LISTED.items() if inspect.isfunction(value)])
def test_function(name):
    assert inspect.getdoc(LISTED[name])
    assert explained(LISTED[name], "Args") == parameters(LISTED[name])


@pytest.mark.parametrize("name", [n for n, value in LISTED.items() if inspect.isclass(value)])
def test_class(name):
    cls = LISTED[name]
    assert cls.__doc__ and not cls.__doc__.startswith(f"{cls.__name__}(")
    if is_dataclass(cls):
        named = {f.name for f in fields(cls) if f.name[0] != "_"}
        is_derived = any(cls.__base__ is other for other in LISTED.values())
        inherited = explained(cls.__base__, "Attributes") if is_derived else ()
        assert named - {*inherited} <= explained(cls, "Attributes") <= named
    if issubclass(cls, Enum):
        assert explained(cls, "Attributes") == set(cls.__members__)
    if arguments := explained(cls, "Args"):
        assert arguments == parameters(cls)
    for key, member in members(cls).items():
        is_method = inspect.isfunction(member) or inspect.ismethod(member)
        if is_method or isinstance(member, property | cached_property):
            assert inspect.getdoc(member), key
        if is_method:
            assert explained(member, "Args") == parameters(member), key
