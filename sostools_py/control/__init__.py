"""Analysis and design for polynomial and linear systems, written on the public `Program`."""

from sostools_py.control.attraction import region_of_attraction
from sostools_py.control.feedback import state_feedback
from sostools_py.control.hinf import ClosedLoop, fixed_order_hinf
from sostools_py.control.results import Barrier, Design, Feedback, Region, Stability
from sostools_py.control.safety import barrier
from sostools_py.control.stability import lyapunov
from sostools_py.program.bilinear import alternation, bisection

__all__ = [
    "Barrier",
    "ClosedLoop",
    "Design",
    "Feedback",
    "Region",
    "Stability",
    "alternation",
    "barrier",
    "bisection",
    "fixed_order_hinf",
    "lyapunov",
    "region_of_attraction",
    "state_feedback",
]
