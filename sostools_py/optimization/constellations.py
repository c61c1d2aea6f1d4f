"""Variables with z^k = c, as in the detection of symbols: their minimum is sought on circles.

The two real equations of z^4 = 1 give no range to a variable, and a weak relaxation of order 2.
With |z|^2 = 1 the same set is bounded and quadratic.
"""

from collections.abc import Callable
from dataclasses import replace

from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.theorem import AllMinimizers
from sostools_py.kernel.unity import off_circles, on_circles
from sostools_py.optimization.results import Optimum


def minimum_on_circles(
    region: SemialgebraicSet, minimum: Callable[[SemialgebraicSet], Optimum]
) -> Optimum:
    """Its theorems are about the region as it is given."""
    if (circles := on_circles(region)) is region:
        return minimum(region)
    found = minimum(circles)
    if found.witness is not None:
        return minimum(region)
    listed = found._complete
    return replace(
        found,
        theorem=found.theorem and off_circles(found.theorem, region),
        _complete=off_circles(listed, region) if isinstance(listed, AllMinimizers) else None,
    )
