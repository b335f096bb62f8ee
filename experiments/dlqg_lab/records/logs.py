"""Finds the copies of records in a log, as people really save it. A line counts only if its checksum is right."""

import base64
import gzip
import json
import re
import zlib
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from dlqg_core.errors import DlqgError
from dlqg_core.scenario import Scenario
from dlqg_lab.records.files import check_fields, check_format, decoding
from dlqg_lab.records.mending import readings_of
from robotarium_adapter.record.logcopy import LOG_MARK
from robotarium_adapter.record.packing import unpack_rows

MAX_LOG_BYTES = 256 * 2**20  # of a log, and of what it unpacks to: the largest run prints about a tenth of it
MAX_HEADER_BYTES = 16 * 2**20
RUN_ID = "[0-9a-f]{17}(?:-[1-9][0-9]{0,3})?"  # an episode's ends in its number
LINE_START = re.compile(rf"dlqg\d:{RUN_ID}:".encode())
# A match uses up one letter only, because a line that was cut short seems to end inside the next.
LINE = re.compile(rf"d(?=(lqg\d):({RUN_ID}):([htemn]):(\d{{1,9}}):([\w-]*):([0-9a-f]{{8}}))".encode())


@dataclass
class LoggedRun:
    """The sound lines of one run: for each kind, the payloads found under each number."""

    path: Path
    lines: dict[str, dict[int, set[bytes]]] = field(default_factory=lambda: defaultdict(lambda: defaultdict(set)))

    def add(self, other: "LoggedRun") -> None:
        for kind, numbered in other.lines.items():
            for number, payloads in numbered.items():
                self.lines[kind][number] |= payloads


def too_large(path: Path, how: str) -> DlqgError:
    cause = f"{path} {how} more than the limit of {MAX_LOG_BYTES >> 20} MB ({MAX_HEADER_BYTES >> 20} for a header)"
    return DlqgError(f"{cause}, which no run on the testbed comes near. If it holds many runs, keep the lines of one.")


def log_bytes(path: Path) -> bytes:
    if path.stat().st_size > MAX_LOG_BYTES:
        raise too_large(path, "is")
    with path.open("rb") as file:
        zipped = file.peek(2)[:2] == b"\x1f\x8b"
        try:
            data = (gzip.GzipFile(fileobj=file) if zipped else file).read(MAX_LOG_BYTES + 1)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise DlqgError(f"{path} cannot be decompressed ({error}). Download it again.") from None
    if len(data) > MAX_LOG_BYTES:
        raise too_large(path, "unpacks to")
    return data


def sound_lines(text: bytes) -> list[re.Match[bytes]]:
    return [line for line in LINE.finditer(text) if zlib.crc32(text[line.start() : line.end(5)]) == int(line[6], 16)]


def runs_in_log(path: Path) -> tuple[dict[str, LoggedRun], int]:
    """Each run by its id, in the order of their first lines, and the number of lines that could not be mended."""
    sound: list[re.Match[bytes]] = []
    begun = 0
    for text in readings_of(log_bytes(path)):
        sound, begun = max(sound, sound_lines(text), key=len), max(begun, len(LINE_START.findall(text)))
        if 0 < begun == len(sound):
            break
    runs: dict[str, LoggedRun] = defaultdict(lambda: LoggedRun(path))
    for mark, run, kind, number, payload, _ in (line.groups() for line in sound):
        if f"d{mark.decode()}" != LOG_MARK:
            raise DlqgError(f"{path} was printed by a newer dlqg. Upgrade dlqg.")
        runs[run.decode()].lines[kind.decode()][int(number)].add(payload)
    return dict(runs), begun - len(sound)


def inflated(payloads: list[bytes], limit: int, path: Path) -> bytes | None:
    """The content of consecutive payloads, or None if they stop short of its end."""
    stream = zlib.decompressobj()
    try:
        content = stream.decompress(b"".join(base64.urlsafe_b64decode(each + b"==") for each in payloads), limit + 1)
    except zlib.error as error:
        raise ValueError(error) from None
    if len(content) > limit:
        raise too_large(path, "unpacks to")
    return content if stream.eof else None


def json_of(run: LoggedRun, kind: str) -> dict[str, Any] | None:
    """The header, the ending or the metrics, from any sound copy of each of its parts."""
    parts = run.lines[kind]
    payloads: list[bytes] = []
    while len(payloads) in parts:
        first, *others = parts[len(payloads)]
        if others:
            raise ValueError("two of its lines contradict each other")
        payloads.append(first)
    content = inflated(payloads, MAX_HEADER_BYTES, run.path)
    return None if content is None else json.loads(content)


def logged_names(run: LoggedRun) -> dict[str, Any] | None:
    """Of the user's numbers. Names are only ever added, so the line with the most holds them all."""
    lines = run.lines["n"]
    return json.loads(inflated([min(lines[max(lines)])], MAX_HEADER_BYTES, run.path) or b"") if lines else None


def logged_about(run: LoggedRun) -> dict[str, Any]:
    with decoding(run.path):
        header = json_of(run, "h")
        if header is None:
            cause = f"{run.path} has lost every copy of its run's header, without which the ticks cannot be read"
            raise DlqgError(f"{cause}. Download the whole log again.")
        check_format(header, run.path)
        return header | (json_of(run, "e") or {}) | {"metrics": json_of(run, "m"), "names": logged_names(run)}


def logged_rows(run: LoggedRun, about: dict[str, Any], scenario: Scenario) -> np.ndarray:
    """The rows up to the last that was kept. Those that were lost are NaN."""
    with decoding(run.path):
        row = np.dtype([(name, "<f8", tuple(*shape)) for name, _, *shape in about["fields"]])
        check_fields(row, scenario)
        if (max(run.lines["t"], default=0) + 1) * row.itemsize > MAX_LOG_BYTES:
            raise too_large(run.path, "unpacks to")
        blocks, room = [], MAX_LOG_BYTES
        for first, payloads in run.lines["t"].items():
            for payload in payloads:
                planes = inflated([payload], room, run.path) or b""
                room -= len(planes)
                if not 0 < len(planes) <= (scenario.ticks - first) * row.itemsize:
                    raise ValueError("a line holds ticks that its run cannot have")
                blocks.append((first, unpack_rows(planes, row)))
        rows = np.full(max((first + len(block) for first, block in blocks), default=0), np.nan, row)
        for first, block in blocks:
            place = rows[first : first + len(block)]
            filled = ~np.isnan(place["messages"])
            if place[filled].tobytes() != block[filled].tobytes():
                raise ValueError("two of its lines contradict each other")
            place[:] = block
    return rows
