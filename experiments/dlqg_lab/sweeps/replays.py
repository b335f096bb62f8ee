"""From what `dlqg replay` was given to the replays that it makes: one for each point of a sweep's grid."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from dlqg_core.errors import DlqgError
from dlqg_core.estimation.estimators.catalogue import kind_of
from dlqg_core.interference import interference_of
from dlqg_core.own_files import names_a_file
from dlqg_core.scenario import Scenario
from dlqg_lab.hardware.mrclam import mrclam_folder, open_mrclam
from dlqg_lab.hardware.mrclam_checks import disagreements
from dlqg_lab.hardware.mrclam_steps import AS_RECORDED, UTIAS_ROBOTS, in_steps
from dlqg_lab.hardware.recording import Recording
from dlqg_lab.hardware.recordings import open_recording
from dlqg_lab.hardware.replay import Replay, replay_recording
from dlqg_lab.hardware.replay_loop import row_count
from dlqg_lab.hardware.replay_scenarios import fitted_to, mrclam_team, team_of
from dlqg_lab.scenarios.graphs import no_such_robot
from dlqg_lab.scenarios.keys import is_under
from dlqg_lab.scenarios.load import Source
from dlqg_lab.scenarios.problems import Problem
from dlqg_lab.scenarios.warnings import idle_keys, true_of_all, unused_keys
from dlqg_lab.sweeps.grid import Point, grid_of, parse_vary
from robotarium_adapter.placement import own_seed
from robotarium_adapter.user_code.guard import prints_going
from robotarium_adapter.user_estimator.choice import estimator_maker

SEEN_BY = "sensors.sightings.landmarks_seen_by"
# The keys that --set and --vary may name, with all that are under them.
SETTABLE = ("estimator", "network", "seed", "sample_period", "duration")
SETTABLE_FOR_MRCLAM = (*SETTABLE, SEEN_BY)
SETTABLE_FOR_A_RUN = (*SETTABLE, "sensors", "noise.odometry", "noise.imu")  # these are made anew from its poses


def key_of(option: str) -> str:
    """From KEY=VALUE."""
    return option.partition("=")[0].strip().lower()


def seen_by_setting(text: str, robots: int) -> str:
    """--landmarks-seen-by, as --set would give it."""
    words = re.findall(r"[^\s,\[\]]+", text.lower())
    if words == ["all"]:
        seers = list(range(robots))
    elif words == ["none"]:
        seers = []
    elif words and all(re.fullmatch(r"[0-9]{1,6}", word) for word in words):
        seers = sorted(set(map(int, words)))
    else:
        raise DlqgError(f"--landmarks-seen-by takes all, none or robots' numbers such as 0,2, and not {text[:40]!r}.")
    if seers and seers[-1] >= robots:
        raise DlqgError(f"--landmarks-seen-by: {no_such_robot(seers[-1], robots)} Robots are numbered from 0.")
    return f"{SEEN_BY}={seers}"


def replay_points(team: Source, settable: Sequence[str], settings: Sequence[str], vary: Sequence[str]) -> list[Point]:
    """A checked scenario for each combination of the values in `vary`, or one if that is empty."""
    for flag, options in (("--set", settings), ("--vary", vary)):
        for key in map(key_of, options):
            if not is_under(key, settable):
                raise DlqgError(
                    f"{flag} {key[:60]} cannot change this recording. Its replay takes only these keys, and those "
                    f"under them: {', '.join(settable)}."
                )
    problems: list[Problem] = []
    return grid_of(team, parse_vary(vary, problems), settings, problems)


def idle_setting_notes(points: Sequence[Point], keys: Sequence[str]) -> list[str]:
    """On those of the `keys` that the user gave which change no point's replay. No law runs, so none sends."""
    scenarios = [point.scenario for point in points]
    notes: list[str] = []
    if any(is_under(key, ["estimator"]) for key in keys):
        unused = (each for scenario in scenarios for each in unused_keys(scenario))
        of_estimator = (each for each in unused if each.kind.startswith("unused estimator."))
        notes += true_of_all(of_estimator, [idle_keys(scenario) for scenario in scenarios])
    if not any(kind_of(scenario).sends for scenario in scenarios):
        cause = "has no effect on this replay, because only filter team and an estimator from a file send messages."
        notes += [f"{key} {cause}" for key in keys if is_under(key, ["network"])]
    return list(dict.fromkeys(notes))


class ReplayOptions(NamedTuple):
    """As the command's options of the same names."""

    settings: Sequence[str] = ()
    vary: Sequence[str] = ()
    fix_every: int | None = None
    landmarks: Path | None = None
    landmarks_seen_by: str | None = None
    as_recorded: bool = False
    run: int | None = None
    episode: int | None = None

    @property
    def keys(self) -> list[str]:
        """That --set and --vary name."""
        return [key_of(option) for option in (*self.settings, *self.vary)]

    def settings_for(self, robots: int) -> list[str]:
        if self.landmarks_seen_by is None:
            return list(self.settings)
        return [seen_by_setting(self.landmarks_seen_by, robots), *self.settings]


