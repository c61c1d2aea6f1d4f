"""Constraints that hold parameters, and are posed once those have values.

Each instance goes through the functions that pose a constraint written with numbers, so it gets the
same degree and multipliers, also where a term vanishes.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from sostools_py.algebra.decisions import new_key
from sostools_py.errors import shortened
from sostools_py.expressions import Polynomial, PolynomialArray, convert
from sostools_py.expressions.identity import Identity
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.program.model import ProgramConstraint
from sostools_py.program.parameters import Compiled, Values

Pose: TypeAlias = Callable[[Polynomial, SemialgebraicSet], Identity]


class Template:
    """A polynomial target on a polynomial set: one identity, whatever the values."""

    def __init__(
        self, target: Polynomial, region: SemialgebraicSet, pose: Pose, parameters: tuple[str, ...]
    ) -> None:
        self._arguments = target, region, pose, parameters
        self._target, self._region, self._pose = Compiled(target, parameters), region, pose
        self._sides = {id(p): Compiled(p, parameters) for p in region.polynomials()}
        self._has_fixed_set = set(parameters).isdisjoint(region.variables)
        self._last: Identity | None = None

    def at(self, values: Values) -> Identity:
        target, last = convert.require_in_range(self._target.at(values)), self._last
        if not self._has_fixed_set:
            region = self._region.map(lambda p: self._sides[id(p)].at(values))
            return self._pose(target, SemialgebraicSet.where(region.constraints()))
        # The multipliers depend on the target only through its monomials.
        if last is not None and last.target.terms.monomials is target.terms.monomials:
            return replace(last, target=target)
        self._last = identity = self._pose(target, self._region)
        return identity

    def __reduce__(self) -> tuple[Any, ...]:
        return Template, self._arguments

    def __repr__(self) -> str:
        where = "" if self._region.is_everything else " on a set"
        return f"{shortened(self._target.polynomial, 60)}{where}"


@dataclass(frozen=True, eq=False)
class Call:
    """A call of one of the program's methods, which is made again with each set of values.

    This is for formulas and convex functions, whose rows depend on the values in number and kind.
    """

    method: str
    arguments: tuple[Any, ...]
    options: dict[str, Any] = field(default_factory=dict)

    def make(self, program: object, values: Values) -> Any:
        return getattr(program, self.method)(*values.filled(self.arguments), **self.options)

    def __repr__(self) -> str:
        return shortened(self.arguments[0], 60)


@dataclass(eq=False)
class ParametricConstraint:
    """The handle of a constraint with parameters. Its instances have its key."""

    recipe: Template | Call
    defines: Polynomial | PolynomialArray | None = None
    key: bytes = field(default_factory=new_key)
    is_hermitian: bool = False

    def add_to(self, program: Any, values: Values) -> None:
        if isinstance(self.recipe, Template):
            row = ProgramConstraint(self.recipe.at(values), self.defines, key=self.key)
            program._constraints.append(row)
            return
        made = self.recipe.make(program, values)
        for row in made if isinstance(made, list) else [made]:
            row.key = self.key

    def __repr__(self) -> str:
        return f"<constraint with parameters: {self.recipe}>"

    def _latex(self) -> str:
        return r"\text{a constraint with parameters}"
