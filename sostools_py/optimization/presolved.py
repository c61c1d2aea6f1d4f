"""What every task works out first: the reduced set, its ranges, and a scaling."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.decisions import DecisionSpace
from sostools_py.errors import InputError
from sostools_py.expressions import Polynomial, VariablesLike, convert, variables_in
from sostools_py.expressions.identity import Identity
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.gram.invariance import program_group
from sostools_py.kernel.theorem import Scope
from sostools_py.local.reduction import Reduction
from sostools_py.local.search import Search
from sostools_py.optimization.sparse_stages import NARROW
from sostools_py.program.unknowns import unknown_polynomial
from sostools_py.relaxation.options import SYMMETRY_FROM, Options
from sostools_py.runtime.work import Work
from sostools_py.structure.affine import AffineScaling
from sostools_py.structure.groups import Group
from sostools_py.structure.phases import in_conjugates
from sostools_py.structure.ranges import Ranges, implied_ranges, with_box
from sostools_py.structure.scaling import choose_scaling


@dataclass(frozen=True, eq=False)
class PresolvedProblem:
    reduction: Reduction
    scope: Scope  # the reduced set, with its box
    ranges: Ranges  # of the remaining variables
    scaling: AffineScaling
    group: Group | None  # leaves the set and the task's polynomials unchanged
    options: Options
    work: Work

    @classmethod
    def of(
        cls,
        region: SemialgebraicSet,
        polynomials: Sequence[Polynomial],
        variables: VariablesLike,
        options: Options,
        work: Work,
        level_is_free: bool = False,
        as_given: bool = False,
        scope: Scope | None = None,
    ) -> "PresolvedProblem":
        """`polynomials` guide the scaling; `level_is_free` says their constant terms do not.

        `as_given` keeps the constraints and their terms: nothing is eliminated or shifted. Then
        the set's `scope` may be passed, if it is known.
        """
        order = convert.covering_names(
            variables,
            variables_in(map(convert.require_in_range, (*polynomials, *region.polynomials()))),
        )
        has_generators = not isinstance(options.symmetry, bool)
        reduction = Reduction(region, order, simplify=not (has_generators or as_given))
        scope = scope or with_box(reduction.scope)
        ranges = Ranges.of(scope, reduction.remaining)
        reduced, scaling = [reduction.reduce(p) for p in polynomials], AffineScaling()
        if options.scaling is not False:
            guides = [p - new_decision() if level_is_free else p for p in reduced]
            typical = _typical_ranges(reduction, ranges)
            scaling = choose_scaling(
                [*guides, *reduction.region.polynomials()],
                reduction.remaining,
                typical,
                centre=not as_given,
            )
        if not isinstance(options.scaling, bool):
            given = options.scaling.axes
            convert.covering_names(order, list(given))
            scaling = AffineScaling(
                {name: given.get(name, axis) for name, axis in scaling.axes.items()}
            )
        zero, group = Polynomial.constant(0), None
        degree = max([reduction.region.degree + 1, *(p.degree for p in reduced)])
        if (
            has_generators
            or mono.count_up_to(len(reduction.remaining), (degree + 1) // 2) >= SYMMETRY_FROM
        ):
            posed = [
                Identity(zero, reduction.region.relaxed()),
                *(Identity(p, SemialgebraicSet()) for p in reduced),
            ]
            group = program_group(posed, zero, options.symmetry, work.with_overtime(1.0), order)
        return cls(
            reduction,
            scope,
            ranges,
            group.symmetrized(scaling) if group else scaling,
            group,
            options,
            work,
        )

    @property
    def solver(self) -> str:
        return self.options.solver

    @property
    def is_rescalable(self) -> bool:
        return self.options.scaling is True

    def chebyshev_scalings(self, degree: int) -> list[AffineScaling]:
        """The set's box in the Chebyshev basis, if that is asked for or likely to help."""
        is_asked, reduction = self.options.basis == "chebyshev", self.reduction
        if is_asked and (reduction.values or not self.is_compact):
            raise InputError("basis='chebyshev' needs bounded variables and no linear equalities")
        is_plain = self.is_compact and not reduction.values and not reduction.region.equalities
        if not is_asked and not (is_plain and self.options.wants_chebyshev(degree)):
            return []
        ends = zip(self.remaining, self.ranges.low, self.ranges.high, strict=True)
        return [self.scaling.in_chebyshev({v: (low, high) for v, low, high in ends if low < high})]

    def in_conjugates(self, target: Polynomial) -> AffineScaling | None:
        """For complex variables: the scaling in which their phases and circles are used."""
        if not self.options.allows_conjugates:
            return None
        regions = [self.reduction.region.relaxed()]
        return in_conjugates(
            self.scaling, [target], regions, self.remaining, self.options.symmetry is True
        )

    @property
    def remaining(self) -> tuple[str, ...]:
        return self.reduction.remaining

    @property
    def is_compact(self) -> bool:
        return bool(self.ranges.is_bounded.all())

    def search(
        self, numerator: Polynomial | None = None, denominator: Polynomial | None = None
    ) -> Search:
        objective = (numerator or Polynomial.constant(0), denominator or Polynomial.constant(1))
        return Search(self.reduction, objective, self.scaling)


def _typical_ranges(reduction: Reduction, ranges: Ranges) -> Ranges:
    """Without balls in many variables: few coordinates can be near such a radius at once."""
    region = reduction.region
    narrow = [
        tuple(p for p in kind if p.degree < 2 or len(p.variables) <= NARROW)
        for kind in (region.inequalities, region.equalities)
    ]
    if sum(map(len, narrow)) == len(region.inequalities) + len(region.equalities):
        return ranges
    return implied_ranges(
        replace(region, inequalities=narrow[0], equalities=narrow[1]), reduction.remaining
    )


def new_decision() -> Polynomial:
    """A scalar unknown in a space of its own."""
    return unknown_polynomial(DecisionSpace(), "gamma", mono.ones())
