"""`Family`: a polynomial problem with parameters, as in GpoSolver (Heller and Pajdla)."""

import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from sostools_py.arrays import Array
from sostools_py.expressions import ONE, Constraint, MatrixConstraint, Polynomial, array_of
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.scope import assume
from sostools_py.optimization.bounds import Bounder
from sostools_py.optimization.polynomials import solve_hierarchy
from sostools_py.optimization.presolved import PresolvedProblem, new_decision
from sostools_py.optimization.results import OUT_OF_TIME, Optimum
from sostools_py.optimization.stages import RelaxationSpec, ladder
from sostools_py.parametric import batch, export
from sostools_py.parametric.coefficients import Data
from sostools_py.parametric.definition import Definition, entries_of
from sostools_py.relaxation.options import Options
from sostools_py.runtime.public import public
from sostools_py.runtime.threads import one_thread
from sostools_py.runtime.work import OutOfTime, Work
from sostools_py.status import Status
from sostools_py.structure.ranges import with_box

EXACT_PRODUCTS = (
    5000  # products, about a millisecond; a longer sum is rounded, with its error bounded
)


class Family(Definition):
    """Minimize the sum over rows b of residual(x, a, b), subject to constraints in x and a.

    The relaxation is built once, and each instance gives an `Optimum`.

    Args:
        residual: A polynomial in x, a and b. Without one, the trace of the moment matrix is
            minimized, which finds a feasible point.
        subject_to: Polynomial constraints in x and a.
        parameters: The a, which have one value in each instance.
        residual_parameters: The b, which have one value in each row of an instance's data.
        order: Use only this order of relaxation. By default an instance starts at the lowest
            order, and goes higher if a gap remains.
        variables: The order of the x, which are all the other names. By default, that of the names.
        constraints: Another name for `subject_to`. Give only one of the two.

    Attributes:
        residual: The residual, or None.
        constraints: The list of constraints.
        variables: The names of the x, in the order of the coordinates of the points.
        parameters: The names of the a, in order.
        residual_parameters: The names of the b, in order.
        order: That of the relaxation which was built.
        is_order_fixed: Whether `order` was given.
    """

    @public
    def solve(
        self,
        parameters: Data = None,
        residuals: Data = None,
        *,
        solver: str = "auto",
        time_limit: float | None = None,
        verbose: bool | None = None,
    ) -> Optimum:
        """One instance, checked as by `minimize`. Values go by position or by name.

        Args:
            parameters: The values of the parameters, in order or as a dictionary.
            residuals: The values of the residual parameters, with one row for each term of the sum;
                or a dictionary by name.
            solver: The SDP solver: "auto", "interior", "splitting", or a PICOS name such as
                "cvxopt".
            time_limit: Seconds, after which the best result so far is returned.
            verbose: True logs each step, False nothing; by default a terminal shows one line.
        """
        options, result = Options(solver, symmetry=False), None
        with Work.start(time_limit, verbose) as work, one_thread(), suppress(OutOfTime):
            values, rows = self._data(parameters, residuals)
            constraints = self._constraints_at(values, rows)
            is_long = self.coefficients.exact_work(rows) > EXACT_PRODUCTS
            if rounded := is_long and self.coefficients.rounded_residual(values, rows):
                found = self._minimum(*rounded, constraints, options, work)
                result = found if found.status in (Status.OPTIMAL, Status.BOUND) else None
                if found.status is Status.OPTIMAL:
                    return found
            objective = self.coefficients.exactly(0, values, rows)
            found = self._minimum(objective, None, constraints, options, work)
            return found if result is None or found.lower_bound >= result.lower_bound else result
        points = np.zeros((0, len(self.variables)))
        return result or Optimum(
            status=Status.UNKNOWN, message=OUT_OF_TIME, variables=self.variables, points=points
        )

    def _minimum(
        self,
        objective: Polynomial,
        leeway: Polynomial | None,
        constraints: list[Any],
        options: Options,
        work: Work,
    ) -> Optimum:
        """An objective that is rounded, within `leeway`, gets the compiled relaxation alone."""
        region = self._strict(_region(constraints)) if self._scope is None else self._scope.region
        setting = PresolvedProblem.of(
            region, [objective], self.variables, options, work, True, True, self._scope
        )
        stages: Iterable[RelaxationSpec] = [RelaxationSpec(2 * self.order)]
        if not self.is_order_fixed and leeway is None:
            further = ladder(
                objective - new_decision(), region.relaxed(), self.variables, setting.is_compact
            )
            stages = chain(
                stages, (s for s in further if s.length > 1 or s.degree > 2 * self.order)
            )
        bounder = Bounder(setting, (objective, ONE), leeway=leeway)
        return solve_hierarchy(
            bounder, constraints, stages, self.order if self.is_order_fixed else None
        )

    @public
    def solve_many(
        self,
        instances: Iterable[Any],
        executor: Any = None,
        *,
        verbose: bool | None = None,
        **options: Any,
    ) -> list[Optimum]:
        """Results in order. An instance that fails gives `unknown`, with the error as its message.

        Args:
            instances: Each is a pair (parameters, residuals), a dictionary with those keys, or just
                the one that the family has.
            executor: A pool from concurrent.futures, or a Dask client. By default they are solved
                here, in turn.
            verbose: Whether to show a progress bar; by default a terminal shows one.
            **options: Those of `solve`, for each instance.
        """
        return batch.solve_many(self, list(instances), executor, verbose, options)

    @public
    def instance(
        self, parameters: Data = None, residuals: Data = None
    ) -> tuple[Polynomial, list[Any]]:
        """The objective and the constraints at these values, as `minimize` takes them.

        Args:
            parameters: The values of the parameters, in order or as a dictionary.
            residuals: The values of the residual parameters, with one row for each term of the sum;
                or a dictionary by name.
        """
        values, rows = self._data(parameters, residuals)
        objective = self._with_strict_signs(self.coefficients.exactly(0, values, rows))
        return objective, self._constraints_at(values, rows)

    def _constraints_at(self, values: Array, rows: Array) -> list[Any]:
        if self._scope is not None:
            return list(self.constraints)
        count = sum(len(entries_of(one)) for one in self.constraints)
        return self._shaped([self.coefficients.exactly(k + 1, values, rows) for k in range(count)])

    def export_cpp(self, folder: str | os.PathLike[str]) -> None:
        """Write a C++ solver for the family, with a CMake file. It needs Eigen and CSDP.

        Args:
            folder: Where the files are written.
        """
        export.export_cpp(self, folder)

    def __repr__(self) -> str:
        counts = map(len, (self.variables, self.parameters, self.residual_parameters))
        return "<Family of order {}: {} variables, {} parameters, {} per residual>".format(
            self.order, *counts
        )

    def _shaped(self, entries: list[Polynomial]) -> list[Any]:
        remaining = iter(entries)
        constraints: list[Any] = []
        for one in self.constraints:
            own = [next(remaining) for _ in entries_of(one)]
            if isinstance(one, Constraint):
                constraints.append(replace(one, polynomial=own[0]))
            else:
                matrix: Any = array_of(own).reshape(one.matrix.shape)
                constraints.append(MatrixConstraint(matrix))
        return constraints

    def _compile(self, entries: list[Polynomial]) -> None:
        is_fixed = (set(p.variables).isdisjoint(self.parameters) for p in entries)
        self._scope = (
            with_box(assume(self._strict(_region(self.constraints)))) if all(is_fixed) else None
        )


def _region(constraints: list[Any]) -> SemialgebraicSet:
    """Every constraint keeps its place, even one that an instance makes zero or repeats."""
    scalars = [c for c in constraints if isinstance(c, Constraint)]
    kinds = (
        tuple(c.polynomial for c in scalars if c.relation == relation) for relation in (">=", "==")
    )
    return SemialgebraicSet(
        next(kinds),
        next(kinds),
        tuple(c.matrix for c in constraints if isinstance(c, MatrixConstraint)),
    )
