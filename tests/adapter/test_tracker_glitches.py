"""A tracker that is wrong at first, jumps or freezes, under a whole submission."""

import numpy as np
import pytest

from dlqg_core.estimation.encoders import METRES_PER_COUNT
from dlqg_core.estimation.tracker_watch import without_glitches
from dlqg_lab import load
from helpers import recording
from returned import submit

pytestmark = pytest.mark.parametrize("rps", ["2.1"], indirect=True)


def run_with(monkeypatch, spoil, name="low_noise"):
    """`spoil(reads)` may edit the newest of all the poses read so far."""
    from rps.robotarium import Robotarium

    honest, reads = Robotarium.get_poses, []

    def get_poses(self):
        reads.append(honest(self))
        spoil(reads)
        return reads[-1].copy()

    with monkeypatch.context() as patch:
        patch.setattr(Robotarium, "get_poses", get_poses)
        return submit(load(name, {"duration": 5, "sensors.fix_period": None})).run


def zeros(reads):
    reads[-1][:, 1] *= not 20 <= len(reads) < 23


def jump(reads):
    reads[-1][1, 1] += 0.15 * (20 <= len(reads) < 25)


def freeze(reads):
    if 10 <= len(reads) < 40:
        reads[-1][:, 1] = reads[-2][:, 1]


@pytest.mark.parametrize(
    ("spoil", "phrase", "lost"), [(zeros, "jumped", 3), (jump, "jumped", 5), (freeze, "froze", 28)]
)
def test_a_glitch_counts_as_lost_poses_and_the_meeting_holds(rps, monkeypatch, spoil, phrase, lost):
    run = run_with(monkeypatch, spoil)
    (robot,) = np.flatnonzero(np.isnan(run.rows["pose"]).any(axis=(0, 1)))  # the role that the testbed's robot 1 plays
    assert [phrase in note and f"robot {robot}" in note for note in run.notes] == [True]
    assert run.summary["poses_missing"] == lost and run.summary["settled"]
    assert run.summary["meeting_error_m"] < 0.004
    assert run.summary["overshoot_m"] < 0.005 + 0.001 * lost  # the others go on while a lost robot stands


@pytest.mark.parametrize("wrong_reads", [1, 2])
def test_a_wrong_first_read_is_waited_out(rps, monkeypatch, wrong_reads):
    def first(reads):
        reads[-1][2, 2] += 0.265 * (len(reads) <= wrong_reads)

    run = run_with(monkeypatch, first, "onboard_sensors")
    assert run.summary["settled"] and run.summary["localization_rmse_m"] < 0.003
    assert sum("first pose of robot" in note for note in run.notes) == 1


def test_a_sound_tracker_gets_no_note(rps, monkeypatch):
    run = run_with(monkeypatch, lambda reads: None)
    assert not run.notes and not run.summary["poses_missing"]


def test_a_stall_and_a_dead_robot_are_no_glitch_and_a_robot_that_was_moved_is_found_again(rps):
    x = np.cumsum(np.r_[np.full(20, 0.005), 0.2, np.full(10, 0.005), np.zeros(40)])
    poses, counts = np.zeros((len(x), 3, 1)), np.repeat(x[:, None, None] / METRES_PER_COUNT, 2, axis=1)
    poses[:, 0, 0] = x
    assert without_glitches(poses, counts)[1] == without_glitches(poses)[1] == []
    poses[40:, 1] += 0.3
    assert np.flatnonzero(np.isnan(without_glitches(poses, counts)[0][:, 0, 0])).tolist() == list(range(40, 55))


def test_real_recordings_have_no_false_glitch(rps):
    poses, counts = (np.load(recording(f"slam15/{name}.npy")) for name in ("gt_trajectories", "encoder_readings"))
    assert without_glitches(poses, counts)[1] == []
    with np.load(recording("response/april_3_stalls.npz")) as arrays:
        assert without_glitches(arrays["poses"])[1] == []
