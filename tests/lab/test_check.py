import csv
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom

from dlqg_core.errors import DlqgError
from dlqg_lab import load
from dlqg_lab.diagnosis.failure import Failure
from dlqg_lab.notices import Notice
from dlqg_lab.scenarios.load import load_scenario
from dlqg_lab.sweeps.batch import Batch
from dlqg_lab.testbed import check, rehearsal_rules, rehearsals, remedies
from dlqg_lab.testbed.effort import Effort
from dlqg_lab.testbed.rehearsals import Rehearsed, tick_times
from helpers import ROOT, simulate

OWN_LAW = ROOT / "experiments" / "laws" / "consensus.yaml"
SHAKY = ["controller.q=30", "noise.odometry=1e-8", "tolerance=0.02", "duration=8"]


@pytest.fixture(autouse=True)
def untimed(monkeypatch):
    monkeypatch.setattr(check, "tick_times", lambda _: np.zeros(1))


@pytest.fixture
def verdict(tmp_path):
    def of(source, *settings, rehearsals=10):
        return check.check_scenario(load_scenario(source, settings=settings), tmp_path, rehearsals, 1)

    return of


@pytest.fixture
def no_search(monkeypatch):
    monkeypatch.setattr(remedies, "MOST_TRIED", 0)


def remedy_in(text):
    """The settings that a text recommends, as a shell would pass them."""
    return [shlex.split(each)[0] for each in re.findall(r"--set ('[^']*'|\S+)", text)]


def test_the_literal_scenario_fails_for_its_start_and_its_meeting_and_the_printed_remedy_cures_both(dlqg):
    command = ("check", "paper_low_noise", "--set", "duration=6", "--rehearsals", 100)
    outcome = dlqg(*command)
    assert outcome.code == 1 and "not ready" in outcome.out and outcome.out.count("remedy:") == 1
    assert outcome.out.splitlines()[1].startswith("problem: The start spacing") and "start spacing" in outcome.err
    assert "start spacing" in outcome.out and "0.130 m" in outcome.out and "meet at one point" in outcome.out
    cured = dlqg(*command, *(word for setting in remedy_in(outcome.out) for word in ("--set", setting)))
    assert cured.code == 0 and cured.out.splitlines()[1].split() == ["settled", "100.0%"]
    assert "up to 2.95% a run is not ruled out" in cured.out and "localization error" in cured.out


@pytest.mark.parametrize(
    ("source", "settings", "cause", "key"),
    [
        ("low_noise", ["target={position: [1.1, 0.6]}", "controller.r=300", "duration=16"], "slow", "controller.q"),
        (
            "low_noise",
            [*SHAKY, "controller.q=15", "controller.compensate_lag=false"],
            "shaking",
            "controller.compensate_lag",
        ),
        ("moving_target", ["sensors.source=onboard", "tolerance=0.03", "duration=20"], "drifting", "sensors.fix"),
        ("swarm_10", ["network.graph=line", "robots.count=4", "duration=6"], "slow", "duration"),
        ("low_noise", ["tolerance=0.0005", "duration=14"], "noise", "tolerance"),
    ],
    ids=["far from its target", "shaking", "dead reckoning", "line", "noise"],
)
def test_a_team_that_does_not_settle_gets_its_cause_and_a_remedy_that_works(verdict, source, settings, cause, key):
    refused = verdict(source, *settings)
    (problem,) = refused["problems"]
    assert not refused["ok"] and (problem["rule"], problem["cause"]) == ("convergence", cause)
    assert remedy_in(problem["message"]) == list(refused["remedy"]) and refused["remedy"][0].startswith(key)
    assert verdict(source, *settings, *refused["remedy"], "seed=0", rehearsals=20)["ok"]


def test_coming_close_once_is_not_enough(verdict, no_search):
    found = verdict("low_noise", "target={position: [1.1, 0.6]}", "controller.r=300")
    assert not found["ok"] and found["converged_share"] > 0.5 and found["settled_share"] == 0


def test_ten_on_a_line_are_slow_and_are_never_offered_a_looser_tolerance(verdict, monkeypatch):
    tried = []
    monkeypatch.setattr(remedies.Search, "failures_with", lambda _, remedy: tried.extend(remedy))
    (problem,) = verdict("swarm_10", "network.graph=line", rehearsals=3)["problems"]
    assert problem["cause"] == "slow" and tried[0].startswith("duration=") and "tolerance" not in str(tried)
    assert problem["message"].endswith(remedies.NONE_PASSED) and "--set" not in problem["message"]


def test_a_remedy_that_fails_its_rehearsal_is_passed_over():
    search = remedies.Search(load("low_noise", {"duration": 1}), np.arange(5))
    useless, invalid, useful = ("duration=1.2",), ("duration=-1",), ("duration=5",)
    assert search.cure([Failure("convergence", "", (useless, invalid), "slow")]) is None
    assert search.cure([Failure("convergence", "", (useless, invalid, useful), "slow")]) == useful


