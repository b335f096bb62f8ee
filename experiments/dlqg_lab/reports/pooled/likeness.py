"""Sorts runs into points. Runs are alike if nothing but their seeds and their titles differ."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

from dlqg_core.own_files import OWN_FILES
from dlqg_core.scenario import Scenario
from dlqg_lab.output.files import json_text, one_line, strict
from dlqg_lab.reports.pooled.members import Member
from dlqg_lab.scenarios.keys import is_under
from dlqg_lab.sweeps.labels import UNNAMED, Label, Values, value_label

MOST_KEYS = 3  # that name a point. Scenarios that differ in more go by their names
FILE_TEXTS = [f"{own.section}.{own.source_key}" for own in OWN_FILES]


class Group(NamedTuple):
    """The runs of one point."""

    values: dict[str, Any]  # the keys that were varied, and then all else in which the points differ
    members: list[Member]

    @property
    def scenario(self) -> Scenario:
        return self.members[0].scenario

    @property
    def whole(self) -> list[Member]:
        return [member for member in self.members if member.left_out is None]


def conditions_of(member: Member) -> dict[str, Any]:
    """All that must be equal for two runs to be pooled. Other code may filter, steer or measure differently."""
    scenario, maker = member.scenario, member.made_by or {"dlqg": "0.1"}
    unseeded = replace(scenario, name="", seed=0, robots=replace(scenario.robots, seed=None))
    code = Label(f"{maker.get('dlqg')} ({str(maker.get('code', 'unknown'))[:8]})")
    return strict(asdict(unseeded)) | {"plant": Label(member.plant), "dlqg": code}


def part_at(tree: Any, key: str) -> Any:
    """None where there is none, as for a parameter that only some laws take."""
    for part in key.split("."):
        tree = tree.get(part) if isinstance(tree, Mapping) else None
    return tree


def differences(trees: Sequence[Any], key: str = "") -> Iterator[tuple[str, list[Any]]]:
    """Each innermost key whose value is not the same in all the trees, with its value in each."""
    if all(tree == trees[0] for tree in trees):
        return
    if all(isinstance(tree, Mapping) and tree.keys() == trees[0].keys() for tree in trees):
        for part in trees[0]:
            yield from differences([tree[part] for tree in trees], f"{key}.{part}" if key else part)
    else:
        yield key, list(trees)


def fingerprint(text: str | None) -> Label | None:
    return None if text is None else Label("text " + hashlib.sha256(ascii(text).encode()).hexdigest()[:6])


def varied_keys(members: Sequence[Member]) -> list[str]:
    """By any of the uploads' --vary."""
    return list(dict.fromkeys(key for member in members if member.episode for key in member.episode.values))


def groups_of(members: Sequence[Member]) -> list[Group]:
    """In the order of their first runs."""
    varied = varied_keys(members)
    found: dict[str, Group] = {}
    for member in members:
        values = {key: strict(part_at(asdict(member.scenario), key)) for key in varied}
        found.setdefault(json_text([values, conditions_of(member)]), Group(values, [])).members.append(member)
    groups = list(found.values())

    unlike = dict(differences([conditions_of(group.members[0]) for group in groups]))
    for key, levels in sorted(unlike.items(), key=lambda each: each[0] in FILE_TEXTS):
        if is_under(key, varied):
            continue
        if key in FILE_TEXTS:  # only an edited file needs more than its name to be told from the others
            if len({value_label(group.values) for group in groups}) == len(groups):
                continue
            levels = [fingerprint(text) for text in levels]
        for group, level in zip(groups, levels, strict=True):
            group.values[key] = level
    return groups


def usual_values(groups: Sequence[Group]) -> list[Values]:
    """What the points go by without --labels: their values, or else the names of their scenarios."""
    names = [one_line(group.scenario.name, 40) for group in groups]
    varied = varied_keys([member for group in groups for member in group.members])
    if not varied and len(set(names)) == len(groups):
        return [{UNNAMED: Label(name)} for name in names]
    if len(groups[0].values) > max(MOST_KEYS, len(varied)):
        return [{UNNAMED: Label(f"{number}: {name}")} for number, name in enumerate(names, 1)]
    return [group.values for group in groups]
