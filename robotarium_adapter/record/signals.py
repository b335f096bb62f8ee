"""The user's numbers in a record: what the world's `judge` returned, and each robot's `me.log`.

Their names are known only once the run is under way. So each row has a slot for as many as there may be, and the
record's `names` say which slot holds what. A row between samples repeats the sample before it.
"""

import re
from collections.abc import Container, Mapping, Sequence
from typing import Any

import numpy as np

from dlqg_core.aim import VERDICTS
from dlqg_core.arrays import Array
from dlqg_core.own_files import robot_files
from dlqg_core.scenario import Scenario

SIGNAL_SLOTS, LOG_SLOTS = 18, 8  # the first are for 16 signals, success and done
MAY_LOG = re.compile(r"\blog\b(?!\s*\()")  # as in me.log, and not in np.log(x)

SlotNames = Mapping[str, Sequence[str]]  # for the fields `signals` and `logs`


def signal_fields(scenario: Scenario) -> dict[str, tuple[int, ...]]:
    """The shapes of the fields that a row needs for them."""
    fields: dict[str, tuple[int, ...]] = {"signals": (SIGNAL_SLOTS,)} if scenario.world.source else {}
    if any(MAY_LOG.search(own.source(scenario) or "") for own in robot_files(scenario)):
        fields["logs"] = (LOG_SLOTS, scenario.team_size)
    return fields


def fill_slots(row: np.void, signals: Mapping[str, Array], logs: Mapping[str, Array]) -> dict[str, list[str]]:
    """Put the first trial's `signals` and `logs` into a row, and return the names of its slots."""
    given = {"signals": signals, "logs": logs}
    names = {field: list(values) for field, values in given.items() if values and field in (row.dtype.names or ())}
    for field in names:
        for slot, values in enumerate(given[field].values()):
            row[field][slot] = values[..., 0]
    return names


def named_series(rows: np.ndarray, names: SlotNames, field: str) -> dict[str, Array]:
    """Of `signals`, each (rows,), or of `logs`, each (rows, robots). NaN is where there was no value."""
    return {name: rows[field][:, slot] for slot, name in enumerate(names.get(field, ()))}


def by_robot(logs: Mapping[str, Array]) -> dict[str, Array]:
    """From arrays (..., robots), one for each robot, under the name NAME[robot]."""
    return {f"{name}[{robot}]": each[..., robot] for name, each in logs.items() for robot in range(each.shape[-1])}


def series_statistics(values: Array) -> dict[str, float | None]:
    """`final` is the last value that was given."""
    known = values[np.isfinite(values)]
    found = (known[-1], known.mean(), known.min(), known.max()) if len(known) else (None,) * 4
    names = ("final", "mean", "min", "max")
    return {name: None if value is None else float(value) for name, value in zip(names, found, strict=True)}


def signal_summary(scenario: Scenario, rows: np.ndarray, names: SlotNames) -> dict[str, Any]:
    """What a run's summary says of them."""
    samples = rows[:: scenario.ticks_per_sample]
    signals, logs = named_series(samples, names, "signals"), by_robot(named_series(samples, names, "logs"))
    summary: dict[str, Any] = {
        "signals": {name: series_statistics(values) for name, values in signals.items() if name not in VERDICTS},
        "logs": {name: series_statistics(values) for name, values in logs.items()},
    }
    if "success" in signals:
        succeeded, failing = series_statistics(signals["success"])["final"] == 1, signals["success"] == 0
        since = round(float(np.flatnonzero(failing).max(initial=-1) + 1) * scenario.period, 3)
        summary |= {"succeeded": succeeded, "time_to_succeed_s": since if succeeded else None}
    return summary


def signal_label(name: str, taken: Container[str]) -> str:
    """On one line, and not to be mistaken for one of dlqg's own labels."""
    return (name if name.isprintable() else ascii(name)[1:-1]) + " (signal)" * (name in taken)


def signal_lines(summary: Mapping[str, Any], taken: Container[str]) -> list[tuple[str, str]]:
    """Label and value for each line of a printed summary. A log gets one line for the whole team."""
    lines = []
    for name, each in summary["signals"].items():
        if each["final"] is not None:
            lines.append((name, "{final:.4g} at the end; {min:.4g} to {max:.4g} on the way".format(**each)))
    finals: dict[str, list[float]] = {}
    for name, each in summary["logs"].items():
        if each["final"] is not None:
            finals.setdefault(name.rpartition("[")[0], []).append(each["final"])
    for name, values in finals.items():
        shown = ", ".join(f"{each:.4g}" for each in values)
        listed = shown if len(values) <= 6 else f"{min(values):.4g} to {max(values):.4g}"
        lines.append((f"{name}[robot]", f"{listed} at the end"))
    return [(signal_label(name, taken), text) for name, text in lines]
