"""Parameters: numbers of a program that are given at each solve.

Until then a parameter is a variable of its name, so it has the arithmetic of polynomials. It also
carries a fact that says whose parameter it is, for which every other call refuses it.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, TypeAlias

from sostools_py.algebra import names, numbers
from sostools_py.algebra.coefficients import CoefficientMap
from sostools_py.algebra.decisions import new_key
from sostools_py.algebra.numbers import Number
from sostools_py.errors import InputError, NotPolynomialError, shortened
from sostools_py.expressions import (
    Atoms,
    Constraint,
    Either,
    Formula,
    MatrixConstraint,
    Polynomial,
    PolynomialArray,
    PolynomialLike,
    VariablesLike,
    convert,
    formula,
    needed,
    parts_of,
    variables_in,
)
from sostools_py.expressions.assumptions import assumed, refuse_parameters
from sostools_py.expressions.points import user_names
from sostools_py.expressions.tasks import sides_of
from sostools_py.program.convex import Convex, ConvexConstraint

ParameterValues: TypeAlias = Mapping[Any, PolynomialLike]


class Parameters:
    """Those of one program, in the order in which they were made."""

    def __init__(self) -> None:
        self.named: dict[str, Polynomial] = {}
        self._word = names.PARAMETER + new_key().hex()
        self._signs: dict[str, Constraint] = {}  # declared for sympy symbols that name them

    def new(self, name: str) -> Polynomial:
        facts = frozenset({(name, self._word)})
        self.named[name] = Polynomial(Polynomial.variable(name).terms, None, facts)
        return self.named[name]

    def signs_in(self, polynomials: Iterable[Polynomial]) -> list[Constraint]:
        """What sympy assumes of their variables. Another program's parameter is refused."""
        return assumed(polynomials, parameters=self._word)

    def occur_in(self, *items: object) -> bool:
        """In expressions, conditions or convex functions, which are to be part of the program."""
        if not self.named:
            return False
        pairs = [pair for item in items for pair in parts_in(item)]
        polynomials = polynomials_in(pairs)
        for sign in self.signs_in(polynomials):
            if sign.polynomial.variables[0] in self.named:  # sympy may have simplified by it
                self._signs[repr(sign)] = sign
        for _, atoms in pairs:
            self._require_fixed_exponents(atoms)
        return any(not self.named.keys().isdisjoint(p.real_variables) for p in polynomials)

    def are_plain(self, *items: object) -> bool:
        """Whether these have only polynomials, with no signs that sympy declares."""
        pairs = [pair for item in items for pair in parts_in(item)]
        return not (self.signs_in(p for p, _ in pairs) or any(atoms for _, atoms in pairs))

    def _require_fixed_exponents(self, atoms: Atoms) -> None:
        """x**t is read as exp(t log(x)), which has another domain than x**2."""
        for power in (atom for atom in atoms.values() if atom.kind == "exp"):
            held = variables_in(power.arguments)
            if self.named.keys().isdisjoint(_inputs(power.arguments[0], atoms)):
                continue
            for base in (
                atoms[v].arguments[0] for v in held if v in atoms and atoms[v].kind == "log"
            ):
                if self.others(_inputs(base, atoms)):
                    raise NotPolynomialError(
                        "a parameter cannot be in the exponent of a variable; "
                        "write one program for each exponent"
                    )

    def others(self, variables: Iterable[str]) -> tuple[str, ...]:
        return tuple(name for name in variables if name not in self.named)

    def variables(self, given: VariablesLike) -> tuple[str, ...]:
        """The names in a list of variables, of which none is a parameter."""
        for one in given if isinstance(given, list | tuple | PolynomialArray) else [given]:
            if isinstance(one, Polynomial):
                self.refuse_others([one.real])
        for name in (listed := convert.as_names(given)):
            if name in self.named:
                raise InputError(f"{name} is a parameter of this program, not a variable")
        return listed

    def refuse_others(self, polynomials: Iterable[Polynomial]) -> None:
        for polynomial in polynomials:
            refuse_parameters(polynomial, but=self._word)

    def numbers_in(self, given: ParameterValues | None) -> dict[str, Number]:
        """By the parameters' names."""
        if given is not None and not isinstance(given, Mapping):
            raise InputError("parameters takes a dictionary, as in parameters={rho: 1.5}")
        found: dict[str, Number] = {}
        for key, value in (pair for item in (given or {}).items() for pair in self._parts(*item)):
            if (name := self._name_of(key)) in found:
                raise InputError(f"the parameter {name} is given twice")
            found[name] = _number(name, value)
        return found

    def _parts(self, key: Any, value: Any) -> Iterable[tuple[Any, Any]]:
        """A complex parameter is two real ones."""
        is_complex = isinstance(key, Polynomial) and not key.is_real and key._symbols()
        name = key.symbols[0] if is_complex else getattr(key, "name", key)
        if (
            not isinstance(name, str)
            or (parts := names.parts_of_complex(name))[0] not in self.named
        ):
            return [(key, value)]
        self.refuse_others([key.real] if is_complex else [])
        number = convert.as_complex_polynomial(value)
        return zip(parts, (number.real, number.imag), strict=True)

    def read(self, given: ParameterValues | None) -> "Values":
        """One finite number for each parameter, or an error that says what is wrong."""
        found = self.numbers_in(given)
        if missing := user_names(name for name in self.named if name not in found):
            raise InputError(
                f"no value is given for the parameter{'s' * (len(missing) > 1)} "
                f"{shortened(', '.join(missing))}; pass parameters={{{missing[0]!r}: ...}}"
            )
        values = Values({name: found[name] for name in self.named}, self._word)
        for sign in self._signs.values():
            if not values.filled(sign).is_true:
                name = sign.polynomial.variables[0]
                raise InputError(f"the parameter {name} is {found[name]}, but sympy assumes {sign}")
        return values

    def _name_of(self, key: object) -> str:
        if isinstance(key, Polynomial):
            for name, _ in key.assumed:
                if self.named.get(name) is key:
                    return name
            self.refuse_others([key])
        try:
            name = convert.as_name(key)
        except InputError:
            name = ""
        if name not in self.named:
            own = shortened(", ".join(user_names(self.named))) or "none"
            raise InputError(
                f"{shortened(key)} is not a parameter of this program, which has {own}"
            )
        return name


