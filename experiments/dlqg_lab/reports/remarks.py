"""Says once what many episodes of a slot have to say."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from dlqg_lab.records.opening import episodes_named


def merged_remarks(source: Path, by_episode: Mapping[int, Iterable[str]]) -> Iterator[str]:
    """Each remark after its source, and the episodes that it is of unless it is of all. A single run is episode 1."""
    episodes: dict[str, list[int]] = {}
    for episode, remarks in by_episode.items():
        for remark in dict.fromkeys(remarks):
            episodes.setdefault(remark, []).append(episode)
    for remark, numbers in episodes.items():
        which = "" if len(numbers) == len(by_episode) else f", {episodes_named(numbers)}"
        yield f"{source}{which}: {remark}"
