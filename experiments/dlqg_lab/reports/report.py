"""`dlqg report`: from the runs that the user names to a folder of files and a page."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from dlqg_lab.figures.snapshots import snapshot_warnings
from dlqg_lab.hardware.pooling import pooled_summary
from dlqg_lab.hardware.summary import hardware_sentences
from dlqg_lab.output.files import json_text, one_line, slug, sub_folder, write_text
from dlqg_lab.output.folders import Result
from dlqg_lab.output.provenance import made_by
from dlqg_lab.records.opening import repeated_uploads, upload_in
from dlqg_lab.reports.forecast import Forecasts
from dlqg_lab.reports.page import Drawn, write_page
from dlqg_lab.reports.pooled.comparison import PooledRuns
from dlqg_lab.reports.pooled.members import Member, members_of
from dlqg_lab.reports.remarks import merged_remarks
from dlqg_lab.reports.run_files import save_video, write_run_data
from dlqg_lab.reports.run_report import RunReport
from dlqg_lab.reports.tum import write_run_tum
from dlqg_lab.sweeps.presentation import AS_USUAL, Presentation

MOST_DRAWN = 4  # episodes that get a run's figures. Each takes seconds to draw, and --episode draws any other


class Choices(NamedTuple):
    """The command's options."""

    number: int | None = None  # of the upload, where one place holds several
    episode: int | None = None
    world: Path | None = None
    tum: bool = False
    video: Path | None = None
    snapshots: Sequence[float] = ()
    presentation: Presentation = AS_USUAL


class Kept(NamedTuple):
    """A run whose rows stay in memory until it is drawn."""

    member: Member
    found: RunReport
    folder: Path


def remarks_on(members: Sequence[Member], remarks_of: Callable[[Member], list[str]]) -> Iterator[str]:
    for source in dict.fromkeys(member.source for member in members):
        own = [member for member in members if member.source == source and member.result]
        yield from merged_remarks(
            source, {each.episode.number if each.episode else 1: remarks_of(each) for each in own}
        )


@dataclass
class Report:
    """Make one, then `write` it. Only the runs that are drawn are in memory together."""

    sources: Sequence[Path]
    choices: Choices
    members: list[Member] = field(default_factory=list)
    drawn: list[Drawn] = field(default_factory=list)
    pooled: PooledRuns | None = None

    def __post_init__(self) -> None:
        """Finds each source's upload, so that one which holds no run is refused before anything is written."""
        uploads = {place: upload_in(source, self.choices.number) for place, source in enumerate(self.sources)}
        repeated = repeated_uploads(uploads)
        self._uploads = [upload for place, upload in uploads.items() if place not in repeated]
        self._lacks = list(repeated.values())  # on runs that were named twice, or left no record
        self._kept: dict[object, Kept] = {}
        has_episodes = self.choices.episode is None and any(each.episodes for each in self._uploads)
        self.is_of_several = len(self.sources) > 1 or has_episodes

    def name(self) -> str:
        """The first run's, for the report's folder."""
        upload = self._uploads[0]
        header = upload.header(self.choices.episode)
        return header.scenario.name if header else upload.path.name

    def write(self, result: Result) -> Path:
        """Returns the page's path."""
        choices, forecasts = self.choices, Forecasts()
        for number, upload in enumerate(self._uploads, 1):
            use = partial(self._write_data, result.draft, number)
            self.members += members_of(upload, choices.episode, choices.world, forecasts, use, self._lacks.append)
        pictures = {}
        if self.is_of_several or choices.presentation.is_chosen:
            self.pooled = PooledRuns(self.members, choices.presentation)
            pictures = self.pooled.write(result.draft, self._lacks)
        self.drawn = [self._drawn(number, each) for number, each in enumerate(self._kept.values(), 1)]
        remarks = [*self._lacks, *remarks_on(self._episodes, lambda member: member.warnings), *self.sentences()]
        page = write_page(self.drawn, result.draft, choices.snapshots, self.pooled, pictures, remarks)
        if self.is_of_several:
            write_text(result.draft / "summary.json", json_text(self.result()))
        if choices.video:
            first, found = self._first
            save_video(found.run, self._title(first), choices.video, result)
        return page

    def _write_data(self, draft: Path, number: int, member: Member, found: RunReport) -> None:
        """Of a run of the `number`th source. Of each point's episodes, the first whole one is kept for drawing."""
        name = f"{number}-{slug(member.source.resolve().name)}"
        if member.episode:
            name += f"-episode-{member.episode.number:02d}"
        folder = sub_folder(draft, name) if self.is_of_several else draft
        write_run_data(found.run, folder)
        if self.choices.tum:
            write_run_tum(found.run, folder)
        if not self._kept:
            self._first = member, found
        if member.episode is None:
            self._kept[name] = Kept(member, found, folder)
            return
        point = json_text(member.episode.values)
        earlier = self._kept.get(point)
        has_room = sum(each.member.episode is not None for each in self._kept.values()) < MOST_DRAWN
        if (earlier is None and has_room) or (earlier and earlier.member.left_out and not member.left_out):
            self._kept[point] = Kept(member, found, folder)

    def _title(self, member: Member) -> str:
        """What a run's own figures and video call it."""
        name = member.scenario.name
        if self.pooled and (self.choices.presentation.labels or (member.episode and len(self.pooled.groups) > 1)):
            name = self.pooled.labels[self.pooled.point_of(member)]
        return f"episode {member.episode.number}, {name}" if member.episode else name

    def _drawn(self, number: int, kept: Kept) -> Drawn:
        member, title = kept.member, self._title(kept.member)
        source = one_line(member.source.resolve().name, 40)
        if not self.is_of_several:
            label, heading = "recorded", title
        elif member.episode:
            of_source = f" of {source}" if len(self._uploads) > 1 else ""
            label, heading = f"episode {member.episode.number}{of_source}", f"{source}, {title}"
        else:
            label = f"run {number} ({source})"
            heading = f"{label}: {title}"
        return Drawn(label=label, heading=heading, title=title, found=kept.found, folder=kept.folder)

    @property
    def _episodes(self) -> list[Member]:
        """Of a report of several runs. The page has a section of its own for any other run."""
        return [member for member in self.members if member.episode and self.is_of_several]

    def warnings(self) -> Iterator[str]:
        yield from remarks_on(self.members, lambda member: member.warnings)
        yield from self._lacks
        if self.pooled:
            yield from self.pooled.warnings
        for each in self.drawn:
            yield from snapshot_warnings(each.found.run, self.choices.snapshots)

    def notes(self) -> Iterator[str]:
        return remarks_on(self.members, lambda member: member.notes)

    def sentences(self) -> Iterator[str]:
        """On the episodes that missed their aim, and on the robots that each slot met."""
        yield from remarks_on(self._episodes, lambda member: member.causes)
        for source in dict.fromkeys(member.source for member in self._episodes):
            results = [member.result for member in self._episodes if member.source == source and member.result]
            fitted = [result["hardware"] for result in results if result["hardware"]]
            yield f"{source}: {' '.join(hardware_sentences(pooled_summary([fitted]) if fitted else None))}"

    def result(self) -> dict[str, Any]:
        """What `dlqg report --json` prints."""
        if not self.is_of_several:
            return self.drawn[0].found.result()
        assert self.pooled is not None
        runs = [
            member.result | {"values": self.pooled.groups[self.pooled.point_of(member)].values}
            for member in self.members
            if member.result
        ]
        warnings = [*self._lacks, *self.pooled.warnings]
        return {"runs": runs, "points": self.pooled.points, "warnings": warnings, "made_by": made_by()}
