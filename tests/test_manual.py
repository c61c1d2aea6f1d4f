"""Every demo, and every Python block of the manual, runs."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md")), *sorted(DOCS.glob("tutorials/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_page(page, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8")
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link
    script = tmp_path / "page.py"
    script.write_text("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), "utf-8")
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script))


@pytest.mark.parametrize("demo", sorted((ROOT / "demos").rglob("*.py")), ids=lambda path: path.stem)
def test_demo(demo, tmp_path, monkeypatch):
    """Demos assert their own answers."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(demo.parent)
    runpy.run_path(str(demo), run_name="__main__")
