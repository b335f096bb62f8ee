"""What a law's file must hold."""

from collections.abc import Callable
from difflib import get_close_matches
from typing import Any, ClassVar, NamedTuple

import numpy as np

from dlqg_core.errors import LawError
from robotarium_adapter.user_law.user_file import UserFile
from robotarium_adapter.user_law.views import Me, Neighbour, Team

MEANT_AS_TWIST = ("twist", "unicycle", "uni", "dxu")


class LoadedLaw(NamedTuple):
    function: Callable[..., object]
    for_team: bool  # whether that is `team_law`
    batched: bool
    keeps_average: bool
    twist: bool  # whether it returns the axle's speed and turn rate


class LawFile(UserFile):
    kind, views, to_stop = "law", (Me, Neighbour, Team), "To stop a robot, return [0, 0] for it."
    signatures: ClassVar = {"law": ("me", "neighbours", "params"), "team_law": ("team", "params")}

    def load(self) -> LoadedLaw:
        names = self.run()
        for_robot, for_team = self.function(names, "law"), self.function(names, "team_law")
        if (function := for_robot or for_team) is None:
            remedy = f"Write {self.signature('law')}: or {self.signature('team_law')}: at its top level."
            raise self.error(None, f"it has no function named law. {remedy}")
        if for_robot and for_team:
            cause = "it has both law and team_law. Keep one, and rename the other."
            raise self.error(self.first_lines.get("team_law"), cause)
        batched, keeps_average = self._switch(names, "BATCHED"), self._switch(names, "KEEPS_AVERAGE")
        output = names.get("OUTPUT", "velocity")
        output = output if isinstance(output, str) else ""  # a law of dlqg 0.2 may use the name for something else
        if output != "twist" and get_close_matches(output.lower(), MEANT_AS_TWIST, cutoff=0.75):
            raise self._badly_set("OUTPUT", f'{output!r:.40}. Set it to "velocity" or "twist".')
        if for_team and batched:
            raise self._badly_set("BATCHED", "True, but team_law is called for one trial at a time. Set it to False.")
        if output == "twist" and keeps_average:
            raise self._badly_set(
                "KEEPS_AVERAGE", "True, which would alter the twist that you ask for. Set it to False."
            )
        return LoadedLaw(function, for_team is not None, batched, keeps_average, output == "twist")

    def _switch(self, names: dict[str, Any], name: str) -> bool:
        value = names.get(name, False)
        if not isinstance(value, int | np.bool_) or value not in (0, 1):
            raise self._badly_set(name, f"{value!r:.40}. Set it to True or False.")
        return bool(value)

    def _badly_set(self, name: str, what: str) -> LawError:
        return self.error(self.line_setting(name), f"{name} is {what}")
