"""How large a log an upload will print. It may be all that comes back, and nobody knows the testbed's limit."""

import io
from contextlib import redirect_stdout
from typing import Any

from dlqg_core.scenario import Scenario
from dlqg_lab.sweeps.batch import simulated_team
from dlqg_lab.testbed.rehearsals import rehearsal_of
from robotarium_adapter.loop import frames
from robotarium_adapter.placement import own_seed
from robotarium_adapter.record.logcopy import LogCopy, new_run_id
from robotarium_adapter.record.recorder import Recorder
from robotarium_adapter.submission import print_summary
from robotarium_adapter.user_code.guard import prints_going

LARGEST_RETURNED_LOG = 176_000  # bytes: the largest in the public logs of real runs, and it was whole


@prints_going("nowhere")
def log_bytes(scenario: Scenario, forecast: dict[str, Any] | None) -> int:
    """What one rehearsal prints, less any prints of the user's. Real noise packs worse than a simulator's none."""
    rehearsal = rehearsal_of(scenario)
    plant, pipeline = simulated_team(rehearsal, own_seed(rehearsal))
    about = {"run": new_run_id(), "forecast": forecast, "made_by": None}
    recorder = Recorder(scenario, pipeline.placement.offsets[..., 0], "bundle", **about)
    with redirect_stdout(io.StringIO()) as log:
        recorder.copy_to(LogCopy())
        for frame in frames(plant, pipeline):
            recorder.add(frame)
        recorder.finish("completed", [], None)
        print_summary(scenario, recorder, logged=True)
    return len(log.getvalue())


def size_named(size: int) -> str:
    rounded = float(f"{size:.2g}")
    return f"{rounded / 1e6:g} MB" if rounded >= 1e6 else f"{rounded / 1e3:g} kB"


def log_sentences(size: int) -> str:
    expected = f"The log will be about {size_named(size)}."
    known = f"largest that is known to have come back whole is {LARGEST_RETURNED_LOG // 1000} kB"
    if size <= LARGEST_RETURNED_LOG:
        return f"{expected} The {known}."
    return f"{expected} No limit is known, but the {known}. Whatever part of it comes back can be opened."
