import numpy as np
import pytest
from scipy.spatial.distance import pdist

from dlqg_lab import analyze, load
from dlqg_lab.records.metric_names import METRIC_NAMES
from dlqg_lab.sweeps.batch import run_batch
from helpers import QUIET, rms, simulate, team
from robotarium_adapter.record.metrics import plain_value
from robotarium_adapter.safety.neighbours import pairs_within

LATE = {"controller.compensate_lag": False}


@pytest.mark.parametrize("size", [5, 40])
def test_metrics_equal_their_definitions(size):
    run = simulate(team(size, standoff=0.1, duration=16))
    positions, heading, summary = run.poses[:, :2], run.poses[:, 2], run.summary
    states = positions - run.offsets
    errors = states - states.mean(axis=2, keepdims=True)
    apart = np.linalg.norm(errors, axis=1)
    bodies = positions - 0.025 * np.stack([np.cos(heading), np.sin(heading)], axis=1)
    gaps = np.array([pdist(each.T) for each in bodies])
    expected = {
        "time_to_meet_s": run.time[(np.ptp(states, axis=2).max(axis=1) <= 0.01).argmax()],
        "disagreement_m": rms(apart[len(apart) * 3 // 4 :]),
        "meeting_error_m": np.linalg.norm(states[-1].mean(axis=1) - states[0].mean(axis=1)),
        "localization_rmse_m": rms(np.linalg.norm(run.estimates[:, :2] - positions, axis=1)),
        "max_wheel_speed_mps": np.abs(run.wheels).max(),
        "effort_m2_per_s": 0.033 * np.square(run.wheels).sum(),
        "min_gap_m": gaps.min(),
        "collisions": (gaps <= 0.135).sum(),
        "messages": 162 * size * (size - 1),
        "duration_s": 485 * 0.033,
        "settled": True,
        "time_to_settle_s": run.time[np.flatnonzero(apart.max(axis=1) >= 0.02)[-1] + 1],
        "saturated_share": (np.abs(run.wheels[363:]).max(axis=1) >= 0.99 * 0.154).mean(axis=0).max(),
        "overshoot_m": max(0, -(errors[::3] * errors[0] / apart[0]).sum(axis=1).min()),
    }
    assert {name: summary[name] for name in expected} == pytest.approx(expected)
    assert summary["collisions"] > 0


def test_every_metric_has_a_name_for_tables_and_figures():
    assert run_batch(team(2, duration=0.1), np.arange(1)).metrics.keys() == METRIC_NAMES.keys()


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("low_noise", {"target": {"position": [1.1, 0.6]}, "controller.r": 300}),
        ("low_noise", {"controller.q": 30, "noise.odometry": 1e-8, "tolerance": 0.02, "faults.rehearsal": True} | LATE),
        ("high_noise", {"tolerance": 0.01, "estimator.filter": "none", "duration": 120}),
    ],
    ids=["short of the target", "shaking", "drifting"],
)
def test_a_team_that_once_met_has_not_settled_if_it_ends_badly(name, changes):
    measured = run_batch(load(name, changes), np.arange(20)).metrics
    assert measured["converged"].mean() > 0.8 and measured["settled"].mean() < 0.3
    assert np.array_equal(np.isnan(measured["time_to_settle_s"]), measured["settled"] == 0)


@pytest.mark.parametrize(("duration", "fired"), [(10, True), (1, False)])
def test_with_the_stop_rule_settled_means_that_it_fired(duration, fired):
    assert simulate(load("low_noise", {"stop_when_met": True, "duration": duration})).summary["settled"] is fired


def test_a_run_that_stops_gives_the_disagreement_at_its_end():
    run = simulate(load("low_noise", {"stop_when_met": True}))
    states = run.poses[-1, :2] - run.offsets
    assert run.summary["disagreement_m"] == pytest.approx(np.sqrt(states.var(axis=1).sum()))
    assert run.summary["disagreement_m"] < run.scenario.tolerance


@pytest.mark.parametrize(("tolerance", "settled"), [(0.01, True), (0.007, False)])
def test_settling_is_about_each_robots_error_and_not_about_pairs(tolerance, settled):
    """They stand 8 mm from their mean, so 16 mm from each other."""
    still = {"controller.r": 1e9, "tolerance": tolerance, "duration": 1}
    summary = simulate(team([[-0.008, 0], [0.008, 0]], QUIET, still)).summary
    assert summary["settled"] is settled and not summary["converged"]


@pytest.mark.filterwarnings("ignore:The wheels saturate")
@pytest.mark.parametrize(("back", "point"), [([], [0, 0]), ([[1, 0, 0.5]], [0.1, 0])], ids=["a leader", "weights"])
def test_the_meeting_error_is_from_where_the_graph_meets(back, point):
    graph = {"edges": [[0, 1], *back], "directed": True}
    scenario = team([[0, 0], [0.3, 0]], QUIET, network__graph=graph, duration=8)
    run = simulate(scenario)
    assert run.poses[-1, :2].mean(axis=1) == pytest.approx(point, abs=0.002)
    assert run.summary["meeting_error_m"] < 0.002 and analyze(scenario)["predicted"]["meeting_error_m"] < 0.002


def test_leaving_the_arena_is_counted():
    run = simulate(team([[1.4, 0], [1.4, 0.3]], target={"position": [1.9, 0]}, duration=5))
    outside = (run.poses[:, 0] - 0.05 * np.cos(run.poses[:, 2]) > 1.6).any(axis=1)
    assert run.summary["ticks_outside_arena"] == outside.sum() > 0


@pytest.mark.parametrize(
    "changes",
    [{}, {"stop_when_met": True}, {"faults.rehearsal": True, "network.loss": 0.3, "sensors.source": "onboard"}],
    ids=str,
)
def test_a_trial_in_a_batch_equals_that_trial_alone(changes):
    scenario = team(5, changes, standoff=0.3, safety=True, duration=20, sensors__fix_period=2)
    batch = run_batch(scenario, np.arange(10, 14)).metrics
    for trial in (0, 3):
        alone = simulate(load(scenario, {"seed": 10 + trial})).summary
        together = {name: plain_value(name, values[trial]) for name, values in batch.items()}
        for name in ("min_clearance_m", "readings_used_share", "succeeded", "time_to_succeed_s"):
            assert together.pop(name) is alone[name] is None
        assert together == pytest.approx({name: alone[name] for name in together}, rel=1e-7)


@pytest.mark.parametrize("size", [10, 100])
def test_neighbour_search_finds_what_brute_force_finds(size):
    points = np.random.default_rng(0).uniform(0, 1, (2, size, 3))
    pairs = pairs_within(points, 0.2)
    for trial in range(3):
        every = pdist(points[..., trial].T)
        assert np.sort(pairs.distance[pairs.trial == trial]) == pytest.approx(np.sort(every[every <= 0.2]))
