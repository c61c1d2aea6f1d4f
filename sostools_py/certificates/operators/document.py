"""A certificate about operators as a JSON document, of version 4. docs/formats.md describes it."""

from collections.abc import Iterator, Mapping
from typing import Any

from sostools_py.algebra import terms
from sostools_py.algebra.gaussian import ratio
from sostools_py.algebra.names import Letter
from sostools_py.algebra.presentation import POWERS_OF_I, Alphabet
from sostools_py.algebra.rewriting import Combination, add_to, order
from sostools_py.certificates import checker, operator_checker
from sostools_py.certificates.codec import encode_number
from sostools_py.certificates.derived import require_exact
from sostools_py.certificates.operators.content import OperatorContent
from sostools_py.certificates.operators.lemmas import lemmas_of
from sostools_py.errors import InputError
from sostools_py.expressions import Constraint, Polynomial
from sostools_py.expressions.operator_sets import OperatorSet
from sostools_py.expressions.operators import ExpectationConstraint


class Codec:
    """Words are written with their letters' names, as in "1j*A*X'"."""

    def __init__(self, alphabet: Alphabet) -> None:
        self.alphabet = alphabet
        self.names = {c: a.name + "'" * a.is_adjoint for a, c in alphabet.codes.items()}
        self._codes = {name: code for code, name in self.names.items()}
        if len(self._codes) < len(self.names):
            raise InputError("a Hermitian operator has the name of another one; rename it")

    @classmethod
    def of(cls, names: list[str]) -> "Codec":
        general = {name[:-1] for name in names if name.endswith("'")}
        stems = ((name.removesuffix("'"), name.endswith("'")) for name in names)
        return cls(Alphabet([Letter(stem, stem not in general, flag) for stem, flag in stems]))

    def word(self, word: str, *factors: str) -> str:
        return "*".join([*factors, *(self.names[code] for code in word)]) or "1"

    def combination(self, combination: Combination) -> dict[str, str]:
        return {
            self.word(word, *unit): encode_number(part)
            for word in sorted(combination, key=lambda word: (-len(word), order(word)))
            for unit, part in (((), combination[word].real), (("1j",), combination[word].imag))
            if part
        }

    def polynomial(self, polynomial: Polynomial) -> dict[str, str]:
        return self.combination(self.alphabet.combinations(polynomial.exact_terms)[0])

    def condition(self, constraint: Constraint) -> dict[str, Any]:
        return {
            "polynomial": self.polynomial(constraint.polynomial),
            "relation": constraint.relation,
            "expectation": isinstance(constraint, ExpectationConstraint),
        }

    def read(self, encoded: dict[str, str]) -> Polynomial:
        total: Combination = {}
        for text, number in encoded.items():
            factors, value = text.split("*"), ratio(checker.number(number), 1)
            word = "".join(self._codes.get(name, "") for name in factors)
            add_to(total, word, POWERS_OF_I[factors[0] == "1j"] * value)
        terms.check_degree(max(map(len, total), default=0))
        return Polynomial(terms.collect(self.alphabet.terms([(0, total)])))

    def read_condition(self, entry: dict[str, Any]) -> Constraint:
        kind = ExpectationConstraint if entry["expectation"] else Constraint
        return kind(self.read(entry["polynomial"]), entry["relation"])


def encode(
    certificate: OperatorContent, alphabet: Alphabet, longest: int, places: Mapping[int, int]
) -> dict[str, Any]:
    """`places` gives a factor's place among the constraints, by its identity."""
    require_exact(certificate)
    codec, claim, region = (
        Codec(alphabet),
        certificate.statement.claim,
        certificate.statement.region,
    )
    cone = [
        {
            "constraint": places[id(factors[0])] if factors else None,
            "squares": [{"weight": encode_number(w), "root": codec.polynomial(q)} for w, q in own],
        }
        for factors, own in certificate.cone
    ]
    means = [
        {"constraint": places[id(m)], "multiplier": encode_number(c.constant_term)}
        for m, c in certificate.ideal
    ]
    return {
        "format": checker.FORMAT,
        "version": operator_checker.VERSION,
        "letters": [*codec.names.values()],
        "claim": None if claim is None else codec.condition(claim),
        "constraints": [*map(codec.condition, region.constraints())],
        "proof": {"rules": [*_rules(region, codec, longest)], "cone": cone, "means": means},
    }


def _rules(region: OperatorSet, codec: Codec, longest: int) -> Iterator[dict[str, Any]]:
    """The relations are the first constraints, and rules are numbered on from the last."""
    relations = [codec.alphabet.combinations(h.exact_terms)[0] for h in region.relations]
    lemmas = lemmas_of(relations, codec.alphabet, longest)
    numbers = {old: new for new, old in enumerate(lemmas, len(region.polynomials()))}
    for word, value, uses in lemmas.values():
        listed = [
            {
                "source": numbers.get(use.source, use.source),
                "adjoint": use.is_adjoint,
                "left": codec.combination({use.left: use.value}),
                "right": codec.word(use.right),
            }
            for use in uses
        ]
        yield {"word": codec.word(word), "value": codec.combination(value), "sum": listed}
