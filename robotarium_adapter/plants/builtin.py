"""A batched plant with the kinematics of `rps`, and the faults that `rps` leaves out."""

import numpy as np

from dlqg_core.arrays import Arc, Array, Ints, Pose, direction
from dlqg_core.estimation.motors import Motors
from dlqg_core.scenario import Faults, Scenario
from dlqg_core.streams import Stream
from robotarium_adapter.plants.base import Reading
from robotarium_adapter.plants.mishaps import hardware_with_mishaps
from robotarium_adapter.plants.outages import DeadRobot, LostPose, Stalls
from robotarium_adapter.plants.surroundings import SimulatedSurroundings
from robotarium_adapter.plants.synthetic_sensors import SyntheticSensors
from robotarium_adapter.safety.neighbours import NOTHING_UNSEEN, Encounters, obstacle_clearance
from robotarium_adapter.testbed import COLLISION_OFFSET
from robotarium_adapter.unicycle import twist

MARKER_RADIUS = 0.1  # a given tracking error in position is one in heading over about this distance
HEADING_BLUR = 0.001  # radians, in motion
FULL_BLUR_SPEED, BLUR_AT_REST = 0.1, 0.1  # m/s; and the share of the blur that is left at a standstill


def shared(values: Array) -> Array | float:
    """One number if all are the same, which makes arithmetic with it cheaper."""
    return float(values.flat[0]) if np.ptp(values) == 0 else values


