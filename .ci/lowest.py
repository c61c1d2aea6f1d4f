"""Print the lowest version of each dependency that pyproject.toml allows, for `pip install -r`."""

import re
import tomllib
from pathlib import Path

EXTRAS = ("plot", "control")  # the optional dependencies that tests/test_smoke.py uses


def lowest(requirement: str) -> str:
    """`name>=1.2,<2` becomes `name==1.2`. An environment marker is kept."""
    versions, semicolon, marker = requirement.partition(";")
    name, bound = re.match(r"[\w.\[\]-]+", versions), re.search(r">=\s*([\w.]+)", versions)
    if not name or not bound:
        raise SystemExit(f"pyproject.toml: {requirement!r} needs a lower bound, written with >=")
    return f"{name[0]}=={bound[1]}{semicolon}{marker}"


if __name__ == "__main__":
    text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
    project = tomllib.loads(text)["project"]
    optional = [one for extra in EXTRAS for one in project["optional-dependencies"][extra]]
    print(*map(lowest, project["dependencies"] + optional), sep="\n")
