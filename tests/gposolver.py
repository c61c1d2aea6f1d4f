"""Examples 1 to 4 of the GpoSolver paper, each with parameter values."""

import sostools_py as sos

x1, x2, x3 = sos.variables("x", 3)
a, b = sos.variables("a", 5), sos.variables("b", 4)
ROWS = [[1, 2, 2, 3], [2, 1, 1, 2]]


def example(number):
    if number == 1:
        objective = -((x1 - 1) ** 2) - (x1 - x2) ** 2 - (x2 - a[0]) ** 2
        constraints = [(x1 - 1) ** 2 <= 2 - a[1] ** 3, (x1 - x2) ** 2 <= 1, (x2 - a[2]) ** 2 <= 1]
        return sos.Family(objective, constraints, a[:3], order=2), ([3, 1, 3], None)
    if number == 2:
        matrix = [[1 - a[0] * x1 * x2, x1], [x1, a[1] - x1**2 - x2**2]]
        return sos.Family(-(x1**2) - x2**2, [sos.psd(matrix)], a[:2], order=2), ([4, 4], None)
    if number == 3:
        matrix = [[1, x1, a[4] ** 2 * x2], [x1, 1, x3], [a[4] ** 2 * x2, x3, 1]]
        constraints = [a[0] <= x1, x1 <= a[1], a[2] <= x3, x3 <= a[3], sos.psd(matrix)]
        return sos.Family(x2, constraints, a), ([-0.2, -0.1, 0.4, 0.5, 1], None)
    residual = (a[0] ** 2 * x1**2 - b[0] * x2 - b[1]) ** 2 + (
        a[1] ** 2 * x1**2 - b[2] * x2 - b[3]
    ) ** 2
    constraint = a[2] ** 2 * x1**2 + a[3] ** 2 * x2**2 == 1
    return sos.Family(residual, [constraint], a[:4], b, order=2), ([1, 2, 3, 4], ROWS)
