"""`dlqg calibrate`: the hardware that a run or a recording reveals, and its files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from dlqg_core.errors import DlqgError
from dlqg_core.scenario import Stretch
from dlqg_lab.figures.calibration import calibration_figure
from dlqg_lab.figures.style import save_figures
from dlqg_lab.hardware.calibration import AHEAD, Calibration, accepts, calibrate_drive
from dlqg_lab.hardware.motion import drive_of
from dlqg_lab.hardware.pooling import pooled_summary
from dlqg_lab.hardware.saved_drive import (
    FILES,
    IMPOSSIBLE_GAIN,
    LAYOUT,
    SavedDrive,
    point_velocity_mix_up,
    read_saved_drive,
    row_period_mix_up,
    wheel_speed_mix_up,
)
from dlqg_lab.hardware.summary import FAULT_KEYS, summary_of
from dlqg_lab.output.files import json_text, one_line, write_text
from dlqg_lab.output.folders import result_folder
from dlqg_lab.records.opening import NoRunError, Upload, repeated_uploads, upload_in
from dlqg_lab.records.run import Run, record_warnings
from dlqg_lab.reports.remarks import merged_remarks
from dlqg_lab.scenarios.write import flow

REMEDY = "Record a run in which the robots start, drive 10 cm or more, and stop."
TAKES = "Name a run's folder or its log, an .npz of poses and commands, or a folder with poses.npy and commands.npy."


def calibration_of(run: Run) -> Calibration | None:
    """None if the run has too little motion to tell."""
    calibration = calibrate_drive(drive_of(run)) if len(run.rows) > AHEAD else None
    return calibration if calibration and any(calibration.fits) else None


def open_drive(path: Path, row_period: float | None) -> SavedDrive | Upload:
    if not path.exists():
        raise DlqgError(f"{path} does not exist. {TAKES}")
    folder = path.parent if path.name in FILES else path
    if path.suffix.lower() == ".npz" and path.is_file():
        return read_saved_drive(path, row_period)
    if any((folder / name).exists() for name in FILES):
        return read_saved_drive(folder, row_period)
    if path.suffix.lower() == ".mat" and path.is_file():
        raise DlqgError(f"{path} is a MATLAB file. Name its run's folder, or save it as an .npz. {LAYOUT}")
    try:
        upload = upload_in(path)
    except NoRunError:
        if recordings := sorted(path.glob("*.npz")):
            raise DlqgError(
                f"{path} holds no run, only .npz files. Name one of them, such as {recordings[0]}."
            ) from None
        raise DlqgError(f"{path} holds nothing that calibrate can read. {TAKES} {LAYOUT}") from None
    if row_period is not None:
        raise DlqgError(
            f"{path} is a run of dlqg's, which has a row for each tick and its own clock. Drop --row-period."
        )
    return upload


def calibrated_run(path: Path, source: SavedDrive | Run) -> tuple[Calibration, dict[str, Any]]:
    drive = drive_of(source) if isinstance(source, Run) else source.drive()
    if len(drive.poses) <= AHEAD:
        raise DlqgError(f"{path} is too short, with too little motion to tell: {len(drive.poses)} ticks. {REMEDY}")
    calibration = calibrate_drive(drive)
    summary = summary_of(calibration)
    refusal, mix_up = f"no robot of {path} can be calibrated.", None
    if isinstance(source, Run):
        summary["notes"][:0] = map(str, record_warnings(source))
    elif other_kind := point_velocity_mix_up(source, calibration) or wheel_speed_mix_up(source, calibration):
        raise DlqgError(f"{refusal} {other_kind}")
    elif mix_up := row_period_mix_up(source, calibration):
        summary["notes"].insert(0, mix_up)
    if not any(calibration.fits) or (mix_up and summary["wheel_gain"] > IMPOSSIBLE_GAIN):
        reasons = [mix_up] if mix_up else list(summary["notes"])
        if not mix_up and not calibration.strays:
            reasons.append(REMEDY)
        raise DlqgError(" ".join([refusal, *reasons]))
    return calibration, summary


class Calibrated(NamedTuple):
    """What one recording showed, or several."""

    summary: dict[str, Any]
    calibration: Calibration  # for the figure: of the first run that tells of the most robots
    drawn: str  # that run's name


def calibrated_slot(upload: Upload) -> tuple[Calibrated, list[dict[str, Any]]]:
    """With each episode's own summary. One that failed or was cut short still shows how its robots respond."""
    summaries: dict[int, dict[str, Any]] = {}
    refusals: dict[int, DlqgError] = {}
    lacks: list[str] = []
    best: tuple[Calibration, int] | None = None
    for run in upload.runs(lacks.append):
        episode = run.episode.number if run.episode else 1
        try:
            calibration, summaries[episode] = calibrated_run(upload.path, run)
        except DlqgError as error:
            refusals[episode] = error
            continue
        if best is None or calibration.fits.count(None) < best[0].fits.count(None):
            best = calibration, episode
    if best is None:
        raise next(iter(refusals.values()))
    remarks = {episode: ["Left out, because no robot could be fitted."] for episode in refusals}
    remarks |= {episode: summary["notes"] for episode, summary in summaries.items()}
    notes = [*lacks, *merged_remarks(upload.path, remarks)]
    summary = pooled_summary([list(summaries.values())]) | {"notes": notes}
    runs = [each | {"episode": episode} for episode, each in summaries.items()]
    return Calibrated(summary, best[0], f"{upload.path.resolve().name}, episode {best[1]}"), runs


