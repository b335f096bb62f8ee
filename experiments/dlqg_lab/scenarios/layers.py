"""Stacks a scenario's layers: what it extends, its own file, then each --set."""

import re
from collections.abc import Iterable
from dataclasses import fields, is_dataclass
from functools import reduce
from pathlib import Path
from typing import Any

from dlqg_core.inspection import top_level_names
from dlqg_core.own_files import LAW, OWN_FILES
from dlqg_core.scenario import Scenario
from dlqg_lab.notices import Notice
from dlqg_lab.output.folders import reading
from dlqg_lab.scenarios.graphs import KINDS
from dlqg_lab.scenarios.problems import KeyPath, Place, Problem, ScenarioError, did_you_mean, quoted
from dlqg_lab.scenarios.shipped import shipped
from dlqg_lab.scenarios.text import decoded
from dlqg_lab.scenarios.tree import ANCHOR_HOLDERS, MAX_DEPTH, Node, TreeBuilder, normal_key

SECTIONS = {(field.name,) for field in fields(Scenario) if is_dataclass(field.default)}
TEAM_KEYS = {"start", "count"}
TARGET_KINDS = {"position": ("path", "speed", "loop"), "path": ("position", "velocity")}  # and what each replaces
MAX_FILES = 100  # that one scenario is stacked from


def locate(name: str, folder: Path, place: Place, key: KeyPath = ()) -> Path:
    """A file relative to `folder`, or else a shipped scenario."""
    try:
        path = folder / Path(name).expanduser()
        is_folder = path.is_dir()
        if path.exists() and not is_folder:
            return path
    except (OSError, ValueError, RuntimeError):
        path, is_folder = folder, False
    known = shipped()
    if normal_key(name) in known:
        return known[normal_key(name)]
    if is_folder:
        raise ScenarioError(Problem(place, key, f"{name} is a folder. Name the scenario file in it."))
    nearby = [str(Path(name).with_name(each.name)) for each in path.parent.glob("*.y*ml") if Path(name).name]
    message = (
        f"there is no such file or shipped scenario{f' as {quoted(name)}' if key else ''}. "
        f"{did_you_mean(name, [*known, *nearby])}Give a path, or one of: {', '.join(known)}."
    )
    raise ScenarioError(Problem(place, key, message))


def merge(parent: Node, child: Node, key: KeyPath = (), spelled_out: int = 0) -> Node:
    """`child` over `parent`. `spelled_out` is the length of the dotted key that `child` was made from."""
    if child.value is None and key in SECTIONS:
        return parent  # a heading whose keys are all commented out
    if key == ("standoff",) and isinstance(child.value, dict) and isinstance(parent.value, str | int | float):
        parent = Node({"spacing": parent}, parent.place)
    if not (isinstance(parent.value, dict) and isinstance(child.value, dict)):
        return child
    kept = dict(parent.value)
    if key == ("network", "graph"):
        kinds = set(KINDS) & set(child.value)
        if kinds and (spelled_out <= len(key) or not kinds & set(kept)):
            return child
    if key == ("robots",) and any(child.value[name].value is not None for name in TEAM_KEYS & set(child.value)):
        kept = {name: node for name, node in kept.items() if name not in TEAM_KEYS}
    if key == ("target",):
        replaced = {name for kind in TARGET_KINDS.keys() & child.value for name in TARGET_KINDS[kind]}
        kept = {name: node for name, node in kept.items() if name not in replaced}
    for own in OWN_FILES:
        if key == (own.section,) and own.name_key in child.value:
            kept.pop(own.source_key, None)
    for name, node in child.value.items():
        kept[name] = merge(kept[name], node, (*key, name), spelled_out) if name in kept else node
    return Node(kept, child.place if key or not spelled_out else parent.place, parent.warnings + child.warnings)


def guessed(warnings: Iterable[Notice]) -> list[Problem]:
    """Guessed encodings, to be told with the mistakes that they may have caused."""
    return [Problem(Place(""), (), each) for each in warnings if each.kind == "encoding"]


def mistaken_for_scenario(path: Path) -> str:
    """How to use this Python file, by the functions that it defines. With none of dlqg's, it is taken for a law."""
    names = top_level_names(decoded(path)[0])
    own = next((each for each in OWN_FILES if not names.isdisjoint(each.functions)), LAW)
    return (
        f"this is {own.with_article}, not a scenario. "
        f"Name a scenario, and give it the {own.kind}, as in: low_noise --set {'.'.join(own.key)}={path}"
    )


