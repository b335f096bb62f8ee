"""What befalls only some runs on the floor. Under `faults.mishaps`, a trial's seed chooses the one that it meets.

So one batch rehearses them all, and each of its trials can be repeated alone.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask
from dlqg_core.scenario import Faults
from robotarium_adapter.plants.faults import Hardware, draw_hardware, within

MISHAPS = ("short_pace", "dead_robot", "lost_pose")
SHORT_PACE = (0.60, 0.65)  # of the commanded travel in a tick, as in the public logs of June and July 2026
DEAD_SPELL = 5.0  # seconds. In 3 of 67 runs of 2020, a robot stopped responding for seconds
LOST_SPELL = (0.1, 1.0)  # seconds. Assumed: no record of this testbed shows a lost pose


def meets_mishap(name: str, seeds: Ints) -> Mask:
    return np.asarray(seeds % len(MISHAPS) == MISHAPS.index(name))


def hardware_with_mishaps(faults: Faults, robots: int, seeds: Ints) -> Hardware:
    """The cause of the short pace is unknown, so half of its trials have weak motors and half have short ticks."""
    hardware = draw_hardware(faults, robots, seeds)
    if not faults.mishaps:
        return hardware
    slow, odd = meets_mishap("short_pace", seeds), seeds % 2 == 1
    weak_motors = draw_hardware(replace(faults, wheel_gain=SHORT_PACE), robots, seeds)
    short_ticks = draw_hardware(replace(faults, tick_stretch=SHORT_PACE), robots, seeds)
    mixed: dict[str, Any] = {}
    for name, usual in hardware._asdict().items():
        if isinstance(usual, np.ndarray):  # the others are the same in every trial
            mixed[name] = np.where(slow, np.where(odd, getattr(short_ticks, name), getattr(weak_motors, name)), usual)
    return hardware._replace(**mixed)


def outage_seconds(faults: Faults, name: str, seeds: Ints, share: Array) -> Array:
    """How long each trial's "dead_robot" or "lost_pose" lasts, at this `share` of the way through its range."""
    seconds = within(getattr(faults, name) or 0.0, share)
    if not faults.mishaps:
        return seconds
    spell = DEAD_SPELL if name == "dead_robot" else LOST_SPELL
    return np.where(meets_mishap(name, seeds), within(spell, share), seconds)
