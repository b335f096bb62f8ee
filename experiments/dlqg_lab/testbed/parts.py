"""Picks the code that a scenario uses out of the core and the adapter, and joins it into one module."""

import ast
from collections.abc import Callable, Sequence
from functools import cache, partial
from importlib import util
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from dlqg_core.estimation.estimators.catalogue import ESTIMATOR_KINDS, kind_of, uses_team_filter
from dlqg_core.estimation.informed import informed_by
from dlqg_core.interference import interference_of
from dlqg_core.own_files import has_user_code
from dlqg_core.scenario import Scenario
from dlqg_core.theory.stability import may_diverge

PACKAGES = ("dlqg_core", "robotarium_adapter")


def runs_estimator(estimator: type, scenario: Scenario) -> bool:
    chosen = kind_of(scenario).estimator
    return chosen is not None and issubclass(chosen, estimator)


# Each optional part: the names by which other code reaches it, and when a scenario uses it. Whatever only those names
# reach is left out with them.
OPTIONAL: dict[str, Callable[[Scenario], object]] = {
    **{kind.estimator.__name__: partial(runs_estimator, kind.estimator) for kind in ESTIMATOR_KINDS if kind.estimator},
    "load_law UserLaw PlainLaw BatchedLaw TeamLaw": lambda scenario: scenario.controller.law_source is not None,
    "UserFile TeamLog running_user_code prints_going": has_user_code,
    "signal_fields fill_slots signal_summary signal_lines": has_user_code,
    "UserWorld UserDrawing interference_of": lambda scenario: scenario.world.source is not None,
    "load_estimator UserEstimator": lambda scenario: scenario.estimator.source is not None,
    "Tampering Readings": lambda scenario: "tamper" in interference_of(scenario),
    "WitnessedLaw WitnessedJudge": lambda _: False,  # they are for many trials at once
    "built_in_law": lambda scenario: scenario.controller.law_source is None,
    "Central planned_team_gains": lambda scenario: scenario.controller.law == "global",
    "printed_gains": lambda scenario: scenario.controller.law == "as_printed",
    "Conserving": lambda scenario: scenario.network.protocol == "conserving",
    "Pursuit TargetNews TargetKnowledge": lambda scenario: scenario.target,
    "target_at target_velocity_at target_course timetable": lambda scenario: scenario.target,
    "healthy_sensors SyntheticSensors": lambda scenario: scenario.sensors.source == "onboard",
    "Encoders Odometry blended encoder_notes estimator_notes": lambda scenario: "encoders" in kind_of(scenario).takes,
    "TeamModel": uses_team_filter,
    "TrackedSurroundings": lambda scenario: scenario.sensors.echoes,
    "EmulatedSightings": lambda scenario: scenario.sensors.look_around and scenario.sensors.sightings,
    "sensing_fields": lambda scenario: scenario.sensors.look_around,
    "SensingOverlay": lambda scenario: scenario.sensors.look_around or scenario.world.landmarks,
    "obstacles_of draw_obstacles cleared_starts ObstacleGuard Routes": lambda scenario: (
        scenario.world.obstacles or scenario.parked
    ),
    "LinearLoop modes_of": may_diverge,
    "scaled_gains": lambda scenario: scenario.controller.law == "scaled",
    "Target PathTarget": lambda scenario: scenario.target,
    "Sightings": lambda scenario: scenario.sensors.sightings or uses_team_filter(scenario),
    "Fixes": lambda scenario: "fixes" in informed_by(scenario),
    "random_axles": lambda scenario: scenario.robots.start is None,
    "Formation automatic_offsets": lambda scenario: not isinstance(scenario.standoff, tuple | None),
    "EdgeList Adjacency Laplacian WithinRange Schedule": lambda scenario: not isinstance(scenario.network.graph, str),
    "SafetyFilter safety_notes": lambda scenario: scenario.safety,
}
LEFT_OUT = '''class LeftOut:
    """Stands for the parts of dlqg that this experiment does not use."""

    def __init__(self, *_, **__):
        raise RuntimeError("This part of dlqg was left out of main.py. Edit the scenario file, and bundle again.")

'''


class Piece(NamedTuple):
    """A statement at the top level of a module."""

    heading: str  # of its module, or empty for the import of a library
    text: str  # with the comments and blank lines before it
    defines: frozenset[str]
    uses: frozenset[str] = frozenset()


