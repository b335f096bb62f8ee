import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter, KalmanFilter
from hypothesis import given
from hypothesis import strategies as st

from dlqg_core.arrays import direction, wrap
from dlqg_core.estimation import pace
from dlqg_core.estimation.ekf import Belief, condition, predict
from dlqg_core.estimation.pose_filter import Motion, PoseFilter
from helpers import rig, team
from robotarium_adapter.loop import frames

PROCESS, LOOKAHEAD = 1e-5, 0.05


def new_filter(depth=0, process=PROCESS):
    first = Belief.independent(np.array([[0.1], [-0.2], [3.0]]), np.full((3, 1), 1e-3))
    return PoseFilter(first, process, LOOKAHEAD, depth)


def moved(pose, motion):
    cos, sin = np.cos(pose[2]), np.sin(pose[2])
    return pose + np.array([cos * motion[0] - sin * motion[1], sin * motion[0] + cos * motion[1], motion[2]])


def journey(steps, seed=0):
    """Moves and two noisy, wrapped poses per step, for a robot that turns through ±π again and again."""
    random, pose = np.random.default_rng(seed), np.array([0.1, -0.2, 3.0])
    for _ in range(steps):
        motion = random.normal([0.01, 0, 0.2], [0.005, 0.003, 0.1])
        pose = moved(pose, motion)
        measured = pose + random.normal(0, [[0.01], [0.1]], (2, 3))
        measured[:, 2] = np.angle(np.exp(1j * measured[:, 2]))
        yield motion, *measured


@given(st.floats(-1e3, 1e3))
def test_angles(angle):
    angles = np.array([angle, np.pi, -np.pi])
    assert np.abs(wrap(angles)).max() <= np.pi + 1e-12
    assert direction(wrap(angles)) == pytest.approx(np.array([np.cos(angles), np.sin(angles)]), abs=1e-11)


def test_it_matches_filterpy():
    def residual(measured, expected):
        return np.array([*(measured - expected)[:2], np.angle(np.exp(1j * (measured[2] - expected[2])))])

    ours, oracle = new_filter(), ExtendedKalmanFilter(dim_x=3, dim_z=3)
    oracle.x, oracle.P = np.array([0.1, -0.2, 3.0]), 1e-3 * np.eye(3)
    oracle.Q = PROCESS * np.diag([1, 1, LOOKAHEAD**-2])
    for motion, odometry, imu in journey(100):
        oracle.F = np.array(
            [(moved(oracle.x + d, motion) - moved(oracle.x - d, motion)) / 2e-6 for d in 1e-6 * np.eye(3)]
        ).T
        mean = moved(oracle.x, motion)
        oracle.predict()
        oracle.x = mean
        ours.advance(Motion(*motion[:, None]))
        for pose, variance in ((odometry, 1e-4), (imu, 1e-2)):
            oracle.update(pose, lambda _: np.eye(3), lambda x: x, R=variance * np.eye(3), residual=residual)
            ours.observe(pose[:, None], variance)
        assert residual(ours.belief().mean[:, 0], oracle.x) == pytest.approx(np.zeros(3), abs=1e-8)
        assert ours.belief().cov[..., 0] == pytest.approx(oracle.P, abs=1e-11)


def along_arc(distance, turn):
    """Of the control point, in the frame that it starts from, by small steps of the axle."""
    headings = turn * (np.arange(200) + 0.5) / 200
    forward = distance * np.cos(headings).mean() + LOOKAHEAD * (np.cos(turn) - 1)
    return np.array([forward, distance * np.sin(headings).mean() + LOOKAHEAD * np.sin(turn), turn])


def test_with_a_gain_it_matches_filterpy_on_the_exact_arc():
    def onward(state, travel):
        return np.append(moved(state[:3], along_arc(*state[3] * travel)), state[3])

    random, truth = np.random.default_rng(0), np.array([0.1, -0.2, 3.0, 0.62])
    ours, oracle = new_filter(), ExtendedKalmanFilter(dim_x=4, dim_z=3)
    oracle.x, oracle.P = np.array([0.1, -0.2, 3.0, 1]), np.diag([1e-3, 1e-3, 1e-3, pace.ANY_PACE_SIGMA**2])
    for travel in random.normal([0.015, 0], [0.005, 0.15], (60, 2)):
        truth = onward(truth, travel)
        slopes = [(onward(oracle.x + d, travel) - onward(oracle.x - d, travel)) / 2e-6 for d in 1e-6 * np.eye(4)]
        oracle.F, mean = np.array(slopes).T, onward(oracle.x, travel)
        oracle.Q = np.diag([PROCESS, PROCESS, PROCESS / LOOKAHEAD**2, pace.PACE_DRIFT * np.hypot(*oracle.F[:2, 3])])
        oracle.predict()
        oracle.x, pose = mean, truth[:3] + random.normal(0, 0.01, 3)
        oracle.update(pose, lambda _: np.eye(3, 4), lambda x: x[:3], R=1e-4 * np.eye(3))
        # The move may have been worked out with another gain than the filter's own.
        ours.advance(Motion(*along_arc(*0.8 * travel)[:, None], gain=0.8, learning=np.array([True])))
        ours.observe(pose[:, None], 1e-4)
        assert wrap(ours.belief().mean[:, 0] - oracle.x) == pytest.approx(np.zeros(4), abs=0.003)
    assert ours.belief().cov[..., 0] == pytest.approx(oracle.P, rel=0.03, abs=5e-7)
    assert oracle.x[3] == pytest.approx(0.62, abs=3 * oracle.P[3, 3] ** 0.5) and oracle.P[3, 3] < 0.04**2


