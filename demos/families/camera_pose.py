"""Absolute camera pose: Problem 11, for many noisy scenes and for a planar one."""

import numpy as np
from geometry import pose_family, pose_instance

family, random = pose_family(), np.random.default_rng(0)

instances, truths = zip(*(pose_instance(random, 12, 0.001) for _ in range(20)), strict=True)
results = family.solve_many(instances)
print(sum(result.status == "optimal" for result in results), "of 20 poses are certified")
for result, (q, _) in zip(results, truths, strict=True):
    assert result.status == "optimal"
    assert abs(result.points[0] @ q) > 0.999

# A plane looks the same from its mirror image behind the camera, so there are two solutions.
instance, (q, _) = pose_instance(random, 12, 0.001, is_planar=True)
result = family.solve(*instance)
print(result)
assert (result.status, len(result.points)) == ("optimal", 2)
assert abs(result.points @ q).max() > 0.999
