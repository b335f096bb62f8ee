"""The results at one point of a comparison, whether its trials were a sweep's or recorded runs."""

from collections.abc import Iterable, Mapping
from typing import Any

from dlqg_core.aim import aim_of, aims_to_meet
from dlqg_core.scenario import Scenario
from dlqg_lab.analysis import HASTY, limits_of_theory, theory_of
from dlqg_lab.analysis.theory import Theory
from dlqg_lab.diagnosis.echoes import echo_warnings
from dlqg_lab.notices import Notice, of_kind
from dlqg_lab.scenarios.write import flow
from dlqg_lab.sweeps.statistics import Tally

UNLIKE_COSTS = Notice(
    "cost",
    "Your own law is charged for pursuing the target, and a built-in law is not, so their costs are not compared.",
)


def point_summary(
    values: dict[str, Any], scenario: Scenario, trials: int, tallies: dict[str, Tally]
) -> tuple[dict[str, Any], Theory]:
    """With the theory that its prediction came from."""
    theory = theory_of(scenario, HASTY)
    summary = {"values": values, "trials": trials, "aim": aim_of(scenario)}
    results = {name: each.result() for name, each in tallies.items()}
    summary |= results
    notes = [each.cause for each in of_kind("theory", limits_of_theory(theory))]
    notes = notes if aims_to_meet(scenario) else []  # the theory is of meeting
    means = {name: result["mean"] for name, result in results.items()}
    notes += echo_warnings(scenario, means.get("readings_used_share"), means.get("duration_s"))
    own_law = scenario.controller.law_source is not None
    summary |= {"predicted": None if own_law else theory.predicted(), "bound_m": theory.bound_m(), "notes": notes}
    return summary | {"difference": None}, theory


def costs_compare(first: Scenario, second: Scenario) -> bool:
    """A user's law gives one velocity, so its pursuit of a target cannot be left out of the cost."""
    own = {each.controller.law_source is not None for each in (first, second)}
    return len(own) == 1 or first.target is None or second.target is None


def with_difference(
    summary: dict[str, Any], difference: dict[str, Any], scenario: Scenario, baseline: Scenario
) -> dict[str, Any]:
    """A point's summary with its paired differences from the first point, whose scenario is the `baseline`."""
    if costs_compare(scenario, baseline):
        return summary | {"difference": difference}
    no_cost = {"cost": Tally(is_share=False).difference()}
    return summary | {"difference": difference | no_cost, "notes": [*summary["notes"], UNLIKE_COSTS]}


def csv_values(values: Mapping[str, Any], keys: Iterable[str]) -> list[Any]:
    """In full, so that trials.csv always tells its points apart."""
    return [each if isinstance(each, int | float | str) else flow(each) for each in map(values.get, keys)]
