"""Values of every public class, and all that a user can read from one."""

import inspect
from collections.abc import Mapping

import numpy as np
import sympy

import sostools_py as sos
from sostools_py import compat, control

x, y, w = sos.variables("x y w")
A, B = sos.operators("A B")
DISC = x**2 + y**2 <= 1
# Methods that need nothing, and whose answers are the same in every process.
QUESTIONS = ("verify", "to_document", "to_latex", "to_coq", "ranks", "bounds", "solve")


def expressions():
    z = sos.variables("z", complex=True)
    yield from (x * y - 0.5, sos.polynomial([[x, 1], [1, y]]), x / (1 + y**2), sos.sin(x * y))
    yield from (z * z.conj() + 1j * z, A * B - B * A, sos.expectation(A * B))
    yield from (DISC, sos.psd([[x, 1], [1, y]]), (x >= 1) | (y >= 1), sos.Sparsity())
    yield from (sos.Problem("x^2 + x", ["x >= y^2"]), sos.Family((x - y) ** 2, parameters=[y]))


def optima():
    z, square = sos.variables("z", complex=True), [x >= 0, x <= 3, y >= 0, y <= 3]
    yield sos.minimize(x + 2 * y, DISC)
    yield sos.minimize(x**4 - 2 * x**2 + y**2, exact=True)
    yield sos.minimize(x * y)
    yield sos.minimize(x, [DISC, x >= 2])
    yield sos.minimize((x - 1.4) ** 2 + y - x * y, square, integers=[x, y])
    yield sos.minimize(abs(x - 1) + sos.exp(x), x**2 <= 4)
    yield sos.minimize(z.real, abs(z) ** 2 <= 1)
    yield sos.maximize(A * B + B * A, [A**2 == 1, B**2 == 1])
    yield sos.solve_system([x**2 == 2, x * y == 1], all_solutions=True)
    yield sos.solve_system([x**2 + y**2 == -1])


def proofs():
    n = sympy.Symbol("n", integer=True)
    yield from (sos.decompose(2 * x**4 + 2 * x**3 * y + 5 * y**4), sos.decompose(x * y))
    yield from (sos.prove(x**2 + y**2 >= 2 * x * y), sos.prove(x >= y), sos.prove(n**2 >= n))
    yield sos.prove("sqrt(x*y) <= (x + y)/2", ["x >= 0", "y >= 0"])
    yield sos.prove(x**5 - x + 1 > 0, x >= -1)
    yield sos.prove(x + y <= 1.5, DISC, exact=False)
    yield sos.prove_infeasible([DISC, x * y >= 1])
    yield from (sos.prove(B * A**2 * B >= 0), sos.prove(A * B + B * A >= 0))


def programs():
    program = sos.Program()
    level, slope = program.scalar(), program.scalar()
    handle = program.add_sos(x**4 + y**2 - slope * x - level, on=DISC)
    program.maximize(level - (cost := sos.sum_squares([slope - 1])))
    solution = program.solve()
    yield from (program, cost, solution, solution.gram(handle), solution.moments(handle))
    yield solution.certificate(handle)

    varying = sos.Program()
    varying.add_sos(x**2 + varying.parameter("b") * x + 1)
    yield from (varying, sos.bisection(varying, 0, 3, tolerance=1))

    bilinear = sos.BilinearProgram()
    a, b = bilinear.scalar(), bilinear.scalar()
    bilinear.add([bilinear.product(a, b) >= 1, a >= 0, b <= 2])
    bilinear.minimize(a)
    yield from (bilinear, bilinear.solve())

    moments = sos.MomentProblem()
    measure = moments.measure([x, y], DISC)
    moments.add(measure.mass == 1)
    moments.minimize(measure(x + 2 * y))
    yield from (moments, measure, moments.solve())

    u, gamma = sympy.symbols("u gamma", real=True)
    ported = compat.sosineq(compat.sosprogram([u], [gamma]), u**2 - 2 * u - gamma)
    yield from compat.sossolve(compat.sossetobj(ported, -gamma))


def designs():
    yield control.lyapunov([y - x, -x - y**3], [x, y], degree=2)
    yield control.region_of_attraction([sos.sin(x) - 2 * x + x**3], [x], x**2)
    yield control.barrier([-x], [x], x**2 <= 0.25, x >= 1.5, degree=2)
    yield control.l2_gain([w - x], [x], [w], [x], degree=2)
    yield control.outer_region([-x], [x], x**2 <= 0.04, horizon=1, on=x**2 <= 1, degree=2)
    yield control.state_feedback([x], [1], [x], degree=1)
    yield control.ClosedLoop(x + 2)
    yield control.fixed_order_hinf(x - 1, [1], order=0, central=x + 1, bounds={"S": 10})


def specimens(folder):
    sos.write_sdpa(sos.relaxation(x + y, DISC), path := folder / "disc.dat-s")
    semidefinite = sos.read_problem(path)
    sos.prove("abs(x) >= x").certificate.save(folder / "proof.json")
    files = semidefinite, semidefinite.solve(), sos.load_certificate(folder / "proof.json")
    return [*expressions(), *optima(), *proofs(), *programs(), *designs(), *files]


def readings(value, path="", seen=None):
    """Pairs of a path and a text, for the value and for all that it leads to in public."""
    seen = {} if seen is None else seen
    if not type(value).__module__.startswith("sostools_py") or isinstance(value, str):
        if isinstance(value, list | tuple | Mapping):
            for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
                yield from readings(item, f"{path}[{key}]", seen)
        else:
            yield path, value
        return
    yield path, value
    if id(value) in seen or isinstance(value, sos.Polynomial | sos.PolynomialArray | sos.Formula):
        return
    seen[id(value)] = value
    for name in (name for name in dir(value) if not name.startswith("_") and "seconds" not in name):
        try:
            found = getattr(value, name)
            if inspect.isroutine(found):
                if name not in QUESTIONS:
                    continue
                found = found()
        except sos.SOSError as error:
            found = type(error).__name__
        yield from readings(found, f"{path}.{name}", seen)


def summary(value):
    """The readings as numbers and texts, which mean the same in any process."""
    found = {}
    for path, part in readings(value):
        if isinstance(part, float | complex | np.ndarray) and np.asarray(part).dtype.kind in "fc":
            found[path] = np.asarray(part)
        elif isinstance(part, sos.Polynomial | sos.PolynomialArray | sos.Formula | str | int):
            found[path] = str(part)
    return found


def differences(first, second):
    def is_same(a, b):
        if isinstance(a, np.ndarray):
            return np.shape(a) == np.shape(b) and np.allclose(a, b, atol=1e-5, equal_nan=True)
        return a == b

    return {k: (a, second.get(k)) for k, a in first.items() if not is_same(a, second.get(k))}
