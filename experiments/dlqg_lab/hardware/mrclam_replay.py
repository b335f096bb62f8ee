"""`dlqg replay` of an MRCLAM set: the team filter on its real readings, through a simulated network."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.errors import DlqgError
from dlqg_core.estimation.ekf import HEADING
from dlqg_core.estimation.team.filter import TeamFilter
from dlqg_core.estimation.team.model import NO_CALIBRATION, TeamModel
from dlqg_core.network.channel import Channel
from dlqg_core.network.graphs import topology_of
from dlqg_core.scenario import Scenario
from dlqg_lab.hardware.mrclam import MrclamSet
from dlqg_lab.hardware.mrclam_checks import disagreements
from dlqg_lab.hardware.mrclam_steps import AS_RECORDED, UTIAS_ROBOTS, Steps, in_steps
from dlqg_lab.hardware.replayed import Replay, replay_scores
from dlqg_lab.notices import by_robot
from dlqg_lab.output.files import strict
from dlqg_lab.output.provenance import made_by
from dlqg_lab.records.gaps import filled
from dlqg_lab.records.readings import tally_by_robot
from dlqg_lab.scenarios.graphs import no_such_robot
from dlqg_lab.scenarios.load import load_scenario
from robotarium_adapter.placement import own_seed

SETTABLE = ("network", "estimator.filter", "seed", "sample_period", "duration")
LONGEST_PERIOD = 0.5  # seconds. Over more, a robot's path is no longer one arc

# The filter's noise for these robots. Successive errors are much alike, so it is more than one reading shows.
DRIFT = np.array([0.02, 0.005, 0.02])[:, None, None]  # per √s: metres along, metres sideways, radians
TURN_NOISE = 0.1  # radians per √rad turned
CAMERA = TeamModel(position_sigma=0.01, range_sigma=0.04, range_share=0.04, bearing_sigma=0.02)


def landmark_seers(text: str, robots: int) -> tuple[int, ...]:
    """The robots that --landmarks-seen-by names."""
    words = re.findall(r"[^\s,\[\]]+", text.lower())
    if words in (["all"], ["none"]):
        return tuple(range(robots * (words == ["all"])))
    if not words or not all(re.fullmatch(r"[0-9]{1,6}", word) for word in words):
        raise DlqgError(f"--landmarks-seen-by takes all, none or robots' numbers such as 0,2, and not {text[:40]!r}.")
    if (last := max(map(int, words))) >= robots:
        raise DlqgError(f"--landmarks-seen-by: {no_such_robot(last, robots)} Robot 0 is the set's Robot1.")
    return tuple(sorted(set(map(int, words))))


def replay_scenario(data: MrclamSet, settings: Iterable[str] = (), seen_by: str = "all") -> Scenario:
    """The set's team as a scenario, with each KEY=VALUE of `settings` on top."""
    settings, robots = list(settings), len(data.truths)
    for key in (setting.partition("=")[0].strip() for setting in settings):
        if key.lower() not in SETTABLE and not key.lower().startswith("network."):
            raise DlqgError(
                f"--set {key[:60]} cannot change a recording. Replay takes the keys under network, "
                f"and {', '.join(SETTABLE[1:])}."
            )
    team = {
        "duration": data.span[1] - data.span[0] + 1,
        "robots": {"count": robots},
        "arena": False,
        "sensors": {"source": "onboard", "sightings": {"landmarks_seen_by": list(landmark_seers(seen_by, robots))}},
        "estimator": {"filter": "team"},
    }
    if robots == 1:
        team["target"] = {"position": [0, 0]}  # nothing steers in a replay, but a scenario needs an aim
    scenario = load_scenario(team, settings=settings)
    if scenario.period > LONGEST_PERIOD:
        raise DlqgError(f"replay takes a sample_period of at most {LONGEST_PERIOD:g} s. Shorten it.")
    return replace(scenario, world=replace(scenario.world, landmarks=tuple(map(tuple, data.landmarks.T.tolist()))))


