"""`dlqg calibrate`: the hardware that a run or a recording reveals, and its files."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from dlqg_core.errors import DlqgError
from dlqg_core.scenario import Stretch
from dlqg_lab.figures.calibration import calibration_figure
from dlqg_lab.figures.style import save_figures
from dlqg_lab.hardware.calibration import AHEAD, Calibration, accepts, calibrate_drive
from dlqg_lab.hardware.motion import LAYOUT, Drive, drive_of, read_drive
from dlqg_lab.hardware.summary import FAULT_KEYS, summary_of
from dlqg_lab.output.files import claim_folder, json_text, one_line, write_text
from dlqg_lab.records.opening import read_run
from dlqg_lab.records.run import Run, record_warnings
from dlqg_lab.scenarios.write import flow

REMEDY = "Record a run in which the robots start, drive 10 cm or more, and stop."


def calibration_of(run: Run) -> Calibration | None:
    """None if the run has too little motion to tell."""
    calibration = calibrate_drive(drive_of(run)) if len(run.rows) > AHEAD else None
    return calibration if calibration and any(calibration.fits) else None


def open_drive(path: Path) -> tuple[Drive, list[str]]:
    """With whatever there is to say about the record."""
    if not path.exists():
        raise DlqgError(f"{path} does not exist. Name a run's folder, a log, or an .npz of poses and commands.")
    if path.suffix.lower() == ".npz" and path.is_file():
        return read_drive(path), []
    if path.suffix.lower() == ".mat" and path.is_file():
        raise DlqgError(f"{path} is a MATLAB file. Name its run's folder, or save it as an .npz. {LAYOUT}")
    if path.is_dir() and not any(path.glob("dlqg*.npy")) and (recordings := sorted(path.glob("*.npz"))):
        with suppress(DlqgError):
            return drive_with_warnings(read_run(path))  # from a log beside them
        raise DlqgError(f"{path} holds no run, only .npz files. Name one of them, such as {recordings[0]}.")
    return drive_with_warnings(read_run(path))


def drive_with_warnings(run: Run) -> tuple[Drive, list[str]]:
    return drive_of(run), list(record_warnings(run))


def calibrated(path: Path) -> tuple[Calibration, dict[str, Any]]:
    drive, warnings = open_drive(path)
    if len(drive.poses) <= AHEAD:
        raise DlqgError(f"{path} is too short, with too little motion to tell: {len(drive.poses)} ticks. {REMEDY}")
    calibration = calibrate_drive(drive)
    summary = summary_of(calibration)
    summary["notes"] = warnings + summary["notes"]
    if not any(calibration.fits):
        advice = [] if calibration.strays else [REMEDY]
        raise DlqgError(" ".join([f"no robot of {path} can be calibrated.", *summary["notes"], *advice]))
    return calibration, summary


def hardware_text(name: str, summary: dict[str, Any]) -> str:
    """A scenario to extend, with each fault from the team's least to its most."""
    maker = summary["made_by"]
    lines = [
        f"# The robots of {one_line(name)}, as fitted by dlqg {maker['dlqg']}, code {maker['code']}.",
        "# Lay it over a scenario with: extends: [low_noise, hardware.yaml]",
        "faults:",
    ]
    for found, key in FAULT_KEYS.items():
        values = [robot[found] for robot in summary["robots"] if robot[found] is not None]
        told = summary[found] is not None
        lines.append(f"  {key}: {flow([min(values), max(values)])}" if told else f"  # {key} could not be told")
    if stretch := summary["tick_stretch"]:
        allowed = accepts(Stretch, stretch)
        lines.append(f"  tick_stretch: {stretch}" if allowed else f"  # tick_stretch was {stretch}, out of its range")
    return "\n".join(lines) + "\n"


def write_calibration(name: str, calibration: Calibration, summary: dict[str, Any], folder: Path) -> None:
    write_text(folder / "calibration.json", json_text(summary))
    write_text(folder / "hardware.yaml", hardware_text(name, summary))
    save_figures({"calibration": calibration_figure(name, calibration)}, folder)


def calibrate_recording(path: Path, folder: Path | None = None, force: bool = False) -> dict[str, Any]:
    """What `dlqg calibrate --json` prints. With `folder`, also write its files there."""
    calibration, summary = calibrated(path)
    if folder is not None:
        write_calibration(path.resolve().name, calibration, summary, claim_folder(folder, "", force, reads=[path]))
    return summary
