"""What each stage of a single trial's pipeline has to report, in words."""

from collections.abc import Iterator

import numpy as np

from dlqg_core.arrays import Array, Mask
from dlqg_core.estimation.encoders import Encoders
from dlqg_core.estimation.estimators.base import FilterReport
from dlqg_core.estimation.pace import NOTABLE_PACE
from dlqg_core.estimation.response_fit import WINDOW
from dlqg_core.estimation.timing import Timing
from dlqg_core.scenario import TICK
from robotarium_adapter.safety.filter import SafetyFilter

NOTABLE_PUSH = 0.05  # metres: as far as the drive to the start may leave a robot from its place


def robot_list(chosen: Mask) -> str:
    numbers = np.flatnonzero(chosen)
    return ("robots " if len(numbers) > 1 else "robot ") + ", ".join(map(str, numbers))


def spells_lasting(count: int, together: str) -> str:
    return f"once, for {together}" if count == 1 else f"{count} times, for {together} in all"


def timing_notes(timing: Timing) -> Iterator[str]:
    response = timing.response
    lateness = response.lateness[response.trusted] * TICK
    if len(lateness) and lateness.max() >= TICK:
        spread = f" ({lateness.min():.2f} to {lateness.max():.2f} s)" * bool(np.ptp(lateness))
        yield f"The robots responded about {np.median(lateness):.2f} s late{spread}, and that lag was predicted."
    if (silent := ~timing.wheels.counted & (response.lateness > 0)).any():
        yield (
            f"The encoders of {robot_list(silent)} never counted, so the lag could not be learned. "
            f"A typical one of {response.lateness[silent][0] * TICK:.2f} s was assumed."
        )
    if stalls := timing.stalls.max():
        yield (
            f"The loop stalled {'once' if stalls == 1 else f'{stalls} times'} while robots were moving, for up to "
            f"{timing.longest_stall.max() * TICK:.1f} s of their motion. The estimates were moved on to match."
        )
    seconds = timing.spells.windows_dead * WINDOW * TICK
    for robot in np.flatnonzero(seconds):
        ending = ", and had not resumed by the end" if timing.spells.dead[robot] else ""
        spells = spells_lasting(timing.spells.count[robot], f"at least {seconds[robot]:.1f} s")
        yield f"Robot {robot} stopped responding {spells}{ending}."


def pace_notes(timing: Timing, learned: Array | float) -> Iterator[str]:
    """What the encoders counted, and the gain that the robots `learned` from their declared sensors."""
    response = timing.response
    if not response.trusted.any():
        return
    counted = np.median(response.fit.gain[response.trusted])
    if abs(counted - 1) <= NOTABLE_PACE:
        return
    cause = "long, or the wheels fast" if counted > 1 else "short, or the wheels slow"
    if np.all(learned == 1):
        outcome = "The robots did not learn that pace. With emulated sensors, only late ones with filter ekf do."
    else:
        outcome = f"The robots learned a pace of {np.median(learned):.2f} from their sensors, and allowed for it."
    yield f"The wheels counted {counted:.2f} times the commanded travel: ticks ran {cause}. {outcome}"


def estimator_notes(report: FilterReport) -> Iterator[str]:
    """Each kind of estimator reports only some of these."""

    def found(name: str) -> bool:
        return name in report and bool(report[name].any())

    if found("wheelbase"):
        yield f"Estimated wheelbases: {', '.join(f'{each:.4f}' for each in report['wheelbase'][:, 0])} m."
    if found("imu_stuck"):
        yield f"The IMU was stuck on {robot_list(report['imu_stuck'])}, and the filter stopped using it."
    for sensor in ("yaw", "gyro"):
        if found(f"{sensor}_reversed"):
            robots = robot_list(report[f"{sensor}_reversed"])
            yield f"The IMU's {sensor} ran clockwise on {robots}, and was used with its sign reversed."
    if found("fixes_rejected"):
        yield f"Fixes rejected as outliers: {report['fixes_rejected'].sum()}."


def encoder_notes(encoders: Encoders) -> Iterator[str]:
    jumps = encoders.jumps
    if jumps.any():
        yield f"Encoder steps dropped as longer than a wheel can roll: {jumps.sum()}, on {robot_list(jumps > 0)}."
    if not encoders.steps.all():
        yield f"The encoders of {robot_list(encoders.steps == 0)} never counted a step."


def pushed_robots(safety: SafetyFilter) -> Mask:
    return np.asarray(safety.pushed[:, 0] > NOTABLE_PUSH)


def pushed_note(safety: SafetyFilter) -> str:
    return (
        f"The safety filter pushed {robot_list(pushed_robots(safety))} by up to {safety.pushed.max():.2f} m, "
        "against a command to stand still. It leaves the robots that are listed in robots.fixed in place."
    )


def safety_notes(safety: SafetyFilter) -> Iterator[str]:
    if pushed_robots(safety).any():
        yield pushed_note(safety)
    if safety.deadlock.detours.any():
        yield f"The safety filter steered {robot_list(safety.deadlock.detours > 0)} aside, to get out of a deadlock."
    if safety.deadlock.resting.any():
        yield f"The safety filter let {robot_list(safety.deadlock.resting)} come to rest, as no detour led any nearer."
    if safety.failures.any():
        yield f"The safety solver failed, and the robots stopped, on {safety.failures.sum()} ticks."
