import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from dlqg_core.arrays import Pose
from dlqg_core.estimation.motors import Motors
from dlqg_core.estimation.response import Response
from dlqg_core.estimation.response_fit import HISTORY, WINDOW, candidates
from dlqg_core.estimation.travel import arc_between
from helpers import recording

TICK = 0.033


def followed(commands, delay, keep):
    """The oracle: a dead time and a first-order lag, as a digital filter along the first axis."""
    return lfilter([0] * delay + [1 - keep], [1, -keep], commands, axis=0)


def motors_of(delay, keep, depth=12):
    return Motors(np.full((1, 1), delay), np.full((1, 1), keep), depth)


@given(st.integers(0, 11), st.floats(0, 0.95), st.integers(0, 1000))
def test_motors_equal_a_digital_filter(delay, keep, seed):
    commands, motors = np.random.default_rng(seed).normal(size=(40, 2, 1, 1)), motors_of(delay, keep)
    assert np.array([motors.step(each) for each in commands]) == pytest.approx(followed(commands, delay, keep))


@given(st.integers(0, 11), st.floats(0, 0.95), st.integers(1, 40))
def test_a_stall_holds_the_last_command_and_then_brakes(delay, keep, steps):
    before, after = np.random.default_rng(steps).normal(size=(2, 17, 2, 1, 1))
    held = before[-1] * (np.arange(1, steps + 1) < 15)[:, None, None, None]
    expected, motors, trial = followed(np.concatenate([before, held, after]), delay, keep), motors_of(delay, keep), [0]
    for each in before:
        motors.step(each)
    commands, outputs = motors.coast(np.array(trial), 40)
    motors.skip(np.array(trial), np.array([steps]), commands, outputs)
    assert np.array([*outputs[:steps], *(motors.step(each) for each in after)]) == pytest.approx(expected[17:])


def test_every_candidate_equals_its_digital_filter():
    models, recent = candidates(), np.random.default_rng(0).normal(size=HISTORY)
    commands = np.concatenate([np.full(400, recent[0]), recent, np.zeros(600)])
    now = 400 + HISTORY
    for row, (delay, keep) in enumerate(zip(models.delay, models.keep, strict=True)):
        travel = followed(commands, delay, keep)
        ours = [weights[row] @ recent[::-1] for weights in (models.output, models.window, models.pending)]
        assert ours == pytest.approx([travel[now - 1], travel[now - WINDOW : now].sum(), travel[now:].sum()], abs=1e-7)


@given(st.floats(-0.5, 0.5), st.floats(-3, 3), st.floats(-3, 3))
def test_the_arc_between_two_poses_is_the_one_driven(forward, turn, heading):
    along = heading + turn * (np.arange(2000) + 0.5) / 2000
    end = [forward * np.cos(along).mean(), forward * np.sin(along).mean(), heading + turn]
    before, after = (Pose.of(np.array(rows, dtype=float)[:, None, None]) for rows in ([0, 0, heading], end))
    assert arc_between(before, after).ravel() == pytest.approx([forward, turn], abs=1e-6)


