"""A world's `draw`, on the floor or in a figure. One that fails or is slow is taken off, and all else goes on."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from dlqg_core.arrays import Array
from dlqg_core.errors import LawError
from dlqg_core.scenario import TICK, Scenario
from robotarium_adapter.pipeline import Frame
from robotarium_adapter.placement import own_seed
from robotarium_adapter.user_code.answers import BadAnswer
from robotarium_adapter.user_code.global_chance import GlobalGenerators
from robotarium_adapter.user_code.guard import prints_going, running_user_code
from robotarium_adapter.user_code.persistent import Persistent
from robotarium_adapter.user_code.user_file import Call
from robotarium_adapter.user_world.hosted import UserWorld
from robotarium_adapter.user_world.views import WorldSample, WorldView

LONGEST_UPDATE = 0.2  # seconds. Robots brake after 0.5 s without a command
SLOW_DRAWING = {"update": TICK / 2, "render": 2 * TICK}  # seconds
SLOW_IN_A_ROW = 5


class UserDrawing:
    """The drawing on `axes`. Its updates are timed, and `on_floor`, where robots wait, its rendering too.

    It belongs to a second copy of the world, which watches the run. So nothing that it does can change the run.
    """

    def __init__(
        self, scenario: Scenario, axes: Any, starts: Array, on_floor: bool, tell: Callable[[str], None]
    ) -> None:
        """Calls `draw`, for robots at their `starts` (3, robots, 1). `tell` hears why the drawing was taken off."""
        with prints_going("nowhere"):
            self._world = world = UserWorld(scenario, own_seed(scenario))
        self._axes, self._on_floor, self._tell = axes, on_floor, tell
        self._ticks_per_sample, self._logs = scenario.ticks_per_sample, dict[str, Array]()
        self._own = Persistent("drawing", own_seed(scenario))  # so that judge draws the run's random numbers
        self._generators = GlobalGenerators(world.file.name, "drawing", scenario.seed)
        self._update: Callable[[WorldView], object] | None = None
        self._title = axes.get_title()
        self._artists: list[Any] = []
        self._rendering, self._slow, self._withdrawn = 0.0, dict.fromkeys(SLOW_DRAWING, 0), False
        if draw := world.functions.get("draw"):
            axes.set_autoscale_on(False)
            axes.draw = partial(self._render, axes.draw)
            view = WorldView(WorldSample(0.0, starts, starts, {}, world.lookahead), 0, self._own)
            answer = self._attempt(partial(draw, axes, view, world.file.params()), None)
            self._update = answer if callable(answer) else None

    @property
    def moves(self) -> bool:
        return self._update is not None and not self._withdrawn

    def show(self, frame: Frame) -> None:
        """Give it at least the frame of every sample, in order."""
        sample, between = divmod(frame.tick, self._ticks_per_sample)
        if between or self._update is None or self._withdrawn:
            return
        world, began = self._world, time.perf_counter()
        try:
            with prints_going("nowhere"):
                world.observe(sample, frame.truth, frame.estimate, self._logs)
        except LawError as error:
            self.clear()
            self._tell(f"The drawing was left out, because the world failed when it watched the run again. {error}")
            return
        self._logs = {name: values.copy() for name, values in frame.logs.items()}
        with suppress(TypeError, ValueError, AttributeError):  # the user may have made the memory something else
            self._own.memory.update(world.states[0].memory)
            if world.judge:  # a batched one has its own
                self._own.memory.update(world.judge.own.memory)
        assert world.moment is not None
        began = began if self._on_floor else time.perf_counter()
        self._attempt(partial(self._update, WorldView(world.moment, 0, self._own)), LONGEST_UPDATE)
        self._time("update", time.perf_counter() - began)

    def clear(self) -> None:
        """Take it off the axes for good."""
        self._withdrawn = True
        for artist in self._artists:
            with suppress(NotImplementedError, ValueError):  # it is gone already
                artist.remove()

    def _attempt(self, call: Callable[[], object], seconds: float | None) -> object:
        """The view is put back afterwards, since the floor's picture must stay under the robots."""
        axes, self._world.file.answer_line = self._axes, None
        before = set(axes.get_children())
        view = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim(), "aspect": axes.get_aspect()}
        try:
            try:
                with running_user_code(seconds), self._generators.in_use():
                    return call()
            finally:
                self._adopt([each for each in axes.get_children() if each not in before])
                if (axes.get_xlim(), axes.get_ylim(), axes.get_aspect()) != tuple(view.values()):
                    axes.set(**view)
        except BaseException as error:
            self._withdraw(error)
            return None

    def _adopt(self, artists: list[Any]) -> None:
        self._artists = [each for each in self._artists if each.axes is not None] + artists  # less those it removed
        for artist in artists:
            artist.set_in_layout(False)
            if self._on_floor:
                artist.draw = partial(self._clocked, artist.draw)

    def _clocked(self, draw: Callable[..., object], *arguments: Any) -> None:
        began = time.perf_counter()
        draw(*arguments)
        self._rendering += time.perf_counter() - began

    def _render(self, draw: Callable[..., object], *arguments: Any) -> None:
        """matplotlib finds some mistakes only now, which on the floor is inside the testbed's own `step`."""
        self._rendering = 0.0
        try:
            draw(*arguments)
        except Exception as error:
            if self._withdrawn:
                raise
            self._world.file.answer_line = None
            self._withdraw(error)
            draw(*arguments)
        self._time("render", self._rendering)

    def _time(self, what: str, seconds: float) -> None:
        self._slow[what] = self._slow[what] + 1 if seconds > SLOW_DRAWING[what] else 0
        if self._slow[what] >= SLOW_IN_A_ROW:
            limit = f"the limit is {1000 * SLOW_DRAWING[what]:.0f} ms"
            cause = f"the drawing is slow: it takes {1000 * seconds:.0f} ms to {what}, and {limit}"
            self._withdraw(BadAnswer(f"{cause}. Make its artists once in draw, and only move them afterwards."))

    def _withdraw(self, error: BaseException) -> None:
        if isinstance(error, KeyboardInterrupt):
            raise error
        seconds = self._world.moment.time if self._world.moment else 0.0
        fault = Call(self._world.file, "draw", seconds, self._own, who="draw").fault(error)
        if self._withdrawn:
            return
        self.clear()
        self._axes.set_title(self._title, parse_math=False)
        self._tell(f"The drawing was left out, and all else went on. {fault}")
