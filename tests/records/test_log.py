"""The log is a whole copy of the run, however it was saved or damaged."""

import gzip
import json
import random
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from dlqg_lab import DlqgError, load, open_run
from dlqg_lab.records import logs, opening
from returned import first_tick, kind_of, returned, saved, submit
from robotarium_adapter.record.logcopy import log_line
from robotarium_adapter.record.packing import pack_rows, unpack_rows

SERVER = "[INFO] [1781274243.17] [robotarium]: Starting Experiment"
AGREEMENT = 2e-5  # metres


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_right_ticks(run, true):
    """Every tick that `run` claims to have is the true one, in every field."""
    kept = ~run.missing
    assert run.scenario == true.scenario and run.rows.dtype == true.rows.dtype
    for name in true.rows.dtype.names:
        close = {"rtol": 1e-4, "atol": 1e-20} if name == "covariance" else {"rtol": 0, "atol": AGREEMENT / 10}
        np.testing.assert_allclose(run.rows[name][kept], true.rows[name][: len(kept)][kept], **close)


def assert_whole(run, true):
    assert len(run.rows) == len(true.rows) and not run.missing.any() and run.status == "completed"
    assert_right_ticks(run, true)


@pytest.mark.parametrize("name", ["swarm_10", "onboard_sensors"])
def test_the_log_alone_gives_what_the_files_do(name):
    back = returned(name, 6)
    run = open_run(saved(back.lines))
    assert_whole(run, back.run)
    assert run.metrics == back.run.metrics and run.notes == back.run.notes and not run.warnings


def test_the_log_is_small_in_short_lines_and_ends_with_the_summary():
    back = returned("swarm_10", 6)  # all of it in motion, and too short to thin out the header: a hard case
    assert len(back.log) <= 50 * 10 * len(back.run.rows)
    assert back.log.isascii() and max(map(len, back.lines)) < 4096
    heading, first, *rest = back.log.rpartition("\ndlqg: ")[2].splitlines()
    assert heading == "'swarm_10' completed" and first.split()[0] == "settled" and not any(map(kind_of, rest))


def test_the_copy_can_be_switched_off():
    back = submit(load("low_noise", {"duration": 1}), flags=["--no-log"])
    assert "settled" in back.log and not any(map(kind_of, back.lines)) and len(back.run.rows) == 30
    with pytest.raises(DlqgError, match=r"holds no run record.*--no-log"):
        open_run(saved(back.lines))


def each_line(form):
    return lambda log: "".join(form.format(line, SERVER) for line in log.splitlines()).encode()


SAVINGS = {
    "server's lines": each_line("{1}\n{0}\n"),
    "timestamps": each_line("2026-10-01T12:00:00.123Z stdout | {0}\n"),
    "timestamps with no space": each_line("1781274243{0}\n"),
    "server's text on the same line": each_line("{0}{1}\n"),
    "colours": each_line("\x1b[32m{0}\x1b[0m\n"),
    "CRLF": each_line("{0}\r\n"),
    "CR": each_line("{0}\r"),
    "UTF-8 with a mark": lambda log: ("журнал\n" + log).encode("utf-8-sig"),
    "UTF-16 by PowerShell": lambda log: ("журнал\n" + log).replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian, cut inside a letter": lambda log: log.encode("utf-16-be")[:-1],
    "Latin-1": lambda log: ("é\n" + log).encode("latin-1"),
    "wrapped by a terminal": lambda log: "\n".join(log[at : at + 80] for at in range(0, len(log), 80)).encode(),
    "JSON": lambda log: json.dumps({"log": log}).encode(),
    "a web page": lambda log: f"<pre>{log}</pre>".replace("\n", "<br>").encode(),
    "pasted twice": lambda log: 2 * log.encode(),
    "newest line first": lambda log: "\n".join(log.splitlines()[::-1]).encode(),
    "gzip": lambda log: gzip.compress(log.encode()),
}


@pytest.mark.parametrize("way", SAVINGS)
def test_a_log_opens_however_it_was_saved(way):
    Path("download").write_bytes(SAVINGS[way](returned().log))
    for path in ("download", "."):
        run = open_run(path)
        assert_whole(run, returned().run)
        assert not run.warnings


