"""Turns a file, with any changes on top, into a checked `Scenario`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from dlqg_core.errors import DlqgError
from dlqg_core.own_files import OWN_FILES, OwnFile, names_a_file
from dlqg_core.scenario import Scenario
from dlqg_lab.scenarios.ambiguities import ambiguities_of
from dlqg_lab.scenarios.keys import all_keys
from dlqg_lab.scenarios.laws import current_source
from dlqg_lab.scenarios.layers import file_tree, guessed, locate, parse_value, split_option, with_value
from dlqg_lab.scenarios.model import TAG_MARK, scenario_model
from dlqg_lab.scenarios.problems import KeyPath, Place, Problem, ScenarioError, did_you_mean
from dlqg_lab.scenarios.rules import mistakes
from dlqg_lab.scenarios.tree import Node

OTHER_WORDS = {"waypoints": "path", "parameters": "params", "formation": "standoff", "closed": "loop"}

Source = str | PathLike[str] | Scenario | Mapping[str, Any]


def unknown_key(key: KeyPath) -> str:
    name, known = str(key[-1]), list(all_keys())
    parent = ".".join(part for part in key[:-1] if isinstance(part, str) and part != "schedule")
    siblings = [each.rpartition(".")[2] for each in known if each.rpartition(".")[0] == parent]
    elsewhere = [each for each in known if each.rpartition(".")[2] == name]
    if key == ("extends",):
        return "this works only in a file. Name that scenario on the command line, or pass it to load, instead."
    if name[:1].isdigit():
        return "unknown key, which looks like the end of a number with a decimal comma. Write it with no comma."
    if name in siblings:
        kind = parent.rpartition(".")[2]
        return f"this key belongs to another kind of {kind}. Remove it, or the keys that it clashes with."
    if (
        parent in (own := {each.section: each.kind for each in OWN_FILES})
        and not elsewhere
        and not did_you_mean(name, siblings)
    ):
        hint = f"A value for your own {own[parent]} goes under params."
        return f"unknown key. {hint} The keys here are: {', '.join(siblings)}."
    if "." in name and ".".join([parent, name]).lstrip(".") in known:
        return "dotted keys are for --set. In a file, nest them: put each part on its own, indented line."
    if elsewhere:
        return f"unknown key here. Did you mean {elsewhere[0]}? In a file, check the indentation."
    hint = did_you_mean(OTHER_WORDS.get(name, name), siblings + ["extends"] * (not parent)) or did_you_mean(name, known)
    if not hint and not parent:
        hint = f"A value for your own law is controller.params.{name[:60]}. "
    return f"unknown key. {hint}The keys here are: {', '.join(siblings)}."


def described(error: Mapping[str, Any]) -> tuple[KeyPath, str]:
    """One of pydantic's errors as a key and a message."""
    key = tuple(part for part in error["loc"] if not str(part).startswith(TAG_MARK))
    if error["type"] == "extra_forbidden":
        return key, unknown_key(key)
    if error["type"] == "missing":
        return key, "this key is missing. Add it."
    return key, str(error.get("ctx", {}).get("error", error["msg"]))


def readable_part(data: dict[str, Any], faulty: list[KeyPath]) -> Scenario | None:
    """The scenario with its faulty keys left at their defaults."""
    for key in faulty:
        section = data.get(str(key[0]))
        if len(key) > 1 and isinstance(section, dict) and key[0] != "target":
            section.pop(key[1], None)
        else:
            data.pop(str(key[0]), None)
    try:
        return scenario_model().validate_python(data)
    except ValidationError:
        return None


def without_sources(tree: Node) -> tuple[dict[str, Any], dict[OwnFile, str]]:
    """The tree's keys, and the text of a law or a world that came with them from a record or a `Scenario`."""
    data, sources = tree.plain(), {}
    for own in OWN_FILES:
        section = data.get(own.section) if isinstance(data, dict) else None
        place = tree.place_of((own.section, own.source_key))
        typed = place.line or place.source.startswith("--")  # and so an unknown key
        if isinstance(section, dict) and not typed and isinstance(source := section.pop(own.source_key, None), str):
            sources[own] = source
    return data, sources


def checked(tree: Node, problems: Iterable[Problem] = (), stored: bool = False) -> Scenario:
    """The scenario in `tree`, or an error with its mistakes and the `problems` found earlier.

    The files of a user's law and world are read now, unless the scenario is a `stored` one.
    """
    earlier, findings = list(problems), []
    data, sources = without_sources(tree)
    try:
        scenario: Scenario | None = scenario_model().validate_python(data)
    except ValidationError as error:
        findings = [described(each) for each in error.errors()]
        scenario = readable_part(data, [key for key, _ in findings])
    for own in OWN_FILES:
        if scenario is not None and names_a_file(name := own.name(scenario)):
            source = sources.get(own)
            try:
                source = (source or "") if stored else current_source(own, name, tree.place_of(own.key), source)
            except ScenarioError as error:
                earlier += error.args
            scenario = own.given(scenario, name, source)
    if scenario is not None:
        # A team that could not be read is already reported, and is not missing as well.
        unread = any(str(key[0]).startswith("rob") or key[-1] in ("start", "count") for key, _ in findings)
        findings += [(key, message) for key, message in mistakes(scenario) if not (unread and key == ("robots",))]
    explained = {problem.key for problem in earlier if problem.kind in ("comma", "comma before a zero")}
    findings = [
        (key, message)
        for key, message in findings
        if not any(key[: len(each)] == each or each[: len(key)] == key for each in explained)
    ]
    if earlier or findings or scenario is None:
        earlier += guessed(tree.warnings)
        raise ScenarioError(*earlier, *(Problem(tree.place_of(key), key, message) for key, message in findings))
    return scenario if stored else replace(scenario, doubts=ambiguities_of(tree))


def stored_scenario(data: Mapping[str, Any], origin: str) -> Scenario:
    """The scenario that a record or a log, named `origin`, holds. No file is read, and no code is run."""
    return checked(Node.of(data, Place(origin)), stored=True)


def stacked(source: Source, settings: Iterable[str], problems: list[Problem]) -> Node:
    """The tree of a source with each KEY=VALUE of `settings` on top."""
    if isinstance(source, Scenario | Mapping):
        tree = Node.of(source, Place("scenario", loaded=isinstance(source, Scenario)))
        tree = replace(tree, warnings=getattr(source, "doubts", ()))
    elif not isinstance(source, str | PathLike):
        raise DlqgError(f"a {type(source).__name__} is not a scenario. Pass a path, a name, a dict or a Scenario.")
    else:
        name = fspath(source)
        tree = file_tree(locate(name, Path(), Place(name)), problems)
    for setting in settings:
        key, text = split_option("--set", setting, problems)
        tree = with_value(tree, key, parse_value("--set", key, text, problems), "--set")
    return tree


def load_scenario(
    source: Source, changes: Mapping[str, Any] | None = None, settings: Iterable[str] = (), origin: str = "changes"
) -> Scenario:
    """`changes` maps dotted keys to Python values, and goes on last. Its mistakes are laid to `origin`."""
    problems: list[Problem] = []
    tree = stacked(source, settings, problems)
    for key, value in (changes or {}).items():
        tree = with_value(tree, key, value, origin)
    return checked(tree, problems)
