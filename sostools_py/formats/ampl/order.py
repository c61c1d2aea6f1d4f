"""Which variables are whole. An .nl file says that only by their order.

First come the variables that are nonlinear in both constraints and objectives, then those that are
so in constraints only, then in objectives only. Each group ends with its integers. The linear
variables follow, and end with the binaries and the other integers.

If the third group is not empty, AMPL and Pyomo count the second among the nonlinear variables of
objectives. JuMP does not, and it swaps the two groups unless the third is the larger. Its files
are known by a nonlinear variable beyond the announced ones.
"""

from typing import NamedTuple

from sostools_py.errors import FormatError


class Order(NamedTuple):
    """The header's counts."""

    variables: int
    in_both: int
    in_constraints: int
    in_objectives: int
    linear_binaries: int
    linear_integers: int
    integers_in_both: int
    integers_in_constraints: int
    integers_in_objectives: int

    @property
    def binaries(self) -> range:
        end = self.variables - self.linear_integers
        return range(end - self.linear_binaries, end)

    def integers(self, in_constraints: set[int], in_objectives: set[int]) -> list[int]:
        """Given the variables that the expressions of constraints and of objectives do hold."""
        both, end = range(self.in_both), max(self.in_constraints, self.in_objectives)
        second, third = range(both.stop, self.in_constraints), range(self.in_constraints, end)
        is_beyond = max(in_constraints | in_objectives, default=-1) >= end
        if is_beyond and (self.integers_in_constraints or self.integers_in_objectives):
            end = self.in_constraints + self.in_objectives - self.in_both
            third = range(self.in_constraints, end)
            if len(third) <= len(second):
                third, second = range(both.stop, self.in_objectives), range(self.in_objectives, end)
            if not (
                _is_union(in_constraints, both, second) and _is_union(in_objectives, both, third)
            ):
                raise _misfit()
        groups = [
            (both, self.integers_in_both),
            (second, self.integers_in_constraints),
            (third, self.integers_in_objectives),
            (range(end, self.variables), self.linear_binaries + self.linear_integers),
        ]
        if any(group.stop - count < group.start for group, count in groups):
            raise _misfit()
        return sorted(k for group, count in groups for k in group[len(group) - count :])


def _is_union(indices: set[int], first: range, second: range) -> bool:
    is_inside = all(k in first or k in second for k in indices)
    return is_inside and len(indices) == len(first) + len(second)


def _misfit() -> FormatError:
    return FormatError(
        "the header's counts of nonlinear and of integer variables do not fit the model, "
        "so it is unclear which variables are whole"
    )
