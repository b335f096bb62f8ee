"""The imitated distance sensors against real ones, along one recorded drive. Run: python benchmarks/echoes.py FOLDER

FOLDER is a recording of one robot at 15 rows a second, such as slam15, with a parked.csv.
"""

import sys
from pathlib import Path

import numpy as np

from dlqg_core.arrays import Array, Pose, length
from dlqg_core.estimation.distance_sensors import echo_lengths
from dlqg_core.scenario import Faults, Scenario
from dlqg_core.streams import Stream
from dlqg_lab.hardware.recording import Recording
from dlqg_lab.hardware.recordings import open_recording
from dlqg_lab.hardware.replay_loop import filter_recording
from dlqg_lab.hardware.replay_scenarios import default_scenario
from robotarium_adapter.parked import joined
from robotarium_adapter.plants.faults import draw_hardware
from robotarium_adapter.plants.synthetic_echoes import SyntheticEchoes
from scoreboard import Scoreboard

IMITATIONS = 40
TICKS_PER_ROW = 2
LATER_STARTS = range(125, 1251, 125)  # rows. Each gives the filter another drive among the same robots
REHEARSED = Faults(rehearsal=True)


def position_rmse(recording: Recording) -> float:
    poses = filter_recording(recording, default_scenario(recording), fix_every=0).poses
    errors = length((poses - recording.truth)[:, :2].swapaxes(0, 1))
    return float(np.sqrt(np.nanmean(errors**2)))


def from_row(recording: Recording, first: int) -> Recording:
    by_row = {name: rows[first:] for name, rows in recording._asdict().items() if isinstance(rows, np.ndarray)}
    return recording._replace(**by_row)


def imitated_distances(recording: Recording) -> Array:
    """(rows, 7, 1, imitations). The parked robots miss their places as in a rehearsal, and face anywhere."""
    assert recording.team_model is not None
    seeds = np.arange(IMITATIONS)
    places = recording.team_model.landmarks
    parked = draw_hardware(REHEARSED, places.shape[1], ~seeds).start_error
    parked[:2] += places[..., None]
    parked[2] = Stream(seeds, "parked headings").uniform(places.shape[1], high=2 * np.pi)

    x, y, heading = recording.truth[..., 0].T
    rows = np.arange(len(x))
    ticks = np.arange(TICKS_PER_ROW * len(x)) / TICKS_PER_ROW
    path = np.array([np.interp(ticks, rows, each) for each in (x, y, np.unwrap(heading))]).T
    robots = [Pose.of(np.tile(pose[:, None, None], IMITATIONS)) for pose in path]
    sensors = SyntheticEchoes(Scenario(), robots[0], draw_hardware(REHEARSED, 1, seeds), seeds, real=True)
    read = [sensors.read(robot, joined(robot, Pose.of(parked))) for robot in robots]
    return echo_lengths(read[::TICKS_PER_ROW])


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    recording = open_recording(Path(sys.argv[1]), landmarks=Path("parked.csv"))
    assert recording.distances is not None
    board = Scoreboard()
    real = position_rmse(recording)
    board.ratio("error with the recorded sensors, in cm", 100 * real, at_most=1.5)
    later = [position_rmse(from_row(recording, first)) for first in LATER_STARTS]
    print(f"from later rows: {100 * min(later):.2f} to {100 * max(later):.2f} cm, median {100 * np.median(later):.2f}")

    distances = imitated_distances(recording)
    imitated = [position_rmse(recording._replace(distances=each)) for each in np.moveaxis(distances, -1, 0)]
    for name, read in (("recorded", recording.distances), ("imitated", distances)):
        print(f"{name} looks with an echo: {np.isfinite(read).mean():.0%}")
    board.ratio("median error with imitated sensors, over that", np.median(imitated) / real, at_least=0.9)
    board.exit()


if __name__ == "__main__":
    main()
