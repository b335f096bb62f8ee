"""What each metric is called in a forecast, a table or a figure, and the unit in which it is shown."""

from collections.abc import Iterable
from typing import NamedTuple

from dlqg_lab.records.signal_names import SIGNAL
from robotarium_adapter.record.signals import signal_label


class MetricName(NamedTuple):
    label: str
    unit: str = ""
    scale: float = 1  # of those units in one of the metric's own

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label


# A row for each value of `Metrics`, in the order of a forecast's table.
METRIC_NAMES = {
    "succeeded": MetricName("succeeded", "%", 100),
    "settled": MetricName("settled", "%", 100),
    "converged": MetricName("converged", "%", 100),
    "time_to_succeed_s": MetricName("time to succeed", "s"),
    "time_to_settle_s": MetricName("time to settle", "s"),
    "time_to_meet_s": MetricName("time to meet", "s"),
    "disagreement_m": MetricName("disagreement", "mm", 1000),
    "overshoot_m": MetricName("overshoot", "mm", 1000),
    "meeting_error_m": MetricName("meeting error", "mm", 1000),
    "localization_rmse_m": MetricName("localization error", "mm", 1000),
    "localization_nees": MetricName("localization NEES"),
    "relative_error_m": MetricName("relative error", "mm", 1000),
    "readings_used_share": MetricName("readings used", "%", 100),
    "max_wheel_speed_mps": MetricName("fastest wheel", "cm/s", 100),
    "saturated_share": MetricName("wheel at its limit", "%", 100),
    "safety_share": MetricName("safety filter acted", "%", 100),
    "effort_m2_per_s": MetricName("effort", "m²/s"),
    "min_gap_m": MetricName("smallest gap", "cm", 100),
    "min_clearance_m": MetricName("obstacle clearance", "cm", 100),
    "cost": MetricName("cost"),
    "messages": MetricName("messages"),
    "estimator_messages": MetricName("estimator's messages"),
    "collisions": MetricName("collisions"),
    "ticks_outside_arena": MetricName("ticks outside arena"),
    "duration_s": MetricName("duration", "s"),
}


def name_of(metric: str) -> MetricName:
    """Of one of dlqg's metrics, or of a user's signal, whose unit is unknown."""
    if metric in METRIC_NAMES:
        return METRIC_NAMES[metric]
    taken = [name.label for name in METRIC_NAMES.values()]
    return MetricName(signal_label(metric.removeprefix(SIGNAL), taken))


def metrics_among(keys: Iterable[str]) -> list[str]:
    """The keys of a summary or of a sweep's point that name a metric or a signal."""
    return [key for key in keys if key in METRIC_NAMES or key.startswith(SIGNAL)]