@pytest.mark.parametrize("true_gain", [1.0, 0.93, 0.62, 1.3])
def test_one_wide_filter_gives_the_answer_of_a_bank_of_two(true_gain):
    """The robot drives along x, where the model is linear in the gain."""
    random, bank = np.random.default_rng(1), []
    for sigma in (pace.USUAL_PACE_SIGMA, pace.ANY_PACE_SIGMA):
        each = KalmanFilter(dim_x=4, dim_z=1)
        each.x, each.P = np.array([0, 0, 0, 1.0]), np.diag([1e-5, 1, 1, sigma**2])
        each.F[0, 3], each.H, each.Q, each.R = 0.015, np.eye(1, 4), np.diag([1e-6, 0, 0, 0]), 1e-3
        bank.append(each)
    weights = np.array([pace.USUAL_PACE_SHARE, 1 - pace.USUAL_PACE_SHARE])
    for step in range(1, 40):
        measured = true_gain * 0.015 * step + random.normal(0, 1e-3**0.5)
        for each in bank:
            each.predict()
            each.update(measured)
        weights *= [each.likelihood for each in bank]
        weights /= weights.sum()
        mean = weights @ [each.x for each in bank]
        spreads = [each.P + np.outer(each.x - mean, each.x - mean) for each in bank]
        ours = pace.favouring_usual_pace(Belief(bank[1].x[:, None], bank[1].P[..., None]))
        assert ours.mean[:, 0] == pytest.approx(mean, abs=1e-9)
        assert ours.cov[..., 0] == pytest.approx(np.tensordot(weights, spreads, 1), abs=1e-10)


@given(st.lists(st.integers(0, 5), min_size=40, max_size=40))
def test_late_measurements_give_the_same_estimate_as_punctual_ones(delays):
    punctual, late, steps = new_filter(), new_filter(depth=5), list(journey(20))
    arrivals = [(min(index // 2 + delay, 19), *divmod(index, 2)) for index, delay in enumerate(delays)]
    for now, (motion, *poses) in enumerate(steps):
        for each in (punctual, late):
            each.advance(Motion(*motion[:, None]))
        for pose in poses:
            punctual.observe(pose[:, None], 1e-3)
        for _, taken, sensor in (arrival for arrival in arrivals if arrival[0] == now):
            late.observe(steps[taken][1 + sensor][:, None], 1e-3, age=now - taken)
    assert late.belief().mean == pytest.approx(punctual.belief().mean, abs=1e-10)
    assert late.belief().cov == pytest.approx(punctual.belief().cov, abs=1e-14)


@given(st.sampled_from([0, 1e-12, 1e-6, 1.0]), st.sampled_from([0, 1e-12, 1e-6, 100.0]), st.integers(0, 99))
def test_the_covariance_stays_symmetric_and_positive(process, variance, seed):
    ours = new_filter(process=process)
    for motion, pose, _ in journey(30, seed):
        ours.advance(Motion(*motion[:, None]))
        ours.observe(pose[:, None], variance)
        cov = ours.belief().cov[..., 0]
        assert np.array_equal(cov, cov.T)
        assert np.linalg.eigvalsh(cov).min() > 0


def test_sparse_steps_equal_the_matrix_equations():
    random = np.random.default_rng(1)
    root, mean = random.normal(size=(4, 4)), random.normal(size=4)
    belief, cov = Belief(mean[:, None], (root @ root.T)[..., None]), root @ root.T
    f = np.eye(4) + np.array([[0, 0, 0.3, 0.1], [0, 0, 0, 0], [0.5, 0, 0, -0.7], [0, 0, 0, 0]])
    slopes = {(i, j): np.array([f[i, j]]) for i, j in [(2, 3), (0, 2), (0, 3), (2, 0)]}
    assert predict(belief, np.zeros((4, 1)), slopes, {}).cov[..., 0] == pytest.approx(f @ cov @ f.T)
    h = np.array([0, 1, 0, 0.4])
    gain = cov @ h / (h @ cov @ h + 0.2)
    after = condition(belief, 1, np.array([0.7]), 0.2, also={3: 0.4})
    assert after.mean[:, 0] == pytest.approx(mean + 0.7 * gain)
    assert after.cov[..., 0] == pytest.approx(cov - np.outer(gain, h @ cov))


def test_a_nan_measurement_changes_nothing():
    ours = new_filter()
    before = ours.belief()
    ours.observe(np.array([[np.nan], [0.0], [0.0]]), 1e-6)
    assert np.array_equal(ours.belief().mean, before.mean) and np.array_equal(ours.belief().cov, before.cov)


@pytest.mark.parametrize(("odometry", "imu"), [(1e-6, 1e-4), (1e-3, 1e-2)])
def test_errors_fit_the_covariance_over_many_seeds(odometry, imu):
    start = [[0.2, -0.065, 90], [-0.2, -0.065, 0], [-0.2, 0.065, 180], [0.2, 0.065, 180]]
    plant, pipeline = rig(team(start, duration=12, noise__odometry=odometry, noise__imu=imu), 300)
    nees = []
    for frame in frames(plant, pipeline):
        if frame.tick and frame.tick % 30 == 0:
            mean, cov = pipeline.estimator.filter.belief()
            error = frame.truth.rows() - mean
            error[2] = wrap(error[2])
            nees.append(np.einsum("int,ntij,jnt->nt", error, np.linalg.inv(cov.transpose(2, 3, 0, 1)), error).mean())
    assert np.mean(nees) == pytest.approx(3, rel=0.06)
    assert min(nees) > 2.5 and max(nees) < 3.6
