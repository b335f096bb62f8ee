"""`dlqg report`: recorded runs beside each other, their forecast and their simulated prediction."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from dlqg_core.own_files import robot_files
from dlqg_lab.diagnosis.summary import ExplainedRun
from dlqg_lab.diagnosis.warnings import cause_warnings, run_warnings
from dlqg_lab.figures.calibration import calibration_figure
from dlqg_lab.figures.errors import errors_figure, ticks_figure
from dlqg_lab.figures.run import CAPTIONS
from dlqg_lab.figures.style import save_figures, styled
from dlqg_lab.hardware.calibration import Calibration
from dlqg_lab.hardware.summary import hardware_sentences, summary_of
from dlqg_lab.output.files import one_line, slug, sub_folder, write_text
from dlqg_lab.output.pages import render
from dlqg_lab.records.gaps import spans_of
from dlqg_lab.records.readings import readings_sentence, readings_table
from dlqg_lab.records.timing import clock_ticks, timing_lines, timing_of, timing_warnings
from dlqg_lab.reports.calibration import calibration_of
from dlqg_lab.reports.forecast import Forecast, forecast_notes, forecast_table, forecast_to, outside_forecast
from dlqg_lab.reports.run_files import write_run
from dlqg_lab.reports.tum import write_run_tum
from dlqg_lab.scenarios.informed import informed_sentence
from dlqg_lab.simulate import simulated_twin
from robotarium_adapter.record.summary import summary_lines

COUNTED = ("wheel at its limit", "ticks outside arena", "poses missing")  # a count of 0 has no line
LEADING = ("paths", "signals", "errors")  # the figures that stand with the verdict, in this order


class Shown(NamedTuple):
    """A column of a page."""

    heading: str
    pictures: list[tuple[str, Path]]  # with their captions


class RunReport(NamedTuple):
    """What the report sets beside one run. Nothing here comes from running a file that a record holds."""

    run: ExplainedRun
    twin: ExplainedRun | None
    forecast: Forecast | None
    calibration: Calibration | None
    hardware: dict[str, Any] | None

    @classmethod
    def of(cls, run: ExplainedRun) -> "RunReport":
        twin = None if robot_files(run.scenario) else simulated_twin(run)
        calibration = calibration_of(run)
        return cls(run, twin, forecast_to(run), calibration, summary_of(calibration) if calibration else None)

    def result(self) -> dict[str, Any]:
        run = self.run
        lost = [(len(run.rows), len(run.rows) + run.lost_at_end - 1)] if run.lost_at_end else []
        return run.summary | {
            "predicted": self.twin and self.twin.summary,
            "forecast": self.forecast and self.forecast.metrics,
            "outside_forecast": outside_forecast(run, self.forecast),
            "hardware": self.hardware,
            "tick_times": timing_of(run),
            "missing_ticks": spans_of(run.missing) + lost,
        }

    def sentences(self) -> Iterator[str]:
        """On how the run ended, what informed it, its forecast and its hardware."""
        yield from cause_warnings(self.run)
        yield informed_sentence(self.run.scenario, self.run.summary["informed_by"])
        if readings := self.run.summary["readings"]:
            yield readings_sentence(readings)
        yield from hardware_sentences(self.hardware)
        if self.hardware and self.hardware["robot_kind"] == "instant" and self.forecast:
            which = ", such as the testbed's verifier" * (self.run.backend == "bundle")
            yield f"So this run is from a simulator{which}. The forecast is for the real robots, which lag."
        yield from forecast_notes(self.run, self.forecast)

    def write(self, folder: Path) -> dict[str, Path]:
        """The run's files, and the PNG of each figure."""
        run, figures = self.run, {}
        pictures = write_run(run, folder, self.twin, self.forecast.course if self.forecast else None)
        with styled():
            if clock_ticks(run) is not None and (run.backend == "bundle" or any(timing_warnings(run))):
                figures["ticks"] = ticks_figure(run)
            if self.calibration:
                figures["calibration"] = calibration_figure(run.scenario.name, self.calibration)
        return pictures | save_figures(figures, folder)


def shown_run(heading: str, pictures: dict[str, Path]) -> Shown:
    return Shown(heading, [(CAPTIONS[name], path) for name, path in pictures.items()])


def metrics_table(runs: list[tuple[str, ExplainedRun]], timed: bool = False) -> list[list[str]]:
    """A row of the runs' headings, then a row per metric. Each row starts with its label."""
    columns = [dict(summary_lines(run.summary)) for _, run in runs]
    counted = {label: "0" if label in COUNTED else "-" for column in columns for label in column}
    for column, (_, run) in zip(columns, runs, strict=True):
        column |= counted | column | dict(timing_lines(run) if timed else ()) | {"backend": run.backend}
    labels = dict.fromkeys([*counted, *(label for column in columns for label in column)])
    rows = [[label, *(column.get(label, "-") for column in columns)] for label in labels]
    return [["", *(heading for heading, _ in runs)], *rows]


def hardware_table(hardware: dict[str, Any]) -> list[list[str]]:
    columns = {"command_delay_s": "delay (s)", "motor_lag_s": "lag (s)", "wheel_gain": "wheel gain"}
    named = [("median", hardware), *((f"robot {number}", each) for number, each in enumerate(hardware["robots"]))]
    rows = [[name, *("-" if each[key] is None else f"{each[key]:.3f}" for key in columns)] for name, each in named]
    return [["", *columns.values()], *rows]


def write_report(runs: list[tuple[Path, RunReport]], folder: Path, tum: bool = False) -> Path:
    """Write each run's files, and the page, whose path is returned."""
    several = len(runs) > 1
    alike = len({source.resolve().name for source, _ in runs}) < len({found.run.scenario.name for _, found in runs})
    sections: list[dict[str, Any]] = []
    shown, columns = [], []
    for number, (source, found) in enumerate(runs, 1):
        run, name = found.run, source.resolve().name
        label = f"{number} ({one_line(run.scenario.name if alike else name, 40)})" if several else "recorded"
        own_folder = sub_folder(folder, f"{number}-{slug(name)}") if several else folder
        heading = run.scenario.name if not several else label if alike else f"{label}: {run.scenario.name}"
        pictures = found.write(own_folder)
        if tum:
            write_run_tum(run, own_folder)
        shown.append(shown_run(heading, {name: path for name, path in pictures.items() if name not in LEADING}))
        columns.append((label, run))
        columns += [(f"{number} (simulated)" if several else "simulated", found.twin)] if found.twin else []
        section = {
            "label": label,
            "heading": heading,
            "found": found,
            "remarks": [*run_warnings(run), *found.sentences(), *run.notes],
            "leading": shown_run(heading, {name: pictures[name] for name in LEADING if name in pictures}).pictures,
            "forecast": found.forecast and forecast_table(run, found.forecast),
            "readings": run.summary["readings"] and readings_table(run.summary["readings"]),
            "hardware": found.hardware and hardware_table(found.hardware),
        }
        sections.append(section)
    title, comparison = runs[0][1].run.scenario.name, None
    if several:
        title, labelled = f"{len(runs)} runs compared", {each["label"]: each["found"].run for each in sections}
        with styled():
            comparison = save_figures({"comparison": errors_figure(labelled, title)}, folder)["comparison"]
    parts = {"sections": sections, "table": metrics_table(columns, timed=True), "comparison": comparison}
    return write_text(folder / "report.html", render("runs.html", title=title, shown=shown, **parts))
