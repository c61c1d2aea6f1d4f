"""A model: a point of a case that the kernel has proved, as values of the script's terms."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

from sostools_py.algebra import intervals
from sostools_py.expressions import Condition, Constraint, Polynomial
from sostools_py.expressions.formulas import needed
from sostools_py.expressions.knowledge import Knowledge
from sostools_py.formats.smtlib.cases import Case, Open
from sostools_py.formats.smtlib.syntax import Walk, finished
from sostools_py.formats.smtlib.terms import ANY_SIGN, Claim, Term, constraint_of
from sostools_py.kernel.theorem import Inhabited
from sostools_py.runtime.imports import uninterrupted

Value: TypeAlias = bool | Fraction | float  # a float is next to the true value
APPROXIMATE = " ; approximate"


class Algebraic(NamedTuple):
    """A real root of an irreducible polynomial, counted from 1 at the lowest."""

    coefficients: list[int]  # the highest power first
    place: int


class Model:
    """Variables that the case leaves free are 0 or false."""

    def __init__(self, case: Case, theorem: Inhabited) -> None:
        self.case, booleans = case, case.terms.booleans
        self.centre = {v: Fraction(c) for v, c in theorem.centre.items() if v not in booleans}
        self.radii = {v: r for v, r in theorem.radii.items() if r and v not in booleans}

    def value(self, term: Term) -> Value | None:
        """None if the point is not known well enough, or the term has a new root or 0^0."""
        if not isinstance(term, Claim) and (name := self._declared(term)) is not None:
            centre = self.centre.get(name, Fraction(0))
            return float(centre) if name in self.radii else centre
        case = self.case.fork()
        if isinstance(term, Claim):
            found = self._decided(case, lambda: case.truth(term))
            return None if case.goals or case.is_disputed else found
        found = self._decided(case, lambda: case.fraction(term))
        if found is None or case.goals or case.is_disputed or not self._encloses(found[0]):
            return None
        result = self._number(found[0])
        for denominator, power in found[1]:
            if not (divisor := self.value(denominator)):
                return None
            result /= divisor**power
        return result

    def is_evident(self, given: Sequence[Condition]) -> bool:
        """Whether the point lies in the case, if it is known to satisfy what is given."""
        stated = Knowledge().adding([one for one in given if isinstance(one, Constraint)])
        return all(self._holds(one) or stated.shows(one) for one in self.case.constraints)

    def _holds(self, constraint: Constraint) -> bool:
        """Whether it evidently does, wherever the point is within its radii."""
        if not self._encloses(constraint.polynomial):
            return False
        own = replace(constraint, polynomial=self._with_exact_values(constraint.polynomial))
        box: dict[Any, Any] = {v: self._span(v) for v in own.polynomial.variables}
        return Knowledge(limits=box).shows(own) if box else own.is_true

    def _encloses(self, polynomial: Polynomial) -> bool:
        """Give each function in it a centre and a radius. False if one has no finite range."""
        for name, atom in needed([polynomial], self.case.terms.atoms).items():
            if name not in self.centre:
                arguments = [*map(self._with_exact_values, atom.arguments)]
                box = {v: self._span(v) for p in arguments for v in p.variables}
                spans = [intervals.span_of(p.terms, box) for p in arguments]
                low, high = intervals.image(atom.kind, atom.exponent, spans)
                if not intervals.is_finite((low, high)):
                    return False
                self.centre[name] = (low + high) / 2
                self.radii |= {name: (high - low) / 2} if low < high else {}
        return True

    def text(self, symbols: Mapping[str, Term]) -> str:
        """As z3 answers get-model, where the function /0 is division by zero."""
        lines = []
        for symbol, term in symbols.items():
            sort = "Bool" if isinstance(term, Claim) else "Real"
            lines.append(self._noted(f"(define-fun {symbol} () {sort} {{}})", term))
        if self.case.by_zero:
            lines.append("(define-fun /0 ((x!0 Real) (x!1 Real)) Real")
            for pair in self.case.by_zero:
                lines.append("  " + self._noted("(ite (= x!0 {}) {}", *pair))
            lines.append("  0.0" + ")" * (len(self.case.by_zero) + 1))
        return "\n".join(["(", *("  " + line for line in lines), ")"])

    def values_text(self, terms: Mapping[str, Term]) -> str:
        """As get-value is answered."""
        if missing := [text for text, term in terms.items() if self.value(term) is None]:
            return f"; the model does not determine {' '.join(missing[0].split())} well enough"
        lines = [self._noted(f"({text} {{}})", term) for text, term in terms.items()]
        return "(" + "\n ".join(lines) + "\n" * lines[-1].endswith(APPROXIMATE) + ")"

    def _noted(self, form: str, *terms: Term) -> str:
        """The form with the values at its last places {}."""
        pieces, is_exact = form.rsplit("{}", len(terms)), True
        line = pieces[0]
        for term, piece in zip(terms, pieces[1:], strict=True):
            value = self.value(term)
            root = self._algebraic(term) if isinstance(value, float) else None
            is_exact &= root is not None or isinstance(value, bool | Fraction)
            line += (
                _root_text(root) if root else _value_text(0.0 if value is None else value)
            ) + piece
        return line + APPROXIMATE * (not is_exact)

    def _decided(self, case: Case, walk: Callable[[], Walk[Any]]) -> Any:
        """The walk's result, once each sign that it asks for has been read off the point."""
        while isinstance(found := finished(walk()), Open):
            node: Any = found.claim.node
            claim = constraint_of(node.polynomial, node.signs)
            if not (truth := self._holds(claim)) and not self._holds(claim.negated()):
                return None
            case.assume(node.polynomial, node.signs if truth else ANY_SIGN - node.signs)
            case.reconsider([claim])
        return found

    def with_known_values(self, p: Polynomial) -> Polynomial:
        """The variables that the point lacks are left as they are."""
        return p.subs({v: self.centre[v] for v in p.variables if v in self.centre})

    def _declared(self, term: Polynomial) -> str | None:
        """Its name, if it is a declared variable. A model lists many, so they take a short way."""
        if term.terms.monomials.shape != (1, 1) or term.terms.numbers()[0] != 1:
            return None
        return None if (name := term.variables[0]) in self.case.terms.ranks else name

    def _span(self, name: str) -> tuple[Fraction, Fraction]:
        return self.centre[name] - self.radii[name], self.centre[name] + self.radii[name]

    def _with_exact_values(self, p: Polynomial) -> Polynomial:
        return p.subs({v: self.centre.get(v, 0) for v in p.variables if v not in self.radii})

    def _at_centre(self, p: Polynomial) -> Polynomial:
        return p.subs({v: self.centre.get(v, 0) for v in p.variables})

    def _number(self, p: Polynomial) -> Fraction | float:
        value = Fraction(self._at_centre(p).constant_term)
        return float(value) if self._with_exact_values(p).degree else value

    def _algebraic(self, term: Term) -> Algebraic | None:
        """For a variable that an equation in it alone isolates."""
        with uninterrupted():
            import sympy

        if isinstance(term, Claim) or len(term.variables) != 1:
            return None
        if (name := term.variables[0]) not in self.radii or term != Polynomial.variable(name):
            return None
        low, high = map(sympy.Rational, self._span(name))
        for one in (c for c in self.case.constraints if not c.atoms):
            p = self._with_exact_values(one.polynomial)
            if one.relation == "==" and p.variables == (name,):
                factors = [f for f, _ in sympy.Poly(p.to_sympy()).factor_list()[1]]
                counts = [f.count_roots(low, high) for f in factors]
                if sum(counts) == 1:
                    factor = factors[counts.index(1)].clear_denoms()[1]
                    return Algebraic(
                        [*map(int, factor.all_coeffs())], factor.count_roots(None, high)
                    )
        return None


def _value_text(value: Value) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if value < 0:
        return f"(- {_value_text(-value)})"
    if isinstance(value, float):
        digits = f"{Decimal(repr(value)):f}"
        return digits + ".0" * ("." not in digits)
    top, bottom = (f"{Decimal(part):f}.0" for part in value.as_integer_ratio())
    return top if value.denominator == 1 else f"(/ {top} {bottom})"


def _root_text(root: Algebraic) -> str:
    if len(root.coefficients) == 2:
        return _value_text(Fraction(-root.coefficients[1], root.coefficients[0]))
    parts = []
    for power, value in reversed([*enumerate(reversed(root.coefficients))]):
        number = str(value) if value > 0 else f"(- {-value})"
        monomial = "x" if power == 1 else f"(^ x {power})"
        if value:
            parts.append(
                number if not power else monomial if value == 1 else f"(* {number} {monomial})"
            )
    return f"(root-obj (+ {' '.join(parts)}) {root.place})"