class BuiltinPlant:
    def __init__(self, scenario: Scenario, starts: Pose, seeds: Ints) -> None:
        """`starts` are the control points'."""
        faults = scenario.faults
        self._hardware = hardware = hardware_with_mishaps(faults, scenario.team_size, seeds)
        self._axle = Pose.of(starts.ahead(-scenario.robots.lookahead).rows() + hardware.start_error)
        self._step, self._wheelbase = shared(hardware.step), shared(hardware.wheelbase)
        self._imperfect = hardware.dead_band.any() or (hardware.wheel_gain != 1).any()
        self._capped = np.isfinite(hardware.top_speed).any()
        self._noisy, self._blurred = hardware.tracking_noise.any(), hardware.motion_blur.any()
        stalls = faults.rehearsal if faults.stall is None else np.any(faults.stall)
        self._stalls = Stalls(scenario, seeds, hardware.step) if stalls else None
        self._dead = DeadRobot(scenario, seeds) if faults.dead_robot or faults.mishaps else None
        self._lost = LostPose(scenario, seeds) if faults.lost_pose or faults.mishaps else None
        keep = np.exp(-hardware.step / np.maximum(hardware.motor_lag, 1e-4 * hardware.step))
        late = stalls or keep.any() or hardware.command_delay.any()
        self._motors = Motors(hardware.command_delay, keep, hardware.command_delay.max() + 1) if late else None
        self._tracking = Stream(seeds, "tracking")
        onboard = scenario.sensors.source == "onboard"
        timed = scenario.controller.compensate_lag and faults != Faults()  # faultless robots have no lag to learn
        self._sensors = SyntheticSensors(self._axle, hardware, seeds, imu=onboard) if onboard or timed else None
        self._tick, self._seconds = 0, hardware.step
        self._wheels, self._rolled = np.zeros((2, *starts.position.shape))  # in m/s, and metres since the last read
        self._unseen: Array | None = None
        self._clearance = obstacle_clearance(scenario)
        ranging = scenario.sensors.echoes
        self._surroundings = SimulatedSurroundings(scenario, self._axle, hardware, seeds) if ranging else None

    def read(self) -> Reading:
        truth = self._axle
        onboard = self._sensors.read(truth, self._rolled, self._seconds, self._wheels) if self._sensors else None
        tracked = self._tracked(truth)
        if self._lost:
            tracked = self._lost.hide(self._tick, tracked)
        reading = Reading(truth, tracked, onboard, self._seconds, self._unseen)
        return self._surroundings.added_to(reading) if self._surroundings else reading

    def _tracked(self, truth: Pose) -> Pose:
        if not (self._noisy or self._blurred):
            return truth
        noise = self._tracking.normal(3, len(truth.heading))
        if self._noisy:
            noise *= self._hardware.tracking_noise
            noise[2] /= MARKER_RADIUS
            return Pose.of(truth.rows() + noise)
        speeds = np.abs(self._wheels)
        noise *= np.clip(np.maximum(speeds[0], speeds[1]) * (1 / FULL_BLUR_SPEED), BLUR_AT_REST, 1)
        noise[:2] *= self._hardware.motion_blur
        noise[2] *= HEADING_BLUR
        noise[2] += self._hardware.heading_error
        return truth.along(Arc(noise[0], noise[1], noise[2], np.array([1 - 0.5 * noise[2] ** 2, noise[2]])))

    def drive(self, wheels: Array) -> None:
        hardware = self._hardware
        if self._dead:
            wheels = self._dead.heard(self._tick, wheels)
        if self._imperfect:
            wheels = wheels * (np.abs(wheels) >= hardware.dead_band) * hardware.wheel_gain
        if self._capped:
            wheels = np.maximum(np.minimum(wheels, hardware.top_speed), -hardware.top_speed)
        self._wheels = self._motors.step(wheels) if self._motors else wheels
        self._axle = self._axle.driven(*twist(self._wheels, self._step, self._wheelbase))
        if self._sensors:
            self._rolled = self._wheels * self._step
        self._seconds, self._unseen = hardware.step, None
        if self._stalls:
            trials, steps = self._stalls.due(self._tick)
            if len(trials):
                self._drive_on(trials, steps)
        self._tick += 1

    def _drive_on(self, trials: Ints, steps: Ints) -> None:
        """Take these trials through their stalls, all steps at once, and judge every step."""
        assert self._motors is not None
        hardware, axle = self._hardware, self._axle
        commands, wheels = self._motors.coast(trials, int(steps.max()))
        self._motors.skip(trials, steps, commands, wheels)
        inside = np.arange(len(wheels))[:, None] < steps
        wheels = (wheels * inside[:, None, None]).transpose(1, 2, 0, 3)  # (wheel, robots, steps, trials)
        forward, turn = twist(wheels, hardware.step[trials], hardware.wheelbase[:, None, trials])
        turned = np.cumsum(turn, axis=1)
        heading = axle.heading[:, None, trials] + turned - turn
        moves = forward * (facing := direction(heading))
        moved = np.cumsum(moves, axis=2)
        position = axle.position[:, :, None, trials] + moved - moves

        encounters = Encounters(int(steps.sum()), True, self._clearance)
        owner, parked = trials[np.nonzero(inside)[1]], self._surroundings and self._surroundings.parked
        bodies = Pose(position[..., inside], heading[:, inside], facing[..., inside]).ahead(COLLISION_OFFSET)
        encounters.add(bodies, parked=parked.of_trials(owner) if parked else None)
        self._unseen = np.repeat(NOTHING_UNSEEN[: 3 + bool(self._clearance)], len(hardware.step), axis=1)
        np.minimum.at(self._unseen[0], owner, encounters.gap)
        np.add.at(self._unseen[1], owner, encounters.collisions)
        np.add.at(self._unseen[2], owner, encounters.outside)
        if self._clearance:
            np.minimum.at(self._unseen[3], owner, encounters.room)

        axle.position[..., trials] += moved[:, :, -1]  # nobody has been given these arrays yet
        axle.heading[:, trials] += turned[:, -1]
        axle.facing[..., trials] = direction(axle.heading[:, trials])
        self._rolled[..., trials] += np.cumsum(wheels, axis=2)[:, :, -1] * hardware.step[trials]
        self._wheels = self._motors.output
        self._seconds = hardware.step.copy()
        self._seconds[trials] *= 1 + steps
