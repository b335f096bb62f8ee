"""A stand-in for the interface of the Robotarium simulator 2.1, with its awkward habits and some sabotage.

DOUBLE_FAULT=kind:tick injects one fault: `crash`, `exit` and `interrupt` raise, `nan` hides robot 1 for 20 ticks,
and `stall` prints a line and waits to be signalled. After `collision` every call raises SystemExit, and `kill` ends
the process with nothing flushed. The last command received is kept in last_command.txt.
"""

import os
import signal
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

MOUNTS = np.array([-4 + 4j, 6j, 4 + 5j, 5, 4 - 5j, -6j, -4 - 4j])[:, None] / 100
AIMS = np.exp(1j * np.radians([180, 90, 45, 0, -45, -90, 180]))[:, None]


def ray_lengths(poses):
    """From each sensor (7, robots) to the first robot's disc on its ray; inf if there is none."""
    facing = np.exp(1j * poses[2])
    centres = poses[0] + 1j * poses[1] + 0.01 * facing
    seen = (centres[:, None, None] - (centres + MOUNTS * facing)) / (AIMS * facing)
    hit = (abs(seen.imag) <= 0.055) & (seen.real > 0.055) & (seen.real <= 1.2)
    return np.where(hit, seen.real - np.sqrt(abs(0.055**2 - seen.imag**2)), np.inf).min(axis=0)


class Robotarium:
    TIME_STEP, BASE_LENGTH, WHEEL_RADIUS = 0.033, 0.11, 0.016

    def __init__(self, **options):
        self._poses = options["initial_conditions"].copy()
        size = options["number_of_robots"]
        assert self._poses.shape == (3, size) and self._poses.dtype == float
        self._command, self._counts = np.zeros((2, size)), np.zeros((2, size))
        if not options.get("skip_initialization", False):
            self._poses += np.random.uniform(-1, 1, (3, size)) * [[0.035], [0.035], [0.2]]
            self._command += 0.05
            self._counts += np.random.uniform(1e4, 1e5, (2, size))
        self._ranging, self._distances = options.get("use_distance_sensors", False), np.full((7, size), np.nan)
        if options.get("show_figure", False):
            self._fig = Figure()
            self._axes_handle = self._fig.subplots()
        self._errors, self._tick, self._was_read = {}, 0, False
        self._fault, _, tick = os.environ.get("DOUBLE_FAULT", "").partition(":")
        self._fault_tick = int(tick or -1)
        if self._fault == "stall":
            signal.signal(signal.SIGTERM, signal.SIG_DFL)  # a robot middleware may take the signals over

    def _exit_if_collided(self):
        if self._fault == "collision" and self._tick >= self._fault_tick:
            raise SystemExit

    def get_poses(self):
        self._exit_if_collided()
        assert not self._was_read, "poses were read twice in a tick"
        self._was_read = True
        poses = self._poses.copy()
        if self._fault == "nan" and 0 <= self._tick - self._fault_tick < 20:
            poses[:, 1] = np.nan
        return poses

    def set_velocities(self, ids, velocities):
        assert np.isfinite(velocities).all()
        self._command[:, ids] = velocities
        if self._fault:
            Path("last_command.txt").write_text(str(np.abs(velocities).max()))

    def step(self):
        self._exit_if_collided()
        assert self._was_read, "poses were not read in this tick"
        self._was_read = False
        self._tick += 1
        self._exit_if_collided()
        if self._tick == self._fault_tick and self._fault == "kill":
            os._exit(9)
        if self._tick == self._fault_tick and self._fault != "nan":
            if self._fault == "stall":
                print("stalled", flush=True)
                for _ in range(1200):  # one long sleep would miss a signal that came just before it
                    time.sleep(0.05)
            raise {"interrupt": KeyboardInterrupt, "exit": SystemExit(1)}.get(
                self._fault, RuntimeError("the radio died")
            )
        speed, rate = self._command
        wheels = speed + np.outer([-1, 1], rate * self.BASE_LENGTH / 2)
        x, y, heading = self._poses
        fronts = x + 1j * y + 0.025 * np.exp(1j * heading)
        broken = {
            "robots_too_close": np.triu(abs(fronts[:, None] - fronts) <= 0.135, 1).sum(),
            "robots_outside_boundaries": (abs(x) > 1.6).any() or (abs(y) > 1).any(),
            "exceeded_actuator_limits": (abs(wheels) > 0.2).any(),
        }
        self._errors |= {name: self._errors.get(name, 0) + int(count) for name, count in broken.items() if count}
        self._poses = self._poses + self.TIME_STEP * np.array([speed * np.cos(heading), speed * np.sin(heading), rate])
        counts = wheels * self.TIME_STEP / (2 * np.pi * self.WHEEL_RADIUS) * 28 * 100.37
        self._counts += np.random.normal(counts, 0.25 * np.sqrt(abs(counts)))
        if self._ranging:
            true = ray_lengths(self._poses)
            read = np.where(np.random.rand(*true.shape) < 0.014, 1.2 * np.random.rand(*true.shape), true)
            read = np.minimum(read * np.random.normal(1, 0.03, true.shape), 1.2)
            self._distances = np.where((true < 1.2) & (np.random.rand(*true.shape) > 0.035), read, -1.0)

    def get_distances(self):
        return self._distances.copy()

    def get_encoders(self):
        return self._counts.astype(np.int32)

    def get_orientations(self):
        return np.random.normal(np.degrees(self._poses[2]), 0.311) % 360

    def get_gyros(self):
        return np.random.normal(np.outer([0, 0, 1], self._command[1]), 0.0024)

    def debug(self):
        self._exit_if_collided()
        if hasattr(self, "_fig"):
            print("projected artists:", len(self._axes_handle.lines) + len(self._axes_handle.collections))
        print(f"Errors: {self._errors}" if self._errors else "No errors or warnings")
