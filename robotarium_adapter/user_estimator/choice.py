"""The estimator that a scenario asks for: a built-in one, or the user's."""

from collections.abc import Callable
from functools import partial

from dlqg_core.arrays import Ints
from dlqg_core.estimation.estimators.base import InitialState, PoseEstimator
from dlqg_core.estimation.estimators.catalogue import kind_of
from dlqg_core.scenario import Scenario
from robotarium_adapter.user_code.logs import TeamLog
from robotarium_adapter.user_estimator.hosted import UserEstimator, load_estimator


def estimator_maker(
    scenario: Scenario, seeds: Ints, log: TeamLog | None = None
) -> Callable[[InitialState], PoseEstimator]:
    """A user's file is loaded now, so that its imports are over before the first tick.

    Give it the `log` that the law writes to.
    """
    built_in = kind_of(scenario).estimator
    if built_in is not None:
        return partial(built_in, scenario)
    loaded = load_estimator(scenario, seeds, log or TeamLog(scenario.team_size, len(seeds)))
    return partial(UserEstimator, scenario, loaded=loaded)
