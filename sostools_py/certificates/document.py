"""A certificate as the JSON document that the checker reads. docs/formats.md describes it."""

from __future__ import annotations

import json
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from sostools_py.algebra import Polynomial, printing
from sostools_py.algebra.constraints import Constraint, MatrixConstraint
from sostools_py.algebra.numbers import Number, as_fraction
from sostools_py.certificates import checker
from sostools_py.errors import InputError

if TYPE_CHECKING:
    from sostools_py.certificates.certificate import Certificate


def encode(certificate: Certificate) -> dict[str, Any]:
    if not certificate.is_exact:
        raise InputError(
            "this certificate is numerical, and only exact ones can be saved: ask for exact=True"
        )
    statement = certificate.statement
    constraints = [_condition(c) for c in statement.region.constraints()]
    usable = constraints + ([] if statement.negation is None else [_condition(statement.negation)])
    places = {json.dumps(entry): k for k, entry in enumerate(usable)}
    encoded: dict[int, Any] = {}

    def place(polynomial: Polynomial, *relations: str) -> int:
        """The constraint's index; -1, which the checker rejects, if it is not one of them."""
        if id(polynomial) not in encoded:
            encoded[id(polynomial)] = _polynomial(polynomial)
        terms = encoded[id(polynomial)]
        keys = (json.dumps({"polynomial": terms, "relation": r}) for r in relations)
        return next((places[key] for key in keys if key in places), -1)

    cone = [
        {
            "factors": [place(g, ">", ">=") for g in factors],
            "squares": [{"weight": _number(w), "root": _polynomial(q)} for w, q in squares],
        }
        for factors, squares in certificate.cone
    ]
    matrix_cone = [
        {
            "constraint": places.get(json.dumps(_condition(MatrixConstraint(matrix))), -1),
            "squares": [{"weight": _number(w), "root": [*map(_polynomial, q)]} for w, q in squares],
        }
        for matrix, squares in certificate.matrix_cone
    ]
    ideal = [
        {"constraint": place(h, "=="), "multiplier": _polynomial(t)} for h, t in certificate.ideal
    ]
    return {
        "format": checker.FORMAT,
        "version": checker.VERSION,
        "claim": None if statement.claim is None else _condition(statement.claim),
        "constraints": constraints,
        "proof": {
            "by_contradiction": statement.negation is not None,
            "denominator": _polynomial(statement.denominator),
            "monoid": [place(p, ">", "!=") for p in statement.monoid],
            "cone": cone,
            "matrix_cone": matrix_cone,
            "ideal": ideal,
        },
    }


def to_json(document: dict[str, Any]) -> str:
    return json.dumps(document, indent=1, ensure_ascii=False) + "\n"


def _number(value: Number) -> str:
    exact = value if isinstance(value, Fraction) else as_fraction(value)
    top = printing.integer_text(exact.numerator)
    return top if exact.denominator == 1 else f"{top}/{printing.integer_text(exact.denominator)}"


def _polynomial(polynomial: Polynomial) -> dict[str, str]:
    return {
        "*".join(name if k == 1 else f"{name}^{k}" for name, k in powers) or "1": _number(value)
        for value, powers in printing.listed(polynomial.terms, None)
    }


def _condition(constraint: Constraint | MatrixConstraint) -> dict[str, Any]:
    if isinstance(constraint, Constraint):
        return {"polynomial": _polynomial(constraint.polynomial), "relation": constraint.relation}
    return {"matrix": [[*map(_polynomial, row)] for row in constraint.matrix], "relation": "psd"}
