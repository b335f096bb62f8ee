"""What check promises holds for seeds that it never saw, and a refusal agrees with its own figures.

DLQG_DRAWS=300 tries that many scenarios, with the mishaps and the trial of main.py, and prints a line on each.
"""

import os
import re

import numpy as np
import pytest
from scipy.stats import binom

from dlqg_core.aim import aim_of
from dlqg_core.interference import interference_of
from dlqg_lab import load
from dlqg_lab.records.opening import each_run
from dlqg_lab.sweeps.batch import run_batch
from dlqg_lab.testbed import remedies
from dlqg_lab.testbed.check import check_scenario
from dlqg_lab.testbed.form import drive_allowance
from dlqg_lab.testbed.rehearsals import rehearsal_of
from dlqg_lab.testbed.slot_check import check_slot
from dlqg_lab.testbed.slot_plan import comparison_of
from dlqg_lab.testbed.slot_rehearsals import rehearsed_log
from robotarium_adapter.obstacles import LEAST_CLEARANCE

WIDE = "DLQG_DRAWS" in os.environ
DRAWS = range(int(os.environ.get("DLQG_DRAWS", 4)))
pytestmark = [pytest.mark.mishaps, pytest.mark.trial] if WIDE else []
FRESH_SLOTS = 3 if WIDE else 1
FRESH = 10**6  # the first of the seeds that check never uses
WORLD = """
import numpy as np

def judge(world, params):
    width = np.ptp(world.poses[:2], axis=1).max()
    near = width < params["width"]
    return {"width_m": width, "success": near, "done": params["stops"] and near}
"""
JAMMER = """
import numpy as np

def hears(world, params):
    robots = world.poses.shape[1]
    heard = np.ones((robots, robots), dtype=bool)
    if params["begins"] <= world.time < params["begins"] + params["lasts"]:
        if params["jams"] == "everyone":
            heard[:] = False
        elif params["jams"] == "one robot":
            heard[0] = heard[:, 0] = False
        elif params["jams"] == "a place":
            heard[np.hypot(*(world.poses[:2].T - params["place"]).T) < 0.4] = False
        else:
            heard = world.random.random(heard.shape) > 0.7
    return heard
"""
# It follows its travel, which it may misjudge, and moves by a share of the way towards each pose that it is given.
ESTIMATOR = """
import numpy as np

def estimate(me, neighbours, params):
    pose = me.memory.get("pose", me.first_pose)
    forward, turn = params["stride"] * me.travel[0], me.travel[1]
    middle = pose[2] + turn / 2
    step = np.array([forward * np.cos(middle), forward * np.sin(middle), turn])
    pose = pose + step
    for reading in me.poses:
        off = reading.pose + step * reading.age / me.period - pose
        off[2] = (off[2] + np.pi) % (2 * np.pi) - np.pi
        pose = pose + params["trust"] * off
    if params["shares"]:
        me.share = pose
    me.memory["pose"] = pose
    return pose, 1e-5 * np.eye(3)
"""
METRES = {"cm": 0.01, "mm": 0.001}


def drawn(number, folder):
    """A small team, across graphs, weights, targets, sensors and links.

    Of every four, one has a world, one has obstacles and one has the team filter. Of every five, one has a user's
    estimator, one has a jammer and one is a slot with repeats. Some have more of these.
    Returns the scenario, and for a slot its `Comparison`.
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
    changes = {key: value for extra in chosen for key, value in extra.items()}
    has_estimator, has_jammer, has_repeats = (number % 5 == kind or random.random() < 0.1 for kind in range(3))
    if has_estimator:
        (folder / "estimator.py").write_text(ESTIMATOR)
        tuning = {"trust": one_of(0, 0.03, 0.2, 0.2, 0.6), "stride": one_of(1, 1, 0.8), "shares": one_of(True, False)}
        changes |= {"estimator.filter": str(folder / "estimator.py"), "estimator.params": tuning}
    if has_jammer:
        (folder / "world.py").write_text(JAMMER + (WORLD if "world.file" in changes else ""))
        jamming = {"jams": one_of("everyone", "one robot", "a place", "at random"), "place": point()}
        jamming |= {"begins": one_of(0, 1, 4), "lasts": one_of(2, 5, 100)}
        changes |= {"world.file": str(folder / "world.py"), "world.params": changes.get("world.params", {}) | jamming}
    scenario = load(plain, changes)
    if not has_repeats:
        return scenario, None
    varied = one_of({}, {"controller.q": [1, 10]}, {"tolerance": [0.04, 0.002]}, {"standoff": [0.3, 0.4]})
    return scenario, comparison_of(scenario, varied, repeats=2)


def fresh_runs(scenario, count):
    return run_batch(rehearsal_of(scenario), FRESH + np.arange(count)).metrics


def aim_metric(scenario):
    return "succeeded" if aim_of(scenario) == "success" else "settled"


def contradictions(scenario, verdict):
    """The problems that the verdict's own figures speak against."""
    share = verdict[f"{aim_metric(scenario)}_share"]
    mishap_gaps = [each["min_gap_m"] or np.inf for each in verdict["mishaps"].values()]
    lasts = (verdict.get("forecast") or {}).get("duration_s", {}).get("median", np.inf)
    for problem in verdict["problems"]:
        rule, message = problem["rule"], problem["message"]
        in_mishap = "(mishap " in message
        errors = re.findall(r"a robot (?:ends|is still) ([\d.]+) (.m) from its place", message)
        sound = {
            "gap": min(mishap_gaps) < 0.16 if in_mishap else verdict["min_gap_m"] < 0.16,
            "clearance": in_mishap or (verdict["min_clearance_m"] or 0) < LEAST_CLEARANCE,
            "arena": "left the arena" in message,
            "drive back": "starts too near a wall" in message,
            "crash": False,  # every file that is drawn is sound
            "stop rule": lasts <= scenario.period,
            "tick time": verdict["tick_p99_s"] > 0.0165,
        }.get(rule, share < 0.95 or re.match(r"Robot \d+ starts", message))
        if not sound or any(float(error) * METRES[unit] < scenario.tolerance - 1e-9 for error, unit in errors):
            yield problem
        if rule in ("convergence", "success") and not (problem["cause"] and f"Only {share * 100:.0f} of" in message):
            yield problem


