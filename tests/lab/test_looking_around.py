"""Distance readings, sightings and landmarks on their way through a run, its record, its report and a law."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from dlqg_core.errors import DlqgError
from dlqg_core.estimation.informed import informed_by
from dlqg_lab import Stepper, load, open_run
from dlqg_lab.reports.page import Drawn, write_page
from dlqg_lab.reports.run_report import RunReport
from dlqg_lab.simulate import run_scenario
from dlqg_lab.testbed.rules import rule_failures
from doubles.rps.robotarium import Robotarium
from helpers import simulate, team, trials
from returned import saved, submit
from robotarium_adapter.record.overlay import Overlay
from robotarium_adapter.record.recorder import frame_of
from robotarium_adapter.record.sensing_overlay import ellipses

ECHOES = {"sensors.source": "onboard", "sensors.distance": True}
FACING = [[-0.4, 0, 0], [0.4, 0, 180]]  # their axles are at x = ±0.45
BESIDE = {"world.landmarks": [[-0.45, 0.5]]}  # on the left of robot 0
FRONT, LEFT = 3, 1


def facing_pair(**changes):
    return team(
        FACING,
        ECHOES,
        BESIDE,
        {"estimator.filter": "team", "standoff": [[-0.15, 0], [0.15, 0]], "duration": 2.5},
        **changes,
    )


def test_each_plant_reads_the_teammate_ahead_and_the_robot_parked_beside(rps):
    scenario = facing_pair(duration=0.5, controller__q=0, controller__q_final=0, noise__process=0)
    for run in (run_scenario(scenario, "rps"), simulate(scenario)):
        distances = run.rows["distances"][..., 0]
        assert np.nanmedian(distances[:, [FRONT, LEFT]], axis=0) == pytest.approx([0.775, 0.385], abs=0.025)
        assert np.isnan(np.delete(distances, [FRONT, LEFT], axis=1)).all()
        assert run.poses.shape[2] == 2 and run.summary["min_gap_m"] == pytest.approx(0.5, abs=1e-6)
        assert any("no distance sensors" in note for note in run.notes) == (run.backend == "rps" and rps == "pypi")


@pytest.mark.parametrize("rps", ["2.1"], indirect=True)
def test_a_parked_robot_stays_where_the_drive_to_the_start_left_it(rps):
    from robotarium_adapter.placement import own_seed, place
    from robotarium_adapter.plants.rps import RpsPlant

    scenario, parked = facing_pair(), []
    plant = RpsPlant(scenario, place(scenario, own_seed(scenario)).starts, hurry=False)
    for _ in range(5):
        parked.append(plant.read().parked.rows())
        plant.drive(np.full((2, 2, 1), 0.1))
    plant.close()
    assert np.ptp(parked, axis=0).max() == 0 and 0 < np.abs(parked[0][:2, 0, 0] - [-0.45, 0.5]).max() < 0.05


@pytest.mark.parametrize("safety", [False, True])
def test_a_parked_robot_in_the_way_is_hit_unless_the_safety_filter_is_on(safety):
    keys = {"world.landmarks": [[0, 0.02]], "target": {"position": [0.5, 0]}, "duration": 11, "safety": safety}
    found = trials(team([[-0.5, 0]], ECHOES, keys, faults__start_error=0.05, estimator__filter="raw"), 3)
    assert ((found["collisions"] == 0) == safety).all() and (found["meeting_error_m"] < 0.05).all()


def test_a_collision_with_a_parked_robot_inside_a_stall_is_counted():
    keys = {"world.landmarks": [[0, 0.1]], "target": {"position": [0.8, 0]}, "duration": 4}
    stalled = team([[-0.3, 0.01]], ECHOES, keys, faults__stall=0.45, faults__stall_period=0.5, estimator__filter="raw")
    run = simulate(stalled)
    assert run.rows["unseen"][:, 1].sum() > 0 and run.summary["collisions"] > run.rows["unseen"][:, 1].sum()


def test_parked_robots_count_for_the_start_rule_and_the_testbeds_limit():
    def broken(scenario):
        return {failure.rule for failure in rule_failures(scenario)}

    assert not broken(facing_pair()) and broken(facing_pair(world__landmarks=[[-0.45, 0.25]])) == {"start spacing"}
    row = [[x, 0.9] for x in (-1.2, 0, 1.2)]
    assert "robot count" in broken(team(18, ECHOES, world__landmarks=row)) - broken(team(18, world__landmarks=row))


@pytest.mark.parametrize("rps", ["2.1"], indirect=True)
def test_the_log_alone_gives_the_readings_and_their_report(rps, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    returned = submit(facing_pair(sensors__sightings={}, network__loss=0.3))
    run, whole = open_run(saved(returned.lines)), returned.run
    assert max(map(len, returned.lines)) < 4096
    for name in ("distances", "parked", "tally", "echo_sources", "relative"):
        np.testing.assert_allclose(run.rows[name], whole.rows[name], atol=5e-4 * (name != "relative"), rtol=1e-4)
    from_rows = replace(run, logged_metrics=None).metrics["relative_error_m"]
    assert from_rows == pytest.approx(whole.summary["relative_error_m"], rel=1e-3)
    assert set(run.rows["echo_sources"][:, [FRONT, LEFT], 0].ravel()) == {-1, 1, 2}
    first = run.summary["readings"][0]
    assert first == whole.summary["readings"][0] and first["readings_used"] > 10 and first["bytes_per_second"] > 100
    drawn = Drawn("recorded", "run", "run", RunReport(run, None, None, None, None), tmp_path)
    page = write_page([drawn], tmp_path).read_text(encoding="utf-8")
    assert f"{first['bytes_per_second']:,.0f}" in page and (tmp_path / "uncertainty.png").exists()

    cut = open_run(saved([line for line in returned.lines[:-12] if ":t:2" not in line]))
    assert cut.missing.any() and 0 < cut.summary["readings"][0]["readings_used"] <= first["readings_used"]


def test_an_ellipse_holds_95_percent_of_its_gaussian():
    from matplotlib.path import Path

    covariance = np.array([[4.0, -1.5], [-1.5, 1.0]])
    points = np.random.default_rng(0).multivariate_normal([1, 2], covariance, 20_000)
    (outline,) = ellipses(np.array([[1.0], [2.0]]), covariance[[0, 0, 1], [0, 1, 1]][:, None])
    assert Path(outline).contains_points(points).mean() == pytest.approx(0.95, abs=0.006)


def test_the_floor_shows_an_ellipse_for_each_robot_and_a_line_for_each_echo_in_use():
    run, axes = simulate(facing_pair()), Figure().subplots()
    tick = np.flatnonzero(run.rows["echo_sources"][:, LEFT, 0] == 2)[0]
    Overlay(axes, run.scenario, 10).update(frame_of(run.rows, run.poses, tick), run.poses[0, :2])
    *_, outlines, echoes = axes.collections
    assert len(outlines.get_paths()) == 2 and len(echoes.get_segments()) == (run.rows["echo_sources"][tick] >= 0).sum()
    assert [-0.45, 0.5] in [segment[1].tolist() for segment in echoes.get_segments()]


def test_a_stepper_takes_the_simulators_distances_and_holds_parked_robots_still():
    stepper = Stepper(facing_pair(duration=1))
    start = stepper.initial_conditions
    assert start[:, 2] == pytest.approx([-0.45, 0.5, 0])
    rps = Robotarium(number_of_robots=3, initial_conditions=start, use_distance_sensors=True, skip_initialization=True)
    while not stepper.done:
        velocities = stepper.step(poses := rps.get_poses(), encoders=rps.get_encoders(), distances=rps.get_distances())
        rps.set_velocities(np.arange(3), velocities)
        rps.step()
        if stepper.time < 0.05:
            with pytest.raises(DlqgError, match="distances at every step"):
                stepper.step(poses, encoders=rps.get_encoders())
    assert (poses[:, 2] == start[:, 2]).all() and poses[0, 0] > start[0, 0] + 0.05
    assert stepper._pipeline.estimator.filter.tally[0].min() > 0
    with pytest.raises(DlqgError, match="reads no distances"):
        Stepper("low_noise").step(np.ones((3, 4)), distances=np.ones((7, 4)))


LAW = """
import numpy as np
BATCHED = {batched}
def law(me, neighbours, params):
    sighting = neighbours[0].sighting
    me.log["front"] = np.nan if me.distances is None else me.distances[3]
    me.log["range"], me.log["bearing"] = (np.nan, np.nan) if sighting is None else sighting
    return 0 * me.state
