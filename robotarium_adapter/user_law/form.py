"""Which form of law a user's file holds: for one robot or the team, plain or batched, velocity or twist."""

from difflib import get_close_matches
from typing import NamedTuple

from robotarium_adapter.user_code.user_file import LoadedFile, UserFile

MEANT_AS_TWIST = ("twist", "unicycle", "uni", "dxu")


class LawForm(NamedTuple):
    file: UserFile
    loaded: LoadedFile
    function: str  # "law" or "team_law"
    batched: bool
    keeps_average: bool
    twist: bool  # whether it returns the axle's speed and turn rate


def load_law(file: UserFile) -> LawForm:
    loaded = file.load()
    function = file.function(loaded, "law", "team_law")
    if len(loaded.functions) > 1:
        cause = "it has both law and team_law. Keep one, and rename the other."
        raise file.error(file.first_lines.get("team_law"), cause)
    batched, keeps_average = file.switch(loaded, "BATCHED"), file.switch(loaded, "KEEPS_AVERAGE")
    output = loaded.names.get("OUTPUT", "velocity")
    if not isinstance(output, str):  # a law of dlqg 0.2 may use the name for something else
        output = "velocity"
    twist = output == "twist"
    if not twist and get_close_matches(output.lower(), MEANT_AS_TWIST, cutoff=0.75):
        raise file.badly_set("OUTPUT", f'{output!r:.40}. Set it to "velocity" or "twist".')
    if function == "team_law" and batched:
        raise file.badly_set("BATCHED", "True, but team_law is called for one trial at a time. Set it to False.")
    if twist and keeps_average:
        raise file.badly_set("KEEPS_AVERAGE", "True, which would alter the twist that you ask for. Set it to False.")
    return LawForm(file, loaded, function, batched=batched, keeps_average=keeps_average, twist=twist)
