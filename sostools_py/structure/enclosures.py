"""Polynomial enclosures of functions, as steps that the kernel will accept."""

import math
from collections.abc import Iterator
from fractions import Fraction

from sostools_py.algebra import intervals
from sostools_py.algebra.intervals import EXACT_AT, Interval
from sostools_py.expressions.derivation import Growth, Limit, Step, Tangent, Taylor
from sostools_py.kernel.contexts import Context

DIGITS = 15  # of the ends and coefficients: as many as a float can tell apart
FINE_DIGITS = 24  # as many as the padding leaves
WIDTH_DIGITS = 9  # of a span's width, below which its ends are rounded off
PADDING = Fraction(1, 10**25)  # lets a checker with other arithmetic agree
WIDEST_RATIO = 4  # of the ends of a span, above which a series of log or of a power is useless
FARTHEST = 10**6  # beyond, a relaxation in doubles no longer sees a function's bounded part


def rounded(value: Fraction, step: Fraction, up: bool) -> Fraction:
    return -(-value // step) * step if up else value // step * step


def _step(size: Fraction, digits: int) -> Fraction:
    bits = size.numerator.bit_length() - size.denominator.bit_length()
    return Fraction(10) ** (math.floor(bits * math.log10(2)) - digits)


def outward(span: Interval, is_exact: bool = False) -> Interval:
    """Short decimals. An end that `is_exact` and already short stays as it is."""
    width = span[1] - span[0] if intervals.is_finite(span) else Fraction(0)
    ends = []
    for end, sign in zip(span, (-1, 1), strict=True):
        if isinstance(end, Fraction) and not (is_exact and end.denominator < 10**6):
            size = abs(end) if is_exact else max(abs(end), PADDING)
            step = min(
                max(_step(size, DIGITS), _step(width, WIDTH_DIGITS) * bool(width)), _step(size, 3)
            )
            end = rounded(end + sign * PADDING * size * (not is_exact), step, sign > 0)
        ends.append(end)
    return ends[0], ends[1]


def middle(span: Interval) -> Fraction:
    step = _step(span[1] - span[0], 2)
    return rounded((span[0] + span[1] + step) / 2, step, False)


def limit(context: Context, name: str) -> Limit:
    atom = context.definitions[name]
    span = intervals.image(atom.kind, atom.exponent, [*map(context.known.span, atom.arguments)])
    low, high = outward(span, atom.is_algebraic and not atom.is_root)
    # An end that is exactly 0 gives the function a sign, which counts beside an unbounded factor.
    if span[0] == 0 or (span[0] > 0 and atom.kind == "power"):
        low = max(low, Fraction(0))
    return Limit(name, (low, Fraction(0) if span[1] == 0 else high))


def fine_limit(context: Context, name: str) -> Limit:
    """With more digits than a relaxation could use, for interval arithmetic alone."""
    atom = context.definitions[name]
    span = intervals.image(atom.kind, atom.exponent, [*map(context.known.span, atom.arguments)])
    low, high = (
        rounded(end + sign * PADDING * abs(end), _step(abs(end), FINE_DIGITS), sign > 0)
        if isinstance(end, Fraction)
        else end
        for end, sign in zip(span, (-1, 1), strict=True)
    )
    return Limit(name, (low, high))


def exact_centre(context: Context, name: str) -> Fraction | None:
    """The place where the function's series is rational, if its argument can be there."""
    atom = context.definitions[name]
    if not atom.arguments or atom.kind not in EXACT_AT or atom.kind == "acos":
        return None
    centre, (low, high) = Fraction(EXACT_AT[atom.kind][0]), context.known.span(atom.arguments[0])
    return centre if low <= centre <= high else None


def growth(context: Context, name: str, degree: int) -> Iterator[Step]:
    """For an argument on a half-line: bounds that can outweigh polynomials of this degree."""
    atom = context.definitions[name]
    low, high = outward(context.known.span(p := atom.arguments[0]), is_exact=True)
    centre = high if low == -math.inf else low if atom.kind == "exp" else max(low, Fraction(1))
    if atom.kind not in ("exp", "log", "power") or isinstance(centre, float) or not p.degree:
        return
    value = outward(intervals.image(atom.kind, atom.exponent, [(centre, centre)]))
    if not intervals.is_finite(value) or context.known.is_crossed:
        return
    span = max(value[0], Fraction(0)), value[1]
    if atom.kind == "log":
        yield Tangent(name, centre, value)
    elif atom.kind == "exp":
        needed = -(-(degree - (low == -math.inf)) // p.degree)
        yield Growth(name, centre, max(1, needed), span)
    else:
        whole = math.floor(atom.exponent)
        yield from (Growth(name, centre, k, span) for k in range(max(0, whole - 1), whole + 1))


def beyond(span: Interval) -> Fraction | None:
    """Where to cut a finite part off a line or a half-line; None if it lies too far out."""
    low, high = span
    if low < 0 < high:
        return Fraction(0)
    sign, end = (1, low) if high == math.inf else (-1, -high)
    return Fraction(sign * max(1, math.ceil(WIDEST_RATIO * end))) if end < FARTHEST else None


def series(
    context: Context, name: str, order: int, centre: Fraction | None = None
) -> Iterator[Step]:
    """About the middle of the argument's span by default. Nothing where a pole is near."""
    atom = context.definitions[name]
    span = low, high = context.known.span(atom.arguments[0])
    if not (intervals.is_finite(span) and low < high) or context.known.is_crossed:
        return
    is_chosen = centre is not None
    if centre is None:
        centre = middle(span)
    if atom.kind in ("log", "power") and high > WIDEST_RATIO * low:
        for place in (centre, high) if atom.kind == "log" and centre > 0 else ():
            value = intervals.image("log", atom.exponent, [(place, place)])
            yield Tangent(name, place, outward(value, place == 1))
        if not is_chosen:
            return
    is_steep = high - low > (WIDEST_RATIO - 1) * (1 - max(-low, high))  # seen from 1 or -1
    if atom.kind in ("asin", "acos") and is_steep and not is_chosen:
        return
    rest = intervals.coefficient(atom.kind, atom.exponent, order, span)
    radius, coefficients, error = max(centre - low, high - centre), [], Fraction(0)
    is_exact = atom.kind in EXACT_AT and centre == EXACT_AT[atom.kind][0]
    for k in range(order if intervals.is_finite(rest) else 0):
        own = intervals.coefficient(atom.kind, atom.exponent, k, (centre, centre))
        short = own if is_exact else outward(own)
        coefficients.append(short[0])
        error += (short[1] - short[0]) * radius**k
    if coefficients:
        error = rounded(error, _step(error, 1), True) if error else error
        yield Taylor(name, centre, tuple(coefficients), outward(rest), error)
