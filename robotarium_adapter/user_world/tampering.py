"""Hands one tick's `Senses` to a world's `tamper` robot by robot, and takes back what it changed.

A reading that it leaves alone reaches the filter bit for bit as it would without a world.
"""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from dlqg_core.arrays import Array, wrap
from dlqg_core.estimation.distance_sensors import echo_lengths
from dlqg_core.estimation.senses import MeasuredPose, Senses
from dlqg_core.scenario import Scenario
from robotarium_adapter.user_code.answers import NUMBERS, BadAnswer, answer_described, real_numbers, require_finite
from robotarium_adapter.user_code.persistent import View
from robotarium_adapter.user_code.readings import PoseArrivals, PoseReading, Sighting, sightings_of


@dataclass(slots=True)
class Readings(View):
    """The argument `readings`: what one robot's sensors have just delivered."""

    poses: list[PoseReading]
    sightings: list[Sighting]
    distances: Array | None  # (7,) metres, and NaN for no echo


def finite_numbers(value: object, shape: tuple[int, ...], what: str) -> Array:
    numbers = real_numbers(value, NUMBERS)
    if numbers is None or numbers.shape != shape:
        wanted = f"of shape {shape}" if shape else "one number"
        raise BadAnswer(f"tamper made {what} {answer_described(value)}. Keep it {wanted}.")
    require_finite(numbers.ravel(), f"tamper made {what}")
    return numbers


def readings_list(value: object, what: str) -> list[Any]:
    if not isinstance(value, list | tuple):
        raise BadAnswer(f"tamper made {what} {answer_described(value)}. Keep it a list, which may be empty.")
    return list(value)


def editable_pose(measured: MeasuredPose) -> MeasuredPose:
    """A copy, with a variance for each robot of each trial."""
    variance = np.array(np.broadcast_to(measured.variance, measured.pose.shape[1:]))
    return measured._replace(pose=measured.pose.copy(), variance=variance)


