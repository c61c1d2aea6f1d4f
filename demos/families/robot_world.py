"""Hand-eye and robot-world calibration, A X = Z B: Problem 10, in 14 variables."""

import numpy as np
from geometry import calibration_residual, motion, motion_pairs, random_pose, rotation

import sostools_py as sos

qx, tx, qz, tz = (
    sos.variables(name, size) for name, size in (("qx", 4), ("tx", 3), ("qz", 4), ("tz", 3))
)
n, m = sos.variables("n m")
residual, measured = calibration_residual(motion(rotation(qx), tx), motion(rotation(qz), tz))
constraints = [qx @ qx == 1, qz @ qz == 1, tx @ tx <= n, tz @ tz <= m, qx[0] >= 0, qz[0] >= 0]
family = sos.Family(residual, constraints, [n, m], measured, order=2, variables=[qx, tx, qz, tz])

random = np.random.default_rng(0)
poses = random_pose(random), random_pose(random)
rows = motion_pairs(random, *(motion(rotation(q), t) for q, t in poses), count=10, noise=0.002)
result = family.solve([9, 9], residuals=rows)
print(result)
assert result.status == "optimal"
assert np.allclose(result.points, np.concatenate([*poses[0], *poses[1]]), atol=0.02)
