"""Users' names as Coq identifiers. Ours hold a prime and theirs never do, so none collide."""

import re
from collections.abc import Iterable

from sostools_py.algebra.names import REAL_PART, complex_name
from sostools_py.proving.coq.library import ENTRIES

KEYWORDS = """_ as at by cofix dependent discriminated else end exists exists2 fix for forall
fun if IF in lazymatch let match mod multimatch return then until using where with Axiom
CoFixpoint Definition Eval Fixpoint Hypothesis Inline Parameter Prop SProp Set Theorem Type
Variable"""
# What statements and scripts take from the standard library, which a variable would hide.
GLOBALS = """R Z IZR False PI sqrt Rabs Rmax Rmin sin cos exp ln tanh eq_refl conj or_introl
or_intror ltac nil cons statement defined"""
RESERVED = frozenset([*KEYWORDS.split(), *GLOBALS.split(), *ENTRIES])
FOREIGN = re.compile("[^A-Za-z0-9_Α-ΡΣ-Ωα-ω]")  # Coq's table of letters is not Python's


def identifiers(names: Iterable[str]) -> dict[str, str]:
    """A name that Coq allows is kept, and each other one gets a similar one that is free."""
    listed = [*dict.fromkeys(names)]
    found = {name: name for name in listed if _spelled(name) == name and name not in RESERVED}
    taken = {*RESERVED, *found}
    for name in listed:
        if name not in found:
            new = _spelled(name)
            while new in taken:
                new += "_"
            found[name] = new
            taken.add(new)
    return {name: found[name] for name in listed}


def _spelled(name: str) -> str:
    if whole := complex_name(name):
        name = f"{'Re' if name[0] == REAL_PART else 'Im'}_{whole}"
    text = FOREIGN.sub(lambda c: "_" if c[0].isascii() else f"u{ord(c[0]):04x}", name)
    return text if text[:1].isalpha() else "v" + text


def commented(name: str) -> str:
    """Without anything that opens or closes a comment, or a string in one."""
    return "".join(c if c.isprintable() and c not in '()*"' else f"<{ord(c):x}>" for c in name)
