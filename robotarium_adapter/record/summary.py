"""What a single run came to, as numbers and in words."""

from typing import Any

import numpy as np

from dlqg_core.aim import aim_of
from dlqg_core.arrays import Array
from dlqg_core.scenario import Scenario
from dlqg_core.theory.stability import diverges
from robotarium_adapter.pipeline import Pipeline
from robotarium_adapter.record.metrics import Metrics, plain_value
from robotarium_adapter.record.notes import encoder_notes, estimator_notes, pace_notes, safety_notes, timing_notes
from robotarium_adapter.record.recorder import frame_of, tracked_poses
from robotarium_adapter.record.signals import SlotNames, signal_lines, signal_summary

CENTRALISED_NOTE = "The law is centralised: team_law was given every robot's estimate at once, and not by radio."


def summarise(scenario: Scenario, offsets: Array, rows: np.ndarray, names: SlotNames | None = None) -> dict[str, Any]:
    """The metrics of a record with at least one row. `offsets` is (2, robots), and `names` are the record's."""
    older = "covariance" not in (rows.dtype.names or ())
    metrics = Metrics(scenario, offsets[..., None], np.array([len(rows)]), diverges(scenario, offsets), older)
    poses = tracked_poses(rows)
    for tick in range(len(rows)):
        metrics.add(frame_of(rows, poses, tick))
    summary: dict[str, Any] = {name: plain_value(name, value[0]) for name, value in metrics.values.items()}
    summary |= {"aim": aim_of(scenario), "succeeded": None, "time_to_succeed_s": None, "signals": {}, "logs": {}}
    summary |= signal_summary(scenario, rows, names) if names else {}
    return summary | {"poses_missing": int(np.isnan(rows["pose"]).any(axis=1).sum())}


def summary_lines(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """Label and value for each line of a printed summary."""

    def figure(name: str, form: str, scale: float = 1) -> str:
        return "-" if summary[name] is None else form.format(scale * summary[name])

    def when(verdict: str, time: str, word: str) -> str:  # a log that lost its start may not tell when
        since = "" if summary[time] is None else f", {word} {summary[time]:.2f} s"
        return "-" if summary[verdict] is None else f"yes{since}" if summary[verdict] else "no"

    collisions, room = summary["collisions"], summary["min_clearance_m"]
    meeting = [
        ("settled", when("settled", "time_to_settle_s", "from")),
        ("converged", when("converged", "time_to_meet_s", "after")),
        ("disagreement", figure("disagreement_m", "{:.2f} mm", 1000)),
        ("overshoot", figure("overshoot_m", "{:.1f} mm", 1000)),
        ("meeting error", figure("meeting_error_m", "{:.2f} mm", 1000)),
    ]
    lines = [
        ("localization error", figure("localization_rmse_m", "{:.2f} mm", 1000)),
        ("localization NEES", figure("localization_nees", "{:.3g}")),
        *[("relative error", figure("relative_error_m", "{:.2f} mm", 1000))] * bool(summary.get("relative_error_m")),
        ("fastest wheel", figure("max_wheel_speed_mps", "{:.1f} cm/s", 100)),
        ("effort", figure("effort_m2_per_s", "{:.3g} m^2/s")),
        *[("smallest gap", figure("min_gap_m", "{:.1f} cm", 100))] * (summary["min_gap_m"] is not None),
        *[("obstacle clearance", figure("min_clearance_m", "{:.1f} cm", 100))] * (room is not None),
        ("collisions", f"{collisions}: robot bodies overlap" if collisions else "none"),
        *[("cost", figure("cost", "{:.4g}"))] * (summary["aim"] == "meet"),
        ("messages", figure("messages", "{}")),
        ("recorded", figure("duration_s", "{:.1f} s")),
    ]
    extras = {
        "estimator_messages": ("estimator's messages", "{}"),
        "saturated_share": ("wheel at its limit", "{:.0%} of the last quarter"),
        "safety_share": ("safety filter acted", "on {:.1%} of a robot's ticks"),
        "ticks_outside_arena": ("ticks outside arena", "{}"),
        "poses_missing": ("poses missing", "{}"),
    }
    lines += [(label, figure(name, form)) for name, (label, form) in extras.items() if summary[name]]
    success = ("succeeded", when("succeeded", "time_to_succeed_s", "from"))
    verdict = {"meet": meeting, "success": [success]}.get(summary["aim"], [])
    own = signal_lines(summary, dict(verdict + lines, backend="")) if summary["signals"] or summary["logs"] else []
    return verdict + own + lines


def pipeline_notes(pipeline: Pipeline) -> list[str]:
    notes = [CENTRALISED_NOTE] * pipeline.scenario.controller.has_team_law
    if pipeline.navigator and pipeline.navigator.timing:
        notes += timing_notes(pipeline.navigator.timing)
        notes += pace_notes(pipeline.navigator.timing, learned=pipeline.navigator.gain)
    if pipeline.navigator and pipeline.sensing.encoders:
        notes += estimator_notes(pipeline.navigator.estimator.report())
        notes += encoder_notes(pipeline.sensing.encoders)
    if pipeline.safety:
        notes += safety_notes(pipeline.safety)
    return notes