def slot_contradictions(verdict):
    """Those among the problems of the slot as a whole."""
    drives = verdict["drives"]
    for problem in (each for each in verdict["problems"] if each["values"] is None):
        message = problem["message"]
        sound = problem["rule"] == "drive back" and (
            ("took robots within" in message and drives["min_gap_m"] < 0.16)
            or ("arrived before its time-out" in message and drives["arrived_share"] < 1)
            or "touched an obstacle" in message
        )
        if not sound:
            yield problem


def require_true_verdict(scenario, verdict):
    """Returns how many of 100 fresh runs reached the aim, if it is ready."""
    assert verdict["ok"] == (not verdict["problems"]) and not list(contradictions(scenario, verdict))
    if not verdict["ok"]:
        return None
    fresh = fresh_runs(scenario, 100)
    passed = int(fresh[aim_metric(scenario)].sum())
    # 95 of 100 rehearsals allow a true share of 90%. This is the fewest that such a team could plausibly show.
    assert passed >= binom.ppf(0.01, 100, 0.9)
    assert not fresh["collisions"].any() and not fresh["ticks_outside_arena"].any()
    assert not (fresh["min_clearance_m"] <= 0).any()
    return passed


def require_good_slots(comparison, verdict, folder):
    """On fresh robots, every episode of a ready slot is run, safely and within the time that the form asks for."""
    reached = []
    for robots_seed in range(FRESH, FRESH + FRESH_SLOTS):
        (folder / "log.txt").write_text(rehearsed_log(comparison.points, comparison.repeats, robots_seed))
        runs = list(each_run(folder / "log.txt"))
        assert [run.status for run in runs] == ["completed"] * comparison.episodes
        assert not any(run.metrics["collisions"] or run.metrics["ticks_outside_arena"] for run in runs)
        seconds = sum(run.metrics["duration_s"] + run.episode.drive_s for run in runs)
        assert seconds + drive_allowance(comparison.first) <= verdict["form_duration_s"]
        reached += [bool(run.metrics[aim_metric(run.scenario)]) for run in runs]
    # Episodes of one slot share their robots, so they may fail together. A whole slot's worth is allowed for.
    assert reached.count(False) <= comparison.episodes * (FRESH_SLOTS > 1)
    return reached


@pytest.mark.parametrize("number", DRAWS)
def test_ready_holds_for_fresh_seeds_and_a_refusal_agrees_with_its_figures(tmp_path, monkeypatch, number):
    monkeypatch.setattr(remedies, "MOST_TRIED", 0)
    scenario, comparison = drawn(number, tmp_path)
    episodes = []
    if comparison is None:
        verdict = check_scenario(scenario, tmp_path, 100, 1)
        passed = [require_true_verdict(scenario, verdict)]
    else:
        verdict = check_slot(comparison, tmp_path, 100, 1).verdict()
        points = zip(comparison.points, verdict["points"], strict=True)
        passed = [require_true_verdict(point.scenario, own) for point, own in points]
        assert verdict["ok"] == (not verdict["problems"]) and not list(slot_contradictions(verdict))
        if verdict["ok"]:
            assert None not in passed
            episodes = require_good_slots(comparison, verdict, tmp_path)
    has = {"estimator": scenario.estimator.source, "jammer": "hears" in interference_of(scenario), "slot": comparison}
    rules = sorted({problem["rule"] for problem in verdict["problems"]})
    print("\ndraw", number, [name for name in has if has[name]], rules or "ready", passed, sum(episodes), len(episodes))


def test_the_search_would_notice_a_refusal_that_contradicts_its_figures():
    message = "Only 0 of 100 rehearsals settled. A: a robot ends 7.1 mm from its place, against a tolerance of 1.0 cm."
    noisy = {"settled_share": 0.0, "problems": [{"rule": "convergence", "message": message, "cause": "noise"}]}
    cramped = {"settled_share": 1.0, "problems": [{"rule": "room to meet", "message": "It does not fit."}]}
    safe = {"min_gap_m": 0.3, "min_clearance_m": None, "tick_p99_s": 0.001, "mishaps": {}}
    assert all(list(contradictions(load("low_noise"), verdict | safe)) for verdict in (noisy, cramped))
    crowded = {"rule": "drive back", "message": "It took robots within 0.2 m.", "values": None}
    assert list(slot_contradictions({"problems": [crowded], "drives": {"min_gap_m": 0.2}}))


def test_nine_fresh_runs_in_ten_fall_inside_the_forecast(tmp_path):
    scenario = load("low_noise", {"duration": 5})
    band = check_scenario(scenario, tmp_path, 600, 1)["forecast"]["localization_rmse_m"]

    def share_inside(changes):
        errors = fresh_runs(load(scenario, changes), 600)["localization_rmse_m"]
        return np.mean((band["low"] <= errors) & (errors <= band["high"]))

    assert 0.85 <= share_inside({}) <= 0.95
    assert share_inside({"noise.odometry": 4e-6}) < 0.5
