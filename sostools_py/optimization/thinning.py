"""Choosing few of the many products of constraints, so that a certificate stays short.

An interior-point solution gives every product some weight. Minimizing the products' total weight
instead, like an l1 norm, leaves most of them at zero.
"""

from dataclasses import replace

import numpy as np

from sostools_py.certificates.factors import Factors
from sostools_py.expressions.identity import Identity, SOSMultiplier
from sostools_py.relaxation.model import Model
from sostools_py.relaxation.numerical import translated
from sostools_py.runtime.work import Work
from sostools_py.sdp.problem import Accuracy
from sostools_py.sdp.solve import solve_conic
from sostools_py.structure.affine import AffineScaling

WORTH_THINNING = 12  # products
UNUSED = 1e-9  # a product's weight beside the largest


def needed_slots(
    identity: Identity, scaling: AffineScaling, solver: str, work: Work
) -> tuple[SOSMultiplier, ...] | None:
    """Slots that suffice for the identity; None if there are few anyway, or none were found.

    Single constraints always stay, and so do products in one variable, such as (x - l)(u - x),
    which give the other Gram matrices room to be definite.
    """

    def is_optional(slot: SOSMultiplier) -> bool:
        return len(slot.factors) > 2 or (len(slot.factors) == 2 and variables(slot) > 1)

    def variables(slot: SOSMultiplier) -> int:
        return len({name for g in slot.factors for name in names[id(g)]})

    names = {id(g): g.variables for g in identity.region.inequalities}
    if sum(map(is_optional, identity.squares)) < WORTH_THINNING:
        return None
    translation = translated(Model.of(identity), Factors(scaling), work)
    cone = translation.problem.cone
    slots = [block.multiplier for block in translation.parts[0].grams]
    prices = np.array([is_optional(slot) * len(slot.factors) for slot in slots], dtype=float)
    prices *= np.random.default_rng(0).uniform(1.0, 1.2, len(prices))  # breaks ties
    cost = np.zeros(cone.class_count)
    cost[cone.classes[cone.diagonal]] = prices.repeat(cone.sizes)
    priced = replace(translation.problem, cone_cost=cost)
    solution = solve_conic(priced, solver, Accuracy(gap=1e-10), work).solution
    if solution.point is None or solution.dual is None:
        return None
    # By complementarity, a product is in use where its weight exceeds its reduced cost.
    slack = priced.cost_matrix - priced.adjoint(solution.dual)
    used = {
        id(slot)
        for slot, x, s in zip(slots, cone.blocks(solution.point), cone.blocks(slack), strict=True)
        if np.trace(x) > max(np.linalg.eigvalsh(s)[0], UNUSED * solution.point.max())
    }
    return tuple(slot for slot in identity.squares if id(slot) in used or not is_optional(slot))
