"""The certificates about operators that users see: one that was found, and one from a file."""

import copy
import os
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from sostools_py.algebra import words
from sostools_py.algebra.names import IMAGINARY
from sostools_py.algebra.numbers import Number
from sostools_py.arrays import Array
from sostools_py.certificates import checker, operator_checker
from sostools_py.certificates.certificate import Certificate
from sostools_py.certificates.content import ConeTerm, MatrixTerm
from sostools_py.certificates.document import to_json
from sostools_py.certificates.gram_certificate import GramCertificate
from sostools_py.certificates.gram_identity import GramIdentity, GramTerm
from sostools_py.certificates.operators import display, document
from sostools_py.certificates.operators.content import OperatorContent, OperatorStatement
from sostools_py.errors import TooLargeError
from sostools_py.expressions import ONE, Constraint, Polynomial
from sostools_py.expressions.identity import OperatorIdentity
from sostools_py.expressions.operator_sets import OperatorSet
from sostools_py.kernel.operators import presentation_for
from sostools_py.kernel.theorem import Theorem
from sostools_py.runtime.files import write_atomically


class OperatorCertificate(OperatorContent, Certificate):
    """A `Certificate` that reads `target == sum(w * q* g q) + sum(c * m)`, by the relations.

    `cone` lists the (w, q) for each g, which is 1 or an inequality. `ideal` lists the (m, c), where
    m has the expectation 0 and c is a number. The `multiplier` is 1.
    """

    @property
    def matrix_cone(self) -> list[MatrixTerm]:
        return []

    def to_latex(self) -> str:
        return display.to_latex(self)

    def __str__(self) -> str:
        return display.to_text(self)

    def __repr__(self) -> str:
        kind = "exact" if self.is_exact else "numerical"
        return f"<Certificate, {kind}: {display.headline(self)}>"


class HermitianCertificate(OperatorCertificate, GramCertificate):
    """One that also has its Gram matrices. `found` solves `posed`, and `check` proves the claim."""

    def __init__(
        self,
        claim: Constraint | None,
        posed: OperatorIdentity,
        found: GramIdentity,
        check: Callable[[], Theorem] | None,
    ) -> None:
        statement: Any = OperatorStatement(claim, posed.operators)
        GramCertificate.__init__(self, statement, found, check)
        self._posed = posed

    @property
    def degree(self) -> int:
        """Before any word is rewritten."""
        found = self._identity
        squares = (
            2 * words.are_letters(term.basis).sum(axis=1).max()
            + sum(g.degree for g in term.factors)
            for term in found.terms
        )
        return int(max([self.target.degree, *squares, *(m.degree for m, _ in found.ideal)]))

    def to_document(self) -> dict[str, Any]:
        posed, region = self._posed, self._posed.operators
        signed, count = posed.region.inequalities, len(region.inequalities)
        listed = (*signed[:count], *posed.region.equalities, *signed[count:])
        places = {id(p): k for k, p in enumerate(listed, len(region.relations))}
        return document.encode(
            self, presentation_for(region, posed).alphabet, posed.longest, places
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """The checker rewrites in its own order, which matters if the rules were cut off."""
        try:
            operator_checker.check(saved := self.to_document())
        except checker.Rejected as error:
            raise TooLargeError(
                f"the relations have too many consequences for a certificate file: {error}"
            ) from None
        write_atomically(path, to_json(saved))

    def _square(self, term: GramTerm, weight: Number, row: Array) -> tuple[Number, Polynomial]:
        """A factor 1j of the whole root is dropped."""
        weight, root = super()._square(term, weight, row)
        if not (rows := root.terms.monomials).size or not (rows == IMAGINARY).any(axis=1).all():
            return weight, root
        return weight, Polynomial(
            words.collect(root.terms._replace(monomials=rows * (rows != IMAGINARY)))
        )

    def _classes(self, term: GramTerm) -> Array | None:
        """Each entry stands alone, since its product with an inequality depends on its order."""
        i, j = np.indices(term.gram.shape)
        return len(term.gram) * np.minimum(i, j) + np.maximum(i, j)


class SavedOperatorCertificate(OperatorCertificate):
    """Raises checker.Rejected unless the document proves its statement."""

    is_exact, multiplier = True, ONE

    def __init__(self, saved: dict[str, Any]) -> None:
        operator_checker.check(saved)
        self._document, proof, codec = saved, saved["proof"], document.Codec.of(saved["letters"])
        given = [*map(codec.read_condition, saved["constraints"])]
        claim = None if saved["claim"] is None else codec.read_condition(saved["claim"])
        self.statement = OperatorStatement(claim, OperatorSet.of(given))
        self.target = -ONE if claim is None else claim.polynomial
        if claim is not None and claim.relation == "==" and proof["cone"]:
            self.target = -self.target.adjoint() * self.target
        self._cone: list[ConeTerm] = [
            (
                () if term["constraint"] is None else (given[term["constraint"]].polynomial.real,),
                [
                    (Fraction(checker.number(s["weight"])), codec.read(s["root"]))
                    for s in term["squares"]
                ],
            )
            for term in proof["cone"]
        ]
        self._ideal = [
            (given[term["constraint"]].polynomial.real, codec.read({"1": term["multiplier"]}))
            for term in proof["means"]
        ]

    @property
    def cone(self) -> list[ConeTerm]:
        return self._cone

    @property
    def ideal(self) -> list[tuple[Polynomial, Polynomial]]:
        return self._ideal

    @property
    def degree(self) -> int:
        squares = (sum(g.degree for g in gs) + 2 * q.degree for gs, qs in self.cone for _, q in qs)
        return max([self.target.degree, *squares, *(m.degree for m, _ in self.ideal)])

    @property
    def error(self) -> float:
        return 0.0

    def to_document(self) -> dict[str, Any]:
        return copy.deepcopy(self._document)