class Tampering:
    """For each robot, `offer` its readings, let the world at them, and `take_back`. The outcome is `senses`."""

    def __init__(self, scenario: Scenario, senses: Senses) -> None:
        self._team_size = scenario.team_size
        self._untouched = senses
        self._arrivals = PoseArrivals(senses, scenario.robots.lookahead, scenario.period)
        self._poses = [editable_pose(measured) for measured in self._arrivals.measured]
        self._sightings, self._distances = copy.copy(senses.sightings), copy.copy(senses.distances)
        self._offered: dict[int, PoseReading] = {}  # the latest robot's poses, by their sensor

    @property
    def senses(self) -> Senses:
        emulated = len(self._untouched.poses)
        return self._untouched._replace(
            poses=tuple(self._poses[:emulated]),
            fix=None if self._untouched.fix is None else self._poses[emulated],
            sightings=self._sightings,
            distances=self._distances,
        )

    def offer(self, robot: int, trial: int) -> Readings:
        self._offered = self._arrivals.by_sensor(robot, trial)
        readings = Readings(poses=list(self._offered.values()), sightings=[], distances=None)
        if self._sightings is not None:
            readings.sightings = sightings_of(self._sightings[:, robot, :, trial], self._team_size)
        if self._distances is not None:
            readings.distances = self._distances[:, robot, trial].copy()
        return readings

    def take_back(self, readings: Readings, robot: int, trial: int) -> bool:
        """Returns whether anything was changed. What no sensor could deliver raises `BadAnswer`."""
        poses = self._take_poses(readings_list(readings.poses, "readings.poses"), robot, trial)
        sightings = self._take_sightings(readings_list(readings.sightings, "readings.sightings"), robot, trial)
        distances = self._take_distances(readings.distances, robot, trial)
        return poses or sightings or distances

    def _take_poses(self, poses: list[Any], robot: int, trial: int) -> bool:
        """In a list as long as before, each stands for the one that was in its place."""
        if len(poses) == len(self._offered):
            kept = dict(zip(self._offered, poses, strict=True))
        else:
            kept = {sensor: each for sensor, each in self._offered.items() if any(each is pose for pose in poses)}
        if len(kept) != len(poses):
            raise BadAnswer("tamper added to readings.poses. It may only change, replace or remove those that came.")
        changed = len(kept) < len(self._offered)
        for sensor in self._offered:
            if sensor in kept:
                changed |= self._take_pose(kept[sensor], sensor, robot, trial)
            else:
                self._poses[sensor].pose[:, robot, trial] = np.nan
        return changed

    def _take_pose(self, reading: Any, sensor: int, robot: int, trial: int) -> bool:
        honest, measured = self._arrivals.reading(sensor, robot, trial), self._poses[sensor]
        if reading.age != honest.age:
            raise BadAnswer("tamper changed the age of a pose. To make one late, give it an older one's pose.")
        moved = not np.array_equal(reading.pose, honest.pose)
        if moved:
            pose = finite_numbers(reading.pose, (3,), "a pose")
            measured.pose[:, robot, trial] = self._arrivals.control_point(pose)
        rescaled = not np.array_equal(reading.covariance, honest.covariance)
        if rescaled:
            covariance = finite_numbers(reading.covariance, (3, 3), "a covariance")
            if (covariance.diagonal() < 0).any():
                raise BadAnswer("tamper gave a covariance a negative variance. Keep its diagonal at 0 or more.")
            np.asarray(measured.variance)[robot, trial] = self._arrivals.variance(covariance, sensor)
        return moved or rescaled

    def _take_sightings(self, sightings: list[Any], robot: int, trial: int) -> bool:
        if self._sightings is None:
            if sightings:
                raise BadAnswer("tamper added a sighting. Robots take one only at a sample, with sensors.sightings.")
            return False
        measured = self._sightings[:, robot, :, trial]
        if sightings == sightings_of(measured, self._team_size):
            return False
        honest = measured.copy()
        measured[:] = np.nan
        for sighting in sightings:
            column = self._column_of(sighting, robot, landmarks=measured.shape[1] - self._team_size)
            if not np.isnan(measured[0, column]):
                raise BadAnswer("tamper left two sightings of the same robot or landmark. Keep one of them.")
            measured[0, column] = finite_numbers(sighting.range, (), "a sighting's range")
            measured[1, column] = wrap(finite_numbers(sighting.bearing, (), "a sighting's bearing"))
        return not np.array_equal(measured, honest, equal_nan=True)

    def _column_of(self, sighting: Any, observer: int, landmarks: int) -> int:
        if sighting.landmark is None and sighting.robot in range(self._team_size) and sighting.robot != observer:
            return int(sighting.robot)
        if sighting.robot is None and sighting.landmark in range(landmarks):
            return self._team_size + int(sighting.landmark)
        raise BadAnswer(
            f"tamper left a sighting with robot {sighting.robot!r:.20} and landmark {sighting.landmark!r:.20}. "
            f"Name another of the {self._team_size} robots or one of the {landmarks} landmarks, and not both."
        )

    def _take_distances(self, distances: object, robot: int, trial: int) -> bool:
        """As from a real sensor, anything but a positive distance means no echo."""
        if self._distances is None:
            if distances is not None:
                raise BadAnswer("tamper set readings.distances, but no robot reads them. Set sensors.distance to true.")
            return False
        measured = self._distances[:, robot, trial]
        numbers = np.full(len(measured), np.nan) if distances is None else real_numbers(distances, NUMBERS)
        if numbers is None or numbers.shape != measured.shape:
            remedy = f"Keep it of shape {measured.shape}, with NaN for no echo."
            raise BadAnswer(f"tamper made readings.distances {answer_described(distances)}. {remedy}")
        if numbers.tobytes() == measured.tobytes():
            return False
        numbers = echo_lengths(numbers)
        changed = not np.array_equal(numbers, measured, equal_nan=True)
        measured[:] = numbers
        return changed
