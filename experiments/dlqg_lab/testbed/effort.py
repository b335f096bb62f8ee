"""How many rehearsals a verdict gets: enough to be sure of it, and no more once it is hopeless."""

from collections.abc import Callable
from typing import NamedTuple

from dlqg_core.scenario import Scenario
from dlqg_lab.testbed.rehearsal_rules import LEAST_SETTLED, certainly_fails, failure_bound, unsettled
from dlqg_lab.testbed.rehearsals import FIRST_LOOK, Rehearsed, rehearse

LATER_LOOKS = (200, 400)  # every look is one more chance to stop by luck, so they are few


def is_close_call(rehearsed: Rehearsed) -> bool:
    """Whether the share that must settle lies between the one-sided 95% bounds on the share that does."""
    done, failed = len(rehearsed.seeds), int(unsettled(rehearsed).sum())
    surely_enough = failure_bound(failed, done) <= 1 - LEAST_SETTLED
    surely_too_few = failure_bound(done - failed, done) < LEAST_SETTLED
    return failed > 0 and not surely_enough and not surely_too_few


class Effort(NamedTuple):
    least: int
    most: int  # for a close call
    jobs: int | None = 1

    def rehearse(
        self,
        scenario: Scenario,
        advance: Callable[[int], None] = lambda _: None,
        tell: Callable[[str], None] = lambda _: None,
        safety_only: bool = False,
    ) -> Rehearsed:
        looks = [self.least, *(each for each in LATER_LOOKS if self.least < each < self.most)]

        def decided(so_far: Rehearsed) -> bool:
            done, so_far = len(so_far.seeds), so_far._replace(safety_only=safety_only)
            if certainly_fails(so_far, self.most) or (done in looks and not is_close_call(so_far)):
                return True
            if done == self.least < self.most:
                tell(f"It is a close call, so the rehearsals go on until it is clear, up to {self.most:,}.")
            return False

        rehearsed = rehearse(scenario, self.most, self.jobs, decided, advance, (FIRST_LOOK, *looks))
        return rehearsed._replace(safety_only=safety_only)
