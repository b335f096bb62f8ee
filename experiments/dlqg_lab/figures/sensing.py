"""The parts of a view from above that only robots which look around them have."""

from typing import Any

from matplotlib.collections import EllipseCollection
from matplotlib.patches import Patch

from dlqg_core.arrays import Pose
from dlqg_core.estimation.estimators.catalogue import uses_team_filter
from dlqg_core.scenario import Scenario
from dlqg_lab.figures.style import legend_line
from robotarium_adapter.pipeline import Frame
from robotarium_adapter.record.sensing_overlay import ECHO_DASHES, ELLIPSE_LOOK, LANDMARK_LOOK
from robotarium_adapter.testbed import COLLISION_OFFSET, NOMINAL_WHEELBASE

PARKED_FILL, PARKED_EDGE = "0.92", "0.2"


class ParkedBodies:
    """Where the parked robots really stand, which may be a little off their landmarks."""

    def __init__(self, axes: Any, scenario: Scenario) -> None:
        size, where = [NOMINAL_WHEELBASE] * len(scenario.parked), {"offset_transform": axes.transData, "zorder": 3}
        self._bodies = EllipseCollection(
            size, size, 0, units="xy", facecolors=PARKED_FILL, edgecolors=PARKED_EDGE, **where
        )
        if scenario.parked:
            axes.add_collection(self._bodies, autolim=False)

    def show(self, frame: Frame) -> None:
        if frame.parked is not None:
            self._bodies.set_offsets(Pose.of(frame.parked[..., 0]).ahead(COLLISION_OFFSET).position.T)


def sensing_legend(scenario: Scenario) -> list[Any]:
    sensors = scenario.sensors
    parked = {"marker": "o", "markersize": 8, "linestyle": "", "color": PARKED_EDGE, "markerfacecolor": PARKED_FILL}
    entries = [
        (sensors.look_around, Patch(linewidth=0.7, label="95% ellipse", **ELLIPSE_LOOK)),
        (
            sensors.echoes and uses_team_filter(scenario),
            legend_line("echo in use", linewidth=1.6, linestyle=ECHO_DASHES),
        ),
        (scenario.world.landmarks, legend_line("landmark", **LANDMARK_LOOK)),
        (scenario.parked, legend_line("parked robot", **parked)),
    ]
    return [entry for shown, entry in entries if shown]
