"""The team filter's states, and what it assumes before the first reading."""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Ints
from dlqg_core.estimation.distance_sensors import RAY_DISC_AHEAD, REAL_SENSORS_AHEAD
from dlqg_core.estimation.ekf import HEADING, X, Y

# After its axle's pose, each robot has five states that describe its sensors:
TURN_GAIN = 3  # true turn over counted turn, which is the assumed wheelbase over the true one
VEER = 4  # radians that it turns per metre, unknown to it, because its wheels differ
STRIDE = 5  # true distance over counted distance
ECHO_OFFSET = 6  # metres from where an echo comes back to the centre of the robot that it met
YAW_ZERO = 7  # its yaw less its heading. A yaw is counted from the start, so this begins as minus the first heading
STATES_PER_ROBOT = 8

# The whole team shares four more, which tell the verifier's distance sensors from the real ones:
SENSORS_AHEAD = 0  # metres by which the sensors are ahead of their published places
BODY_AHEAD = 1  # metres from a robot's axle to the centre of what reflects them
REAL_SHARE = 2  # how much they have of the real sensors' bias by range and spreading beam, from 0 to 1
ECHO_DELAY = 3  # seconds by which an echo is older than the wheels' counts
SHARED_STATES = 4

# Those four, and then the echo offset. A ray that meets a disc anywhere across its width stops 4.5 cm short of the
# centre on average. Real echoes are 0.135 s late, and real counts 0.05 s.
VERIFIER_ECHOES = np.array([RAY_DISC_AHEAD, RAY_DISC_AHEAD, 0.0, 0.0, 0.045])
FLOOR_ECHOES = np.array([REAL_SENSORS_AHEAD, REAL_SENSORS_AHEAD, 1.0, 0.085, 0.0])
ECHOES_SIGMA = np.array([0.005, 0.008, 0.2, 0.015, 0.005])  # how far each may be from its value in either place

FIRST_POSE_SIGMA = 0.001  # metres. The real tracker's noise is at most 0.9 mm
PARKING_SIGMA = 0.035  # of a parked robot's place: the drive to the start ends up to 5 cm off


class Priors(NamedTuple):
    """The mean and standard deviation that each of those states starts with. The defaults are a Robotarium robot's."""

    turn_gain: tuple[float, float] = (0.985, 0.03)  # wheelbases run from 0.1035 m on the floor to 0.11 m in a simulator
    veer: tuple[float, float] = (0.0, 0.025)  # real wheels differ by 0.1 to 0.3%, which is 0.01 to 0.03 rad a metre
    stride: tuple[float, float] = (1.003, 0.003)  # real encoders count 0.3 to 0.7% short, and a simulator's are right
    yaw_zero: tuple[float, float] = (0.0, 0.015)  # the error of the first yaw, which all later ones are counted from
    own_echo_offset: float = 0.005  # a robot's deviation from the team's: its sensors have biases of up to 13 mm


# For odometry whose errors are all in its noise.
NO_CALIBRATION = Priors(turn_gain=(1, 0), veer=(0, 0), stride=(1, 0))


class TeamModel(NamedTuple):
    """What a caller says about its robots and their world. A sigma is a standard deviation, in metres or radians."""

    landmarks: Array = np.zeros((2, 0))
    landmark_sigma: Array | float = 0.0  # how far each may be from its stated place
    position_sigma: Array | float = FIRST_POSE_SIGMA  # (robots, trials) of the first pose
    heading_sigma: float = 0.01  # the tracked heading is about 0.005 rad off the way that a real robot rolls
    range_sigma: float = 0.0  # a sighting's range has a sigma of this, plus `range_share` of the range
    range_share: float = 0.0
    bearing_sigma: float = 0.0
    timing_sigma: float = 0.03  # seconds between the moments that a reading and the odometry describe: about one tick
    calibration: Priors = Priors()
    parked_along_x: bool = False  # the landmarks are robots that face along x. Otherwise each is its body's centre


class Layout(NamedTuple):
    """Where each state is in the team's vector: every x, then every y, then every heading, and so on.

    Members are the robots followed by the landmarks. A landmark has only an x and a y. The shared states come last.
    """

    robots: int
    members: int

    @property
    def size(self) -> int:
        return self.shared(SHARED_STATES)

    def shared(self, state: int) -> int:
        """The index of a state that the whole team shares."""
        return self.start(STATES_PER_ROBOT) + state

    def start(self, state: int) -> int:
        """The index of that state of robot 0."""
        if state <= HEADING:
            return state * self.members
        return HEADING * self.members + (state - HEADING) * self.robots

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


def echo_prior(layout: Layout, own_offset_sigma: float) -> tuple[Ints, Array, Array]:
    """The indices, mean and covariance of the states that describe the distance sensors.

    The same file meets the verifier and the floor, so the prior has the moments of an even mixture of the two. The
    echo offset is quick to show which it is, and the correlation then takes the other states along.
    """
    half_difference = (FLOOR_ECHOES - VERIFIER_ECHOES) / 2
    mean = VERIFIER_ECHOES + half_difference
    cov = np.outer(half_difference, half_difference) + np.diag(ECHOES_SIGMA**2)
    entries = np.minimum(np.arange(SHARED_STATES + layout.robots), SHARED_STATES)  # the last, once for each robot
    own_variance = np.where(entries == SHARED_STATES, own_offset_sigma**2, 0)
    indices = np.concatenate([np.arange(layout.shared(0), layout.size), layout.table()[ECHO_OFFSET]])
    return indices, mean[entries], cov[np.ix_(entries, entries)] + np.diag(own_variance)


def first_belief(first: Array, model: TeamModel, layout: Layout) -> TeamBelief:
    """One belief for each trial, from the first poses (3, robots, trials)."""
    trials = first.shape[-1]
    mean = np.zeros((layout.size, trials))
    sigma = np.zeros((layout.size, trials))
    table = layout.table()
    for state in (X, Y):
        mean[table[state]] = first[state]
        sigma[table[state]] = model.position_sigma
        landmarks = slice(layout.of(state).stop, layout.start(state + 1))
        mean[landmarks] = model.landmarks[state, :, None]
        sigma[landmarks] = np.reshape(model.landmark_sigma, (-1, 1))
    mean[table[HEADING]] = first[HEADING]
    sigma[table[HEADING]] = model.heading_sigma
    calibration = model.calibration
    priors = {
        TURN_GAIN: calibration.turn_gain,
        VEER: calibration.veer,
        STRIDE: calibration.stride,
        YAW_ZERO: calibration.yaw_zero,
    }
    for state, (prior_mean, prior_sigma) in priors.items():
        mean[table[state]] = prior_mean
        sigma[table[state]] = prior_sigma
    cov = sigma.T[..., None] ** 2 * np.eye(layout.size)
    echo_states, echo_mean, echo_cov = echo_prior(layout, calibration.own_echo_offset)
    mean[echo_states] = echo_mean[:, None]
    cov[:, echo_states[:, None], echo_states] = echo_cov

    # The yaw zero is minus the first heading, so it shares that heading's error.
    heading = table[HEADING]
    yaw_zero = table[YAW_ZERO]
    mean[yaw_zero] -= first[HEADING]
    cov[:, heading, yaw_zero] = -(model.heading_sigma**2)
    cov[:, yaw_zero, heading] = -(model.heading_sigma**2)
    cov[:, yaw_zero, yaw_zero] += model.heading_sigma**2
    return TeamBelief(mean=mean.T.copy(), cov=cov)
