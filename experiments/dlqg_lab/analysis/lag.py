"""How a prediction for instant robots relates to the testbed's, which answer late."""

import math
from typing import Any

from dlqg_core.scenario import TICK
from dlqg_core.theory.filter_theory import has_filter_theory
from dlqg_core.theory.lagged_loop import LaggedLoop
from dlqg_core.theory.stability import Modes, modes_of
from dlqg_lab.analysis.theory import PATIENT, Theory

DELAY_TICKS, MOTOR_LAG = 5, 0.185  # a typical robot of the testbed
TESTBED_LAG = round(DELAY_TICKS * TICK + MOTOR_LAG, 3)
MAX_LAGGED_STATES = 1_000


def uncompensated_modes(theory: Theory) -> Modes | None:
    """None where the loop does not settle even on instant robots, has no theory, or is too large."""
    if not (theory.modes and theory.modes.stable and has_filter_theory(theory.scenario)):
        return None
    loop = LaggedLoop(theory.scenario, theory.placement.offsets[..., 0], DELAY_TICKS, MOTOR_LAG)
    cycle = len(loop.laplacians) * loop.design.topology.dwell
    return modes_of(loop) if loop.size <= MAX_LAGGED_STATES and cycle * loop.size**3 <= PATIENT else None


def tenfold_time(theory: Theory, modes: Modes) -> str:
    """How long the slowest mode takes to fall to a tenth."""
    return f"{theory.scenario.period * math.log(0.1) / math.log(max(modes.slowest, 0.1)):,.1f} s"


def lag_summary(theory: Theory, late: Modes | None) -> str:
    sentences = [f"The theory is for instant robots, and the testbed's answer up to about {TESTBED_LAG} s late."]
    if theory.scenario.controller.law_source is not None:
        handling = "predicts it for your law" if theory.scenario.controller.compensate_lag else "is off"
        sentences = [f"The testbed's robots answer up to about {TESTBED_LAG} s late, and compensate_lag {handling}."]
    elif theory.scenario.controller.compensate_lag:
        sentences.append(
            "compensate_lag predicts that lag, so a team that settles on instant robots should settle there too, "
            "about a second later."
        )
    else:
        sentences.append(
            "With compensate_lag: false, the filter takes that lag for a disturbance, and errs while moving."
        )
    if late and theory.modes:
        times = f"errors would take {tenfold_time(theory, late)} to fall tenfold" if late.stable else ""
        outcome = f"stay stable: {times}, against {tenfold_time(theory, theory.modes)}" if times else "be unstable"
        sentences.append(f"With the lag uncompensated, the loop would {outcome}.")
    return " ".join([*sentences, "dlqg check forecasts the run on the measured hardware."])


def lag_of(theory: Theory) -> dict[str, Any]:
    late = uncompensated_modes(theory)
    return {
        "testbed_lag_s": TESTBED_LAG,
        "compensated": theory.scenario.controller.compensate_lag,
        "stable_uncompensated": late and late.stable,
        "convergence_factor_uncompensated": late and late.slowest,
        "summary": lag_summary(theory, late),
    }
