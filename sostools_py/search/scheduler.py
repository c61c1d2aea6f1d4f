"""The one loop that decides what to try next.

A task has a state, which holds all that is known, and a table of strategies. Until the state is
settled:

1. Each strategy forecasts the work of its next step.
2. The one that would then have had the least work takes that step. Ties go to the earlier row.
3. The state takes what the step finds, as it comes.

So cheap steps come first, and no strategy gets far ahead of another that is still in play.
Strategies know nothing of one another: they meet only in the state. Work is counted and not timed,
so the order of the steps is the same on every machine.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from sostools_py.runtime.work import OutOfTime, Tally, Work


class State(Protocol):
    @property
    def is_settled(self) -> bool:
        """Whether nothing is left to gain."""

    def take(self, finding: Any) -> str:
        """Keep a theorem or points if they improve on what is known, and say what was gained."""


Known = TypeVar("Known", bound=State)
Seen = TypeVar("Seen", bound=State, contravariant=True)


class Strategy(Protocol[Seen]):
    @property
    def name(self) -> str:
        """Of its next step, for the log."""

    def cost(self, state: Seen) -> float | None:
        """The work of its next step: None if it has none now, infinite if that is a last resort."""

    def step(self, state: Seen, work: Work) -> Iterable[Any]:
        """What it finds. It moves on even if OutOfTime ends the step, so no step comes twice."""


class Once(Generic[Seen]):
    """The base of a strategy that has a single step."""

    is_done = False

    def applies(self, state: Seen) -> bool:
        return True

    def forecast(self, state: Seen) -> float:
        return 0.0

    def run(self, state: Seen, work: Work) -> Iterable[Any]:
        raise NotImplementedError

    def cost(self, state: Seen) -> float | None:
        return self.forecast(state) if not self.is_done and self.applies(state) else None

    def step(self, state: Seen, work: Work) -> Iterable[Any]:
        self.is_done = True
        return self.run(state, work)


@dataclass
class Row(Once[Seen]):
    """A function as such a strategy."""

    name: str
    find: Callable[[Seen, Work], Any]  # gives a finding, or None
    when: Callable[[Seen], object] = lambda _: True
    wait: float = 0.0  # the work that each other strategy may have first

    def applies(self, state: Seen) -> bool:
        return bool(self.when(state))

    def forecast(self, state: Seen) -> float:
        return self.wait

    def run(self, state: Seen, work: Work) -> Iterable[Any]:
        return () if (finding := self.find(state, work)) is None else (finding,)


def _cost(strategy: Strategy[Known], state: Known) -> float | None:
    """None too if there is no time to plan the step."""
    try:
        return strategy.cost(state)
    except OutOfTime:
        return None


def search(state: Known, strategies: Sequence[Strategy[Known]], work: Work) -> Known:
    spent, stuck = [0.0] * len(strategies), set[int]()
    while not (state.is_settled or work.is_spent):
        costs = [
            (k, _cost(strategy, state)) for k, strategy in enumerate(strategies) if k not in stuck
        ]
        bids = [(spent[k] + cost, k) for k, cost in costs if cost is not None]
        if not bids:
            break
        turn, tally = min(bids)[1], Tally()
        work.progress.stage(strategies[turn].name)
        try:
            for finding in strategies[turn].step(state, work):
                if gain := state.take(finding):
                    work.progress.step(gain)
        except OutOfTime:
            if not tally.spent:  # it could not begin, and asking again would go on for ever
                stuck.add(turn)
        spent[turn] += tally.spent
    return state
