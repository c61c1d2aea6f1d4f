"""A family as JSON. The file holds its definition; the relaxation is rebuilt from that."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

from sostools_py.certificates import checker, codec
from sostools_py.errors import FormatError
from sostools_py.runtime.files import parse_json

if TYPE_CHECKING:
    from sostools_py.parametric.family import Family

FORMAT, VERSION = "sostools_py family", 1
NAME_LISTS = ("variables", "parameters", "residual_parameters")


def encode(family: Family) -> str:
    document = {
        "format": FORMAT,
        "version": VERSION,
        **{key: getattr(family, key) for key in NAME_LISTS},
        "order": family.order if family.is_order_fixed else None,
        "residual": None if family.residual is None else codec.encode_polynomial(family.residual),
        "constraints": [codec.encode_condition(one) for one in family.constraints],
    }
    return json.dumps(document, indent=1, ensure_ascii=False) + "\n"


def decode(text: str, name: str) -> dict[str, Any]:
    """The arguments of `Family`."""
    document = parse_json(text, name)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise FormatError(f"{name} is not a family file")
    if document.get("version") != VERSION:
        raise FormatError(
            f"{name} has format version {document.get('version')!r:.20}; it needs a newer release"
        )
    try:
        residual = document["residual"]
        return {
            **{key: [str(entry) for entry in document[key]] for key in NAME_LISTS},
            "order": document["order"],
            "residual": None if residual is None else codec.decode_polynomial(residual),
            "subject_to": [codec.decode_condition(entry) for entry in document["constraints"]],
        }
    except (KeyError, TypeError, AttributeError, checker.Rejected) as error:
        raise FormatError(f"{name} is damaged: {error!r:.100}") from None
