"""Gaussian rationals next to matrices in floats, which satisfy the usual relations exactly.

- Operators that anticommute, as spins and fermions do, have whole entries in a suitable basis.
- One with rational eigenvalues is rebuilt from rounded eigenvectors, by V (V* V)^-1 V*. These are
  first made exactly orthogonal to the eigenspaces of related operators that they nearly are.
- A unitary is (1 - K)^-1 (1 + K) for a rounded K = -K* (Cayley).
- One that a relation gives in terms of the earlier ones is computed from them.

These are proposals: the kernel decides.
"""

from collections.abc import Sequence
from fractions import Fraction
from itertools import combinations

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly

from sostools_py.algebra.gaussian import Coefficient, Gaussian, quotient
from sostools_py.algebra.names import Letter
from sostools_py.algebra.representations import ExactMatrix, WordSum, evaluated, scalar_form
from sostools_py.arrays import Array
from sostools_py.local.matrices.problem import (
    MatrixProblem,
    Party,
    Realization,
    components,
    largest_coefficient,
    number,
    product,
    size_of,
)
from sostools_py.runtime.work import charge, flop_work

GRID = 2**48
SIMPLE = 12  # the denominator of entries in a suitable basis
NEAR = 1e-9  # floats that differ by less stand for one exact number
PHASES: tuple[Coefficient, ...] = (1, -1, Gaussian(0, 1), Gaussian(Fraction(3, 5), Fraction(4, 5)))


