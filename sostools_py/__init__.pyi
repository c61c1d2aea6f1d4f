from . import compat as compat, control as control, plot as plot
from .certificates.certificate import Certificate as Certificate
from .errors import (
    AmbiguousTruthError as AmbiguousTruthError,
    ForeignDecisionError as ForeignDecisionError,
    FormatError as FormatError,
    InputError as InputError,
    NoSolutionError as NoSolutionError,
    NotAffineError as NotAffineError,
    NotConvexError as NotConvexError,
    NotPolynomialError as NotPolynomialError,
    NotRealError as NotRealError,
    ParseError as ParseError,
    SolverError as SolverError,
    SOSError as SOSError,
    TooLargeError as TooLargeError,
)
from .expressions import (
    Constraint as Constraint,
    MatrixConstraint as MatrixConstraint,
    Polynomial as Polynomial,
    PolynomialArray as PolynomialArray,
    RationalFunction as RationalFunction,
)
from .expressions.aliases import (
    ConstraintLike as ConstraintLike,
    PolynomialLike as PolynomialLike,
    VariablesLike as VariablesLike,
)
from .expressions.builders import (
    gradient as gradient,
    hessian as hessian,
    jacobian as jacobian,
    monomials as monomials,
    polynomial as polynomial,
    variables as variables,
)
from .expressions.constraints import Either as Either
from .expressions.convert import psd as psd
from .expressions.formulas import Formula as Formula
from .expressions.functions import (
    acos as acos,
    asin as asin,
    atan as atan,
    cos as cos,
    exp as exp,
    log as log,
    maximum as maximum,
    minimum as minimum,
    pi as pi,
    sin as sin,
    sqrt as sqrt,
    tan as tan,
    tanh as tanh,
)
from .expressions.identity import Sparsity as Sparsity
from .expressions.operators import (
    Expectation as Expectation,
    commute as commute,
    expectation as expectation,
    operators as operators,
    paulis as paulis,
)
from .formats.files import (
    load_certificate as load_certificate,
    read_problem as read_problem,
    write_problem as write_problem,
    write_sdpa as write_sdpa,
    write_sedumi as write_sedumi,
)
from .formats.problem import Problem as Problem
from .formats.semidefinite import SDP as SDP, SDPSolution as SDPSolution
from .moments.sequence import Moments as Moments
from .optimization.equations import solve_system as solve_system
from .optimization.operators.results import OperatorOptimum as OperatorOptimum
from .optimization.optimize import maximize as maximize, minimize as minimize
from .optimization.relaxation import relaxation as relaxation
from .optimization.results import Optimum as Optimum, SystemSolution as SystemSolution
from .parametric.family import Family as Family
from .program.bilinear import alternation as alternation, bisection as bisection
from .program.convex import (
    Convex as Convex,
    geo_mean as geo_mean,
    log_det as log_det,
    norm as norm,
    sum_squares as sum_squares,
)
from .program.measures import (
    Measure as Measure,
    MomentProblem as MomentProblem,
)
from .program.moment_solution import MomentSolution as MomentSolution
from .program.products import BilinearProgram as BilinearProgram
from .program.program import Program as Program
from .program.solution import Solution as Solution
from .proving.decompose import decompose as decompose
from .proving.prove import prove as prove, prove_infeasible as prove_infeasible
from .proving.results import Decomposition as Decomposition, Proof as Proof
from .status import Status as Status

__version__: str
