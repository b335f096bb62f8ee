"""The kinds of file of a user's own that a scenario may name.

Finding, reading, copying, inspecting, loading and bundling a file all go by this table. So a new kind is a row here,
and a host that calls its functions.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from dlqg_core.inspection import is_own_helper, top_level_names
from dlqg_core.scenario import Scenario


@dataclass(frozen=True)
class OwnFile:
    kind: str  # what messages call it
    section: str  # of the scenario. It also holds the file's `params`
    name_key: str
    source_key: str  # the file's text, which is read on loading and cannot be typed
    functions: Mapping[str, tuple[str, ...]] = field(compare=False)  # that dlqg may call, with their arguments
    on_robot: bool  # whether it is a robot's own code, which is given `me` and never the truth
    purpose: str  # for the table of contents in main.py
    instead_of_exit: str  # the remedy for a call of `exit`
    inherits_params: tuple[str, ...] = ()  # the sections whose `params` it gets too, under its own
    later_functions: tuple[str, ...] = ()  # whose names a file of an earlier release may have given to a helper

    @property
    def with_article(self) -> str:
        return f"an {self.kind}" if self.kind[0] in "aeiou" else f"a {self.kind}"

    @property
    def key(self) -> tuple[str, str]:
        return self.section, self.name_key

    @property
    def params_sections(self) -> tuple[str, ...]:
        return *self.inherits_params, self.section

    def name(self, scenario: Scenario) -> str:
        return getattr(getattr(scenario, self.section), self.name_key) or ""

    def source(self, scenario: Scenario) -> str | None:
        """None if the scenario has no such file."""
        return getattr(getattr(scenario, self.section), self.source_key)

    def given(self, scenario: Scenario, name: str | None, source: str | None) -> Scenario:
        """The scenario with this file in place of the one that it had."""
        section = replace(getattr(scenario, self.section), **{self.name_key: name, self.source_key: source})
        return replace(scenario, **{self.section: section})


LAW = OwnFile(
    kind="law",
    section="controller",
    name_key="law",
    source_key="law_source",
    functions={"law": ("me", "neighbours", "params"), "team_law": ("team", "params")},
    on_robot=True,
    purpose="the submitter's own control law",
    instead_of_exit="To stop a robot, return [0, 0] for it.",
)
WORLD = OwnFile(
    kind="world",
    section="world",
    name_key="file",
    source_key="source",
    functions={
        "judge": ("world", "params"),
        "sense": ("world", "robot", "params"),
        "draw": ("axes", "world", "params"),
        "hears": ("world", "params"),
        "tamper": ("world", "robot", "readings", "params"),
    },
    on_robot=False,
    purpose="the submitter's own code that judges the run, and may sense, draw, jam and spoof",
    instead_of_exit='To end the run, let judge return "done": True.',
    inherits_params=("controller",),
    later_functions=("hears", "tamper"),
)
ESTIMATOR = OwnFile(
    kind="estimator",
    section="estimator",
    name_key="filter",
    source_key="source",
    functions={"estimate": ("me", "neighbours", "params")},
    on_robot=True,
    purpose="the submitter's own estimator",
    instead_of_exit="Return a pose and a covariance at every call.",
)
OWN_FILES = (LAW, ESTIMATOR, WORLD)


def names_a_file(name: str) -> bool:
    """Whether a law's or a filter's name is that of a user's file, and not of a built-in one."""
    return name.lower().endswith(".py")


def functions_written(own: OwnFile, scenario: Scenario) -> list[str]:
    """Those of its kind's `functions` that the file's text defines for dlqg to call."""
    source = own.source(scenario)
    helpers = [name for name in own.later_functions if is_own_helper(source, name, own.functions[name])]
    return [name for name in own.functions if name in top_level_names(source) and name not in helpers]


def own_files(scenario: Scenario) -> list[OwnFile]:
    """Those that this scenario has."""
    return [own for own in OWN_FILES if own.source(scenario) is not None]


def robot_files(scenario: Scenario) -> list[OwnFile]:
    """Those of its files that the robots run."""
    return [own for own in own_files(scenario) if own.on_robot]


def has_user_code(scenario: Scenario) -> bool:
    """Without any, running the scenario runs no code but dlqg's."""
    return bool(own_files(scenario))
