"""A record as printed lines, because the log may be all that comes back from the testbed.

Each line stands alone, as  dlqg1:RUN:KIND:NUMBER:PAYLOAD:CHECKSUM.  Kind t holds the ticks from tick NUMBER on.
Kinds h and e hold part NUMBER of the header and of the ending, which are printed more than once.
Kind m holds the metrics, taken before any number was rounded. Kind n holds the NUMBER names of the user's numbers.
Each episode of a slot is a record of its own, whose RUN is the slot's with a hyphen and the episode's number.
"""

import base64
import json
import os
import sys
import time
import zlib
from typing import Any

import numpy as np

from robotarium_adapter.record.packing import pack_rows
from robotarium_adapter.record.saving import SAVE_EVERY

LOG_MARK = "dlqg1"
ENDING_KEYS = ("status", "notes", "simulator_errors", "ticks", "drive")  # only an episode has a drive
# Both keep a line under 4,096 bytes, which a pipe passes whole even when others write to it too.
LINE_NUMBERS = 900
PART_BYTES = 2400
HEADER_SPACING = 16  # the header is repeated after this many times its own size in ticks


def new_run_id() -> str:
    """Milliseconds since 1970, then chance. The verifier's run and the real one differ in nothing else."""
    return f"{time.time_ns() // 10**6:011x}{os.urandom(3).hex()}"


def episode_id(slot: str, number: int) -> str:
    return f"{slot}-{number}"


def began_at(run: str) -> float:
    """Seconds since 1970, from a run's id."""
    return int(run[:11], 16) / 1000


def log_line(run: str, kind: str, number: int, payload: bytes) -> str:
    body = f"{LOG_MARK}:{run}:{kind}:{number}:{base64.urlsafe_b64encode(payload).decode().rstrip('=')}"
    return f"{body}:{zlib.crc32(body.encode()):08x}\n"


def json_lines(run: str, kind: str, content: dict[str, Any]) -> list[str]:
    packed = zlib.compress(json.dumps(content, separators=(",", ":")).encode("ascii"), 9)
    starts = range(0, len(packed), PART_BYTES)
    return [log_line(run, kind, part, packed[start : start + PART_BYTES]) for part, start in enumerate(starts)]


def print_now(lines: list[str]) -> None:
    for line in lines:
        sys.stdout.write(line)
        sys.stdout.flush()


class LogCopy:
    """The log is never half a second behind, and no tick prints more than one line."""

    what = "log"

    def begin(self, about: dict[str, Any], rows: np.ndarray) -> None:
        self._run, self._printed = about["run"], 0
        unrounded = sum(rows.dtype[name].itemsize for name in rows.dtype.names or () if name in ("signals", "logs"))
        self._ticks_per_line = max(2, min(SAVE_EVERY, 8 * LINE_NUMBERS // (rows.itemsize + unrounded)))
        self._header = json_lines(self._run, "h", about | {"fields": rows.dtype.descr})
        self._waiting: list[str] = []
        self._until_header = 0  # bytes of ticks. The first repeat comes soon, in case the run is killed early.
        print_now(self._header)

    def extend(self, rows: np.ndarray) -> None:
        if len(rows) - self._printed >= self._ticks_per_line:
            self._print_ticks(rows)
            if self._until_header <= 0:
                self._waiting = self._header[::-1]
                self._until_header = HEADER_SPACING * sum(map(len, self._header))
        elif self._waiting:
            print_now([self._waiting.pop()])

    def rename(self, about: dict[str, Any], rows: np.ndarray) -> None:
        """The names join the header, so as to be repeated with it, but the header itself must never change."""
        names = about["names"]
        line = log_line(self._run, "n", sum(map(len, names.values())), zlib.compress(json.dumps(names).encode()))
        self._header = [*(each for each in self._header if ":n:" not in each), line]
        print_now([line])

    def end(self, about: dict[str, Any], rows: np.ndarray) -> None:
        if len(rows) > self._printed:
            self._print_ticks(rows)
        ending = json_lines(self._run, "e", {key: about[key] for key in ENDING_KEYS if key in about})
        print_now([*ending, *self._header, *ending])

    def _print_ticks(self, rows: np.ndarray) -> None:
        line = log_line(self._run, "t", self._printed, pack_rows(rows[self._printed :]))
        print_now([line])
        self._printed, self._until_header = len(rows), self._until_header - len(line)
