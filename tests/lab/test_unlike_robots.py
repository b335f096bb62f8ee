"""Noise and fixes with a value for each robot."""

import numpy as np
import pytest

from dlqg_core.errors import DlqgError
from dlqg_core.estimation.informed import informed_by
from dlqg_core.theory.filter_theory import filter_error
from dlqg_core.theory.lagged_loop import LaggedLoop
from dlqg_core.theory.stability import modes_of
from dlqg_lab import load
from dlqg_lab.analysis import theory_of
from dlqg_lab.scenarios.informed import informed_sentence
from dlqg_lab.scenarios.load import load_scenario
from dlqg_lab.scenarios.write import write_scenario
from dlqg_lab.sweeps.grid import grid_of, parse_vary
from helpers import GENTLE, rig, rms, simulate, team, trials
from robotarium_adapter.loop import frames

ODOMETRY, IMU, PROCESS = [1e-8, 4e-6, 1e-6, 1e-7], [1e-6, 1e-6, 1e-4, 1e-7], [1e-8, 1e-7, 1e-8, 2e-7]
UNLIKE = {"noise": {"odometry": ODOMETRY, "imu": IMU, "process": PROCESS}}
SQUARE = [[-0.3, -0.3, 0], [0.3, -0.3, 90], [0.3, 0.3, 180], [-0.3, 0.3, 270]]


def test_each_robot_errs_as_the_riccati_equation_of_its_own_noise_says():
    scenario = team(GENTLE, UNLIKE, duration=6, sensors__imu_latency=0)
    q, r = np.array(PROCESS), 1 / (1 / np.array(ODOMETRY) + 1 / np.array(IMU))
    steady = (np.sqrt(q * q + 4 * q * r) - q) / 2
    late = list(frames(*rig(scenario, 300)))[120 :: scenario.ticks_per_sample]
    errors = np.array([frame.estimate.position - frame.truth.position for frame in late])
    assert np.mean(errors**2, axis=(0, 1, 3)) == pytest.approx(steady, rel=0.1)
    assert late[-1].covariance[0].mean(axis=1) == pytest.approx(steady, rel=0.05)
    assert filter_error(scenario).variance[-1] == pytest.approx(steady, rel=1e-3)


@pytest.mark.parametrize(
    "changes",
    [
        {"network.graph": "star"},
        {"estimator.filter": "raw", "network.delay": 0.1},
        {"estimator.initial_variance": 1e-5, "estimator.initial_error": [[0.003, 0], [0, -0.004], [0.002, 0], [0, 0]]},
    ],
)
def test_analyze_agrees_with_a_sweep(changes):
    scenario = team(GENTLE, UNLIKE, changes, duration=6)
    theory, swept = theory_of(scenario), trials(scenario, 500)
    for name, predicted in theory.predicted().items():
        assert predicted == pytest.approx(swept[name].mean() if name == "cost" else rms(swept[name]), rel=0.06), name
    assert theory.bound is None or theory.bound_m() > rms(swept["disagreement_m"])


def test_uncompensated_lag_treats_each_robot_by_its_own_filter():
    def modes(odometry):
        scenario = team(GENTLE, noise__odometry=odometry, network__graph={"edges": [[0, 1], [2, 3]]})
        return modes_of(LaggedLoop(scenario, np.zeros((2, 4)), delay_ticks=5, motor_lag=0.185)).decaying

    sharp, blunt = modes(1e-8), modes(1e-5)
    assert abs(sharp - blunt) > 1e-3
    assert modes([1e-8, 1e-8, 1e-5, 1e-5]) == pytest.approx(max(sharp, blunt))


def test_a_robot_among_others_is_filtered_as_in_a_team_of_its_like(tmp_path):
    """On late robots, where the filter's noise also decides how it takes in what it learns of the lag."""
    (tmp_path / "circle.py").write_text("def law(me, neighbours, params):\n    return 0.05, 0.02 * me.time")
    late = {"controller.law": str(tmp_path / "circle.py"), "faults.rehearsal": True, "duration": 2}
    unlike = simulate(team(SQUARE, UNLIKE, late))
    for robot in (1, 2):
        noise = {name: values[robot] for name, values in UNLIKE["noise"].items()}
        alike = simulate(team(SQUARE, late, noise=noise))
        assert unlike.estimates[..., robot] == pytest.approx(alike.estimates[..., robot], abs=1e-5)


@pytest.mark.parametrize("chosen", ["ekf", "team"])
def test_each_robot_gets_fixes_at_its_own_period(chosen):
    scenario = team(
        SQUARE,
        duration=1.5,
        sensors={"source": "onboard", "fix_period": [0.33, None, "1 s", None], "sightings": {"range": 0.01}},
        estimator={"filter": chosen, "initial_error": [[0.02, 0]] * 4, "initial_variance": 4e-4},
    )
    run = simulate(scenario)
    corrected = np.abs(run.estimates[:, 0] - run.poses[:, 0]) < 0.005
    assert corrected[8].tolist() == [False] * 4
    assert corrected[22].tolist() == [True, False, False, False]
    assert corrected[-1].tolist() == [True, False, True, False]
    assert "fixes from the tracker (robots 0 and 2 only)" in informed_sentence(scenario, informed_by(scenario))


def test_a_list_of_nulls_is_no_fixes():
    assert "fixes" not in informed_by(team(SQUARE, sensors={"source": "onboard", "fix_period": [None] * 4}))


def test_lists_can_be_set_varied_and_saved(tmp_path):
    settings = ["sensors.source=onboard", "sensors.fix_period=[null, 500 ms, 2, null]", "noise.process=[0 1e-7 0 0]"]
    scenario = load_scenario("low_noise", settings=settings)
    assert scenario.sensors.fix_period == (None, 0.5, 2, None) and scenario.noise.process == (0, 1e-7, 0, 0)
    assert load(write_scenario(scenario, tmp_path / "saved.yaml", "")) == scenario
    points = grid_of("low_noise", parse_vary(["noise.imu=1e-4,[1e-4,1e-2,1e-2,1e-2]"], []))
    assert [point.values["noise.imu"] for point in points] == [1e-4, (1e-4, 1e-2, 1e-2, 1e-2)]


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("noise.imu=[1e-4, 1e-2]", "noise.imu: it has 2 values for 4 robots"),
        ("sensors.fix_period=[]", "fix_period: it has 0 values for 4 robots"),
        ("noise.odometry=[0, 0, -1, 0]", r"noise.odometry\[2\]"),
        ("noise.process=[0, 0, null, 0]", r"noise.process\[2\]"),
    ],
)
def test_a_wrong_list_is_refused(setting, words):
    with pytest.raises(DlqgError, match=words):
        load_scenario("low_noise", settings=[setting])
