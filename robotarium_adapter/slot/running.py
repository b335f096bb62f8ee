"""Runs a slot's episodes in turn. Each is a record of its own, which is complete before the next begins."""

import signal
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Protocol

from dlqg_core.errors import DlqgError
from robotarium_adapter.pipeline import Frame, Pipeline
from robotarium_adapter.placement import own_seed, place
from robotarium_adapter.plants.base import Plant
from robotarium_adapter.record.lifecycle import reason_for, record_run, status_after, stop_signals
from robotarium_adapter.record.logcopy import LogCopy, episode_id, new_run_id
from robotarium_adapter.record.recorder import Recorder
from robotarium_adapter.slot.drive_back import DriveOutcome, drive_back
from robotarium_adapter.slot.episodes import Episode
from robotarium_adapter.submission import attempt, halt_anyhow, print_summary, say


class Floor(Protocol):
    """Where a slot is run: on the testbed, or on the built-in plant."""

    def between(self, episode: Episode) -> Plant:
        """Show that the robots are on their way to this episode, and give the plant that takes them there."""

    def afresh(self, episode: Episode) -> None:
        """Forget all that earlier episodes left behind."""

    def watcher(self, pipeline: Pipeline, notes: list[str]) -> Callable[[Frame], None]:
        """What shows the episode's frames. It may add to the `notes`."""

    def halt(self) -> None:
        """Stop the robots, wherever in a tick the loop was left."""


def late_note(outcome: DriveOutcome) -> str:
    away = ", ".join(str(robot) for robot, is_away in enumerate(outcome.away[:, 0]) if is_away)
    return f"The drive to the starts timed out after {outcome.seconds[0]:.0f} s. Robots not at their starts: {away}."


class SlotRunner:
    def __init__(self, floor: Floor, *, logged: bool, folder: Path | None, about: dict[str, Any]) -> None:
        """Records go to the log if `logged`, and to files in `folder`. `about` is kept in each."""
        self._floor, self._logged, self._folder, self._about = floor, logged, folder, about
        self._id = new_run_id()
        self._stop_signal: int | None = None  # one that came while a record was being closed
        self.statuses: list[str] = []  # of the episodes so far

    def run(self, episodes: Sequence[Episode]) -> None:
        """An interrupt, or an error of the testbed's, goes on upwards once the episode's record is complete."""
        for before, episode in zip([episodes[0], *episodes], episodes, strict=False):
            # Before the drive, so that a slot which gets no further cannot be taken for the verifier's.
            recorder = self._start_record(episode)
            try:
                self._run_episode(before, episode, recorder)
            except BaseException as error:
                with stop_signals(signal.SIG_IGN):
                    halt_anyhow(self._floor.halt)
                    self._close_record(episode, recorder, error)
                raise
            if self._stop_signal is not None:
                raise KeyboardInterrupt(signal.Signals(self._stop_signal).name)

    def _start_record(self, episode: Episode) -> Recorder:
        scenario = episode.scenario
        recorder = Recorder(
            scenario,
            place(scenario, own_seed(scenario)).offsets[..., 0],
            "bundle",
            run=episode_id(self._id, episode.number),
            episode=episode.place_in_slot(),
            forecast=episode.point.forecast,
            **self._about,
        )
        say(f"\ndlqg: {episode.title}")
        if self._logged:
            recorder.copy_to(LogCopy())
        if self._folder is not None:
            recorder.save_in(self._folder)
        return recorder

    def _run_episode(self, before: Episode, episode: Episode, recorder: Recorder) -> None:
        floor, scenario, notes = self._floor, episode.scenario, recorder.about["notes"]
        plant = floor.between(episode)
        # The first episode too. The testbed's own drive is less exact, which would count against the first point.
        outcome = drive_back(plant, before.scenario, scenario)
        arrived = bool(outcome.arrived[0])
        recorder.about["drive"] = {"seconds": round(float(outcome.seconds[0]), 3), "arrived": arrived}
        if not arrived:
            notes.append(late_note(outcome))
        failure = None
        try:
            if not (arrived or scenario.safety):
                raise DlqgError("without the safety filter, it is not run from other starts than were rehearsed.")
            floor.afresh(episode)
            pipeline = Pipeline(scenario, place(scenario, own_seed(scenario)), own_seed(scenario))
            record_run(plant, pipeline, recorder, floor.watcher(pipeline, notes), closing=self._stop_later)
        except Exception as error:  # it ends this episode only. If the testbed is at fault, the next drive fails too
            failure = error
            if not isinstance(error, DlqgError):
                say(traceback.format_exc().rstrip())
        floor.halt()
        with stop_signals(self._stop_later):
            self._close_record(episode, recorder, failure)

    def _close_record(self, episode: Episode, recorder: Recorder, error: BaseException | None) -> None:
        if len(self.statuses) == episode.number:
            return
        if error is not None and recorder.about["status"] == "unfinished":
            recorder.finish(status_after(error), [reason_for(error, "before its first tick")], None)
        self.statuses.append(recorder.about["status"])
        attempt(lambda: print_summary(episode.scenario, recorder, self._logged))

    def _stop_later(self, received: int, _: object) -> None:
        """A single run ignores a signal while it saves, since it is over anyway. A slot has to remember it."""
        self._stop_signal = received
