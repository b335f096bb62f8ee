"""Keeps the module paths of version 0.1 importing. It is not part of a bundle."""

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
    "dlqg_lab.runs": "dlqg_lab.runs.single",
    "dlqg_lab.run_folder": "dlqg_lab.runs.folder",
    "dlqg_lab.records": "dlqg_lab.runs.opening",
    "dlqg_lab.report": "dlqg_lab.runs.report",
    "dlqg_lab.recordings": "dlqg_lab.hardware.recordings",
    "dlqg_lab.replay": "dlqg_lab.hardware.replay",
}


class MovedModules:
    """An import hook, asked only for modules that were not found."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


def former_names(package: str) -> Callable[[str], Any]:
    """The `__getattr__` of a package that took the name of a module, and so stands in for it."""

    def find(name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(MOVED[package]), name)

    return find


sys.meta_path.append(MovedModules())  # type: ignore[arg-type]
