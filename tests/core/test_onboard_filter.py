import numpy as np
import pytest

from dlqg_core.arrays import wrap
from dlqg_core.estimation.encoders import METRES_PER_COUNT
from dlqg_core.estimation.onboard_filter import LAG, WHEELBASE, YAW_OFFSET, OnboardFilter

ROWS, DT = 1500, 1 / 15


def drive(wheelbase=0.1045, robots=1, seed=0):
    """A wandering drive, integrated finely and independently of the filter: poses, counts, yaw and gyro."""
    random, fine = np.random.default_rng(seed), 20
    time = np.arange(ROWS * fine)[:, None] * DT / fine
    speed = 0.1 * np.minimum(time, 1) * np.ones(robots)
    rate = np.minimum(time, 1) * (0.2 + 0.8 * np.sin(0.5 * time + random.uniform(0, 6, robots)))
    heading = np.cumsum(rate, axis=0) * DT / fine
    x, y = (np.cumsum(speed * along(heading), axis=0) * DT / fine for along in (np.cos, np.sin))
    rolled = (
        np.stack([speed - rate * wheelbase / 2, speed + rate * wheelbase / 2], axis=1) * DT / fine / METRES_PER_COUNT
    )
    counts = np.floor(np.cumsum(random.normal(rolled, 0.25 * np.sqrt(np.abs(rolled))), axis=0))[::fine]
    poses = np.stack([x, y, wrap(heading)], axis=1)[::fine]
    yaw = random.normal(poses[:, 2] + 2.0, np.radians(0.3)) % (2 * np.pi)
    return poses, counts, yaw, np.gradient(heading[::fine], DT, axis=0)


def replay(poses, counts, yaw, gyro=None, every=0, fixes=None):
    """The filter at the end, and its position error at each row."""
    onboard, fixes = OnboardFilter(poses[0], 0.0, 0.0), poses if fixes is None else fixes
    errors = np.empty((ROWS, poses.shape[-1]))
    for row in range(ROWS):
        onboard.step(counts[row], yaw[row], yaw[row] * np.nan if gyro is None else gyro[row], DT)
        if every and row and row % every == 0:
            onboard.fix(fixes[row])
        errors[row] = np.hypot(*(onboard.pose() - poses[row])[:2])
    return onboard, errors


def side_by_side(*drives):
    """Several drives as one team's, which costs no more to replay than one."""
    return [np.concatenate(each, axis=-1) for each in zip(*drives, strict=True)]


def test_a_healthy_imu_alone_teaches_the_wheelbase_and_its_own_offset():
    wheelbases = [0.1, 0.1045, 0.11]
    onboard, errors = replay(*side_by_side(*map(drive, wheelbases)))
    assert onboard.belief.mean[WHEELBASE] == pytest.approx(wheelbases, abs=5e-4)
    assert onboard.belief.mean[YAW_OFFSET] == pytest.approx(2.0, abs=0.02)
    assert not onboard.imu.stuck.any() and errors.max() < 0.03


def test_a_clockwise_yaw_or_gyro_serves_as_well_as_any():
    poses, counts, yaw, gyro = side_by_side(*[drive(0.11)] * 4)
    onboard, errors = replay(poses, counts, yaw * [1, -1, 1, -1], gyro * [1, 1, -1, -1])
    assert onboard.imu.reversed.tolist() == [False, True, False, True]
    assert onboard.imu.gyro_reversed.tolist() == [False, False, True, True]
    assert min(*onboard.yaws_used, *onboard.gyros_used) > 0.95 * ROWS and errors.max() < 0.03
    assert (onboard.yaws_used + onboard.yaws_ignored == onboard.encoders.steps).all()


def test_a_yaw_of_pure_noise_is_not_taken_for_a_sensor():
    poses, counts, yaw, _ = drive(robots=20)
    onboard, errors = replay(poses, counts, np.random.default_rng(1).uniform(0, 2 * np.pi, yaw.shape))
    assert onboard.belief.mean[WHEELBASE] == pytest.approx(0.1045, abs=1e-4) and errors.max() < 0.1


def test_the_gyro_holds_the_heading_on_a_straight():
    onboard = [OnboardFilter(np.zeros((3, 1)), 0.0, 0.0) for _ in range(2)]
    for each, gyro in zip(onboard, (0.0, np.nan), strict=True):
        for row in range(12):  # a turn on the spot, which proves the IMU
            each.step(
                np.array([[-30.0], [30.0]]) * row,
                np.array([row * 60 * METRES_PER_COUNT / 0.1045]),
                np.array([np.nan]),
                DT,
            )
        for row in range(1, 21):  # then straight on, with the right wheel slipping and no yaw
            yaw = np.array([11 * 60 * METRES_PER_COUNT / 0.1045])
            each.step(np.array([[-330.0 + 200 * row], [330.0 + 203 * row]]), yaw, np.array([gyro]), DT)
    with_gyro, without = (abs(each.pose()[2, 0] - yaw[0]) for each in onboard)
    assert with_gyro < without / 2


