"""check and bundle, with --repeats and --vary. The tutorial's last step takes one from bundle to report."""

from dataclasses import replace

import pytest

from dlqg_lab import DlqgError, bundle, check, load
from dlqg_lab.diagnosis.failure import Failure
from dlqg_lab.testbed import check as checking
from dlqg_lab.testbed.log_size import log_bytes, log_sentences
from dlqg_lab.testbed.merge import slot_source
from dlqg_lab.testbed.slot_bundle import trial_slot
from dlqg_lab.testbed.slot_plan import SlotLength, comparison_of
from returned import returned

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
NEAR = {"robots": {"start": [[-0.2, 0, 0], [0.2, 0, 180]]}, "standoff": 0.3, "safety": True, "duration": 3}


@pytest.mark.parametrize(
    ("vary", "named"),
    [
        (["robots.count=4,6"], "--vary robots.count: the team's size cannot vary"),
        (["network.loss=0,0.1", "robots={count: 4},{count: 6}"], "--vary robots: the team's size cannot vary"),
        (["seed=1,2"], "--vary seed: the points of a repeat share their seed"),
        (["faults.wheel_gain=0.6,1"], "--vary faults.wheel_gain: faults are only simulated"),
        (["world.landmarks=[],[[0,0]]", "sensors={source: onboard, distance: true}"], "--vary world.landmarks"),
    ],
)
def test_what_cannot_vary_is_refused_by_name(dlqg, vary, named):
    outcome = dlqg("bundle", "swarm_10", *(word for each in vary for word in ("--vary", each)))
    assert outcome.code == 2 and named in outcome.err


@pytest.mark.parametrize("repeats", [0, 1.5, True, "3", 10**9])
def test_repeats_must_be_a_count_that_a_slot_could_hold(repeats):
    with pytest.raises(DlqgError, match=r"whole number|more than any slot holds"):
        check("low_noise", repeats=repeats)


def test_one_point_that_is_not_ready_refuses_the_upload_by_name(tmp_path):
    result = bundle(NEAR, tmp_path, vary={"arena": [True, False]}, rehearsals=4)
    assert [point["ok"] for point in result["points"]] == [True, False] and not (tmp_path / "main.py").exists()
    (problem,) = result["problems"]
    assert problem["message"].startswith("arena=false: The testbed has walls") and problem["values"] == {"arena": False}
    assert "in --vary, which overrides --set" in problem["message"]


def test_a_key_that_has_an_effect_at_another_point_is_not_warned_of(monkeypatch):
    monkeypatch.setattr(checking, "judge_rehearsals", lambda findings, *_: findings.unfit.append(Failure("", "")))
    base = load(NEAR, {"noise.imu": 1e-3, "sensors.fix_period": 1})
    warnings = check(base, vary={"estimator.filter": ["raw", "ekf"]})["warnings"]
    assert [text.split()[0] for text in warnings if "no effect" in text] == ["sensors.fix_period"]


def test_a_slot_that_is_too_long_is_told_how_many_repeats_fit():
    verdict = check(NEAR, repeats=150, rehearsals=4)
    fitting, drives = verdict["repeats_in_600_s"], verdict["drives"]
    assert [each["rule"] for each in verdict["problems"]] == ["duration"] and drives["arrived_share"] == 1
    assert f"With --repeats {fitting} it fits in 600 s" in verdict["problems"][0]["message"]
    assert fitting == pytest.approx((600 - 2 * 50) / (3 + 1 + drives["median_s"]), rel=0.15)


def test_the_form_takes_as_many_repeats_as_are_said_to_fit_and_no_more():
    def length(repeats):
        return SlotLength(comparison_of("low_noise", {"network.loss": [0, 0.1]}, repeats, ["duration=10"]), 12, 60)

    assert length(1).repeats_within() == 400 // (2 * 11 + 12)
    assert length(11).form_seconds == 600 < length(12).form_seconds
    assert [len(list(length(repeats).warnings())) for repeats in (9, 11, 12)] == [0, 1, 1]


def test_the_trial_notices_a_main_py_that_runs_something_else():
    comparison = comparison_of(load(NEAR, {"duration": 0.5}), {}, 1)
    other = [replace(point, scenario=replace(point.scenario, seed=1)) for point in comparison.points]
    failures = trial_slot(slot_source(other, 1), comparison).failures
    assert [each.message[:34] for each in failures] == ["In main.py, episode 1 of 1 strayed"]


@pytest.mark.parametrize("options", [["--set", "duration=10 min"], ["--repeats", "15"]])
def test_a_long_slot_is_warned_of_before_any_rehearsal(dlqg, monkeypatch, options):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(checking, "judge_rehearsals", interrupt)
    outcome = dlqg("bundle", "low_noise", *options)
    assert outcome.code == 130 and "reported to stop at 600 s" in outcome.err


def test_the_size_of_the_log_is_foreseen():
    printed = returned()
    assert log_bytes(printed.run.scenario, None) == pytest.approx(len(printed.log), rel=0.25)
    assert "about 9.9 MB. No limit is known" in log_sentences(9_876_543) and "176 kB" in log_sentences(50_000)
