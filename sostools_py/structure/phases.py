"""The phases that leave a problem unchanged, and the scaling whose algebra makes use of them.

All is read exactly from the coefficients on monomials in z and conj(z). Each term of a target or
of an inequality must be invariant. An equality may be multiplied by a phase, so only the
differences of its terms' charges count. See `algebra/conjugates.py`.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy.sparse.csgraph import connected_components

from sostools_py.algebra import monomials as mono, names, terms
from sostools_py.algebra.conjugates import Conjugates, Leading
from sostools_py.algebra.lattices import Lattice, Vector
from sostools_py.algebra.names import IMAGINARY
from sostools_py.algebra.terms import Terms
from sostools_py.arrays import Array
from sostools_py.expressions import Polynomial
from sostools_py.expressions.relations import direction
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.structure.affine import UNCHANGED, AffineScaling, power_of_two
from sostools_py.structure.groups import Group
from sostools_py.structure.quotient import DETERMINED

FEW_EQUATIONS = 500  # with no more, any algebra is quick
MOST_MONOMIALS = 50_000  # whose orbits are counted; a lower degree stands in for a higher one
FAR_FEWER = 4  # a group's blocks are dense, so its equations cost more
RADIUS_BITS = 8  # of the scale of a circle's variable, so that its high powers stay near 1
NEGLIGIBLE = 1e-4  # beside its scale: a coordinate that has no phase to speak of
SAME_ORBIT = 1e-2  # a degenerate minimizer is found only to a root of the rounding error


def complex_variables(variables: Sequence[str]) -> tuple[str, ...]:
    """Those of which both parts are among these."""
    found = [names.complex_name(name) for name in variables if name[0] == names.REAL_PART]
    listed = set(variables) if found else set()
    return tuple(z for z in found if z and names.parts_of_complex(z)[1] in listed)


def circle_of(equality: Polynomial) -> tuple[str, Fraction] | None:
    """z and r, if it says that |z|^2 is a number r > 0."""
    own = equality.terms
    if own.monomials.shape != (3, 2) or own.monomials[0].any() or own.decisions.any():
        return None
    constant, first, second = own.exact().values
    is_round = first == second and (own.monomials[:, 0] == own.monomials[:, 1]).all()
    found = complex_variables(equality.variables) if is_round and constant * first < 0 else ()
    return (found[0], Fraction(-constant, first)) if found else None


def symmetry_of(
    targets: Sequence[Polynomial], regions: Sequence[SemialgebraicSet], variables: Sequence[str]
) -> Conjugates:
    """The algebra that knows what leaves all of these unchanged. It has no circles."""
    pairs = complex_variables(variables)
    parts = {part for z in pairs for part in names.parts_of_complex(z)}
    algebra = Conjugates(pairs, tuple(name for name in variables if name not in parts))
    fixed = [*targets]
    for region in regions:
        fixed += [*region.inequalities, *(p for m in region.matrices for p in m.entries())]
    rows = mono.stack([algebra.from_powers(p.terms).monomials for p in fixed])
    vectors, is_real = algebra.charges(rows), IMAGINARY not in rows
    for region in regions:
        equalities = [algebra.from_powers(h.terms) for h in region.equalities if h]
        has_unit = [(h.monomials == IMAGINARY).any(axis=1) for h in equalities]
        is_real &= all(one.all() or not one.any() for one in has_unit)
        for h in _complex_equations(equalities, algebra):
            vectors += _differences(algebra.charges(h.monomials))
    dimension = len(pairs) + len(algebra.signed)
    signs: list[Vector] = [{k: 2} for k in range(len(pairs), dimension)]
    lattice = Lattice.spanned_by(sorted([*signs, *vectors], key=len), dimension)
    return replace(algebra, lattice=lattice, is_real=is_real)


def _complex_equations(equalities: list[Terms], algebra: Conjugates) -> Iterator[Terms]:
    """Two in a row are taken as g + 1j h == 0, if terms cancel in that."""
    unit, waiting = terms.variable(IMAGINARY), equalities[::-1]
    while waiting:
        g = waiting.pop()
        if waiting:
            joined = terms.add([g, algebra.multiply(waiting[-1], unit)])
            if len(algebra.charges(joined.monomials)) < len(algebra.charges(g.monomials)):
                g, waiting = joined, waiting[:-1]
        yield g


def _differences(charges: list[Vector]) -> Iterator[Vector]:
    for one in charges[1:]:
        entries = ((k, one.get(k, 0) - charges[0].get(k, 0)) for k in {*one, *charges[0]})
        yield {column: entry for column, entry in entries if entry}


def in_conjugates(
    scaling: AffineScaling,
    targets: Sequence[Polynomial],
    regions: Sequence[SemialgebraicSet],
    variables: Sequence[str],
    uses_symmetry: bool = True,
) -> AffineScaling | None:
    """A scaling near this one, in the algebra `Conjugates`; None if that has nothing to offer.

    Each target is posed on its region. A variable is on a circle only if it is so for all of them.
    """
    if not (pairs := complex_variables(variables)):
        return None
    algebra = symmetry_of(targets, regions, variables) if uses_symmetry else Conjugates(pairs)
    circles = _common_circles(targets, regions, pairs)
    firsts = names.indices_of(names.parts_of_complex(z)[0] for z in pairs)
    if not circles and algebra.are_invariant(np.column_stack([firsts, firsts])).all():
        return None  # only signs are left, which powers use as well
    axes = dict(scaling.axes)
    is_fixed = algebra.are_invariant(names.indices_of(algebra.signed)[:, None])
    for name in np.array(algebra.signed)[~is_fixed].tolist():
        axes[name] = (Fraction(0), _reach(scaling, name))
    for z in pairs:
        parts = names.parts_of_complex(z)
        size = _root(circles[z]) if z in circles else max(_reach(scaling, v) for v in parts)
        axes |= dict.fromkeys(parts, (Fraction(0), size))
    scaled = [(z, r / axes[names.parts_of_complex(z)[0]][1] ** 2) for z, r in circles.items()]
    algebra = replace(algebra, circles=tuple(scaled))
    equalities = map(AffineScaling(axes).inward, _common_equalities(targets, regions))
    leading = (_leading(h, algebra) for h in equalities)
    return AffineScaling(axes, replace(algebra, leading=tuple(filter(None, leading))))


def _common_equalities(
    targets: Sequence[Polynomial], regions: Sequence[SemialgebraicSet]
) -> list[Polynomial]:
    posed = [region for target, region in zip(targets, regions, strict=True) if target.degree]
    others = [{direction(h)[0] for h in region.equalities} for region in posed[1:]]
    given = (h for region in posed[:1] for h in region.equalities if h.degree)
    return [h for h in given if all(direction(h)[0] in keys for keys in others)]


def _leading(equality: Polynomial, algebra: Conjugates) -> Leading | None:
    """Its last monomial by degree and by names, if the others determine it well."""
    own = algebra.from_powers(equality.terms)
    if not len(own.values):
        return None
    rows, place = mono.unique(mono.trim(np.where(own.monomials == IMAGINARY, 0, own.monomials)))
    sizes, last = np.bincount(place, abs(own.floats())), mono.name_order(rows)[-1]
    if rows.shape[1] < equality.degree or sizes[last] < DETERMINED * sizes.max():
        return None
    return Leading(tuple(map(names.name_of, rows[last].tolist())), frozenset(equality.variables))


def equation_share(scaling: AffineScaling | None, variables: Sequence[str], degree: int) -> float:
    """About how many equations an identity has in this scaling, beside those in powers."""
    if scaling is None or not isinstance(scaling.algebra, Conjugates):
        return 1.0
    return scaling.algebra.share(variables, degree)


def favours_powers(group: Group | None, scaling: AffineScaling, degree: int) -> bool:
    """Whether permutations, which act on powers alone, leave far fewer equations than phases do."""
    if group is None or not group.is_monomial:
        return False
    count, share = len(group.variables), equation_share(scaling, group.variables, degree)
    if mono.count_up_to(count, degree) < FEW_EQUATIONS / share:
        return False
    degree = max(d for d in range(degree + 1) if mono.count_up_to(count, d) <= MOST_MONOMIALS)
    rows = mono.graded(group.variables, degree)
    actions = (group.action(generator, rows, rows) for generator in group.generators)
    orbits = connected_components(sum(abs(one) for one in actions if one is not None))[0]
    return bool(FAR_FEWER * orbits < share * len(rows))


def representatives(
    points: Array, variables: Sequence[str], scales: Array, symmetry: Conjugates
) -> tuple[Array, Array] | None:
    """One point of each orbit, and its place among the points. None if no phase moves any.

    Each free phase makes the first coordinate that it turns real and positive.
    """
    assert symmetry.lattice is not None
    column, count = {name: k for k, name in enumerate(variables)}, len(symmetry.variables)
    pairs = (names.parts_of_complex(z) for z in symmetry.variables)
    first, second = np.array([[column[part] for part in pair] for pair in pairs]).T
    signed = [column[name] for name in symmetry.signed]
    values = np.column_stack([points[:, first] + 1j * points[:, second], points[:, signed]])
    sizes = np.append(np.maximum(scales[first], scales[second]), scales[signed])
    has_phase, normals = abs(values) > NEGLIGIBLE * sizes, symmetry.lattice.normals
    if not normals[has_phase.any(axis=0)].any():
        return None
    signatures = [abs(values) / sizes]
    for row in symmetry.lattice.rows:
        columns, entries = np.array(row, dtype=float).T
        own = columns.astype(int)
        signatures.append(
            np.exp(1j * np.angle(values[:, own]) @ entries) * has_phase[:, own].all(1)
        )
    table, kept = np.column_stack(signatures), list[int]()
    for k, signature in enumerate(table):
        if (abs(table[kept] - signature).max(axis=1) > SAME_ORBIT).all():
            kept.append(k)
    z = np.array([_in_gauge(values[k, :count], has_phase[k], normals[:count]) for k in kept])
    turned = points[kept]
    turned[:, first], turned[:, second] = z.real, z.imag
    return turned, np.array(kept)


def _in_gauge(z: Array, has_phase: Array, normals: Array) -> Array:
    for k in np.flatnonzero(has_phase[: len(z)]):
        if abs(normals[k]).max() > NEGLIGIBLE:
            turn = normals[:, (best := abs(normals[k]).argmax())] / normals[k, best]
            z = z * np.exp(-1j * np.angle(z[k]) * turn)
            z[k], normals = z[k].real, normals - np.outer(turn, normals[k])
    return z


def _common_circles(
    targets: Sequence[Polynomial], regions: Sequence[SemialgebraicSet], pairs: Sequence[str]
) -> dict[str, Fraction]:
    squares: dict[str | None, set[Fraction | None]] = {z: set() for z in pairs}
    for target, region in zip(targets, regions, strict=True):
        own = dict[str | None, Fraction](filter(None, map(circle_of, region.equalities)))
        for z in squares.keys() & map(names.complex_name, {*target.variables, *region.variables}):
            squares[z].add(own.get(z))
    return {z: r for z in pairs if len(squares[z]) == 1 for r in squares[z] if r}


def _reach(scaling: AffineScaling, name: str) -> Fraction:
    centre, scale = scaling.axes.get(name, UNCHANGED)
    return abs(centre) + scale


def _root(square: Fraction) -> Fraction:
    """Exactly if it is rational."""
    root = Fraction(math.isqrt(square.numerator), math.isqrt(square.denominator))
    if root**2 == square:
        return root
    grid = power_of_two(math.sqrt(square)) / 2**RADIUS_BITS
    return round(math.sqrt(square) / grid) * grid
