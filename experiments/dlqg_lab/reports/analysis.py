"""`dlqg analyze`: the theory's figures as JSON, a table and a figure."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dlqg_core.network.graphs import spectrum
from dlqg_core.scenario import Scenario
from dlqg_core.theory.filter_theory import has_filter_theory
from dlqg_core.theory.linear_loop import LinearLoop
from dlqg_core.theory.prediction import PREDICTED, Prediction, course_of, meeting_point
from dlqg_core.theory.stability import diverges, gain_margin
from dlqg_lab.analysis.lag import lag_of
from dlqg_lab.analysis.limits import can_split, limits_of_theory
from dlqg_lab.analysis.theory import PATIENT, Theory, affordable, finite_moments, theory_of, with_loss
from dlqg_lab.output.files import json_text, strict, write_csv, write_text
from dlqg_lab.output.provenance import made_by
from dlqg_lab.scenarios.rules import mistakes
from dlqg_lab.scenarios.warnings import graph_can_agree, only_a_run_can_tell, scenario_warnings

MAX_MARGIN_STATES = 400


def cost_with(law: str, theory: Theory) -> float | None:
    """A law's expected cost in the same scenario. None where it diverges or cannot be had."""
    scenario, offsets = theory.scenario, theory.placement.offsets[..., 0]
    horizon = None if law == "global" else scenario.controller.horizon  # Theorem 1 plans over the whole run
    rival = replace(scenario, controller=replace(scenario.controller, law=law, horizon=horizon))
    if rival == scenario:
        return theory.predicted()["cost"]
    if theory.modes is None or any(mistakes(rival)):
        return None
    loop = LinearLoop(rival, offsets)
    usable = affordable(loop, PATIENT) and not diverges(rival, offsets)
    moments = finite_moments(with_loss(loop, offsets, PATIENT), theory.states) if usable else None
    return float(course_of(loop, moments).cost[-1]) if moments else None


def gain_figures(theory: Theory) -> dict[str, Any]:
    loop, gains = theory.loop, theory.loop.design.gains
    if loop.central or theory.scenario.controller.law_source is not None:
        return dict.fromkeys(("gain", "gain_y", "last_gain", "gain_limit"))
    margin = gain_margin(loop) if loop.size <= MAX_MARGIN_STATES else None
    limit = margin and margin * gains[0].max()
    return {"gain": gains[0, 0], "gain_y": gains[0, 1], "last_gain": gains[-1].max(), "gain_limit": limit}


def analysis_of(theory: Theory) -> dict[str, Any]:
    scenario, placement, modes, lag = theory.scenario, theory.placement, theory.modes, lag_of(theory)
    built_in, agrees = scenario.controller.law_source is None, graph_can_agree(scenario, placement)
    stable = agrees and (modes.stable if modes else not diverges(scenario, placement.offsets[..., 0]))
    certain = not only_a_run_can_tell(scenario, placement)
    eigenvalues = spectrum(np.mean(theory.loop.laplacians, axis=0))
    laws = ("global", "scaled", "local", "as_printed") if built_in and has_filter_theory(scenario) else ()
    costs = {law: cost_with(law, theory) for law in laws}
    warnings = [*scenario_warnings(scenario), *limits_of_theory(theory)]
    if lag["stable_uncompensated"] is False and not lag["compensated"]:
        warnings.append("The testbed's lag makes this loop unstable. Use --set controller.compensate_lag=true.")
    return {
        "sample_period_s": scenario.period,
        **gain_figures(theory),
        "spectrum": np.round(eigenvalues.real, 12) + 0.0,
        "spectrum_imaginary": np.round(eigenvalues.imag, 12) + 0.0,
        "can_agree": agrees if certain else None,
        "can_split": can_split(theory) if built_in else None,
        "stable": stable if built_in and certain else None,
        "ends_unstable": theory.ends_unstable if modes else None,
        "convergence_factor": modes and modes.slowest,
        "bound_m": theory.bound_m(),
        "bound_constants": theory.bound
        and {axis: each._asdict() for axis, each in zip("xy", theory.bound.constants, strict=True)},
        "predicted": theory.predicted() if built_in else None,
        "meeting_point": meeting_point(scenario, theory.moments)
        if theory.moments and not theory.loses_average
        else None,
        "minimum_cost": costs.get("global"),
        "cost_by_law": costs,
        "lag": lag,
        "warnings": warnings,
        "made_by": made_by(),
    }


def write_prediction(theory: Theory, prediction: Prediction, folder: Path) -> None:
    from dlqg_lab.figures.style import save_figures
    from dlqg_lab.figures.theory import prediction_figure

    if theory.loses_average:
        prediction = prediction._replace(centroid_walk=np.full_like(prediction.cost, np.nan))
    time = np.round(np.arange(theory.scenario.samples + 1) * theory.scenario.period, 3)
    write_csv(folder / "prediction.csv", ("t", *PREDICTED), strict(np.array([time, *prediction]).T))
    save_figures({"prediction": prediction_figure(theory.scenario, prediction, theory.bound)}, folder)


def analyze_scenario(scenario: Scenario, folder: Path | None = None) -> dict[str, Any]:
    """What `dlqg analyze --json` prints. With a `folder`, its files are written there."""
    theory = theory_of(scenario)
    analysis = strict(analysis_of(theory))
    if folder is not None:
        write_text(folder / "analysis.json", json_text(analysis))
        if theory.prediction is not None:
            write_prediction(theory, theory.prediction, folder)
    return analysis