def in_suitable_bases(problem: MatrixProblem, found: Realization) -> Realization:
    """The same up to a change of basis, with entries snapped to simple numbers where they are."""
    parties, state = [], found.state.reshape(1, -1)
    for own, party in zip(problem.alone, found.parties, strict=True):
        basis = _suitable_basis(party) if own.ties else np.eye(size_of(party))
        parties.append({x: _snapped(basis.conj().T @ m @ basis) for x, m in party.items()})
        state = basis.conj().T @ state.reshape(-1, len(basis), state.shape[-1] // len(basis))
    return Realization(parties, state.ravel())


def _snapped(matrix: Array) -> Array:
    simple = np.round(matrix * SIMPLE) / SIMPLE
    matrix = simple if abs(matrix - simple).max() < NEAR else matrix
    return matrix if matrix.imag.any() else matrix.real


def _suitable_basis(party: Party) -> Array:
    """The orbit of a joint eigenvector of commuting observables, made orthonormal."""
    size, matrices = size_of(party), [*party.values()]
    if all(np.array_equal(m, np.round(m * SIMPLE) / SIMPLE) for m in matrices):
        return np.eye(size)
    charge((1e-5 + flop_work(16 * size**3)) * len(party) ** 2 * size.bit_length())
    observables = [m if x.is_hermitian else m.conj().T @ m for x, m in party.items()]
    observables += [1j * (a @ b - b @ a) for a, b in combinations(observables, 2)]
    family: list[Array] = []
    for one in observables:
        if abs(one).max() > NEAR and all(abs(one @ m - m @ one).max() < NEAR for m in family):
            family.append(one)
    generic = sum((one / (k + np.pi) for k, one in enumerate(family)), np.zeros((size, size)))
    basis, waiting = np.zeros((size, 0)), [*np.linalg.eigh(generic)[1].T[::-1]]
    while basis.shape[1] < size:
        vector = waiting.pop()
        for _ in range(2):
            vector = vector - basis @ (basis.conj().T @ vector)
        if (length := np.linalg.norm(vector)) > 1e-3:
            basis = np.column_stack([basis, vector / length])
            waiting += [own @ basis[:, -1] for m in matrices[::-1] for own in (m.conj().T, m)]
    return basis


def exact_matrices(problem: MatrixProblem, party: Party) -> dict[Letter, ExactMatrix]:
    """For a problem with one party. Raises ZeroDivisionError if eigenvectors are dependent."""
    found, ties = dict[Letter, ExactMatrix](), problem.ties
    for group in components([*party], ties):
        simple = {letter: ExactMatrix.near(party[letter], SIMPLE) for letter in group}
        if all(abs(simple[x].floats() - party[x]).max() < NEAR / 1e3 for x in group):
            found |= simple
            continue
        forms, spaces = dict[Letter, fmpq_mat](), dict[Letter, list[tuple[Array, fmpq_mat]]]()
        for letter in group:
            charge(3e-4 + 2e-6 * size_of(party) ** 3)
            if (rest := _definition(letter, problem.relations, forms)) is not None:
                form = evaluated(rest, forms, size_of(party))
            elif eigenvalues := _eigenvalues(letter, problem.relations):
                related = {x for tie in ties if letter in tie for x in tie}
                others = [one for x in spaces if x in related for one in spaces[x]]
                form, spaces[letter] = _from_eigenspaces(party[letter], eigenvalues, others)
            elif _is_unitary(letter, party):
                form = _cayley(party[letter])
            else:
                form = ExactMatrix.near(party[letter], GRID).real_form()
                form = (form + form.transpose()) / 2 if letter.is_hermitian else form
            forms[letter.adjoint], forms[letter] = form.transpose(), form
            found[letter] = ExactMatrix.of_real_form(form)
    return found


def _definition(
    letter: Letter, relations: Sequence[WordSum], known: dict[Letter, fmpq_mat]
) -> WordSum | None:
    for relation in relations:
        rest = {word: value for word, value in relation.items() if word != (letter,)}
        if len(rest) < len(relation) and all(x in known for word in rest for x in word):
            return {word: quotient(-value, relation[letter,]) for word, value in rest.items()}
    return None


def _eigenvalues(letter: Letter, relations: Sequence[WordSum]) -> list[fmpq]:
    """The rational roots of a Hermitian letter's own relation."""
    for relation in relations:
        if letter.is_hermitian and {*sum(relation, ())} == {letter}:
            powers = range(max(map(len, relation)) + 1)
            values = (relation.get((letter,) * k, 0).real for k in powers)
            own = fmpq_poly([fmpq(*value.as_integer_ratio()) for value in values])
            return [-f[0] / f[1] for f, _ in own.factor()[1] if f.degree() == 1]
    return []


def _from_eigenspaces(
    matrix: Array, eigenvalues: Sequence[fmpq], others: Sequence[tuple[Array, fmpq_mat]]
) -> tuple[fmpq_mat, list[tuple[Array, fmpq_mat]]]:
    """Also its eigenspaces, each as vectors in floats and as an exact projector."""
    values, vectors = np.linalg.eigh(matrix)
    nearest = abs(values[:, None] - np.array([*map(float, eigenvalues)])).argmin(axis=1)
    listed = [(vectors[:, nearest == k], eigenvalues[k]) for k in np.unique(nearest)]

    def orthogonal(space: Array) -> list[fmpq_mat]:
        return [exact for other, exact in others if abs(other.conj().T @ space).max() < NEAR]

    listed.sort(key=lambda one: (-len(orthogonal(one[0])), one[0].shape[1]))
    form, rest = scalar_form(0, len(matrix)), scalar_form(1, len(matrix))
    spaces: list[tuple[Array, fmpq_mat]] = []
    for space, value in listed:
        projector = rest
        if len(spaces) < len(listed) - 1:
            columns = ExactMatrix.near(space, GRID).real_form()
            if avoided := [*orthogonal(space), *(exact for _, exact in spaces)]:
                columns -= _onto_range(sum(avoided[1:], avoided[0])) * columns
            projector = _onto(columns)
        form, rest = form + projector * value, rest - projector
        spaces.append((space, projector))
    return form, spaces


def _onto(columns: fmpq_mat) -> fmpq_mat:
    return columns * (columns.transpose() * columns).solve(columns.transpose())


def _onto_range(symmetric: fmpq_mat) -> fmpq_mat:
    echelon, rank = symmetric.rref()
    return _onto(fmpq_mat(echelon.tolist()[:rank]).transpose())


def _is_unitary(letter: Letter, party: Party) -> bool:
    error = product((letter.adjoint, letter), party) - product((), party)
    return not letter.is_hermitian and bool(abs(error).max() < NEAR / 1e3)


def _cayley(unitary: Array) -> fmpq_mat:
    """It is first turned so that -1 is far from its spectrum."""
    size, spectrum = len(unitary), np.linalg.eigvals(unitary)
    phase = max(PHASES, key=lambda own: min(0.1, abs(spectrum / number(own) + 1).min()))
    turned, one = unitary / number(phase), scalar_form(1, size)
    skew = np.linalg.solve(turned + np.eye(size), turned - np.eye(size))
    half = ExactMatrix.near(skew / 2, GRID).real_form()
    exact = half - half.transpose()
    return (one - exact).solve(one + exact) * scalar_form(phase, size)


def exact_vectors(problem: MatrixProblem, found: Realization) -> Array:
    """The state, and short steps from it among which the expectations can be met exactly."""
    if not problem.has_means:
        return ExactMatrix.near(found.state[:, None], GRID).parts
    listed = (*problem.zero_means, *problem.nonnegative_means)
    means = [found.operator(mean) / largest_coefficient(mean) for mean in listed]
    # In an eigenspace the slopes vanish, but the expectation is met if the zeros are exact.
    state = np.where(abs(found.state) > NEAR**0.5, found.state, 0)
    state = state if any(abs(mean @ state).max() < NEAR for mean in means) else found.state
    images = np.array([mean @ state for mean in means]).T[:, : len(problem.zero_means)]
    left, sizes, _ = np.linalg.svd(np.vstack([images.real, images.imag]), full_matrices=False)
    real, imag = np.split(left[:, sizes > 1e-6], 2)
    error = abs(state.conj() @ images).max(initial=0) + 100 / GRID
    steps = (real + 1j * imag) * 10 * error / sizes[sizes > 1e-6]
    return ExactMatrix.near(np.column_stack([state, steps]), GRID**2).parts
