"""What the team filter makes of distance readings, in open loop."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from dlqg_core.arrays import Pose
from dlqg_core.estimation.distance_sensors import echo_lengths
from dlqg_core.estimation.team import replicas
from dlqg_core.estimation.team.echo_model import Echoes, bearing_within_beam, linearise_echoes, scene_of
from dlqg_core.estimation.team.echoes import associate_echoes
from dlqg_core.estimation.team.filter import READINGS_DROPPED, READINGS_USED, TeamFilter
from dlqg_core.estimation.team.model import ECHO_DELAY, REAL_SHARE, Layout, TeamModel, first_belief
from dlqg_core.network.channel import Inbox
from dlqg_core.scenario import Estimator, Robots, Scenario
from dlqg_core.streams import Stream
from robotarium_adapter.plants.real_beams import RealBeams
from robotarium_adapter.plants.synthetic_echoes import ThinRays

LEFT = 1
SQUARE = [(0, 0), (0.4, 0), (0.4, 0.4), (0, 0.4)]
STEP_VARIANCES = np.array([5e-7, 2e-7, 1e-5])[:, None, None]


def test_no_echo_is_minus_one_or_zero():
    np.testing.assert_array_equal(echo_lengths([-1, 0.0, np.inf, np.nan, 0.001]), [np.nan] * 4 + [0.001])


@pytest.mark.parametrize("parked_along_x", [False, True])
def test_an_echo_has_the_slopes_of_its_geometry(parked_along_x):
    random, layout = np.random.default_rng(2), Layout(3, 4)
    model = TeamModel(landmarks=np.array([[0.5], [0.9]]), parked_along_x=parked_along_x)
    mean = first_belief(random.normal(size=(3, 3, 1)), model, layout).mean[0]
    mean[layout.shared(ECHO_DELAY)] = 0  # the slopes leave out that a heading turns the way that was driven back
    rates = random.normal(size=(2, 1, 3))
    echoes = Echoes(np.array([[0, 2, 1]]), np.array([[0, 3, 4]]), np.array([[0.2, 0.5, 1.0]]))

    def linearised(state):
        return linearise_echoes(scene_of(state[None], layout, model, rates), layout, echoes, np.array([[1, 3, 0]]))

    numerical = approx_fprime(mean, lambda state: -linearised(state).innovation[0], 1e-7)
    np.testing.assert_allclose(linearised(mean).jacobian[0], numerical, atol=1e-5)


@pytest.mark.parametrize(("to_axis", "sigma"), [(0.0, 0.3), (0.05, 0.1), (0.1, 0.03), (-0.2, 0.08), (0.03, 0.01)])
def test_a_bearing_has_the_moments_of_a_soft_edged_beam(to_axis, sigma):
    """The reference integrates the logistic edge that rehearsals draw."""
    half_width, errors = 0.1, np.linspace(-2, 2, 20001)
    seen = 1 / (1 + np.exp((np.abs(errors - to_axis) / half_width - 1) / 0.15))
    posterior = seen * np.exp(-((errors / sigma) ** 2) / 2)
    mean = np.average(errors, weights=posterior)
    deviation = np.average((errors - mean) ** 2, weights=posterior) ** 0.5

    innovation, variance = bearing_within_beam(np.array(to_axis), np.array(half_width), np.array(sigma**2))
    gain = sigma**2 / variance
    assert gain * innovation == pytest.approx(mean, abs=0.1 * sigma)
    assert sigma * (1 - gain) ** 0.5 == pytest.approx(deviation, rel=0.1)


@pytest.mark.parametrize(
    ("others", "silent", "expected"),
    [
        ([(0.02, 0.5), (0.6, 0.0)], [0, 0], 1),
        ([(0.6, 0.0), (-0.03, 0.47)], [0, 0], 2),
        ([(0.07, 0.5), (-0.07, 0.5)], [0, 0], None),  # either
        ([(0.0, 0.9), (0.5, 0.0)], [0, 0], None),  # neither
        ([(0.0, 0.5), (0.6, 0.0)], [0.01, 0], None),  # one whose place is not known
        ([(0.0, 0.5), (0.6, 0.0)], [0, 1.0], 1),  # which does not blind the robot to the others
    ],
)
def test_an_echo_is_used_only_if_one_robot_explains_it(others, silent, expected):
    first, layout = np.array([(0, 0, 0), *((x, y, 0) for x, y in others)], float).T[..., None], Layout(3, 3)
    belief = first_belief(first, TeamModel(position_sigma=0.01), layout)
    scene = scene_of(belief.mean, layout, TeamModel(), rates=np.zeros((2, 1, 3)))
    echo = Echoes(observer=np.array([[0]]), sensor=np.array([[LEFT]]), distance=np.array([[0.42]]))
    found = associate_echoes(belief, layout, scene, echo, silence_variance=np.array([[0, *silent]]))
    assert (found.target.item() if found.sure.item() else None) == expected


def driven(places, steps, forward=0.03, turn=0.0, real=True, push=0.0, trials=12):
    """The filter and the true poses after so many reports. Robot 1 is pushed along y after the tenth."""
    seeds = np.arange(trials)
    truth = Pose.of(np.repeat(np.array([(x, y, 0.0) for x, y in places]).T[..., None], trials, axis=2))
    scenario = Scenario(sample_period=0.3, robots=Robots(count=len(places)), estimator=Estimator(filter="team"))
    team = TeamFilter(scenario, truth.rows(), TeamModel())
    sensors, stream = RealBeams(truth, seeds, walls=False) if real else ThinRays(len(places)), Stream(seeds, "looks")
    forward, turn = np.full_like(truth.heading, forward), np.full_like(truth.heading, turn)
    for step in range(steps):
        truth = truth.driven(forward, turn / 2).driven(0 * forward, turn / 2) if turn.any() else truth.ahead(forward)
        truth.position[1, 1] += push * (step == 10)
        team.move(forward, turn, STEP_VARIANCES * (forward > 0))
        team.report(echo_lengths(sensors.look(truth, truth, stream, seeds)))
        team.receive(Inbox(team.messages(), None, 0, 0))
    return team, truth


@pytest.fixture
def taken_for_lost(monkeypatch):
    """Grows by one for each robot that a replica takes for lost."""
    found, inflate = [], replicas.inflate_covariance

    def spy(belief, layout, variances):
        found.extend(np.flatnonzero(variances[0]))
        return inflate(belief, layout, variances)

    monkeypatch.setattr(replicas, "inflate_covariance", spy)
    return found


@pytest.mark.parametrize(("real", "share"), [(True, 1), (False, 0)])
def test_it_finds_out_which_sensors_it_has(real, share):
    team, _ = driven(SQUARE, 60, forward=0.01, turn=0.16, real=real)
    found = team.holdings.replicas.mean[:, Layout(4, 4).shared(REAL_SHARE)]
    assert np.median(found) == pytest.approx(share, abs=0.3) and np.abs(found - share).max() < 0.6


def test_a_team_that_stands_looks_once(taken_for_lost):
    team, truth = driven(SQUARE, 100, forward=0.0)
    assert 0 < (team.tally[READINGS_USED] + team.tally[READINGS_DROPPED]).max() <= 7
    assert np.abs(team.pose() - truth.rows())[:2].max() < 0.002 and not taken_for_lost


def test_strays_do_not_add_up_to_a_lost_robot(taken_for_lost, monkeypatch):
    out_of_each_others_beams = [(0, 0), (0.37, 0.15)]
    driven(out_of_each_others_beams, 150)
    assert not taken_for_lost
    monkeypatch.setattr(replicas, "STRAY_MISSES", 0.0)
    driven(out_of_each_others_beams, 150)
    assert taken_for_lost


def test_a_robot_that_was_pushed_aside_is_found_again(monkeypatch):
    def error():
        team, truth = driven(SQUARE, 60, forward=0.01, turn=0.16, push=-0.22)
        errors = (team.pose() - truth.rows())[:2]
        return np.median(np.linalg.norm(errors[:, 1] - errors[:, 0], axis=0))

    assert error() < 0.06
    monkeypatch.setattr(replicas, "LOST_MISSES", np.inf)
    assert error() > 0.15
