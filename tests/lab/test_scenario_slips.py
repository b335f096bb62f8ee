"""Slips of typing get a warning or the right cause, and what dlqg prints can be pasted into the shell in use."""

import subprocess
import sys
from pathlib import Path

import pytest

from dlqg_lab import DlqgError, load
from dlqg_lab.notices import for_shell, options
from dlqg_lab.scenarios.load import load_scenario
from dlqg_lab.scenarios.warnings import scenario_warnings


def loaded(tmp_path, text, *settings):
    (path := Path(tmp_path, "s.yaml")).write_text(f"extends: low_noise\n{text}\n", encoding="utf-8")
    return load_scenario(path, settings=settings)


@pytest.mark.parametrize(
    ("text", "key", "whole"),
    [
        ("name: Run #3", "name", "Run #3"),
        ("name: Run # 3", "name", "Run # 3"),
        ("name: #3", "name", "#3"),
        ("controller:\n  params:\n    colour: #ff0000", "controller.params.colour", "#ff0000"),
    ],
)
def test_text_that_a_comment_cut_short_gets_a_warning(tmp_path, text, key, whole):
    scenario = loaded(tmp_path, text)
    for each in (scenario, load(scenario)):
        (warning,) = [warning for warning in scenario_warnings(each) if warning.kind == key]
        assert f'"{whole}"' in warning


@pytest.mark.parametrize(
    "text",
    [
        'name: "Run #3"',
        "name: Run#3",
        "name: Run  # the first",
        "duration: 8 #s",
        "controller:\n  params:\n    k: 2 #1/s",
    ],
)
def test_a_real_comment_gets_none(tmp_path, text):
    assert not loaded(tmp_path, text).doubts and not loaded(tmp_path, "name: Run #3", "name=other").doubts


def test_set_warns_of_it_too():
    assert "Run #3" in load_scenario("low_noise", settings=["name=Run #3"]).doubts[0]


@pytest.mark.parametrize(
    ("text", "said", "unsaid"),
    [
        ("duration: 8,000 ms", "8000 ms", "8.000"),
        ("duration: 1,000.5", "1000.5", "1.000"),
        ("faults: {command_delay: [0, 1,000 ms]}", "1000 ms", "1.000"),
        ("duration: 0,125", "0.125", "thousands"),
        ("duration: 8,5 s", "8.5 s", "thousands"),
        ("duration: 0:08", "as in 8 s", "--vary"),
        ("duration: 1:30", "as in 90 s", "--vary"),
        ("seed: 1:10", "--vary", "clock"),
    ],
)
def test_the_advice_for_a_number_keeps_its_value(tmp_path, text, said, unsaid):
    with pytest.raises(DlqgError) as raised:
        loaded(tmp_path, text)
    assert said in str(raised.value) and unsaid not in str(raised.value).partition("s.yaml")[2]


def test_vary_does_not_take_a_thousand_for_one_and_zero(dlqg):
    outcome = dlqg("sweep", "low_noise", "--vary", "seed=1,000")
    assert outcome.code == 2 and "write 1000" in outcome.err


@pytest.mark.parametrize("word", ["target={position: [0, 0]}", 'name="a b"', "law=C:\\my laws\\", "a=1 & 2"])
def test_on_windows_a_remedy_is_quoted_as_its_programs_read_it(word, monkeypatch):
    assert options((word,)) == f"--set '{word}'" or sys.platform == "win32"
    monkeypatch.setattr(sys, "platform", "win32")
    assert for_shell(word) == subprocess.list2cmdline([word])
    assert options(("safety=true", "q=[1,2]")) == '--set safety=true --set "q=[1,2]"'
