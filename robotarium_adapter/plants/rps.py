"""The Robotarium through `rps`: the 2020 simulator on PyPI, version 2.1, or the testbed itself.

Versions in between mix the two sets of names, so this looks for features and never at a version.
"""

import inspect
import random
import time
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from dlqg_core.arrays import Array, Pose
from dlqg_core.estimation.tracker_watch import (
    MOST_OPENING_READS,
    TrackerWatch,
    apart,
    confirmed,
    hidden,
    wrong_at_first,
)
from dlqg_core.scenario import TICK, Scenario
from robotarium_adapter.parked import with_parked
from robotarium_adapter.plants.base import Onboard, Reading
from robotarium_adapter.plants.casting import Renumbered, roles_of
from robotarium_adapter.plants.surroundings import TrackedSurroundings
from robotarium_adapter.plants.synthetic_sensors import ExactEncoders, SyntheticSensors, healthy_sensors
from robotarium_adapter.unicycle import twist


def open_robotarium(axles: Array, *, figure: bool, hurry: bool, distances: bool = False) -> Any:
    """A Robotarium with robots at `axles` (3, robots). `hurry` skips real time and the drive to the start."""
    import rps.robotarium as robotarium

    options: dict[str, Any] = {"number_of_robots": axles.shape[1], "sim_in_real_time": not hurry}
    accepted = inspect.signature(robotarium.Robotarium.__init__).parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in accepted.values())
    if hurry and (takes_any or "skip_initialization" in accepted):
        options["skip_initialization"] = True
    if distances and (takes_any or "use_distance_sensors" in accepted):
        options |= {"use_distance_sensors": True} | ({"show_distance_endpoints": False} if takes_any else {})
    # The PyPI simulator counts errors in a default argument, which outlives the run that made them.
    for default in getattr(getattr(robotarium.Robotarium, "_validate", None), "__defaults__", None) or ():
        if isinstance(default, dict):
            default.clear()
    if figure:
        try:
            return robotarium.Robotarium(show_figure=True, initial_conditions=axles.copy(), **options)
        except TypeError:  # its drawing code predates today's matplotlib
            import matplotlib.pyplot as plt

            plt.close()
    return robotarium.Robotarium(show_figure=False, initial_conditions=axles.copy(), **options)


def seed_global_generators(seed: int) -> None:
    """The simulator draws its chargers and its sensor noise from these."""
    random.seed(seed)
    np.random.seed(seed % 2**32)


def all_axles(scenario: Scenario, starts: Pose) -> Pose:
    """Of the team at these `starts` of its control points, and then of the parked robots."""
    return with_parked(scenario, starts.ahead(-scenario.robots.lookahead))


