"""A batched plant with the kinematics of `rps`, and the faults that `rps` leaves out."""

import numpy as np

from dlqg_core.arrays import Array, Ints, Pose
from dlqg_core.scenario import TICK, Scenario
from dlqg_core.streams import Stream
from robotarium_adapter.plants.base import Reading
from robotarium_adapter.plants.faults import DelayLine, draw_hardware
from robotarium_adapter.plants.synthetic_sensors import SyntheticSensors
from robotarium_adapter.unicycle import twist

MARKER_RADIUS = 0.1  # tracking error in heading is the error in position over about this distance


class BuiltinPlant:
    def __init__(self, scenario: Scenario, starts: Pose, seeds: Ints) -> None:
        """`starts` are the control points'."""
        self._hardware = hardware = draw_hardware(scenario.faults, scenario.team_size, seeds)
        self._axle = Pose.of(starts.ahead(-scenario.robots.lookahead).rows() + hardware.start_error)
        self._wheels = np.zeros_like(starts.position)
        self._late = DelayLine(hardware.command_delay, self._wheels)
        lag = hardware.motor_lag
        self._response = -np.expm1(-TICK / np.maximum(lag, 1e-9)) if lag.any() else None
        alike = np.ptp(hardware.wheelbase) == 0
        self._wheelbase = float(hardware.wheelbase[0, 0]) if alike else hardware.wheelbase
        self._tracking = Stream(seeds, "tracking")
        onboard = scenario.sensors.source == "onboard"
        self._sensors = SyntheticSensors(self._axle, hardware, seeds) if onboard else None

    def read(self) -> Reading:
        tracked = truth = self._axle
        if self._hardware.tracking_noise:
            noise = self._tracking.normal(3, len(truth.heading), sigma=self._hardware.tracking_noise)
            noise[2] /= MARKER_RADIUS
            tracked = Pose.of(truth.rows() + noise)
        return Reading(truth, tracked, self._sensors.read(truth) if self._sensors else None)

    def drive(self, wheels: Array) -> None:
        wheels = self._late(wheels)
        if self._response is not None:
            wheels = self._wheels = self._wheels + self._response * (wheels - self._wheels)
        self._axle = self._axle.driven(*twist(wheels, TICK, self._wheelbase))
