"""What follows the Solve statement. It is passed over only if it does no more than report."""

import re
from collections.abc import Collection

from sostools_py.formats.statements import Statement

NAME = r"[a-z]\w*"
REPORTING = r"scalars?|parameters?|display|options?|files?|put(?:close|page)?|execute_unload"
REPORT = re.compile(rf"(?:{REPORTING})\b | {NAME} \s* (?:\. \w+ \s*)? =", re.I | re.VERBOSE)
# What would solve again, change the model or run something. It is sought everywhere, since a
# semicolon may be left out. Declarations of variables act at compile time, so before the Solve.
ACTIVE = re.compile(
    r"""\b (?:solve | models? | variables? | equations? | execute(?!_unload\b)\w* | put_utilit\w+
        | embeddedcode\w*) \b
    | \. (?:lo|up|fx|prior) \s*+ = | \.\. | \$""",
    re.I | re.VERBOSE,
)
ASSIGNED = re.compile(rf"(?<![\w.])({NAME})\s*+=", re.I)


def require_report(statement: Statement, stated: Collection[str]) -> None:
    """`stated` are the names, in lower case, of the scalars that the equations use."""
    is_report = REPORT.match(statement.text) and not ACTIVE.search(statement.text)
    if not is_report or any(name.lower() in stated for name in ASSIGNED.findall(statement.text)):
        raise statement.error(
            "only reports may come after Solve. A file holds one problem, so end it before a "
            "second Solve or a change to the model"
        )