def offered_sightings(scenario: Scenario, sightings: Array) -> Array:
    """Those that the filter is given: none for a baseline, and landmarks only for the robots that may see them."""
    robots, camera = scenario.team_size, scenario.sensors.sightings
    assert camera is not None and camera.landmarks_seen_by is not None
    offered = np.full(sightings.shape[2:], scenario.estimator.filter in ("team", "ekf"))
    offered[~np.isin(np.arange(robots), camera.landmarks_seen_by), robots:] = False
    return np.where(offered, sightings, np.nan)


def filter_steps(team: TeamFilter, scenario: Scenario, steps: Steps, fix_every: int) -> Iterator[tuple[Array, ...]]:
    """For each step: the estimates, their position covariances and heading variances, and the teammates' places."""
    channel = Channel(scenario, topology_of(scenario), own_seed(scenario), team.message_width)
    places = filled(steps.truth)[:, :2, :, None]  # only for the radio's range
    sightings = offered_sightings(scenario, steps.sightings)
    unfiltered: deque[Array] = deque(
        maxlen=team.relay.wait + 1
    )  # the noise of the turns that the filter has yet to reach
    for step, (forward, turn) in enumerate(steps.travel[..., None]):
        variances = DRIFT**2 * scenario.period + np.multiply.outer([0, 0, TURN_NOISE**2], np.abs(turn))
        team.move(forward, turn, variances)
        unfiltered.append(variances[HEADING])
        team.see(sightings[step, ..., None])
        if fix_every and step and step % fix_every == 0:
            team.fix(steps.truth[step, ..., None])
        team.report()
        if scenario.estimator.filter == "team":
            team.receive(channel.exchange(step, team.pose()[:2], team.messages(), places[step]))
        yield (
            team.pose(),
            team.position_covariance(),
            team.covariance[HEADING, HEADING] + sum(unfiltered),
            team.teammates(),
        )


def notes_on_sightings(robots: list[dict[str, Any]]) -> list[str]:
    mostly = "the filter dropped most of its sightings, so it was lost for long, or its files do not match"
    return by_robot([mostly] * (each["readings_dropped"] > each["readings_used"]) for each in robots)


def replay_mrclam(data: MrclamSet, scenario: Scenario, fix_every: int = 0, as_recorded: bool = False) -> Replay:
    """The filter sees the first true poses, and every `fix_every`-th step's unless that is 0."""
    corrections = AS_RECORDED if as_recorded else UTIAS_ROBOTS
    steps = in_steps(data, scenario.period, scenario.duration, corrections)
    model = CAMERA._replace(landmarks=data.landmarks, calibration=NO_CALIBRATION)
    team = TeamFilter(scenario, filled(steps.truth)[0, ..., None], model)
    found = zip(*filter_steps(team, scenario, steps, fix_every), strict=True)
    estimate, covariance, heading_variance, teammates = (np.array(each)[..., 0] for each in found)

    seconds, robots = len(steps.times) * scenario.period, []
    for robot, counts in enumerate(tally_by_robot(team.tally[..., 0], seconds)):
        own = replay_scores(*(each[..., [robot]] for each in (steps.truth, estimate, covariance)))
        del own["relative_error_m"]
        robots.append(own | counts)
    assert scenario.sensors.sightings is not None
    summary = replay_scores(steps.truth, estimate, covariance, teammates) | {
        "filter": scenario.estimator.filter,
        "landmarks_seen_by": scenario.sensors.sightings.landmarks_seen_by,
        "landmarks": data.landmarks.shape[1],
        "duration_s": round(seconds, 3),
        "rows": len(steps.times),
        "rows_skipped": np.isnan(steps.truth).any(axis=(1, 2)).sum(),
        "robots": robots,
        "notes": [
            *data.notes,
            *disagreements(data, corrections, scenario.estimator.filter in ("team", "ekf")),
            *notes_on_sightings(robots),
        ],
        "made_by": made_by(),
    }
    sigma = np.sqrt(np.stack([covariance[:, 0], covariance[:, 2], heading_variance], axis=1))
    return Replay(steps.truth, estimate, sigma, strict(summary), steps.times, data.landmarks)
