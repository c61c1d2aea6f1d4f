"""What defines a family, and its file. The relaxation is rebuilt from that."""

import json
import math
import os
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import lru_cache
from typing import Any, Self

from sostools_py.arrays import Array
from sostools_py.certificates import checker, codec
from sostools_py.errors import FormatError, InputError
from sostools_py.expressions import (
    ONE,
    Constraint,
    ConstraintLike,
    MatrixConstraint,
    Polynomial,
    PolynomialLike,
    VariablesLike,
    convert,
    variables_in,
)
from sostools_py.expressions.assumptions import assumed
from sostools_py.expressions.builders import monomials
from sostools_py.expressions.convert import as_constraints
from sostools_py.expressions.points import refuse_complex
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.optimization.results import Optimum
from sostools_py.parametric import declarations
from sostools_py.parametric.coefficients import (
    CoefficientMap,
    Data,
    parameter_values,
    residual_rows,
)
from sostools_py.runtime.files import parse_json, read_text, write_atomically
from sostools_py.runtime.public import public

FORMAT, VERSIONS = "sostools_py family", (1, 2)
NAME_LISTS = ("variables", "parameters", "residual_parameters")


class Definition(ABC):
    def __init__(
        self,
        residual: PolynomialLike | None = None,
        subject_to: ConstraintLike = (),
        parameters: VariablesLike = (),
        residual_parameters: VariablesLike = (),
        order: int | None = None,
        variables: VariablesLike | None = None,
        *,
        constraints: ConstraintLike | None = None,
    ) -> None:
        self.residual = None if residual is None else convert.as_known(residual, "Family")
        self.constraints = as_constraints(convert.either_name(subject_to, constraints))
        SemialgebraicSet.where(self.constraints).require_closed("Family")
        self.parameters, self.residual_parameters = (
            convert.as_names(() if p is None else p) for p in (parameters, residual_parameters)
        )
        data = {*self.parameters, *self.residual_parameters}
        symbols = [*declarations.symbols_in([variables, parameters, residual_parameters])]
        self._declare([self.residual or ONE, *symbols], data)
        entries = [p for c in self.constraints for p in entries_of(c)]
        if misplaced := set(variables_in(entries)) & set(self.residual_parameters):
            raise InputError(f"the residual parameter {min(misplaced)} occurs in a constraint")
        objective = self.residual or Polynomial.constant(0)
        used = variables_in([objective, *entries, *self._nonzero])
        unknown = [name for name in used if name not in data]
        self.variables = convert.covering_names(variables, unknown)
        listed = convert.as_names([*self.variables, *self.parameters, *self.residual_parameters])
        refuse_complex(listed, "Family")
        if not self.variables or (self.residual is None and self.residual_parameters):
            raise InputError(
                "a family needs variables, and a residual if it has residual parameters"
            )

        groups = (self.variables, self.parameters, self.residual_parameters)
        self.coefficients = CoefficientMap([objective, *entries], *groups)
        lowest = max(1, math.ceil(self.coefficients.places.shape[1] / 2))
        self.is_order_fixed = order is not None
        self.order = lowest if order is None else convert.as_count(order, "order", lowest)
        if self.residual is None:
            objective = (monomials(self.variables, self.order) ** 2).sum()
            self.coefficients = CoefficientMap([objective, *entries], *groups)
        self._compile(entries)

    def _declare(self, others: list[Polynomial], data: set[str]) -> None:
        """The variables' signs join the constraints as weak ones, the strict ones last."""
        parts = [*others, *(p for c in self.constraints for p in entries_of(c))]
        assumed(parts, integers=True)  # refuses two symbols of one name
        facts = {fact for p in parts for fact in p.assumed if fact[1] in declarations.KINDS}
        signs = assumed([declarations.declaring(ONE, (f for f in facts if f[0] not in data))])
        self._declared, self._stated = frozenset(facts), len(self.constraints)
        self._positive = tuple(c.polynomial for c in signs if c.relation == ">")
        self._nonzero = tuple(c.polynomial for c in signs if c.relation == "!=")
        self.constraints += [c for c in signs if c.relation in (">=", "==")]
        self.constraints += [g >= 0 for g in self._positive]

    def _strict(self, closed: SemialgebraicSet) -> SemialgebraicSet:
        """The set that was stated, from that of `constraints`, which is its `relaxed()`."""
        weak = closed.inequalities[: len(closed.inequalities) - len(self._positive)]
        return replace(closed, inequalities=weak, positive=self._positive, nonzero=self._nonzero)

    def _with_strict_signs(self, objective: Polynomial) -> Polynomial:
        """For `minimize`, which takes those only as declarations."""
        names = variables_in([*self._positive, *self._nonzero])
        return declarations.declaring(objective, (f for f in self._declared if f[0] in names))

    def _data(self, parameters: Data, residuals: Data) -> tuple[Array, Array]:
        values = parameter_values(parameters, self.parameters)
        rows = residual_rows(residuals, self.residual_parameters)
        return (
            declarations.require_declared(values, self.parameters, self._declared),
            declarations.require_declared(rows, self.residual_parameters, self._declared),
        )

    @abstractmethod
    def _compile(self, entries: list[Polynomial]) -> None: ...

    @abstractmethod
    def solve(self, *args: Any, **options: Any) -> Optimum: ...

    @public
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the family as versioned JSON.

        Args:
            path: The file to write.
        """
        write_atomically(path, encode(self))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """A saved family, compiled again.

        Args:
            path: A file that `save` wrote.
        """
        return cls(**decode(read_text(path), os.fspath(path)))

    def __reduce__(self) -> tuple[Any, ...]:
        return from_text, (type(self), encode(self))


@lru_cache(maxsize=4)
def from_text(kind: type[Definition], text: str) -> Definition:
    """Cached, so that a worker compiles each family once."""
    return kind(**decode(text, "the family"))


def entries_of(constraint: Constraint | MatrixConstraint) -> list[Polynomial]:
    return (
        [constraint.polynomial]
        if isinstance(constraint, Constraint)
        else constraint.matrix.entries()
    )


def encode(family: Definition) -> str:
    """In version 1, unless something is declared that its constraints cannot say."""
    is_plain = all(
        name in family.variables and word in (">=", "<=", "==") for name, word in family._declared
    )
    constraints = family.constraints if is_plain else family.constraints[: family._stated]
    document = {
        "format": FORMAT,
        "version": 1 if is_plain else 2,
        **{key: getattr(family, key) for key in NAME_LISTS},
        "order": family.order if family.is_order_fixed else None,
        "residual": None if family.residual is None else codec.encode_polynomial(family.residual),
        "constraints": [codec.encode_condition(one) for one in constraints],
        **({} if is_plain else {"declared": declarations.encode(family._declared)}),
    }
    return json.dumps(document, indent=1, ensure_ascii=False) + "\n"


def decode(text: str, name: str) -> dict[str, Any]:
    """The arguments of `Family`."""
    document = parse_json(text, name)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise FormatError(f"{name} is not a family file")
    if document.get("version") not in VERSIONS:
        raise FormatError(
            f"{name} has format version {document.get('version')!r:.20}; it needs a newer release"
        )
    try:
        residual = document["residual"]
        lists = {key: [str(entry) for entry in document[key]] for key in NAME_LISTS}
        names = [name for own in lists.values() for name in own]
        facts = declarations.decode(document["declared"] if document["version"] > 1 else [], names)
        symbols = {
            name: declarations.declaring(Polynomial.variable(name), facts) for name, _ in facts
        }
        return {
            **{key: [symbols.get(name, name) for name in own] for key, own in lists.items()},
            "order": document["order"],
            "residual": None if residual is None else codec.decode_polynomial(residual),
            "subject_to": [codec.decode_condition(entry) for entry in document["constraints"]],
        }
    except (KeyError, TypeError, ValueError, AttributeError, checker.Rejected) as error:
        raise FormatError(f"{name} is damaged: {error!r:.100}") from None
