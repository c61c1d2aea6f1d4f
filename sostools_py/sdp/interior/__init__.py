"""Our primal-dual interior-point method."""

from sostools_py.sdp.interior.method import solve_interior

__all__ = ["solve_interior"]
