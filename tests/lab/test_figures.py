import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from dlqg_lab import plot, sweep
from dlqg_lab.figures.run import run_figures
from helpers import rig, simulate, team
from robotarium_adapter.loop import frames
from robotarium_adapter.record.overlay import Overlay, robot_colours

pytestmark = pytest.mark.axes_drawn

SPREAD = [[-0.8, -0.4], [0.7, -0.5], [0.1, 0.6], [-1.0, 0.5], [1.1, 0.4]]


def pixels(figure):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[::-1, :, :3] / 255  # row 0 at the bottom, as in display coordinates


@pytest.mark.parametrize("robots", [2, 3, 4, 5])  # matplotlib treats a list of three or four colours apart
def test_the_overlay_shows_each_estimate_where_it_is(robots):
    scenario = team(SPREAD[:robots])
    axes = Figure().subplots()
    axes.set(xlim=(-1.6, 1.6), ylim=(-1, 1))
    frame = next(frames(*rig(scenario)))
    Overlay(axes, scenario, marker_size=16).update(frame, frame.truth.position[..., 0])
    picture = pixels(axes.figure)
    for start, colour in zip(SPREAD[:robots], robot_colours(robots), strict=True):
        rows, columns = np.nonzero(np.abs(picture - to_rgb(colour)).max(axis=2) < 0.02)
        assert len(rows) > 30
        assert axes.transData.inverted().transform([columns.mean(), rows.mean()]) == pytest.approx(start, abs=0.02)


def test_everything_drawn_in_a_snapshot_can_be_seen():
    figure = plot(simulate(team(SPREAD, duration=10)))["snapshots"]
    whole = pixels(figure)
    figure.set_layout_engine("none")
    axes = figure.axes[1]
    assert len(axes.collections) + len(axes.lines) >= 6
    for artist in (*axes.collections, *axes.lines):
        artist.set_visible(False)
        assert np.abs(pixels(figure) - whole).max() > 0.1, artist
        artist.set_visible(True)


def test_a_target_that_gets_away_stays_in_view():
    run = simulate(team(SPREAD, duration=20, arena=False, target={"position": [0, 0], "velocity": [0.2, 0]}))
    assert plot(run)["snapshots"].axes[-1].get_xlim()[1] > 4


@pytest.mark.parametrize("levels", [[0, 1e-6, 1e-4, 1e-2], [1e-6, 1e-4, 1e-2], [0, 0.1, 0.2]], ids=str)
def test_the_points_of_a_sweep_lie_apart(levels):
    axes = plot(sweep(team(2, duration=0.2), {"noise.imu": levels}, trials=2))["metrics"].axes[0]
    axes.autoscale_view()
    assert np.diff(axes.transData.transform([[level, 1] for level in levels])[:, 0]).min() > axes.bbox.width / 10


@pytest.mark.parametrize("robots", [4, 8])
def test_legends_fit_the_page(robots):
    run = simulate(team(robots, duration=0.5))
    for figure in run_figures(run, twin=run).values():
        (legend,) = figure.legends
        assert legend.get_window_extent().width < figure.bbox.width
