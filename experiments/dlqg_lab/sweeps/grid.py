"""The points of a sweep: every combination of the varied values, each a checked scenario."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

from dlqg_core.errors import DlqgError
from dlqg_core.own_files import own_files
from dlqg_core.scenario import Scenario
from dlqg_lab.scenarios.layers import parse_value, split_option, with_value
from dlqg_lab.scenarios.load import Source, checked, stacked
from dlqg_lab.scenarios.problems import Problem, ScenarioError, quoted
from dlqg_lab.scenarios.tree import normal_key

MAX_POINTS = 10_000


class Point(NamedTuple):
    values: dict[str, Any]  # as the scenario holds them: in SI units, with choices in lower case
    scenario: Scenario


def parse_vary(options: Iterable[str], problems: list[Problem]) -> dict[str, list[Any]]:
    """Each KEY=V1,V2,... as a key and its values. Commas inside brackets belong to one value."""
    varied: dict[str, list[Any]] = {}
    for option in options:
        key, text = split_option("--vary", option, problems)
        if key in varied:
            raise DlqgError(f"--vary: {key}: duplicate key. List all its values in one --vary.")
        noted: list[Problem] = []
        varied[key] = parse_value("--vary", key, f"[{text}]", noted).value
        # The outermost commas separate the values, unless what follows one is no number by itself, as in 1,000.
        problems += [problem for problem in noted if problem.kind != "comma" or problem.key != tuple(key.split("."))]
    return varied


def value_at(scenario: Scenario, key: str) -> Any:
    """A whole section names the user's file, and leaves out its text."""
    value: Any = asdict(scenario)
    for own in own_files(scenario):
        del value[own.section][own.source_key]
    for part in normal_key(key).split("."):
        value = value[part]
    return value


def grid_of(
    source: Source, varied: Mapping[str, Iterable[Any]], settings: Iterable[str] = (), problems: Iterable[Problem] = ()
) -> list[Point]:
    """The last key varies fastest. The mistakes of all points are reported together."""
    found = list(problems)
    for key, values in varied.items():
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise DlqgError(f"vary: {key}: {quoted(values)} is one value. Put the values in a list.")
    tree, levels = stacked(source, settings, found), {key: list(values) for key, values in varied.items()}
    for key, values in levels.items():
        if not values:
            raise DlqgError(f"--vary: {key}: there are no values. List some, as in --vary network.loss=0,0.3.")
    if math.prod(map(len, levels.values())) > MAX_POINTS:
        raise DlqgError(f"the grid has more points than the limit of {MAX_POINTS:,}. Vary fewer values.")
    points = []
    for combination in itertools.product(*levels.values()):
        changed = tree
        for key, value in zip(levels, combination, strict=True):
            changed = with_value(changed, key, value, "--vary")
        try:
            scenario = checked(changed)
        except ScenarioError as error:
            found += error.args
        else:
            points.append(Point({normal_key(key): value_at(scenario, key) for key in levels}, scenario))
    if found:
        raise ScenarioError(*found)
    return points
