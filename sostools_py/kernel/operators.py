"""Bounds on the expectation of a polynomial in operators (Navascues, Pironio and Acin).

    target == sum(Q[i, j] b_i* g b_j) + sum(c * m) + residual

holds modulo the relations, and up to terms whose expectation is imaginary. Each Q is real and PSD,
the b are words with or without a factor 1j, each g is 1 or an inequality, and each m has the
expectation 0. For an inequality between expectations the b are numbers. So in every state the
target's expectation is at least the residual's. As for real variables, a term of the residual is
absorbed by a definite Q; or else it is bounded by the norms of its letters.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, Literal, NamedTuple

import numpy as np

from sostools_py.algebra import monomials as mono, names, terms, words
from sostools_py.algebra.matrices import congruent, nearest_floats
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.names import Letter
from sostools_py.algebra.presentation import Presentation, presentation_of
from sostools_py.algebra.stacks import integers
from sostools_py.algebra.terms import Terms
from sostools_py.arrays import Array
from sostools_py.expressions import Constraint
from sostools_py.expressions.identity import OperatorIdentity
from sostools_py.expressions.operator_sets import OperatorSet
from sostools_py.expressions.operators import ExpectationConstraint
from sostools_py.kernel import definite
from sostools_py.kernel.door import Integers, IntegersOrDoubles, Operator, Words, rule
from sostools_py.kernel.expansion import Form, stacks_of
from sostools_py.kernel.identities import absorbed, require_gram
from sostools_py.kernel.norms import letter_norms
from sostools_py.kernel.theorem import Theorem, proved, require


class OperatorBound(Theorem):
    """For all operators and states in `region`, the expectation of `objective` is >= `bound`.

    That of its Hermitian part, that is.
    """

    region: OperatorSet
    objective: Operator
    bound: Fraction


class NoOperators(Theorem):
    """No operators and state lie in `region`."""

    region: OperatorSet


class OperatorClaim(Theorem):
    """`claim` holds of all operators in `region`; one about an expectation, in each state there."""

    region: OperatorSet
    claim: Constraint


class HermitianSquares(NamedTuple):
    """sum(Q[i, j] b_i* g b_j), where Q is as in `Squares`.

    g is 1, or has the number `weight` among the inequalities, followed by those of expectations.
    """

    basis: Words
    gram: IntegersOrDoubles
    denominator: int = 1
    weight: int | None = None
    span: Integers | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (words.to_portable(self.basis), *self[1:])


def _restored(basis: tuple[Array, list[Any]], *others: Any) -> HermitianSquares:
    return HermitianSquares(words.from_portable(*basis), *others)


class OperatorEvidence(NamedTuple):
    """The first three choose the `Presentation`, in whose letters the bases are."""

    letters: Sequence[Letter]
    longest: int
    centres: bool
    squares: Sequence[HermitianSquares] = ()
    multiples: Sequence[tuple[int, Fraction]] = ()  # the number of an m, with its c


@rule
def operator_bound(
    region: OperatorSet, objective: Operator, level: Fraction, evidence: OperatorEvidence
) -> OperatorBound:
    """The evidence is for the objective less the level."""
    target = terms.add([objective.terms, terms.constant(-level)])
    bound = level + floor_of(region, target, evidence)
    return proved(OperatorBound, region=region, objective=objective, bound=bound)


@rule
def no_operators(region: OperatorSet, evidence: OperatorEvidence) -> NoOperators:
    """The evidence is for the target -1."""
    require(floor_of(region, terms.constant(-1), evidence) > -1, "-1 is not shown to be larger")
    return proved(NoOperators, region=region)


@rule
def operator_claim(
    region: OperatorSet,
    polynomial: Operator,
    kind: Literal[">=", "==", "expectation >="],
    evidence: OperatorEvidence,
) -> OperatorClaim:
    """The evidence is for p; or for p == 0, unless the relations rewrite p to 0, for -p* p."""
    p, algebra = polynomial.terms, presentation_for(region, evidence)
    is_mean = kind == "expectation >="
    require(is_mean or not region.has_means, "an expectation holds in one state only")
    if kind == "==":
        p = words.multiply(words.adjoint(_negated(p)), p) if len(algebra.normal(p).values) else p
    else:
        require(is_hermitian(p, algebra), "the polynomial is not shown to be Hermitian")
    require(floor_of(region, p, evidence) >= 0, "a residual is not absorbed")
    claim = ExpectationConstraint(polynomial, ">=") if is_mean else Constraint(polynomial, kind)  # type: ignore[arg-type]
    return proved(OperatorClaim, region=region, claim=claim)


def is_hermitian(polynomial: Terms, algebra: Presentation) -> bool:
    """Whatever the decisions are."""
    skew = terms.add([polynomial, _negated(words.adjoint(polynomial))])
    return not len(algebra.normal(skew).values)


def _negated(polynomial: Terms) -> Terms:
    return polynomial._replace(values=-polynomial.values)


def presentation_for(
    region: OperatorSet, evidence: OperatorEvidence | OperatorIdentity
) -> Presentation:
    require(len(set(evidence.letters)) == len(evidence.letters), "a letter is repeated")
    relations = [h.exact_terms for h in region.relations]
    return presentation_of(evidence.letters, relations, evidence.longest, evidence.centres)


def symmetrized(polynomial: Terms) -> Terms:
    """(p + p*) / 2."""
    doubled = terms.add([polynomial, words.adjoint(polynomial)])
    return terms.reduced(doubled._replace(denominator=2 * doubled.denominator))


def floor_of(
    region: OperatorSet, target: Terms, evidence: OperatorEvidence, uses_norms: bool = True
) -> Fraction:
    """A number that the target's expectation is not below.

    Without norms, the target less that number equals such a sum exactly.
    """
    algebra = presentation_for(region, evidence)
    weights = [symmetrized(g.exact_terms) for g in region.inequalities + region.nonnegative_means]
    for place, multiple in evidence.multiples:
        require(place >= 0, "an expectation is not given")
        mean = region.zero_means[place].exact_terms
        target = terms.add([target, words.multiply(mean, terms.constant(-multiple))])
    parts, forms, absorbing = [algebra.real_part(algebra.normal(target))], [], []
    for term in evidence.squares:
        require_gram(term.basis, term.gram, term.denominator, term.span)
        weight = terms.constant(1)
        if term.weight is not None:
            is_scalar = not words.letters_of(term.basis)
            require(term.weight >= 0, "an inequality is not given")
            require(term.weight < len(region.inequalities) or is_scalar, "a mean has no square")
            weight = algebra.normal(weights[term.weight])
        expanded, unit_entries = _expanded(algebra, term, weight)
        parts.append(_negated(expanded))
        is_plain = term.weight is None and term.span is None
        forms.append(Form(term.basis, 0, 1, None, len(term.gram), is_plain))
        absorbing.append(unit_entries)
    residual = terms.add(parts)

    starts = np.cumsum([0, *(len(form.basis) ** 2 for form in forms)])
    row_of_entry = np.full(starts[-1], -1)
    for start, (entries, monomials) in zip(starts, absorbing, strict=False):
        row_of_entry[start + entries] = mono.find(residual.monomials, monomials)
    sizes = definite.above(abs(nearest_floats(residual.values, residual.denominator)), 1)
    is_constant = ~residual.monomials.any(axis=1)
    is_harmful = ~(is_constant & (residual.values > 0))
    stacks = stacks_of(forms, starts, row_of_entry)
    is_kept = ~absorbed(residual.decisions, sizes, is_harmful, evidence.squares, stacks)
    floor = Fraction(residual.values[is_kept & is_constant].sum(), residual.denominator)
    if (is_left := is_kept & ~is_constant).any():
        require(uses_norms, "a residual is not absorbed")
        floor -= _by_norms(residual.monomials[is_left], sizes[is_left], algebra, region)
    return floor


def _expanded(
    algebra: Presentation, term: HermitianSquares, weight: Terms
) -> tuple[Terms, tuple[Array, Monomials]]:
    """Also the flat places in Q of the upper entries that multiply just +-1 times a word."""
    size, count = len(term.basis), len(weight.values)
    gram, unit = integers(term.gram)
    gram = gram if term.span is None else congruent(term.span, gram)
    i, j = (index.repeat(count) for index in np.triu_indices(size))
    k = np.arange(len(i)) % max(count, 1)
    found = algebra.sandwiched(term.basis[i], weight.monomials[k], term.basis[j])
    product = found.decisions
    is_unit = (np.bincount(product)[product] == 1) & (abs(found.values) == found.denominator)
    factors = (gram[i, j] * np.where(i == j, 1, 2) * weight.values[k])[product]
    total = terms.weigh(found, factors, unit * term.denominator * weight.denominator)
    places = (size * i + j)[product[is_unit]]
    return total._replace(decisions=0 * product), (places, found.monomials[is_unit])


def _by_norms(
    rows: Monomials, sizes: Array, algebra: Presentation, region: OperatorSet
) -> Fraction:
    """The most that terms of these sizes can take away."""
    inequalities = [algebra.inward(symmetrized(g.exact_terms))[0] for g in region.inequalities]
    norms = letter_norms(algebra.alphabet, algebra.relations, inequalities)
    table = np.ones(max(names.indices_of(norms).max(initial=0), rows.max()) + 1)
    table[names.indices_of(norms)] = np.maximum([*norms.values()], 2.0**-4)
    require(rows.shape[1] < 250 or table.min() >= 1, "the degree is too high")  # could underflow
    with np.errstate(over="ignore"):
        total = definite.above(sizes @ table[rows].prod(axis=1), len(sizes) + 2 * rows.shape[1])
    require(total < math.inf, "the residual is not absorbed, and an operator has no known norm")
    return Fraction(total)
