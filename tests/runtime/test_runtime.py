import io
import sys
from pathlib import Path

import pytest
from threadpoolctl import threadpool_info

import sostools_py as sos
from sostools_py.runtime import progress
from sostools_py.runtime.files import write_atomically


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_only_on_a_terminal(monkeypatch, is_terminal):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    sos.minimize("x^4 - x", ["x^2 <= 4"])
    assert ("order 2" in screen.getvalue()) == is_terminal


def test_threads_are_given_back():
    sos.decompose("x^2 + x + 1")
    before = {library["filepath"]: library["num_threads"] for library in threadpool_info()}
    sos.minimize("x^4 - x")
    after = {library["filepath"]: library["num_threads"] for library in threadpool_info()}
    assert before.items() <= after.items()


def test_an_interrupted_write_keeps_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "file"
    write_atomically(path, "old")
    monkeypatch.setattr(Path, "replace", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
    with pytest.raises(KeyboardInterrupt):
        write_atomically(path, "new")
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("file", "old")]


def test_every_public_name_loads():
    assert {"minimize", "Program", "PolynomialLike"} <= set(sos.__all__) <= set(dir(sos))
    assert all(getattr(sos, name).__doc__ or name.endswith("Like") for name in sos.__all__)