def _number(name: str, value: object) -> Number:
    try:
        return numbers.as_number(value) if numbers.is_number(value) else convert.as_scalar(value)
    except InputError:
        raise InputError(
            f"the parameter {name} needs one finite number, a float or a rational, "
            f"not {shortened(repr(value))}"
        ) from None


def _inputs(polynomial: Polynomial, atoms: Atoms) -> tuple[str, ...]:
    return formula(polynomial, needed([polynomial], atoms)).variables


class Values:
    """A number for each of a program's parameters."""

    def __init__(self, given: dict[str, Number], word: str) -> None:
        self.numbers, self._word = given, word
        self.integers = numbers.pack_exactly([1, *given.values()])[0]
        self.floats = {name for name, value in given.items() if isinstance(value, float)}

    def by_name(self) -> dict[str, Any]:
        """With the two parts of a complex parameter as one number."""
        own = self.numbers
        return {
            name: own[name]
            if name in own
            else complex(*(own[k] for k in names.parts_of_complex(name)))
            for name in user_names(own)
        }

    @cached_property
    def _constants(self) -> dict[str, Polynomial]:
        return {name: Polynomial.constant(value) for name, value in self.numbers.items()}

    def filled(self, item: Any) -> Any:
        """An expression, a condition or a convex function, as if written with these numbers."""
        if isinstance(item, Polynomial | Formula):
            for polynomial in polynomials_in([parts_of(item)]):
                refuse_parameters(polynomial, but=self._word)
            is_polynomial = isinstance(item, Polynomial)
            held = self.numbers and (item.real_variables if is_polynomial else item.variables)
            own = {name: self._constants[name] for name in held if name in self.numbers}
            return item.subs(own) if own else item
        if isinstance(item, Compiled):
            return item.at(self)
        if isinstance(item, PolynomialArray):
            return item.map(self.filled)
        if isinstance(item, Constraint):
            polynomial, atoms = parts_of(self.filled(formula(item.polynomial, item.atoms)))
            return Constraint(polynomial, item.relation, atoms)
        if isinstance(item, MatrixConstraint):
            return MatrixConstraint(self.filled(item.matrix))
        if isinstance(item, Either):
            return Either(tuple(tuple(map(self.filled, case)) for case in item.cases))
        if isinstance(item, ConvexConstraint):
            return self.filled(item.function) <= 0
        if isinstance(item, Convex):
            return item.map(self.filled) if self.numbers else item
        return [*map(self.filled, item)]


NO_VALUES = Values({}, "")


class Compiled:
    """A polynomial with parameters, ready to be filled in many times."""

    def __init__(self, polynomial: Polynomial, parameters: tuple[str, ...]) -> None:
        self.polynomial, self._parameters = polynomial, parameters
        self._used = set(parameters).intersection(polynomial.variables)
        self._facts = frozenset(fact for fact in polynomial.assumed if fact[0] not in parameters)
        self._map = CoefficientMap(polynomial.exact_terms, parameters) if self._used else None

    def at(self, values: Values) -> Polynomial:
        if self._map is None:
            return self.polynomial
        has_floats = not (self.polynomial.is_exact and self._used.isdisjoint(values.floats))
        terms = self._map.at(values.integers)
        return Polynomial(terms, self.polynomial.space, self._facts, has_floats)

    def __reduce__(self) -> tuple[Any, ...]:
        """The map holds the indices of variables, which differ between processes."""
        return Compiled, (self.polynomial, self._parameters)

    def __repr__(self) -> str:
        return repr(self.polynomial)


def parts_in(item: Any) -> Iterator[tuple[Polynomial, Atoms]]:
    """Those of each expression in an array, a condition or a convex function."""
    if isinstance(item, ConvexConstraint):
        item = item.function
    if isinstance(item, Convex):
        for one in (item.affine, *(e for term in item.terms for e in (term.weight, term.argument))):
            yield from parts_in(one)
    elif isinstance(item, Constraint | MatrixConstraint | Either):
        yield from map(parts_of, sides_of(item))
    else:
        yield from map(parts_of, item.flat if isinstance(item, PolynomialArray) else [item])


def polynomials_in(pairs: Iterable[tuple[Polynomial, Atoms]]) -> list[Polynomial]:
    return [
        p for own, atoms in pairs for p in (own, *(q for a in atoms.values() for q in a.arguments))
    ]
