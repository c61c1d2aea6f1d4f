"""What a certificate about operators holds."""

from dataclasses import dataclass

from sostools_py.certificates.content import Content
from sostools_py.expressions import Constraint
from sostools_py.expressions.operator_sets import OperatorSet


@dataclass(frozen=True, eq=False)
class OperatorStatement:
    """`claim` holds on `region` or, with no claim, no operators lie in it."""

    claim: Constraint | None
    region: OperatorSet


class OperatorContent(Content):
    statement: OperatorStatement  # type: ignore[assignment]
