"""The function names of SOSTOOLS, taking and returning sympy objects.

As in MATLAB, a program is a value: every call returns a new one, to be assigned.

    prog = sosprogram([x], [gam])
    prog = sosineq(prog, x**2 - 2 * x - gam)
    prog = sossetobj(prog, -gam)
    prog, info = sossolve(prog)
    sosgetsol(prog, gam)
"""

from sostools_py.compat.bases import monomials, mpmonomials
from sostools_py.compat.constraints import soseq, sosineq, sosmatrixineq, sossetobj
from sostools_py.compat.finders import UndecidedWarning, findbound, findlyap, findsos
from sostools_py.compat.program import SOSProgram, sosdecvar, sosprogram
from sostools_py.compat.reports import Info, SolInfo
from sostools_py.compat.solving import sosgetsol, sospsimplify, sossolve
from sostools_py.compat.symbols import dpvar, mpvar, pvar
from sostools_py.compat.unknowns import (
    sospolymatrixvar,
    sospolyvar,
    sosposmatr,
    sosposmatrvar,
    sosquadvar,
    sossosmatrixvar,
    sossosvar,
)

__all__ = [
    "Info",
    "SOSProgram",
    "SolInfo",
    "UndecidedWarning",
    "dpvar",
    "findbound",
    "findlyap",
    "findsos",
    "monomials",
    "mpmonomials",
    "mpvar",
    "pvar",
    "sosdecvar",
    "soseq",
    "sosgetsol",
    "sosineq",
    "sosmatrixineq",
    "sospolymatrixvar",
    "sospolyvar",
    "sosposmatr",
    "sosposmatrvar",
    "sosprogram",
    "sospsimplify",
    "sosquadvar",
    "sossetobj",
    "sossolve",
    "sossosmatrixvar",
    "sossosvar",
]
