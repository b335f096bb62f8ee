"""A run in motion: the live window, and video files."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import animation
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from dlqg_core.arrays import Array
from dlqg_core.control.target import target_course
from dlqg_core.errors import DlqgError
from dlqg_core.scenario import TICK, Scenario
from dlqg_lab.figures.arena import ArenaView, needs_whole_view, view_around, whole_view
from dlqg_lab.figures.snapshots import view_of
from dlqg_lab.figures.style import styled
from dlqg_lab.output.files import make_writable, one_line, refuse_existing
from dlqg_lab.records.run import Run
from dlqg_lab.records.world_replay import ReplayedDrawing, ignore, may_draw
from robotarium_adapter.pipeline import Frame
from robotarium_adapter.placement import meeting_point, own_seed, place
from robotarium_adapter.record.recorder import frame_of
from robotarium_adapter.user_world.drawing import UserDrawing

TICKS_PER_PICTURE = 3
GIF_COLOURS = 250  # of a GIF's 256, which also has to mark what did not change
NEARLY_WHITE = 244  # of 255. Pillow matches a colour to a palette only to within a few of those
MOST_PICTURES = 600  # a longer video is sped up, because a GIF is held in memory whole


class ArenaDrawing:
    def __init__(self, figure: Figure, scenario: Scenario, view: Array, name: str) -> None:
        figure.set_size_inches(7.2, 5.2)
        axes = self.axes = figure.add_axes((0.1, 0.16, 0.87, 0.77))
        self._arena = ArenaView(axes, scenario, view, marker_size=9)
        self._name, self._title = (one_line(name, 70), axes.set_title("", parse_math=False, fontsize=10))
        legend = self._arena.legend
        figure.legend(
            handles=legend, loc="lower center", ncols=len(legend) if len(legend) <= 6 else -(-len(legend) // 2)
        )

    def show(self, frame: Frame, positions: Array, period: float) -> None:
        self._arena.show(frame, positions, period)
        self._title.set_text(f"{self._name}    t = {frame.tick * TICK:.1f} s")


class LiveWindow:
    """Shows each frame in real time. Closing the window lets the run finish at full speed."""

    def __init__(self, scenario: Scenario) -> None:
        import matplotlib.pyplot as plt

        starts, offsets = place(scenario, own_seed(scenario))
        if scenario.target:
            goals = target_course(scenario.target, scenario.duration)[1]
        else:
            goals = meeting_point(scenario, starts.position - offsets)
        with styled():
            self._figure = plt.figure("dlqg")
            view = view_around(np.concatenate([starts.position, goals[:, None] + offsets], axis=2))
            view = whole_view(scenario, starts.position) if needs_whole_view(scenario) else view
            self._scene = ArenaDrawing(self._figure, scenario, view, scenario.name)
        axes = self._scene.axes
        self._drawing = UserDrawing(scenario, axes, starts.rows(), False, ignore) if may_draw(scenario) else None
        self._plt: Any = plt
        self.on_screen = self._figure.canvas.required_interactive_framework is not None
        if self.on_screen:
            plt.show(block=False)
        self._trail: list[Array] = []
        self._began = time.monotonic()

    def __call__(self, frame: Frame) -> None:
        if self._drawing:
            self._drawing.show(frame)
        if frame.tick % TICKS_PER_PICTURE or not self._plt.fignum_exists(self._figure.number):
            return
        self._trail.append(frame.truth.position[..., 0])
        self._scene.show(frame, np.array(self._trail), TICKS_PER_PICTURE * TICK)
        if self.on_screen:
            with styled():
                self._figure.canvas.draw_idle()
                self._figure.canvas.flush_events()
            time.sleep(max(0.0, self._began + frame.tick * TICK - time.monotonic()))

    def close(self) -> None:
        self._plt.close(self._figure)


def check_video_path(path: Path, force: bool) -> None:
    if path.suffix.lower() not in (".gif", ".mp4"):
        raise DlqgError(f"cannot write the video {path}. End its name in .gif or .mp4.")
    if path.suffix.lower() == ".mp4" and not animation.FFMpegWriter.isAvailable():
        raise DlqgError("an MP4 needs ffmpeg, which was not found. Install it, or end the name in .gif.")
    refuse_existing(path, force)
    make_writable(path.parent, "--video")


def write_gif(figure: Figure, show: Callable[[int], None], ticks: Sequence[int], seconds: float, path: Path) -> None:
    """A picture of each tick, for `seconds` each. All share one palette, so that only what moves is stored."""
    canvas = FigureCanvasAgg(figure)

    def picture(tick: int) -> Image.Image:
        show(tick)
        canvas.draw()
        return Image.fromarray(np.array(canvas.buffer_rgba())[..., :3])

    palette = picture(ticks[len(ticks) // 2]).quantize(GIF_COLOURS, Image.Quantize.MAXCOVERAGE)
    colours = np.reshape(palette.getpalette() or (), (-1, 3))
    colours[colours.min(axis=1) >= NEARLY_WHITE] = 255  # or Pillow may paint the background in one of these
    palette.putpalette(colours.ravel().tolist())
    first, *rest = (picture(tick).quantize(palette=palette, dither=Image.Dither.NONE) for tick in ticks)
    first.save(path, "GIF", save_all=True, append_images=rest, duration=round(seconds * 100) * 10, loop=0)


def write_video(run: Run, name: str, path: Path) -> None:
    run = run.mended  # where a damaged log lost ticks, the robots hold still
    ticks = range(0, len(run.rows), max(TICKS_PER_PICTURE, -(-len(run.rows) // MOST_PICTURES)))
    rate = round(1 / (TICKS_PER_PICTURE * TICK))
    with styled():
        figure = Figure(dpi=100)
        scene = ArenaDrawing(figure, run.scenario, view_of(run), name)
        drawing = ReplayedDrawing(run, scene.axes)

        def show(tick: int) -> None:
            drawing.advance(tick)
            scene.show(frame_of(run.rows, run.poses, tick), run.poses[: tick + 1, :2], TICK)

        if path.suffix.lower() == ".gif":
            write_gif(figure, show, ticks, 1 / rate, path)
            return
        with animation.FFMpegWriter(rate).saving(figure, str(path.resolve()), dpi=100) as writer:
            for tick in ticks:
                show(tick)
                writer.grab_frame()
