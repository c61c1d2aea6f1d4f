"""Pictures, drawn with matplotlib. Each function takes an optional `ax` and returns the axes."""

from sostools_py.plot.control import bode, phase_portrait
from sostools_py.plot.optimization import bounds_by_order, feasible_set
from sostools_py.plot.regions import history, region

__all__ = ["bode", "bounds_by_order", "feasible_set", "history", "phase_portrait", "region"]
