"""`dlqg reproduce`: what fails as printed, the paper's claims, its figures and the evidence, on one page."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from dlqg_lab.figures.style import save_figures
from dlqg_lab.output.files import json_text, sub_folder, write_text
from dlqg_lab.output.pages import render
from dlqg_lab.output.provenance import made_by
from dlqg_lab.paper.claims import Measurements, findings, judged
from dlqg_lab.paper.evidence import Evidence, gather_evidence, network_points
from dlqg_lab.paper.experiments import TightBound, costs_on_a_ring, error_growth, lopsided_run, mean_of, tight_bound
from dlqg_lab.paper.failures import departures, departures_figure
from dlqg_lab.paper.printed import AS_PRINTED, with_printed_filter
from dlqg_lab.records.run import Run
from dlqg_lab.reports.page import metrics_table, shown_run
from dlqg_lab.reports.run_files import write_run
from dlqg_lab.scenarios.load import load_scenario
from dlqg_lab.scenarios.shipped import shipped
from dlqg_lab.simulate import run_scenario
from dlqg_lab.simulator import describe_rps

LEVELS = {"Low noise": ("paper_low_noise", "low_noise"), "High noise": ("paper_high_noise", "high_noise")}
FORMS = ("The paper's start", "Testbed form")


def measure_corrected(runs: Mapping[str, Run], evidence: Evidence, tight: TightBound) -> Measurements:
    low, high = ([runs[name] for name in names] for names in LEVELS.values())
    costs, bounded = costs_on_a_ring({}), [(each["disagreement_m"], each["bound_m"]) for each in evidence.noise.points]
    bounded.append((tight.late, tight.corrected[-1]))
    settled = [point["settled"]["mean"] for point in evidence.network.points]
    return Measurements(low, high, lopsided_run({}), error_growth({}), costs, costs.minimum, bounded, settled)


def measure_printed(corrected: Measurements, tight: TightBound) -> Measurements:
    """The theorems keep their own gain, so only their formulas differ. A claim is tried until it first fails."""
    low, high = (
        [with_printed_filter(run_scenario(load_scenario(runs[0].scenario, AS_PRINTED)))]
        for runs in (corrected.low, corrected.high)
    )
    settled = []
    for point in reversed(network_points()):
        settled.append(mean_of(load_scenario(point.scenario, AS_PRINTED), "settled"))
        if settled[-1] == 0:
            break
    costs, bounded = corrected.costs, [(tight.late, tight.printed[-1])]
    lopsided, growth = lopsided_run(AS_PRINTED), error_growth(AS_PRINTED)
    return Measurements(low, high, lopsided, growth, costs, costs.printed_minimum, list(bounded), settled)


def reproduce(folder: Path, tell: Callable[[str], None]) -> dict[str, Any]:
    runs, levels = {}, []
    for level, names in LEVELS.items():
        shown = []
        for form, name in zip(FORMS, names, strict=True):
            tell(f"Running {name} on rps")
            own = sub_folder(folder, name)
            runs[name] = run_scenario(load_scenario(shipped()[name]), "rps", own)
            shown.append(shown_run(f"{form} ({name})", write_run(runs[name], own)))
        levels.append((level, shown))
    tell("Sweeping noise, delay and loss, the filter's baselines, and the testbed's lag")
    evidence = gather_evidence(folder)
    tell("Testing each claim, as printed and once corrected")
    tight = tight_bound({})
    corrected = measure_corrected(runs, evidence, tight)
    printed = measure_printed(corrected, tight)
    claims = list(map(judged, findings(printed), findings(corrected)))
    picture = save_figures({"as_printed": departures_figure(printed, corrected, tight)}, folder)["as_printed"]

    result = {
        "ok": all(claim["holds"] for claim in claims),
        "as_printed": [each._asdict() for each in departures(printed, tight)],
        "claims": claims,
        "runs": {name: run.summary for name, run in runs.items()},
        "made_by": made_by(),
    }
    parts = {"failures": picture, "table": metrics_table(list(runs.items())), "levels": levels, "evidence": evidence}
    write_text(
        folder / "report.html", render("paper.html", simulator=describe_rps(where=False), result=result, **parts)
    )
    write_text(folder / "claims.json", json_text(result))
    return result
