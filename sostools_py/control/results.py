"""What the control functions return. The status is `proved` or `unknown`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar

from sostools_py.algebra.numbers import to_digits
from sostools_py.arrays import Array
from sostools_py.certificates.certificate import Certificate
from sostools_py.expressions import Polynomial, PolynomialArray
from sostools_py.expressions.printing import for_notebook, name_latex, number_latex
from sostools_py.kernel import dynamics
from sostools_py.kernel.loops import Controls
from sostools_py.kernel.theorem import Theorem
from sostools_py.relaxation.claims import require_theorem
from sostools_py.status import Status

LINE = 80  # characters


def _latex(name: str, value: Any) -> str:
    if isinstance(value, float):
        return number_latex(to_digits(value, 6, name == "bound")).replace("inf", r"\infty")
    return (
        value.to_float() if isinstance(value, Polynomial) else value.map(Polynomial.to_float)
    ).to_latex()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ControlResult:
    _kind: ClassVar[type[Theorem]]  # of the theorem that `proved` needs

    status: Status = Status.UNKNOWN
    message: str
    theorem: Theorem | None = None
    certificates: list[Certificate] = field(default_factory=list)
    blocks: list[int] = field(default_factory=list)

    def __post_init__(self) -> None:
        require_theorem(self.status, self.theorem, {Status.PROVED: self._kind})

    def __bool__(self) -> bool:
        return self.status is Status.PROVED

    def _shown(self) -> Iterator[tuple[str, Any]]:
        names = (
            "V",
            "level",
            "beta",
            "bound",
            "B",
            "w",
            "controller",
            "denominator",
            "numerators",
            "norms",
        )
        return ((k, value) for k in names if self and (value := getattr(self, k, None)) is not None)

    def __repr__(self) -> str:
        """Long exact coefficients are shown rounded."""
        shown = (
            f"{name} = {value.to_float():.7}"
            if isinstance(value, Polynomial) and len(str(value)) > LINE
            else f"{name} = {value}"
            for name, value in self._shown()
        )
        return "\n".join([f"{self.status}: {self.message}", *shown])

    def _repr_latex_(self) -> str | None:
        lines = [
            f"{name_latex(name)} = {_latex(name, value)}"
            for name, value in self._shown()
            if isinstance(value, Polynomial | PolynomialArray | float)
        ]
        return for_notebook(str(self.status), lines) if lines else None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stability(ControlResult):
    """From `lyapunov`: a Lyapunov function that proves the equilibrium stable.

    Attributes:
        V: The Lyapunov function; None if none was found.
        is_asymptotic: Whether asymptotic stability is proved, and not mere stability.
        status: `proved`, and the result is then true; or `unknown`, which disproves nothing.
        message: The reason for the status, and after a failure what to try.
        theorem: The kernel's theorem behind the status; None if nothing is claimed.
        certificates: The identities behind the proof.
        blocks: The sizes of the PSD blocks solved.
    """

    _kind: ClassVar[type[Theorem]] = dynamics.Stable

    V: Polynomial | None = None
    is_asymptotic: bool = False


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Region(ControlResult):
    """From `region_of_attraction`: every trajectory from V < level tends to the equilibrium.

    Attributes:
        V: The Lyapunov function, in the states.
        level: The proved level; infinite if the equilibrium attracts every state.
        beta: With `shape=p`, the set p <= beta is proved to lie in the region; it is -inf
            if no such set was found. Without a shape it is None.
        equilibrium: The equilibrium, rounded to floats. The certificates are in deviations from it.
        states: The names of the states, in order.
        status: `proved`, and the result is then true; or `unknown`, which disproves nothing.
        message: The reason for the status, and after a failure what to try.
        theorem: The kernel's theorem behind the status; None if nothing is claimed.
        certificates: The identities behind all the conditions.
        blocks: The sizes of the PSD blocks solved.
    """

    _kind: ClassVar[type[Theorem]] = dynamics.Attracts

    V: Polynomial | None = None
    level: float = 0.0
    beta: float | None = None
    equilibrium: Array | None = None
    states: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Feedback(Region):
    """From `state_feedback`: a controller, and the closed loop's region V < level.

    Attributes:
        controller: The feedback u(x), one polynomial for each input; None if none was found.
        closed_loop: The dynamics f + g u.
        V: The Lyapunov function, in the states.
        level: The proved level; infinite if the equilibrium attracts every state.
        beta: Always None, since no shape is given.
        equilibrium: The equilibrium, rounded to floats. The certificates are in deviations from it.
        states: The names of the states, in order.
        status: `proved`, and the result is then true; or `unknown`, which disproves nothing.
        message: The reason for the status, and after a failure what to try.
        theorem: The kernel's theorem behind the status; None if nothing is claimed.
        certificates: The identities behind the proof.
        blocks: The sizes of the PSD blocks solved.
    """

    _kind: ClassVar[type[Theorem]] = dynamics.Stabilizes

    controller: Any = None
    closed_loop: PolynomialArray | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Barrier(ControlResult):
    """From `barrier`: B < 0 holds at the start and for ever, and B > 0 on the unsafe set.

    Attributes:
        B: The barrier function.
        rate: The constant c for which B' <= c B is proved.
        status: `proved`, and the result is then true; or `unknown`, which disproves nothing.
        message: The reason for the status, and after a failure what to try.
        theorem: The kernel's theorem behind the status; None if nothing is claimed.
        certificates: The identities behind the proof.
        blocks: The sizes of the PSD blocks solved.
    """

    _kind: ClassVar[type[Theorem]] = dynamics.Safe

    B: Polynomial | None = None
    rate: float = 0.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Bound(ControlResult):
    """From `average_bound`, `peak_bound` and `l2_gain`.

    Attributes:
        bound: The proved upper bound; infinite if there is none.
        V: The auxiliary or storage function that proves it.
        time: The name of V's time variable, if it has one.
        status: `proved`, and the result is then true; or `unknown`, which disproves nothing.
        message: The reason for the status, and after a failure what to try.
        theorem: The kernel's theorem behind the status; None if nothing is claimed.
        certificates: The identities behind the proof.
        blocks: The sizes of the PSD blocks solved.
    """

    _kind: ClassVar[type[Theorem]] = dynamics.Bounded

    bound: float = math.inf
    V: Polynomial | None = None
    time: str | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OuterRegion(Bound):
    """From `outer_region`: a set that holds every state from which the target is reached.

    Attributes:
        w: A polynomial in the states. The region lies in w >= 1.
        bound: The proved upper bound on the region's volume; infinite if there is none.
        V: The auxiliary function that proves it.
        time: The name of V's time variable.
        status: `proved`, and the result is then true; or `unknown`, which disproves nothing.
        message: The reason for the status, and after a failure what to try.
        theorem: The kernel's theorem behind the status; None if nothing is claimed.
        certificates: The identities behind the proof.
        blocks: The sizes of the PSD blocks solved.
    """

    _kind: ClassVar[type[Theorem]] = dynamics.Encloses

    w: Polynomial | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design(ControlResult):
    """From `fixed_order_hinf`: u = -sum(numerators[i] / denominator * measurement i).

    The polynomials in s come as coefficient arrays if the plant was given so.

    Attributes:
        denominator: The controller's denominator, which is monic; None if no design was found.
        numerators: Its numerators, one for each measurement.
        controller: A python-control or scipy transfer function, if the plant was one; else None.
        bounds: By key, the proved bound on each H-infinity norm.
        norms: By key, the norm recomputed in floating point: the worst over the given plants.
        central: The central polynomial around which the design was made.
        characteristic: The characteristic polynomial of the first plant's closed loop.
        transfers: By key, the first plant's closed-loop transfer function, as coefficient arrays
            (numerator, denominator).
        status: `proved`, and the result is then true; or `unknown`, which disproves nothing.
        message: The reason for the status, and after a failure what to try.
        theorem: The kernel's theorem behind the status; None if nothing is claimed.
        certificates: The identities behind the proof.
        blocks: The sizes of the PSD blocks solved.
    """

    _kind: ClassVar[type[Theorem]] = Controls

    denominator: Polynomial | None = None
    numerators: list[Polynomial] | None = None
    norms: dict[Any, float] = field(default_factory=dict)
    bounds: dict[Any, float] = field(default_factory=dict)
    central: Polynomial | None = None
    characteristic: Polynomial | None = None
    transfers: dict[Any, tuple[Any, Any]] = field(default_factory=dict)
    controller: Any = None
