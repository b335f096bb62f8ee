import csv
import re
import shlex
from pathlib import Path

import pytest

from dlqg_lab import load
from dlqg_lab.scenarios.load import load_scenario
from dlqg_lab.testbed import check, rehearsal_rules
from dlqg_lab.testbed.rules import rule_failures
from helpers import ROOT, simulate


def remedy_in(message):
    """The --set options that a message recommends."""
    return [shlex.split(each)[0].rstrip(".,") for each in re.findall(r"--set ('[^']*'|\S+)", message)]


def problems(folder, settings):
    scenario = load_scenario("low_noise", settings=settings)
    return check.check_scenario(scenario, folder, 20, 1, lambda _: None)["problems"]


def test_the_literal_scenario_fails_for_its_start_and_its_meeting(dlqg):
    outcome = dlqg("check", "paper_low_noise", "--set", "duration=3", "--jobs", "1", "--json")
    spacing, meeting = (problem["message"] for problem in outcome.json["problems"])
    assert outcome.code == 1 and outcome.json["ok"] is False and outcome.json["collisions"] > 0
    assert "start spacing" in spacing and "0.130 m" in spacing and "meet at one point" in meeting
    remedies = [word for setting in remedy_in(f"{spacing} {meeting}") for word in ("--set", setting)]
    assert dlqg("check", "paper_low_noise", *remedies, "--set", "duration=20").code == 0


@pytest.mark.parametrize(
    ("settings", "rule"),
    [
        (["robots.count=21"], "robot count"),
        (["duration=700"], "duration"),
        (["arena=false"], "arena"),
        (["robots.start=[[1.7, 0], [-1, 0]]"], "arena"),
        (["robots.start=[[0.15, 0, 180], [-0.15, 0, 0]]"], None),  # control points 0.3 m apart, axles 0.4 m
        (["robots.start=[[0.2, 0, 0], [-0.2, 0, 180]]"], "start spacing"),  # and the other way round
        (["standoff=0.15"], "room to meet"),
        (["standoff=1.5"], "room to meet"),
        (["robots.start=[[0, 0.9], [1, 0.9]]", "standoff=[[0, 0.15], [0, -0.15]]"], "room to meet"),
        (["target={position: [1.6, 1]}"], "room to meet"),
        (["target={position: [0, 0], velocity: [0.05, 0]}"], "room to meet"),
        (["controller.law=as_printed"], "stability"),
        (["target={position: [0, 0], velocity: [0.19, 0]}", "duration=3"], "stability"),
        (["network.graph={edges: [[0, 1]]}"], "stability"),
        (["network.graph={radius: 0.25}"], "stability"),
    ],
    ids=str,
)
def test_each_rule_comes_with_a_remedy_that_works(settings, rule):
    failures = rule_failures(load_scenario("swarm_10", settings=settings))
    assert [failure.rule for failure in failures] == [rule] * bool(rule)
    for failure in failures:
        assert rule_failures(load_scenario("swarm_10", settings=settings + remedy_in(failure.message))) == []


@pytest.mark.parametrize(
    ("settings", "rule"),
    [
        (
            ["safety=false", "standoff=[[-0.15, 0.15], [0.15, 0.15], [0.15, -0.15], [-0.15, -0.15]]", "duration=20"],
            "gap",
        ),
        (["duration=1"], "convergence"),
        (["noise.process=0", "robots.count=4", "standoff=0.3", "duration=15"], "convergence"),
        (["tolerance=0.0001", "duration=20"], "convergence"),
    ],
    ids=str,
)
def test_rehearsals_find_what_the_rules_cannot_and_their_remedy_works(tmp_path, settings, rule):
    (problem,) = problems(tmp_path, settings)
    assert problem["rule"] == rule and problems(tmp_path, settings + remedy_in(problem["message"])) == []


def test_a_team_that_oscillates_is_told_to_lower_its_gain(tmp_path):
    late = ["faults.command_delay=0.6", "duration=20"]
    remedies = {setting for problem in problems(tmp_path, late) for setting in remedy_in(problem["message"])}
    assert remedies == {"controller.q=0.1"} and problems(tmp_path, [*late, *remedies]) == []


def test_a_slow_tick_is_a_problem(tmp_path, monkeypatch):
    monkeypatch.setattr(rehearsal_rules, "TICK_BUDGET", 1e-6)
    (problem,) = check.check_scenario(load("low_noise", {"duration": 5}), tmp_path, 2, 1, lambda _: None)["problems"]
    assert problem["rule"] == "tick time"


def test_a_rehearsal_can_be_repeated_alone_from_the_submitted_starts(dlqg):
    verdict = dlqg("check", "swarm_10", "--set", "robots.count=3", "--set", "duration=12", "--out", "c", "--json").json
    rows = list(csv.DictReader(Path("c/rehearsals.csv").read_text().splitlines()))
    assert len(rows) == verdict["rehearsals"] == 100
    assert verdict["min_gap_m"] == min(float(row["min_gap_m"]) for row in rows)
    again = simulate(load("c/rehearsal.yaml", {"seed": rows[61]["seed"]}))
    assert again.summary["min_gap_m"] == pytest.approx(float(rows[61]["min_gap_m"]))
    planned = simulate(load("swarm_10", {"robots.count": 3, "duration": 0.1}))
    assert 0 < abs(again.poses[0] - planned.poses[0])[:2].max() < 0.061


@pytest.mark.parametrize("name", sorted(path.stem for path in (ROOT / "configs").glob("[!p]*.yaml")))
def test_every_testbed_scenario_passes_and_bundles(dlqg, name):
    outcome = dlqg("bundle", name, "--json")
    assert outcome.code == 0 and outcome.json["problems"] == [] and outcome.json["difference_m"] == 0
    assert outcome.json["converged_share"] >= 0.99
