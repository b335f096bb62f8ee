"""The two files of a user's that a scenario may name: a law and a world. Both are found, kept and copied alike."""

from dataclasses import replace
from typing import NamedTuple

from dlqg_core.scenario import Scenario


class OwnFile(NamedTuple):
    kind: str
    section: str  # of the scenario. It also holds the file's `params`
    name_key: str
    source_key: str  # the file's text, which is read on loading and cannot be typed

    @property
    def key(self) -> tuple[str, str]:
        return self.section, self.name_key

    def name(self, scenario: Scenario) -> str:
        return getattr(getattr(scenario, self.section), self.name_key) or ""

    def source(self, scenario: Scenario) -> str | None:
        return getattr(getattr(scenario, self.section), self.source_key)

    def given(self, scenario: Scenario, name: str | None, source: str | None) -> Scenario:
        section = replace(getattr(scenario, self.section), **{self.name_key: name, self.source_key: source})
        return replace(scenario, **{self.section: section})


LAW, WORLD = OWN_FILES = OwnFile("law", "controller", "law", "law_source"), OwnFile("world", "world", "file", "source")


def own_files(scenario: Scenario) -> list[OwnFile]:
    """Those that this scenario has. With none, running it runs no code but dlqg's."""
    return [each for each in OWN_FILES if each.source(scenario) is not None]
