"""Bad input about the team filter, its sensors and the landmarks."""

import pytest

from dlqg_core.errors import DlqgError
from dlqg_core.scenario import Sightings
from dlqg_lab.scenarios.warnings import unused_keys
from helpers import team

PAIR = [[-0.5, 0], [0.5, 0]]
ONBOARD, TEAM = {"sensors.source": "onboard"}, {"estimator.filter": "team"}
ECHOES = ONBOARD | {"sensors.distance": True}


@pytest.mark.parametrize(
    ("robots", "keys", "words"),
    [
        (PAIR, TEAM, "sensors.source to onboard, with sensors.distance"),
        (PAIR, TEAM | {"sensors.distance": True}, "sensors.source to onboard, or"),
        (PAIR, TEAM | ONBOARD, "nothing to sense"),
        (21, TEAM | ECHOES, "at most 20 robots, and there are 21"),
        (51, ECHOES, "at most 50 robots"),
        (PAIR, ECHOES | {"world.landmarks": [[0, 0.5], [0.55, 0]]}, "on the start of robot 1"),
        (PAIR, ONBOARD | {"sensors.sightings": {}, "world.landmarks": [[-0.5, 0]]}, "on the start of robot 0"),
        (PAIR, ECHOES | {"world.landmarks": [[0, 0.5], [0, 0.55]]}, "on landmark 0"),
        (PAIR, ECHOES | {"world.landmarks": [[0, 50]]}, "outside the arena"),
        (PAIR, {"world.landmarks": [[0, 0.5]] * 51}, "at most 50"),
        (PAIR, ECHOES | {"world.landmarks": [0, 0.5]}, "one point"),
        (PAIR, ONBOARD | {"sensors.sightings.landmarks_seen_by": [2]}, "robot 2"),
    ],
)
def test_each_mistake_gets_one_message(robots, keys, words):
    with pytest.raises(DlqgError, match=words) as refused:
        team(robots, keys)
    assert len(refused.value.args) == 1


def test_what_lies_just_inside_the_rules_is_accepted():
    assert team(20, TEAM, ECHOES, {"world.landmarks": [[0, 0], [0.14, 0]]}).parked == ((0, 0), (0.14, 0))
    assert not team(PAIR, ONBOARD, {"sensors.sightings": {}, "world.landmarks": [[0, 1.5], [0, 1.5]]}).parked


@pytest.mark.parametrize(
    ("typed", "read"),
    [
        ("yes", Sightings()),
        (False, None),
        ({"landmarks_seen_by": "all"}, Sightings()),
        ({"landmarks_seen_by": "none"}, Sightings(landmarks_seen_by=())),
        ({"landmarks_seen_by": "1"}, Sightings(landmarks_seen_by=(1,))),
    ],
)
def test_sightings_take_a_switch_and_the_words_of_replay(typed, read):
    assert team(PAIR, ONBOARD, {"sensors.sightings": typed}).sensors.sightings == read


@pytest.mark.parametrize(
    ("keys", "unused"),
    [
        ({"sensors.distance": True}, ["sensors.distance"]),
        (ONBOARD | {"world.landmarks": [[0, 0.5]]}, ["world.landmarks"]),
        (ECHOES, ["sensors.distance"]),
        (ECHOES | {"world.landmarks": [[0, 0.5]]}, []),
        (ECHOES | TEAM | {"sensors.fix_period": 2}, []),
    ],
)
def test_a_sensor_or_landmark_that_nothing_uses_gets_a_warning(keys, unused):
    assert [notice.kind for notice in unused_keys(team(PAIR, keys))] == [f"unused {key}" for key in unused]
