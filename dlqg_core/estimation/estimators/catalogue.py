"""The kinds of estimator, when each is used, and what each takes and sends.

The sensors that are read, `informed_by`, the warnings about idle keys and the parts of an upload all follow from this.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

from dlqg_core.estimation.estimators.base import PoseEstimator
from dlqg_core.estimation.estimators.emulated import EmulatedEstimator
from dlqg_core.estimation.estimators.onboard import EncoderEstimator, OnboardEstimator
from dlqg_core.estimation.estimators.raw import RawEstimator
from dlqg_core.estimation.estimators.team import TeamEstimator
from dlqg_core.own_files import names_a_file
from dlqg_core.scenario import Scenario

# Landmarks and teammates are sensed by whichever of distance sensors and sightings the scenario declares.
EstimatorInput = Literal["odometry poses", "imu poses", "encoders", "imu", "fixes", "landmarks", "teammates"]

USERS_FILTER = "FILE.py"  # stands for the name of any file
EMULATED_INPUTS: tuple[EstimatorInput, ...] = ("odometry poses", "imu poses")
ONBOARD_INPUTS: tuple[EstimatorInput, ...] = ("encoders", "imu", "fixes", "landmarks", "teammates")


def on_any_sensors(scenario: Scenario) -> bool:
    return True


def on_emulated_sensors(scenario: Scenario) -> bool:
    return scenario.sensors.source == "emulated"


def among_landmarks(scenario: Scenario) -> bool:
    return scenario.sensors.look_around and bool(scenario.world.landmarks)


class EstimatorKind(NamedTuple):
    filter: str  # the value of estimator.filter
    estimator: type[PoseEstimator] | None  # None for a user's file, which the adapter hosts
    takes: tuple[EstimatorInput, ...]  # beside its first pose and its commands
    sends: bool = False
    applies: Callable[[Scenario], bool] = on_any_sensors


# A scenario gets the first row of its filter that applies to it.
ESTIMATOR_KINDS = [
    EstimatorKind("ekf", EmulatedEstimator, takes=EMULATED_INPUTS, applies=on_emulated_sensors),
    EstimatorKind("ekf", TeamEstimator, takes=("encoders", "imu", "fixes", "landmarks"), applies=among_landmarks),
    EstimatorKind("ekf", OnboardEstimator, takes=("encoders", "imu", "fixes")),
    EstimatorKind("team", TeamEstimator, takes=ONBOARD_INPUTS, sends=True),
    EstimatorKind("raw", RawEstimator, takes=("odometry poses",), applies=on_emulated_sensors),
    EstimatorKind("raw", EncoderEstimator, takes=("encoders",)),
    EstimatorKind("none", EmulatedEstimator, takes=()),
    EstimatorKind(USERS_FILTER, None, takes=EMULATED_INPUTS, sends=True, applies=on_emulated_sensors),
    EstimatorKind(USERS_FILTER, None, takes=ONBOARD_INPUTS, sends=True),
]


def filter_names() -> tuple[str, ...]:
    """Of the built-in ones."""
    return tuple(dict.fromkeys(kind.filter for kind in ESTIMATOR_KINDS if kind.filter != USERS_FILTER))


def kind_of(scenario: Scenario) -> EstimatorKind:
    chosen = scenario.estimator.filter
    if names_a_file(chosen):
        chosen = USERS_FILTER
    return next(kind for kind in ESTIMATOR_KINDS if kind.filter == chosen and kind.applies(scenario))


def uses_team_filter(scenario: Scenario) -> bool:
    """With `ekf`, a robot that can see landmarks runs it too, as a team of one."""
    return kind_of(scenario).estimator is TeamEstimator
