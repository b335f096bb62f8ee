"""What rehearsals must show, and the remedies worth trying when they do not."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.special import betaincinv

from dlqg_core.aim import aim_of, aims_to_meet, may_end_early
from dlqg_core.arrays import Mask
from dlqg_core.own_files import own_files
from dlqg_core.scenario import TICK, Faults, Scenario
from dlqg_lab.diagnosis.causes import Cause, why_unsettled
from dlqg_lab.diagnosis.failure import Failure
from dlqg_lab.simulate import run_scenario
from dlqg_lab.sweeps.time_limit import require_time
from dlqg_lab.testbed.candidates import safety_remedies, settling_remedies
from dlqg_lab.testbed.rehearsals import Rehearsed
from robotarium_adapter.obstacles import LEAST_CLEARANCE
from robotarium_adapter.plants.mishaps import DEAD_SPELL
from robotarium_adapter.testbed import COLLISION_GAP

LEAST_GAP = 0.16
LEAST_SETTLED = 0.95
TICK_BUDGET = TICK / 2  # the rest is for the testbed's own tracking, radio and drawing
RUN_ON = 10.0  # seconds for which a team that would stop when met is watched at least


def unsafe(rehearsed: Rehearsed) -> Mask:
    metrics = rehearsed.metrics
    grazed = metrics["min_clearance_m"] < LEAST_CLEARANCE if rehearsed.scenario.world.obstacles else False
    return ~(metrics["min_gap_m"] >= LEAST_GAP) | (metrics["ticks_outside_arena"] > 0) | grazed


def unsettled(rehearsed: Rehearsed) -> Mask:
    """The rehearsals that missed their aim. A world's success takes the place of settling."""
    aim = "other" if rehearsed.safety_only else aim_of(rehearsed.scenario)
    return (rehearsed.metrics["succeeded" if aim == "success" else "settled"] != 1) & (aim != "other")


def too_many(failed: Mask, planned: int, least: float) -> bool:
    return int(failed.sum()) > math.floor((1 - least) * planned + 1e-9)


def certainly_fails(rehearsed: Rehearsed, planned: int) -> bool:
    """Whether the verdict is negative however the rest of the `planned` rehearsals go."""
    return bool(unsafe(rehearsed).any()) or too_many(unsettled(rehearsed), planned, LEAST_SETTLED)


def failure_bound(failed: int, count: int) -> float:
    """Clopper and Pearson's one-sided 95% upper bound on the chance of what befell `failed` of `count` runs."""
    return float(betaincinv(failed + 1, count - failed, 0.95)) if failed < count else 1.0


def safety_failures(rehearsed: Rehearsed) -> Iterator[Failure]:
    scenario, seeds, metrics, *_ = rehearsed
    gaps = metrics["min_gap_m"]
    if not gaps.min() >= LEAST_GAP:
        message = (
            f"Robots came within {gaps.min():.3f} m in the rehearsal with seed {seeds[gaps.argmin()]}, "
            f"and collided in {np.count_nonzero(metrics['collisions'])} of {len(seeds)}. "
            f"The testbed stops a run at {COLLISION_GAP} m, so {LEAST_GAP} m is required."
        )
        yield Failure("gap", message, safety_remedies(scenario))
    if strayed := np.count_nonzero(metrics["ticks_outside_arena"]):
        message = f"Robots left the arena in {strayed} of {len(seeds)} rehearsals."
        yield Failure("arena", message, safety_remedies(scenario))
    if scenario.world.obstacles and (room := metrics["min_clearance_m"]).min() < LEAST_CLEARANCE:
        message = (
            f"A robot's body touched an obstacle in {np.count_nonzero(room <= 0)} of {len(seeds)} rehearsals. "
            f"The least clearance was {room.min():.3f} m, with seed {seeds[room.argmin()]}, "
            f"and {LEAST_CLEARANCE} m is required."
        )
        yield Failure("clearance", message, safety_remedies(scenario))