"""


@pytest.mark.parametrize("batched", [False, True])
def test_a_law_gets_its_own_distances_and_sightings(tmp_path, batched):
    (tmp_path / "law.py").write_text(LAW.format(batched=batched))
    keys = {"controller.law": str(tmp_path / "law.py"), "duration": 0.4, "noise.process": 0}
    camera = {"sensors.sightings": {"field_of_view": 180, "range_noise": 0, "bearing_noise": 0}}
    in_line = [[-0.4, 0, 0], [0.4, 0.03, 0]]
    run = simulate(team(in_line, ECHOES, keys, camera))
    logs = {name: values[-1] for name, values in run.logs.items()}
    np.testing.assert_array_equal(logs["front"], run.rows["distances"][9, FRONT])
    np.testing.assert_allclose([logs["range"], logs["bearing"]], [[0.80056, np.nan], [0.03748, np.nan]], atol=1e-5)
    assert trials(team(in_line, ECHOES, keys, camera), 3)["collisions"].sum() == 0
    assert all(np.isnan(values).all() for values in simulate(team(in_line, keys)).logs.values())


@pytest.mark.parametrize(
    ("changes", "more"),
    [
        ({}, ["distance", "messages"]),
        ({"sensors.distance": False, "sensors.sightings": {}}, ["emulated sightings", "messages"]),
        ({"estimator.filter": "ekf"}, []),
        ({"estimator.filter": "ekf", "world.landmarks": [[0, 0]]}, ["distance"]),
    ],
)
def test_informed_by_names_only_what_reaches_the_estimate(changes, more):
    assert informed_by(load("no_tracker", changes)) == ["first pose", "commands", "encoders", "imu", *more]
