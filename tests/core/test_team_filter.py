"""The team filter in open loop: robots drive arcs, and sight each other and a landmark."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy.linalg import block_diag

from dlqg_core.arrays import Pose, wrap
from dlqg_core.estimation.distance_sensors import SENSOR_MOUNTS
from dlqg_core.estimation.relative_error import relative_squares
from dlqg_core.estimation.team.echoes import relative_covariance
from dlqg_core.estimation.team.filter import BYTES_SENT, READINGS_DROPPED, READINGS_USED, TeamFilter
from dlqg_core.estimation.team.looks import Looks, linearise_looks
from dlqg_core.estimation.team.model import NO_CALIBRATION, Layout, Priors, TeamBelief, TeamModel
from dlqg_core.network.channel import Channel
from dlqg_core.network.graphs import topology_of
from dlqg_core.scenario import EdgeList, Estimator, Network, Robots, Scenario, Schedule, WithinRange

START = np.array([[0.0, 1.0, 1.1, -0.1], [0.0, 0.1, 1.0, 0.9], [0.3, 2.0, -2.5, -1.0]])
LANDMARK = np.array([[0.5], [2.0]])
NOISE = np.array([0.004, 0.002, 0.02]) ** 2  # of a step: along, sideways, turn
RANGE_SIGMA, BEARING_SIGMA = 0.02, 0.02
MODEL = TeamModel(LANDMARK, 0, 0.01, 0.01, RANGE_SIGMA, 0, BEARING_SIGMA, timing_sigma=0, calibration=NO_CALIBRATION)


class Drive(NamedTuple):
    truth: np.ndarray  # (steps, 3, robots, trials)
    travel: np.ndarray  # (steps, 2, robots, trials) as counted
    sightings: np.ndarray  # (steps, 2, robots, members, trials)


def drive(steps, trials, landmark_seen_by=(), bump_at=None):
    random = np.random.default_rng(1)
    pose = START[..., None] + random.normal(0, 0.01, (3, 4, trials))
    travel = np.zeros((steps, 2, 4, trials))
    travel[1:] = np.array([[0.02, 0.03, 0.025, 0.02], [0.1, -0.15, 0.2, -0.12]])[..., None]
    truth, sightings = [], []
    for step, (forward, turn) in enumerate(travel):
        along, side, slip = bool(step) * random.normal(size=pose.shape) * np.sqrt(NOISE)[:, None, None]
        move = (forward + along + 1j * side) * np.exp(1j * (pose[2] + (turn + slip) / 2))
        pose = pose + np.array([move.real, move.imag, turn + slip])
        if step == bump_at:
            pose[:, 1] += np.array([[0.4], [-0.3], [0.8]])
        places = np.vstack([pose[0] + 1j * pose[1], np.full((1, trials), complex(*LANDMARK[:, 0]))])
        apart = (places - places[:4, None]) * np.exp(-1j * pose[2][:, None])
        seen = np.array([np.abs(apart), np.angle(apart)]) + random.normal(0, RANGE_SIGMA, (2, *apart.shape))
        seen[:, range(4), range(4)] = np.nan
        seen[:, [robot for robot in range(4) if robot not in landmark_seen_by], 4] = np.nan
        truth.append(pose)
        sightings.append(seen)
    return Drive(np.array(truth), travel, np.array(sightings))


def filtering(data, model=MODEL, chosen="team", cut=lambda step: False, **network):
    """Yields the filter after each step. No message is delivered at the steps that are `cut`."""
    scenario = Scenario(
        sample_period=0.3, robots=Robots(count=4), estimator=Estimator(filter=chosen), network=Network(**network)
    )
    trials = data.truth.shape[-1]
    team = TeamFilter(scenario, np.repeat(START[..., None], trials, axis=-1), model)
    channel = Channel(scenario, topology_of(scenario), np.arange(trials), team.message_width)
    for step, (truth, (forward, turn), sightings) in enumerate(zip(*data, strict=True)):
        team.move(forward, turn, np.multiply.outer(NOISE, forward > 0))
        team.see(sightings)
        team.report()
        if chosen == "team":
            inbox = channel.exchange(step, truth[:2], team.messages(), truth[:2])
            team.receive(inbox._replace(messages=0 * inbox.messages) if cut(step) else inbox)
        yield team


def finished(*arguments, **options):
    *_, team = filtering(*arguments, **options)
    return team


def nees(error, covariance):
    (x, y), (xx, xy, yy) = error[:2], covariance
    return np.mean((yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy)) / 2


def final_nees(team, data):
    return nees(team.pose() - data.truth[-1], team.position_covariance())


def jacobian(function, at):
    return np.array([(function(at + step) - function(at - step)) / 2e-6 for step in 1e-6 * np.eye(len(at))]).T


def central_ekf(data, prior, landmark_sigma):
    """The textbook EKF, with numerical Jacobians. A robot's state is x, y, heading, turn gain, veer and stride."""
    calibration = np.array(prior[:3])
    x = np.concatenate([*([*pose, *calibration[:, 0]] for pose in START.T), LANDMARK[:, 0]])
    p = np.diag([0.01, 0.01, 0.01, *calibration[:, 1]] * 4 + [landmark_sigma] * 2) ** 2
    for travel, sightings in zip(data.travel[..., 0], data.sightings[..., 0], strict=True):

        def moved(state, noise=np.zeros(12), travel=travel):  # noqa: B008
            robots = state[:24].reshape(4, 6).T.copy()
            (forward, counted), (along, side, slip) = travel, noise.reshape(4, 3).T
            turn = robots[3] * counted + robots[4] * forward + slip
            chord = robots[5] * forward * (1 - counted**2 / 24) + along + 1j * side
            move = chord * np.exp(1j * (robots[2] + turn / 2))
            robots[:3] += [move.real, move.imag, turn]
            return np.concatenate([robots.T.ravel(), state[24:]])

        def seen(state, pairs=np.nonzero(np.isfinite(sightings[0]))):  # noqa: B008
            places = state[0::6] + 1j * state[1::6]
            apart = (places[pairs[1]] - places[pairs[0]]) * np.exp(-1j * state[2::6][pairs[0]])
            return np.concatenate([np.abs(apart), np.angle(apart)])

        if travel.any():
            f, g = jacobian(moved, x), jacobian(lambda noise, x=x: moved(x, noise), np.zeros(12))
            bend = (NOISE[2] + ((moved(x) - x)[2::6] - travel[1]) ** 2) * travel[0] ** 2 / 12
            q = g @ np.diag(np.tile(NOISE, 4)) @ g.T + np.diag([*np.outer(bend, [1, 1, 0, 0, 0, 0]).ravel(), 0, 0])
            x, p = moved(x), f @ p @ f.T + q
        h = jacobian(seen, x)
        gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + (RANGE_SIGMA**2 + 0.001**2) * np.eye(len(h)))
        change = gain @ wrap(sightings[np.isfinite(sightings)] - seen(x))
        invariant = np.eye(26)
        for robot in range(0, 24, 6):
            invariant[robot : robot + 2, robot + 2] = -change[robot + 1], change[robot]
        x, p = x + change, invariant @ (p - gain @ h @ p) @ invariant.T
        yield x[:24].reshape(4, 6).T, p