def test_a_damaged_line_costs_only_its_own_ticks_and_the_report_says_which(dlqg):
    lines = returned().lines
    place, following = [place for place, line in enumerate(lines) if kind_of(line) == "t"][2:4]
    first, last = first_tick(lines[place]), first_tick(lines[following]) - 1
    lines[place] = lines[place][:100] + lines[place][101:]
    run = open_run(saved(lines))
    assert np.flatnonzero(run.missing).tolist() == list(range(first, last + 1))
    assert np.isnan(run.poses[first]).all() and len(run.rows) == len(returned().run.rows)
    assert_right_ticks(run, returned().run)
    outcome = dlqg("report", "log.txt", "--out", "r", "--json")
    assert outcome.json["missing_ticks"] == [[first, last]] and outcome.json["ticks_missing"] == last + 1 - first
    assert outcome.json["collisions"] == outcome.json["poses_missing"] == 0
    for text in (outcome.err, Path("r/report.html").read_text(encoding="utf-8")):
        assert f"ticks {first} to {last} " in text


def test_a_log_without_its_head_or_its_tail_opens_and_says_so():
    back = returned()
    middle = len(back.log) // 2
    head, tail = open_run(saved([back.log[:middle]])), open_run(saved([back.log[middle:]]))
    assert head.status == "unfinished" and 30 < len(head.rows) < 90 and not head.missing.any()
    assert tail.missing[:30].all() and not tail.missing[90:].any() and "ticks 0 to" in tail.warnings[0]
    for run in (head, tail):
        assert_right_ticks(run, back.run)


def test_a_run_whose_ending_is_lost_is_still_whole():
    run = open_run(saved(line for line in returned().lines if kind_of(line) != "e"))
    assert_whole(run, returned().run)
    assert "closing notes" in run.warnings[0]


@pytest.mark.parametrize(("lost", "words"), [("h", "every copy of its run's header"), ("t", "all 121 were lost")])
def test_a_log_with_too_little_left_gets_a_clear_error(lost, words):
    with pytest.raises(DlqgError, match=words):
        open_run(saved(line for line in returned().lines if kind_of(line) != lost))


def mangled(lines, others, chance):
    """Returns the lines, and those that came through whole."""
    result, whole, rate = [], set(), chance.choice([0.02, 0.1, 0.3, 0.7])
    for line in lines:
        if chance.random() > rate or not line:
            result.append(line)
            whole.add(line)
            continue
        at = chance.randrange(min(len(line), chance.choice([30, 5000])))  # the numbering as often as the payload
        result += chance.choice(
            [
                [],
                [line] * 3,
                [line[:at]],
                [line[at:]],
                [line[:at] + chance.choice("0123456789abcdefhtm:_- \xff") + line[at + 1 :]],
                [line[:at] + line[at + 1 :]],
                [line[:at] + SERVER, line[at:]],
                [line[:at] + chance.choice(others), line[at:]],
                [line[:at] + chance.choice(lines)[at:]],
                [chance.choice(others), line, chance.choice(lines)],
            ]
        )
    if chance.random() < 0.3:
        chance.shuffle(result)
    return result, whole


def test_damage_gives_right_ticks_or_a_clear_message_and_never_wrong_numbers():
    runs = {back.run.scenario.seed: back for back in (returned(), returned(seed=1))}
    opened = refused = partial = 0
    for seed in range(150):
        chance = random.Random(seed)
        lines, whole = mangled(runs[0].lines, runs[1].lines, chance)
        found = []
        for number in (1, 2):
            try:
                found.append(opening.read_run(saved(lines), number))
            except DlqgError as error:
                assert "log.txt" in str(error)
                refused += 1
        for run in found:
            true = runs[run.scenario.seed].run
            assert_right_ticks(run, true)
            lacking = run.missing.any() or len(run.rows) < len(true.rows)
            assert not lacking or run.status != "completed" or "missing" in " ".join(run.warnings)
            opened, partial = opened + 1, partial + lacking
        if "h" in map(kind_of, whole) and (ticks := [first_tick(each) for each in whole if kind_of(each) == "t"]):
            (run,) = (each for each in found if each.scenario.seed == 0)
            assert not run.missing[ticks].any()
    assert opened > 140 and refused > 20 and partial > 50


@given(arrays(float, (5, 3, 2), elements=st.floats(-1e4, 1e4) | st.sampled_from([np.nan, np.inf, -np.inf, 1e300])))
def test_any_numbers_survive_packing(values):
    rows = np.zeros(5, [("pose", "<f8", (3, 2)), ("effort", "<f8", (3, 2))])
    rows["pose"] = rows["effort"] = values
    back = unpack_rows(zlib.decompress(pack_rows(rows)), rows.dtype)
    np.testing.assert_allclose(back["pose"], np.where(np.abs(values) < 1e5, values, np.nan), rtol=0, atol=1e-7)
    assert back["effort"].tobytes() == rows["effort"].tobytes()


