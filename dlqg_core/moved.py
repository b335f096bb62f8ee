"""Keeps the module paths of earlier releases importing. It is not part of a bundle."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "dlqg_core.ekf": "dlqg_core.estimation.ekf",
    "dlqg_core.pose_filter": "dlqg_core.estimation.pose_filter",
    "dlqg_core.onboard_filter": "dlqg_core.estimation.onboard_filter",
    "dlqg_core.encoders": "dlqg_core.estimation.encoders",
    "dlqg_core.imu_monitor": "dlqg_core.estimation.imu_monitor",
    "dlqg_core.graphs": "dlqg_core.network.graphs",
    "dlqg_core.channel": "dlqg_core.network.channel",
    "dlqg_core.riccati": "dlqg_core.control.riccati",
    "dlqg_core.design": "dlqg_core.control.design",
    "dlqg_core.debt": "dlqg_core.control.debt",
    "dlqg_core.target": "dlqg_core.control.target",
    "dlqg_core.agreement": "dlqg_core.control.agreement",
    "dlqg_core.laws": "dlqg_core.control.law",
    "dlqg_core.linear_loop": "dlqg_core.theory.linear_loop",
    "dlqg_core.filter_theory": "dlqg_core.theory.filter_theory",
    "dlqg_core.prediction": "dlqg_core.theory.prediction",
    "dlqg_core.stability": "dlqg_core.theory.stability",
    "dlqg_core.theorems": "dlqg_core.theory.theorems",
    "robotarium_adapter.estimators": "dlqg_core.estimation.estimators.base",
    "robotarium_adapter.plant": "robotarium_adapter.plants.base",
    "robotarium_adapter.rps_plant": "robotarium_adapter.plants.rps",
    "robotarium_adapter.builtin_plant": "robotarium_adapter.plants.builtin",
    "robotarium_adapter.faults": "robotarium_adapter.plants.faults",
    "robotarium_adapter.synthetic_sensors": "robotarium_adapter.plants.synthetic_sensors",
    "robotarium_adapter.safety": "robotarium_adapter.safety.filter",
    "robotarium_adapter.barrier": "robotarium_adapter.safety.barrier",
    "robotarium_adapter.deadlock": "robotarium_adapter.safety.deadlock",
    "robotarium_adapter.neighbours": "robotarium_adapter.safety.neighbours",
    "robotarium_adapter.record": "robotarium_adapter.record.recorder",
    "robotarium_adapter.recording_loop": "robotarium_adapter.record.lifecycle",
    "robotarium_adapter.metrics": "robotarium_adapter.record.metrics",
    "robotarium_adapter.summary": "robotarium_adapter.record.summary",
    "robotarium_adapter.overlay": "robotarium_adapter.record.overlay",
    "robotarium_adapter.user_law.chance": "robotarium_adapter.user_code.chance",
    "robotarium_adapter.user_law.libraries": "robotarium_adapter.user_code.libraries",
    "robotarium_adapter.user_law.user_file": "robotarium_adapter.user_code.guard",
    "robotarium_adapter.user_law.watchdog": "robotarium_adapter.user_code.watchdog",
    "dlqg_lab.scenarios.own_files": "dlqg_core.own_files",
    "dlqg_lab.runs": "dlqg_lab.simulate",
    "dlqg_lab.run_folder": "dlqg_lab.reports.run_files",
    "dlqg_lab.records": "dlqg_lab.diagnosis.summary",
    "dlqg_lab.report": "dlqg_lab.reports.page",
    "dlqg_lab.hardware.calibrate": "dlqg_lab.reports.calibration",
    "dlqg_lab.recordings": "dlqg_lab.hardware.recordings",
    "dlqg_lab.replay": "dlqg_lab.hardware.replay",
    "dlqg_lab.folders": "dlqg_lab.output",
    "dlqg_lab.files": "dlqg_lab.output.files",
    "dlqg_lab.folders.clearing": "dlqg_lab.output.clearing",
    "dlqg_lab.folders.earlier": "dlqg_lab.output.clearing",
    "dlqg_lab.folders.ledger": "dlqg_lab.output.ledger",
    "dlqg_lab.folders.signs": "dlqg_lab.output.signs",
    "dlqg_lab.provenance": "dlqg_lab.output.provenance",
    "dlqg_lab.pages": "dlqg_lab.output.pages",
    "dlqg_lab.own_laws": "dlqg_lab.scenarios.own_laws",
    "dlqg_lab.scenarios.cautions": "dlqg_lab.scenarios.warnings",
    "dlqg_lab.scenarios.doubts": "dlqg_lab.scenarios.ambiguities",
    "dlqg_lab.scenarios.idle": "dlqg_lab.scenarios.warnings",
    "dlqg_lab.runs.single": "dlqg_lab.simulate",
    "dlqg_lab.runs.opening": "dlqg_lab.diagnosis.summary",
    "dlqg_lab.runs.finding": "dlqg_lab.records.search",
    "dlqg_lab.runs.records": "dlqg_lab.records.files",
    "dlqg_lab.runs.logs": "dlqg_lab.records.logs",
    "dlqg_lab.runs.gaps": "dlqg_lab.records.gaps",
    "dlqg_lab.runs.timing": "dlqg_lab.records.timing",
    "dlqg_lab.runs.causes": "dlqg_lab.diagnosis.causes",
    "dlqg_lab.runs.last_errors": "dlqg_lab.diagnosis.final_errors",
    "dlqg_lab.runs.splits": "dlqg_lab.diagnosis.connectivity",
    "dlqg_lab.runs.remarks": "dlqg_lab.diagnosis.warnings",
    "dlqg_lab.testbed.room": "dlqg_lab.diagnosis.room",
    "dlqg_lab.testbed.failure": "dlqg_lab.diagnosis.failure",
    "dlqg_lab.runs.folder": "dlqg_lab.reports.run_files",
    "dlqg_lab.runs.report": "dlqg_lab.reports.page",
    "dlqg_lab.runs.expected": "dlqg_lab.reports.forecast",
    "dlqg_lab.sweeps.sweep": "dlqg_lab.reports.sweep",
    "dlqg_lab.sweeps.results": "dlqg_lab.reports.sweep_files",
    "dlqg_lab.sweeps.tables": "dlqg_lab.reports.tables",
    "dlqg_lab.analysis.result": "dlqg_lab.reports.analysis",
    "dlqg_lab.hardware.findings": "dlqg_lab.hardware.summary",
    "dlqg_lab.hardware.drive": "dlqg_lab.hardware.motion",
    "dlqg_lab.hardware.mixups": "dlqg_lab.hardware.units_and_wiring",
    "dlqg_lab.hardware.wording": "dlqg_lab.notices",
    "dlqg_lab.testbed.drive": "dlqg_lab.testbed.start_drive",
    "dlqg_lab.testbed.trial": "dlqg_lab.testbed.standalone",
}


class MovedModules:
    """An import hook, asked only for modules that were not found."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        if any(old.startswith(f"{name}.") for old in MOVED):  # it was a package, so it has to stay one
            vars(module).update(__path__=[], __getattr__=former_names(name))
        else:
            sys.modules[name] = import_module(MOVED[name])


def former_names(package: str) -> Callable[[str], Any]:
    """The `__getattr__` of a package that took the name of a module, and so stands in for it."""

    def find(name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(MOVED[package]), name)

    return find


sys.meta_path.append(MovedModules())  # type: ignore[arg-type]
