"""dlqg's pipeline, a tick at a time, for a loop that someone else drives."""

import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from dlqg_core.arrays import Array, Pose
from dlqg_core.errors import DlqgError
from dlqg_core.estimation.distance_sensors import SENSOR_COUNT
from dlqg_core.estimation.tracker_watch import TrackerWatch
from dlqg_core.scenario import TICK
from dlqg_lab.scenarios.load import Source, load_scenario
from dlqg_lab.scenarios.warnings import scenario_warnings
from robotarium_adapter.loop import has_ended
from robotarium_adapter.parked import with_parked
from robotarium_adapter.pipeline import Pipeline
from robotarium_adapter.placement import own_seed, place
from robotarium_adapter.plants.base import Onboard, Reading
from robotarium_adapter.plants.surroundings import TrackedSurroundings
from robotarium_adapter.plants.synthetic_sensors import SyntheticSensors, healthy_sensors
from robotarium_adapter.unicycle import twist

COUNTS = "left and right counts, as get_encoders gives them"
DISTANCES = "metres, and -1 for no echo, as get_distances gives them"
AT_ITS_START = 0.1  # metres. The drive to the start ends within 0.05 m


def readings_of(values: ArrayLike, name: str, shape: tuple[int, ...], meaning: str) -> Array:
    """A copy as a batch of one trial, with NaN for whatever is not finite."""
    try:
        numbers = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise DlqgError(f"{name} is not an array of numbers. Give shape {shape}: {meaning}.") from None
    if numbers.shape != shape:
        turned = f" Transpose it, with {name}.T." if numbers.shape == shape[::-1] else ""
        cause = f"{name} has shape {numbers.shape}, and the scenario's {shape[-1]} robots need {shape}"
        raise DlqgError(f"{cause}: {meaning}.{turned}")
    return np.where(np.isfinite(numbers), numbers, np.nan)[..., None]


