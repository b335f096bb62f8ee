"""The command analyze."""

import textwrap
from collections import defaultdict
from typing import Any

from dlqg_lab.cli.console import finish, shown, table, warn
from dlqg_lab.cli.options import Force, Json, Out, Settings, Source
from dlqg_lab.output.files import one_line
from dlqg_lab.output.folders import result_folder


def stability(analysis: dict[str, Any]) -> str:
    if not analysis["stable"]:
        return "no" if analysis["stable"] is False else "-"
    if analysis["ends_unstable"]:
        return "at first, but not at the last gains"
    return "only while the graph does not split" if analysis["can_split"] else "yes"


def analysis_rows(analysis: dict[str, Any]) -> list[tuple[str, str]]:
    predicted = defaultdict(lambda: None, analysis["predicted"] or {})
    spectrum, least = analysis["spectrum"], analysis["minimum_cost"]
    gains, point = dict.fromkeys(shown(analysis[axis]) for axis in ("gain", "gain_y")), analysis["meeting_point"]
    rows = [
        ("sample period", shown(analysis["sample_period_s"], "s")),
        ("first gain per link", " in x, ".join(gains) + " in y" * (len(gains) > 1)),
        ("last gain per link", shown(analysis["last_gain"])),
        ("largest stable gain", shown(analysis["gain_limit"])),
        ("graph spectrum", f"λ₂ = {shown(spectrum[1])}, largest {shown(spectrum[-1])}" if spectrum[1:] else "-"),
        ("stable", stability(analysis)),
        ("convergence factor", shown(analysis["convergence_factor"], "per sample")),
        ("disagreement", shown(predicted["disagreement_m"], "mm", 1000)),
        ("Theorem 2's bound on it", shown(analysis["bound_m"], "mm", 1000)),
        ("localization error", shown(predicted["localization_rmse_m"], "mm", 1000)),
        ("meeting point", "({:.3f}, {:.3f}) m".format(*(round(each, 3) + 0.0 for each in point)) if point else "-"),
        ("meeting error", shown(predicted["meeting_error_m"], "mm", 1000)),
        ("cost", shown(predicted["cost"])),
        ("Theorem 1's minimum", shown(least)),
    ]
    for law, cost in analysis["cost_by_law"].items():
        if law != "global" and least:
            rows.append((f"cost of law {law}", "unstable" if cost is None else f"{cost / least:.4g} × that minimum"))
    first, *others = textwrap.wrap(analysis["lag"]["summary"], 70)
    return [*rows, ("lag", first), *(("", line) for line in others)]


def analyze(
    source: Source, settings: Settings = None, out: Out = None, force: Force = False, as_json: Json = False
) -> None:
    """Predict stability, errors and cost from theory.

    \b
    Example:
      dlqg analyze paper_high_noise --set network.delay=0.3
    """
    from dlqg_core.own_files import robot_files
    from dlqg_lab.reports.analysis import analyze_scenario
    from dlqg_lab.scenarios.load import load_scenario

    scenario = load_scenario(source, settings=settings or ())
    with result_folder(out, f"analyze-{scenario.name}", force) as written:
        analysis = analyze_scenario(scenario, written.draft)
    warn(analysis["warnings"])
    rows = analysis_rows(analysis)
    if robot_files(scenario):
        rows = [row for row in rows if row[1] != "-"]
    finish(analysis, as_json, [f"{one_line(scenario.name)}, by linear theory", *table(rows)], written.folder)