def test_a_warning_keeps_its_setting_only_if_that_passes():
    search = remedies.Search(load("low_noise", {"duration": 5}), np.arange(5))
    good, bad = (Notice("odd", "Odd.", "Use {}.", each) for each in ("sample_period=0.066", "duration=1"))
    assert [remedies.vetted(each, search) for each in (good, bad)] == [
        "Odd. Use --set sample_period=0.066.",
        f"Odd. {remedies.NONE_PASSED}",
    ]


def test_without_the_safety_filter_robots_that_cross_are_refused(verdict):
    crossing = ["safety=false", "standoff=[[-0.15, -0.15], [0.15, -0.15], [-0.15, 0.15], [0.15, 0.15]]", "duration=20"]
    refused = verdict("low_noise", *crossing)
    assert [problem["rule"] for problem in refused["problems"]] == ["gap"] and list(refused["remedy"]) == [
        "safety=true"
    ]
    assert refused["collisions"] > 0 and refused["failure_bound"] > 0.5


def test_must_meet_false_waives_settling_and_room_but_not_safety(verdict, no_search):
    aimless = ["standoff=null", "network.graph={edges: [[0, 1]]}", "duration=4"]
    assert {problem["rule"] for problem in verdict("low_noise", *aimless)["problems"]} == {"room to meet", "stability"}
    waived = verdict("low_noise", *aimless, "must_meet=false")
    assert waived["ok"] and waived["settled_share"] == 0 and "must_meet is false" in waived["warnings"][0]
    assert verdict("low_noise", *aimless, "must_meet=false", "safety=false")["problems"][0]["rule"] == "gap"


def test_milder_faults_of_the_scenarios_own_do_not_make_it_ready(verdict, no_search):
    instant = ["controller.compensate_lag=false", "faults={command_delay: 0, motor_lag: 0, stall: 0}"]
    found = verdict("low_noise", *SHAKY, *instant)
    assert found["settled_share"] == 1 and "measured faults" in found["problems"][0]["message"]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ([], None),
        (["tolerance=0.6"], "before anything"),
        ([*SHAKY, "controller.compensate_lag=false", "tolerance=0.06"], "swing past"),
    ],
)
def test_the_stop_rule_must_fire_for_a_good_reason(verdict, no_search, settings, words):
    problems = verdict("low_noise", "stop_when_met=true", "duration=8", *settings)["problems"]
    assert [words in problem["message"] for problem in problems] == [True] * bool(words)


def test_a_slow_tick_is_a_problem(verdict, monkeypatch):
    monkeypatch.setattr(check, "tick_times", tick_times)
    monkeypatch.setattr(rehearsal_rules, "TICK_BUDGET", 1e-6)
    assert [problem["rule"] for problem in verdict("low_noise", "duration=5")["problems"]] == ["tick time"]


@pytest.mark.parametrize(("collided", "count"), [(0, 1000), (0, 100), (3, 200)])
def test_the_failure_bound_is_the_chance_under_which_so_few_collide_one_time_in_twenty(collided, count):
    assert binom.cdf(collided, count, rehearsal_rules.failure_bound(collided, count)) == pytest.approx(0.05)
    assert rehearsal_rules.failure_bound(count, count) == 1


def test_95_of_100_are_enough_and_94_are_not():
    failed = [rehearsal_rules.too_many(np.arange(100) < count, 100, rehearsal_rules.LEAST_SETTLED) for count in (5, 6)]
    assert failed == [False, True]


@pytest.mark.parametrize(
    ("failed", "count", "warned"), [(0, 100, False), (4, 100, True), (30, 1000, False), (45, 1000, True)]
)
def test_a_pass_that_may_be_luck_is_called_a_close_call(failed, count, warned):
    ones, seeds = np.ones(count), np.arange(count)
    metrics = {"settled": seeds >= failed, "time_to_settle_s": ones, "min_gap_m": ones, "ticks_outside_arena": 0 * ones}
    metrics |= dict.fromkeys(("safety_share", "readings_used_share", "duration_s", "localization_nees"), 0 * ones)
    warnings = check.reservations(scenario := load("low_noise"), count, Rehearsed(scenario, seeds, metrics))
    assert ["close call" in each for each in warnings] == [True] * warned


