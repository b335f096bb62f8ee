"""What every estimator is handed, and what it gives back.

Poses are the control points', and arrays end in (robots, trials). An estimator only estimates: `Navigator` steers by
its answers and allows for the robots' lag, and the `Channel` carries its messages.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dlqg_core.arrays import Array, Ints, Mask, Pose
from dlqg_core.estimation.ekf import HEADING
from dlqg_core.estimation.senses import Senses
from dlqg_core.estimation.team.model import TeamModel
from dlqg_core.network.channel import Channel, Inbox
from dlqg_core.scenario import Scenario

UNTRACKED_START_SIGMA = 0.05  # metres. The testbed's drive to the start ends this near to the planned pose

FilterReport = dict[str, NDArray[Any]]


class InitialState(NamedTuple):
    """What the robots are told before they set out."""

    pose: Array  # (3, robots, trials) x, y and heading
    variance: Array  # (robots, trials) of x, and of y
    seeds: Ints  # (trials,) for an estimator that draws random numbers
    team_model: TeamModel | None = None  # of a recording's sensors, where they are not a Robotarium robot's


class Travel(NamedTuple):
    """How the commands moved each robot since the estimator's last step, with their lag allowed for."""

    start: Pose
    end: Pose
    last_tick: Array | None = None  # (2, ...) metres forward and radians turned. None if no command is known
    variance: Array | float = 0.0  # of the position at `end`, from travel that had to be guessed, as in a stall
    timing_sigma: Array | None = None  # ticks by which a robot may misjudge its lag. None while all seem instant
    gain: Array | float = 1.0  # the pace that all of this was worked out with


class Estimate(NamedTuple):
    pose: Pose
    covariance: Array  # (3, robots, trials) of the position: xx, xy, yy
    heading_variance: Array
    gain: Array | None = None  # how far each robot goes over what it is told, if the filter learns that


class FilterMessage(NamedTuple):
    content: Array  # (width, links, trials)
    # The robots (robots, trials) that send it now. With None, all send whenever the scenario's trigger lets them.
    speaks: Mask | None = None


class PoseEstimator(ABC):
    """It is stepped at the start of each sample, and then exchanges one round of messages."""

    # One that runs on the encoders is stepped at every tick, because that is how often they are read.
    runs_on_encoders = False
    # For the others: the share of an error in the estimate that outlasts a tick, once the filter has a steady gain.
    retention: Array | float = 1.0  # one number, or a column (robots, 1)

    @abstractmethod
    def __init__(self, scenario: Scenario, initial: InitialState) -> None: ...

    @abstractmethod
    def step(self, seconds: float, travel: Travel, senses: Senses) -> Estimate:
        """Predict over the `seconds` since the last step, and correct with whatever the sensors give now."""

    def message(self) -> FilterMessage | None:
        """What each link would carry now. An estimator that never sends returns None."""
        return None

    def receive(self, inbox: Inbox) -> Array | None:
        """Take what has arrived. One that estimates its teammates returns an `Inbox.shift` for the law."""
        return None

    def teammates(self) -> Array | None:
        """Where each robot has each other, (2, observers, robots, trials), if it estimates that."""
        return None

    def report(self) -> FilterReport:
        """Its counters, and what it has learned about the sensors, by name."""
        return {}


Localiser = PoseEstimator  # its name in releases 0.1 and 0.2


def initial_state(scenario: Scenario, planned: Pose, tracked: Array, seeds: Ints) -> InitialState:
    """Each robot starts from its first `tracked` pose (3, robots, trials), or its `planned` one where that is NaN."""
    untracked = np.isnan(tracked[HEADING])
    pose = np.where(untracked, planned.rows(), tracked)
    if scenario.estimator.initial_error is not None:
        pose[:HEADING] += np.array(scenario.estimator.initial_error).T[..., None]
    variance = scenario.estimator.initial_variance + untracked * UNTRACKED_START_SIGMA**2
    return InitialState(pose=Pose.of(pose).rows(), variance=variance, seeds=seeds)


def pass_messages(estimator: PoseEstimator, channel: Channel) -> Inbox | None:
    """One round of its messages, in the sample that the channel has begun. The inbox holds the `shift` for the law."""
    message = estimator.message()
    if message is None:
        return None
    inbox = channel.carry(message.content, message.speaks)
    return inbox._replace(shift=estimator.receive(inbox))


def round_covariance(variance: Array) -> Array:
    """Rows xx, xy, yy of a position whose error has this variance in every direction."""
    return np.array([variance, np.zeros_like(variance), variance])
