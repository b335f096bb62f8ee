"""A run in motion: the live window, and video files."""

import time
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import animation
from matplotlib.figure import Figure

from dlqg_core.arrays import Array
from dlqg_core.control.target import target_course
from dlqg_core.errors import DlqgError
from dlqg_core.scenario import TICK, Scenario
from dlqg_lab.figures.arena import ArenaView, view_around
from dlqg_lab.figures.run import view_of
from dlqg_lab.figures.style import styled
from dlqg_lab.files import make_writable, one_line, refuse_existing
from dlqg_lab.runs.single import Run
from robotarium_adapter.pipeline import Frame
from robotarium_adapter.placement import meeting_point, own_seed, place
from robotarium_adapter.record.recorder import frame_of

TICKS_PER_PICTURE = 3
MOST_PICTURES = 600  # a longer video is sped up, because a GIF is held in memory whole


class Scene:
    def __init__(self, figure: Figure, scenario: Scenario, view: Array) -> None:
        figure.set_size_inches(7.2, 5.2)
        axes = figure.add_axes((0.1, 0.16, 0.87, 0.77))
        self._arena = ArenaView(axes, scenario, view, marker_size=9)
        self._name, self._title = (one_line(scenario.name, 55), axes.set_title("", parse_math=False, fontsize=10))
        figure.legend(handles=self._arena.legend, loc="lower center", ncols=5)

    def show(self, frame: Frame, trail: Array) -> None:
        self._arena.show(frame, trail)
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
            self._scene = Scene(self._figure, scenario, view)
        self._plt: Any = plt
        self.on_screen = self._figure.canvas.required_interactive_framework is not None
        if self.on_screen:
            plt.show(block=False)
        self._trail: list[Array] = []
        self._began = time.monotonic()

    def __call__(self, frame: Frame) -> None:
        if frame.tick % TICKS_PER_PICTURE or not self._plt.fignum_exists(self._figure.number):
            return
        self._trail.append(frame.truth.position[..., 0])
        self._scene.show(frame, np.array(self._trail))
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


def write_video(run: Run, path: Path) -> None:
    stride = max(TICKS_PER_PICTURE, -(-len(run.rows) // MOST_PICTURES))
    rate = round(1 / (TICKS_PER_PICTURE * TICK))
    writer = animation.FFMpegWriter(rate) if path.suffix.lower() == ".mp4" else animation.PillowWriter(rate)
    with styled():
        figure = Figure()
        scene = Scene(figure, run.scenario, view_of(run))
        with writer.saving(figure, str(path.resolve()), dpi=100):
            for tick in range(0, len(run.rows), stride):
                scene.show(frame_of(run.rows, run.poses, tick), run.poses[: tick + 1, :2])
                writer.grab_frame()
