"""The certificate that users see: weighted squares in their own variables."""

import os
from typing import Any

from sostools_py.certificates import checker, display, document
from sostools_py.certificates.content import Content
from sostools_py.runtime.files import write_atomically


class Certificate(Content):
    """multiplier * target == sum(prod(factors) * sum(w * q**2)) + sum(h * t).

    `cone` lists (factors, [(w, q), ...]) and `ideal` lists (h, t). A matrix inequality G adds
    sum(w * q' G q) with vectors q, listed in `matrix_cone` as (G, [(w, q), ...]).
    """

    def verify(self) -> bool:
        """Check it again: an exact one with the independent checker, another with the kernel."""
        try:
            checker.check(self.to_document())
        except checker.Rejected:
            return False
        return True

    def to_document(self) -> dict[str, Any]:
        """The content of a certificate file."""
        return document.encode(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an exact certificate as JSON, for `sostools verify` and `load_certificate`."""
        write_atomically(path, document.to_json(self.to_document()))

    def to_latex(self) -> str:
        return display.to_latex(self)

    def __str__(self) -> str:
        return display.to_text(self)

    def __repr__(self) -> str:
        kind = "exact" if self.is_exact else "numerical"
        return f"<Certificate, {kind}: {display.headline(self)}>"

    def _repr_latex_(self) -> str | None:
        return f"$${self.to_latex()}$$" if display.is_short(self) else None
