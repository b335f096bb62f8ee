"""Redraws the README's animation from a run of `patrol` on rps. Run: python docs/animation.py"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import dlqg_lab
from dlqg_core.scenario import TICK
from dlqg_lab.figures.arena import ArenaView
from dlqg_lab.figures.motion import write_gif
from dlqg_lab.figures.style import styled
from robotarium_adapter.record.recorder import frame_of
from robotarium_adapter.testbed import ARENA

STRIDE, SPEED_UP = 15, 5


def main() -> None:
    run = dlqg_lab.run("patrol", backend="rps")
    figure = Figure(figsize=(5.6, 3.8))
    axes = figure.add_axes((0, 0.07, 1, 0.93))
    arena = ArenaView(axes, run.scenario, np.outer(ARENA + 0.02, [-1, 1]), marker_size=8)
    axes.set_axis_off()
    figure.legend(handles=arena.legend, loc="lower center", ncols=6, borderaxespad=0)
    clock = axes.text(ARENA[0] - 0.05, 0.05 - ARENA[1], "", ha="right", color="0.3")

    def show(tick: int) -> None:
        arena.show(frame_of(run.rows, run.poses, tick), run.poses[: tick + 1, :2])
        clock.set_text(f"{tick * TICK:.0f} s, simulated, at {SPEED_UP}× speed")

    ticks = range(0, len(run.rows), STRIDE)
    write_gif(figure, show, ticks, STRIDE * TICK / SPEED_UP, Path(__file__).with_name("patrol.gif"))


if __name__ == "__main__":
    with styled():
        main()
