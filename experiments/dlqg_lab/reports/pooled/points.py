"""The statistics of each point, which are a sweep's, and what a reader must know before trusting them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from dlqg_core.own_files import has_user_code
from dlqg_core.scenario import Scenario
from dlqg_lab.notices import Notice
from dlqg_lab.reports.forecast import Forecast, side_of
from dlqg_lab.reports.pooled.likeness import Group, varied_keys
from dlqg_lab.reports.pooled.members import BUILT_IN_PLANT, LAGGING_ROBOTS, Member
from dlqg_lab.reports.sweep_points import point_summary, with_difference
from dlqg_lab.sweeps.statistics import Lot, Tally, paired_differences, tally
from dlqg_lab.testbed.rehearsals import with_pinned_starts

MOST_NAMED = 6  # keys, in a sentence


def metric_names(groups: Sequence[Group]) -> list[str]:
    """Every point gets them all, though a signal may be given at only some."""
    return list(dict.fromkeys(name for group in groups for member in group.members for name in member.metrics))


def lot_of(members: Sequence[Member | None], names: Iterable[str]) -> Lot:
    """NaN stands for a value that a run lacks, and for every value of a run that is absent or not whole."""
    metrics = [member.metrics if member and member.left_out is None else {} for member in members]
    return {name: np.array([each.get(name) for each in metrics], dtype=float) for name in names}


def by_seed(members: Sequence[Member]) -> dict[tuple[int, int], Member]:
    """By its seed, and by how many runs of that seed came before it. Two points' runs pair up by both."""
    seen: Counter[int] = Counter()
    found = {}
    for member in members:
        found[member.scenario.seed, seen[member.scenario.seed]] = member
        seen[member.scenario.seed] += 1
    return found


def differences_from(baseline: Group, group: Group, names: list[str]) -> dict[str, Any]:
    own, others = by_seed(group.members), by_seed(baseline.members)
    partners = [others.get(key) for key in own]
    return paired_differences([lot_of(list(own.values()), names)], iter([lot_of(partners, names)]))


def forecast_at(group: Group) -> Forecast | None:
    """The first that was stored before a run, or else the first that was made for the report."""
    forecasts = [member.forecast for member in group.members if member.forecast]
    return next((each for each in forecasts if each.stored), forecasts[0] if forecasts else None)


def sides_of(member: Member, forecast: Forecast, names: Iterable[str]) -> dict[str, str]:
    """Where a whole run fell, for each of these metrics that can be judged."""
    bands = {name: forecast.metrics[name] for name in names if name in forecast.metrics}
    sides = {name: side_of(name, member.metrics.get(name), band) for name, band in bands.items()}
    return {name: side for name, side in sides.items() if side}


def inside_forecast(group: Group, forecast: Forecast, names: list[str]) -> dict[str, dict[str, int]]:
    counts: dict[str, dict[str, int]] = {}
    for member in group.whole:
        for name, side in sides_of(member, forecast, names).items():
            counted = counts.setdefault(name, {"inside": 0, "count": 0})
            counted["inside"] += side == "within"
            counted["count"] += 1
    return counts


def pooled_points(groups: Sequence[Group]) -> list[dict[str, Any]]:
    """What `dlqg report --json` prints as `points`."""
    names, points = metric_names(groups), list[dict[str, Any]]()
    for group in groups:
        tallies: dict[str, Tally] = {}
        tally(tallies, lot_of(group.whole, names))
        point, _ = point_summary(group.values, group.scenario, len(group.whole), tallies)
        if points:
            difference = differences_from(groups[0], group, names)
            point = with_difference(point, difference, group.scenario, groups[0].scenario)
        forecast = forecast_at(group)
        point |= {
            "forecast": forecast.metrics if forecast else None,
            "inside_forecast": inside_forecast(group, forecast, names) if forecast else None,
            "left_out": [f"{member.name}: {member.left_out}" for member in group.members if member.left_out],
            "simulated": group.members[0].plant != LAGGING_ROBOTS,
        }
        points.append(point)
    return points


def draws_noise(scenario: Scenario) -> bool:
    """Whether anything in a run on real robots comes from its seed."""
    noise, network, sensors = scenario.noise, scenario.network, scenario.sensors
    emulated = (noise.odometry, noise.imu) if sensors.source == "emulated" else ()
    amounts = (*emulated, noise.process, network.loss, network.jitter)
    return any(np.any(each) for each in amounts) or sensors.sightings is not None or has_user_code(scenario)


def shared_noise(group: Group, where: str) -> Iterator[Notice]:
    seeds = Counter(member.scenario.seed for member in group.whole)
    sharing = [member for member in group.whole if seeds[member.scenario.seed] > 1]
    if not sharing or not (draws_noise(group.scenario) or sharing[0].plant == BUILT_IN_PLANT):
        return
    cause = (
        f"{len(sharing)} of the {len(group.whole)} runs{where} have the same seed as another, so they share their "
        "emulated noise. Their standard deviations and intervals may be many times too small."
    )
    if any(member.episode for member in sharing):
        advice = "A main.py has the same seeds every time. Bundle each slot's --repeats with another --set seed=N."
    else:
        advice = "dlqg bundle --repeats N gives each run its own seed, all in one slot."
    yield Notice("shared noise", f"{cause} {advice}")


def unlike_runs(groups: Sequence[Group]) -> Iterator[Notice]:
    varied = varied_keys([member for group in groups for member in group.members])
    if keys := [key for key in groups[0].values if key not in varied]:
        more = f" and {len(keys) - MOST_NAMED} more keys" if len(keys) > MOST_NAMED else ""
        listed = ", ".join(keys[:MOST_NAMED]) + more
        yield Notice("unlike", f"These runs differ in {listed}. Unlike runs are not pooled: each kind has its own row.")


def pooling_warnings(groups: Sequence[Group], labels: Sequence[str]) -> Iterator[Notice]:
    yield from unlike_runs(groups)
    for group, label in zip(groups, labels, strict=True):
        where = f" at {label}" if len(groups) > 1 else ""
        if left_out := [f"{member.name} ({member.left_out})" for member in group.members if member.left_out]:
            counts = f"{len(left_out)} of the {len(group.members)} runs{where}"
            yield Notice("partial", f"The statistics leave out {counts}: {'; '.join(left_out)}.")
        yield from shared_noise(group, where)


def forecast_sentences(groups: Sequence[Group], names: Sequence[str]) -> Iterator[str]:
    """How many runs fell inside their point's forecast, in the metrics of the table."""
    runs: list[list[str]] = []
    for group in groups:
        if forecast := forecast_at(group):
            runs += filter(None, (list(sides_of(member, forecast, names).values()) for member in group.whole))
    if not runs:
        return
    values = [side for sides in runs for side in sides]
    yield (
        f"{sum(set(sides) == {'within'} for sides in runs)} of {len(runs)} runs fell inside the forecast's 5 to 95% "
        f"range in every metric of the table, as did {values.count('within')} of their {len(values)} values. "
        "By chance alone, one value in ten is outside."
    )
    if any(len({starts_seed(member.scenario) for member in group.whole}) > 1 for group in groups):
        yield "Runs of one point drew different random starts, and its forecast is for those of the first."


def starts_seed(scenario: Scenario) -> int | None:
    """None for starts that are given."""
    if scenario.robots.start is not None:
        return None
    return with_pinned_starts(scenario).robots.seed
