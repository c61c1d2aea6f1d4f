"""Everything that `minimize` may try.

Each row makes a strategy: an object with a `name`, the `cost` of its next step, and that `step`.
`search/scheduler.py` runs whichever would then have had the least work, and the earlier row in a
tie. A strategy that does not apply, or lacks something that another has yet to find, has no cost
and is passed over. To try a new method, write such a class and give it a row.
"""

from collections.abc import Callable
from functools import partial

from sostools_py.branching.strategies import Branching, Ties
from sostools_py.optimization.box import BoxBound, Corners
from sostools_py.optimization.cases import (
    CaseMinima,
    EnclosedCurve,
    Enclosures,
    FormulaCurve,
    FormulaDescents,
    Unfolding,
)
from sostools_py.optimization.edges import OnlyEdges
from sostools_py.optimization.finishing import ExactRounding, OtherMinimizers
from sostools_py.optimization.first_node import FirstNode
from sostools_py.optimization.formula_state import FormulaMinimization
from sostools_py.optimization.hierarchy import Hierarchy
from sostools_py.optimization.integers import OneRelaxation, RealLemmas
from sostools_py.optimization.multistart import EscapingCurve, Multistart
from sostools_py.optimization.presolving import Presolve
from sostools_py.optimization.state import Minimization
from sostools_py.search.scheduler import Strategy

# For a polynomial, or one ratio, on a polynomial set: until the gap closes.
POLYNOMIALS: tuple[Callable[[], Strategy[Minimization]], ...] = (
    Presolve,  # eliminates variables, finds ranges and a scaling, lists the relaxations
    Multistart,  # descents from random points; after the first relaxation if that is tiny
    EscapingCurve,  # if descents run away, or no relaxation has a bound: is there none?
    Corners,  # of the variables' box, as points
    BoxBound,  # what that box proves by itself
    FirstNode,  # prepares branching: at once for integers, else before a dear relaxation
    Hierarchy,  # the next SOS relaxation, its proof, and the points in its moments
    OnlyEdges,  # if it has found no point: do strict constraints leave none?
    OneRelaxation,  # for integers, if `order` is given
    RealLemmas,  # for integers without ranges: bounds from the real problem
    partial(Branching, 0),  # branch and bound on the likelier kind of relaxation
    partial(Branching, 1),  # ... and on the other
)

# Then, once each.
AFTERWARDS: tuple[Callable[[], Strategy[Minimization]], ...] = (
    BoxBound,  # if the relaxations were cut short
    FirstNode,  # if the time limit came before it: a point, and the bound of the ranges
    Ties,  # after a tree: other points as good, in a box
    OtherMinimizers,  # listed exactly, or sought from the moments and by symmetry
    ExactRounding,  # with `exact=True`
)

# For formulas.
FORMULAS: tuple[Callable[[], Strategy[FormulaMinimization]], ...] = (
    Unfolding,  # into cases with polynomial constraints
    FormulaDescents,  # from random points of each case
    FormulaCurve,  # if a case has no bound: has the formula none?
    CaseMinima,  # each case that is polynomial, by the tables above
    EnclosedCurve,  # for the others: do the functions' rates of growth show that there is no bound?
    Enclosures,  # if not: Taylor bounds on ever smaller pieces
)
