"""What a program declares: parameters, decisions, and elements of ideals and cones."""

from functools import partial
from typing import TypeVar

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.names import natural_order, parts_of_complex
from sostools_py.errors import InputError
from sostools_py.expressions import (
    ConstraintLike,
    Polynomial,
    PolynomialArray,
    PolynomialLike,
    VariablesLike,
    convert,
)
from sostools_py.expressions.arguments import facts_of
from sostools_py.expressions.builders import Shape, monomial_range, monomials
from sostools_py.expressions.dispatch import as_expression
from sostools_py.expressions.points import user_names
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.program import posing, unknowns
from sostools_py.program.constraints import ConstraintList
from sostools_py.program.templates import Pose
from sostools_py.relaxation import multipliers
from sostools_py.runtime.public import public

Unknown = TypeVar("Unknown", Polynomial, PolynomialArray)


def _assuming(unknown: Unknown, variables: VariablesLike | None) -> Unknown:
    """With what sympy assumes of its variables."""
    facts = facts_of(variables)
    return unknown + Polynomial(Polynomial.constant(0).terms, None, facts) if facts else unknown


class Declarations(ConstraintList):
    """The part of a `Program` that makes unknowns, with the constraints that define them."""

    @public
    def parameter(self, name: str, *, complex: bool = False) -> Polynomial:
        """A number that is given at each `solve`. It may multiply decisions and other parameters.

        Args:
            name: What it is called. In text passed to this program, the name stands for it.
            complex: Whether its values are complex.
        """
        if not isinstance(name, str):
            raise InputError(f"a parameter's name must be text, not {name!r}")
        self._require_unused(name, "parameter")
        if any(name in user_names(variables) for _, (_, variables) in self._space.polynomials):
            raise InputError(f"an earlier unknown has {name} as a variable; choose another name")
        if complex:
            real, imag = map(self._parameters.new, parts_of_complex(convert.as_name(name)))
            return real + 1j * imag
        return self._parameters.new(name)

    # Decisions

    @public
    def scalar(
        self,
        name: str | None = None,
        lower: PolynomialLike | None = None,
        upper: PolynomialLike | None = None,
        *,
        complex: bool = False,
    ) -> Polynomial:
        """A number to be found.

        Args:
            name: What it is called. In text passed to this program, the name stands for it.
            lower: A lower bound, added as a constraint.
            upper: An upper bound, added as a constraint.
            complex: Make it complex. It then takes no bounds.
        """
        if complex and not (lower is None and upper is None):
            raise InputError("a complex number has no bounds; bound its real part, or its sos.norm")
        decision = self._unknown(name, "c", mono.ones(), complex)
        if lower is not None:
            self.add(decision >= as_expression(self._read(lower)))
        if upper is not None:
            self.add(decision <= as_expression(self._read(upper)))
        return decision

    @public
    def vector(
        self, size: int, name: str | None = None, *, complex: bool = False
    ) -> PolynomialArray:
        """A vector of numbers to be found.

        Args:
            size: The number of entries.
            name: What it is called in print. By default a name is made up.
            complex: Make the entries complex.
        """
        name = self._name(name, "c")
        return unknowns.unknown_array(self._space, name, mono.ones(), size, is_complex=complex)

    @public
    def matrix(
        self,
        shape: Shape,
        name: str | None = None,
        *,
        symmetric: bool = False,
        psd: bool = False,
        complex: bool = False,
        hermitian: bool = False,
    ) -> PolynomialArray:
        """A matrix of numbers to be found.

        Args:
            shape: (rows, columns), or one size for a square matrix.
            name: What it is called in print. By default a name is made up.
            symmetric: Make it symmetric.
            psd: Require it to be positive semidefinite, and so symmetric or, if complex, Hermitian.
            complex: Make the entries complex.
            hermitian: Make it complex, and equal to its conjugate transpose.
        """
        hermitian = hermitian or (complex and psd)
        symmetric = symmetric or (psd and not hermitian)
        matrix = self.polynomial_matrix(
            [], 0, shape, name=name, symmetric=symmetric, complex=complex, hermitian=hermitian
        )
        if psd:
            self.add_sos(matrix).defines = matrix
        return matrix

    @public
    def polynomial(
        self,
        variables: VariablesLike | None = None,
        degree: int | None = None,
        min_degree: int = 0,
        *,
        basis: PolynomialLike | None = None,
        name: str | None = None,
        complex: bool = False,
    ) -> Polynomial:
        """A polynomial with unknown coefficients: on a range of degrees, or on a given `basis`.

        In a complex variable z it is real, and holds z and conj(z), unless `complex` is given.

        Args:
            variables: The variables in which it is a polynomial.
            degree: The largest total degree.
            min_degree: The least total degree of a term.
            basis: In place of `variables` and `degree`, the polynomials of which it is a
                combination.
            name: What it is called in print. By default a name is made up.
            complex: Make it a combination of `monomials(variables, degree)`, or of the basis, with
                complex coefficients.
        """
        if (basis is None) == (variables is None or degree is None):
            raise InputError("give either the variables and a degree, or a basis")
        if basis is None and not complex:
            own = self._parameters.variables(variables)
            unknown = self._unknown(name, "p", monomial_range(own, degree, min_degree))
            return _assuming(unknown, variables)
        if basis is None:
            basis = monomials(variables, convert.as_count(degree, "degree"), min_degree)
            self._parameters.variables(natural_order(v for p in basis for v in p.real_variables))
        make = partial(unknowns.unknown_combination, self._space, basis)
        return unknowns.with_parts(self._name(name, "p"), make, complex)

    @public
    def sos_polynomial(
        self, variables: VariablesLike, degree: int, min_degree: int = 0, *, name: str | None = None
    ) -> Polynomial:
        """An unknown sum of squares.

        Args:
            variables: The variables in which it is a polynomial.
            degree: That of the sum, so it is even.
            min_degree: The least total degree of a term.
            name: What it is called in print. By default a name is made up.
        """
        basis = unknowns.square_range(self._parameters.variables(variables), degree, min_degree)
        unknown = self._unknown(name, "s", basis)
        self.add_sos(unknown).defines = unknown
        return _assuming(unknown, variables)

    @public
    def polynomial_matrix(
        self,
        variables: VariablesLike,
        degree: int,
        shape: Shape,
        min_degree: int = 0,
        *,
        symmetric: bool = False,
        name: str | None = None,
        complex: bool = False,
        hermitian: bool = False,
    ) -> PolynomialArray:
        """A matrix of unknown polynomials. With a complex variable z, they hold conj(z) too.

        Args:
            variables: The variables in which it is a polynomial.
            degree: The largest total degree.
            shape: (rows, columns), or one size for a square matrix.
            min_degree: The least total degree of a term.
            symmetric: Make it symmetric.
            name: What it is called in print. By default a name is made up.
            complex: Make the coefficients complex.
            hermitian: Make it complex, and equal to its conjugate transpose.
        """
        shape = shape if isinstance(shape, tuple | list) else (shape, shape)
        basis = monomial_range(self._parameters.variables(variables), degree, min_degree)
        matrix = unknowns.unknown_array(
            self._space, self._name(name, "M"), basis, shape, symmetric, complex, hermitian
        )
        return _assuming(matrix, variables)

    @public
    def sos_matrix(
        self, variables: VariablesLike, degree: int, size: int, *, name: str | None = None
    ) -> PolynomialArray:
        """An unknown matrix of the form H(x)' H(x).

        Args:
            variables: The variables in which it is a polynomial.
            degree: That of the entries, so it is even.
            size: The number of rows, and of columns.
            name: What it is called in print. By default a name is made up.
        """
        basis = unknowns.square_range(self._parameters.variables(variables), degree, 0)
        matrix = unknowns.unknown_array(
            self._space, self._name(name, "S"), basis, (size, size), True
        )
        self.add_sos(matrix).defines = matrix
        return _assuming(matrix, variables)

    # Elements of ideals and cones. `solution.certificate(element)` shows how one is made up.

    def ideal_element(
        self, equalities: ConstraintLike, degree: int, variables: VariablesLike | None = None
    ) -> Polynomial:
        """An unknown sum(t * h) over the equalities h, with no term above `degree`.

        Args:
            equalities: The equalities h == 0, or the polynomials h.
            degree: The limit on the degree of every term.
            variables: Those of the element. By default, those of the constraints.
        """
        region = SemialgebraicSet.of(equalities, bare="==")
        if len(region.equalities) < len(region.constraints()):
            raise InputError("an ideal is generated by equalities only")
        pose = partial(multipliers.ideal_identity, degree=degree)
        return self._element(region, degree, variables, pose)

    def quadratic_module(
        self, constraints: ConstraintLike, degree: int, variables: VariablesLike | None = None
    ) -> Polynomial:
        """An unknown s0 + sum(s * g) + sum(t * h) with sums of squares s (Putinar).

        Args:
            constraints: The inequalities g >= 0 and equalities h == 0. A bare polynomial means ">=
                0".
            degree: The limit on the degree of every term.
            variables: Those of the element. By default, those of the constraints.
        """
        return self.preordering(constraints, degree, variables, max_length=1)

    def preordering(
        self,
        constraints: ConstraintLike,
        degree: int,
        variables: VariablesLike | None = None,
        max_length: int | None = None,
    ) -> Polynomial:
        """Like `quadratic_module`, with products of the inequalities as the g (Schmuedgen).

        Args:
            constraints: The inequalities g >= 0 and equalities h == 0. A bare polynomial means ">=
                0".
            degree: The limit on the degree of every term.
            variables: Those of the element. By default, those of the constraints.
            max_length: The most inequalities in one product. By default there is no limit.
        """
        region = SemialgebraicSet.of(constraints, bare=">=")
        pose = partial(posing.preordering, degree=degree, length=max_length)
        return self._element(region, degree, variables, pose)

    @public
    def handelman(
        self,
        constraints: ConstraintLike,
        degree: int,
        variables: VariablesLike | None = None,
        *,
        krivine: bool = False,
    ) -> Polynomial:
        """An unknown nonnegative combination of products of the inequalities g.

        Args:
            constraints: The inequalities g >= 0 and equalities h == 0. A bare polynomial means ">=
                0".
            degree: The limit on the degree of every term.
            variables: Those of the element. By default, those of the constraints.
            krivine: Use the factors 1 - g too. The caller vouches that g <= 1 on the set.
        """
        region = SemialgebraicSet.of(constraints, bare=">=")
        if region.matrices:
            raise InputError("a Handelman combination is made of scalar constraints only")
        pose = partial(posing.handelman, degree=degree, krivine=krivine)
        return self._element(region, degree, variables, pose)

    def _element(
        self, region: SemialgebraicSet, degree: int, variables: VariablesLike, pose: Pose
    ) -> Polynomial:
        self._parameters.refuse_others(region.polynomials())
        needed = self._parameters.others(region.relaxed().variables)
        element = self.polynomial(convert.covering_names(variables, needed), degree)
        if self._parameters.occur_in(*region.polynomials()):
            self._template(element, region, pose).defines = element
        else:
            self._append(pose(element, region)).defines = element
        return element
