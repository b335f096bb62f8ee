"""A world's `hears` and `tamper`, on the built-in filters and laws as on a user's."""

import re
import zlib
from dataclasses import replace

import numpy as np
import pytest

from dlqg_core.errors import LawError
from dlqg_core.estimation.senses import MeasuredPose, Senses
from dlqg_core.own_files import WORLD
from dlqg_lab import Stepper
from dlqg_lab.analysis import limits_of_theory, theory_of
from dlqg_lab.figures.run import run_figures
from dlqg_lab.records.interference import robots_reached
from dlqg_lab.records.world_replay import judged_afresh
from dlqg_lab.scenarios.own_worlds import WORLD_TEMPLATE
from dlqg_lab.scenarios.warnings import scenario_warnings
from helpers import GENTLE, QUIET, simulate, trials
from robotarium_adapter.record.packing import pack_rows, unpack_rows
from robotarium_adapter.user_code.readings import PoseArrivals

LOOKING = {"source": "onboard", "distance": True, "sightings": {"range": 3}, "fix_period": 0.23}
TAMPER = "def tamper(world, robot, readings, params):\n    "
HEARS = "def hears(world, params):\n    return "


def without_world(scenario):
    return WORLD.given(scenario, None, None)


@pytest.mark.parametrize("changes", [{}, {"sensors": LOOKING, "estimator__filter": "team", "network__loss": 0.3}])
def test_a_world_that_changes_nothing_leaves_the_run_as_it_was(worldly, changes):
    scenario = worldly(f"{HEARS}np.ones((2, 2))\n{TAMPER}world.random.normal()", **changes)
    run = simulate(scenario)
    assert np.array_equal(run.estimates, simulate(without_world(scenario)).estimates)
    assert run.summary["interference"]["tamper"] == {"share": 0, "robots": [], "first_s": None, "last_s": None}
    assert "The world's hears was in use, but never cut links." in run.summary["notes"]


@pytest.mark.parametrize("network", [{}, {"delay": 0.2, "trigger": 0.001}])
def test_hears_is_the_graph_with_those_links_taken_away(worldly, network):
    counting = "def law(me, neighbours, params):\n    return sum((o.state - me.state for o in neighbours), np.zeros(2))"
    ring = np.roll(np.eye(4), 1, axis=1)
    jammed = worldly(f"{HEARS}{ring.tolist()}", law=counting, start=GENTLE, network=network)
    wired = worldly(None, law=counting, start=GENTLE, network=network | {"graph": {"adjacency": ring.tolist()}})
    assert simulate(jammed).poses == pytest.approx(simulate(wired).poses, abs=1e-12)


@pytest.mark.parametrize("law", ["scaled", "global"])
def test_a_built_in_law_stands_still_while_it_is_jammed(worldly, law):
    run = simulate(worldly(HEARS + "np.full((2, 2), world.time < 0.5)", controller__law=law, **QUIET))
    moving = np.abs(run.wheels).max(axis=(1, 2)) > 1e-9
    assert moving[run.time < 0.5].all() and not run.rows["messages"][run.time > 0.6].any()
    assert run.summary["interference"]["hears"]["first_s"] == 0.594
    assert "hears still cut links in the last quarter" in run.summary["cause"]["message"]
    unpaid = worldly(HEARS + "np.zeros((2, 2))", controller__law=law, **QUIET)
    assert np.abs(simulate(unpaid).wheels).max() < 1e-9


def test_hears_cannot_add_a_link(worldly):
    run = simulate(worldly(HEARS + "np.ones((2, 2))", network__graph={"radius": 0.2}))
    assert run.metrics["messages"] == 0


