"""A certificate about formulas: what each new variable stands for, and steps between identities."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

from sostools_py.certificates import checker
from sostools_py.certificates.certificate import Certificate
from sostools_py.certificates.codec import encode_condition, encode_number, encode_polynomial
from sostools_py.certificates.content import ConeTerm, Content, MatrixTerm, Statement
from sostools_py.certificates.orbits import likeness
from sostools_py.errors import InputError, shortened
from sostools_py.expressions import ONE, Polynomial, derivation as steps
from sostools_py.expressions.derivation import Derivation, Step
from sostools_py.expressions.lifting import FALSE, Lifted, Multiple
from sostools_py.expressions.printing import for_notebook
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.theorem import Refused, Theorem

SHOWN_PARTS = 6  # in a notebook


class Composite(Certificate):
    """`definitions` says what each new variable stands for, and `parts` are the identities.

    `target`, `cone` and the like are those of the last part; with none, those of 0 >= 0.
    """

    definitions: dict[str, str]
    parts: list[Certificate]
    headline: str

    def _take_last(self) -> None:
        last, zero = self.parts[-1] if self.parts else None, 0 * ONE
        self.statement = last.statement if last else Statement(zero >= 0, SemialgebraicSet())
        self.target, self.multiplier = (last.target, last.multiplier) if last else (zero, ONE)

    @property
    def cone(self) -> list[ConeTerm]:
        return self.parts[-1].cone if self.parts else []

    @property
    def matrix_cone(self) -> list[MatrixTerm]:
        return self.parts[-1].matrix_cone if self.parts else []

    @property
    def ideal(self) -> list[tuple[Polynomial, Polynomial]]:
        return self.parts[-1].ideal if self.parts else []

    @property
    def degree(self) -> int:
        return max((part.degree for part in self.parts), default=0)

    @property
    def error(self) -> float:
        return max((part.error for part in self.parts), default=0.0)

    def to_latex(self) -> str:
        return r" \\ ".join(part.to_latex() for part in self.parts)

    def __str__(self) -> str:
        named = ", ".join(f"{name} = {text}" for name, text in self.definitions.items())
        alike: dict[Any, list[Certificate]] = defaultdict(list)
        for part in self.parts:
            claim, region = part.statement.claim, part.statement.region
            is_plain = len(self.parts) > 1 and not (region.matrices or isinstance(part, Composite))
            alike[likeness(claim, region.constraints()) if is_plain else id(part)].append(part)
        likewise = "\nand likewise in {} more, with the variables renamed"
        texts = (
            str(one) + likewise.format(len(rest)) * bool(rest) for one, *rest in alike.values()
        )
        reasons = "\n".join(texts) or "interval arithmetic shows it"
        reasons = "since, case by case:\n" * (len(self.parts) > 1 and not named) + reasons
        return f"{self.headline},\n" + f"for with {named}:\n" * bool(named) + reasons

    def __repr__(self) -> str:
        kind = "exact" if self.is_exact else "numerical"
        return f"<Certificate, {kind}: {shortened(self.headline, 130)}>"

    def _repr_latex_(self) -> str | None:
        parts = [part._repr_latex_() for part in self.parts[: SHOWN_PARTS + 1]]
        if not parts or len(parts) > SHOWN_PARTS or None in parts or self.definitions:
            return None
        return for_notebook("case by case", (str(part).strip("$") for part in parts))


class DerivedCertificate(Composite):
    """`check` has the kernel follow the derivations again."""

    def __init__(
        self, statement: Lifted, proofs: Sequence[Derivation], check: Callable[[], Theorem]
    ) -> None:
        self._lifted, self.proofs, self._check = statement, proofs, check
        cited: list[Any] = [cite.certificate for proof in proofs for cite in _citations(proof)]
        self.parts = [part for part in cited if part is not None]
        self.is_exact = all(part is not None and part.is_exact for part in cited)
        self._take_last()

    @cached_property
    def definitions(self) -> dict[str, str]:  # type: ignore[override]
        return {v: self._lifted.shown(Polynomial.variable(v)) for v in self._lifted.definitions}

    @cached_property
    def headline(self) -> str:  # type: ignore[override]
        own = self._lifted
        region = ", ".join(
            [*map(own.shown, own.stated), *(f"{v} is whole" for v in sorted(own.integers))]
        )
        if own.claims[-1] is FALSE:
            return f"no real point satisfies {region}"
        return own.shown(own.claims[-1]) + (f" wherever {region}" if region else " everywhere")

    def verify(self) -> bool:
        if self.is_exact:
            return super().verify()
        try:
            return all(part.verify() for part in self.parts) and bool(self._check())
        except Refused:
            return False

    def to_document(self) -> dict[str, Any]:
        require_exact(self)
        definitions = [
            {
                "name": name,
                "function": atom.kind,
                "exponent": _encoded(atom.exponent),
                "arguments": _encoded(atom.arguments),
            }
            for name, atom in self._lifted.definitions.items()
        ]
        body = {
            "definitions": definitions,
            "constraints": [*map(encode_condition, self._lifted.given)],
            "claims": [*map(encode_condition, self._lifted.claims)],
            "proofs": _encoded(self.proofs),
        }
        # The oldest version that can hold it, so that older checkers read all that they can.
        integers = sorted(self._lifted.integers)
        if checker.is_extended(body):
            head = {"version": checker.EXTENDED_VERSION, "integers": integers}
        elif integers or any(isinstance(part, Composite) for part in self.parts):
            head = {"version": checker.TREE_VERSION, "integers": integers}
        else:
            head = {"version": checker.FORMULA_VERSION}
        return {"format": checker.FORMAT, **head, **body}


def require_exact(certificate: Content) -> None:
    if not certificate.is_exact:
        raise InputError(
            "this certificate is numerical, and only exact ones can be saved: ask for exact=True"
        )


def _citations(proof: Derivation) -> Iterator[steps.Cite]:
    for step in proof:
        if isinstance(step, steps.Cite):
            yield step
        elif isinstance(step, steps.Cases):
            yield from (cite for own in step.proofs for cite in _citations(own))


def _encoded(value: Any) -> Any:
    if isinstance(value, steps.Cite):
        assert isinstance(value.certificate, Certificate)
        return {"step": "cite", "certificate": value.certificate.to_document()}
    if isinstance(value, Step):
        return {"step": type(value).__name__.lower()} | {
            k: _encoded(v) for k, v in vars(value).items()
        }
    if isinstance(value, Multiple):
        return value._asdict()
    if isinstance(value, list | tuple):
        return [*map(_encoded, value)]
    if isinstance(value, Polynomial):
        return encode_polynomial(value)
    if isinstance(value, Fraction):
        return encode_number(value)
    return None if isinstance(value, float) else value  # an infinite end
