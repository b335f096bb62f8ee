"""A log opens as people pass it on, and says so if it cannot be mended."""

import base64
import html
import json
import re
import textwrap
from email.message import EmailMessage
from pathlib import Path

import pytest

from dlqg_lab import DlqgError, open_run
from dlqg_lab.records import opening
from helpers import ROOT, SLAM15
from returned import kind_of, returned, saved

pytestmark = pytest.mark.usefixtures("dlqg")

# What there is to mend depends on a log's letters. Those of a new log differ each time, with its id and its clock.
STORED_LOG = ROOT / "tests" / "data" / "release_0_3" / "log.txt"


def rows(log, width=72):
    return [line[at : at + width] for line in log.splitlines() for at in range(0, len(line), width)]


def wrapped(form):
    return lambda log: "".join(form.format(row=row, n=n, t=n / 7) for n, row in enumerate(rows(log)))


def quoted(log):
    return "\n".join(f"> {row}" for line in log.splitlines() for row in textwrap.wrap(line, 60))


def mailed(log, how, attached=False):
    mail = EmailMessage()
    mail["Subject"] = "Your run"
    mail.set_content("Here it is." if attached else log, cte=how)
    if attached:
        mail.add_attachment(log.encode(), "application", "octet-stream", filename="log.txt")
    return mail.as_bytes()


WAYS = {
    "quoted": quoted,
    "quoted twice": lambda log: quoted(quoted(log)),
    "indented": wrapped("    {row}\r\n"),
    "in a box": wrapped("│ {row} │\n"),
    "stamped": wrapped("[{t:.3f}] {row}\n"),
    "stamped by a server": wrapped("2026-10-01T12:00:{t:06.3f}Z stdout F {row}\n"),
    "numbered": wrapped("{n:3}\t{row}\n"),
    "found by grep": wrapped("log.txt:{n}:{row}\n"),
    "coloured": wrapped("\x1b[32m{row}\x1b[0m\n"),
    "continued with backslashes": wrapped("{row}\\\n"),
    "stamped and then quoted": lambda log: quoted(wrapped("[12:00:{n:02}] {row}\n")(log)),
    "a quoted web page": lambda log: html.escape(quoted(log)).replace("\n", "<br>"),
    "em dashes": lambda log: log.replace("--", "—"),
    "both dashes, as Windows saves them": lambda log: log.replace("---", "—").replace("--", "–").encode("cp1252"),
    "dashes in UTF-16": lambda log: log.replace("--", "—").encode("utf-16"),
    "hyphens that do not break": lambda log: log.replace("-", "\u2011"),
    "a mail": lambda log: mailed(log, "quoted-printable"),
    "a reply": lambda log: mailed(quoted(log), "base64"),
    "an attachment": lambda log: mailed(log, "7bit", attached=True),
}


def test_the_stored_log_has_runs_of_two_and_of_three_hyphens_for_the_dashes_to_replace():
    assert {"--", "---"} <= set(re.findall("-+", STORED_LOG.read_text()))


@pytest.mark.parametrize("way", WAYS)
def test_a_log_opens_however_it_was_passed_on(way):
    log = STORED_LOG.read_text()
    passed = WAYS[way](log)
    Path("passed").write_bytes(passed if isinstance(passed, bytes) else passed.encode())
    assert Path("passed").read_bytes() != log.encode()
    run, whole = open_run("passed"), open_run(STORED_LOG)
    assert not run.warnings
    assert run.rows.tobytes() == whole.rows.tobytes() and run.logged_metrics == whole.logged_metrics


@pytest.mark.parametrize("harm", [lambda line: line.replace("_", ""), lambda line: line[:140], str.lower])
def test_lines_that_cannot_be_mended_are_named_as_the_cause(harm):
    with pytest.raises(DlqgError, match="cannot be mended") as raised:
        open_run(saved(map(harm, STORED_LOG.read_text().splitlines())))
    assert "--no-log" not in str(raised.value)


def test_a_file_with_no_record_lines_is_not_said_to_have_any():
    with pytest.raises(DlqgError, match="holds no run record"):
        open_run(saved(["dlqg: running", "dlqg1:RUN:KIND", base64.b64encode(b"text").decode()]))


@pytest.mark.parametrize("same_code", [True, False])
def test_a_log_that_lost_its_start_gives_the_runs_own_metrics_or_none(same_code, monkeypatch, dlqg):
    back, needing_the_start = returned(duration=8), ("time_to_settle_s", "cost", "overshoot_m", "meeting_error_m")
    if not same_code:
        monkeypatch.setattr(opening, "made_by", dict)
    tail = back.lines[[n for n, line in enumerate(back.lines) if kind_of(line) == "t"][-6] :]
    run = open_run(saved(tail))
    assert run.missing[0] and run.metrics == back.run.metrics and "printed" in " ".join(run.warnings)
    bare = open_run(saved(line for line in tail if kind_of(line) != "m")).summary
    assert bare["settled"] and [bare[name] for name in needing_the_start] == [None] * 4
    if same_code:
        monkeypatch.setattr("dlqg_lab.reports.forecast.forecast_to", lambda _: None)
        monkeypatch.setattr("dlqg_lab.reports.run_files.run_figures", lambda *_: {})
        assert dlqg("report", "log.txt", "--out", "r").code == 0
        assert json.loads(Path("r/summary.json").read_text())["cost"] is None


@pytest.mark.parametrize("name", ["quoted.txt", "mail.eml", "stamped_after_wrapping.txt", "dashes.txt"])
def test_the_logs_beside_the_project_open_whole(name):
    if not (logs := SLAM15.parents[1] / "cases" / "logs").exists():
        pytest.skip("those logs are not beside the project")
    run = open_run(logs / name)
    assert run.rows.tobytes() == open_run(logs / "whole.txt").rows.tobytes() and not run.warnings
