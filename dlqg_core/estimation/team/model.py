"""The team filter's states, and what it assumes before the first reading."""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints
from dlqg_core.estimation.ekf import HEADING, X, Y

# After its axle's pose, each robot has five states that describe its sensors:
TURN_GAIN = 3  # true turn over counted turn, which is the assumed wheelbase over the true one
VEER = 4  # radians that it turns per metre, unknown to it, because its wheels differ
STRIDE = 5  # true distance over counted distance
ECHO_OFFSET = 6  # metres from where an echo comes back to the centre of the robot that it met
YAW_ZERO = 7  # its yaw less its heading. A yaw is counted from the start, so this begins as minus the first heading
STATES_PER_ROBOT = 8

FIRST_POSE_SIGMA = 0.001  # metres
PARKING_SIGMA = 0.035  # of a parked robot's place: the drive to the start ends up to 5 cm off


class Priors(NamedTuple):
    """The mean and standard deviation that each of those states starts with. The defaults are a Robotarium robot's."""

    turn_gain: tuple[float, float] = (0.985, 0.03)  # wheelbases run from 0.1035 m on the floor to 0.11 m in a simulator
    veer: tuple[float, float] = (0.0, 0.025)
    stride: tuple[float, float] = (1.003, 0.003)
    echo_offset: tuple[float, float] = (0.02, 0.01)
    yaw_zero: tuple[float, float] = (0.0, 0.015)
    shared_echo_offset: float = 0.025  # a further deviation common to all: a simulator's rays stop 4 cm sooner


NO_CALIBRATION = Priors((1, 0), (0, 0), (1, 0))  # for odometry whose errors are all in its noise


class TeamModel(NamedTuple):
    """What a caller says about its robots and their world. A sigma is a standard deviation, in metres or radians."""

    landmarks: Array = np.zeros((2, 0))
    landmark_sigma: Array | float = 0.0  # how far each may be from its stated place
    position_sigma: Array | float = FIRST_POSE_SIGMA  # (robots, trials) of the first pose
    heading_sigma: float = 0.01
    range_sigma: float = 0.0  # a sighting's range has a sigma of this, plus `range_share` of the range
    range_share: float = 0.0
    bearing_sigma: float = 0.0
    timing_sigma: float = 0.03  # seconds between the moments that a reading and the odometry describe
    calibration: Priors = Priors()


class Layout(NamedTuple):
    """Where each state is in the team's vector: every x, then every y, then every heading, and so on.

    Members are the robots followed by the landmarks. A landmark has only an x and a y.
    """

    robots: int
    members: int

    @property
    def size(self) -> int:
        return self.start(STATES_PER_ROBOT)

    def start(self, state: int) -> int:
        return min(state, HEADING) * self.members + max(state - HEADING, 0) * self.robots

    def of(self, state: int) -> slice:
        """That state of every robot."""
        return slice(self.start(state), self.start(state) + self.robots)

    def table(self) -> Ints:
        """The index (states, robots) of each state of each robot."""
        return np.add.outer([self.start(state) for state in range(STATES_PER_ROBOT)], np.arange(self.robots))

    def places(self, mean: Array) -> Array:
        """The positions (2, replicas, members) in means (replicas, size)."""
        return mean[:, : 2 * self.members].reshape(-1, 2, self.members).swapaxes(0, 1)


class TeamBelief(NamedTuple):
    """Gaussians over the team: means (replicas, size) and covariances (replicas, size, size).

    The batch comes first here, unlike elsewhere, because these matrices are large enough for matrix products to pay.
    """

    mean: Array
    cov: Array


def first_belief(first: Array, model: TeamModel, layout: Layout) -> TeamBelief:
    """One belief for each trial, from the first poses (3, robots, trials)."""
    mean, sigma = np.zeros((2, layout.size, first.shape[-1]))
    table = layout.table()
    mean[table[:TURN_GAIN]] = first
    sigma[table[:HEADING]], sigma[table[HEADING]] = model.position_sigma, model.heading_sigma
    mean[table[TURN_GAIN:]], sigma[table[TURN_GAIN:]] = np.array(model.calibration[:-1]).T[..., None, None]
    for state in (X, Y):
        landmarks = slice(layout.of(state).stop, layout.start(state + 1))
        mean[landmarks], sigma[landmarks] = model.landmarks[state, :, None], np.reshape(model.landmark_sigma, (-1, 1))
    cov = sigma.T[..., None] ** 2 * np.eye(layout.size)
    cov[:, layout.of(ECHO_OFFSET), layout.of(ECHO_OFFSET)] += model.calibration.shared_echo_offset**2
    mean[table[YAW_ZERO]] -= first[HEADING]
    heading, zero = table[[HEADING, YAW_ZERO]]
    cov[:, heading, zero] = cov[:, zero, heading] = -cov[:, heading, heading]
    cov[:, zero, zero] += cov[:, heading, heading]
    return TeamBelief(mean.T.copy(), cov)
