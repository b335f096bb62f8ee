"""The onboard filter inside the pipeline."""

import numpy as np

from dlqg_core.estimation.encoders import Encoders
from dlqg_core.estimation.estimators.onboard import OnboardEstimator
from dlqg_lab import load
from helpers import trials
from robotarium_adapter.record.notes import encoder_notes


def medians(**faults):
    changes = {"duration": 8, "safety": False} | {f"faults.{key}": value for key, value in faults.items()}
    metrics = trials(load("onboard_sensors", changes), 24)
    return np.median(metrics["localization_rmse_m"]), np.median(metrics["localization_nees"])


def test_the_commands_bridge_stale_reads_and_the_filter_knows_its_error(monkeypatch):
    error, nees = medians(rehearsal=True)
    assert error < 0.002 and 0.5 < nees < 2
    step = OnboardEstimator.step

    def without_commands(self, seconds, travel, senses):
        return step(self, seconds, travel._replace(last_tick=None), senses)

    monkeypatch.setattr(OnboardEstimator, "step", without_commands)
    assert medians(rehearsal=True)[0] > 1.1 * error


def test_a_noisy_tracker_is_believed_less(monkeypatch):
    error, nees = medians(tracking_noise=0.002)
    monkeypatch.setattr("robotarium_adapter.sensing.TrackerNoise.add", lambda *_: 0.0)
    trusting = medians(tracking_noise=0.002)
    assert error < trusting[0] and nees < trusting[1] / 3


def test_the_notes_name_encoders_that_jump_or_never_count():
    encoders = Encoders((3, 1))
    for read in range(10):
        counts = np.array([100 * read, 100 * read + 20_000 * (read > 5), 0.0])[:, None]
        encoders.read(np.array([counts, counts]))
    jumped, silent = encoder_notes(encoders)
    assert jumped.endswith("can roll: 1, on robot 1.") and silent == "The encoders of robot 2 never counted a step."
