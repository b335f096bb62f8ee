"""What `calibrate` works on: the commands that robots were sent, and where they went."""

from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, Mask, Pose, direction, to_body, wrap
from dlqg_lab.records.run import Run
from robotarium_adapter.testbed import NOMINAL_WHEELBASE


class RecordedDrive(NamedTuple):
    """The last axis is the robot. NaN marks what is missing."""

    poses: Array  # (ticks, 3, robots) of the axle
    wheels: Array  # (ticks, 2, robots) m/s, sent after that tick's poses were read
    seconds: Array | None = None  # (ticks - 1,) from each tick's poses to the next's, by the clock
    sure_clock: bool = False  # false for a wall clock, which in a simulator says nothing about the robots
    whole: bool = False  # it begins with the run's first command. Someone's arrays may begin anywhere

    def without(self, wrong: Mask) -> "RecordedDrive":
        """With NaN for the poses (ticks, robots) that are `wrong`."""
        return self._replace(poses=np.where(wrong[:, None], np.nan, self.poses))

    def steps(self) -> Array:
        """(ticks - 1, 2, robots): each tick's travel and swing in metres. The wheels roll travel ∓ swing."""
        poses = self.poses.swapaxes(0, 1)
        change = np.diff(poses, axis=1)
        turn = wrap(change[2])
        travel, _ = to_body(change[:2], direction(poses[2, :-1] + turn / 2))
        return np.stack([travel, turn * NOMINAL_WHEELBASE / 2], axis=1)


def travel_and_swing(wheels: Array) -> Array:
    """From (ticks, 2, ...) left and right to the two parts of `RecordedDrive.steps`."""
    return np.stack([wheels[:, 0] + wheels[:, 1], wheels[:, 1] - wheels[:, 0]], axis=1) / 2


def axle_poses(run: Run) -> Array:
    """(ticks, 3, robots). A run records its control points."""
    return Pose.of(run.rows["pose"].swapaxes(0, 1)).ahead(-run.scenario.robots.lookahead).rows().swapaxes(0, 1)


def drive_of(run: Run) -> RecordedDrive:
    return RecordedDrive(axle_poses(run), run.rows["wheels"], run.tick_seconds, run.clock == "plant", whole=True)
