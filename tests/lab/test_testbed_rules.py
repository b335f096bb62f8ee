"""The rules that check applies before it simulates anything."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from dlqg_lab import load
from dlqg_lab.diagnosis.room import path_warnings
from dlqg_lab.scenarios.load import load_scenario
from dlqg_lab.testbed.form import drive_allowance, form_duration, slot_warnings
from dlqg_lab.testbed.rules import rule_failures
from helpers import simulate

LEADER_BY_THE_WALL = [
    "robots.start=[[1.4, 0.8, 180], [-0.35, -0.215, 0], [-0.35, 0.215, 0], [0.35, 0.215, 180]]",
    "standoff=[[-0.15, -0.15], [0.15, -0.15], [-0.15, 0.15], [0.15, 0.15]]",
]
CHAIN = "network.graph={edges: [[0, 1], [1, 2], [2, 3]], directed: true}"
OUT_AND_BACK = "target={path: [[0, 0], [0, 0.9], [0, 0]], speed: 0.05}"


def broken(scenario):
    return [failure.rule for failure in rule_failures(scenario)]


def starting_at(axles, headings):
    turned = np.radians(headings)
    points = np.array(axles) + 0.05 * np.transpose([np.cos(turned), np.sin(turned)])
    return load("swarm_10", {"robots.start": np.column_stack([points, headings]).tolist()})


def square(side, turn):
    """Four axles on a square, facing `turn` degrees away from outwards."""
    return starting_at(side / 2 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]), turn + np.array([225, 315, 45, 135]))


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        (["robots.count=20"], None),
        (["robots.count=21"], "robot count"),
        (["duration=660"], None),
        (["duration=661"], "duration"),
        (["arena=false"], "arena"),
        (["robots.start=[[1.58, 0], [-1, 0]]"], None),
        (["robots.start=[[1.7, 0], [-1, 0]]"], "arena"),
        (["robots.start=[[0.15, 0, 180], [-0.15, 0, 0]]"], None),  # control points 0.3 m apart, axles 0.4 m
        (["robots.start=[[0.2, 0, 0], [-0.2, 0, 180]]"], "start spacing"),  # and the other way round
        (["standoff=0.24"], None),
        (["standoff=0.23"], "room to meet"),
        (["standoff=null"], "room to meet"),
        (["standoff=1.5"], "room to meet"),
        (["robots.start=[[0, 0.9], [1, 0.9]]", "standoff=[[0, 0.15], [0, -0.15]]"], "room to meet"),
        (LEADER_BY_THE_WALL, None),
        ([*LEADER_BY_THE_WALL, CHAIN], "room to meet"),
        (["target={position: [1.6, 1]}"], "room to meet"),
        (["target={position: [0, 0], velocity: [0.01, 0]}"], None),
        (["target={position: [0, 0], velocity: [0.05, 0]}"], "room to meet"),
        ([OUT_AND_BACK.replace("0.9", "0.3")], None),
        ([OUT_AND_BACK], "room to meet"),  # though it fits where the path begins and ends
        (["controller.law=as_printed"], "stability"),
        (["target={position: [0, 0], velocity: [0.19, 0]}", "duration=3"], "stability"),
        (["network.graph={edges: [[0, 1]]}"], "stability"),
        (["network.graph={radius: 0.25}"], "stability"),
    ],
    ids=str,
)
def test_each_rule_refuses_only_what_breaks_it_and_knows_a_way_out(changes, rule):
    scenario = load_scenario("swarm_10", settings=changes)
    assert broken(scenario) == [rule] * bool(rule)
    for failure in rule_failures(scenario):
        assert "--set" not in failure.message  # until one has been rehearsed
        cured = (not broken(load_scenario(scenario, settings=remedy)) for remedy in failure.remedies)
        assert any(cured) or (rule in ("robot count", "duration") and "sure to fit" in failure.message)


def test_a_leader_by_the_wall_is_named_and_more_time_is_not_offered():
    (failure,) = rule_failures(load_scenario("low_noise", settings=[*LEADER_BY_THE_WALL, CHAIN]))
    assert "does not fit in the arena round the leader: robot 0" in failure.message
    assert "duration" not in str(failure.remedies)


def test_a_path_is_refused_from_when_it_stops_fitting_and_warned_of_if_the_run_ends_first():
    scenario = load_scenario("low_noise", settings=[OUT_AND_BACK])
    (failure,) = rule_failures(scenario)
    assert re.search(r"after (\d+) s", failure.message)[1] == str(int((1 - 0.1 - 0.025 - 0.15) / 0.05))
    shorter = load(scenario, {"duration": 14})
    assert not broken(shorter) and "(0.00, 0.90) m" in next(path_warnings(shorter))
    assert not list(path_warnings(load(shorter, {"target.path": [[0, 0], [0, 0.7]]})))


@pytest.mark.parametrize(("turn", "least"), [(180, 0.35 + 0.05 * 2**0.5), (0, 0.35), (90, 0.35)])
def test_robots_that_face_each_other_need_more_room_to_start(turn, least):
    assert broken(square(least + 0.001, turn)) == []
    assert broken(square(least - 0.001, turn)) == ["start spacing"]


@pytest.mark.parametrize(
    ("columns", "rows", "gap", "words"),
    [(2, 3, 0.35, None), (3, 3, 0.35, "crowding is 12.00"), (3, 3, 0.38, None), (5, 4, 0.4, "crowding is 7.75")],
)
def test_many_small_gaps_add_up_to_a_crowd(columns, rows, gap, words):
    axles = gap * (np.indices((columns, rows)).reshape(2, -1).T - [2, 1.5])
    scenario = starting_at(axles, [0] * len(axles))
    failures = rule_failures(scenario)
    assert [words in each.message for each in failures] == [True] * bool(words)
    assert not any(broken(load_scenario(scenario, settings=each.remedies[0])) for each in failures)


@pytest.mark.parametrize(("side", "rules"), [(0.37, ["start spacing"]), (0.401, [])])
def test_three_robots_need_one_pair_well_apart(side, rules):
    assert broken(starting_at(side * np.array([[0, 0], [1, 0], [0.5, 0.75**0.5]]), [0] * 3)) == rules


def test_parked_robots_count_for_the_starts_and_are_never_moved():
    sensing = {"sensors": {"source": "onboard", "distance": True}, "world.landmarks": [[0.3, 0.8]]}
    scenario = load(starting_at([[0, 0.8], [-1, -0.5]], [0, 0]), sensing)
    (failure,) = rule_failures(scenario)
    assert "robot 0 and the robot parked on landmark 0 start with axles 0.300 m" in failure.message
    assert not broken(load_scenario(scenario, settings=failure.remedies[0]))
    assert broken(load(scenario, {"robots.count": 2, "world.landmarks": [[1, 0.8], [1.3, 0.8]]})) == ["start spacing"]


@settings(max_examples=15)
@given(st.lists(st.tuples(st.floats(-0.3, 0.3), st.floats(-0.3, 0.3), st.floats(-180, 180)), min_size=3, max_size=7))
def test_crowded_starts_are_moved_until_they_obey_with_their_headings_kept(rows):
    rows = np.array([*rows, rows[0]])
    scenario = starting_at(rows[:, :2], rows[:, 2])
    failure = next(each for each in rule_failures(scenario) if each.rule == "start spacing")
    moved = np.array(load_scenario(scenario, settings=failure.remedies[0]).robots.start)
    facing = np.transpose([np.cos(np.radians(moved[:, 2])), np.sin(np.radians(moved[:, 2]))])
    assert min(pdist(moved[:, :2]).min(), pdist(moved[:, :2] - 0.05 * facing).min()) >= 0.4
    assert moved[:, 2] == pytest.approx(rows[:, 2])


def test_random_starts_are_always_accepted():
    for seed in range(10):
        assert "start spacing" not in broken(load("swarm_20", {"seed": seed, "duration": 1}))


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"robots.count": 18, "duration": 288}, None), ({"robots.count": 19}, "19 robots"), ({"duration": 361}, "700 s")],
)
def test_the_form_may_refuse_over_18_robots_or_600_seconds(changes, words):
    scenario = load("swarm_10", changes)
    assert [words in each for each in slot_warnings(scenario)] == [True] * bool(words)
    assert not broken(scenario) and form_duration(scenario) >= 1.25 * scenario.duration + 240


@pytest.mark.parametrize(
    ("robots", "duration", "slot", "margin"),
    [(2, 400, 600, None), (2, 450, 600, "11%"), (10, 360, 600, "0%"), (10, 528, 900, None), (10, 600, 900, "10%")],
)
def test_the_margin_for_long_ticks_gives_way_to_the_form_with_a_warning(robots, duration, slot, margin):
    scenario = load("swarm_10", {"robots.count": robots, "duration": duration})
    warnings = " ".join(slot_warnings(scenario))
    assert form_duration(scenario) == slot
    assert ("may refuse a slot" in warnings) == (slot > 600)
    assert f"a margin of {margin}" in warnings if margin else "margin" not in warnings


def test_the_allowance_for_the_drive_grows_with_the_team_and_covers_the_longest_measured():
    measured = {2: 26, 3: 59, 4: 172, 6: 204, 16: 192}
    allowed = [drive_allowance(load("swarm_10", {"robots.count": robots})) for robots in measured]
    assert allowed == sorted(allowed) and allowed[0] < allowed[-1]
    assert all(np.array(allowed) > list(measured.values()))


PAIR = {"robots.start": [[-0.8, 0, 0], [0.8, 0, 180]], "standoff": 0.3, "duration": 16}
SPRINT = {"path": [[0, 0], [0.3, 0]], "speed": 0.16}
DRIFT = {"target": {"position": [0, 0], "velocity": [0.03, 0]}, "duration": 60}


@pytest.mark.parametrize(
    ("fine", "hopeless"),
    [
        ({"network.graph": {"radius": 0.8}, "target": {"position": [0.5, 0]}}, {"network.loss": 1}),
        ({"target": SPRINT}, {"target.loop": True}),
        (DRIFT | {"stop_when_met": True}, {"stop_when_met": False}),
    ],
    ids=["news that comes into range", "a fast target that waits", "a wall beyond the stop"],
)
def test_no_rule_refuses_a_team_that_settles(fine, hopeless):
    scenario = load("low_noise", PAIR | fine)
    assert rule_failures(scenario) == [] and simulate(scenario).summary["settled"]
    assert rule_failures(load(scenario, hopeless))
