import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from dlqg_core.arrays import Pose
from dlqg_core.estimation.encoders import METRES_PER_COUNT
from dlqg_core.estimation.motors import Motors
from dlqg_core.estimation.response_fit import HISTORY, WINDOW, candidates, commanded_between
from dlqg_core.estimation.timing import Timing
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
        ours = [weights[row] @ recent[::-1] for weights in (models.output, models.pending)]
        assert ours == pytest.approx([travel[now - 1], travel[now:].sum()], abs=1e-7)


@given(st.integers(0, 4), st.integers(1, 20), st.sampled_from([0, 0.5]))
def test_shifted_commands_give_the_roll_over_any_span(newest, span, half):
    commands, models = np.random.default_rng(span).normal(size=(70, 2, 1)), candidates()
    rolled = np.cumsum(followed(commands, 3, 0.5), axis=0)[::-1, 0, 0]
    ages = np.array([newest + half, newest + span + half])
    ours = (
        models.output[(models.delay == 3) & (models.lag == 1)] @ commanded_between(commands[::-1], *ages[:, None])[:, 0]
    )
    assert ours.item() == pytest.approx(-np.diff(np.interp(ages, np.arange(70), rolled)).item(), abs=1e-6)


@given(st.floats(-0.5, 0.5), st.floats(-3, 3), st.floats(-3, 3))
def test_the_arc_between_two_poses_is_the_one_driven(forward, turn, heading):
    along = heading + turn * (np.arange(2000) + 0.5) / 2000
    end = [forward * np.cos(along).mean(), forward * np.sin(along).mean(), heading + turn]
    before, after = (Pose.of(np.array(rows, dtype=float)[:, None, None]) for rows in ([0, 0, heading], end))
    assert arc_between(before, after).ravel() == pytest.approx([forward, turn], abs=1e-6)


