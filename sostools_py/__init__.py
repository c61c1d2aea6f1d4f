"""Sum-of-squares programming and global polynomial optimization, with checked answers.

Names are loaded on first use, so that importing the package is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sostools_py.algebra import Polynomial
    from sostools_py.algebra.array import PolynomialArray, gradient, hessian, jacobian
    from sostools_py.algebra.builders import monomials, polynomial, variables
    from sostools_py.algebra.constraints import Constraint, MatrixConstraint, psd
    from sostools_py.algebra.identity import Sparsity
    from sostools_py.algebra.rational import RationalFunction
    from sostools_py.certificates.certificate import Certificate
    from sostools_py.errors import (
        AmbiguousTruthError,
        ForeignDecisionError,
        FormatError,
        InputError,
        NoSolutionError,
        NotAffineError,
        NotPolynomialError,
        ParseError,
        SolverError,
        SOSError,
        TooLargeError,
    )
    from sostools_py.formats.files import (
        load_certificate,
        read_problem,
        write_problem,
        write_sdpa,
        write_sedumi,
    )
    from sostools_py.formats.problem import Problem
    from sostools_py.formats.semidefinite import SDP, SDPSolution
    from sostools_py.moments.sequence import Moments
    from sostools_py.parametric.family import Family
    from sostools_py.program.bilinear import alternation, bisection
    from sostools_py.program.measures import Measure, MomentProblem, MomentSolution
    from sostools_py.program.program import Program
    from sostools_py.program.solution import Solution
    from sostools_py.status import Status
    from sostools_py.tasks.decompose import decompose
    from sostools_py.tasks.optimize import maximize, minimize
    from sostools_py.tasks.prove import prove, prove_infeasible
    from sostools_py.tasks.relaxation import relaxation
    from sostools_py.tasks.results import Decomposition, Optimum, Proof, SystemSolution
    from sostools_py.tasks.systems import solve_system

__version__ = "0.1.0"

_HOMES = {
    "algebra": "Polynomial",
    "algebra.array": "PolynomialArray gradient hessian jacobian",
    "algebra.builders": "monomials polynomial variables",
    "algebra.constraints": "Constraint MatrixConstraint psd",
    "algebra.rational": "RationalFunction",
    "certificates.certificate": "Certificate",
    "errors": "AmbiguousTruthError ForeignDecisionError FormatError InputError NoSolutionError "
    "NotAffineError NotPolynomialError ParseError SolverError SOSError TooLargeError",
    "formats.files": "load_certificate read_problem write_problem write_sdpa write_sedumi",
    "formats.semidefinite": "SDP SDPSolution",
    "tasks.relaxation": "relaxation",
    "formats.problem": "Problem",
    "program.measures": "Measure MomentProblem MomentSolution",
    "algebra.identity": "Sparsity",
    "program.bilinear": "alternation bisection",
    "parametric.family": "Family",
    "moments.sequence": "Moments",
    "program.program": "Program",
    "program.solution": "Solution",
    "status": "Status",
    "tasks.decompose": "decompose",
    "tasks.optimize": "maximize minimize",
    "tasks.prove": "prove prove_infeasible",
    "tasks.results": "Decomposition Optimum Proof SystemSolution",
    "tasks.systems": "solve_system",
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names.split()}

__all__ = [
    "SDP",
    "AmbiguousTruthError",
    "Certificate",
    "Constraint",
    "Decomposition",
    "Family",
    "ForeignDecisionError",
    "FormatError",
    "InputError",
    "MatrixConstraint",
    "Measure",
    "MomentProblem",
    "MomentSolution",
    "Moments",
    "NoSolutionError",
    "NotAffineError",
    "NotPolynomialError",
    "Optimum",
    "ParseError",
    "Polynomial",
    "PolynomialArray",
    "Problem",
    "Program",
    "Proof",
    "RationalFunction",
    "SDPSolution",
    "SOSError",
    "Solution",
    "SolverError",
    "Sparsity",
    "Status",
    "SystemSolution",
    "TooLargeError",
    "alternation",
    "bisection",
    "decompose",
    "gradient",
    "hessian",
    "jacobian",
    "load_certificate",
    "maximize",
    "minimize",
    "monomials",
    "polynomial",
    "prove",
    "prove_infeasible",
    "psd",
    "read_problem",
    "relaxation",
    "solve_system",
    "variables",
    "write_problem",
    "write_sdpa",
    "write_sedumi",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
