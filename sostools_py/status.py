"""The one status type of every result."""

from enum import StrEnum


class Status(StrEnum):
    """What a result claims. Members compare equal to their lower-case names."""

    OPTIMAL = "optimal"
    BOUND = "bound"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    SOS = "sos"
    NOT_SOS = "not_sos"
    SOLVED = "solved"
    PROVED = "proved"
    REFUTED = "refuted"
    APPROXIMATE = "approximate"
    UNKNOWN = "unknown"

    def __repr__(self) -> str:
        return repr(self.value)