def test_with_a_perfect_network_every_robot_has_the_central_filter():
    data = drive(25, 1, landmark_seen_by=[0, 2])
    model = MODEL._replace(calibration=Priors(), landmark_sigma=0.03)
    for team, (states, cov) in zip(filtering(data, model), central_ekf(data, Priors(), 0.03), strict=True):
        assert np.abs(wrap(team.states[:6, :, 0] - states)).max() < 1e-7
        assert np.abs(team.teammates()[..., 0] - states[:2, None]).max() < 1e-7
        x = np.arange(0, 24, 6)
        assert np.allclose(team.position_covariance()[..., 0], [cov[x, x], cov[x, x + 1], cov[x + 1, x + 1]], 1e-5, 0)


def naive_nees(data):
    """Each robot corrects its own pose by the others' estimates, as if their errors were independent of its own."""
    trials = data.truth.shape[-1]
    x, p = np.tile(START.T, (trials, 1, 1)), np.tile(0.01**2 * np.eye(3), (trials, 4, 1, 1))
    for (forward, turn), sightings in zip(data.travel.swapaxes(2, 3), data.sightings, strict=True):
        cos, sin, one = np.cos(x[..., 2] + turn / 2), np.sin(x[..., 2] + turn / 2), np.ones_like(turn)
        f = np.array([[one, 0 * one, -forward * sin], [0 * one, one, forward * cos], [0 * one, 0 * one, one]])
        g = np.array([[cos, -sin, -forward * sin / 2], [sin, cos, forward * cos / 2], [0 * one, 0 * one, one]])
        x = x + np.stack([forward * cos, forward * sin, turn], axis=-1)
        p = np.einsum("ijtr,trjk,lktr->tril", f, p, f) + np.einsum("ijtr,j,ljtr->tril", g, NOISE, g)
        for i, j in zip(*np.nonzero(np.isfinite(sightings[0, :, :4, 0])), strict=True):
            dx, dy = (x[:, j, :2] - x[:, i, :2]).T
            r = np.hypot(dx, dy)
            h = np.array([[-dx / r, -dy / r, 0 * r], [dy / r**2, -dx / r**2, 0 * r - 1]]).transpose(2, 0, 1)
            theirs = h[..., :2] @ p[:, j, :2, :2] @ h[..., :2].swapaxes(1, 2)
            s = h @ p[:, i] @ h.swapaxes(1, 2) + theirs + RANGE_SIGMA**2 * np.eye(2)
            gain = p[:, i] @ h.swapaxes(1, 2) @ np.linalg.inv(s)
            surprise = wrap(sightings[:, i, j] - [r, np.arctan2(dy, dx) - x[:, i, 2]])
            x[:, i] += np.einsum("tij,jt->ti", gain, surprise)
            p[:, i] -= gain @ h @ p[:, i]
    return nees(x.T - data.truth[-1], p[..., [0, 0, 1], [0, 1, 1]].T)


