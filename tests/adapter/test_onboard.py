"""The onboard filter inside the pipeline."""

import numpy as np

from dlqg_core.estimation.localisers.onboard import OnboardLocaliser
from dlqg_core.estimation.onboard_filter import OnboardFilter
from dlqg_lab import load
from helpers import trials
from robotarium_adapter.record.notes import onboard_notes


def medians(**faults):
    changes = {"duration": 8, "safety": False} | {f"faults.{key}": value for key, value in faults.items()}
    metrics = trials(load("onboard_sensors", changes), 24)
    return np.median(metrics["localization_rmse_m"]), np.median(metrics["localization_nees"])


def test_the_commands_bridge_stale_reads_and_the_filter_knows_its_error(monkeypatch):
    error, nees = medians(rehearsal=True)
    assert error < 0.002 and 0.5 < nees < 2
    monkeypatch.delattr(OnboardLocaliser, "follow")
    assert medians(rehearsal=True)[0] > 1.1 * error


def test_a_noisy_tracker_is_believed_less(monkeypatch):
    error, nees = medians(tracking_noise=0.002)
    monkeypatch.setattr("robotarium_adapter.sensing.TrackerNoise.add", lambda *_: 0.0)
    trusting = medians(tracking_noise=0.002)
    assert error < trusting[0] and nees < trusting[1] / 3


def test_the_notes_name_encoders_that_jump_or_never_count():
    onboard, absent = OnboardFilter(np.zeros((3, 3, 1)), 0.0, 0.0), np.full((3, 1), np.nan)
    for read in range(10):
        counts = np.array([100 * read, 100 * read + 20_000 * (read > 5), 0.0])[:, None]
        onboard.step(np.array([counts, counts]), absent, absent, 0.033)
    _, jumped, silent = onboard_notes(onboard)
    assert jumped.endswith("can roll: 1, on robot 1.") and silent == "The encoders of robot 2 never counted a step."
