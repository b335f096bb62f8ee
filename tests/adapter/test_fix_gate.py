"""Every filter that takes fixes rejects a wild one, and none locks good ones out."""

import numpy as np
import pytest

from dlqg_core.arrays import Pose
from dlqg_core.estimation.estimators.catalogue import ESTIMATOR_KINDS, USERS_FILTER, kind_of
from helpers import rig, team
from robotarium_adapter.loop import frames

FIXED = {"sensors.source": "onboard", "sensors.fix_period": 0.33, "duration": 3}
BLIND_CAMERA = {"sensors.sightings": {"range": 0.01}}
SCENARIOS = {
    "ekf": {},
    "ekf among landmarks": BLIND_CAMERA | {"world.landmarks": [[1, 0.8]]},
    "team": BLIND_CAMERA | {"estimator.filter": "team"},
}
STARTS = [[-0.8, 0, 20], [0.8, 0, 150]]


def errors_and_rejections(changes, wild_ticks=()):
    """Robot 0's error at each tick, when its fixes at those ticks are 0.5 m off."""
    plant, pipeline = rig(team(STARTS, FIXED, changes))
    honest, ticks = plant.read, iter(range(1000))

    def read():
        reading = honest()
        rows = reading.tracked.rows()
        rows[0, 0] += 0.5 * (next(ticks) in wild_ticks)
        return reading._replace(tracked=Pose.of(rows))

    plant.read = read
    errors = [np.hypot(*(frame.estimate.position - frame.truth.position)[:, 0, 0]) for frame in frames(plant, pipeline)]
    return np.array(errors), pipeline.estimator.report()["fixes_rejected"][:, 0].tolist()


def test_these_are_all_the_built_in_kinds_that_take_fixes():
    taking = [kind for kind in ESTIMATOR_KINDS if "fixes" in kind.takes and kind.filter != USERS_FILTER]
    assert {kind_of(team(STARTS, FIXED, changes)) for changes in SCENARIOS.values()} == set(taking)


@pytest.mark.parametrize("changes", SCENARIOS.values(), ids=SCENARIOS)
def test_one_wild_fix_is_rejected_and_counted(changes):
    errors, rejected = errors_and_rejections(changes, wild_ticks=[40])
    assert errors.max() < 0.005 and rejected == [1, 0]


@pytest.mark.parametrize("changes", SCENARIOS.values(), ids=SCENARIOS)
def test_a_filter_that_is_lost_believes_the_second_fix(changes):
    errors, rejected = errors_and_rejections(changes | {"estimator.initial_error": [[0.3, 0], [0, 0]]})
    assert errors[0] == pytest.approx(0.3) and errors[-30:].max() < 0.005 and rejected == [1, 0]
