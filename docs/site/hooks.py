"""MkDocs hooks that make a site of pages which also read well as plain Markdown.

- The home page is the README.
- A link that leaves docs/ goes to a page made from that file or folder, under source/.
- On an API page, each row of a table gets its entry from the docstring.
- Formulas become MathML, so that the browser needs no script and no font for them.
"""

import ast
import html
import logging
import posixpath
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
LOG = logging.getLogger("mkdocs.hooks")

# Code comes first, so that what only looks like a link in it is passed over.
LINK = re.compile(r"(`+).*?\1|\]\((?!\w+:)(?P<path>[^)#\s]+)", re.DOTALL)
API_ROW = re.compile(r"^\| `([\w.]+)` \|", re.MULTILINE)
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
PICTURES = (".png", ".svg", ".jpg")
LANGUAGES = {".py": "python", ".m": "matlab", ".v": "coq", ".cpp": "cpp", ".json": "json"}
# Users call these classes; the others come from functions, and their constructors are internal.
CONSTRUCTED = ("Family", "Problem", "Sparsity", "control.ClosedLoop")


def on_files(files, config):
    """Redirect every link, and add a page for each target outside docs/."""
    pending = [(file, Path(file.abs_src_path)) for file in files.documentation_pages()]
    while pending:
        file, source = pending.pop()
        text = file.content_string
        if file.src_uri == "index.md":
            source = ROOT / "README.md"
            text = source.read_text("utf-8")
        text, targets = _relinked(text, source.parent, file.src_uri)
        file.content_string = text
        for target in targets:
            if files.get_file_from_path(uri := _address(target)) is None and _is_outside(target):
                files.append(made := File.generated(config, uri, content=_source_page(target)))
                pending += [(made, target / "index.md")] * target.is_dir()
                pending += [(made, target)] * (target.suffix == ".md")
    return files


def on_page_markdown(markdown, page, **_):
    if not page.file.src_uri.startswith("api/"):
        return markdown
    entries = (
        f"::: sostools_py.{name}\n    options:\n      merge_init_into_class: {name in CONSTRUCTED}"
        for name in API_ROW.findall(markdown)
    )
    linked = API_ROW.sub(
        lambda row: f"| [`{row[1].rpartition('.')[2]}`][sostools_py.{row[1]}] |", markdown
    )
    return "\n\n".join([linked, *entries])


def on_page_content(content, page, **_):
    def as_mathml(match):
        tag, latex = match[1], html.unescape(match[2])
        mathml = convert(latex, display="block" if tag == "div" else "inline")
        if unknown := re.search(r">(\\[a-zA-Z]+)<", mathml):
            LOG.warning("%s: MathML has no %s, in %s", page.file.src_uri, unknown[1], latex)
        return f'<{tag} class="arithmatex">{mathml}</{tag}>'

    return FORMULA.sub(as_mathml, content)


def _relinked(text, folder, uri):
    """The text with its links as seen from the page `uri`, and the paths that they name."""
    targets = []

    def moved(match):
        if not match["path"] or not (target := (folder / match["path"]).resolve()).exists():
            return match[0]  # MkDocs reports a broken link
        targets.append(target)
        return "](" + posixpath.relpath(_address(target), posixpath.dirname(uri) or ".")

    return LINK.sub(moved, text), targets


def _is_outside(path):
    return not path.is_relative_to(DOCS) or path.suffix == ".py" or path.is_dir()


def _address(path):
    """Where a file or folder of the repository is on the site."""
    if path == ROOT / "README.md":
        return "index.md"
    if not _is_outside(path):
        return path.relative_to(DOCS).as_posix()
    name = "/".join(part.lstrip(".") for part in path.relative_to(ROOT).parts)
    if path.is_dir():
        return f"source/{name}/index.md"
    return f"source/{name}" + ".md" * (path.suffix not in (".md", *PICTURES))


def _source_page(path):
    if path.suffix in (".md", *PICTURES):
        return path.read_bytes()
    title = f"# `{path.relative_to(ROOT).as_posix()}`\n\n"
    if path.is_dir():
        shown = sorted(one for one in path.iterdir() if one.name[0] not in "._")
        return title + "\n".join(f"- [`{one.name}`]({one.name}){_summary(one)}" for one in shown)
    text = path.read_text("utf-8", errors="replace")
    return f"{title}`````{LANGUAGES.get(path.suffix, 'text')}\n{text.rstrip()}\n`````\n"


def _summary(path):
    """The first paragraph of a script's docstring."""
    text = path.suffix == ".py" and ast.get_docstring(ast.parse(path.read_text("utf-8")))
    return ": " + " ".join(text.split("\n\n")[0].split()).replace("*", r"\*") if text else ""
