"""A constraint of a program: a target that must equal a sum of unknown terms."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

from sostools_py.algebra.interface import StarAlgebra
from sostools_py.algebra.names import Letter
from sostools_py.errors import InputError
from sostools_py.expressions import convert
from sostools_py.expressions.arrays import PolynomialArray
from sostools_py.expressions.operator_sets import OperatorSet
from sostools_py.expressions.polynomials import Polynomial
from sostools_py.expressions.semialgebraic import SemialgebraicSet

# Finds rational points of an identity's set where its target vanishes. Called only when needed.
Zeros: TypeAlias = Callable[[], Sequence[Mapping[str, Fraction]]]


@dataclass(frozen=True)
class Sparsity:
    """Which sparse relaxation to use. Its bound is valid, but may be below the dense one.

    Attributes:
        cliques: Give each clique of interacting variables its own squares.
        terms: "block" or "chordal" for term sparsity with that closure; None for none. "minimal"
            is "chordal" on only the basis monomials that the terms call for.
        steps: How many times term sparsity is iterated. More steps give larger blocks.
        widest: With cliques, a constraint in more variables than this gets only a number as its
            multiplier, and joins no clique.
        focus: With cliques, the variables whose constraints and cliques get the full degree. The
            rest stays at the lowest.
    """

    cliques: bool = False
    terms: str | None = None
    steps: int = 1
    widest: int | None = None
    focus: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.terms not in (None, "block", "chordal", "minimal"):
            raise InputError(
                f"terms must be None, 'block', 'chordal' or 'minimal', not {self.terms!r}"
            )
        convert.as_count(self.steps, "steps", least=1)
        if not isinstance(self.focus, tuple) or self.focus:
            object.__setattr__(self, "focus", convert.as_names(self.focus))

    @classmethod
    def of(cls, value: "bool | str | Sparsity") -> "Sparsity":
        if isinstance(value, Sparsity):
            return value
        if not isinstance(value, Hashable) or value not in NAMED_SPARSITY:
            raise InputError(
                "sparsity must be False, 'correlative', 'term', 'chordal', 'both' or a "
                f"sos.Sparsity, not {value!r}"
            )
        return NAMED_SPARSITY[value]

    def __bool__(self) -> bool:
        return self.cliques or self.terms is not None

    def __str__(self) -> str:
        cliques = f"cliques, raised near {len(self.focus)} variables" if self.focus else "cliques"
        terms = f"term sparsity ({self.terms}, step {self.steps})"
        return " and ".join([cliques] * self.cliques + [terms] * bool(self.terms))


NAMED_SPARSITY: dict[object, Sparsity] = {
    None: Sparsity(),
    False: Sparsity(),
    "correlative": Sparsity(True),
    "term": Sparsity(False, "block"),
    "chordal": Sparsity(False, "chordal"),
    "both": Sparsity(True, "block"),
}


@dataclass(frozen=True, eq=False)
class SOSMultiplier:
    """prod(factors) * (a sum of squares), or the inner product of `matrix` with an SOS matrix.

    The squares have at most `half_degree` in `variables`; None asks for the Newton polytope.
    """

    factors: tuple[Polynomial, ...]
    variables: tuple[str, ...]
    half_degree: int | None
    matrix: PolynomialArray | None = None


@dataclass(frozen=True, eq=False)
class IdealMultiplier:
    """generator * (any polynomial of at most `degree` in `variables`)."""

    generator: Polynomial
    variables: tuple[str, ...]
    degree: int


@dataclass(frozen=True, eq=False)
class Identity:
    """target == the sum of the multipliers' terms. With none, the target must vanish.

    A matrix M is posed as v'Mv, where `vector` names the auxiliary variables v: squares are
    linear in them, and the ideal's multipliers quadratic.
    """

    target: Polynomial
    region: SemialgebraicSet
    squares: tuple[SOSMultiplier, ...] = ()
    ideal: tuple[IdealMultiplier, ...] = ()
    vector: tuple[str, ...] = ()
    sparsity: Sparsity = NAMED_SPARSITY[False]
    cone: str = "sos"  # or "sdsos" or "dsos"
    # With irrational coefficients, the true target lies in the convex hull of these.
    corners: tuple[Polynomial, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class OperatorIdentity(Identity):
    """One in Hermitian squares of words, which holds modulo the relations of `operators`.

    `region` has the Hermitian parts of that set's other constraints. The next three fields choose
    the `Presentation`, and the search is made in `algebra`.
    """

    operators: OperatorSet
    letters: Sequence[Letter]
    longest: int
    centres: bool
    algebra: StarAlgebra


def in_variables(identities: Sequence[Identity]) -> list[Identity]:
    """Those that a scaling or a permutation of variables acts on."""
    return [one for one in identities if not isinstance(one, OperatorIdentity)]


def checked_cone(name: str) -> str:
    if name not in ("sos", "sdsos", "dsos"):
        raise InputError(f"cone must be 'sos', 'sdsos' or 'dsos', not {name!r}")
    return name
