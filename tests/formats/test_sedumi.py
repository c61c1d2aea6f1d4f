"""SeDuMi's files as scipy writes them, against optima that are known in closed form."""

import io
import pickle
import random
import struct
import tracemalloc
import zlib
from contextlib import suppress

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

import sostools_py as sos
from sostools_py.errors import SOSError
from sostools_py.formats.sedumi import parse_sedumi

LP = {"A": [[1.0, 1]], "b": 1.0, "c": [1.0, 2], "K": {"l": 2}}


def saved(content, **options):
    buffer = io.BytesIO()
    savemat(buffer, content, **options)
    return buffer.getvalue()


def all_cones():
    """f0 = l0 - 2, f1 = 7; q >= |(3, 4)|; 2 r0 r1 >= 2^2 with the cost r0 + 2 r1; trace(S) = 1."""
    rows = [{0: 1, 2: -1}, {1: 1}, {4: 1}, {5: 1}, {8: 1}, {9: 1, 12: 1}]
    matrix = np.array([[row.get(k, 0) for k in range(13)] for row in rows], dtype=np.int8)
    c = [1, 0, 0, 1, 0, 0, 1, 2, 0, 1, 6, 0, 1]  # only the symmetric part of a matrix counts
    return matrix, [-2, 7, 3, 4, 2, 1], c, {"f": 2, "l": 1, "q": 3, "r": 3, "s": [2, 0], "e": []}


@pytest.mark.parametrize("form", ["dense", "sparse", "transposed"])
def test_every_cone(form, tmp_path):
    matrix, b, c, cones = all_cones()
    content = {"A": matrix, "b": b, "c": c, "K": cones, "note": "text", "z": [1j]}
    if form == "sparse":
        content |= {"At": sparse.csc_matrix(content.pop("A").T * 1.0), "c": sparse.csc_matrix([c])}
    elif form == "transposed":
        content["A"] = matrix.T
    (tmp_path / "file").write_bytes(saved(content, do_compression=form == "sparse"))
    result = pickle.loads(pickle.dumps(sos.read_problem(tmp_path / "file"))).solve()
    assert (result.status, result.value) == ("optimal", pytest.approx(-2 + 5 + 4 - 2))
    assert result.x == pytest.approx([-2, 7, 0, 5, 3, 4, 2, 1, 2, 0.5, -0.5, -0.5, 0.5], abs=1e-3)


@pytest.mark.parametrize(("name", "value"), [("A", 2), ("At", 3)])
def test_the_name_says_which_way_round_a_square_matrix_is(name, value):
    content = {name: [[1, 1], [0, 1]], "b": [3, 1], "c": [1, 0], "K": {"f": 2}}
    assert parse_sedumi(saved(content)).solve().value == pytest.approx(value)


@pytest.mark.parametrize(
    ("change", "status"),
    [
        ({"b": -1}, "infeasible"),
        ({"A": [[1, -1]], "c": [-1, 0]}, "unbounded"),
        ({"A": [[1, 0]], "b": -1, "c": [0, -1]}, "infeasible"),  # and so is its dual
        ({"c": 0}, "optimal"),
    ],
)
def test_statuses_speak_of_x(change, status):
    assert parse_sedumi(saved(LP | change)).solve().status == status


def test_what_we_write_reads_back(tmp_path):
    sos.write_sedumi(sos.relaxation("x^4 - 2 x^2", [], order=2), tmp_path / "a.mat")
    assert sos.read_problem(tmp_path / "a.mat").solve().value == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (saved(LP | {"c": [1, 1j]}), "c has complex entries"),
        (saved(LP | {"K": {"l": 2, "xcomplex": 1}}), "K.xcomplex is set"),
        (saved(LP | {"K": {"l": 2, "e": 1}}), "K.e is set"),
        (saved(LP | {"K": {"l": 3}}), "K describes 3 variables"),
        (saved(LP | {"K": {"l": 1.5}}), "whole numbers"),
        (saved(LP | {"K": {"s": 900_000}}), "memory"),
        (saved(LP | {"b": [1, 2]}), "b must be a vector of 1"),
        (saved(LP | {"b": np.nan}), "numbers below"),
        (saved(LP | {"b": "one"}), "not a matrix of numbers"),
        (saved({"A": 1}), "lacks b"),
        (saved({})[:128] + struct.pack("II", 14, 0), "damaged"),
        (saved({"A": 1.0}, format="4"), "versions 5 to 7"),
        (b"MATLAB 7.3".ljust(124) + b"\0\2IM" + bytes(384) + b"\x89HDF", "version 7.3"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(data, cause, tmp_path):
    (tmp_path / "a.mat").write_bytes(data)
    with pytest.raises(SOSError, match=cause):
        sos.read_problem(tmp_path / "a.mat")


@pytest.mark.parametrize(("length", "cause"), [(2**31, "above the limit"), (64, "damaged")])
def test_a_bomb_takes_no_memory_whatever_length_it_claims(length, cause):
    plain = saved({"A": [[1.0, 1]]})
    packed = zlib.compress(struct.pack("II", 14, length) + plain[136:] + bytes(2**23), 1)
    data = plain[:128] + struct.pack("II", 15, len(packed)) + packed
    tracemalloc.start()
    try:
        with pytest.raises(SOSError, match=cause):
            parse_sedumi(data)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


def test_damage_raises_only_our_errors():
    matrix, b, c, cones = all_cones()
    data = saved({"A": sparse.csc_matrix(matrix * 1.0), "b": b, "c": c, "K": cones})
    rng = random.Random(0)
    for _ in range(150):
        damaged = bytearray(data)
        damaged[rng.randrange(128, len(data), 4)] = rng.choice([0, 1, 5, 9, 14, 255])
        with suppress(SOSError):
            parse_sedumi(bytes(damaged))
        with pytest.raises(SOSError):
            parse_sedumi(data[: rng.randrange(128, len(data) - 8)])
