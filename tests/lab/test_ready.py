"""What check promises holds for seeds that it never saw, and a refusal agrees with its own figures.

DLQG_DRAWS=300 tries that many scenarios.
"""

import os
import re

import numpy as np
import pytest
from scipy.stats import binom

from dlqg_lab import load
from dlqg_lab.sweeps.batch import run_batch
from dlqg_lab.testbed import remedies
from dlqg_lab.testbed.check import check_scenario
from dlqg_lab.testbed.rehearsals import rehearsal_of
from robotarium_adapter.obstacles import LEAST_CLEARANCE

DRAWS = range(int(os.environ["DLQG_DRAWS"])) if "DLQG_DRAWS" in os.environ else range(4)
FRESH = 10**6  # the first of the seeds that check never uses
WORLD = """
import numpy as np

def judge(world, params):
    width = np.ptp(world.poses[:2], axis=1).max()
    near = width < params["width"]
    return {"width_m": width, "success": near, "done": params["stops"] and near}
"""
METRES = {"cm": 0.01, "mm": 0.001}


def drawn(number, folder):
    """A small team, across graphs, weights, targets, sensors and links.

    Of every four, one has a world, one has obstacles and one has the team filter. Some have more than one of these.
    """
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
    plain = load(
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
    (folder / "world.py").write_text(WORLD)
    aim = {"width": between(0.35, 1.1), "stops": one_of(True, False)}
    disc, wall = {"at": point(), "radius": between(0.03, 0.2)}, {"from": point(), "to": point()}
    senses = one_of({"distance": True}, {"sightings": {"field_of_view": one_of(120, 360)}})
    extras = [
        {"world.file": str(folder / "world.py"), "world.params": aim},
        {"world.obstacles": one_of([disc], [disc], [wall], [disc, {"at": point(), "radius": 0.08}])},
        {
            "estimator.filter": "team",
            "sensors": {"source": "onboard", **senses},
            "world.landmarks": one_of([], [[1.3, 0.7]], [[1.3, 0.7], [-1.3, -0.7]]),
            "tolerance": one_of(0.02, 0.04, 0.06),
        },
    ]
    chosen = [extra for kind, extra in enumerate(extras, 1) if number % 4 == kind or random.random() < 0.15]
    return load(plain, {key: value for extra in chosen for key, value in extra.items()})


def fresh_runs(scenario, count):
    return run_batch(rehearsal_of(scenario), FRESH + np.arange(count)).metrics


def contradictions(scenario, verdict):
    """The problems that the verdict's own figures speak against."""
    share = verdict["succeeded_share" if scenario.world.source else "settled_share"]
    lasts = (verdict.get("forecast") or {}).get("duration_s", {}).get("median", np.inf)
    for problem in verdict["problems"]:
        rule, message = problem["rule"], problem["message"]
        errors = re.findall(r"a robot (?:ends|is still) ([\d.]+) (.m) from its place", message)
        sound = {
            "gap": verdict["min_gap_m"] < 0.16,
            "clearance": (verdict["min_clearance_m"] or 0) < LEAST_CLEARANCE,
            "arena": "left the arena" in message,
            "stop rule": lasts <= scenario.period,
            "tick time": verdict["tick_p99_s"] > 0.0165,
        }.get(rule, share < 0.95 or re.match(r"Robot \d+ starts", message))
        if not sound or any(float(error) * METRES[unit] < scenario.tolerance - 1e-9 for error, unit in errors):
            yield problem
        if rule in ("convergence", "success") and not (problem["cause"] and f"Only {share * 100:.0f} of" in message):
            yield problem


@pytest.mark.parametrize("number", DRAWS)
def test_ready_holds_for_fresh_seeds_and_a_refusal_agrees_with_its_figures(tmp_path, monkeypatch, number):
    monkeypatch.setattr(remedies, "MOST_TRIED", 0)
    scenario = drawn(number, tmp_path)
    verdict = check_scenario(scenario, tmp_path, 100, 1)
    assert verdict["ok"] == (not verdict["problems"]) and not list(contradictions(scenario, verdict))
    if verdict["ok"]:
        fresh = fresh_runs(scenario, 100)
        passed = fresh["succeeded" if scenario.world.source else "settled"].sum()
        # 95 of 100 rehearsals allow a true share of 90%. This is the fewest that such a team could plausibly show.
        assert passed >= binom.ppf(0.01, 100, 0.9)
        assert not fresh["collisions"].any() and not fresh["ticks_outside_arena"].any()
        assert not (fresh["min_clearance_m"] <= 0).any()


def test_the_search_would_notice_a_refusal_that_contradicts_its_figures():
    message = "Only 0 of 100 rehearsals settled. A: a robot ends 7.1 mm from its place, against a tolerance of 1.0 cm."
    noisy = {"settled_share": 0.0, "problems": [{"rule": "convergence", "message": message, "cause": "noise"}]}
    cramped = {"settled_share": 1.0, "problems": [{"rule": "room to meet", "message": "It does not fit."}]}
    safe = {"min_gap_m": 0.3, "min_clearance_m": None, "tick_p99_s": 0.001}
    assert all(list(contradictions(load("low_noise"), verdict | safe)) for verdict in (noisy, cramped))


def test_nine_fresh_runs_in_ten_fall_inside_the_forecast(tmp_path):
    scenario = load("low_noise", {"duration": 5})
    band = check_scenario(scenario, tmp_path, 600, 1)["forecast"]["localization_rmse_m"]

    def share_inside(changes):
        errors = fresh_runs(load(scenario, changes), 600)["localization_rmse_m"]
        return np.mean((band["low"] <= errors) & (errors <= band["high"]))

    assert 0.85 <= share_inside({}) <= 0.95
    assert share_inside({"noise.odometry": 4e-6}) < 0.5
