"""New decisions on the Chebyshev basis, against the conversion of every term."""

from fractions import Fraction

import pytest

import sostools_py as sos
from sostools_py.algebra.chebyshev import Chebyshev
from sostools_py.certificates.factors import Factors
from sostools_py.gram.reparametrization import reparametrize
from sostools_py.structure.affine import AffineScaling


@pytest.mark.parametrize("min_degree", [0, 2])
@pytest.mark.parametrize("centre", [0, Fraction(1, 3)])
def test_a_multiple_of_an_unknown_is_what_converting_it_would_give(min_degree, centre):
    x, y = sos.variables("x y")
    program = sos.Program()
    p, q = (program.polynomial([x, y], 5, min_degree=least) for least in (min_degree, 0))
    t = program.scalar()
    targets = [x - 3 * p / 7 + t * y, p + x * q, p.diff(x) - q, p + p.subs({x: 0}), x * y]
    targets = [target.to_exact() for target in targets]
    axes = {"x": (Fraction(centre), Fraction(2)), "y": (Fraction(0), Fraction(1))}
    factors = Factors(AffineScaling(axes, Chebyshev(("x", "y"))))
    new = reparametrize(targets, int(t.terms.decisions.max()), factors)
    assert len(new.whole) == 1 + (min_degree == 0)
    for target in targets:
        assert not new.inward(target, factors) - new.applied(factors.inward(target))