def distinct_drives(
    paths: Sequence[Path], row_period: float | None
) -> tuple[dict[Path, SavedDrive | Upload], list[str]]:
    """Each recording once, however often it is named, with a note on each further copy of an upload."""
    opened = [(path, open_drive(path, row_period)) for path in paths]
    repeated = repeated_uploads({place: each for place, (_, each) in enumerate(opened) if isinstance(each, Upload)})
    return dict(each for place, each in enumerate(opened) if place not in repeated), list(repeated.values())


def calibrated(paths: Sequence[Path], row_period: float | None = None) -> Calibrated:
    """The episodes of a slot are pooled, and so are several recordings."""
    found: list[Calibrated] = []
    slots: list[list[dict[str, Any]]] = []
    sources, notes = distinct_drives(paths, row_period)
    is_alone, paths = len(paths) == 1, list(sources)
    for path, source in sources.items():
        if isinstance(source, Upload) and source.episodes:
            own, runs = calibrated_slot(source)
            notes += own.summary["notes"]
        else:
            calibration, summary = calibrated_run(path, source.open() if isinstance(source, Upload) else source)
            own, runs = Calibrated(summary, calibration, path.resolve().name), [summary | {"episode": None}]
            if is_alone:
                return own
            notes += [f"{path}: {note}" for note in summary["notes"]]
        found.append(own)
        slots.append([run | {"recording": str(path)} for run in runs])
    instant = [path for path, own in zip(paths, found, strict=True) if own.summary["robot_kind"] == "instant"]
    if 0 < len(instant) < len(paths):
        cause = f"the robots of {instant[0]} respond at once, as only a simulator's do, and those of another do not"
        raise DlqgError(f"{cause}. Leave it out, or calibrate it by itself.")
    summary = pooled_summary(slots) | {"notes": notes, "runs": [run for runs in slots for run in runs]}
    del summary["episode"], summary["recording"]
    places = [
        (path, robot) for path, own in zip(paths, found, strict=True) for robot in range(len(own.summary["robots"]))
    ]
    for robot, (path, number) in zip(summary["robots"], places, strict=True):
        robot |= {"recording": str(path), "robot": number}
    return found[0]._replace(summary=summary)


def recordings_named(paths: Sequence[Path]) -> str:
    return ", ".join(path.resolve().name for path in paths)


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
        if summary[found] is None:
            lines.append(f"  # {key} {'was not reached' if key == 'top_speed' else 'could not be told'}")
            continue
        lines.append(f"  {key}: {flow([min(values), max(values)])}")
        if key == "top_speed" and len(values) < len(summary["robots"]):
            lines[-1] += f"  # seen on {len(values)} of {len(summary['robots'])} robots, and given to all of them here"
    if stretch := summary["tick_stretch"]:
        allowed = accepts(Stretch, stretch)
        lines.append(f"  tick_stretch: {stretch}" if allowed else f"  # tick_stretch was {stretch}, out of its range")
    return "\n".join(lines) + "\n"


def write_calibration(name: str, found: Calibrated, folder: Path) -> None:
    write_text(folder / "calibration.json", json_text(found.summary))
    write_text(folder / "hardware.yaml", hardware_text(name, found.summary))
    save_figures({"calibration": calibration_figure(found.drawn, found.calibration)}, folder)


def calibrate_recording(
    path: Path | Sequence[Path], folder: Path | None = None, force: bool = False, row_period: float | None = None
) -> dict[str, Any]:
    """What `dlqg calibrate --json` prints. With `folder`, also write its files there."""
    paths = [path] if isinstance(path, Path) else path
    found = calibrated(paths, row_period)
    if folder is not None:
        with result_folder(folder, "", force, reads=paths) as written:
            write_calibration(recordings_named(paths), found, written.draft)
    return found.summary
