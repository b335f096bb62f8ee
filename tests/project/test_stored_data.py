"""Files saved by every released format still open whole. Never regenerate these samples; add new ones."""

import json

import pytest

from dlqg_lab import load, open_run
from helpers import ROOT
from robotarium_adapter.record.recorder import RECORD_FORMAT


@pytest.mark.parametrize("version", range(1, RECORD_FORMAT + 1))
def test_a_saved_run_opens_with_its_scenario_and_metrics(version):
    folder = ROOT / "tests" / "data" / f"format_{version}"
    run, saved = open_run(folder), json.loads((folder / "summary.json").read_text())
    assert run.scenario == load(folder / "scenario.yaml")
    for key, value in saved.items():
        assert run.summary[key] == (pytest.approx(value) if isinstance(value, float) else value)
