"""The imitated distance sensors and the emulated sightings."""

import numpy as np
import pytest

from dlqg_core.arrays import Pose
from dlqg_core.scenario import TICK, Faults
from dlqg_core.streams import Stream
from doubles.rps.robotarium import AIMS, MOUNTS, ray_lengths
from helpers import recording, team
from robotarium_adapter.parked import joined
from robotarium_adapter.placement import random_axles
from robotarium_adapter.plants.faults import draw_hardware
from robotarium_adapter.plants.synthetic_echoes import RealBeams, SyntheticEchoes, ThinRays
from robotarium_adapter.sightings import EmulatedSightings

FRONT, LEFT, RIGHT = 3, 1, 5
ONBOARD = {"sensors.source": "onboard"}


def standing(*poses, trials=1):
    return Pose.of(np.repeat(np.array(poses, dtype=float).T[..., None], trials, axis=2))


def beams(*poses, walls=True):
    """What the first robot reads (7, trials), with 4,000 sets of real sensors."""
    everyone, seeds = standing(*poses, trials=4000), np.arange(4000)
    first = standing(poses[0], trials=4000)
    return RealBeams(first, seeds, walls).look(first, everyone, Stream(seeds, "test"), seeds)[:, 0]


def test_thin_rays_read_as_the_simulator_does():
    seeds = np.arange(600)
    axles = random_axles(10, seeds)
    true = np.stack([ray_lengths(axles[..., trial]) for trial in seeds], axis=-1)
    read = ThinRays(10).look(Pose.of(axles), Pose.of(axles), Stream(seeds, "test"), seeds)
    assert np.isnan(read[np.isinf(true)]).all()
    ratio = read[np.isfinite(true)] / true[np.isfinite(true)]
    assert np.isnan(ratio).mean() == pytest.approx(0.035, abs=0.01)
    assert np.nanpercentile(ratio, [16, 50, 84]) == pytest.approx([0.97, 1, 1.03], abs=0.003)
    assert np.mean(np.abs(ratio - 1) > 0.15) == pytest.approx(0.012, abs=0.005)


@pytest.mark.parametrize(("distance", "seen", "half_angle"), [(0.3, 0.8, 14), (0.6, 0.69, 9), (1.0, 0.55, 6)])
def test_a_real_beam_is_as_wide_and_as_unsure_as_measured(distance, seen, half_angle):
    def echoes(degrees):
        place = 0.05 + distance * np.exp(1j * np.radians(degrees))
        read = beams((0, 0, 0), (place.real, place.imag, 0))[FRONT]
        return read[np.abs(read - distance) < 0.1]

    on_axis = echoes(0)
    assert len(on_axis) / 4000 == pytest.approx(seen, abs=0.04)
    assert on_axis.mean() == pytest.approx(distance, abs=0.01) and on_axis.std() == pytest.approx(0.03, abs=0.004)
    assert len(echoes(half_angle - 1.5)) > len(on_axis) / 2 > len(echoes(half_angle + 1.5))


def test_real_beams_see_the_rooms_walls_and_strays():
    read = beams((0, 0.9, 0))
    assert np.nanmedian(read[LEFT]) == pytest.approx(1.6 - 0.96, abs=0.005)
    assert 0.03 < np.isfinite(read[RIGHT]).mean() < 0.06
    assert np.isfinite(beams((0, 0.9, 0), walls=False)[LEFT]).mean() < 0.06


def test_looks_from_one_spot_share_most_of_their_error():
    seeds = np.arange(2000)
    here, there = (standing((x, 0, 0), (x + 0.4, 0, 0), trials=2000) for x in (0, 0.6))
    sensor, stream = RealBeams(here, seeds), Stream(seeds, "test")
    looks = np.array([sensor.look(poses, poses, stream, seeds)[FRONT, 0] for poses in (here, here, there)])
    alike = np.corrcoef(looks[:, (np.abs(looks - 0.35) < 0.12).all(axis=0)])
    assert alike[0, 1] > 0.7 and alike[1, 2] < 0.25


