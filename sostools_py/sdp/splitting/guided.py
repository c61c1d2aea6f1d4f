"""Guess, then certify.

If a guessed dual solution S is optimal, every optimal X has X S = 0. On that face the problem is
one of feasibility, usually with an interior, and splitting solves it in a few dozen steps. For a
minimization, the guess is the moments of the best points known; a few steps on the problem itself
give rough moments, from which a local search finds those points.
"""

import itertools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from sostools_py.arrays import Array
from sostools_py.runtime.work import Work
from sostools_py.sdp.normal_equations import conjugate_gradients
from sostools_py.sdp.splitting.anderson import Anderson
from sostools_py.sdp.splitting.method import CHECK_EVERY, RELAXATION, REVIEW_EVERY, Splitting
from sostools_py.sdp.splitting.projections import Equations, Face, negative_part

# Takes a rough dual solution, if there is one yet, and returns the slack of its best guess, or None
# if it has none. It returns the same array for as long as the guess stays the same.
Guess: TypeAlias = Callable[[Array | None], Array | None]

GUESS_STEPS = 10  # of the rough iteration, before each search for a better guess
# Floors beside a typical eigenvalue, each for so many reviews. A high floor converges soonest, but
# is infeasible when another local minimum is nearly as good.
FLOORS = ((3e-2, 2), (3e-3, 3), (1e-4, 50), (3e-6, 50))
# On an infeasible face the residual settles at the distance between the two sets. Once it has
# stayed above what the floor explains for so many reviews, only a better guess can help.
STAGNATION, STAGNANT_REVIEWS = 0.97, 3
LAST_GUESSES = 8  # that may bring nothing new, before another method takes over
EXACTNESS = 1e-15  # the residual must be small enough for the kernel to absorb
CORRECTION_STEPS = 300  # of an iterative solve, each far cheaper than a projection


def certify_guess(
    equations: Equations,
    guess: Guess,
    iterations: int,
    gap: Callable[[Array], float],
    work: Work,
) -> Array | None:
    """An X that solves the equations next to the guess's face, within so many iterations in all.

    `gap(X)` is how large <S, X> may become, in making X definite.
    """
    rough = Splitting(equations)
    search: _FaceSearch | None = None
    if (slack := guess(None)) is not None:  # it is usually right, and then one review shows it
        search, idle_guesses = _FaceSearch(equations, slack, rough.typical), 0
        if (point := search.advance(work)) is not None:
            return search.lifted(point, gap(point))
    for reviews in itertools.count(2):  # the longer it takes, the less often the guess is doubted
        for _ in range(GUESS_STEPS):
            work.check()
            rough.advance()
        iterations -= GUESS_STEPS
        if (slack := guess(rough.dual)) is None:
            break
        if search is None or slack is not search.slack:
            search, idle_guesses = _FaceSearch(equations, slack, rough.typical), 0
        idle_guesses += search.is_stuck
        for _ in range(reviews):
            if iterations <= 0 or idle_guesses > LAST_GUESSES or work.is_spent:
                return None
            if search.is_stuck:
                break
            iterations -= REVIEW_EVERY
            if (point := search.advance(work)) is not None:
                return search.lifted(point, gap(point))
    return None


class _FaceSearch:
    def __init__(self, equations: Equations, slack: Array, typical: float) -> None:
        self.slack, self._equations, self._cone = slack, equations, equations.problem.cone
        self._face, self._typical = Face(self._cone, slack), typical
        self._close_enough = typical
        self._accelerate, self._floor = Anderson(len(slack)), 0.0
        self._floors = [floor * typical for floor, reviews in FLOORS[::-1] for _ in range(reviews)]
        self._stagnant = 0

    @property
    def is_stuck(self) -> bool:
        return not self._floors or self._stagnant >= STAGNANT_REVIEWS

    def advance(self, work: Work) -> Array | None:
        """One review's worth of iterations."""
        face, floor = self._face, self._floors.pop()
        if floor != self._floor:  # under an infeasible floor the state drifts away, so start anew
            self._floor, self._state = floor, np.zeros(len(self.slack))
            self._accelerate.reset()
            self._residual = np.inf
        for count in range(1, REVIEW_EVERY + 1):
            work.check()
            point = self._equations(self._state)
            if count % CHECK_EVERY == 0 and (found := self._finished(point)) is not None:
                return found
            reflected = face(2 * point - self._state)
            move = (
                reflected
                - negative_part(self._cone, reflected - floor * face.identity, True)
                - point
            )
            self._state = self._accelerate(self._state, RELAXATION * move)
        residual, explained = float(np.linalg.norm(move)), floor * len(self._cone.diagonal) ** 0.5
        is_stagnant = residual > max(STAGNATION * self._residual, explained)
        self._stagnant, self._residual = (self._stagnant + 1) * is_stagnant, residual
        work.progress.step(f"certifying a guess, residual {residual / self._typical:.1e}")
        return None

    def lifted(self, point: Array, gap: float) -> Array:
        """With several minimizers, each of their directions is raised by as much."""
        face = self._face
        if face.nullity < 2:
            return point
        inverse = face.inverse_slack()
        raised = point + inverse * gap / (self.slack @ inverse)
        raised = self._equations(self._onto_equations(raised, face.beside_kernel))
        return raised if self._cone.is_definite(raised) else point

    def _onto_equations(self, point: Array, project: Callable[[Array], Array]) -> Array:
        """By a change within the projection's range."""
        problem = self._equations.problem
        correction = conjugate_gradients(
            lambda y: problem.apply(project(problem.adjoint(y))),
            self._equations.solve,
            problem.rhs - problem.apply(point),
            EXACTNESS * float(np.linalg.norm(problem.rhs)),
            CORRECTION_STEPS,
        )
        return point + project(problem.adjoint(correction))

    def _finished(self, point: Array) -> Array | None:
        """Once the point is definite on the face, move it onto face and equations together."""
        face = self._face
        on_face = face(self._cone.symmetrized(point))
        off_face = float(np.linalg.norm(point - on_face))
        if off_face > self._close_enough or not self._cone.is_definite(on_face + face.outside):
            return None
        self._close_enough = off_face / 3  # the correction is costly, so it must not fail often
        on_face = self._onto_equations(on_face, face)
        return self._equations(on_face) if self._cone.is_definite(on_face + face.outside) else None
