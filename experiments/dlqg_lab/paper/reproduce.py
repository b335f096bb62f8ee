"""`dlqg reproduce`: the paper's figures and claims on one page."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from dlqg_lab.files import json_text, write_text
from dlqg_lab.pages import render
from dlqg_lab.paper.claims import evidence_claims, optimality_claim, run_claims
from dlqg_lab.paper.evidence import gather_evidence
from dlqg_lab.runs.folder import write_run
from dlqg_lab.runs.report import metrics_table, shown_run
from dlqg_lab.runs.single import run_scenario
from dlqg_lab.scenarios.layers import shipped
from dlqg_lab.scenarios.load import load_scenario
from dlqg_lab.simulator import describe_rps

LEVELS = {"Low noise": ("paper_low_noise", "low_noise"), "High noise": ("paper_high_noise", "high_noise")}
FORMS = ("As in the paper", "Testbed form")


def reproduce(folder: Path, force: bool, tell: Callable[[str], None]) -> dict[str, Any]:
    runs, levels = {}, []
    for level, names in LEVELS.items():
        shown = []
        for form, name in zip(FORMS, names, strict=True):
            tell(f"Running {name} on rps")
            (folder / name).mkdir(exist_ok=True)
            runs[name] = run_scenario(load_scenario(shipped()[name]), "rps", folder / name)
            shown.append(shown_run(f"{form} ({name})", write_run(runs[name], folder / name)))
        levels.append((level, shown))
    tell("Sweeping noise, delay and loss")
    evidence = gather_evidence(folder, force)
    low, high = ([runs[name] for name in names] for names in LEVELS.values())
    claims = [*run_claims(low, high), optimality_claim(), *evidence_claims(evidence)]

    table = metrics_table(list(runs.items()))
    parts = {"claims": claims, "table": table, "levels": levels, "evidence": evidence.shown}
    write_text(folder / "report.html", render("paper.html", simulator=describe_rps(where=False), **parts))
    result = {
        "ok": all(claim.holds for claim in claims),
        "claims": [claim._asdict() for claim in claims],
        "runs": {name: run.summary for name, run in runs.items()},
    }
    write_text(folder / "claims.json", json_text(result))
    return result