class Stepper:
    """Poses in, velocities out, through the pipeline of `run`. Call `step` once for each step of the simulator."""

    def __init__(self, scenario: Source) -> None:
        self.scenario = load_scenario(scenario)
        for caution in scenario_warnings(self.scenario):
            warnings.warn(caution, stacklevel=2)
        self._seeds = own_seed(self.scenario)
        self._pipeline = Pipeline(self.scenario, place(self.scenario, self._seeds), self._seeds)
        self._planned = self._pipeline.placement.starts.ahead(-self.scenario.robots.lookahead)
        self._columns = self.scenario.team_size + len(self.scenario.parked)
        self._surroundings = TrackedSurroundings(self.scenario) if self.scenario.sensors.echoes else None
        self._given_distances = False
        self._ticks, self._ended, self._warned = 0, False, False
        self._tracker = TrackerWatch(self._columns)
        self._synthetic: SyntheticSensors | None = None

    @property
    def initial_conditions(self) -> Array:
        """The scenario's starts (3, robots), as `Robotarium` takes them: the axles' x, y and heading.

        Any robots that park on landmarks come last, here and in all that `step` takes and gives.
        """
        return with_parked(self.scenario, self._planned).rows()[..., 0]

    @property
    def time(self) -> float:
        return self._ticks * TICK

    @property
    def done(self) -> bool:
        """Whether the duration is over, the stop rule or a world's `done` has ended the run, or a file has failed."""
        return self._ended or self._ticks >= self.scenario.ticks

    @property
    def signals(self) -> dict[str, float]:
        """What the world's `judge` returned at the latest sample, with `success` and `done` as 1 or 0."""
        signals = self._pipeline.world.signals if self._pipeline.world else {}
        return {name: float(values[0]) for name, values in signals.items() if not np.isnan(values[0])}

    @property
    def logs(self) -> dict[str, Array]:
        """Each name in the robots' `me.log` at the latest sample: (robots,), with NaN for a robot that has none."""
        return {name: values[:, 0].copy() for name, values in self._pipeline.logs.items()}

    def step(
        self,
        poses: ArrayLike,
        *,
        encoders: ArrayLike | None = None,
        yaw: ArrayLike | None = None,
        gyro: ArrayLike | None = None,
        distances: ArrayLike | None = None,
    ) -> Array:
        """From what `get_poses` gives to what `set_velocities` takes: (2, robots) in m/s and rad/s, and 0 once `done`.

        Onboard sensors are `encoders` (2, robots) in counts, `yaw` (robots,) in radians and `gyro` (robots,) in rad/s.
        With emulated sensors, the encoders only tell the robots how late they are.
        With `sensors.distance`, give `distances` (7, robots) as `get_distances` does.
        """
        size, team = self._columns, self.scenario.team_size
        rows = readings_of(poses, "poses", (3, size), "x, y and heading, with a column for each robot")
        if self.done:
            if not self._ended:
                self._ended, over = True, f"The scenario's {self.scenario.duration:g} s are over, so the robots stop."
                warnings.warn(f"{over} Loop while not done, or give it a longer duration.", stacklevel=2)
            return np.zeros((2, size))
        onboard, echoes = self._given_onboard(encoders, yaw, gyro), self._given_echoes(distances)
        everyone = self._tracker.check(rows[..., 0], onboard.counts[..., 0] if onboard else None)[..., None]
        axles = Pose.of(everyone[:, :team])
        own = Onboard(*(each[..., :team, :] for each in onboard)) if onboard else self._made_up_onboard(axles)
        reading = Reading(axles, axles, own)
        if self._surroundings:
            reading = self._surroundings.added_to(reading, Pose.of(everyone), echoes)
        self._ended = True  # and so it stays if the tick fails half way
        if not self._ticks:
            self._start_from(axles)
        frame = self._pipeline.tick(self._ticks, reading)
        self._ended = bool(has_ended(self.scenario, frame, self._pipeline.placement.offsets))
        self._ticks += 1
        return np.pad(twist(frame.wheels[..., 0]), ((0, 0), (0, size - team)))

    def _start_from(self, axles: Pose) -> None:
        """For robots that are not at the scenario's starts, the formation is shared out from where they are."""
        if not (np.abs(axles.position - self._planned.position) > AT_ITS_START).any():
            return
        found = Pose.of(np.where(np.isnan(axles.heading), self._planned.rows(), axles.rows()))
        x, y, heading = found.ahead(self.scenario.robots.lookahead).rows()[..., 0]
        start = tuple(zip(x.tolist(), y.tolist(), np.degrees(heading).tolist(), strict=True))
        moved = replace(self.scenario, robots=replace(self.scenario.robots, start=start, count=None))
        self._pipeline = Pipeline(moved, place(moved, self._seeds), self._seeds)

    def _given_onboard(
        self, encoders: ArrayLike | None, yaw: ArrayLike | None, gyro: ArrayLike | None
    ) -> Onboard | None:
        size, imu = self._columns, yaw is not None or gyro is not None
        if imu and self.scenario.sensors.source != "onboard":
            raise DlqgError(
                "this scenario emulates its sensors. Give only poses and encoders, or set sensors.source to onboard."
            )
        if (imu and encoders is None) or (self._ticks and (encoders is None) != (self._synthetic is not None)):
            raise DlqgError("give encoders at every step, with any yaw and gyro, or give none of them at any step.")
        if encoders is None:
            return None
        absent = np.full(size, np.nan)
        return Onboard(
            readings_of(encoders, "encoders", (2, size), COUNTS),
            readings_of(absent if yaw is None else yaw, "yaw", (size,), "radians, from get_orientations' degrees"),
            readings_of(absent if gyro is None else gyro, "gyro", (size,), "rad/s, the last row of get_gyros"),
        )

    def _given_echoes(self, distances: ArrayLike | None) -> Array | None:
        given = distances is not None
        if given and not self._surroundings:
            raise DlqgError(
                "this scenario reads no distances. Leave them out, or set sensors.distance, with onboard sensors."
            )
        if self._ticks and given != self._given_distances:
            raise DlqgError("give distances at every step, or at none.")
        self._given_distances = given
        if distances is not None:
            return readings_of(distances, "distances", (SENSOR_COUNT, self._columns), DISTANCES)[..., 0]
        if self._surroundings and not self._ticks:
            warnings.warn("No distances were given, so they are made up from the poses.", stacklevel=3)
        return None

    def _made_up_onboard(self, axles: Pose) -> Onboard:
        navigator = self._pipeline.navigator
        if self._synthetic is None:
            self._synthetic, self._warned = (
                healthy_sensors(self.scenario, axles),
                self.scenario.sensors.source == "onboard",
            )
            if self._warned:
                warnings.warn(
                    "No encoders were given, so the onboard sensors are made up from the poses.", stacklevel=3
                )
        elif not self._warned and navigator and np.any(navigator.foresight):
            self._warned, cause = True, "The robots respond late, and no encoders were given"
            warnings.warn(f"{cause}, so their timing is taken from the poses. Give step the encoders.", stacklevel=3)
        return self._synthetic.read(axles)