class RpsPlant:
    def __init__(
        self,
        scenario: Scenario,
        starts: Pose,
        *,
        figure: bool = False,
        hurry: bool = True,
        casting: int = 0,
        distances: bool = False,
    ) -> None:
        """`starts` are the control points', for a batch of one trial.

        `distances` switches the distance sensors on even if only a later run will read them.
        """
        self._callers_randomness = (random.getstate(), np.random.get_state())
        seed_global_generators(scenario.seed)
        axles = all_axles(scenario, starts)
        roles = roles_of(axles.position[..., 0], casting)
        ranging = distances or scenario.sensors.echoes
        opened = open_robotarium(axles.rows()[:, roles, 0], figure=figure, hurry=hurry, distances=ranging)
        self._robotarium = Renumbered(opened, roles)
        self._ids, self._team = np.arange(len(axles.heading)), slice(scenario.team_size)  # parked robots come last
        self._has_encoders = hasattr(self._robotarium, "get_encoders")
        self._has_distances = hasattr(self._robotarium, "get_distances")
        self._earlier_errors: dict[str, int] = {}
        self.begin(scenario, starts)

    def begin(self, scenario: Scenario, starts: Pose) -> None:
        """Begin a run with the same robots. Nothing that was read before is kept."""
        self._scenario, self._planned = scenario, all_axles(scenario, starts).rows()[..., 0]
        self._onboard = scenario.sensors.source == "onboard"
        self.synthesised = []
        if self._onboard and not self._has_encoders:
            self.synthesised.append("encoders or IMU")
        if scenario.sensors.echoes and not self._has_distances:
            self.synthesised.append("distance sensors")
        self.tracker = TrackerWatch(len(self._ids))
        self._surroundings = TrackedSurroundings(scenario) if scenario.sensors.echoes else None
        self._synthetic: SyntheticSensors | ExactEncoders | None = None
        # Seconds between the last two reads. It is kept out of the readings, so that it can never steer.
        self.last_tick, self._read_at = TICK, time.perf_counter()
        self.last_pose: Pose | None = None

    @property
    def axes(self) -> Any:
        """The matplotlib axes that the testbed projects on the floor, or None."""
        found = (getattr(self._robotarium, name, None) for name in ("_axes_handle", "axes"))
        return next((axes for axes in found if hasattr(axes, "plot")), None)

    def read(self) -> Reading:
        poses = self._first_poses() if self.last_pose is None else self._poses()
        before, self._read_at = self._read_at, time.perf_counter()
        self.last_tick = self._read_at - before
        onboard = self._sensors() if self._has_encoders else None
        checked = self.tracker.check(poses, onboard.counts[..., 0] if onboard else None)
        self.last_pose = Pose.of(checked[..., None])
        pose = Pose.of(checked[:, self._team, None])
        onboard = Onboard(*(each[..., self._team, :] for each in onboard)) if onboard else None
        if onboard is None and (self._onboard or self._scenario.controller.compensate_lag):
            if self._synthetic is None:
                self._synthetic = healthy_sensors(self._scenario, pose) if self._onboard else ExactEncoders(pose)
            onboard = self._synthetic.read(pose)
        reading = Reading(pose, pose, onboard)
        if self._surroundings:
            distances = self._robotarium.get_distances() if self._has_distances else None
            return self._surroundings.added_to(reading, self.last_pose, distances)
        return reading

    def _poses(self) -> Array:
        # A copy, because the PyPI simulator goes on changing the array that it hands out.
        return np.array(self._robotarium.get_poses(), dtype=float)

    def _first_poses(self) -> Array:
        """The tracker's first read can be wrong. Unless the robots were placed exactly, they wait until a few agree."""
        reads = self._poses()[None]
        if (apart(reads[0], self._planned) < 1e-9).all():
            return reads[0]
        while not confirmed(reads).all() and len(reads) < MOST_OPENING_READS:
            self.drive(np.zeros((2, len(self._ids), 1)))
            reads = np.append(reads, [self._poses()], axis=0)
        self.tracker.wrong_first += wrong_at_first(reads).sum(axis=0)
        return np.where(hidden(reads[-1]), np.nan, reads[-1])

    def _sensors(self) -> Onboard:
        def last_row(getter: str) -> Array:
            if not (self._onboard and hasattr(self._robotarium, getter)):
                return np.full((len(self._ids), 1), np.nan)
            values = np.array(getattr(self._robotarium, getter)(), dtype=float).reshape(-1, len(self._ids))
            return np.where(np.isfinite(values), values, np.nan)[-1, :, None]

        counts = np.array(self._robotarium.get_encoders(), dtype=float)[..., None]
        return Onboard(counts, np.radians(last_row("get_orientations")), last_row("get_gyros"))

    def drive(self, wheels: Array) -> None:
        velocities = np.zeros((2, len(self._ids)))  # the drive to the start leaves even a parked robot moving
        velocities[:, : wheels.shape[1]] = twist(wheels[..., 0])
        self._robotarium.set_velocities(self._ids, velocities)
        self._robotarium.step()

    def halt(self) -> None:
        """Stop the robots, wherever in a tick the loop was left."""
        with suppress(Exception, SystemExit):  # it refuses if this tick's poses were read already
            self._robotarium.get_poses()
        self.drive(np.zeros((2, len(self._ids), 1)))

    def errors(self) -> dict[str, int]:
        """What the simulator has counted against the run."""
        counts = {name: count - self._earlier_errors.get(name, 0) for name, count in self._all_errors().items()}
        return {name: count for name, count in counts.items() if count}

    def forget_errors(self) -> None:
        """Those counted so far belong to an earlier run."""
        self._earlier_errors = self._all_errors()

    def _all_errors(self) -> dict[str, int]:
        counted = getattr(self._robotarium, "_errors", None)
        entries = counted.items() if isinstance(counted, dict) else ()
        # Some versions count for each robot, and report the robot with the most.
        counts = {name: max(each.values(), default=0) if isinstance(each, dict) else each for name, each in entries}
        return {str(name): int(float(count)) for name, count in counts.items() if isinstance(count, Real) and count}

    def close(self) -> None:
        """Make the closing call, which prints the simulator's verdict."""
        random.setstate(self._callers_randomness[0])
        np.random.set_state(self._callers_randomness[1])
        if hasattr(self._robotarium, "debug"):
            self._robotarium.debug()
        else:
            self._robotarium.call_at_scripts_end()
