"""A sum of Hermitian squares as readable mathematics and as LaTeX."""

from collections.abc import Iterator

from sostools_py.certificates.display import Notation
from sostools_py.certificates.operators.content import OperatorContent
from sostools_py.errors import shortened
from sostools_py.expressions import Constraint, Polynomial
from sostools_py.expressions.operators import ExpectationConstraint

WIDEST = 400  # characters of the constraints; a spin chain has thousands of relations


def headline(certificate: OperatorContent, width: int | None = 60) -> str:
    statement, notation = certificate.statement, Notation.of(certificate, False)

    def shown(one: Constraint) -> str:
        is_mean = isinstance(one, ExpectationConstraint)
        return repr(one) if is_mean else notation.constraint(one)

    region = shortened(", ".join(map(shown, statement.region.constraints())), width or WIDEST)
    if statement.claim is None:
        return f"no operators satisfy {region}"
    claim = shortened(shown(statement.claim), width) if width else shown(statement.claim)
    return f"{claim} for all operators" + f" with {region}" * bool(region)


def to_text(certificate: OperatorContent) -> str:
    notation = Notation.of(certificate, False)
    accuracy = "exactly" if certificate.is_exact else f"to a relative {certificate.error:.0e}"
    modulo = ", by the relations" * bool(certificate.statement.region.relations)
    right = "\n    + ".join(_summands(certificate, notation)) or "0"
    return (
        f"{headline(certificate, None)},\nbecause {accuracy}{modulo},\n"
        f"  {notation.polynomial(certificate.target)}\n    = {right}"
    ) + "\n  where |q|^2 is adjoint(q)*q" * ("|" in right)


def to_latex(certificate: OperatorContent) -> str:
    notation = Notation.of(certificate, True)
    right = r" \\ &\quad + ".join(_summands(certificate, notation)) or "0"
    left, sign = (
        notation.polynomial(certificate.target),
        "=" if certificate.is_exact else r"\approx",
    )
    return rf"\begin{{aligned}} &{left} \\ &{sign} {right} \end{{aligned}}"


def _summands(certificate: OperatorContent, notation: Notation) -> Iterator[str]:
    for factors, squares in certificate.cone:
        middle = [*map(notation.grouped, factors)]
        for weight, root in squares:
            yield notation.product(_sandwich(root, middle, notation), weight)
    for mean, multiple in certificate.ideal:
        yield notation.product([notation.grouped(multiple), notation.grouped(mean)])


def _sandwich(root: Polynomial, middle: list[str], notation: Notation) -> list[str]:
    """The factors of q* g q."""
    if root == 1:
        return middle
    plain, grouped = notation.polynomial(root), notation.grouped(root)
    if root == root.adjoint():
        return [grouped, *middle, grouped] if middle else [notation.power(grouped, 2)]
    if notation.is_latex:
        return [rf"{notation.brackets(plain)}^{{\dagger}}", *middle, grouped]
    return [f"adjoint({plain})", *middle, grouped] if middle else [f"|{plain}|^2"]
