"""`sostools STUB -AMPL name=value ...`, which is how AMPL, Pyomo and JuMP call a solver."""

import os
import re
from collections.abc import Callable
from typing import Any

from sostools_py import __version__
from sostools_py.errors import InputError
from sostools_py.formats.ampl.solution import to_sol
from sostools_py.formats.files import read_nl
from sostools_py.optimization.results import Optimum
from sostools_py.runtime.files import write_atomically

VARIABLE = "sostools_options"
OPTIONS: dict[str, Callable[[str], Any]] = {
    "time_limit": float,
    "gap": float,
    "order": int,
    "solver": str,
    "verbose": lambda word: word.lower() == "true" or (word.lower() != "false" and int(word) > 0),
    "objno": int,
}
# As other solvers spell them. Pyomo keeps the name `solver` for itself, and passes `subsolver`.
ALIASES = {"timelimit": "time_limit", "timelim": "time_limit", "maxtime": "time_limit"}
ALIASES |= {"outlev": "verbose", "subsolver": "solver"}


def answer(stub: str, arguments: list[str]) -> int:
    """The exit status is 0 whenever a .sol file is written, since callers read it only then."""
    options = _options(os.environ.get(VARIABLE, "")) | _options(" ".join(arguments))
    if not os.path.exists(stub + ".nl"):
        stub = stub.removesuffix(".nl")
    model = read_nl(stub + ".nl", options.pop("objno", None))
    if model.problem.objective is None:
        options = {name: value for name, value in options.items() if name not in ("gap", "order")}
    result: Any = model.problem.solve(**options)
    message = f"sostools {__version__}: {result.status}: {result.message}"
    if isinstance(result, Optimum) and model.problem.objective is not None:
        message = "\n".join([message, *result._details()])
    write_atomically(stub + ".sol", to_sol(model, result, message))
    print(message)
    return 0


def _options(text: str) -> dict[str, Any]:
    """From `name=value` or `name value`."""
    words, options = re.sub(r"\s*=\s*", " ", text).split(), {}
    for position in range(0, len(words), 2):
        word, value = words[position], "".join(words[position + 1 : position + 2]).strip("\"'")
        if (name := ALIASES.get(word.lower(), word.lower())) not in OPTIONS:
            raise InputError(f"{word[:40]!r} is not one of the options {', '.join(OPTIONS)}")
        try:
            options[name] = OPTIONS[name](value)
        except ValueError:
            kind = "a number" if OPTIONS[name] is float else "a whole number"
            raise InputError(f"the option {word} takes {kind}, not {value[:40]!r}") from None
    return options