def typical_cause(rehearsed: Rehearsed) -> tuple[int, Cause | None]:
    """The seed of the middle one of the rehearsals that did not settle, and why it did not."""
    failed = unsettled(rehearsed)
    seeds = rehearsed.seeds[failed][rehearsed.errors[failed].argsort(kind="stable")]
    seed = int(seeds[len(seeds) // 2])
    run = run_scenario(replace(rehearsed.scenario, seed=seed), "builtin", watch=lambda _: require_time())
    return seed, why_unsettled(run)


def settling_failure(rehearsed: Rehearsed) -> Failure:
    seed, cause = typical_cause(rehearsed)
    rule, did = ("convergence", "settled") if aims_to_meet(rehearsed.scenario) else ("success", "succeeded")
    passed = int((~unsettled(rehearsed)).sum())
    message = f"Only {passed} of {len(rehearsed.seeds)} rehearsals {did}, and {LEAST_SETTLED:.0%} must."
    if cause is None:  # alone, that one rounds differently and just settles
        return Failure(rule, message)
    message += f" A typical failure has seed {seed}. {cause.message}"
    return Failure(rule, message, settling_remedies(rehearsed, cause), cause.kind)


def own_failures(rehearsed: Rehearsed, least: float) -> Iterator[Failure]:
    yield from safety_failures(rehearsed)
    if too_many(unsettled(rehearsed), len(rehearsed.seeds), least):
        yield settling_failure(rehearsed)


def harder_settings(scenario: Scenario) -> Iterator[tuple[str, Scenario, bool]]:
    """What the testbed may do that the scenario's own rehearsals leave out, and whether only safety counts then."""
    measured = Faults(rehearsal=True)
    if scenario.faults != measured:
        label = "With the testbed's measured faults in place of the scenario's own"
        yield label, replace(scenario, faults=measured), False
    if not scenario.safety:
        instant = Faults(start_error=0.05, start_heading_error=math.degrees(0.2))
        yield "On instant robots, as in the testbed's verifier", replace(scenario, faults=instant), True
        # With no filter to guard them, the few rehearsals that a mishap gets would miss a rare collision.
        dead = replace(scenario, faults=replace(measured, dead_robot=DEAD_SPELL))
        yield f"With a robot that stops responding for {DEAD_SPELL:g} s, as real ones do", dead, True


def early_end_failures(rehearsed: Rehearsed) -> Iterator[Failure]:
    """Whatever the aim, a run that ends as it begins wastes its slot."""
    scenario = rehearsed.scenario
    if not may_end_early(scenario) or np.median(rehearsed.metrics["duration_s"]) > scenario.period:
        return
    if scenario.stop_when_met and np.median(rehearsed.metrics["converged"]):
        message = "The team starts within the tolerance, so stop_when_met ends the run before anything happens."
        yield Failure("stop rule", message, (("stop_when_met=false",),))
    else:
        yield Failure("stop rule", "The world's done ends the run before anything happens. Correct its condition.")


def stop_rule_failures(rehearsed: Rehearsed, run: Callable[[Scenario], Rehearsed]) -> Iterator[Failure]:
    """The stop rule also fires for a team that only swings through its formation."""
    scenario, lasts = rehearsed.scenario, rehearsed.metrics["duration_s"]
    unstopped = run(replace(scenario, stop_when_met=False, duration=max(RUN_ON, 2 * float(np.median(lasts)))))
    if too_many(unsettled(unstopped), len(unstopped.seeds), LEAST_SETTLED):
        cause = typical_cause(unstopped)[1]
        if cause and cause.kind == "shaking":
            message = (
                f"The stop rule fires as the robots swing past, and left to run they do not settle. {cause.message}"
            )
            yield Failure("stop rule", message, settling_remedies(unstopped, cause), cause.kind)


def ordinary_failures(rehearsed: Rehearsed, least: float = LEAST_SETTLED) -> list[Failure]:
    """Those of a scenario's own rehearsals, of which the share `least` must reach their aim."""
    return list(early_end_failures(rehearsed)) or list(own_failures(rehearsed, least))


def harder_failures(rehearsed: Rehearsed, run: Callable[..., Rehearsed], least: float = LEAST_SETTLED) -> list[Failure]:
    """Those of the first harder setting that has any. `run` rehearses a setting."""
    scenario = rehearsed.scenario
    for label, harder, safety_only in harder_settings(scenario):
        if failures := list(own_failures(run(harder, safety_only=safety_only), least)):
            return [each.under(label) for each in failures]
    if scenario.stop_when_met and aims_to_meet(scenario):
        return list(stop_rule_failures(rehearsed, run))
    return []


def rehearsal_failures(
    rehearsed: Rehearsed, run: Callable[..., Rehearsed], least: float = LEAST_SETTLED
) -> list[Failure]:
    return ordinary_failures(rehearsed, least) or harder_failures(rehearsed, run, least)


def tick_failures(scenario: Scenario, slow_tick: float) -> Iterator[Failure]:
    if slow_tick > TICK_BUDGET:
        own = " or ".join(each.kind for each in own_files(scenario))
        cure = f"a quicker {own}" if own else "shorter sensor latencies and less jitter"
        cause = f"Slow ticks take {1000 * slow_tick:.0f} ms here, over half of the testbed's 33 ms."
        yield Failure("tick time", f"{cause} Use fewer robots, or {cure}.")