def wandering(ticks=240, robots=3):
    """Commanded rolls (ticks, wheel, robots) that change every second."""
    steps = np.random.default_rng(1).uniform(0.04, 0.15, (ticks // 30, 2, robots))
    return np.repeat(steps, 30, axis=0) * TICK


def counted(rolls, real=False):
    """The counts before each tick's roll. Real encoders are one or two ticks late, and fresh 12 times a second."""
    counts = np.rint((np.cumsum(rolls, axis=0) - rolls) / METRES_PER_COUNT) + 2**31 - 900
    ticks = np.arange(len(rolls))
    fresh = np.maximum.accumulate(ticks * (np.diff(np.floor(12 * TICK * ticks), prepend=-1) > 0))
    return (counts[np.maximum(fresh - 1 - fresh % 2, 0)] if real else counts).astype(np.int64).astype(np.int32) * 1.0


def watch(counts, commands):
    """The timing after these ticks, and the roll that it gave the estimate at each."""
    timing, told = Timing(counts[0], 1.0), []
    for read, command in zip(counts[1:], commands, strict=False):
        told.append(timing.send(command).copy())
        timing.observe(read)
        for found in filter(None, (timing.stalled(), timing.stopped(), timing.learned())):
            told[-1][:, found.robots] += found.roll
    return timing, np.array(told)


@pytest.mark.parametrize(("delay", "lag"), [(0, 0), (3, 0), (0, 4), (3, 1), (4, 3), (7, 7), (12, 6), (18, 0), (0, 9)])
@pytest.mark.parametrize(("gain", "real"), [(1, False), (1.25, False), (0.9, True)])
def test_encoders_tell_how_late_a_robot_is_and_never_how_far_it_went(delay, lag, gain, real):
    commands = wandering()
    obeyed = followed(commands, delay, lag / (1 + lag))
    timing, told = watch(counted(gain * obeyed, real), commands)
    assert timing.response.lateness == pytest.approx(delay + lag, abs=1.01)
    assert told.sum(axis=0) == pytest.approx(obeyed[:-1].sum(axis=0), abs=0.006)  # of 0.75 m
    assert not timing.stalls.any() and not timing.spells.windows_dead.any()


def test_each_robot_goes_by_its_own_encoders_alone():
    commands = wandering()
    counts = counted(followed(commands, 5, 0.8), real=True)
    spoilt = counts.copy()
    spoilt[..., 1:] = np.random.default_rng(0).normal(0, 300, spoilt[..., 1:].shape)
    assert watch(spoilt, commands)[1][..., 0] == pytest.approx(watch(counts, commands)[1][..., 0], abs=1e-12)


@pytest.mark.parametrize("reading", [0.0, np.nan])
def test_without_counts_a_robot_goes_on_with_a_typical_response(reading):
    commands = wandering()
    timing, told = watch(np.full_like(commands, reading), commands)
    assert told[:, 0] == pytest.approx(followed(commands, 4, 0.8)[:-1, 0], abs=1e-6)
    assert not timing.wheels.counted.any() and not timing.spells.windows_dead.any()


@pytest.mark.parametrize("steps", [4, 9, 14])
def test_a_stall_is_told_with_its_length(steps):
    commands, stall = wandering(), slice(131, 131 + steps)
    commands[stall] = commands[130]
    rolls = followed(commands, 5, 0.8)
    timing, told = watch(np.delete(counted(rolls), stall, axis=0), np.delete(commands, stall, axis=0))
    assert (timing.stalls == 1).all() and (timing.longest_stall == steps).all()
    assert told.sum(axis=0) == pytest.approx(rolls[:-1].sum(axis=0), abs=0.005)


def test_a_dead_spell_is_told_and_its_end_too():
    commands = wandering(300)
    heard = commands.copy()
    heard[90:210, :, 1] = 0
    counts = counted(followed(heard, 5, 0.5), real=True)
    assert watch(counts[:200], commands)[0].spells.dead.tolist() == [False, True, False]
    spells = watch(counts, commands)[0].spells
    assert not spells.dead.any() and spells.windows_dead * WINDOW == pytest.approx([0, 115, 0], abs=10)


@pytest.mark.parametrize("pace", [0.5, 1, 1.5])
def test_counts_that_repeat_at_random_are_no_dead_spell_and_real_spells_are_counted(pace):
    commands = wandering(540, robots=40)
    heard = commands.copy()
    heard[120:210, :, 0] = heard[330:420, :, 0] = 0
    counts = counted(pace * followed(heard, 5, 0.5))
    fresh = np.random.default_rng(0).random((540, 1, 40)) > 0.6
    fresh[-12:] = True
    last_fresh = np.maximum.accumulate(fresh * np.arange(540)[:, None, None])
    assert (np.arange(540)[:, None, None] - last_fresh).max() > 12  # longer than a robot waits at first
    spells = watch(np.take_along_axis(counts, last_fresh, axis=0), commands)[0].spells
    assert spells.count.tolist() == [2] + [0] * 39 and not spells.windows_dead[1:].any()


@pytest.mark.parametrize(("name", "dead"), [("april_3_stalls", []), ("june_4_dead_robots", [0, 1, 3])])
def test_real_robots_are_found_as_late_as_they_are(name, dead):
    """These recordings have no encoders, so the counts are made from their poses."""
    with np.load(recording(f"response/{name}.npz")) as arrays:
        poses, (speed, rate) = arrays["poses"].swapaxes(0, 1), arrays["commands"].swapaxes(0, 1)
    commands = TICK * np.clip([speed - 0.0525 * rate, speed + 0.0525 * rate], -0.2, 0.2).swapaxes(0, 1)
    forward, turn = arc_between(Pose.of(poses[:, :-1]), Pose.of(poses[:, 1:]))
    rolls = np.stack([forward - 0.0525 * turn, forward + 0.0525 * turn], axis=1)
    timing = watch(counted(rolls * (np.abs(rolls) > 0.0003), real=True), commands)[0]
    assert 0.27 < np.median(timing.response.lateness) * TICK < 0.42
    assert np.flatnonzero(timing.spells.windows_dead * WINDOW * TICK > 1).tolist() == dead
    assert dead or timing.stalls.max() >= 20


def test_a_robot_that_is_still_coasting_is_not_taken_for_an_instant_one():
    commands = wandering(30)
    coasting = 0.00012 * 0.85 ** np.arange(30)[:, None, None]
    for delay, late in ((5, True), (0, False)):
        timing = watch(counted(followed(commands, delay, 0) + coasting)[:2], commands)[0]
        assert timing.wheels.counted.all() and ((timing.response.lateness > 0) == late).all()


def test_rounding_never_chooses_between_late_models_that_the_measurements_cannot_tell_apart():
    """Its errors, of up to 1e-5 in a score, depend on the batch. So a trial would run differently alone."""
    likeliest = np.sort(candidates().log_prior)[-5:]
    assert np.diff(likeliest).min() > 5e-5