@pytest.mark.parametrize(
    "changes",
    [
        {"noise__odometry": 1e-10},
        {"estimator__filter": "raw", "noise__odometry": 0},
        {"sensors": {"source": "onboard", "fix_period": 0.13}},
        {"sensors": {"source": "onboard", "fix_period": 0.13, "distance": True}, "estimator__filter": "team"},
    ],
)
def test_a_spoofed_pose_misleads_that_robot_alone(worldly, changes):
    spoof = TAMPER + "for each in readings.poses:\n        each.pose[1] += 0.2 * (robot == 1)"
    run = simulate(worldly(spoof, duration=2, **changes))
    assert run.estimates[-1, 1] - run.poses[-1, 1] == pytest.approx([0, 0.2], abs=0.03)
    assert run.summary["interference"]["tamper"]["robots"] == [1]


@pytest.mark.parametrize("line", ["readings.poses.clear()", "for each in readings.poses: each.covariance *= 1e15"])
def test_poses_that_are_removed_or_distrusted_leave_the_commands_alone(worldly, line):
    blinded = simulate(worldly(TAMPER + line, noise__process=1e-5))
    blind = simulate(worldly(None, noise__process=1e-5, estimator__filter="none"))
    assert blinded.estimates == pytest.approx(blind.estimates, abs=1e-8)


def test_a_law_gets_the_sightings_and_distances_that_tamper_left(worldly):
    spoof = """
        def tamper(world, robot, readings, params):
            readings.distances[3] = 0.77 if robot else -1
            readings.sightings = readings.sightings[:1] if robot else []
            for each in readings.sightings:
                each.range, each.robot, each.landmark = 2.5, None, 0
    """
    law = """
        def law(me, neighbours, params):
            me.log = {"ahead": me.distances[3], "lamp": sum(each.range for each in me.sightings if each.landmark == 0)}
            return 0, 0
    """
    logs = simulate(worldly(spoof, law=law, sensors=LOOKING, world__landmarks=[[0, 0.8]])).logs
    assert logs["lamp"][-1].tolist() == [0, 2.5] and logs["ahead"][-1] == pytest.approx([np.nan, 0.77], nan_ok=True)


def test_a_users_estimator_gets_the_poses_that_tamper_left_and_the_shares_that_hears_let_by(worldly, tmp_path):
    (tmp_path / "mine.py").write_text(
        "def estimate(me, neighbours, params):\n"
        "    me.share, me.log['heard'], me.log['x'] = [1], len(neighbours), me.poses[0].pose[0]\n"
        "    return me.first_pose, me.poses[0].covariance"
    )
    world = f"{HEARS}[[1, 0], [1, 1]]\n{TAMPER}readings.poses[0].pose[0] = 7 + robot"
    logs = simulate(worldly(world, estimator__filter=str(tmp_path / "mine.py"))).logs
    assert logs["heard"][-1].tolist() == [0, 1] and logs["x"][-1] == pytest.approx([7, 8])


def test_a_world_sees_an_estimators_log_a_sample_later_as_its_drawing_and_a_report_do(worldly, tmp_path):
    (tmp_path / "mine.py").write_text(
        "def estimate(me, neighbours, params):\n"
        "    me.log['t'] = me.time\n"
        "    return me.first_pose, me.poses[0].covariance"
    )
    world = "def judge(world, params):\n    return {'t': world.logs[0].get('t', -1)}"
    run = simulate(worldly(world, estimator__filter=str(tmp_path / "mine.py"), duration=0.4))
    assert run.signals["t"].tolist() == [-1, *run.logs["t"][:-1, 0]]
    assert judged_afresh(run, run.scenario).signals["t"].tolist() == run.signals["t"].tolist()


def test_hears_is_not_said_to_cut_links_that_nothing_uses(worldly):
    central = "def team_law(team, params):\n    return 0 * team.states"
    for law, cuts in ((central, False), (True, True)):
        scenario = worldly(f"{HEARS}[[1, 0], [0, 1]]", law, duration=0.2)
        assert robots_reached(simulate(scenario))["hears"].any() == cuts
        assert any("hears has no effect" in each for each in scenario_warnings(scenario)) != cuts