def test_of_several_runs_the_last_opens_and_the_others_are_named(dlqg):
    saved(returned(seed=1).lines + returned().lines)  # their order in the log counts, and not their clocks
    assert [opening.read_run(Path("log.txt"), *number).scenario.seed for number in ((), (1,), (2,))] == [0, 1, 0]
    assert "several runs" in open_run("log.txt").warnings[0] and "--run N" in open_run("log.txt").warnings[0]
    assert dlqg("report", "log.txt", "--run", 1, "--json").json["cost"] == returned(seed=1).run.metrics["cost"]
    assert "holds no run 3" in dlqg("report", "log.txt", "--run", 3).err


def test_a_real_run_that_never_began_is_not_answered_with_the_verifiers():
    header = next(line for line in returned(seed=1).lines if kind_of(line) == "h")
    with pytest.raises(DlqgError, match=r"no ticks.*several runs"):
        open_run(saved([*returned().lines, header]))


@pytest.mark.parametrize("harmed", ["neither", "log", "ticks", "about", "both"])
def test_with_log_and_files_the_more_complete_is_used(harmed):
    back = returned()
    back.put_files(".")
    middle = len(back.log) // 2
    saved([{"log": back.log[:middle], "both": back.log[middle:]}.get(harmed, back.log)])
    if harmed in ("ticks", "both"):
        Path("dlqg_ticks.npy").write_bytes(back.files["dlqg_ticks.npy"][: -20 * back.run.rows.itemsize - 5])
    if harmed == "about":
        Path("dlqg_about.npy").write_bytes(b"")
    run = open_run(".")
    assert_whole(run, back.run)
    assert not any("several" in doubt for doubt in run.warnings)
    assert (run.rows[:90].tobytes() == back.run.rows[:90].tobytes()) == (harmed != "about")  # files are not rounded


def test_the_verifiers_files_do_not_hide_the_real_run_in_the_log():
    returned(seed=1).put_files(".")
    saved(returned(seed=1).lines + returned().lines)
    assert open_run(".").scenario.seed == 0


def test_a_log_past_the_limit_is_refused_unread(dlqg):
    with Path("log.txt").open("wb") as file:
        file.truncate(logs.MAX_LOG_BYTES + 1)
    code, _, err = dlqg("report", "log.txt")
    assert code == 2 and "is more than the limit of 256 MB" in err


@pytest.mark.parametrize("bomb", ["gzip", "header", "ticks", "many lines", "tick number"])
def test_a_log_that_would_unpack_past_the_limit_is_refused(monkeypatch, bomb):
    monkeypatch.setattr(logs, "MAX_LOG_BYTES", 2**20)
    monkeypatch.setattr(logs, "MAX_HEADER_BYTES", 2**20)
    back, zeros = returned(), zlib.compress(bytes(2**21))
    header = next(line for line in back.lines if kind_of(line) == "h")
    run, block = header.split(":")[1], zlib.compress(bytes(60 * back.run.rows.itemsize))
    lines = {
        "header": [log_line(run, "h", 0, zeros)],
        "ticks": [header, log_line(run, "t", 0, zeros)],
        "many lines": [header, *(log_line(run, "t", first, block) for first in range(61))],
        "tick number": [header, log_line(run, "t", 999_999_999, block)],
    }
    path = saved(lines.get(bomb, []))
    if bomb == "gzip":
        path.write_bytes(gzip.compress(bytes(2**21)))
    with pytest.raises(DlqgError, match="unpacks to more than the limit"):
        open_run(path)


def test_sound_lines_that_disagree_are_never_chosen_between():
    back = returned()
    run = next(line for line in back.lines if kind_of(line)).split(":")[1]
    with pytest.raises(DlqgError, match="contradict"):
        open_run(saved([*back.lines, log_line(run, "t", 0, pack_rows(back.run.rows[5:10]))]))


def test_a_line_that_is_cut_short_does_not_take_the_next_with_it():
    for end in (60, -1):
        lines = [each for line in returned().lines for each in (line[:end], line)]
        assert_whole(open_run(saved(lines)), returned().run)
