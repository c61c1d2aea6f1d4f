"""Dynamics with functions, as rational ones that between them hold every trajectory.

A smooth function becomes its series about the equilibrium plus e times Lagrange's remainder, with
an uncertain parameter e in [-1, 1]. `abs`, `min` and `max` divide the states into pieces.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from sostools_py.algebra import intervals, names
from sostools_py.errors import InputError, TooLargeError, shortened
from sostools_py.expressions import Constraint, Polynomial
from sostools_py.expressions.atoms import CHOICES
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.expressions.values import Atom, Formula, formula, needed, parts_of
from sostools_py.kernel.definitions import choices_of
from sostools_py.kernel.scope import assume
from sostools_py.structure.enclosures import outward
from sostools_py.structure.ranges import with_box

MOST_PIECES = 64  # each is a condition of its own
ORDERS = {1: 8, 2: 8, 3: 6}  # of a series, by the number of states; with more of them, 4
ROUNDING = 1e-15  # of a series' coefficients where they are irrational


class Piece(NamedTuple):
    values: dict[str, Any]  # of the atoms so far: polynomials or quotients
    guard: tuple[Constraint, ...] = ()
    parameters: tuple[str, ...] = ()
    is_rounded: bool = False


def rational_pieces(
    entries: Sequence[Any], centre: Mapping[str, Fraction], region: SemialgebraicSet
) -> Iterator[tuple[list[Any], Piece]]:
    """They hold where the states are in the region."""
    atoms = {name: atom for entry in entries for name, atom in parts_of(entry)[1].items()}
    if all(atom.is_inverse for atom in atoms.values()):
        yield [*entries], Piece({})
        return
    taken = [*region.variables, *centre, *(v for entry in entries for v in entry.variables)]
    ends = with_box(assume(region)).box
    box = {v: tuple(Fraction(e) if math.isfinite(e) else e for e in own) for v, own in ends.items()}
    pieces = [Piece({})]
    for (name, atom), e in zip(
        atoms.items(), names.fresh_names("e", len(atoms), taken), strict=True
    ):
        box[e], shown = (Fraction(-1), Fraction(1)), formula(Polynomial.variable(name), atoms)
        if not formula(shown.polynomial, needed([shown.polynomial], atoms)).variables:
            value = Polynomial.constant(
                float(formula(shown.polynomial, needed([shown.polynomial], atoms)))
            )
            pieces = [
                p._replace(values=p.values | {name: value.to_exact()}, is_rounded=True)
                for p in pieces
            ]
        elif atom.is_inverse:
            pieces = [
                p._replace(values=p.values | {name: 1 / _put(atom.arguments[0], p)}) for p in pieces
            ]
        elif atom.kind in CHOICES:
            pieces = _few([new for piece in pieces for new in _chosen(name, atom, piece)])
        else:
            pieces = [_expanded(name, atom, piece, e, centre, box, shown) for piece in pieces]
    for piece in pieces:
        yield [_put(parts_of(entry)[0], piece) for entry in entries], piece


def smooth_pieces(entries: Sequence[Any]) -> Iterator[tuple[list[Any], tuple[Constraint, ...]]]:
    """The entries without `abs`, `min` and `max`, each time with the place where they apply."""
    pieces = [Piece({})]
    for name, atom in {k: a for entry in entries for k, a in parts_of(entry)[1].items()}.items():
        if atom.kind in CHOICES:
            pieces = _few([new for piece in pieces for new in _chosen(name, atom, piece)])
        else:
            values = (atom.of(*(_put(a, piece) for a in atom.arguments)) for piece in pieces)
            pieces = [
                p._replace(values=p.values | {name: v}) for p, v in zip(pieces, values, strict=True)
            ]
    for piece in pieces:
        yield [_put(parts_of(entry)[0], piece) for entry in entries], piece.guard


def _few(pieces: list[Piece]) -> list[Piece]:
    if len(pieces) > MOST_PIECES:
        raise TooLargeError(f"abs, min and max divide the dynamics into over {MOST_PIECES} pieces")
    return pieces


def _put(polynomial: Polynomial, piece: Piece) -> Any:
    return Formula(polynomial, {}).subs(
        {v: piece.values[v] for v in polynomial.variables if v in piece.values}
    )


def _chosen(name: str, atom: Atom, piece: Piece) -> Iterator[Piece]:
    values, sign = [_put(p, piece) for p in choices_of(atom)], -1 if atom.kind == "min" else 1
    for value in values:
        guard = [sign * (value - other) >= 0 for other in values if other is not value]
        if all(c.polynomial.degree or c.is_true for c in guard):
            own = (c for c in guard if c.polynomial.degree)
            yield piece._replace(values=piece.values | {name: value}, guard=(*piece.guard, *own))


def _expanded(
    name: str,
    atom: Atom,
    piece: Piece,
    e: str,
    centre: Mapping[str, Fraction],
    box: Mapping[str, Any],
    shown: Formula,
) -> Piece:
    argument = _put(atom.arguments[0], piece)
    if not isinstance(argument, Polynomial):
        raise InputError(f"in dynamics, {shortened(shown)} must be a function of a polynomial")
    place, span = (
        Fraction(argument.subs(centre).constant_term),
        intervals.span_of(argument.terms, box),
    )
    order = ORDERS.get(len(centre), 4) if argument.degree == 1 else 2 + 2 * (argument.degree < 3)
    rest = intervals.coefficient(
        atom.kind, atom.exponent, order, (min(span[0], place), max(span[1], place))
    )
    if not intervals.is_finite(rest):
        raise InputError(
            f"{shortened(shown)} needs a range on which it is smooth and its argument is bounded: "
            f"give {', '.join(argument.variables)} a lower and an upper bound"
        )
    known = [
        intervals.coefficient(atom.kind, atom.exponent, k, (place, place)) for k in range(order)
    ]
    (low, high), d, parameter = outward(rest), argument - place, Polynomial.variable(e)
    series = sum(
        (a if a == b else Fraction(repr(float(a)))) * d**k for k, (a, b) in enumerate(known)
    )
    return Piece(
        piece.values | {name: series + (low + high + (high - low) * parameter) / 2 * d**order},
        (*piece.guard, parameter**2 <= 1),
        (*piece.parameters, e),
        piece.is_rounded or any(a < b for a, b in known),
    )