def test_the_covariance_of_a_reading_is_that_of_its_noise_at_the_axle():
    noise = 0.02 * np.random.default_rng(0).normal(size=(3, 1, 20_000))
    measured = MeasuredPose(np.array([0.3, 0.1, 1.0])[:, None, None] + noise, variance=0.02**2, age=2)
    arrivals = PoseArrivals(Senses(poses=(measured,)), lookahead=0.3, period=0.1)
    readings = [arrivals.of(0, trial)[0] for trial in range(20_000)]
    assert np.cov([each.pose for each in readings], rowvar=False) == pytest.approx(readings[0].covariance, abs=1.5e-5)
    assert readings[0].age == 0.2 and arrivals.variance(readings[0].covariance, 0) == pytest.approx(0.02**2)


RANDOM = f"""
{HEARS}world.random.random((2, 2)) < 0.6
{TAMPER}for each in readings.poses:
        each.pose += world.random.normal(0, 0.01, 3)
"""


def test_a_sweep_and_a_stepper_are_jammed_and_spoofed_as_a_run_is(worldly):
    scenario = worldly(RANDOM)
    swept, run = trials(scenario, 3), simulate(replace(scenario, seed=2))
    for name in ("localization_rmse_m", "messages", "cost"):
        assert swept[name][2] == pytest.approx(run.metrics[name])
    stepper = Stepper(worldly(HEARS + "np.zeros((2, 2))", **QUIET))
    assert np.abs(stepper.step(stepper.initial_conditions)).max() < 1e-9
    assert "hears cuts" in " ".join(limits_of_theory(theory_of(scenario)))


def test_the_figures_shade_when_by_the_record_alone(worldly):

    template = re.sub(r"(?m)^# (?=def | )", "", WORLD_TEMPLATE)
    run = simulate(worldly(template, duration=6))
    logged = unpack_rows(zlib.decompress(pack_rows(run.rows)), run.rows.dtype)
    run = replace(run, rows=logged, world_is_named=False)
    assert "The world's hears was in use: it cut links of every robot from 2.1 to 4.1 s." in run.summary["notes"]
    figures = run_figures(run)
    for name in ("signals", "positions", "wheel_left", "errors"):
        for axes in figures[name].axes:
            shades = {
                each.get_label(): each.get_paths()[0].get_extents() for each in axes.collections if each.get_paths()
            }
            assert shades["links cut"].intervalx == pytest.approx([2.079, 4.059])
            assert shades["readings changed"].intervalx == pytest.approx([5.049, run.seconds])


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (
            HEARS + "[True, True]",
            r"hears at 0 s with seed 0: hears returned shape \(2,\)|hears returned \[True, True\]",
        ),
        (HEARS + "np.full((2, 2), 0.3)", "hears returned 0.3 for a link"),
        (TAMPER + "readings.pose", "tamper for robot 0 at 0 s .* It has distances, poses, sightings"),
        (TAMPER + "for each in readings.poses: each.pose[0] = np.nan", "tamper made a pose NaN"),
        (TAMPER + "for each in readings.poses: each.pose = [0, 0]", r"a pose shape \(2,\)"),
        (TAMPER + "for each in readings.poses: each.age = 1", "changed the age"),
        (TAMPER + "for each in readings.poses: each.covariance *= -1", "negative variance"),
        (TAMPER + "readings.poses *= 2", "added to readings.poses"),
        (TAMPER + "readings.sightings *= 2", "two sightings of the same"),
        (TAMPER + "readings.sightings[0].robot = robot", "Name another of the 2 robots"),
        (TAMPER + "readings.distances = 0.3", r"Keep it of shape \(7,\)"),
        (TAMPER + "return []", "what tamper returns is not used"),
    ],
)
def test_a_fault_is_one_message(worldly, source, words):
    with pytest.raises(LawError, match=rf"my_world.py, line \d, .*({words})"):
        simulate(worldly(source, sensors=LOOKING))


def test_a_helper_of_an_older_world_keeps_its_name(worldly):
    older = "def hears(world, i, j):\n    return i < j\ndef judge(world, params):\n    return {'a': hears(world, 0, 1)}"
    run = simulate(worldly(older))
    assert run.signals["a"].all() and run.summary["interference"] is None
