"""A certificate as the JSON document that the checker reads. docs/formats.md describes it."""

import json
from typing import Any

from sostools_py.certificates import checker
from sostools_py.certificates.codec import encode_condition, encode_number, encode_polynomial
from sostools_py.certificates.content import Content
from sostools_py.errors import InputError
from sostools_py.expressions import MatrixConstraint, Polynomial


def encode(certificate: Content) -> dict[str, Any]:
    if not certificate.is_exact:
        raise InputError(
            "this certificate is numerical, and only exact ones can be saved: ask for exact=True"
        )
    statement = certificate.statement
    constraints = [encode_condition(c) for c in statement.region.constraints()]
    usable = constraints + (
        [] if statement.negation is None else [encode_condition(statement.negation)]
    )
    places = {json.dumps(entry): k for k, entry in enumerate(usable)}
    encoded: dict[int, Any] = {}

    def place(polynomial: Polynomial, *relations: str) -> int:
        """The constraint's index; -1, which the checker rejects, if it is not one of them."""
        if id(polynomial) not in encoded:
            encoded[id(polynomial)] = encode_polynomial(polynomial)
        terms = encoded[id(polynomial)]
        keys = (json.dumps({"polynomial": terms, "relation": r}) for r in relations)
        return next((places[key] for key in keys if key in places), -1)

    cone = [
        {
            "factors": [place(g, ">", ">=") for g in factors],
            "squares": [
                {"weight": encode_number(w), "root": encode_polynomial(q)} for w, q in squares
            ],
        }
        for factors, squares in certificate.cone
    ]
    matrix_cone = [
        {
            "constraint": places.get(json.dumps(encode_condition(MatrixConstraint(matrix))), -1),
            "squares": [
                {"weight": encode_number(w), "root": [*map(encode_polynomial, q)]}
                for w, q in squares
            ],
        }
        for matrix, squares in certificate.matrix_cone
    ]
    ideal = [
        {"constraint": place(h, "=="), "multiplier": encode_polynomial(t)}
        for h, t in certificate.ideal
    ]
    return {
        "format": checker.FORMAT,
        "version": checker.VERSION,
        "claim": None if statement.claim is None else encode_condition(statement.claim),
        "constraints": constraints,
        "proof": {
            "by_contradiction": statement.negation is not None,
            "denominator": encode_polynomial(statement.denominator),
            "monoid": [place(p, ">", "!=") for p in statement.monoid],
            "cone": cone,
            "matrix_cone": matrix_cone,
            "ideal": ideal,
        },
    }


def to_json(document: dict[str, Any]) -> str:
    """A tree's many numbers do not get a line each."""
    indent = None if document["version"] in (checker.TREE_VERSION, checker.EXTENDED_VERSION) else 1
    return json.dumps(document, indent=indent, ensure_ascii=False) + "\n"
