"""What an experiment is judged on: meeting, the `success` of its world file, or nothing but safety.

The world's text is read for this, and never run, so the answer is known before a run and from a record alone.
"""

import ast
from functools import lru_cache
from typing import Literal

from dlqg_core.inspection import top_level_statements
from dlqg_core.scenario import Scenario

VERDICTS = ("success", "done")  # what `judge` may return besides its signals
# These are computed for every run, and shown only for one that aims to meet. The cost is that of disagreeing.
MEETING_METRICS = (
    *("settled", "time_to_settle_s", "converged", "time_to_meet_s"),
    *("disagreement_m", "overshoot_m", "meeting_error_m", "cost"),
)


def keys_written(node: ast.AST) -> list[object]:
    """As in {"success": x}, dict(success=x) and found["success"] = x."""
    if isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Store) and isinstance(node.value, ast.Name):
        return [getattr(node.slice, "value", None)]
    keys = node.keys if isinstance(node, ast.Dict) else ()
    return [node.arg] if isinstance(node, ast.keyword) else [getattr(key, "value", None) for key in keys]


@lru_cache(maxsize=32)
def verdicts_named(source: str | None) -> frozenset[str]:
    """Those that a world's file writes as a key, outside `sense` and `draw`."""
    top = top_level_statements(source)
    if top is None:
        return frozenset(VERDICTS)  # running it will say what is wrong, and no advice on meeting comes before that
    judging = (each for each in top if getattr(each, "name", None) not in ("sense", "draw"))
    written = [key for each in judging for node in ast.walk(each) for key in keys_written(node)]
    return frozenset(name for name in VERDICTS if name in written)


def aim_of(scenario: Scenario) -> Literal["meet", "success", "other"]:
    if "success" in verdicts_named(scenario.world.source):
        return "success"
    alone = scenario.team_size == 1 and scenario.target is None
    return "meet" if scenario.must_meet and not alone else "other"


def aims_to_meet(scenario: Scenario) -> bool:
    return aim_of(scenario) == "meet"


def steers_by_messages(scenario: Scenario) -> bool:
    return scenario.team_size > 1 and not scenario.controller.has_team_law


def may_end_early(scenario: Scenario) -> bool:
    return scenario.stop_when_met or "done" in verdicts_named(scenario.world.source)
