"""Whenever `analyze` predicts with no warning, a sweep agrees. DLQG_DRAWS=500 tries more scenarios."""

import os
from operator import attrgetter

import numpy as np
import pytest

from dlqg_core.scenario import Scenario
from dlqg_lab import load
from dlqg_lab.analysis import limits_of_theory, theory_of
from dlqg_lab.scenarios.warnings import scenario_warnings, unused_keys
from helpers import trials

DRAWS = int(os.environ.get("DLQG_DRAWS", 16))
TRIALS = 400
RESOLUTION = 1e-6  # metres


def pick(random, *options):
    return options[random.integers(len(options))]


def decades(random, low, high):
    return float(10 ** random.uniform(low, high))


def fixed_graph(random, size, two_way):
    kind = pick(random, "named", "weighted", "matrix", "weighted" if two_way else "directed")
    if kind == "named":
        return pick(random, "complete", "ring", "line", "star")
    hears = np.tril(random.random((size, size)) < 0.3, -1) | np.eye(size, k=-1, dtype=bool)
    weights = np.round(hears * 10 ** random.uniform(-0.7, 0.4, hears.shape), 2)
    if kind == "weighted":
        return {"edges": [[int(j), int(i), float(weights[i, j])] for i, j in zip(*np.nonzero(weights), strict=True)]}
    weights = weights + weights.T * (1 if kind == "matrix" else random.integers(3, size=hears.shape))
    return pick(random, {"adjacency": weights.tolist()}, {"laplacian": (np.diag(weights.sum(1)) - weights).tolist()})


def drawn_network(random, size, spread, law):
    conserving = law != "global" and random.random() < 0.25
    graph = fixed_graph(random, size, conserving)
    if random.random() < 0.3:
        other = pick(random, fixed_graph(random, size, conserving), {"edges": [[0, size - 1]]})
        graph = {"schedule": [graph, other], "dwell": pick(random, 0.1, 0.3, 1.0)}
    elif law != "global" and random.random() < 0.15:
        graph = {"radius": spread * decades(random, 0.3, 1.5)}
    network = {"graph": graph, "protocol": "conserving" if conserving else "broadcast"}
    if law == "global":
        return network | {"loss": pick(random, 0, 0.3, 0.7)}
    flaw = pick(random, {"jitter": 0.2}, {"trigger": 0.002}) if random.random() < 0.05 else {}
    return network | {"delay": pick(random, 0, 0, 0.1, 0.3, 0.6), "loss": pick(random, 0, 0, 0, 0.1, 0.4, 0.8)} | flaw


def drawn_target(random, size, spread):
    known = {"known_to": pick(random, [0], list(range(size)))}
    places, speed = (spread * random.uniform(-1, 1, (4, 2))), decades(random, -2.5, -1)
    fixed = {"position": places[0].tolist(), **known}
    moving = fixed | {"velocity": (speed * random.uniform(-0.7, 0.7, 2)).tolist()}
    waypoints = places.cumsum(axis=0) + np.outer([0, 1, 1, 0], random.uniform(-0.1, 0.1, 2))
    path = {"path": waypoints.tolist(), "speed": speed, "loop": pick(random, True, False), **known}
    return pick(random, None, None, None, fixed, moving, path)


def drawn_scenario(seed):
    """Mostly gentle, so that the theory has no excuse, but reaching past every edge of it."""
    random = np.random.default_rng(seed)
    size, spread = int(random.integers(2, 7)), decades(random, -2.8, -1.3)
    law, estimator = pick(random, "scaled", "scaled", "local", "global"), pick(random, *["ekf"] * 4, "raw", "none")
    starts = random.uniform(-1, 1, (size, 3)) * [spread, spread, 180]
    wrong = {"initial_error": random.normal(0, spread / 2, (size, 2)).tolist()} if random.random() < 0.3 else {}
    doubt = spread**2 * decades(random, -2, 1) if wrong or random.random() < 0.2 else 0
    odometry = decades(random, -8, -5 if estimator == "raw" else -2.5)
    scenario = load(
        {
            "duration": float(random.uniform(2, 10)),
            "sample_period": pick(random, 0.1, 0.1, 0.1, 0.2, 0.5),
            "robots": {"start": starts.tolist(), "lookahead": pick(random, 0.05, 0.05, 0.05, 0.02, 0.15)},
            "noise": {
                "odometry": odometry,
                "imu": odometry * decades(random, -1, 2),
                "process": decades(random, -9, -5) * (random.random() < 0.95),
            },
            "sensors": {"odometry_latency": pick(random, 0, 0, 0, 0.2, 0.5), "imu_latency": pick(random, 0, 0.1, 0.4)},
            "estimator": {"filter": estimator, "initial_variance": doubt, **wrong},
            "controller": {
                "law": law,
                "q": pick(random, 1, decades(random, -2, 1), [decades(random, -1, 1), 1], 0),
                "r": pick(random, 1, decades(random, -0.5, 2)),
                "q_final": pick(random, 1, decades(random, -1, 3)),
                "horizon": pick(random, None, None, int(random.integers(1, 30))),
                "keep_average": bool(random.random() < 0.8),
            },
            "network": drawn_network(random, size, spread, law),
            "target": drawn_target(random, size, spread),
        }
    )
    # A key that the filter ignores earns a warning of its own, which would excuse the theory.
    unused = [each.kind.removeprefix("unused ") for each in unused_keys(scenario)]
    return load(scenario, {key: attrgetter(key)(Scenario()) for key in unused})


def misses(predicted, measured):
    """Each predicted value that is over 10% outside three standard errors of the trials, with their own."""
    found = {}
    for metric, expected in predicted.items():
        power, resolution = (1, RESOLUTION**2) if metric == "cost" else (2, RESOLUTION)
        values = measured[metric] ** power
        error = 3 * values.std() / np.sqrt(len(values))
        low, high = np.maximum(values.mean() + np.array([-error, error]), 0) ** (1 / power)
        if not low - resolution <= 1.1 * expected or not 0.9 * expected <= high + resolution:
            found[metric] = (expected, values.mean() ** (1 / power))
    return found


def unwarned_prediction(scenario):
    theory = theory_of(scenario)
    return None if scenario_warnings(scenario) or any(limits_of_theory(theory)) else theory.predicted()


def test_a_sweep_agrees_with_every_prediction_that_has_no_warning():
    predictions = {seed: unwarned_prediction(drawn_scenario(seed)) for seed in range(DRAWS)}
    found = {seed: misses(each, trials(drawn_scenario(seed), TRIALS)) for seed, each in predictions.items() if each}
    assert {seed: missed for seed, missed in found.items() if missed} == {}
    assert len(found) >= 0.4 * DRAWS, "a theory that always warns would pass"


@pytest.mark.parametrize("factor", [0.75, 1.3])
def test_a_wrong_prediction_is_caught(factor):
    scenario = load({"robots": {"start": [[0.01, 0], [0, 0.005]]}, "duration": 2})
    wrong = {metric: factor * value for metric, value in unwarned_prediction(scenario).items()}
    assert misses(wrong, trials(scenario, TRIALS)).keys() == wrong.keys()
