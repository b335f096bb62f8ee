"""What linear theory says of a scenario, and where that theory stops."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dlqg_core.arrays import Array, length
from dlqg_core.control.design import design_of
from dlqg_core.network.channel import network_used
from dlqg_core.network.graphs import spectrum
from dlqg_core.scenario import Faults, Scenario
from dlqg_core.theory.linear_loop import LinearLoop
from dlqg_core.theory.prediction import Prediction, localization_rms, predict_run, relative_states, settled_rms
from dlqg_core.theory.stability import MAX_MODAL_STATES, Modes, diverges, gain_margin, modes_of
from dlqg_core.theory.theorems import Bound, expected_cost, mean_square_bound
from dlqg_lab.files import json_text, write_csv, write_text
from dlqg_lab.scenarios.cautions import cautions, graph_can_agree, target_too_fast
from dlqg_lab.scenarios.rules import mistakes
from robotarium_adapter.placement import Placement, own_seed, place
from robotarium_adapter.testbed import NOMINAL_WHEELBASE

# Propagation takes samples × states³ operations. `analyze` allows about a minute, and a sweep a second.
PATIENT, HASTY = 2e10, 2e8
MAX_MARGIN_STATES = 400


class Theory(NamedTuple):
    loop: LinearLoop
    placement: Placement
    modes: Modes | None = None
    prediction: Prediction | None = None
    bound: Bound | None = None

    @property
    def states(self) -> Array:
        """(2, robots) at the start."""
        return (self.placement.starts.position - self.placement.offsets)[..., 0]

    def predicted(self) -> dict[str, float | None]:
        """The expected values of a run's metrics: RMS for the errors, mean for the cost."""
        names = ("disagreement_m", "localization_rmse_m", "meeting_error_m", "cost")
        if self.prediction is None:
            return dict.fromkeys(names)
        scenario, (disagreement, localization, walk, cost) = self.loop.scenario, self.prediction
        values = (settled_rms(scenario, disagreement), localization_rms(scenario, localization), walk[-1], cost[-1])
        return dict(zip(names, map(float, values), strict=True))

    def bound_m(self) -> float | None:
        return settled_rms(self.loop.scenario, self.bound.curve) if self.bound else None


def never_settles(scenario: Scenario, placement: Placement) -> bool:
    """Whether the team fails for a reason that the linear loop does not hold: range, total loss or wheel speed."""
    unmodelled = design_of(scenario).topology.range_limited or scenario.network.loss == 1
    cut_off = unmodelled and not graph_can_agree(scenario, placement)
    return cut_off or target_too_fast(scenario)


def theory_of(scenario: Scenario, budget: float = PATIENT) -> Theory:
    """A range-limited graph is taken as it is once the team has met."""
    placement = place(scenario, own_seed(scenario))
    loop = LinearLoop(scenario, placement.offsets[..., 0])
    theory = Theory(loop, placement)
    if never_settles(scenario, placement):
        return theory
    affordable = scenario.samples * max(loop.size, 20) ** 3 <= budget
    modes = modes_of(loop) if affordable or (budget == PATIENT and loop.size <= MAX_MODAL_STATES) else None
    if modes is None or modes.grows or not affordable or scenario.sensors.source == "onboard":
        return theory._replace(modes=modes)
    bound = mean_square_bound(loop, theory.states, modes) if modes.stable else None
    return theory._replace(modes=modes, prediction=predict_run(loop, theory.states), bound=bound)


def saturates(theory: Theory) -> bool:
    """Whether the first move could ask a wheel for more than its limit, at the worst heading."""
    loop, scenario = theory.loop, theory.loop.scenario
    states, first = relative_states(scenario, theory.states), min(loop.delay, scenario.samples - 1)
    held = np.pad(np.tile(states, loop.delay + 1), ((0, 0), (0, loop.size - loop.history)))
    moved = np.array([(loop.step(axis, first).transition @ held[axis])[: loop.robots] for axis in (0, 1)])
    wheel_per_speed = np.hypot(1, NOMINAL_WHEELBASE / (2 * scenario.robots.lookahead))
    return bool(length(moved - states).max() / scenario.period * wheel_per_speed > scenario.robots.wheel_speed_limit)


def heading_matters(theory: Theory, prediction: Prediction) -> bool:
    """Whether heading error, which turns travel into sideways error, adds much to the per-axis filter's.

    Over a distance d at speed v it adds a variance of about R h v d, where R is the fused sensor variance.
    """
    scenario, noise = theory.loop.scenario, theory.loop.scenario.noise
    fused = noise.odometry * noise.imu / max(noise.odometry + noise.imu, 1e-300)
    distance = length(relative_states(scenario, theory.states)).mean()
    added = fused * scenario.period * scenario.robots.wheel_speed_limit * distance
    return bool(added > 0.5 * np.mean(prediction.localization**2))