def refuse_options(given: dict[str, Any], reason: str) -> None:
    for flag, value in given.items():
        if value is not None and value is not False:
            raise DlqgError(f"{flag} {reason}. Leave it out.")


class MrclamPlan:
    """A set is put into rows anew at each point, because its sample period may vary."""

    def __init__(self, folder: Path, options: ReplayOptions) -> None:
        if options.landmarks:
            raise DlqgError(f"{folder} is an MRCLAM set, which lists its own landmarks. Leave out --landmarks.")
        refuse_options({"--run": options.run, "--episode": options.episode}, f"is for a log, and {folder} is not one")
        self.source = folder
        self._set = open_mrclam(folder)
        self._corrections = AS_RECORDED if options.as_recorded else UTIAS_ROBOTS
        robots = len(self._set.truths)
        self.points = replay_points(
            mrclam_team(robots), SETTABLE_FOR_MRCLAM, options.settings_for(robots), options.vary
        )
        self._notes = idle_setting_notes(self.points, options.keys)

    def recording_for(self, scenario: Scenario) -> Recording:
        recording = in_steps(self._set, scenario.period, scenario.duration, self._corrections)
        with_sightings = scenario.estimator.filter not in ("raw", "none")
        notes = [*recording.notes, *disagreements(self._set, self._corrections, with_sightings), *self._notes]
        return recording._replace(notes=notes)


class RecordingPlan:
    """For arrays, or a run's record or log."""

    def __init__(self, source: Path, options: ReplayOptions) -> None:
        self.source = source
        recording = open_recording(source, options.landmarks, options.run, options.episode)
        recorded = recording.scenario
        for_mrclam: dict[str, Any] = {"--as-recorded": options.as_recorded}
        if recorded is None or recorded.sensors.sightings is None:
            for_mrclam["--landmarks-seen-by"] = options.landmarks_seen_by
        refuse_options(for_mrclam, f"is for a folder of the MRCLAM data set, and {source} is not one")
        if recorded is None:
            refuse_options({"--run": options.run, "--episode": options.episode}, f"is for a log, and {source} is none")
        keys = options.keys
        self.points = replay_points(
            team=team_of(recording, estimator_chosen=any(is_under(key, ["estimator", "noise"]) for key in keys)),
            settable=SETTABLE if recorded is None else SETTABLE_FOR_A_RUN,
            settings=options.settings_for(recording.robots),
            vary=options.vary,
        )
        for point in self.points:
            fitted_to(recording, point.scenario)  # so that a point is refused before any has been replayed
        notes = idle_setting_notes(self.points, keys)
        if recorded and names_a_file(recorded.estimator.filter) and not {"estimator", "estimator.filter"} & set(keys):
            notes.append(
                f"This run's filter was the file {recorded.estimator.filter}, and a record's file is never run. "
                "To replay your own copy of it, name that with --set estimator.filter=FILE.py."
            )
        self._recording = recording._replace(notes=[*recording.notes, *notes])

    def recording_for(self, scenario: Scenario) -> Recording:
        recording = self._recording
        if recording.scenario is not None:
            recording = recording._replace(notes=[*recording.notes, *notes_on_inputs(recording.scenario, scenario)])
        return recording.first_rows(row_count(recording, scenario))


Plan = MrclamPlan | RecordingPlan


def notes_on_inputs(recorded: Scenario, replayed: Scenario) -> Iterator[str]:
    """Where the replay of a run lacks what the run had."""
    sensors, takes = replayed.sensors, kind_of(replayed).takes
    if sensors.source == "onboard" and recorded.sensors.source == "emulated":
        yield "This run recorded no encoders or IMU, so they were synthesised from its motion."
    anew = []
    if sensors.source == "emulated" and "odometry poses" in takes:
        anew.append("emulated poses")
    if sensors.look_around and sensors.sightings is not None:
        anew.append("sightings")
    if anew:
        yield f"A record keeps no {' or '.join(anew)}, so they were made anew from its tracked poses."
    if functions := interference_of(recorded):
        yield (
            f"This run's world has {' and '.join(functions)}, and a record's file is never run. So the replay jams "
            "nothing, and only its distance readings are as they were tampered with."
        )


def plan_replays(source: Path, options: ReplayOptions) -> Plan:
    """Open the recording and check every point, so that no mistake is found after minutes of replaying."""
    folder = mrclam_folder(source)
    plan = MrclamPlan(folder, options) if folder else RecordingPlan(source, options)
    later_points = {point.scenario.estimator.source: point.scenario for point in plan.points[1:]}
    with prints_going("nowhere"):
        for scenario in later_points.values():
            estimator_maker(scenario, own_seed(scenario))  # which loads a user's file
    return plan


def replay_point(plan: Plan, point: Point, fix_every: int | None = None) -> Replay:
    recording = plan.recording_for(point.scenario)
    return replay_recording(recording, fix_every, fitted_to(recording, point.scenario))