@pytest.fixture(scope="module")
def long_drive():
    return drive(100, 20)


def honest(value):
    return 0.6 < value < 1.5


def test_a_filter_that_counts_twice_fails_the_test_that_ours_passes(long_drive):
    assert honest(final_nees(finished(long_drive), long_drive))
    assert not honest(naive := naive_nees(long_drive)) and naive > 3


@pytest.mark.parametrize(
    "network",
    [
        {"graph": "line", "loss": 0.5, "delay": 0.3, "jitter": 0.9},
        {"graph": EdgeList(((0, 1), (1, 2), (2, 3), (3, 0)), directed=True), "trigger": 0.05},
        {"graph": Schedule((EdgeList(((0, 1), (2, 3))), EdgeList(((1, 2),))), dwell=0.6)},
    ],
)
def test_relayed_reports_count_exactly_once_however_they_come(network):
    """Once its wait is over, the filter is where it was that long ago with a perfect network."""
    data = drive(45, 3)
    perfect, relayed = [team.states for team in filtering(data)], finished(data, **network)
    assert relayed.relay.wait > 5 and np.abs(relayed.states - perfect[-1 - relayed.relay.wait]).max() < 1e-9


def test_replicas_that_miss_different_reports_stay_honest(long_drive):
    team = finished(long_drive, graph=WithinRange(1.0), loss=0.3)
    assert np.ptp(team.teammates(), axis=1).max() > 0.01 and honest(final_nees(team, long_drive))


def test_sharing_a_replica_and_a_batch_changes_nothing():
    data = drive(30, 6)
    together = finished(data, graph=WithinRange(1.0)).teammates()
    alone = finished(Drive(*(part[..., 4:5] for part in data)), graph=WithinRange(1.0)).teammates()
    assert np.abs(together[..., 4:5] - alone).max() < 1e-9


def test_a_silent_team_only_grows_uncertain_and_is_taken_back(long_drive):
    spreads, scores = [], []
    for step, team in enumerate(filtering(long_drive, cut=lambda step: 20 <= step < 60)):
        spreads.append(team.position_covariance()[[0, 2]].mean())
        scores.append(nees(team.pose() - long_drive.truth[step], team.position_covariance()))
    assert spreads[59] > 2 * spreads[19] and spreads[70] < spreads[59]
    assert all(map(honest, np.array(scores)[[19, 59, 70, 99]]))
    assert team.tally[READINGS_DROPPED].min() >= 40 * 3


def test_a_robot_that_is_locked_out_finds_its_way_back(monkeypatch):
    data = drive(50, 5, landmark_seen_by=range(4), bump_at=10)

    def worst():
        return np.abs(finished(data).pose() - data.truth[-1])[:2].max()

    assert worst() < 0.1
    monkeypatch.setattr("dlqg_core.estimation.team.replicas.LOST_MISSES", np.inf)
    assert worst() > 0.2


