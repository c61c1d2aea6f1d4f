"""Signs that were declared for variables, as with sympy's positive=True, as constraints."""

from collections import Counter
from collections.abc import Iterable

from sostools_py.algebra.names import DUMMY, PARAMETER, WHOLE
from sostools_py.errors import InputError
from sostools_py.expressions.constraints import Constraint, MatrixConstraint, Relation
from sostools_py.expressions.polynomials import Polynomial

RELATIONS: dict[str, tuple[int, Relation]] = {
    ">=": (1, ">="),
    "<=": (-1, ">="),
    ">": (1, ">"),
    "<": (-1, ">"),
    "==": (1, "=="),
    "!=": (1, "!="),
}


def refuse_parameters(polynomial: Polynomial, but: str = "") -> None:
    """They would pass for variables. `but` is the word in the facts of one program's own."""
    for name, word in polynomial.assumed:
        if word.startswith(PARAMETER) and word != but and name in polynomial.real_variables:
            raise InputError(
                f"{name} is a parameter of {'another' if but else 'a'} program, and has no value "
                f"here. Give it one with .subs({{{name!r}: ...}})"
            )


def assumed(
    parts: Iterable[Polynomial | Constraint | MatrixConstraint],
    closed: bool = False,
    integers: bool = False,
    parameters: str = "",
) -> list[Constraint]:
    """What is assumed of their variables. If `closed`, > becomes >= and != is left out.

    The signs are part of the statement. Closing them is a relaxation, from which no point passes.

    An integer variable is refused, unless the caller takes `integers`. So is a program's parameter,
    unless `parameters` is the word in its fact.
    """
    found: set[tuple[str, str]] = set()
    for part in parts:
        if isinstance(part, MatrixConstraint):
            entries = part.matrix.entries()
        else:
            entries = [part.polynomial if isinstance(part, Constraint) else part]
        for entry in entries:
            if entry.assumed:
                refuse_parameters(entry, but=parameters)
                found.update(fact for fact in entry.assumed if not fact[1].startswith(PARAMETER))
    if not found:
        return []
    dummies = {(name, word) for name, word in found if word.startswith(DUMMY)}
    for name, count in Counter(name for name, _ in dummies).most_common(1):
        if count > 1:
            raise InputError(f"two different sympy symbols are named {name}; rename one of them")
    sides = {(name, word[0]) for name, word in found - dummies if word[0] in "<>"}
    for name, count in Counter(name for name, _ in sides).most_common(1):
        if count > 1:
            raise InputError(
                f"two different sympy symbols are named {name}, with opposite signs; rename one"
            )
    listed = []
    for name, word in sorted(found - dummies):
        if word == WHOLE:
            if integers:
                continue
            raise InputError(
                f"the sympy symbol {name} is declared integer, which only minimize, maximize and "
                "prove support. Declare it real"
            )
        sign, relation = RELATIONS[word]
        if relation == ">" and (name, WHOLE) in found:
            listed.append(Constraint(sign * Polynomial.variable(name) - 1, ">="))
            continue
        if not (closed and relation == "!="):
            relation = ">=" if closed and relation == ">" else relation
            listed.append(Constraint(sign * Polynomial.variable(name), relation))
    return listed