def names_in(node: ast.AST, context: type = ast.Load) -> frozenset[str]:
    if context is ast.Store and isinstance(node, ast.FunctionDef | ast.ClassDef):
        return frozenset([node.name])
    return frozenset(each.id for each in ast.walk(node) if isinstance(each, ast.Name) and isinstance(each.ctx, context))


def own_imports(node: ast.AST) -> list[ast.ImportFrom]:
    return [
        each for each in ast.walk(node) if isinstance(each, ast.ImportFrom) and str(each.module).startswith(PACKAGES)
    ]


@cache
def pieces_from(entry: str) -> list[Piece]:
    """Of a module and all that it imports, each after those that it needs in order to load."""
    pieces, seen, wanted = list[Piece](), set[str](), [entry]

    def add(module: str) -> None:
        if module in seen:
            return
        seen.add(module)
        source = Path(str(getattr(util.find_spec(module), "origin", module))).read_text(encoding="utf-8")
        tree, lines = ast.parse(source), dict(enumerate(source.splitlines(), 1))
        heading = "# ---- " + f"{module}: {ast.get_docstring(tree)}".replace("\n", "\n# ").replace("# \n", "#\n")
        known = {name for node in tree.body for name in names_in(node, ast.Store)}
        known |= {(each.asname or each.name).split(".")[0] for each in ast.walk(tree) if isinstance(each, ast.alias)}
        for each in own_imports(tree):
            (add if each in tree.body else wanted.append)(str(each.module))
            lines |= dict.fromkeys(range(each.lineno, (each.end_lineno or 0) + 1), "\0")
        for before, node in zip(tree.body, tree.body[1:], strict=False):
            if isinstance(node, ast.Import | ast.ImportFrom):
                start = f"from {node.module} " if isinstance(node, ast.ImportFrom) else ""
                for alias in [] if own_imports(node) else node.names:
                    name = (alias.asname or alias.name).split(".")[0]
                    pieces.append(Piece("", f"{start}import {ast.unparse(alias)}", frozenset([name])))
            elif "TYPE_CHECKING" not in names_in(node):
                span = (lines[number] for number in range((before.end_lineno or 0) + 1, (node.end_lineno or 0) + 1))
                text = "\n".join(line for line in span if line != "\0")
                pieces.append(Piece(heading, text, names_in(node, ast.Store), names_in(node) & known))

    for module in wanted:
        add(module)
    owners: dict[str, str] = {}
    for name, owner in (
        (name, each.heading.partition(":")[0] or each.text) for each in pieces for name in each.defines
    ):
        if owners.setdefault(name, owner) != owner:
            raise RuntimeError(f"{owner} and {owners[name]} both define {name}; rename one")
    return pieces


def code_for(scenarios: Sequence[Scenario], program: str, ending: str) -> str:
    """All that `ending` reaches from the module `program`, less the parts that no scenario uses, and then `ending`."""
    pieces = pieces_from(program)
    unused = {name for names, used in OPTIONAL.items() if not any(map(used, scenarios)) for name in names.split()}
    reached, kept = set(names_in(ast.parse(ending))), list[Piece]()
    while kept != (more := [each for each in pieces if (each.defines & reached) - unused or not each.defines]):
        kept, reached = more, reached.union(*(each.uses for each in more))
    imports = sorted(
        {tuple(each.text.rsplit(" import ", 1)) for each in kept if not each.heading},
        key=lambda each: (len(each), each),
    )
    lines = [each[0] for each in imports if len(each) == 1]
    for module, names in groupby((each for each in imports if len(each) == 2), lambda each: each[0]):
        lines.append(f"{module} import {', '.join(name for _, name in names)}")
    absent = sorted(reached & unused)
    stand_ins = (" = ".join([*absent[first : first + 5], "LeftOut"]) for first in range(0, len(absent), 5))
    parts = ["\n".join(lines), "\n".join([LEFT_OUT, *stand_ins])]
    for heading, own in groupby((each for each in kept if each.heading), lambda each: each.heading):
        parts.append(heading + "\n\n" + "\n".join(each.text for each in own).strip("\n"))
    return "\n\n\n".join([*parts, ending])
