"""A certificate read back from its document."""

import copy
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from sostools_py.algebra import numbers
from sostools_py.certificates import checker
from sostools_py.certificates.certificate import Certificate
from sostools_py.certificates.codec import decode_condition, decode_polynomial
from sostools_py.certificates.content import ConeTerm, MatrixTerm, Statement
from sostools_py.certificates.derived import Composite
from sostools_py.certificates.operator_checker import is_about_operators
from sostools_py.certificates.operators.certificate import SavedOperatorCertificate
from sostools_py.expressions import Polynomial, array_of
from sostools_py.expressions.semialgebraic import SemialgebraicSet


class SavedCertificate(Certificate):
    """Raises checker.Rejected unless the document proves its statement."""

    is_exact = True

    def __init__(self, document: dict[str, Any]) -> None:
        checker.check(document)
        proof = document["proof"]
        constraints = [decode_condition(entry) for entry in document["constraints"]]
        claim = None if document["claim"] is None else decode_condition(document["claim"])
        negation = claim.negated() if claim is not None and proof["by_contradiction"] else None
        usable = [*constraints, negation]
        monoid = [usable[index] for index in proof["monoid"]]
        self.statement = Statement(
            claim,
            SemialgebraicSet.of(constraints),
            decode_polynomial(proof["denominator"]),
            tuple(c.polynomial for c in monoid),
            negation,
        )
        is_direct = claim is not None and negation is None
        self.target = (
            claim.polynomial if claim is not None and is_direct else Polynomial.constant(-1)
        )
        self.multiplier = self.statement.denominator
        for constraint in monoid:
            self.multiplier *= constraint.polynomial ** (1 if constraint.relation == ">" else 2)
        self._cone = [
            (
                tuple(usable[index].polynomial for index in term["factors"]),
                [
                    (_weight(square), decode_polynomial(square["root"]))
                    for square in term["squares"]
                ],
            )
            for term in proof["cone"]
        ]
        self._matrix_cone = [
            (
                usable[term["constraint"]].matrix,
                [
                    (_weight(s), array_of([*map(decode_polynomial, s["root"])]))
                    for s in term["squares"]
                ],
            )
            for term in proof["matrix_cone"]
        ]
        self._ideal = [
            (usable[term["constraint"]].polynomial, decode_polynomial(term["multiplier"]))
            for term in proof["ideal"]
        ]

    @property
    def cone(self) -> list[ConeTerm]:
        return self._cone

    @property
    def matrix_cone(self) -> list[MatrixTerm]:
        return self._matrix_cone

    @property
    def ideal(self) -> list[tuple[Polynomial, Polynomial]]:
        return self._ideal

    @property
    def degree(self) -> int:
        return max(
            0,
            self.multiplier.degree + self.target.degree,
            *(sum(g.degree for g in gs) + 2 * q.degree for gs, qs in self.cone for _, q in qs),
            *(g.degree + 2 * q.degree for g, qs in self.matrix_cone for _, q in qs),
            *(h.degree + t.degree for h, t in self.ideal),
        )

    @property
    def error(self) -> float:
        return 0.0


def _weight(square: dict[str, Any]) -> numbers.Number:
    return Fraction(checker.number(square["weight"]))


class SavedComposite(Composite):
    """The same for a document about formulas, or with a tree."""

    is_exact = True

    def __init__(self, document: dict[str, Any]) -> None:
        self.headline = checker.check(document).partition("\nwith")[0]
        self._document, is_tree = document, "tree" in document
        listed = [] if is_tree else document["definitions"]
        self.definitions = {d["name"]: checker.Definition(d).text for d in listed}
        proofs = [document["tree"]] if is_tree else document["proofs"]
        self.parts = [saved_certificate(part) for own in proofs for part in _cited(own)]
        self._take_last()

    def to_document(self) -> dict[str, Any]:
        return copy.deepcopy(self._document)


def _cited(proof: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    for step in proof:
        if step["step"] == "cite":
            yield step["certificate"]
        elif step["step"] == "cases":
            yield from (part for own in step["proofs"] for part in _cited(own))


def saved_certificate(document: Any) -> Certificate:
    if is_about_operators(document):
        return SavedOperatorCertificate(document)
    versions = checker.FORMULA_VERSION, checker.TREE_VERSION, checker.EXTENDED_VERSION
    is_composite = isinstance(document, dict) and document.get("version") in versions
    return SavedComposite(document) if is_composite else SavedCertificate(document)
