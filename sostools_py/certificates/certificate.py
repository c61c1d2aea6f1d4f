"""The certificate that users see: weighted squares in their own variables."""

import os
from typing import Any

from sostools_py.certificates import checker, display, document, operator_checker
from sostools_py.certificates.content import Content
from sostools_py.runtime.files import write_atomically
from sostools_py.runtime.public import public


class Certificate(Content):
    """An identity that proves a claim, in the user's own variables.

    It reads `multiplier * target == sum(prod(factors) * sum(w * q**2)) + sum(h * t)`, with weights
    w >= 0, factors that are >= 0 on the set, and h that vanish on it. `cone` and `ideal` list the
    terms. A matrix inequality adds those of `matrix_cone`. `print` shows the identity.

    Attributes:
        statement: What is proved: its `claim` holds on its `region` or, if the claim is None, the
            region is empty.
        target: The polynomial whose sign the identity shows.
        multiplier: The polynomial by which the target is multiplied; often 1.
        is_exact: Whether the identity holds exactly, in rationals.
    """

    def verify(self) -> bool:
        """Check it again: an exact one with the independent checker, another with the kernel."""
        try:
            operator_checker.check(self.to_document())
        except checker.Rejected:
            return False
        return True

    def to_document(self) -> dict[str, Any]:
        """The content of a certificate file."""
        return document.encode(self)

    @public
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an exact certificate as JSON, for `sostools verify` and `load_certificate`.

        Args:
            path: The file to write.
        """
        write_atomically(path, document.to_json(self.to_document()))

    def to_latex(self) -> str:
        """The identity as LaTeX."""
        return display.to_latex(self)

    def __str__(self) -> str:
        return display.to_text(self)

    def __repr__(self) -> str:
        kind = "exact" if self.is_exact else "numerical"
        return f"<Certificate, {kind}: {display.headline(self)}>"

    def _repr_latex_(self) -> str | None:
        return f"$${self.to_latex()}$$" if display.is_short(self) else None
