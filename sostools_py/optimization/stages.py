"""The ladder of relaxations that every task climbs, from cheap to strong."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from sostools_py.algebra import monomials as mono
from sostools_py.expressions import ONE, Polynomial
from sostools_py.expressions.identity import Identity, Sparsity
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.optimization.sparse_stages import CHEAP_ROWS, sparse_variants
from sostools_py.relaxation import multipliers
from sostools_py.relaxation.options import CHEBYSHEV_FROM
from sostools_py.runtime.work import Work
from sostools_py.structure.affine import UNCHANGED, AffineScaling, power_of_two
from sostools_py.structure.groups import Group
from sostools_py.structure.phases import equation_share, favours_powers

EXTRA_DEGREES = 10  # how far the degree rises above the problem's own
DEFAULT_EFFORT = 60.0  # work for further relaxations when no time limit is given
LEMMA_WORK, LEMMA_SHARE = 2.0, 0.1  # for one lemma, and at most this much of what is left
MOST_PRODUCTS = 8000  # of constraints; each is a block of the SDP
WORTH_A_STAGE = 3.0  # a stage is skipped if the next, stronger one costs at most this much more
CHECK_COST = 5e3  # in the units of `_cost`: for each power in an identity of Hermitian squares
OVERESTIMATE = 3.0  # a stage's forecast may be this much too high
NEGLIGIBLE_COST = 2e7  # in the units of `_cost`


@dataclass(frozen=True)
class RelaxationSpec:
    degree: int  # of the identity
    length: int = 1  # of the longest product of inequalities
    power: int = 0  # of the denominator 1 + |x|^2
    is_linear: bool = False  # numbers in place of sums of squares: Handelman's form
    sparsity: Sparsity = field(default_factory=Sparsity)
    cone: str = "sos"
    is_shortcut: bool = False  # it gets one scaling, and takes no effort from the stages after it
    conjugates: AffineScaling | None = field(default=None, compare=False)  # to be tried first

    def within(self, conjugates: AffineScaling | None) -> "RelaxationSpec":
        """In the algebra of complex variables, unless its terms are chosen among powers."""
        return self if self.sparsity.terms else replace(self, conjugates=conjugates)

    def if_worthwhile(self, variables: Sequence[str], group: Group | None) -> "RelaxationSpec":
        """For a proof: in powers if that is easy, since their squares are the easier to read."""
        is_small = mono.count_up_to(len(variables), self.degree) <= CHEAP_ROWS
        is_easy = is_small and self.degree < CHEBYSHEV_FROM
        if self.conjugates and not self.sparsity:
            is_easy |= favours_powers(group, self.conjugates, self.degree)
        return self.within(None) if is_easy or self.is_large_and_quadratic(variables) else self

    def is_large_and_quadratic(self, variables: Sequence[str]) -> bool:
        """Then powers are quicker: the multipliers alone fix the Gram matrix, and they are few."""
        is_large = mono.count_up_to(len(variables), self.degree) > CHEAP_ROWS
        return is_large and self.degree <= 2 and not self.sparsity

    def fits_in_powers(
        self, target: Polynomial, region: SemialgebraicSet, variables: tuple[str, ...], work: float
    ) -> bool:
        """Whether it may be tried so, once the algebra of complex variables has failed."""
        return self.within(None).forecast(target, region, variables) <= OVERESTIMATE * work

    @property
    def order(self) -> int:
        return self.degree if self.is_linear else (self.degree + 1) // 2

    def identity(self, target: Polynomial, region: SemialgebraicSet) -> Identity:
        if self.is_linear:
            return multipliers.handelman_identity(target, region, self.degree, region.inequalities)
        identity = multipliers.sos_identity(
            target, region, self.degree, self.length, (), self.sparsity
        )
        return replace(identity, cone=self.cone)

    def forecast(
        self, target: Polynomial, region: SemialgebraicSet, variables: tuple[str, ...]
    ) -> float:
        """Roughly the work that it takes."""
        if self.conjugates and self.is_large_and_quadratic(variables):
            size = len(variables) + len(region.inequalities) + len(region.equalities)
            return 1e-9 * (CHECK_COST * len(variables) ** 2 + 20.0 * size**3)
        cover = multipliers.Cover(target, region, variables, self.degree, self.sparsity)
        degrees: dict[tuple[str, ...], list[int]] = {clique: [] for clique in cover.cliques}
        for g in region.inequalities:
            degrees.setdefault(cover.home(g), []).append(g.degree)
        total = 0.0
        for clique, own in degrees.items():
            degree = cover.degree_of(clique)
            counts = multipliers.count_products(own, degree, self.length if clique else 1)
            share = equation_share(self.conjugates, clique, degree)
            total += _cost(counts, degree, len(clique)) * share**3
            if self.conjugates is not None:
                total += CHECK_COST * min(mono.count_up_to(len(clique), degree), 10**30)
        return 1e-9 * (total if self.sparsity.terms is None else total**0.9)

    def denominator(
        self,
        variables: Sequence[str],
        scaling: AffineScaling,
        at_origin: bool,
        is_form: bool = False,
    ) -> Polynomial:
        """(1 + |z|^2)^power in the scaling, or without the 1 for a form (Reznick).

        It is centred `at_origin` for exact certificates, whose checker must see at a glance that
        it is positive.
        """
        if not self.power:
            return ONE
        total = Polynomial.constant(0 if is_form else 1)
        axes = {name: scaling.axes.get(name, UNCHANGED) for name in variables}
        at_origin |= all(abs(centre) <= 2 * scale for centre, scale in axes.values())
        for name, (centre, scale) in axes.items():
            if at_origin:
                centre, scale = Fraction(0), power_of_two(float(scale + abs(centre)))
            total += ((Polynomial.variable(name) - centre) / scale) ** 2
        return total**self.power

    def __str__(self) -> str:
        if self.is_linear:
            return f"the linear program of degree {self.degree}"
        text = f"order {self.order}" + (f" (degree {self.degree})" if self.degree % 2 else "")
        extras = [f"products of up to {self.length} constraints"] * (self.length > 1)
        extras += [f"a denominator of degree {2 * self.power}"] * (self.power > 0)
        extras += [str(self.sparsity)] * bool(self.sparsity)
        extras += [f"the {self.cone} cone"] * (self.cone != "sos")
        return f"{text} with {' and '.join(extras)}" if extras else text


def ladder(
    target: Polynomial,
    region: SemialgebraicSet,
    variables: tuple[str, ...],
    is_compact: bool,
    highest: int | None = None,
    sparsity: Sparsity | None = None,
    conjugates: AffineScaling | None = None,
) -> Iterator[RelaxationSpec]:
    """At each degree: sparse before dense, and products of constraints before the next degree.

    Without constraints a higher degree gains nothing, and on an unbounded set it may not, so
    there denominators are tried; `is_compact` turns them off. `target` shows the terms that the
    identity's target has. `sparsity` fixes what is otherwise chosen.
    """
    lowest = max(target.degree, region.degree, 1)
    highest = lowest + EXTRA_DEGREES if highest is None else highest
    degrees = [g.degree for g in region.inequalities]
    has_odd = any(d % 2 for d in (*degrees, *(m.degree for m in region.matrices)))
    has_odd |= lowest == 1 and not region.is_everything
    start, was_dense = min(lowest, highest), False
    for degree in range(start, highest + 1):
        if degree % 2 and not has_odd and degree < highest:
            continue
        lengths = _lengths(degrees, degree, len(variables))
        if degree <= start + 1 or not region.is_everything:
            variants = (
                sparse_variants(target, region, variables, degree, conjugates)
                if sparsity is None
                else [sparsity]
            )
            for variant in variants:
                was_dense = not variant
                own = (
                    lengths
                    if was_dense
                    else [1 + (1 in degrees and variant.cliques and not variant.terms)]
                )
                is_shortcut = sparsity is None and variant.terms == "minimal"
                for length in (min(n, max(1, len(degrees))) for n in own):
                    stage = RelaxationSpec(
                        degree, length, sparsity=variant, is_shortcut=is_shortcut
                    )
                    yield stage.within(conjugates)
        if was_dense and not is_compact and degree >= target.degree + 2:
            yield RelaxationSpec(degree, lengths[0], (degree - target.degree) // 2).within(
                conjugates
            )


def focused(ranked: Sequence[str]) -> Iterator[RelaxationSpec]:
    """For a quadratic problem: the second order near ever more variables (Molzahn and Hiskens)."""
    degree = count = 4  # first as many variables as one monomial of the identity can hold
    while count < len(ranked):
        yield RelaxationSpec(degree, sparsity=Sparsity(True, focus=tuple(ranked[:count])))
        count *= 2
    yield RelaxationSpec(degree, sparsity=Sparsity(True, focus=tuple(ranked)))


def further(work: Work) -> Work:
    """The work for the stages after the first."""
    return work.by_default(DEFAULT_EFFORT)


def for_a_lemma(work: Work) -> Work:
    return work.part(LEMMA_SHARE).share(LEMMA_WORK)


def _lengths(degrees: list[int], degree: int, variable_count: int) -> list[int]:
    """The lengths of products that deserve a stage of their own at this degree."""
    if len(degrees) ** 2 > 2 * MOST_PRODUCTS:
        return [1]
    options: list[tuple[int, float]] = []
    for length in range(1, min(len(degrees), degree) + 1):
        counts = multipliers.count_products(degrees, degree, length)
        if length > 1 and sum(counts.values()) > MOST_PRODUCTS:
            break
        cost = _cost(counts, degree, variable_count)
        if not options or cost > options[-1][1]:
            options.append((length, cost))
    chosen, dearer = [], float("inf")
    for length, cost in reversed(options):
        if WORTH_A_STAGE * (cost + NEGLIGIBLE_COST) < dearer:
            chosen.append(length)
            dearer = cost
    return chosen[::-1] or [1]


def _cost(counts: dict[int, int], degree: int, variable_count: int) -> float:
    """Billionths of a unit of work for a dense relaxation with so many products of each degree."""
    rows = float(min(mono.count_up_to(variable_count, degree), 10**9))
    cost = rows**3 / 10
    for d, count in (counts | {0: 1}).items():
        size = float(min(mono.count_up_to(variable_count, (degree - d) // 2), 10**6))
        touched = min(rows, size**2 * (1 + d))
        cost += count * (3e5 + 20 * (size**4 + touched**2))
    return cost
