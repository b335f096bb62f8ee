"""The imitated distance sensors and the emulated sightings."""

import numpy as np
import pytest

from dlqg_core.arrays import Pose
from dlqg_core.estimation.team.model import BODY_AHEAD, ECHO_DELAY, ECHOES_SIGMA, FLOOR_ECHOES, SENSORS_AHEAD
from dlqg_core.scenario import TICK, Faults
from dlqg_core.streams import Stream
from doubles.rps.robotarium import ray_lengths
from helpers import team
from robotarium_adapter.placement import random_axles
from robotarium_adapter.plants.faults import draw_hardware
from robotarium_adapter.plants.real_beams import RealBeams
from robotarium_adapter.plants.synthetic_echoes import SyntheticEchoes, ThinRays
from robotarium_adapter.sightings import EmulatedSightings

FRONT, LEFT = 3, 1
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


@pytest.mark.parametrize(
    ("distance", "seen", "bias", "noise"),
    [(0.35, 0.96, 0.027, 0.03), (0.55, 0.96, 0.02, 0.03), (0.95, 0.92, -0.006, 0.042)],
)
def test_a_real_beam_reads_as_measured_or_a_little_worse(distance, seen, bias, noise):
    def echoes(aside):
        read = beams((0, 0, 0), (0.05 + distance, aside, 0))[FRONT]
        return read[np.abs(read - distance) < 0.15]

    on_axis, half_width = echoes(0), 0.055 + 0.065 * distance
    assert len(on_axis) / 4000 == pytest.approx(seen, abs=0.04)
    assert on_axis.mean() - distance == pytest.approx(bias, abs=0.008) and noise < on_axis.std() < 1.35 * noise
    assert len(echoes(0.9 * half_width)) > len(on_axis) / 2 > len(echoes(1.2 * half_width))


def test_real_sensors_and_bodies_are_ahead_of_the_axle():
    def mean_range(heading):
        read = beams((0, 0, 0), (0.6, 0, heading))[FRONT]
        return read[np.abs(read - 0.55) < 0.15].mean() - 0.02  # less the bias at that range

    away, towards = mean_range(0), mean_range(np.pi)
    assert 0.55 - (away + towards) / 2 == pytest.approx(0.025, abs=0.005)
    assert (away - towards) / 2 == pytest.approx(0.025, abs=0.008)


def test_what_is_drawn_is_wider_than_the_filters_prior_and_off_its_centre():
    sensors = RealBeams(standing((0, 0, 0), trials=4000), np.arange(4000))
    drawn = {SENSORS_AHEAD: sensors.sensors_ahead, BODY_AHEAD: sensors.body_ahead, ECHO_DELAY: sensors.delay * TICK}
    for state, values in drawn.items():
        assert values.min() < FLOOR_ECHOES[state] < values.max() and values.std() > 1.3 * ECHOES_SIGMA[state]
        assert abs(values.mean() - FLOOR_ECHOES[state]) > 0.3 * ECHOES_SIGMA[state]


def test_real_beams_see_the_rooms_walls():
    assert np.nanmedian(beams((0, 0.9, 0))[LEFT]) == pytest.approx(1.6 - 0.96, abs=0.005)
    assert np.isfinite(beams((0, 0.9, 0), walls=False)[LEFT]).mean() < 0.07


def test_strays_and_zeros_last():
    seeds = np.arange(300)
    alone = standing((0, 0, 0), trials=len(seeds))
    sensor, stream = RealBeams(alone, seeds, walls=False), Stream(seeds, "test")
    read = np.array([sensor.look(alone, alone, stream, seeds) for _ in range(100)])
    stray, zero = read > 0, read == 0
    again = np.abs(np.diff(read, axis=0)) < 0.1
    assert 0.04 < stray.mean() < 0.06 and 1 / 3 < again[stray[:-1]].mean() < 0.45
    assert zero.mean() == pytest.approx(0.0015, rel=0.25) and zero[1:][zero[:-1]].mean() > 0.25


def test_noise_correlates_as_measured_at_the_recordings_pace():
    """That is 7 cm and about 0.4 rad in a second. Here the turn is made up in travel, to keep the target in view."""
    seeds = np.arange(2000)
    places = [standing((x, 0, 0), (x + 0.4, 0, 0), trials=2000) for x in (0, 0, 0.07 + 0.4 * 0.2 / 1.5)]
    sensor, stream = RealBeams(places[0], seeds, walls=False), Stream(seeds, "test")
    looks = np.array([sensor.look(poses, poses, stream, seeds)[FRONT, 0] for poses in places])
    alike = np.corrcoef(looks[:, (np.abs(looks - 0.37) < 0.12).all(axis=0)])
    assert alike[0, 1] > 0.7 and 0.4 < alike[1, 2] < 0.6


def test_rehearsed_readings_are_as_late_as_measured():
    seeds, speed = np.arange(400), 0.2
    observer = standing((0, 0, 0), trials=len(seeds))

    def mean_reading(speed):
        sensors = SyntheticEchoes(team(2), observer, draw_hardware(Faults(rehearsal=True), 1, seeds), seeds, real=True)
        seen = (standing((0, 0, 0), (0.5 + speed * TICK * tick, 0, 0), trials=len(seeds)) for tick in range(-15, 1))
        return np.nanmedian([sensors.read(observer, everyone) for everyone in seen][-1][FRONT])

    assert (mean_reading(0) - mean_reading(speed)) / speed == pytest.approx(0.135, abs=0.02)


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
