"""What check promises holds for seeds that it never saw. DLQG_DRAWS=300 tries that many scenarios."""

import os

import numpy as np
import pytest
from scipy.stats import binom

from dlqg_lab import load
from dlqg_lab.sweeps.batch import run_batch
from dlqg_lab.testbed import remedies
from dlqg_lab.testbed.check import check_scenario
from dlqg_lab.testbed.rehearsals import rehearsal_of

DRAWS = range(int(os.environ["DLQG_DRAWS"])) if "DLQG_DRAWS" in os.environ else range(4)
FRESH = 10**6  # the first of the seeds that check never uses


def drawn(number):
    """A small team, across graphs, weights, targets, sensors and links."""
    random = np.random.default_rng(number)

    def one_of(*options):
        return options[random.integers(len(options))]

    def between(low, high):
        return round(random.uniform(low, high), 3)

    def point():
        return [between(-0.6, 0.6), between(-0.4, 0.4)]

    size = one_of(2, 3, 3, 4, 5)
    chain = [[robot, robot + 1, between(0.4, 2)] for robot in range(size - 1)]
    cycle = {"edges": [*chain, [size - 1, 0, between(0.4, 2)]], "directed": True}
    graphs = ["complete", "ring", "line", "star", {"edges": chain}, {"edges": chain, "directed": True}, cycle]
    law = one_of("scaled", "scaled", "local", "global")
    graphs += [{"radius": between(1.2, 2.5)}, {"schedule": ["line", "star"], "dwell": 1}] * (law != "global")
    moving = {"position": point(), "velocity": [between(-0.03, 0.03), between(-0.015, 0.015)]}
    path = {"path": [point(), point(), point()], "speed": between(0.02, 0.09), "loop": one_of(True, False)}
    links = [{"delay": between(0, 0.4)}, {"loss": between(0, 0.6), "jitter": 0.1}, {"trigger": between(0.002, 0.02)}]
    links += [{"delay": 0.2, "loss": 0.3, "protocol": "conserving"}, {}]
    sensing = [{"noise": {"odometry": 1e-3, "imu": 1e-2}}, {"estimator": {"filter": one_of("raw", "none")}}, {}, {}]
    sensing += [{"sensors": {"source": "onboard", "fix_period": one_of(None, 0.5, 2)}}] * 2
    duration, tolerance = one_of(14, 16, 20), one_of(0.01, 0.02, 0.04)
    network = {"graph": one_of(*graphs), **one_of(*links)}
    if isinstance(network["graph"], dict) and "directed" in network["graph"]:
        network.pop("protocol", None)  # conserving needs two-way links
    return load(
        {
            "seed": number,
            "duration": duration,
            "tolerance": tolerance,
            "robots": {"count": size},
            "network": network,
            "controller": {"law": law, "q": one_of(0.3, 1, 3, 10, 100)},
            "target": one_of(None, None, None, {"position": point()}, moving, path),
            "standoff": one_of(0.3, {"shape": one_of("circle", "line", "grid", "wedge"), "spacing": 0.32}),
            "safety": True,
            **one_of(*sensing),
        }
    )


def fresh_runs(scenario, count):
    return run_batch(rehearsal_of(scenario), FRESH + np.arange(count)).metrics


@pytest.mark.parametrize("number", DRAWS)
def test_whenever_check_says_ready_fresh_seeds_settle(tmp_path, monkeypatch, number):
    monkeypatch.setattr(remedies, "MOST_TRIED", 0)
    scenario = drawn(number)
    verdict = check_scenario(scenario, tmp_path, 100, 1)
    assert verdict["ok"] == (not verdict["problems"])
    if verdict["ok"]:
        fresh = fresh_runs(scenario, 100)
        # 95 of 100 rehearsals allow a true share of 90%. This is the fewest that such a team could plausibly show.
        assert fresh["settled"].sum() >= binom.ppf(0.01, 100, 0.9)
        assert not fresh["collisions"].any() and not fresh["ticks_outside_arena"].any()
    else:
        assert all(problem["cause"] for problem in verdict["problems"] if problem["rule"] == "convergence")


def test_nine_fresh_runs_in_ten_fall_inside_the_forecast(tmp_path):
    scenario = load("low_noise", {"duration": 5})
    band = check_scenario(scenario, tmp_path, 600, 1)["forecast"]["localization_rmse_m"]

    def share_inside(changes):
        errors = fresh_runs(load(scenario, changes), 600)["localization_rmse_m"]
        return np.mean((band["low"] <= errors) & (errors <= band["high"]))

    assert 0.85 <= share_inside({}) <= 0.95
    assert share_inside({"noise.odometry": 4e-6}) < 0.5
