"""A set with equations z^k = c, in a form that shows the circles on which those variables lie.

For a real c other than 0, z^k = c implies |z|^2 = r with r^k = c^2. If k is even and w = z^(k/2),
it says that w^2 = c. On that circle |w|^2 = |c|, so it holds just where w is real, for c > 0, or
imaginary, for c < 0. So z^4 = 1 is two quadratic equations.
"""

from dataclasses import replace
from fractions import Fraction

from flint import fmpz

from sostools_py.algebra import names
from sostools_py.expressions import Polynomial
from sostools_py.expressions.relations import direction
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.door import rule
from sostools_py.kernel.scope import are_among, is_within
from sostools_py.kernel.theorem import (
    AllMinimizers,
    Empty,
    LowerBound,
    OnlyMinimizer,
    Theorem,
    proved,
    require,
)


def on_circles(region: SemialgebraicSet) -> SemialgebraicSet:
    """The same set. It is the same object if no equation is of that kind, with a rational r."""
    dropped, added = list[Polynomial](), list[Polynomial]()
    for h in region.equalities:
        name = names.complex_name(h.variables[0]) if len(h.variables) == 2 else None
        if name is None or set(h.variables) != set(parts := names.parts_of_complex(name)):
            continue
        (x, y), k, exact = map(Polynomial.variable, parts), h.degree, h.to_exact()
        if not (lead := Fraction(exact.coefficient(x**k))):
            continue
        z, c = x + 1j * y, -Fraction(exact.constant_term) / lead
        is_power = c != 0 and (exact / lead - (z**k).real + c).is_zero
        if not (is_power and are_among([(z**k).imag], region.equalities)):
            continue
        r = Fraction(*(int(fmpz(n).root(k)) for n in (c * c).as_integer_ratio()))
        if r**k != c * c:
            continue
        circle, w = x**2 + y**2 - r, z ** (k // 2)
        if k % 2:
            added.append(circle)
            continue
        line = w.imag if c > 0 else w.real
        # Their sum and difference, where each of those is in one variable.
        added += [circle + line, circle - line] if k == 4 and c < 0 else [circle, line]
        dropped += [h, (z**k).imag]
    if not added:
        return region
    keys = {direction(h)[0] for h in dropped}
    kept = (h for h in region.equalities if direction(h)[0] not in keys)
    return replace(region, equalities=(*added, *kept))


@rule
def off_circles(theorem: Theorem, region: SemialgebraicSet) -> Theorem:
    """What is proved for `on_circles(region)`, stated for the region."""
    is_bound = isinstance(theorem, LowerBound | Empty)
    require(is_bound or isinstance(theorem, AllMinimizers | OnlyMinimizer), "this is no minimum")
    own, other = on_circles(region), vars(theorem)["region"]
    require(isinstance(other, SemialgebraicSet), "the theorem is about formulas")
    is_fit = is_within(own, other) and (is_bound or is_within(other, own))
    require(is_fit, "the theorem is about another set")
    return proved(type(theorem), **vars(theorem) | {"region": region})
