"""Matrices from the expectations of words: the construction of Gelfand, Naimark and Segal.

The moment matrix <u* w> is the Gram matrix of vectors w v, and a letter X maps w v to (X w) v. That
is known wherever X w reduces to the words at hand. If those vectors span all the others, as when
the matrix is flat, the result satisfies the relations. Otherwise the unknown block is left zero.

A solver's moments have maximal rank, so the result is a sum of all optimal representations.
"""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.names import Letter
from sostools_py.algebra.presentation import Presentation
from sostools_py.arrays import Array
from sostools_py.moments.expectations import Expectations
from sostools_py.runtime.work import charge, flop_work

MOST_WORDS = 50  # of one party; they span two spaces of dimension 7
NOISE = 1e-3  # the most that the solver's error may be in an eigenvalue, relative to the largest
APART = 0.03  # about its square root: the same for vectors

Matrices: TypeAlias = dict[Letter, Array]


def truncated_gns(
    moments: Expectations, letters: Sequence[Letter], longest: int
) -> tuple[Matrices, bool]:
    """For the algebra of these letters alone, in the user's terms; and whether nothing is cut."""
    presentation = moments.algebra.presentation
    words, gram = _moment_matrix(moments, letters, longest)
    values, vectors = np.linalg.eigh(gram if gram.imag.any() else gram.real)
    values = np.append(np.maximum(values[::-1], 1e-9 * values[-1]), 1e-9 * values[-1])
    rank = 1 + int(np.argmax(values[:-1] / values[1:] * (values[1:] < NOISE * values[0])))
    columns = (vectors[:, ::-1][:, :rank] * values[:rank] ** 0.5).conj().T
    vector_of = dict(zip(words, columns.T, strict=True))

    def action(code: str) -> tuple[Array, Array]:
        """The matrix where it is known, and the projector onto there."""
        images = {word: presentation.rewriting.normal_form(code + word) for word in words}
        known = [word for word, image in images.items() if all(w in vector_of for w in image)]
        source = np.array([vector_of[word] for word in known]).reshape(-1, rank).T
        target = np.zeros(source.shape, dtype=complex)
        for k, word in enumerate(known):
            for own, value in images[word].items():
                target[:, k] += complex(value.real, value.imag) * vector_of[own]
        inverse = np.linalg.pinv(source, (values[rank] / values[0]) ** 0.25)
        return target @ inverse, source @ inverse

    found, is_flat = {}, True
    for letter in letters:
        code = presentation.alphabet.codes[letter]
        matrix, known = action(code)
        adjoint = matrix if letter.is_hermitian else action(presentation.alphabet.adjoint(code))[0]
        matrix = matrix + adjoint.conj().T @ (np.eye(rank) - known)
        is_flat &= round(known.trace().real) == rank
        centre, scale = map(float, presentation.axes.get(code, (0, 1)))
        found[letter] = _tidy(letter, centre * np.eye(rank) + scale * matrix)
    return found, is_flat


def _moment_matrix(
    moments: Expectations, letters: Sequence[Letter], longest: int
) -> tuple[list[str], Array]:
    """On the shortest words whose products have expectations."""
    presentation = moments.algebra.presentation
    codes, words = _codes(presentation, letters), [""]
    for word in words:
        if len(word) < longest and len(words) < MOST_WORDS:
            words += filter(presentation.rewriting.is_normal, (word + code for code in codes))
    rows = presentation.alphabet.rows(words[:MOST_WORDS])
    gram, kept = moments.between(rows, mono.ones(), rows), list[int]()
    for k in range(len(rows)):
        kept += [k] * bool(np.isfinite(gram[k, [*kept, k]]).all())
    return [words[k] for k in kept], gram[np.ix_(kept, kept)]


def _codes(presentation: Presentation, letters: Sequence[Letter]) -> list[str]:
    return sorted({presentation.alphabet.codes[own] for x in letters for own in (x, x.adjoint)})


def irreducible_parts(matrices: Mapping[Letter, Array]) -> list[Matrices]:
    """One of each kind. An eigenvector of a generic element of the algebra generates one."""
    listed = [own for m in matrices.values() for own in (m, m.conj().T)]
    size, rng = len(listed[0]), np.random.default_rng(0)
    listed = [own / max(np.linalg.norm(own, 2), APART) for own in listed]
    a, b, c = np.tensordot(rng.normal(size=(3, len(listed))), listed, 1) / len(listed) ** 0.5
    generic = a + a @ b + a @ b @ c * (1j if np.iscomplexobj(a) else 1)
    values, vectors = np.linalg.eigh(generic := generic + generic.conj().T)
    parts, seen = [], np.zeros(0)
    for value, vector in zip(values, vectors.T, strict=True):
        if (abs(seen - value) <= 10 * NOISE * abs(values).max()).any():
            continue
        span, count = vector[:, None], 0
        while count < (count := span.shape[1]):
            charge(1e-4 + flop_work(20 * len(listed) * size**3))
            left, sizes, _ = np.linalg.svd(np.hstack([span, *(m @ span for m in listed)]), False)
            span = left[:, sizes > 3 * APART]
        seen = np.concatenate([seen, [value], np.linalg.eigvalsh(span.conj().T @ generic @ span)])
        if span.shape[1] == size:
            return [dict(matrices)]  # in the basis that it has, which may be a simple one
        parts.append({x: _tidy(x, span.conj().T @ m @ span) for x, m in matrices.items()})
    return parts


def vacuum_representation(
    presentation: Presentation, letters: Sequence[Letter], most: int
) -> Matrices | None:
    """On the words of adjoints, applied to a vector that the letters annihilate; if they are few.

    These are taken as orthonormal, as they are for fermions (Fock).
    """
    if any(letter.is_hermitian for letter in letters):
        return None
    codes, words = presentation.alphabet.codes, [""]
    for word in words:
        words += filter(
            presentation.rewriting.is_normal, (word + codes[x.adjoint] for x in letters)
        )
        if len(words) > most:
            return None
    charge(len(letters) * len(words) * (3e-5 + 1e-8 * len(words)))
    places, found = {word: k for k, word in enumerate(words)}, {}
    for letter in letters:
        matrix = np.zeros((len(words),) * 2, dtype=complex)
        for word, k in places.items():
            for image, v in presentation.rewriting.normal_form(
                codes[letter.adjoint] + word
            ).items():
                if image in places:
                    matrix[k, places[image]] = complex(v.real, -v.imag)
        found[letter] = _tidy(letter, matrix)
    return found


def _tidy(letter: Letter, matrix: Array) -> Array:
    matrix = (matrix + matrix.conj().T) / 2 if letter.is_hermitian else matrix
    return matrix if abs(matrix.imag).max() > 1e-9 else matrix.real
