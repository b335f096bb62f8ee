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


def test_a_run_loses_swapped_poses_for_as_long_as_they_last(rps, monkeypatch):
    def swap(reads):
        if 20 <= len(reads) < 60:
            reads[-1][:, [0, 2]] = reads[-1][:, [2, 0]]

    run = run_with(monkeypatch, swap)
    lost = np.isnan(run.rows["pose"]).any(axis=1).sum(axis=0)
    first, second = np.flatnonzero(lost)
    assert [f"swapped robots {first} and {second}" in note for note in run.notes] == [True]
    assert lost.max() == 40 and run.summary["poses_missing"] == 80 and run.summary["settled"]


def ring(travel):
    """Poses and counts of five robots that follow each other round a circle of 0.5 m, 0.63 m apart."""
    angle = np.cumsum(travel)[:, None] / 0.5 + np.arange(5) * 2 * np.pi / 5
    poses = np.stack([0.5 * np.cos(angle), 0.5 * np.sin(angle), angle + np.pi / 2], axis=1)
    return poses, angle[:, None] * [[0.445], [0.555]] / METRES_PER_COUNT


@pytest.mark.parametrize("seed", range(12))
def test_any_mix_up_of_identities_is_lost_while_it_lasts_and_no_longer(rps, seed):
    random = np.random.default_rng(seed)
    travel = np.full(200, 0.005)
    travel[random.integers(1, 200, 3)] = 0.1  # stalls
    first, last = random.integers(10, 60), random.integers(100, 190)
    travel[[first, last]] = 0.005
    poses, counts = ring(travel)
    shown = random.permutation(5) if seed % 2 else np.where(np.arange(5) < 2, random.integers(2, 5), np.arange(5))
    poses[first:last] = poses[first:last][..., shown]
    poses += random.normal(0, 0.0005, poses.shape)
    expected = np.zeros((200, 5), dtype=bool)
    expected[first:last] = shown != np.arange(5)
    for encoders in (counts, None):
        assert np.array_equal(np.isnan(without_glitches(poses, encoders)[0][:, 0]), expected)


def test_a_convoy_that_a_stall_carries_into_each_others_places_is_no_mix_up(rps):
    x = np.cumsum(np.r_[np.full(10, 0.005), 0.2, np.full(10, 0.005)])
    poses = np.zeros((len(x), 3, 4))
    poses[:, 0] = x[:, None] + 0.2 * np.arange(4)
    assert without_glitches(poses)[1] == []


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
