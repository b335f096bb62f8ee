"""The command analyze."""

from typing import Any

from dlqg_lab.cli.console import finish, shown, table, warn
from dlqg_lab.cli.options import Force, Json, Out, Settings, Source
from dlqg_lab.files import claim_folder, one_line, strict


def analysis_rows(analysis: dict[str, Any]) -> list[tuple[str, str]]:
    predicted, spectrum, least = analysis["predicted"], analysis["spectrum"], analysis["minimum_cost"]
    gains = dict.fromkeys(shown(analysis[axis]) for axis in ("gain", "gain_y"))
    rows = [
        ("sample period", shown(analysis["sample_period_s"], "s")),
        ("first gain per link", " in x, ".join(gains) + " in y" * (len(gains) > 1)),
        ("largest stable gain", shown(analysis["gain_limit"])),
        ("graph spectrum", f"λ₂ = {shown(spectrum[1])}, largest {shown(spectrum[-1])}"),
        ("stable", "yes" if analysis["stable"] else "no"),
        ("convergence factor", shown(analysis["convergence_factor"], "per sample")),
        ("disagreement", shown(predicted["disagreement_m"], "mm", 1000)),
        ("Theorem 2's bound on it", shown(analysis["bound_m"], "mm", 1000)),
        ("localization error", shown(predicted["localization_rmse_m"], "mm", 1000)),
        ("centroid walk", shown(predicted["meeting_error_m"], "mm", 1000)),
        ("cost", shown(predicted["cost"])),
        ("Theorem 1's minimum", shown(least)),
    ]
    for law, cost in analysis["cost_by_law"].items():
        if law != "global" and least:
            rows.append((f"cost of law {law}", "unstable" if cost is None else f"{cost / least:.3f} × that minimum"))
    return rows


def analyze(
    source: Source, settings: Settings = None, out: Out = None, force: Force = False, as_json: Json = False
) -> None:
    """Predict stability, errors and cost from theory.

    \b
    Example:
      dlqg analyze paper_high_noise --set network.delay=0.3
    """
    from dlqg_lab.analysis import analysis_of, theory_of, write_analysis
    from dlqg_lab.scenarios.load import load_scenario

    scenario = load_scenario(source, settings=settings or ())
    folder = claim_folder(out, f"analyze-{scenario.name}", force)
    theory = theory_of(scenario)
    analysis = strict(analysis_of(theory))
    warn(analysis["warnings"])
    write_analysis(theory, analysis, folder)
    finish(analysis, as_json, [f"{one_line(scenario.name)}, by linear theory", *table(analysis_rows(analysis))], folder)