def limits_of_theory(theory: Theory) -> Iterator[str]:
    """The ways in which this scenario is outside the linear theory."""
    scenario, network = theory.loop.scenario, network_used(theory.loop.scenario)
    if scenario.sensors.source == "onboard":
        yield "The theory covers emulated sensors only, so errors are not predicted. Use dlqg sweep."
    elif never_settles(scenario, theory.placement):
        yield "The linear theory is for a team that gets together, so errors are not predicted."
    elif theory.prediction is None and not (theory.modes and theory.modes.grows):
        yield f"{theory.loop.size} states over {scenario.samples} samples are too many to predict. Measure by a sweep."
    if theory.prediction is None:
        return
    if saturates(theory):
        yield "The wheels saturate at the start, so the approach is slower and costs more than the linear theory says."
    left_out = {
        "the safety filter": scenario.safety,
        "link loss": network.loss and not theory.loop.central,
        "jitter": network.jitter,
        "the trigger": network.trigger,
        "links that come and go with range": theory.loop.design.topology.range_limited,
        "the time that news of the target takes": scenario.target and not theory.loop.central,
        "the error that a noisy heading adds on a long drive": heading_matters(theory, theory.prediction),
        "hardware faults": scenario.faults != Faults(),
        "stopping early": scenario.stop_when_met,
        "starts other than this seed's": scenario.robots.count and scenario.robots.seed is None,
    }
    if any(left_out.values()):
        names = "; ".join(name for name, applies in left_out.items() if applies)
        yield f"The linear theory leaves out: {names}. Where a sweep differs from the prediction, trust the sweep."


def cost_by_law(theory: Theory) -> dict[str, float | None]:
    """Each law's expected cost on the same graph. None where it diverges or cannot be had."""
    scenario, offsets = theory.loop.scenario, theory.placement.offsets[..., 0]
    costs: dict[str, float | None] = {}
    for law in ("global", "scaled", "local", "as_printed"):
        rival = replace(scenario, controller=replace(scenario.controller, law=law))
        if law == "global":  # Theorem 1 plans over the whole run
            rival = replace(rival, controller=replace(rival.controller, horizon=None))
        usable = theory.modes is not None and not any(mistakes(rival))
        loop = LinearLoop(rival, offsets) if usable else None
        if loop and rival.samples * loop.size**3 <= PATIENT and not diverges(rival, offsets):
            costs[law] = expected_cost(loop, theory.states)
        else:
            costs[law] = None
    return costs


def analysis_of(theory: Theory) -> dict[str, Any]:
    loop, scenario, placement, modes = theory.loop, theory.loop.scenario, theory.placement, theory.modes
    agrees, first = graph_can_agree(scenario, placement), design_of(scenario).gains[0]
    margin = gain_margin(loop) if not loop.central and loop.size <= MAX_MARGIN_STATES else None
    eigenvalues = spectrum(np.mean(loop.laplacians, axis=0))
    costs = cost_by_law(theory) if scenario.sensors.source == "emulated" else {}
    return {
        "sample_period_s": scenario.period,
        "gain": None if loop.central else first[0],
        "gain_y": None if loop.central else first[1],
        "gain_limit": margin and margin * first.max(),
        "spectrum": np.round(eigenvalues.real, 12) + 0.0,
        "spectrum_imaginary": np.round(eigenvalues.imag, 12) + 0.0,
        "can_agree": agrees,
        "stable": agrees and (modes.stable if modes else not diverges(scenario, placement.offsets[..., 0])),
        "convergence_factor": modes and modes.slowest,
        "bound_m": theory.bound_m(),
        "bound_constants": theory.bound
        and {axis: each._asdict() for axis, each in zip("xy", theory.bound.constants, strict=True)},
        "predicted": theory.predicted(),
        "minimum_cost": costs.get("global"),
        "cost_by_law": costs,
        "warnings": [*cautions(scenario), *limits_of_theory(theory)],
    }


def write_analysis(theory: Theory, analysis: dict[str, Any], folder: Path) -> None:
    from dlqg_lab.figures.style import save_figures
    from dlqg_lab.figures.theory import prediction_figure

    write_text(folder / "analysis.json", json_text(analysis))
    if theory.prediction is not None:
        scenario = theory.loop.scenario
        time = np.round(np.arange(scenario.samples + 1) * scenario.period, 3)
        header = ("t", "disagreement_m", "localization_rmse_m", "meeting_error_m", "cost")
        write_csv(folder / "prediction.csv", header, np.array([time, *theory.prediction]).T.tolist())
        save_figures({"prediction": prediction_figure(scenario, theory.prediction, theory.bound)}, folder)
