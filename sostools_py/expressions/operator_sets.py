"""The operators and states that a problem ranges over."""

from dataclasses import dataclass

from sostools_py.algebra import monomials as mono, words
from sostools_py.algebra.names import Letter, symbol_key
from sostools_py.expressions.polynomials import Polynomial


@dataclass(frozen=True, eq=False)
class OperatorSet:
    """Bounded operators on any complex Hilbert space, with a unit vector in it: the state.

    The polynomials hold letters and 1j, but no variables and no decisions. An inequality or an
    expectation speaks of the Hermitian part of its polynomial.
    """

    relations: tuple[Polynomial, ...] = ()  # each is the operator 0
    inequalities: tuple[Polynomial, ...] = ()  # each is positive semidefinite
    zero_means: tuple[Polynomial, ...] = ()  # each has the expectation 0 in the state
    nonnegative_means: tuple[Polynomial, ...] = ()

    def polynomials(self) -> tuple[Polynomial, ...]:
        return self.relations + self.inequalities + self.zero_means + self.nonnegative_means

    def letters_with(self, *others: Polynomial) -> list[Letter]:
        """Those in the set and in the others, with their adjoints."""
        rows = mono.stack([p.terms.monomials for p in (*self.polynomials(), *others)])
        found = {one for letter in words.letters_of(rows) for one in (letter, letter.adjoint)}
        return sorted(found, key=symbol_key)