def own_tree(path: Path, problems: list[Problem]) -> Node:
    """The file alone. Its name is its own, and is not inherited."""
    if path.suffix.lower() == ".py":
        raise ScenarioError(*problems, Problem(Place(str(path)), (), mistaken_for_scenario(path)))
    text, guess = decoded(reading(path))
    try:
        tree = TreeBuilder(str(path), True, problems).build(text, ())
    except ScenarioError as error:  # in Shift JIS and GBK, half of a character can be a backslash or a bracket
        raise ScenarioError(*error.args, *guessed([guess] if guess else [])) from None
    if not isinstance(tree.value, dict):
        cause = "the file is empty" if tree.value is None else "the file must hold lines of 'key: value'"
        remedy = "It needs at least robots.start or robots.count; dlqg init writes a file to start from."
        raise ScenarioError(*problems, Problem(tree.place, (), f"{cause}. {remedy}"))
    keys = {name: node for name, node in tree.value.items() if not name.startswith(ANCHOR_HOLDERS)}
    # In comments, a wrong guess at the encoding does no harm.
    warnings = (guess,) if guess and not str(Node(keys, tree.place).plain()).isascii() else ()
    if "name" not in keys or keys["name"].value is None:
        cut = keys["name"].warnings if "name" in keys else ()
        keys["name"] = Node(path.stem.encode(errors="replace").decode(), tree.place, cut)
    return Node(keys, tree.place, warnings)


def file_layers(path: Path, problems: list[Problem], children: tuple[Path, ...] = ()) -> list[Node]:
    """The files that `path` is stacked from, bottom first, ending in itself."""
    tree, chain = own_tree(path, problems), (*children, path)
    extends = tree.value.pop("extends", Node(None, tree.place))

    def refusal(message: str) -> ScenarioError:
        return ScenarioError(*problems, Problem(extends.place, ("extends",), message))

    layers: list[Node] = []
    for name in extends.value if isinstance(extends.value, list) else [extends] * (extends.value is not None):
        if not isinstance(name.value, str):
            raise refusal("it takes a shipped name or a path, or a list of them, as in [low_noise, hardware.yaml].")
        try:
            parent = locate(name.value.replace("\\", "/"), path.parent, name.place, ("extends",))
        except ScenarioError as error:
            raise ScenarioError(*problems, *error.args, *guessed(tree.warnings)) from None
        if any(parent.samefile(each) for each in chain):
            loop = " → ".join(each.name for each in (*chain, parent))
            raise refusal(f"the files extend each other in a loop ({loop}). Remove one of the extends.")
        if len(chain) >= MAX_DEPTH:
            raise refusal(f"the chain is longer than the limit of {MAX_DEPTH} files. Merge some of them.")
        layers += file_layers(parent, problems, chain)
        if len(layers) >= MAX_FILES:
            raise refusal(f"with what those extend there are more files than the limit of {MAX_FILES}. Merge some.")
    return [*layers, tree]


def file_tree(path: Path, problems: list[Problem]) -> Node:
    """The file on top of everything that it extends."""
    return reduce(merge, file_layers(path, problems))


def split_option(option: str, text: str, problems: list[Problem]) -> tuple[str, str]:
    """The two sides of KEY=VALUE."""
    key, equals, value = text.partition("=")
    if not equals or not re.fullmatch(r"[^.]+(\.[^.]+){0,5}", key.strip()):
        message = f"{quoted(text)} is not of the form KEY=VALUE. Write it like {option} noise.imu=1e-3."
        raise ScenarioError(*problems, Problem(Place(option), (), message))
    return normal_key(key), value.strip()


def parse_value(option: str, key: str, text: str, problems: list[Problem]) -> Node:
    return TreeBuilder(option, False, problems).build(text, tuple(key.split(".")))


def with_value(tree: Node, key: str, value: Any, source: str) -> Node:
    """The tree with one dotted key set to a node, or to Python data."""
    parts = normal_key(key).split(".")
    node = value if isinstance(value, Node) else Node.of(value, Place(source), tuple(parts))
    for part in reversed(parts):
        node = Node({part: node}, Place(source))
    return merge(tree, node, spelled_out=len(parts))
