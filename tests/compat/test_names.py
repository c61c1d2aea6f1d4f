"""Symbols, quadratic forms and reports, as scripts for SOSTOOLS 4 use them."""

import inspect
import math
from dataclasses import fields, is_dataclass

import pytest
import sympy

import sostools_py as sos
from sostools_py import compat as st

x, y = st.pvar("x y")
gam = st.dpvar("gam")
BASE = st.sosprogram([x, y], [gam])
Z = st.monomials([x], range(2))


def test_symbols():
    assert st.pvar("x", "y") == (x, y) == sympy.symbols("x y")
    assert st.dpvar(gam * x) == gam * x
    assert st.mpvar("z", 2, 1) == sympy.Matrix(sympy.symbols("z1 z2"))
    assert st.mpvar("z", [1, 2]).shape == (1, 2)
    assert len(st.mpvar("z", 3).free_symbols) == 9


@pytest.mark.parametrize(("option", "count"), [(None, 16), ("sym", 10), ("pos", 10)])
def test_quadratic_form_is_the_kronecker_product(option, count):
    right = sympy.Matrix([y, x + y**2])
    _, form, gram = st.sosquadvar(BASE, Z, right, 2, 2, option, gram=True)
    lifts = [sympy.kronecker_product(sympy.eye(2), one) for one in (Z, right)]
    assert form == (lifts[0].T * gram * lifts[1]).expand()
    assert len(gram.free_symbols) == count


def test_cells_share_one_psd_matrix():
    prog, forms = st.sosquadvar(BASE, [1, Z], [1, Z], [1, 2], [1, 2], "pos")
    assert forms[0][1].shape == (1, 2) and forms[1][0] == forms[0][1].T
    prog = st.soseq(prog, [forms[0][0] - gam, forms[0][1][0] - 3 * x, forms[1][1][0, 0] - x**2])
    prog, _ = st.sossolve(st.sossetobj(prog, gam))
    assert float(st.sosgetsol(prog, gam)) == pytest.approx(9, abs=1e-5)  # gam x^2 >= (3 x)^2


def test_reports():
    prog = st.sossetobj(st.sosineq(BASE, x**2 - 2 * x - gam), -gam)
    assert prog.solinfo.info is None and not len(prog.solinfo.RRx)
    prog, info = st.sossolve(st.sospsimplify(prog), {"simplify": "on"})
    assert prog.solinfo.info is info and prog.solinfo["solverOptions"] == {"simplify": "on"}
    assert prog.solinfo.RRx == pytest.approx([-1], abs=1e-6)
    assert info.feasratio == 1 and info.wallsec > 0
    assert math.isnan(st.sossolve(prog, {"time_limit": 1e-9})[1].feasratio)
    prog = st.sosineq(prog, gam)
    assert prog.solinfo.info is None
    prog, info = st.sossolve(prog)
    assert info.feasratio == -1 and not len(prog.solinfo.RRx)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: st.pvar(), "no name"),
        (lambda: st.mpvar("z", 0), "at least 1"),
        (lambda: st.sosquadvar(BASE, Z, [1], option="pos"), "equal length"),
        (lambda: st.sosquadvar(BASE, [Z, Z], Z, [1, 2, 3]), "one for each"),
        (lambda: st.sosquadvar(BASE, [gam], Z), "is a decision"),
        (lambda: st.sospsimplify([[1]], [1], {}), "SeDuMi"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(sos.InputError, match=cause):
        call()


@pytest.mark.parametrize("name", sorted(set(st.__all__) - {"UndecidedWarning"}))
def test_every_argument_and_field_is_explained(name):
    value = getattr(st, name)
    is_record = is_dataclass(value)
    parts = [f.name for f in fields(value)] if is_record else inspect.signature(value).parameters
    assert all(f"{part}: " in value.__doc__ for part in parts)
