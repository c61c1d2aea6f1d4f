"""What is true of a new variable wherever the function that it stands for is defined."""

import math
from collections.abc import Sequence
from fractions import Fraction

from sostools_py.algebra import intervals
from sostools_py.algebra.intervals import Interval
from sostools_py.expressions import ONE, Atom, Atoms, Condition, Either, Polynomial
from sostools_py.expressions.derivation import Growth, Tangent, Taylor
from sostools_py.expressions.lifting import Multiple
from sostools_py.kernel.theorem import require


def facts(name: str, definitions: Atoms) -> list[Condition]:
    """For an algebraic function, they leave the variable no other value."""
    atom, t = definitions[name], Polynomial.variable(name)
    if atom.kind == "power":
        p, k = atom.arguments[0], atom.exponent.denominator
        return [t * p == 1] if atom.is_inverse else [t >= 0, *([t**k == p] if atom.is_root else [])]
    if atom.is_algebraic:
        choices, sign = choices_of(atom), -1 if atom.kind == "min" else 1
        gaps = [sign * (t - p) for p in choices]
        cases = (
            [
                t == p,
                *(sign * (p - q) > 0 for q in choices[:k]),
                *(sign * (p - q) >= 0 for q in choices[k + 1 :]),
            ]
            for k, p in enumerate(choices)
        )
        return [*(gap >= 0 for gap in gaps), Either.of(*cases)]
    if atom.kind in ("sin", "cos"):
        own = (
            k for k, a in definitions.items() if a.kind == "cos" and a.arguments == atom.arguments
        )
        partners = map(Polynomial.variable, own if atom.kind == "sin" else ())
        return [t >= -1, t <= 1, *(t**2 + c**2 == 1 for c in partners)]
    return {"exp": [t > 0], "tanh": [t > -1, t < 1], "acos": [t >= 0]}.get(atom.kind, [])


def choices_of(atom: Atom) -> tuple[Polynomial, ...]:
    return (atom.arguments[0], -atom.arguments[0]) if atom.kind == "abs" else atom.arguments


def global_bounds(name: str, atom: Atom) -> list[Condition]:
    """For a choice, that it is one of the values."""
    t, p = Polynomial.variable(name), (*atom.arguments, ONE)[0]
    if atom.kind in ("abs", "max", "min"):
        return [math.prod((t - q for q in choices_of(atom)), start=ONE) == 0]
    bounds = {
        "sin": lambda: [t**2 <= p**2],
        "cos": lambda: [2 * t >= 2 - p**2],
        "exp": lambda: [t >= 1 + p],
        "log": lambda: [t <= p - 1, p * t >= p - 1],
        "tanh": lambda: [t * p >= t**2],
        "atan": lambda: [t * p >= t**2],
        "asin": lambda: [t * p >= p**2],
    }
    return bounds.get(atom.kind, list)()


def require_within(inner: Interval, outer: Interval) -> None:
    require(outer[0] <= inner[0] and inner[1] <= outer[1], "an enclosure is too narrow")


def taylor_bounds(step: Taylor, atom: Atom, span: Interval) -> list[Condition]:
    """Lagrange's remainder, on the argument's span and the centre."""
    order, centre = len(step.coefficients), step.centre
    span = min(span[0], centre), max(span[1], centre)
    require(not atom.is_algebraic or atom.kind == "power", "the function is not smooth")
    require(
        order and order % 2 == 0 and intervals.is_finite((*span, *step.rest)), "no finite order"
    )
    require_within(intervals.coefficient(atom.kind, atom.exponent, order, span), step.rest)
    radius, error = max(centre - span[0], span[1] - centre), Fraction(0)
    for k, value in enumerate(step.coefficients):
        low, high = intervals.coefficient(atom.kind, atom.exponent, k, (centre, centre))
        error += max(high - value, value - low) * radius**k
    require(error <= step.error, "the coefficients are further off")
    d = atom.arguments[0] - centre
    rest = Polynomial.variable(step.name) - sum(c * d**k for k, c in enumerate(step.coefficients))
    return [
        rest + step.error >= step.rest[0] * d**order,
        rest - step.error <= step.rest[1] * d**order,
    ]


def tangent_bounds(step: Tangent, atom: Atom) -> list[Condition]:
    require(atom.kind == "log" and step.centre > 0, "this is no logarithm")
    require_within(intervals.image("log", atom.exponent, [(step.centre,) * 2]), step.span)
    t, p, (low, high) = Polynomial.variable(step.name), atom.arguments[0], step.span
    return [t <= high + p / step.centre - 1, p * t >= p * low + p - step.centre]


def growth_bounds(step: Growth, atom: Atom, span: Interval) -> list[Condition]:
    """For d >= 0, exp(d) is at least each of its Taylor polynomials.

    With r = p / centre, r^a is r^degree r^b. The last factor lies above its tangent at 1 if b > 1,
    and below it if 0 < b < 1.
    """
    centre, degree, (low, high) = step.centre, step.degree, step.span
    require(atom.kind in ("exp", "power") and not atom.is_inverse, "it has no such bounds")
    require(degree >= 0 and low >= 0 and intervals.is_finite(step.span), "a number is out of range")
    require_within(intervals.image(atom.kind, atom.exponent, [(centre, centre)]), step.span)
    t, p = Polynomial.variable(step.name), atom.arguments[0]
    if atom.kind == "power":
        require(centre > 0 and (rest := atom.exponent - degree) > 0, "there is no such tangent")
        tangent = (p / centre) ** degree * (1 + rest * (p / centre - 1))
        return [t >= low * tangent if rest > 1 else t <= high * tangent]

    def series(d: Polynomial) -> Polynomial:
        return Polynomial.sum(d**k / math.factorial(k) for k in range(degree + 1))

    require(span[0] >= centre or span[1] <= centre, "the argument may be on either side")
    rising = [t >= low * series(p - centre)] if span[0] >= centre else []
    return [*rising, *([t * series(centre - p) <= high] if span[1] <= centre else [])]


def expansion(atom: Atom, parts: Sequence[Multiple], definitions: Atoms) -> Polynomial:
    real, imaginary, total = ONE, 0 * ONE, 0 * ONE
    for part in parts:
        sine, cosine = definitions[part.sine], definitions[part.cosine]
        is_pair = (sine.kind, cosine.kind) == ("sin", "cos") and sine.arguments == cosine.arguments
        require(is_pair, "these are not the sine and cosine of one angle")
        total += sine.arguments[0] * part.times
        s, c = (
            Polynomial.variable(part.sine) * (1 if part.times > 0 else -1),
            Polynomial.variable(part.cosine),
        )
        for _ in range(abs(part.times)):
            real, imaginary = real * c - imaginary * s, real * s + imaginary * c
    require(atom.kind in ("sin", "cos") and total == atom.arguments[0], "the angles do not add up")
    return imaginary if atom.kind == "sin" else real
