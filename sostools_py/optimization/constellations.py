"""Variables with z^k = c, as in the detection of symbols: their minimum is sought on circles.

The two real equations of z^4 = 1 give no range to a variable, and a weak relaxation of order 2.
With |z|^2 = 1 the same set is bounded and quadratic.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.theorem import Refused, Theorem
from sostools_py.kernel.unity import off_circles, on_circles
from sostools_py.optimization.results import Optimum


def minimum_on_circles(
    region: SemialgebraicSet, minimum: Callable[[SemialgebraicSet], Optimum]
) -> Optimum:
    """Its theorems are about the region as it is given."""
    if (circles := on_circles(region)) is region:
        return minimum(region)
    found = minimum(circles)
    with suppress(Refused):  # as for a curve without a bound, which is then sought again
        theorem, listed = found.theorem and off_circles(found.theorem, region), found._complete
        complete = (
            partial(_asked, listed, region) if callable(listed) else _restated(listed, region)
        )
        return replace(found, theorem=theorem, _complete=complete)
    return minimum(region)


def _asked(question: Callable[[], Theorem | None], region: SemialgebraicSet) -> Theorem | None:
    return _restated(question(), region)


def _restated(theorem: Theorem | None, region: SemialgebraicSet) -> Theorem | None:
    with suppress(Refused):
        return theorem and off_circles(theorem, region)
    return None
