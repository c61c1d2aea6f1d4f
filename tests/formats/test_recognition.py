"""Gzipped files, and files in formats that we do not read."""

import bz2
import gzip
import tracemalloc

import pytest

import sostools_py as sos
from sostools_py.runtime import files

SDPA = '1 * variable\n1\n1\n1 * the cost\n0 1 1 1 3 * the floor, in 2 units\n1 1 1 1 2 "twice\n'


@pytest.fixture
def read(tmp_path):
    def reader(content, name="file"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return sos.read_problem(tmp_path / name)

    return reader


def test_sdpa_comments_may_follow_an_entry(read):
    assert read(gzip.compress(SDPA.encode("utf-16"))).solve().value == pytest.approx(1.5)
    with pytest.raises(sos.FormatError, match="line 5"):
        read(SDPA.replace("the floor, in 2 units", "2"))


def test_the_suffix_before_gz_counts(read):
    with pytest.raises(sos.FormatError, match="before the number of blocks"):
        read(gzip.compress(b"1\n"), "a.DAT-S.gz")


def test_damaged_gzip(read):
    data = gzip.compress(b"minimize x^2\nx >= 12\n")
    for damaged in (data[:-9], data[:-8] + bytes(8), data + b"more"):
        with pytest.raises(sos.FormatError, match="damaged or cut short"):
            read(damaged)


def test_a_gzip_bomb_is_refused_before_memory_is_taken(read, monkeypatch):
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 2**23)
    data = gzip.compress(b" " * 2**20, 1) * 9
    tracemalloc.start()
    try:
        with pytest.raises(sos.TooLargeError, match="unpacked"):
            read(data)
        assert tracemalloc.get_traced_memory()[1] < 2**21
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("MATPOWER", "% a grid\nfunction mpc = grid3\nmpc.baseMVA = 100;\n"),
        ("LP format", "\\ x^2\nMaximize\n obj: x + y\nSubject To\n c1: x + y <= 1\nEnd\n"),
        ("LP format", "Minimize\n obj: [ x^2 ] / 2\nst\n c1: x >= 1\nEnd\n"),
        ("PIP format", "Minimize\n obj: x^3 y\nSubject to\n c1: x + y <= 1\nEnd\n"),
        ("MPS format", "NAME  A\nROWS\n N  COST\nCOLUMNS\n X COST 1\nENDATA\n"),
        ("CBF", "# a cone\nVER\n3\n\nOBJSENSE\nMIN\n"),
        ("QPLIB", "QPLIB_0018\nQCL\nminimize\n50 # variables\n"),
        ("msolve", "x, y\n0\nx^2 + y,\ny^2 - 1\n"),
        ("AMPL's language", "var x >= 0;\nminimize cost: x;\n"),
        ("Octave", "# Created by Octave 9\n# name: A\n# type: scalar\n1\n"),
        ("bzip2", bz2.compress(b"minimize x^2", 1)),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_foreign_format_is_named_by_its_content(read, name, content):
    with pytest.raises(sos.FormatError, match=name):
        read(content)


def test_an_lp_file_does_not_pass_for_ours(read, tmp_path):
    """There its variables are >= 0, so the minimum is 0 and not unbounded."""
    with pytest.raises(sos.FormatError, match="LP format"):
        read("min: x + y;\nx + y <= 4;\n", "a.lp")
    with pytest.raises(sos.InputError, match="text or .json"):
        sos.write_problem(sos.Problem("x"), tmp_path / "a.lp")


def test_a_slip_in_our_own_format_keeps_its_message(read):
    with pytest.raises(sos.ParseError, match="line 3"):
        read("var x;\nminimize x^2\nx >= \n")
