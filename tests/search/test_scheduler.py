import math
from dataclasses import dataclass, field

from sostools_py.runtime.work import OutOfTime, Work, record
from sostools_py.search.scheduler import Once, search


@dataclass
class Log:
    most: int = 100
    found: list = field(default_factory=list)

    @property
    def is_settled(self):
        return len(self.found) >= self.most

    def take(self, finding):
        self.found.append(finding)
        return ""


@dataclass
class Steps:
    name: str
    costs: list

    def cost(self, state):
        return self.costs[0] if self.costs else None

    def step(self, state, work):
        record(min(self.costs.pop(0), 1000))
        yield self.name


def order(strategies, most=100, work=None):
    return "".join(search(Log(most), strategies, work or Work.start()).found)


def test_whichever_would_have_had_the_least_work_goes_next():
    assert order([Steps("a", [1, 2, 4]), Steps("b", [1] * 8)]) == "abbabbbbabb"


def test_a_last_resort_waits_for_all_others():
    assert order([Steps("a", [math.inf]), Steps("b", [500, 500])]) == "bba"


def test_it_ends_when_the_state_is_settled_or_the_work_is_spent():
    assert order([Steps("a", [1] * 9)], most=2) == "aa"
    assert order([Steps("a", [1] * 9)], work=Work.start().share(2.5)) == "aaa"


def test_a_step_that_is_cut_short_keeps_its_findings_and_does_not_come_again():
    class Hasty(Once):
        name = "hasty"

        def run(self, state, work):
            yield "h"
            raise OutOfTime

    assert order([Hasty(), Steps("a", [1])]) == "ha"


def test_a_step_that_cannot_begin_or_be_planned_leaves_the_work_to_the_others():
    class Refused(Steps):
        def step(self, state, work):
            self.costs.pop()
            raise OutOfTime

    class Unplanned(Steps):
        def cost(self, state):
            raise OutOfTime

    refused = Refused("a", [0] * 9)
    assert order([refused, Unplanned("b", []), Steps("c", [1, 1])]) == "cc"
    assert len(refused.costs) == 8
