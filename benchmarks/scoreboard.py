"""Prints each measured figure beside its target."""

import os
import platform
import sys

import numpy as np

from dlqg_lab.simulator import describe_rps


class Scoreboard:
    def __init__(self) -> None:
        self._missed = False
        print(f"{os.cpu_count()} cores, Python {platform.python_version()}, numpy {np.__version__}")
        print(describe_rps(where=False))

    def ratio(self, what: str, value: float, at_least: float = 0, at_most: float = np.inf) -> None:
        met = at_least <= value <= at_most
        limits = [f"at least {at_least:g}"] * (at_least > 0) + [f"at most {at_most:g}"] * (at_most < np.inf)
        print(f"{'ok    ' if met else 'MISSED'} {what}: {value:.3g} ({', '.join(limits)})", flush=True)
        self._missed |= not met

    def exit(self) -> None:
        sys.exit(self._missed)
