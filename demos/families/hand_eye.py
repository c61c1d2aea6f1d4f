"""Hand-eye calibration, A X = X B: Problems 5 to 7 of the GpoSolver paper."""

import numpy as np
from geometry import calibration_residual, motion, motion_pairs, random_pose, rotation

import sostools_py as sos

q, t, reach = sos.variables("q", 4), sos.variables("t", 3), sos.variables("reach")
unknown = motion(rotation(q), t)
residual, measured = calibration_residual(unknown, unknown)

random = np.random.default_rng(0)
true_q, true_t = random_pose(random)
truth = motion(rotation(true_q), true_t)
rows = motion_pairs(random, truth, truth, count=10, noise=0.002)

constraints = [q @ q == 1, t @ t <= reach, q[0] >= 0]
for number, used, count in ((5, 1, 2), (6, 2, 2), (7, 3, 1)):
    family = sos.Family(residual, constraints[:used], [reach], measured, order=2)
    result = family.solve([25], residuals=rows)
    print(f"Problem {number}: {result}")
    assert (result.status, len(result.points)) == ("optimal", count)  # q and -q are one rotation
    for point in result.points:
        assert np.allclose(motion(rotation(point[:4]), point[4:]), truth, atol=0.02)
