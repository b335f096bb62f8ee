"""Distributed LQG rendezvous for the Robotarium. The names here are the whole public Python API."""

# ruff: noqa: F405
from typing import TYPE_CHECKING, Any

import dlqg_core.moved  # noqa: F401

__all__ = [
    "DlqgError",
    "Run",
    "Scenario",
    "Stepper",
    "analyze",
    "bundle",
    "calibrate",
    "check",
    "load",
    "open_run",
    "plot",
    "run",
    "save",
    "sweep",
]

if TYPE_CHECKING:
    from dlqg_lab.api import *  # noqa: F403


def __getattr__(name: str) -> Any:
    # Deferred, so that the command line starts without numpy, matplotlib and pydantic.
    if name not in __all__:
        raise AttributeError(f"module 'dlqg_lab' has no attribute {name!r}")
    from dlqg_lab import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
