"""One recorded run beside its forecast, its simulated prediction and the robots that it reveals."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from dlqg_core.own_files import robot_files
from dlqg_lab.diagnosis.summary import ExplainedRun
from dlqg_lab.diagnosis.warnings import cause_warnings
from dlqg_lab.figures.calibration import calibration_figure
from dlqg_lab.figures.errors import ticks_figure
from dlqg_lab.figures.style import save_figures, styled
from dlqg_lab.hardware.calibration import Calibration
from dlqg_lab.hardware.summary import hardware_sentences, summary_of
from dlqg_lab.output.files import one_line
from dlqg_lab.records.gaps import spans_of
from dlqg_lab.records.interference import robots_reached
from dlqg_lab.records.readings import readings_sentence
from dlqg_lab.records.timing import clock_ticks, timing_of, timing_warnings
from dlqg_lab.reports.calibration import calibration_of
from dlqg_lab.reports.forecast import Forecast, Forecasts, forecast_notes, outside_forecast
from dlqg_lab.reports.run_files import write_run_figures
from dlqg_lab.scenarios.informed import informed_sentence
from dlqg_lab.simulate import simulated_twin
from dlqg_lab.sweeps.labels import values_label


class RunReport(NamedTuple):
    """What the report sets beside one run. Nothing here comes from running a file that a record holds."""

    run: ExplainedRun
    twin: ExplainedRun | None
    forecast: Forecast | None
    calibration: Calibration | None
    hardware: dict[str, Any] | None

    @classmethod
    def of(cls, run: ExplainedRun, forecasts: Forecasts) -> "RunReport":
        steered_by_user = robot_files(run.scenario) or robots_reached(run)
        twin = None if steered_by_user else simulated_twin(run)
        calibration = calibration_of(run)
        return cls(run, twin, forecasts.of(run), calibration, summary_of(calibration) if calibration else None)

    def result(self) -> dict[str, Any]:
        run = self.run
        lost = [(len(run.rows), len(run.rows) + run.lost_at_end - 1)] if run.lost_at_end else []
        return run.summary | {
            "values": run.episode.values if run.episode else {},
            "seed": run.scenario.seed,
            "episode": run.episode.number if run.episode else None,
            "predicted": self.twin and self.twin.summary,
            "forecast": self.forecast and self.forecast.metrics,
            "outside_forecast": outside_forecast(run, self.forecast),
            "hardware": self.hardware,
            "tick_times": timing_of(run),
            "missing_ticks": spans_of(run.missing) + lost,
        }

    def sentences(self) -> Iterator[str]:
        """On how the run ended, what informed it, its forecast and its hardware."""
        if place := self.run.episode:
            at = f", with {one_line(values_label(place.values), 200)}" if place.values else ""
            yield f"This is episode {place.number} of a slot of {place.total}{at}."
        yield from cause_warnings(self.run)
        yield informed_sentence(self.run.scenario, self.run.summary["informed_by"])
        if readings := self.run.summary["readings"]:
            yield readings_sentence(readings)
        yield from hardware_sentences(self.hardware)
        if self.hardware and self.hardware["robot_kind"] == "instant" and self.forecast:
            which = ", such as the testbed's verifier" * (self.run.backend == "bundle")
            yield f"So this run is from a simulator{which}. The forecast is for the real robots, which lag."
        yield from forecast_notes(self.run, self.forecast)

    def draw(self, folder: Path, title: str, snapshots: Sequence[float]) -> dict[str, Path]:
        """Write the run's figures under this `title`, and return the PNG of each."""
        run = self.run
        if title != run.scenario.name:
            run = replace(run, scenario=replace(run.scenario, name=title))
        pictures = write_run_figures(run, folder, self.twin, self.forecast.course if self.forecast else None, snapshots)
        figures = {}
        with styled():
            if clock_ticks(run) is not None and (run.backend == "bundle" or any(timing_warnings(run))):
                figures["ticks"] = ticks_figure(run)
            if self.calibration:
                figures["calibration"] = calibration_figure(run.scenario.name, self.calibration)
        return pictures | save_figures(figures, folder)