def wandering(ticks=240, robots=3):
    """Commanded travel (ticks, 2, robots) that changes every second."""
    steps = np.random.default_rng(1).uniform([[0.06], [-1.5]], [[0.15], [1.5]], (ticks // 30, 2, robots))
    return np.repeat(steps, 30, axis=0) * TICK


def path_of(travel):
    """The poses (ticks, 3, robots) before each tick's travel."""
    heading = np.cumsum(travel[:, 1], axis=0) - travel[:, 1]
    moves = travel[:, :1] * np.stack([np.cos(heading), np.sin(heading)], axis=1)
    return np.concatenate([np.cumsum(moves, axis=0) - moves, heading[:, None]], axis=1)


def watch(poses, commands):
    """The response after these ticks, and the travel that it gave the estimate at each."""
    response, told = Response(Pose.of(poses[0, ..., None]), 1.0), []
    for pose, command in zip(poses[1:], commands, strict=False):
        told.append(response.send(command[..., None]))
        for found in response.observe(Pose.of(pose[..., None])):
            told[-1][..., found.trials] += found.travel
    return response, np.array(told)[..., 0]


@pytest.mark.parametrize(("delay", "lag"), [(0, 0), (1, 0), (0, 4), (4, 3), (7, 7), (12, 6), (18, 0), (0, 9)])
@pytest.mark.parametrize("gain", [1, 1.25])
def test_lateness_and_gain_are_found(delay, lag, gain):
    commands = wandering()
    travel = gain * followed(commands, delay, lag / (1 + lag))
    response, told = watch(path_of(travel), commands)
    assert response.lateness == pytest.approx((delay + lag) * TICK, abs=0.02)
    assert response.gains[0] == pytest.approx(gain, abs=0.01)
    assert response.gains[1, :2] == pytest.approx(gain, abs=0.02)  # the third robot hardly turns
    assert told[:, 0].sum(axis=0) == pytest.approx(travel[:-1, 0].sum(axis=0), abs=0.005)
    assert not response.stalls.any() and not response.spells.windows_dead.any()


def test_tracking_tells_how_robots_respond_and_never_where_they_are():
    commands = wandering()
    poses = path_of(followed(commands, 5, 0.8))
    elsewhere = np.stack([0.7 - poses[:, 1], poses[:, 0] - 0.3, poses[:, 2] + np.pi / 2], axis=1)
    assert watch(elsewhere, commands)[1] == pytest.approx(watch(poses, commands)[1], abs=1e-12)


def test_a_robot_that_is_carried_off_does_not_know_it():
    commands = np.concatenate([wandering(), np.zeros((120, 2, 3))])
    poses = path_of(followed(commands, 5, 0.8))
    poses[320:, 0, 1] += 0.1
    assert np.abs(watch(poses, commands)[1][310:].sum(axis=0)).max() < 1e-4


@pytest.mark.parametrize("steps", [3, 9, 14])
def test_a_stall_is_told_with_its_length(steps):
    commands, stall = wandering(), slice(131, 131 + steps)
    commands[stall] = commands[130]
    travel = followed(commands, 5, 0.8)
    response, told = watch(np.delete(path_of(travel), stall, axis=0), np.delete(commands, stall, axis=0))
    assert (response.stalls[0], response.longest_stall[0]) == (1, steps)
    assert told[:, 0].sum(axis=0) == pytest.approx(travel[:-1, 0].sum(axis=0), abs=0.005)


def test_a_dead_spell_is_told_and_its_end_too():
    commands = wandering(300)
    heard = commands.copy()
    heard[90:210, :, 1] = 0
    poses = path_of(followed(heard, 5, 0.8))
    assert watch(poses[:200], commands)[0].spells.dead[:, 0].tolist() == [False, True, False]
    response = watch(poses, commands)[0]
    assert not response.spells.dead.any()
    assert response.spells.windows_dead[:, 0] * WINDOW == pytest.approx([0, 115, 0], abs=10)


@pytest.mark.parametrize(("name", "dead"), [("april_3_stalls", []), ("june_4_dead_robots", [0, 1, 3])])
def test_real_robots_are_found_as_late_as_they_are(name, dead):
    with np.load(recording(f"response/{name}.npz")) as arrays:
        poses, (speed, rate) = arrays["poses"], arrays["commands"].swapaxes(0, 1)
    left, right = np.clip([speed - 0.0525 * rate, speed + 0.0525 * rate], -0.2, 0.2)
    response = watch(poses, TICK * np.stack([(left + right) / 2, (right - left) / 0.105], axis=1))[0]
    assert 0.29 < np.median(response.lateness) < 0.42
    assert np.flatnonzero(response.spells.windows_dead * WINDOW * TICK > 1).tolist() == dead
    assert dead or response.stalls[0] >= 30
