"""What to say of a run whose aim is not to meet: why it had no success, and whether its wheels chatter."""

import numpy as np

from dlqg_core.aim import aims_to_meet
from dlqg_core.scenario import TICK
from dlqg_core.theory.window import last_quarter
from dlqg_lab.notices import Notice
from dlqg_lab.records.run import Run
from robotarium_adapter.record.ending import MOST_SATURATED
from robotarium_adapter.record.signals import signal_label

MOST_NAMED = 4  # signals in a sentence
CHATTER = 0.5  # times a second that a wheel goes from fast forward to fast reverse, or back
WORLD_ADVICE = "judge it with a world file: dlqg init --world my_world.py writes one"


def lack_of_success(run: Run) -> str:
    """Only the world knows what it wanted, so this says how things stood."""
    true_at = run.sample_times[run.success == 1]
    when = f"was last true at {true_at[-1]:g} s of {run.seconds:.1f} s" if len(true_at) else "was never true"
    finals = ((signal_label(name, ()), each["final"]) for name, each in run.metrics["signals"].items())
    named = [f"{name} = {final:.4g}" for name, final in finals if final is not None][:MOST_NAMED]
    return f"The world's success {when}" + f", and the run ended with {', '.join(named)}" * bool(named) + "."


def chatter_of(run: Run) -> Notice | None:
    """A team that has to meet is refused for this. With any other aim it may succeed all the same."""
    saturated = run.metrics["saturated_share"]
    if aims_to_meet(run.scenario) or saturated <= MOST_SATURATED:
        return None
    wheels = run.mended.wheels[last_quarter(len(run.rows)) :]
    fast = (
        each[np.abs(each) > run.scenario.robots.wheel_speed_limit / 2] for each in wheels.reshape(len(wheels), -1).T
    )
    reversals = max(np.count_nonzero(np.diff(np.sign(each))) for each in fast)
    if reversals < max(4, CHATTER * len(wheels) * TICK):
        return None
    return Notice(
        "chatter",
        f"The wheels chatter: they are thrown back and forth, and one is at its limit for {saturated:.0%} of the last "
        "quarter. The gain is too high for the sample period, or for the robots' lag.",
    )