@pytest.mark.parametrize(
    ("failing", "ends_at", "ready"),
    [
        (range(0), 100, True),
        (range(3), 200, True),
        (range(7), 400, True),
        (range(0, 1000, 22), 1000, True),
        (range(0, 1000, 13), 200, False),
        (range(0, 1000, 8), 100, False),
    ],
)
def test_a_close_call_is_rehearsed_until_it_is_clear(monkeypatch, failing, ends_at, ready):
    def batches(_, trials, jobs):
        ones, settled = np.ones(len(trials)), ~np.isin(trials, failing)
        yield Batch({"settled": settled, "min_gap_m": ones, "ticks_outside_arena": 0 * ones}, ones, ones)

    monkeypatch.setattr(rehearsals, "in_order", batches)
    done = Effort(100, 1000).rehearse(load("low_noise"))
    assert len(done.seeds) == ends_at and (done.metrics["settled"].mean() >= 0.95) == ready
    assert len(Effort(100, 100).rehearse(load("low_noise")).seeds) == 100


@pytest.mark.parametrize(("setting", "rule"), [("duration=1000", "duration"), ("robots.count=200", "robot count")])
def test_what_no_slot_holds_is_refused_with_no_rehearsal(verdict, monkeypatch, setting, rule):
    monkeypatch.setattr(rehearsals, "run_batch", None)
    (problem,) = verdict("swarm_10", setting)["problems"]
    assert problem["rule"] == rule and "rehearsal" not in problem["message"]


def test_too_long_a_list_is_refused_for_its_length_before_it_is_parsed(dlqg, monkeypatch):
    monkeypatch.setattr("dlqg_lab.scenarios.tree.YAML", None)
    Path("long.yaml").write_text(f"robots: {{count: 2}}\ncontroller: {{params: {{a: [{'0,' * 250_000}]}}}}")
    code, _, err = dlqg("check", "long.yaml")
    assert code == 2 and "limit of 200,000" in err and "alias" not in err


def test_the_default_is_1000_rehearsals_unless_the_first_100_are_hopeless(verdict, no_search):
    assert verdict("low_noise", "duration=1", rehearsals=None)["rehearsals"] == 100
    hopeful = verdict("low_noise", "duration=1", "must_meet=false", rehearsals=None)
    assert hopeful["rehearsals"] == 1000 and hopeful["failure_bound"] == pytest.approx(1 - 0.05**0.001)
    assert check.rehearsals_for(load(OWN_LAW), None) == 100


@pytest.mark.parametrize(("rehearsals", "jobs"), [(0, 1), (2.5, 1), (True, 1), (10**6, 1), (10, 0), (10, "2")])
def test_a_wrong_effort_is_refused_before_anything_is_written(tmp_path, rehearsals, jobs):
    with pytest.raises(DlqgError, match="Give a whole number"):
        check.check_scenario(load("low_noise"), tmp_path, rehearsals, jobs)
    assert not list(tmp_path.iterdir())


def test_the_forecast_is_of_rehearsals_that_can_be_repeated_alone_from_the_submitted_starts(verdict, tmp_path):
    found = verdict("swarm_10", "robots.count=3", "duration=12", rehearsals=100)
    rows = list(csv.DictReader((tmp_path / "rehearsals.csv").read_text().splitlines()))
    assert len(rows) == found["rehearsals"] == 100 and json.loads(Path(tmp_path, "check.json").read_text()) == found
    assert found["min_gap_m"] == min(float(row["min_gap_m"]) for row in rows)
    assert set(found["forecast"]) == {name for name in rows[0] if rows[0][name]} - {
        "trial",
        "seed",
        "settled",
        "converged",
    }
    for name, band in found["forecast"].items():
        expected = np.percentile([float(row[name]) for row in rows if row[name]], [5, 50, 95])
        assert [band["low"], band["median"], band["high"]] == pytest.approx(expected, rel=1e-3)
    again = simulate(load(tmp_path / "rehearsal.yaml", {"seed": rows[61]["seed"]}))
    assert again.summary["min_gap_m"] == pytest.approx(float(rows[61]["min_gap_m"]))
    planned = simulate(load("swarm_10", {"robots.count": 3, "duration": 0.1}))
    assert 0 < abs(again.poses[0] - planned.poses[0])[:2].max() < 0.061


@pytest.mark.parametrize(
    "name", sorted(path.stem for path in (ROOT / "configs").glob("*.yaml") if "paper" not in path.name)
)
def test_every_testbed_scenario_is_ready(verdict, name):
    shorter = {"no_tracker": ["duration=40"], "plain_rps": ["duration=10"]}  # benchmarks/team.py has the whole run
    found = verdict(name, *shorter.get(name, ()), rehearsals=20)
    *warnings, too_few = found["warnings"]
    judged = {"meet": found["settled_share"], "success": found["succeeded_share"], "other": 1}[found["aim"]]
    assert found["ok"] and judged == 1 and "too few to trust" in too_few
    warnings = [each for each in warnings if name != "plain_rps" or not each.startswith("must_meet")]
    assert ["may refuse 20 robots" in each for each in warnings] == [True] * (name == "swarm_20")