def test_alone_a_robot_uses_landmarks_and_no_teammate():
    data = drive(60, 10, landmark_seen_by=[0])
    team = finished(data, chosen="ekf")
    assert team.tally[READINGS_USED, :, 0].tolist() == [60, 0, 0, 0] and not team.tally[BYTES_SENT].any()
    assert honest(final_nees(team, data))
    assert team.covariance[2, 2, 0].mean() < team.covariance[2, 2, 1:].mean() / 5


def test_bytes_are_those_of_the_reports_that_a_message_holds():
    one_report = 4 * (2 + 9 + 3 * 4)  # a header, the odometry and three sightings
    assert (finished(drive(5, 1)).tally[BYTES_SENT] == 5 * one_report).all()
    hub, leaf = finished(drive(5, 1), graph="star").tally[BYTES_SENT, :2, 0] / one_report
    assert (hub, leaf) == (1 + 4 * (1 + 4), 1 + 4 * (1 + 2))


def test_a_report_holds_four_sightings_and_the_others_take_turns():
    landmarks = np.array([np.cos(np.arange(8.0)), np.sin(np.arange(8.0))])
    model = MODEL._replace(landmarks=landmarks, landmark_sigma=0.1)
    team = TeamFilter(Scenario(sample_period=0.3, robots=Robots(count=1)), np.zeros((3, 1, 1)), model)
    for _ in range(2):
        team.see(np.array([[np.nan, *np.ones(8)], np.arange(-1, 8.0)])[:, None, :, None])
        team.report()
    assert team.tally[READINGS_USED] == 8 and (team.holdings.replicas.cov[0].diagonal()[1:9] < 0.05**2).all()


def random_belief(layout):
    random = np.random.default_rng(2)
    root = random.normal(size=(layout.size, layout.size))
    return TeamBelief(random.normal(size=(1, layout.size)), (root @ root.T)[None])


def test_a_look_has_the_slopes_of_its_geometry():
    layout = Layout(3, 4)
    mean, observer, target = random_belief(layout).mean, np.array([[0, 2, 1]]), np.array([[1, 3, 0]])
    looks = Looks(observer, target, np.zeros((2, 1, 3)), np.ones((2, 1, 3)), SENSOR_MOUNTS[:, observer], 0.02)
    numerical = jacobian(lambda state: -linearise_looks(state[None], layout, looks).innovation[0], mean[0])
    assert np.allclose(linearise_looks(mean, layout, looks).jacobian[0], numerical, atol=1e-7)


def test_relative_doubt_is_that_of_one_member_seen_from_another():
    layout = Layout(3, 4)
    belief = random_belief(layout)
    mean, found = belief.mean[0], relative_covariance(belief, layout)
    for i, j in [(0, 1), (2, 0), (1, 3)]:

        def apart(state, i=i, j=j):
            places = state[:4] + 1j * state[4:8]
            vector = (places[j] - places[i]) * np.exp(1j * (mean[8 + i] - state[8 + i]))
            return np.array([vector.real, vector.imag])

        slopes = jacobian(apart, mean)
        assert np.allclose((slopes @ belief.cov[0] @ slopes.T)[[0, 0, 1], [0, 1, 1]], found[:, 0, i, j])


def test_relative_error_is_blind_to_what_the_whole_team_shares():
    random = np.random.default_rng(3)
    truth = random.normal(size=(3, 5, 7))
    estimate = Pose.of(truth + random.normal(0, 0.2, truth.shape))
    views = np.repeat(estimate.position[:, None], 5, axis=1)
    assert np.allclose(relative_squares(Pose.of(truth), estimate), relative_squares(Pose.of(truth), estimate, views))
    turn = block_diag([[np.cos(1), -np.sin(1)], [np.sin(1), np.cos(1)]], 1)
    assert relative_squares(Pose.of(truth), Pose.of(np.tensordot(turn, truth, 1) + 1)).max() < 1e-12
    pair, stretched = (Pose.of(np.array([[[0], [x]], [[0], [0]], [[0], [0.0]]])) for x in (1.0, 1.1))
    assert relative_squares(pair, stretched) == pytest.approx(0.1**2)
