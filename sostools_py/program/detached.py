"""What a `Solution` becomes when it is pickled, as on its way back from a worker.

The relaxation behind a solution is written in one process's indices of variables, so it stays
behind. The theorem, the exact decisions, the certificates and the moments go along.
"""

import copyreg
from contextlib import suppress
from inspect import ismethod
from typing import Any

from sostools_py.algebra import calculus
from sostools_py.certificates.gram_certificate import GramCertificate
from sostools_py.errors import InputError, NoSolutionError
from sostools_py.expressions import Polynomial, PolynomialLike
from sostools_py.moments.sequence import Moments
from sostools_py.program.convex import Convex
from sostools_py.program.sides import Sides
from sostools_py.program.solution import Solution
from sostools_py.relaxation.options import Options
from sostools_py.relaxation.verdict import solve_and_certify
from sostools_py.runtime.threads import one_thread
from sostools_py.runtime.work import Work


class DetachedSolution(Solution):
    """It answers as the original does. `bounds` first solves the program again, for the dual."""

    def __init__(self, original: Solution) -> None:
        public = (name for name in dir(original) if not name.startswith("_"))
        values = ((name, getattr(original, name)) for name in public)  # some are computed only now
        vars(self).update({name: value for name, value in values if not ismethod(value)})
        self._model = original._model
        source = original._verdict.solution if original.is_feasible else original._solution
        self._decisions = source.values.decisions if source and source.values else None
        self._gap = source.model.gap if source else Options().gap
        self._bounds: tuple[Any, Any] | None = None
        self._certificates: dict[int, GramCertificate] = {}
        self._moments: dict[int, Moments] = {}
        for index, row in enumerate(self._model.constraints if self._has_values else ()):
            with suppress(InputError, NoSolutionError):  # one of several cases; no dual
                self._certificates[index] = original.certificate(row)
                self._moments[index] = original.moments(row)

    def estimate(self, expression: PolynomialLike | Convex) -> Any:
        nothing: Any = None
        return None if self._decisions is None else self._evaluated(nothing, expression)

    def bounds(self, time_limit: float | None = None) -> tuple[Any, Any]:
        if self._bounds is not None:
            return self._bounds
        model, found = self._model, None
        with Work.start(time_limit) as work, one_thread():
            if self._decisions is not None and model.objective.has_decisions:
                options = Options(gap=self._gap)
                found = solve_and_certify(model.posed, options, False, work, "estimate").solution
        sides = Sides(model, self.theorem, found, self.is_exact)
        bounds = sides.bounds(work.seconds_left if work.has_time_limit else None)
        self._bounds = bounds if time_limit is None else None
        return bounds

    def certificate(self, constraint: object) -> GramCertificate:
        index = self._model.index_of(constraint)
        self._checked()
        return self._certificates[index]

    def moments(self, constraint: object) -> Moments:
        self._checked()
        if (index := self._model.index_of(constraint)) not in self._moments:
            raise NoSolutionError("the solver gave no dual solution")
        return self._moments[index]

    def _checked(self) -> Any:
        if self._decisions is None or not self._has_values:
            raise NoSolutionError(
                f"there are no values: the status is {self.status}; {self.message}"
            )

    def _assigned(self, solution: object, p: Polynomial) -> Polynomial:
        if not p.has_decisions:
            return p
        if p.terms.decisions.max() > self._model.decision_count:
            raise InputError("this decision was created after the solve; solve again")
        values: Any = self._decisions
        return Polynomial(calculus.assign_decisions(p.exact_terms, values, values[0]))


def _arrived(solution: DetachedSolution) -> DetachedSolution:
    return solution


copyreg.pickle(Solution, lambda solution: (_arrived, (DetachedSolution(solution),)))
