"""What rehearsals must show, and the remedy when they do not."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from dlqg_core.arrays import Array, Mask
from dlqg_core.control.design import axis_weights
from dlqg_core.scenario import TICK, Scenario
from dlqg_lab.sweeps.batch import run_batch
from dlqg_lab.testbed.rules import MAX_DURATION, Failure, standoff_remedy
from robotarium_adapter.testbed import COLLISION_GAP

LEAST_GAP = 0.16
LEAST_CONVERGED = 0.95
TICK_BUDGET = TICK / 2  # the rest is for the testbed's own tracking, radio and drawing
RETRIALS = 10


def went_wrong(metrics: dict[str, Array]) -> Mask:
    return (metrics["min_gap_m"] < LEAST_GAP) | (metrics["ticks_outside_arena"] > 0) | (metrics["converged"] == 0)


def lower_gain_remedy(scenario: Scenario, metrics: dict[str, Array]) -> str | None:
    """Metrics cannot tell a team that oscillates from a slow one, so repeat failed rehearsals at a lower gain."""
    x, y = (weights.q / 10 for weights in axis_weights(scenario))
    gentler = replace(scenario, controller=replace(scenario.controller, q=(x, y)))
    seeds = scenario.seed + np.flatnonzero(went_wrong(metrics))[:RETRIALS]
    if went_wrong(run_batch(gentler, seeds).metrics).any():
        return None
    setting = f"controller.q={x:g}" if x == y else f"'controller.q=[{x:g}, {y:g}]'"
    return f"They did well when tried again with a lower gain: use --set {setting}."


def convergence_remedy(scenario: Scenario, metrics: dict[str, Array]) -> str:
    worst, longer = float(metrics["disagreement_m"].max()), min(MAX_DURATION, 3 * scenario.duration)
    if scenario.sensors.source == "onboard" and (scenario.sensors.fix_period or np.inf) > 2:
        return "Dead reckoning drifts: give the filter fixes with --set sensors.fix_period=2."
    lost = metrics["localization_rmse_m"].max() > scenario.tolerance / 2
    if scenario.sensors.source == "emulated" and scenario.noise.process < 1e-8 and lost:
        return "The filter trusts its model too much for real robots: use --set noise.process=1e-7."
    if worst < 0.03 and scenario.duration >= 20:
        return f"They end close, but noise keeps them apart: use --set tolerance={np.ceil(300 * worst) / 100:g}."
    if longer > scenario.duration:
        return f"Give them longer with --set duration={max(longer, 30):g}, or raise controller.q."
    return "Raise controller.q, or add links with --set network.graph=complete."


def rehearsal_failures(scenario: Scenario, metrics: dict[str, Array], slow_tick: float) -> Iterator[Failure]:
    """`metrics` are those of `scenario`'s trials, from the first."""
    count, gap = len(metrics["min_gap_m"]), float(metrics["min_gap_m"].min())
    slower = f"Slow the robots with --set robots.wheel_speed_limit={scenario.robots.wheel_speed_limit * 0.6:.2g}."
    lower_gain = cache(partial(lower_gain_remedy, scenario, metrics))

    def keep_apart() -> str:
        return (lower_gain() or slower) if scenario.safety else "Use --set safety=true."

    if gap < LEAST_GAP:
        collided, seed = (np.count_nonzero(metrics["collisions"]), scenario.seed + int(metrics["min_gap_m"].argmin()))
        cause = (
            f"Robots came within {gap:.3f} m in the rehearsal with seed {seed}, and collided in {collided} of {count}. "
            f"The testbed stops a run at {COLLISION_GAP} m, so {LEAST_GAP} m is required."
        )
        yield Failure("gap", f"{cause} {keep_apart() if scenario.standoff else f'Use {standoff_remedy(scenario)}.'}")
    if strayed := np.count_nonzero(metrics["ticks_outside_arena"]):
        yield Failure("arena", f"Robots left the arena in {strayed} of {count} rehearsals. {keep_apart()}")
    if metrics["converged"].mean() < LEAST_CONVERGED:
        cause = (
            f"Only {metrics['converged'].sum():.0f} of {count} rehearsals converged, and {LEAST_CONVERGED:.0%} must."
        )
        yield Failure("convergence", f"{cause} {lower_gain() or convergence_remedy(scenario, metrics)}")
    if slow_tick > TICK_BUDGET:
        cause = f"Slow ticks take {1000 * slow_tick:.0f} ms here, over half of the testbed's 33 ms."
        yield Failure("tick time", f"{cause} Use fewer robots, or shorter sensor latencies and less jitter.")
