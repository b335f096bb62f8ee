"""The program that runs a slot on the testbed. Whatever happens, it stops the robots and keeps every episode so far."""

import signal
import textwrap
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from dlqg_core.own_files import has_user_code
from robotarium_adapter.pipeline import Pipeline
from robotarium_adapter.placement import own_seed, place
from robotarium_adapter.plants.rps import RpsPlant, seed_global_generators
from robotarium_adapter.record.lifecycle import stop_signals
from robotarium_adapter.slot.episodes import Episode, SlotPoint, episodes_of
from robotarium_adapter.slot.running import SlotRunner
from robotarium_adapter.submission import (
    SAVE_THE_LOG,
    Projector,
    attempt,
    close_anyhow,
    command_line,
    interrupt_once,
    projector_for,
    say,
)
from robotarium_adapter.testbed import ARENA
from robotarium_adapter.user_code.guard import prints_going

CAPTION_LETTERS, CAPTION_POINTS = 70, 13  # in a line, and their size: at this size a line fits across the arena


class Picture:
    """What is projected on the floor. Each episode gets it as the testbed first gave it."""

    def __init__(self, axes: Any) -> None:
        self._axes, self._testbeds_own = axes, set(axes.get_children())
        self._title, self._draw = axes.get_title(), axes.draw

    def start_over(self, caption: str) -> None:
        axes = self._axes
        for artist in set(axes.get_children()) - self._testbeds_own:
            with suppress(NotImplementedError, ValueError):  # it is gone already
                artist.remove()
        axes.draw = self._draw  # a world's drawing wraps it
        axes.set_title(self._title, parse_math=False)
        lines = textwrap.fill(caption, CAPTION_LETTERS, max_lines=2)
        axes.text(0, ARENA[1] - 0.03, lines, ha="center", va="top", fontsize=CAPTION_POINTS, parse_math=False)


class RobotariumFloor:
    """The testbed, or its simulator. It is opened once, when the first episode asks for it."""

    def __init__(self, points: Sequence[SlotPoint], handlers: ExitStack, *, fast: bool, figure: bool, casting: int = 0):
        self._ranging = any(point.scenario.sensors.echoes for point in points)
        self._handlers, self._fast, self._figure, self._casting = handlers, fast, figure, casting
        self._picture: Picture | None = None
        self.plant: RpsPlant | None = None

    def between(self, episode: Episode) -> RpsPlant:
        if self.plant is None:
            self.plant = self._open(episode)
        self.plant.forget_errors()  # any in the drive count against the episode that it leads to
        self._show(f"Driving to the starts of {episode.title}")
        return self.plant

    def afresh(self, episode: Episode) -> None:
        assert self.plant is not None
        seed_global_generators(episode.scenario.seed)
        self.plant.begin(episode.scenario, place(episode.scenario, own_seed(episode.scenario)).starts)
        self._show(episode.title[0].upper() + episode.title[1:])

    def watcher(self, pipeline: Pipeline, notes: list[str]) -> Projector:
        assert self.plant is not None
        return projector_for(self.plant.axes if self._picture else None, pipeline, notes)

    def halt(self) -> None:
        if self.plant is not None:
            self.plant.halt()

    def _open(self, episode: Episode) -> RpsPlant:
        plant = RpsPlant(
            episode.scenario,
            place(episode.scenario, own_seed(episode.scenario)).starts,
            figure=self._figure,
            hurry=self._fast,
            casting=0 if self._fast else self._casting,
            distances=self._ranging,
        )
        self._handlers.enter_context(stop_signals(interrupt_once))  # the testbed's start-up may have installed its own
        if self._figure and plant.axes is not None:
            self._picture = Picture(plant.axes)
            if self._fast:
                plant.axes.figure.set_visible(False)  # nobody is watching, and rendering is slow
        return plant

    def _show(self, caption: str) -> None:
        """If that fails, the slot goes on without a picture."""
        picture = self._picture
        if picture and not attempt(lambda: picture.start_over(caption)):
            self._picture = None


def run_slot(
    points: Sequence[SlotPoint], repeats: int, made_by: dict[str, str] | None = None, casting: int = 0
) -> None:
    """Run every episode in the current folder. The `casting` is as for `run_submission`."""
    fast, logged = command_line()
    episodes = episodes_of(points, repeats)
    with ExitStack() as handlers:
        floor = RobotariumFloor(points, handlers, fast=fast, figure=True, casting=casting)
        about = {"clock": "hurried" if fast else "real", "made_by": made_by}
        slot = SlotRunner(floor, logged=logged, folder=Path(), about=about)
        try:
            handlers.enter_context(stop_signals(interrupt_once))
            if any(has_user_code(point.scenario) for point in points):
                handlers.enter_context(prints_going("to the log"))
            if logged:
                say(SAVE_THE_LOG)
            slot.run(episodes)
        except KeyboardInterrupt:  # the episode's summary says it all
            raise SystemExit(130) from None
        finally:
            handlers.enter_context(stop_signals(signal.SIG_IGN))
            say(f"\ndlqg: the slot is over. {slot.statuses.count('completed')} of {len(episodes)} episodes completed.")
            close_anyhow(floor.plant)