def test_a_stuck_imu_is_noticed_and_never_used():
    poses, counts, _, gyro = side_by_side(*[drive(0.108)] * 2)
    stuck = np.radians(1 + np.sin(np.arange(ROWS) / 40))[:, None]
    onboard, errors = replay(poses, counts, stuck * [1, np.nan], gyro * [0, np.nan], every=75)
    assert onboard.imu.stuck.tolist() == [True, False] and not onboard.yaws_used.any()
    assert errors[:, 0] == pytest.approx(errors[:, 1], abs=1e-12)
    assert onboard.belief.mean[WHEELBASE] == pytest.approx(0.108, abs=5e-4)


def test_an_imu_that_dies_on_the_way_is_dropped():
    poses, counts, yaw, gyro = drive(robots=8)
    yaw[500:], gyro[500:] = yaw[500], 0
    onboard, errors = replay(poses, counts, yaw, gyro, every=75)
    assert onboard.imu.stuck.all() and errors.max() < 0.05 and errors[700:].mean() < 0.01


def test_yaw_spikes_and_a_jump_of_its_zero_do_no_harm():
    poses, counts, yaw, _ = drive()
    yaw[100::37] += 1.0
    yaw[800:] += 0.7
    onboard, errors = replay(poses, counts, yaw)
    assert errors.max() < 0.05 and onboard.belief.mean[YAW_OFFSET] == pytest.approx(2.7, abs=0.05)


def test_counts_may_start_anywhere_and_wrap():
    poses, counts, yaw, _ = side_by_side(*[drive()] * 3)
    half = 2 ** np.array([15, 31])
    counts[..., 1:] = (counts[..., 1:] + 2 * half - 5000) % (2 * half) - half
    assert (np.abs(np.diff(counts[..., 1:], axis=0)).max(axis=(0, 1)) > half).all()
    onboard, errors = replay(poses, counts, yaw)
    assert np.ptp(errors, axis=1).max() < 1e-9 and not onboard.encoders.jumps.any()


def test_a_counter_that_jumps_or_restarts_costs_one_step_and_a_long_stall_none():
    poses, counts, yaw, _ = side_by_side(*[drive()] * 3)
    counts[700:, :, 0] += 20_000
    counts[40:, :, 1] -= counts[40, :, 1]
    for values in (poses, counts, yaw):
        values[300:, ..., 2] = values[np.minimum(np.arange(315, ROWS + 15), ROWS - 1), ..., 2]  # 10 cm in one read
    onboard, errors = replay(poses, counts, yaw)
    assert onboard.encoders.jumps.tolist() == [1, 1, 0] and errors.max() < 0.06


def test_it_learns_the_lag_through_stale_reads():
    poses, counts, yaw, _ = drive(0.107)
    fresh = np.maximum.accumulate(np.arange(ROWS) * (np.random.default_rng(3).random(ROWS) > 0.19))
    late = [np.maximum(fresh - lag, 0) for lag in (0, 1, 2)]
    onboard, errors = replay(*side_by_side(*((poses, counts[rows], yaw[rows]) for rows in late)), every=30)
    assert onboard.belief.mean[LAG] == pytest.approx([0, 1, 2], abs=0.4)
    assert onboard.encoders.stale_reads == pytest.approx(0.19 * ROWS, rel=0.15)
    assert not onboard.imu.stuck.any() and errors.mean(axis=0).max() < 0.005


def test_outlying_fixes_are_rejected():
    poses, counts, yaw, _ = drive()
    fixes = poses.copy()
    fixes[300, 0] += 0.5
    fixes[900, 2] += np.pi
    onboard, errors = replay(poses, counts, yaw, every=30, fixes=fixes)
    assert onboard.gate.rejected.tolist() == [2] and errors.max() < 0.01


def test_a_lost_filter_takes_the_second_good_fix_and_keeps_its_calibration():
    poses, counts, yaw, _ = side_by_side(*[drive()] * 2)
    x, y, heading = poses[610:].transpose(1, 0, 2).copy()
    poses[610:] = np.stack([1 - y, x, wrap(heading + np.pi / 2)], axis=1)  # picked up, turned and put down elsewhere
    onboard, errors = replay(poses, counts, yaw * [1, np.nan], every=30)
    assert errors[620].min() > 0.3 and errors[750:].max() < 0.02
    assert onboard.belief.mean[WHEELBASE] == pytest.approx(0.1045, abs=1e-3)


def test_the_two_sigma_band_covers_the_errors():
    poses, counts, yaw, _ = drive(0.107, robots=100)
    onboard, _ = replay(poses, counts, yaw * np.nan, every=75)
    assert (np.abs(onboard.pose() - poses[-1])[:2] < 2 * np.sqrt(onboard.pose_variances()[:2])).mean() > 0.93
