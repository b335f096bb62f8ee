"""`dlqg reproduce`: its page, and for each claim a broken setting under which the same test fails."""

import html
import json
import re
from functools import cache
from pathlib import Path

import pytest

from dlqg_lab import load
from dlqg_lab.analysis import theory_of
from dlqg_lab.paper import claims, evidence, experiments
from dlqg_lab.paper.claims import Finding, judged
from dlqg_lab.paper.printed import with_printed_filter
from dlqg_lab.records.curves import error_curves
from helpers import QUIET, simulate

DEAF = {"noise.odometry": 100, "noise.imu": 100}  # σ = 10 m
ONCE_CORRECTED, AS_PRINTED = "holds once corrected", "holds as printed"


@pytest.fixture(autouse=True)
def few_trials(monkeypatch):
    monkeypatch.setattr(evidence, "SWEEP_TRIALS", {"noise": 10, "network": 4, "filter": 4, "lag": 8})
    monkeypatch.setattr(evidence, "TEAM_TRIALS", 2)
    monkeypatch.setattr(evidence, "TEAM_SETTINGS", [*evidence.TEAM_SETTINGS, "duration=3"])
    monkeypatch.setattr(evidence, "NOISE_LEVELS", evidence.PAPER_LEVELS)
    monkeypatch.setattr(evidence, "NETWORK_GRID", {"network.delay": (0, 1.0), "network.loss": (0.6,)})


def runs(name, changes=()):
    return [simulate(load(f"paper_{name}_noise", {"duration": 6, **dict(changes)}))]


sound = cache(runs)


def test_the_page_opens_with_what_fails_and_marks_each_verdict(dlqg):
    outcome = dlqg("reproduce", "--out", "p", "--json")
    found, page = outcome.json, html.unescape(Path("p/report.html").read_text(encoding="utf-8"))
    assert (outcome.code, found["ok"]) == (0, True)
    assert [claim["holds"] for claim in found["claims"]] == [True] * 9
    assert {run["backend"] for run in found["runs"].values()} == {"rps"}
    assert json.loads(Path("p/claims.json").read_text(encoding="utf-8"))["claims"] == found["claims"]

    verdicts = {claim["claim"]: claim["verdict"] for claim in found["claims"]}
    assert verdicts["Wheel speeds stay within 15.4 cm/s."] == AS_PRINTED
    assert verdicts["The robots rendezvous."] == verdicts["Theorem 2 bounds the mean-square error."] == ONCE_CORRECTED
    _, opening, table, *_ = page.split("<h2>")
    assert opening.startswith("What fails as printed") and "<img" in opening and "starts at m = 1" in opening
    assert all(each["measured"] in opening for each in found["as_printed"])
    for claim, row in zip(found["claims"], table.split("<tr>")[2:], strict=True):
        assert all(claim[key] in row for key in ("claim", "test", "measured", "measured_as_printed", "verdict"))

    for figure in ("positions", "wheel_right", "wheel_left", "snapshots"):
        assert len(list(Path("p").glob(f"*_noise/{figure}.p[dn][fg]"))) == 8
    figures = {"as_printed", "error_vs_noise", "delay_and_loss", "filter_worth", "lag", "no_tracker"}
    assert {path.stem for path in Path("p").glob("*.pdf")} == figures
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))

    assert "--trials 2</code>" in page and "estimator.filter=team</t" in page.partition("With no tracker")[2]

    command = "sweep low_noise --set faults.rehearsal=true --vary controller.compensate_lag=true,false"
    points = dlqg(*command.split(), "--trials", 8, "--json").json["points"]
    errors = [1000 * point["localization_rmse_m"]["rms"] for point in points]
    assert errors[1] > 2 * errors[0]
    assert all(f"<td>{error:.3g}</td>" in page.partition(command)[2] for error in errors)


@pytest.mark.parametrize(
    ("printed", "corrected", "verdict"),
    [(True, True, AS_PRINTED), (False, True, ONCE_CORRECTED), (False, False, "fails"), (True, False, "fails")],
)
def test_a_verdict_names_the_form_that_holds(printed, corrected, verdict):
    found = judged(Finding("", "", "a", printed), Finding("", "", "b", corrected))
    assert (found["verdict"], found["holds"], found["measured"]) == (verdict, corrected, "b")


