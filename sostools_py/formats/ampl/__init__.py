"""AMPL's .nl and .sol files, through which AMPL, Pyomo and JuMP talk to a solver.

See Gay, "Writing .nl Files" and "Hooking Your Solver to AMPL".
"""

from sostools_py.formats.ampl.header import BINARY, HEADER
from sostools_py.formats.ampl.model import Model, parse_nl

__all__ = ["BINARY", "HEADER", "Model", "parse_nl"]
