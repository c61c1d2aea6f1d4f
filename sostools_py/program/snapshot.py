"""A program frozen for solving, so that later changes to it do not touch a solution."""

from dataclasses import dataclass, field

from sostools_py.algebra.decisions import DecisionSpace
from sostools_py.errors import shortened
from sostools_py.expressions import Polynomial, PolynomialArray
from sostools_py.expressions.identity import Identity
from sostools_py.expressions.printing import NOTEBOOK_LINES
from sostools_py.program.convex import Convex
from sostools_py.structure.groups import Group


@dataclass(eq=False)
class ProgramConstraint:
    """The handle by which a solution is asked for a constraint's certificate and moments."""

    identity: Identity
    defines: Polynomial | PolynomialArray | None = (
        None  # the unknown that was created together with this constraint
    )

    def __repr__(self) -> str:
        kind = "is SOS" if self.identity.squares else "== 0"
        where = "" if self.identity.region.is_everything else " on a set"
        return f"<constraint: {shortened(self.identity.target, 60)} {kind}{where}>"

    def _latex(self) -> str:
        identity = self.identity
        if len(identity.target.terms.values) > NOTEBOOK_LINES:
            return rf"\text{{a constraint with {len(identity.target.terms.values)} terms}}"
        where = r",\ ".join(str(c._repr_latex_()).strip("$") for c in identity.region.constraints())
        is_plain = identity.target.degree and not where
        kind = "= 0" if not identity.squares else r"\text{ is SOS}" if is_plain else r"\ge 0"
        return f"{identity.target.to_latex()} {kind}" + rf" \text{{ where }} {where}" * bool(where)


@dataclass(frozen=True, eq=False)
class Model:
    space: DecisionSpace
    decision_count: int
    constraints: tuple[ProgramConstraint, ...]
    objective: Polynomial
    sign: int  # 1 to minimize, -1 to maximize
    named: dict[str, Polynomial] = field(default_factory=dict)
    group: Group | None = None  # a symmetry of the whole program
    convex: Convex | None = None  # the user's objective, which `objective` bounds

    @classmethod
    def of(
        cls, identity: Identity, maximize: Polynomial | None = None, group: Group | None = None
    ) -> "Model":
        """The program with one constraint, as the tasks pose it."""
        objective = Polynomial.constant(0) if maximize is None else maximize
        space = objective.space or identity.target.space or DecisionSpace()
        return cls(space, space.count, (ProgramConstraint(identity),), objective, -1, group=group)

    @property
    def identities(self) -> list[Identity]:
        return [constraint.identity for constraint in self.constraints]
