"""Rigid motions, and the three calibration families of the GpoSolver paper with synthetic data."""

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation

import sostools_py as sos

Pair = tuple[np.ndarray, np.ndarray]


def rotation(q: Any) -> np.ndarray:
    a, b, c, d = q
    return np.array(
        [
            [a * a + b * b - c * c - d * d, 2 * (b * c - a * d), 2 * (b * d + a * c)],
            [2 * (b * c + a * d), a * a - b * b + c * c - d * d, 2 * (c * d - a * b)],
            [2 * (b * d - a * c), 2 * (c * d + a * b), a * a - b * b - c * c + d * d],
        ]
    )


def motion(matrix: np.ndarray, shift: Any) -> np.ndarray:
    return np.vstack([np.column_stack([matrix, shift]), [0, 0, 0, 1]])


def random_pose(random: Generator) -> Pair:
    """A unit quaternion with its first entry positive, and a translation."""
    q = random.normal(size=4)
    return q * np.sign(q[0]) / np.linalg.norm(q), random.normal(size=3)


def random_motion(random: Generator, size: float = 1.0) -> np.ndarray:
    return motion(
        Rotation.from_rotvec(size * random.normal(size=3)).as_matrix(), size * random.normal(size=3)
    )


def motion_pairs(
    random: Generator, left: np.ndarray, right: np.ndarray, count: int, noise: float
) -> np.ndarray:
    """Rows (A, B) with A left = right B, up to noise."""
    bs = [random_motion(random) for _ in range(count)]
    pairs = [(right @ b @ np.linalg.inv(left) @ random_motion(random, noise), b) for b in bs]
    return np.array([np.concatenate([a[:3].ravel(), b[:3].ravel()]) for a, b in pairs])


def calibration_residual(left: np.ndarray, right: np.ndarray) -> tuple[sos.Polynomial, list[Any]]:
    """|A left - right B|^2, and its 24 residual parameters."""
    a, b = sos.variables("a", (3, 4)), sos.variables("b", (3, 4))
    error = motion(a[:, :3], a[:, 3]) @ left - right @ motion(b[:, :3], b[:, 3])
    return (error**2).sum(), [a, b]


def pose_family() -> sos.Family:
    """Problem 11. Row (X, v, c) says that the point X lies on the ray from c in the direction v."""
    q, table = sos.variables("q", 4), sos.variables("T", (3, 10))
    point, ray, centre = (sos.variables(name, 3) for name in "Xvc")
    offset = rotation(q) @ point + table @ np.append(rotation(q), 1) - centre
    residual = offset @ offset - (ray @ offset) ** 2
    return sos.Family(residual, [q @ q == 1, q[0] >= 0], table, [point, ray, centre], order=2)


def pose_instance(
    random: Generator, count: int, noise: float, is_planar: bool = False
) -> tuple[Pair, Pair]:
    """The parameters and rows of a central camera, and its true quaternion and translation."""
    (q, t), points = random_pose(random), random.normal(size=(count, 3)) * [1, 1, not is_planar]
    t = t + np.array([0, 0, 6])
    rays = points @ rotation(q).T + t
    rays = rays / np.linalg.norm(rays, axis=1, keepdims=True) + noise * random.normal(
        size=(count, 3)
    )
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    # The best translation for a rotation with entries r is table @ (r, 1).
    across = np.eye(3) - rays[:, :, None] * rays[:, None, :]
    lifts = np.array([np.column_stack([np.kron(np.eye(3), p), np.zeros(3)]) for p in points])
    table = -np.linalg.solve(across.sum(axis=0), (across @ lifts).sum(axis=0))
    return (table, np.column_stack([points, rays, 0 * points])), (q, t)
