"""Scenarios of version 0.1 mean what they meant. Never regenerate the samples: 0.1 read them into values.json."""

import json
from dataclasses import asdict

import pytest

from dlqg_lab import load
from dlqg_lab.scenarios.load import stored_scenario
from helpers import ROOT

FOLDER = ROOT / "tests" / "data" / "scenarios_0_1"
VALUES = json.loads((FOLDER / "values.json").read_text())


def dotted(values, prefix=""):
    for name, value in values.items():
        yield from dotted(value, f"{prefix}{name}.") if isinstance(value, dict) else [(prefix + name, value)]


@pytest.mark.parametrize("name", VALUES)
def test_a_file_and_a_records_copy_of_it_open_with_every_value(name):
    scenario, then = load(FOLDER / f"{name}.yaml"), dict(dotted(VALUES[name]))
    now = dict(dotted(json.loads(json.dumps(asdict(scenario)))))
    assert {key: now[key] for key in then} == then
    assert stored_scenario(VALUES[name], "record") == scenario
