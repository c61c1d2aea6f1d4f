"""Systems with formulas: each case is a polynomial system, or is enclosed and halved."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from sostools_py.arrays import Array
from sostools_py.certificates.derived import DerivedCertificate
from sostools_py.expressions.derivation import Cite
from sostools_py.expressions.lifting import FALSE, Lifted
from sostools_py.kernel.contexts import Context, has_no_point, listed
from sostools_py.kernel.formula_points import graphs, projected
from sostools_py.kernel.theorem import AllSolutions, Empty, Inhabited, Refused
from sostools_py.local.graph import Graph, distinct
from sostools_py.optimization.lemmas import Prover
from sostools_py.optimization.refinement import Piece, Refinement
from sostools_py.optimization.results import SystemSolution
from sostools_py.optimization.stages import further
from sostools_py.optimization.systems.conclusion import infeasible, solutions
from sostools_py.optimization.systems.newton import FIRST_STARTS
from sostools_py.optimization.systems.polynomials import polynomial_solutions
from sostools_py.optimization.systems.state import TRIED_POINTS
from sostools_py.relaxation.options import Options
from sostools_py.runtime.work import OutOfTime, Work, without_cutoff
from sostools_py.search.incumbent import sorted_points
from sostools_py.structure.cases import Branch
from sostools_py.structure.unfolding import MOST_CASES

MANY_STARTS = 1600  # of Newton's method, when all solutions are wanted


class FormulaSystem:
    def __init__(
        self, statement: Lifted, solver: str, wants_all: bool, exact: bool, work: Work
    ) -> None:
        self._statement, self._wants_all, self._exact = statement, wants_all, exact
        self._options, self._work, self._graph = (
            Options(solver),
            further(work),
            Graph(statement),
        )
        self._root = Branch(statement, Context.of(statement, FALSE))
        self._points = np.zeros((0, len(statement.variables)))

    def solve(self) -> SystemSolution:
        existence = None
        with suppress(OutOfTime):
            self._search()
        with suppress(OutOfTime):
            existence = self._existence()
        with without_cutoff():
            return self._result(existence)

    def _search(self) -> None:
        work, solver = self._work, self._options.solver
        prover = Prover(solver=solver, exact=self._exact, work=work, clears="always")
        branches = [b for b in prover.branches(self._root) if not b.context.is_closed]
        for k, branch in enumerate(branches):
            if self._wants_all or not len(self._points):
                share = work.part(1 / (len(branches) - k))
                method = "Newton's method and enclosures" if branch.curves else "polynomials"
                work.progress.stage(f"case {k + 1} of {len(branches)}, by {method}")
                (self._refine if branch.curves else self._solve)(branch, share)
                work.progress.step(f"solutions so far: {len(self._points)}")

    def _offer(self, points: Array) -> None:
        points = np.vstack([self._points, self._graph.checked(points)[0]])
        self._points = distinct(points, np.zeros(len(points)))[0]

    def _solve(self, branch: Branch, work: Work) -> None:
        region, statement = branch.region(), self._statement
        own = [
            *dict.fromkeys(
                [*(v for v in statement.variables if v not in statement.circles), *region.variables]
            )
        ]
        found = polynomial_solutions(region, own, self._options, self._wants_all, self._exact, work)
        points = self._graph.checked(self._graph.points_from(found.variables, found.points))[0]
        is_same = np.any(np.all(np.isclose(points[:, None], self._points, 1e-12, 1e-14), 2), 1)
        self._points = np.vstack([self._points, points[~is_same]])
        if isinstance(found.theorem, Empty):
            branch.take(Cite(found.theorem, found.certificate))
        elif isinstance(found._complete, AllSolutions):
            branch.proof.append(Cite(found._complete))

    def _refine(self, branch: Branch, work: Work) -> None:
        """Newton's method first. Pieces are excluded only while it has found nothing."""
        graph, before = self._graph, len(self._points)
        count = MANY_STARTS if self._wants_all else FIRST_STARTS
        self._offer(graph.projected(graph.starts(count, branch.box), work))

        def visit(piece: Piece) -> None:
            start = graph.points_from([*piece.point], np.array([[*piece.point.values()]]))
            self._offer(graph.projected(start, work))

        def is_enough(bound: float) -> bool:
            return bound == math.inf or len(self._points) > before

        refinement = Refinement(self._options.solver, self._exact, work, visit, is_enough)
        refinement.add(piece := Piece.of(branch))
        refinement.run()
        if piece.bound == math.inf:
            piece.finish(math.inf, None)

    def _existence(self) -> Inhabited | None:
        found = next(filter(None, map(self._graph.member, self._points[:TRIED_POINTS])), None)
        for region in islice(graphs(self._statement), MOST_CASES) if len(self._points) else ():
            if found is None:
                other = polynomial_solutions(region, None, self._options, False, False, self._work)
                if isinstance(other.theorem, Inhabited):
                    found = projected(self._statement, other.theorem)
        return found

    def _result(self, existence: Inhabited | None) -> SystemSolution:
        statement, proof = self._statement, self._root.proof
        variables, check = statement.variables, partial(has_no_point, statement, proof)
        with suppress(Refused):
            theorem, claimed = check(), replace(statement, claims=(FALSE,))
            certificate = DerivedCertificate(claimed, [proof], check)
            return infeasible(theorem, certificate, variables=variables)
        points, whole = sorted_points(self._points, np.ones(len(variables))), None
        with suppress(Refused):
            whole = None if existence is None else listed(statement, proof)
        is_whole = whole is not None and len(whole.points) == len(points)
        remark = "there is no other" if is_whole else "there may be others"
        if statement.circles and len(points):
            remark += " besides those that differ by whole turns"
        return solutions(points, existence, whole, remark, variables=variables)