def test_the_replayed_filter_is_the_printed_recursion():
    """With exact motion, the error of x̂ = x̂⁻ + Bu + K (z - x̂⁻) is the fold of Bu through 1 - K."""
    run = runs("low", QUIET | {"noise.odometry": 1e-12, "noise.imu": 100, "estimator.initial_variance": 1e-12})[0]
    truth, variance = run.poses[::3, :2], 5e-13
    estimate = truth[0]
    for now, move in zip(truth[1:], truth[1:] - truth[:-1], strict=True):
        gain = variance / (variance + 1e-12)
        predicted = estimate + move
        estimate, variance = predicted + move + gain * (now - predicted), (1 - gain) * variance
    replayed = with_printed_filter(run)
    assert replayed.estimates[::3, :2][-1] == pytest.approx(estimate, abs=1e-4)
    assert error_curves(replayed)[1][-1] > 0.01


@pytest.mark.parametrize("broken", [{"controller.law": "as_printed"}, {"network.graph": {"edges": [[0, 1], [2, 3]]}}])
def test_a_shaking_or_parted_team_does_not_rendezvous(broken):
    assert claims.rendezvous(sound("low")).holds and not claims.rendezvous(runs("low", broken)).holds


def test_only_the_lopsided_start_shows_that_clipping_loses_the_average():
    broken = {"controller.keep_average": False}
    symmetric = runs("low", broken)
    assert claims.at_the_average(symmetric, symmetric[0]).holds
    assert not claims.at_the_average(symmetric, experiments.lopsided_run(broken)).holds


def test_faster_wheels_break_the_limit():
    assert not claims.within_the_wheel_limit(runs("low", {"robots.wheel_speed_limit": 0.16})).holds


def test_deaf_sensors_do_not_track_closely():
    assert claims.close_tracking(sound("low")).holds and not claims.close_tracking(runs("low", DEAF)).holds


def test_noise_changes_nothing_for_robots_that_ignore_their_sensors():
    assert claims.worse_with_noise(sound("low"), sound("high")).holds
    assert not claims.worse_with_noise(*(runs(name, {"estimator.filter": "none"}) for name in ("low", "high"))).holds


def test_the_errors_of_deaf_sensors_are_small_but_not_bounded():
    high, growth = runs("high", DEAF | {"duration": 30}), experiments.error_growth(DEAF)
    assert growth == pytest.approx((7 / 3) ** 0.5, rel=0.08)  # a random walk
    assert claims.bounded_errors(high, 1.0).holds and not claims.bounded_errors(high, growth).holds


def test_saturated_wheels_miss_the_minimum_and_a_beaten_gain_is_not_optimal():
    costs = experiments.costs_on_a_ring({"robots.wheel_speed_limit": 0.01, "duration": 3})
    assert not claims.least_cost(costs, costs.minimum).holds
    best = costs.by_law["global"]
    beaten = costs._replace(by_law=costs.by_law | {"local": 0.99 * best})
    assert not claims.least_cost(beaten, best).holds


@pytest.mark.parametrize(
    ("changes", "holds"), [({}, True), ({"faults.command_delay": 0.1, "controller.compensate_lag": False}, False)]
)
def test_late_robots_break_the_bound(changes, holds):
    tight = experiments.tight_bound(changes)
    assert claims.mean_square_bounded([(tight.late, tight.corrected[-1])]).holds == holds
    assert not claims.mean_square_bounded([(tight.late, None)]).holds


def test_the_printed_bound_is_the_papers_sum_and_trials_exceed_it():
    scenario = load("paper_low_noise", experiments.TIGHT)
    x, last = theory_of(scenario).bound.constants[0], scenario.samples - 1
    noise = x.mu / x.kappa_low * sum((1 - x.decay) ** m for m in range(1, last))
    tight = experiments.tight_bound({})
    assert tight.printed[-1] == pytest.approx((2 * noise / 4) ** 0.5)
    assert not claims.mean_square_bounded([(tight.late, tight.printed[-1])]).holds


def test_a_long_delay_keeps_the_team_from_settling():
    scenario = load(evidence.network_points()[0].scenario, {"network.delay": 10})
    assert not claims.despite_delay([1.0, experiments.mean_of(scenario, "settled")]).holds
