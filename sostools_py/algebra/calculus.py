"""Differentiation, substitution and integration of term arrays."""

from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from sostools_py.algebra import monomials as mono, numbers, packed
from sostools_py.algebra.numbers import Number
from sostools_py.algebra.terms import Terms, add, collect, constant, multiply, weigh
from sostools_py.arrays import Array

HORNER_DEGREE = 32  # up to which a substitution multiplies by one factor at a time


def differentiate(terms: Terms, variable: int) -> Terms:
    matches = terms.monomials == variable
    present = matches.any(axis=1)
    if not present.any():
        return constant(0)
    terms, matches = terms.take(present), matches[present]
    terms.monomials[np.arange(len(matches)), matches.argmax(axis=1)] = 0
    lowered = terms._replace(monomials=mono.tidy(terms.monomials))
    return collect(weigh(lowered, matches.sum(axis=1).astype(object)))


def partials(terms: Terms) -> dict[int, Terms]:
    """The derivative by each variable that occurs. Each is taken of the terms that hold it."""
    factors = terms.monomials
    is_first = factors != 0
    is_first[:, 1:] &= factors[:, 1:] != factors[:, :-1]
    rows, variables = is_first.nonzero()[0], factors[is_first]
    order, starts_run = mono.runs(variables)
    starts = starts_run.nonzero()[0]
    holding = zip(variables[order[starts]].tolist(), np.split(rows[order], starts)[1:], strict=True)
    return {variable: differentiate(terms.take(own), variable) for variable, own in holding}


def antiderivative(terms: Terms, variable: int) -> Terms:
    """The one that vanishes where the variable does."""
    powers = (terms.monomials == variable).sum(axis=1)
    weights, denominator = numbers.pack(
        Fraction(1, k + 1) for k in range(powers.max(initial=0) + 1)
    )
    factor = np.full((len(powers), 1), variable, dtype=np.int32)
    raised = terms._replace(monomials=mono.multiply(terms.monomials, factor))
    return collect(weigh(raised, weights[powers], denominator))


def integrate(terms: Terms, variable: int, low: Fraction, high: Fraction) -> Terms:
    matches = terms.monomials == variable
    powers = matches.sum(axis=1)
    integrals = [
        (high ** (k + 1) - low ** (k + 1)) / (k + 1) for k in range(powers.max(initial=0) + 1)
    ]
    weights, denominator = numbers.pack(integrals)
    rest = terms._replace(monomials=mono.tidy(np.where(matches, 0, terms.monomials)))
    return collect(weigh(rest, weights[powers], denominator))


def substitute(terms: Terms, replacements: Mapping[int, Terms]) -> Terms:
    """Replace variables simultaneously. Replacements that meet must not both have decisions."""
    present = set(np.unique(terms.monomials).tolist())
    replacements = {v: new for v, new in replacements.items() if v in present}
    if not replacements:
        return terms
    if any(new.monomials.shape[1] > 1 for new in replacements.values()) or any(
        len(new.values) > 2 or new.decisions.any() for new in replacements.values()
    ):
        return _substitute_by_horner(terms, replacements)
    if terms.monomials.shape[1] > 2 * HORNER_DEGREE and terms.is_exact:
        is_shift = any(len(new.values) == 2 for new in replacements.values())
        if is_shift and all(new.is_exact for new in replacements.values()):
            return _substitute_by_horner(terms, replacements)
    return _substitute_binomials(terms, replacements)


def _substitute_by_horner(terms: Terms, replacements: Mapping[int, Terms]) -> Terms:
    """Split off the largest replaced variable of each term, and recurse on its cofactors."""
    leading = np.where(np.isin(terms.monomials, list(replacements)), terms.monomials, 0)
    leading = leading.max(axis=1, initial=0)
    parts = [terms.take(leading == 0)]
    for variable in np.unique(leading[leading > 0]).tolist():
        group = terms.take(leading == variable)
        matches = group.monomials == variable
        powers = matches.sum(axis=1)
        group = group._replace(monomials=mono.tidy(np.where(matches, 0, group.monomials)))
        cofactors = {
            power: _substitute_by_horner(group.take(powers == power), replacements)
            for power in np.unique(powers).tolist()
        }
        parts.append(_power_sum(cofactors, [replacements[variable]]))
    return add(parts)


def _power_sum(cofactors: Mapping[int, Terms], squares: list[Terms]) -> Terms:
    """The sum of cofactors[k] * r^k. `squares` holds r, r^2, r^4, ..., and grows as needed.

    A high degree is halved (Estrin's scheme), which takes few long products where Horner's takes
    many. Floats are left to Horner's, since only exact products are quick when they are long.
    """
    top = max(cofactors, default=0)
    if top > HORNER_DEGREE and squares[0].is_exact and cofactors[top].is_exact:
        level = top.bit_length() - 1
        while len(squares) <= level:
            squares.append(multiply(squares[-1], squares[-1]))
        low = {k: own for k, own in cofactors.items() if k < 2**level}
        high = {k - 2**level: own for k, own in cofactors.items() if k >= 2**level}
        return add([_power_sum(low, squares), multiply(_power_sum(high, squares), squares[level])])
    value = cofactors.get(top, constant(0))
    for power in reversed(range(top)):
        value = multiply(value, squares[0])
        if power in cofactors:
            value = add([value, cofactors[power]])
    return value


def _substitute_binomials(terms: Terms, replacements: Mapping[int, Terms]) -> Terms:
    """Numbers, renamings, scalings and shifts: expand one column of factors at a time.

    The first `width` columns hold the factors still to be replaced, and the others the result.
    """
    present = np.unique(terms.monomials)
    size = len(present)
    new_factor = np.column_stack([present, 0 * present])
    listed: list[Number] = [1, 0] * size
    for place, variable in enumerate(present.tolist()):
        if (new := replacements.get(variable)) is not None:
            listed[2 * place : 2 * place + 2] = [*new.numbers(), 0, 0][:2]
            new_factor[place, : len(new.values)] = new.monomials.sum(axis=1)
    weights, denominator = numbers.pack(listed)
    weights = weights.reshape(size, 2)
    if not weights[:, 1].any():  # each factor has one image, so all columns can go at once
        places = np.searchsorted(present, terms.monomials)
        own = weights[:, 0]
        whole = packed.products(own, places) if own.dtype.hasobject else own[places].prod(axis=1)
        scaled = weigh(terms, whole, denominator ** places.shape[1])
        return collect(scaled._replace(monomials=mono.tidy(new_factor[places, 0])))
    for width in range(terms.monomials.shape[1], 0, -1):
        old = np.searchsorted(present, terms.monomials[:, width - 1])
        row, branch = np.nonzero((weights != 0)[old])
        terms = weigh(terms.take(row), weights[old[row], branch], denominator)
        terms.monomials[:, width - 1] = new_factor[old[row], branch]
        terms.monomials[:, width - 1 :] = mono.tidy(terms.monomials[:, width - 1 :])
        if len(row) > len(old):
            terms = _collect_keeping_width(terms)
    return collect(terms)


def _collect_keeping_width(terms: Terms) -> Terms:
    collected = collect(terms)
    return collected._replace(monomials=mono.stack([terms.monomials[:0], collected.monomials]))


def assign_decisions(terms: Terms, values: Array, denominator: int = 1) -> Terms:
    """Give decision k the value values[k] / denominator, where values[0] is the denominator."""
    weighted = weigh(terms, values[terms.decisions], denominator)
    return collect(weighted._replace(decisions=np.zeros_like(terms.decisions)))
