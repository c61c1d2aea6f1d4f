"""Formats that we do not read, so that such a file gets its name and not a syntax error."""

import re
from typing import NamedTuple

from sostools_py.errors import FormatError


class Foreign(NamedTuple):
    name: str
    suffixes: tuple[str, ...]  # that no file of ours has
    content: str
    advice: str


BY_SCIP = "SCIP 10 converts it: scip -c 'read FILE write problem FILE.nl quit'"
_LP = r"\A(?:\s*+\\.*+)*+\s*+(?:min|max)(?s:.*)^[ \t]*+end\s*+\Z"
# The first that fits is taken. PIP is LP with higher powers, and without LP's square brackets.
FORMATS = (
    Foreign(
        "a MATPOWER case",
        (),
        r"^[ \t]*+(?:function[ \t]++mpc[ \t]*+=|mpc\.(?:version|baseMVA|bus)[ \t]*+=)",
        "It holds a network's data and no problem. The manual's tutorial on a power grid shows "
        "how to state optimal power flow",
    ),
    Foreign("in the PIP format", (".pip",), r"\A(?=(?:[^\[^\\]++|\\.*+)*+\^)" + _LP, BY_SCIP),
    Foreign("in the LP format", (".lp",), _LP, BY_SCIP),
    Foreign(
        "in the MPS format",
        (".mps", ".qps"),
        r"^ROWS[ \t]*+\n(?:\s*+\*.*+)*+\s*+[NELG][ \t]",
        BY_SCIP,
    ),
    Foreign(
        "in the Conic Benchmark Format (CBF)",
        (".cbf",),
        r"\A(?:\s*+#.*+)*+\s*+VER\s++[0-9]",
        "Conic problems are read from SDPA sparse files and from SeDuMi's .mat files",
    ),
    Foreign(
        "in the QPLIB format",
        (".qplib",),
        r"\A(?:\s*+[!#%].*+)*+\s*+\S.*+\s++[LDCQ][CBMIG][NBLDCQ]\b.*+\s++(?:min|max)imize",
        "QPLIB also offers each instance as a GAMS file (.gms), which is read",
    ),
    Foreign(
        "an input file of msolve",
        (),
        r"\A\s*+[a-z]\w*+(?:[ \t]*+,[ \t]*+\w++)*+[ \t,]*+\n\s*+[0-9]++[ \t]*+\n",
        "If its second line, the characteristic, is 0: delete the first two lines, and write each "
        "polynomial on one line, with '= 0' in place of the comma",
    ),
    Foreign(
        "a model in AMPL's language",
        (),
        r"^[ \t]*+var[ \t]++\w++[ \t]*+(?:\{|[<>:]=|integer\b|binary\b)",
        "AMPL converts it: after loading the model, 'write gNAME;' makes NAME.nl",
    ),
    Foreign(
        "in Octave's text format",
        (),
        r"\A# Created by Octave",
        "Save it again with save('-v7', ...)",
    ),
)
ARCHIVES = {
    b"PK\3\4": "zip",
    **{b"BZh%d1AY" % level: "bzip2" for level in range(1, 10)},
    b"\xfd7zXZ\0": "xz",
    b"\x28\xb5\x2f\xfd": "zstd",
}


def refuse_by_suffix(name: str) -> None:
    """Before parsing, since an LP file can pass for ours, though its variables are >= 0."""
    for known in FORMATS:
        if name.lower().removesuffix(".gz").endswith(known.suffixes):
            raise _refusal(name, known)


def refuse_to_write(name: str) -> None:
    """Our text under such a name would not be read back."""
    if any(name.endswith(known.suffixes) for known in FORMATS):
        raise FormatError(
            "problems are written as text or .json, and this name promises another format"
        )


def refuse_by_content(name: str, text: str) -> None:
    """Only for text that our parsers have refused, so that no file of ours is lost."""
    for known in FORMATS:
        if re.search(known.content, text, re.MULTILINE | re.IGNORECASE):
            raise _refusal(name, known) from None


def refuse_archive(name: str, data: bytes) -> None:
    for start, kind in ARCHIVES.items():
        if data.startswith(start):
            raise FormatError(f"{name} is packed with {kind}; unpack it first. Only gzip is read")


def _refusal(name: str, known: Foreign) -> FormatError:
    return FormatError(f"{name} is {known.name}, which is not read. {known.advice}")
