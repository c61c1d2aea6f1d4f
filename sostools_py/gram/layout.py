"""The layout of a conic problem: all of it that does not depend on the coefficients.

It follows from the supports of the targets and the weights, and is compiled once for them. So are
the bases and equations of one identity, which serve all constraints of the same form.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.terms import Terms
from sostools_py.arrays import Array
from sostools_py.certificates.factors import Factors
from sostools_py.expressions import Polynomial
from sostools_py.expressions.identity import Identity
from sostools_py.gram.assembly import Assembled, Pattern, assemble
from sostools_py.gram.bases import Bases, Quotients, choose_bases, quotient_bases, whole_bases
from sostools_py.runtime.memo import key_of, recall
from sostools_py.runtime.work import Work
from sostools_py.sdp.cone import Cone
from sostools_py.structure.groups import Group

# For each multiplier, what it is multiplied by: one polynomial, or the entries of a matrix.
Weights = list[tuple[Polynomial, ...]]


class Place(NamedTuple):
    """One identity's bases and rows, and where they begin in the conic problem."""

    bases: Bases
    monomials: Monomials
    first_row: int
    first_block: int
    first_free: int


class Entries(NamedTuple):
    """A sparse matrix in coordinate form; the values are floats or rationals."""

    rows: Array
    columns: Array
    values: Array


class System(NamedTuple):
    """C v + B u = b for all identities."""

    cone: Entries
    free: Entries
    rhs: Array


@dataclass(frozen=True, eq=False)
class Layout:
    places: list[Place]
    cone: Cone
    row_count: int
    free_count: int
    gram: Pattern
    ideal: Pattern
    target_rows: Array  # of the terms of all the targets
    target_decisions: Array
    factors: list[Fraction]

    def filled(self, weights: Array, targets: Array) -> System:
        """From all the coefficients, in floats or in rationals. Decisions move to the left side."""
        gram, ideal, is_known = self.gram, self.ideal, self.target_decisions == 0
        table = weights[:, None]
        if len(self.factors) > 1:
            above, below = np.array([f.as_integer_ratio() for f in self.factors], dtype=object).T
            table = (
                table * above / below
                if table.dtype == object
                else table * (above / below).astype(float)
            )
        rhs = np.zeros(self.row_count, dtype=targets.dtype)
        rhs[self.target_rows[is_known]] = targets[is_known]
        free = Entries(
            np.concatenate([ideal.rows, self.target_rows[~is_known]]),
            np.concatenate([ideal.columns, self.target_decisions[~is_known] - 1]),
            np.concatenate([table[ideal.sources, ideal.factors], -targets[~is_known]]),
        )
        cone = Entries(gram.rows, gram.columns, table[gram.sources, gram.factors])
        return System(cone, free, rhs)


def weights_of(identity: Identity, factors: Factors) -> Weights:
    """Exactly, in the scaled variables."""
    return [
        (factors.product(slot.factors, True),)
        if slot.matrix is None
        else tuple(factors.one(entry, True) for entry in slot.matrix.flat)
        for slot in identity.squares
    ] + [(factors.one(slot.generator, True),) for slot in identity.ideal]


class _Form:
    """An identity, with a key for all that its bases and equations depend on but its target."""

    def __init__(
        self,
        identity: Identity,
        weights: Weights,
        factors: Factors,
        group: Group | None,
        is_whole: bool,
    ) -> None:
        self._identity, self._factors, self._group = identity, factors, group
        self._is_whole, region = is_whole, identity.region
        self.weights = [[p.terms.monomials for p in own] for own in weights]
        self._quotients: Quotients = {} if is_whole else quotient_bases(identity, factors, group)
        given = [factors.one(p, True).terms.monomials for p in region.polynomials()]
        self.key: Hashable = (
            (factors.algebra, is_whole, group and group.is_monomial),
            (identity.vector, identity.sparsity, len(region.inequalities), len(region.equalities)),
            *(
                (slot.variables, slot.half_degree, bool(slot.factors), slot.matrix is None)
                for slot in identity.squares
            ),
            *((slot.variables, slot.degree) for slot in identity.ideal),
            key_of([self.weights, given, [*self._quotients.items()]]),
        )

    def equations(self, target: Monomials, work: Work) -> tuple[Bases, Assembled]:
        key = _Form, self.key, key_of(target)
        return recall(key, partial(self._assembled, target, work))

    def _assembled(self, target: Monomials, work: Work) -> tuple[Bases, Assembled]:
        identity, factors = self._identity, self._factors
        if self._is_whole:
            bases = whole_bases(identity, target)
        else:
            bases = choose_bases(identity, target, self._quotients, factors, self._group, work)
        return bases, assemble(
            bases.grams, bases.ideal, target, self.weights, factors.algebra, work
        )


def layout_of(
    identities: Sequence[Identity],
    targets: Sequence[Terms],
    weights: Sequence[Weights],
    decision_count: int,
    factors: Factors,
    group: Group | None,
    is_whole: bool,
    work: Work,
) -> Layout:
    forms = [
        _Form(identity, own, factors.of(identity), group, is_whole)
        for identity, own in zip(identities, weights, strict=True)
    ]
    supports = key_of([(target.monomials, target.decisions) for target in targets])
    key = Layout, decision_count, supports, *(form.key for form in forms)
    return recall(key, partial(_joined, forms, targets, decision_count, work))


def _joined(forms: list[_Form], targets: Sequence[Terms], free: int, work: Work) -> Layout:
    none = np.zeros(0, dtype=np.int32)
    places, patterns, target_rows = [], list[Array](), [none]
    gram, ideal = list[Pattern](), list[Pattern]()
    rows = classes = sources = 0
    factors: dict[Fraction, int] = {}
    for form, target in zip(forms, targets, strict=True):
        support, place = mono.unique(target.monomials)
        bases, own = form.equations(support, work)
        places.append(Place(bases, own.monomials, rows, len(patterns), free))
        numbers = [factors.setdefault(factor, len(factors)) for factor in own.factors]
        gram.append(_moved(own.cone, rows, classes, sources, numbers))
        ideal.append(_moved(own.ideal, rows, free, sources, numbers))
        target_rows.append(rows + own.target_rows[place])
        patterns += own.classes
        rows += len(own.monomials)
        classes += sum(int(pattern.max()) + 1 for pattern in own.classes)
        sources += sum(len(weight) for weights in form.weights for weight in weights)
        free += sum(len(block.basis) for block in bases.ideal)
    return Layout(
        places,
        Cone.of(patterns),
        rows,
        free,
        Pattern.joined(gram),
        Pattern.joined(ideal),
        np.concatenate(target_rows),
        np.concatenate([none, *(target.decisions for target in targets)]),
        [*factors],
    )


def _moved(pattern: Pattern, rows: int, columns: int, sources: int, factors: list[int]) -> Pattern:
    numbers = np.array(factors, dtype=np.min_scalar_type(-max(factors) - 1))
    return Pattern(
        pattern.rows + rows,
        pattern.columns + columns,
        pattern.sources + sources,
        numbers[pattern.factors],
    )
