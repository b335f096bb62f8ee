"""What `check` says of an experiment with an aim of its own: its success, chatter, drawing and standing robots."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dlqg_core.aim import aim_of, aims_to_meet
from dlqg_core.arrays import Ints
from dlqg_core.scenario import TICK
from dlqg_lab.diagnosis.failure import setting
from dlqg_lab.diagnosis.success import WORLD_ADVICE, chatter_of
from dlqg_lab.notices import Notice
from dlqg_lab.simulate import run_scenario
from dlqg_lab.sweeps.batch import simulated_team
from dlqg_lab.testbed.rehearsals import Rehearsed, rehearse_seeds
from robotarium_adapter.loop import frames
from robotarium_adapter.record.ending import MOST_SATURATED
from robotarium_adapter.record.notes import pushed_note, pushed_robots

STRAINED = 0.9  # the quantile of the rehearsals that is looked at for chatter
TRIED_FOR_CHATTER = 10  # rehearsals


def most_strained(rehearsed: Rehearsed) -> Ints:
    """Seeds, from that quantile downwards."""
    order = rehearsed.seeds[np.argsort(rehearsed.metrics["saturated_share"], kind="stable")]
    return order[: math.ceil(STRAINED * len(order))][::-1]


def with_cure(chatter: Notice, rehearsed: Rehearsed) -> Notice:
    """Sampling at every tick is offered only if it calms the rehearsals that chattered most."""
    scenario, seeds = rehearsed.scenario, most_strained(rehearsed)[:TRIED_FOR_CHATTER]
    if scenario.ticks_per_sample > 1:
        calmed = rehearse_seeds(replace(scenario, sample_period=TICK), seeds).metrics["saturated_share"]
        if np.median(calmed) <= MOST_SATURATED:
            return Notice(chatter.kind, chatter.cause, "It stopped with {}.", setting("sample_period", TICK))
    return Notice(chatter.kind, chatter.cause, "Lower the gain.")


def pushing_warnings(rehearsed: Rehearsed) -> Iterator[Notice]:
    """Only a user's law parks a robot. The rehearsal in which the safety filter did most is run again, to watch it."""
    scenario, shares = rehearsed.scenario, rehearsed.metrics["safety_share"]
    if scenario.controller.law_source is None or not shares.any():
        return
    seeds = rehearsed.seeds[[shares.argmax()]]
    plant, pipeline = simulated_team(scenario, seeds)
    deque(frames(plant, pipeline), maxlen=0)
    if pipeline.safety and (pushed := pushed_robots(pipeline.safety)).any():
        fixed = sorted({*scenario.robots.fixed, *np.flatnonzero(pushed).tolist()})
        yield Notice("robots.fixed", pushed_note(pipeline.safety), "Use {}.", setting("robots.fixed", fixed))


def aim_warnings(rehearsed: Rehearsed) -> Iterator[str]:
    scenario, metrics = rehearsed.scenario, rehearsed.metrics
    if aim_of(scenario) == "other":
        how = WORLD_ADVICE if scenario.world.source is None else "let the world's judge return success"
        why = "There is no team to meet" if scenario.must_meet else "must_meet is false"
        yield f"{why}, so only safety and the form were judged, and not what is achieved. If there is an aim, {how}."
    elif aim_of(scenario) == "success" and np.median(np.nan_to_num(metrics["time_to_succeed_s"], nan=np.inf)) == 0:
        yield "The world's success is true from the start, so it shows only that the team does not lose it."
    yield from pushing_warnings(rehearsed)
    strained = not aims_to_meet(scenario) and np.quantile(metrics["saturated_share"], STRAINED) > MOST_SATURATED
    if strained or "draw" in (scenario.world.source or ""):
        run = run_scenario(replace(scenario, seed=int(most_strained(rehearsed)[0])))
        yield from run.drawing_notes
        if chatter := chatter_of(run):
            yield with_cure(chatter, rehearsed)