def readings(seeds, faults, ticks=90):
    pair = standing((0, 0, 0), (0.3, 0, 0), trials=len(seeds))
    sensors = SyntheticEchoes(team(2), pair, draw_hardware(faults, 2, seeds), seeds, faults.rehearsal)
    return np.array([sensors.read(pair, pair) for _ in range(ticks)])


def test_rehearsed_readings_are_fresh_twelve_times_a_second_and_faultless_ones_always():
    def fresh(faults):
        read = readings(np.arange(20), faults)[5:, :, 0]
        return np.mean(np.diff(np.nan_to_num(read), axis=0).any(axis=1))

    assert fresh(Faults(rehearsal=True)) / TICK == pytest.approx(12, abs=0.7)
    assert fresh(Faults()) > 0.98
    assert fresh(Faults(stale_reads=0.5)) == pytest.approx(0.5, abs=0.05)


def test_a_trial_reads_the_same_alone_as_in_a_batch():
    batch, alone = (readings(seeds, Faults(rehearsal=True), 20) for seeds in (np.arange(7), np.array([4])))
    np.testing.assert_array_equal(batch[..., 4], alone[..., 0])


def test_the_beams_are_no_kinder_than_those_of_a_real_recording():
    folder = recording("slam15")
    path = np.load(folder / "gt_trajectories.npy")[:-1, :, 0].T
    places = np.loadtxt(folder / "parked.csv", delimiter=",", skiprows=1)[:, :2]
    real = np.load(folder / "distance_readings.npy")[..., 0].T
    rows = np.arange(path.shape[1])  # each row is a trial
    robot, parked = Pose.of(path[:, None]), standing(*np.c_[places, np.zeros(9)], trials=len(rows))
    imitated = RealBeams(robot, rows).look(robot, joined(robot, parked), Stream(rows, "test"), rows)[:, 0]

    def shares(read):
        """Of the looks, those with an echo. Of the echoes, those that are far from every parked robot."""
        facing = np.exp(1j * path[2])
        ends = path[0] + 1j * path[1] + facing * (MOUNTS + AIMS * read)
        gaps = np.abs(ends[..., None] - places @ [1, 1j]).min(axis=-1)
        return np.mean(read >= 0), np.mean((gaps > 0.12 + 0.1 * read)[read >= 0])

    (echoes, false), (real_echoes, real_false) = shares(imitated), shares(real)
    assert 0.7 * real_echoes < echoes < real_echoes and false == pytest.approx(real_false, abs=0.04)


def sighted(trials=1, parked=None, **camera):
    scenario = team(3, ONBOARD, {"sensors.sightings": camera, "world.landmarks": [[0, -0.5]]})
    axles = standing((0, 0, np.pi / 2), (-0.3, 0.3, 0), (1.5, 0, np.pi), trials=trials)
    return EmulatedSightings(scenario, np.arange(trials)).measure(axles, parked)


def test_a_sighting_is_the_range_and_bearing_with_the_noise_asked_for():
    seen = sighted(3000, range_noise=0.02, bearing_noise=3)[:, 0, 1]
    assert seen.mean(axis=1) == pytest.approx([0.3 * 2**0.5, np.pi / 4], abs=0.003)
    assert seen.std(axis=1) == pytest.approx([0.02, np.radians(3)], rel=0.05)
    assert sighted(range_noise=0, parked=standing((0, -0.54, 0)))[0, 0, 3, 0] == pytest.approx(0.54)


@pytest.mark.parametrize(
    ("camera", "pairs"),
    [
        ({}, [(0, 1), (0, 3), (1, 0), (1, 3)]),
        ({"field_of_view": 100, "range": 1.55}, [(0, 1), (1, 0), (2, 0)]),
        ({"landmarks_seen_by": [1]}, [(0, 1), (1, 0), (1, 3)]),
        ({"landmarks_seen_by": []}, [(0, 1), (1, 0)]),
    ],
)
def test_a_robot_sights_only_what_is_in_its_view(camera, pairs):
    assert [tuple(pair) for pair in np.argwhere(np.isfinite(sighted(**camera)[0, ..., 0]))] == pairs
