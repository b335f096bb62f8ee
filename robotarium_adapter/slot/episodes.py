"""The episodes of a slot: one for each repeat of each point."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from dlqg_core.scenario import Scenario

# Someone who wants more repeats bundles again with the next seed. With this stride the two uploads share none.
SEED_STRIDE = 1_000
SEED_RANGE = 2**53 + 1  # as the key `seed` allows


@dataclass(frozen=True)
class SlotPoint:
    """One of the settings that a slot compares."""

    label: str  # as the floor and the log show it
    values: dict[str, Any]  # of the varied keys
    scenario: Scenario
    forecast: dict[str, Any] | None = None


class Episode(NamedTuple):
    number: int  # from 1
    total: int  # of the slot's episodes
    repeat: int  # from 1
    point_number: int  # from 0, as in a sweep
    point: SlotPoint
    scenario: Scenario  # the point's, with this repeat's seed

    @property
    def title(self) -> str:
        title = f"episode {self.number} of {self.total}"
        return f"{title}: {self.point.label}" if self.point.label else title

    def place_in_slot(self) -> dict[str, Any]:
        """As its record keeps it."""
        return {
            "number": self.number,
            "total": self.total,
            "repeat": self.repeat,
            "point": self.point_number,
            "values": self.point.values,
        }


def episodes_of(points: Sequence[SlotPoint], repeats: int) -> list[Episode]:
    """Every point once, and then every point again, so that tiring batteries favour none."""
    episodes: list[Episode] = []
    for repeat in range(repeats):
        for point_number, point in enumerate(points):
            seed = (point.scenario.seed + SEED_STRIDE * repeat) % SEED_RANGE
            episode = Episode(
                number=len(episodes) + 1,
                total=repeats * len(points),
                repeat=repeat + 1,
                point_number=point_number,
                point=point,
                scenario=replace(point.scenario, seed=seed),
            )
            episodes.append(episode)
    return episodes
