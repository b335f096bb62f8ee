import json
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
from ruamel.yaml import YAML

import dlqg_lab
from dlqg_lab.scenarios.model import json_schema
from helpers import ROOT

COMMANDS = ("init", "run", "reproduce", "analyze", "sweep", "check", "bundle", "report", "replay")


def yaml(path):
    return YAML(typ="safe").load(Path(path))


def test_init_writes_a_commented_scenario_and_its_schema(dlqg):
    assert dlqg("init").code == 0 and dlqg("init").code == 2
    assert dlqg_lab.load("scenario.yaml") == dlqg_lab.load("low_noise", {"name": "scenario"})
    assert dlqg("init", "new folder/no.yml", "--from", "moving_target", "--set", "seed=4").code == 0
    assert dlqg_lab.load("new folder/no.yml") == dlqg_lab.load("moving_target", {"name": "no", "seed": 4})
    text = Path("new folder/no.yml").read_text()
    assert text.startswith("# yaml-language-server: $schema=scenario.schema.json") and "# Largest speed" in text
    jsonschema.validate(yaml("new folder/no.yml"), json.loads(Path("new folder/scenario.schema.json").read_text()))


def test_the_schema_accepts_shipped_scenarios_and_units_and_flags_mistakes():
    validator = jsonschema.Draft202012Validator(json_schema())
    validator.check_schema(json_schema())
    graphs = [{"schedule": ["ring", {"edges": [[0, 1]]}], "dwell": "2 s"}, {"radius": 1}]
    good = [*map(yaml, (ROOT / "configs").glob("*.yaml")), *({"network": {"graph": graph}} for graph in graphs)]
    bad = [{"sed": 1}, {"noise": {"imu": -1}}, {"network": {"graph": "rign"}}, {"robots": {"start": [[1]]}}]
    assert all(map(validator.is_valid, good)) and not any(map(validator.is_valid, bad))


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example(dlqg, command):
    code, out, _ = dlqg(command, "--help")
    assert code == 0 and f"Example:\n    dlqg {command}" in out


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "dlqg_lab", "run", "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    heavy = {"numpy", "scipy", "matplotlib", "cvxopt", "rps", "joblib", "ruamel.yaml", "jinja2"}
    assert "typer" in imported and not imported & heavy


def test_version_names_the_rps_found(dlqg, rps):
    out = dlqg("--version").out
    assert out.startswith("dlqg 0.") and ("rps 0.0.0 (2020" if rps == "pypi" else "2.x interface") in out


def test_the_python_api(tmp_path):
    with pytest.warns(UserWarning, match="Bluetooth"):
        run = dlqg_lab.run(dlqg_lab.load("low_noise", {"duration": 2, "sample_period": 0.033}), out=tmp_path / "r")
    assert dlqg_lab.open_run(tmp_path / "r").summary == run.summary and run.poses.shape == (61, 3, 4)
    assert set(dlqg_lab.plot(run)) == {"paths", "positions", "wheel_right", "wheel_left", "snapshots", "errors"}
    with pytest.raises(dlqg_lab.DlqgError, match="already exists"):
        dlqg_lab.save("high_noise", tmp_path / "r" / "scenario.yaml")
    assert all(hasattr(dlqg_lab, name) for name in dlqg_lab.__all__)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: dlqg_lab.sweep("low_noise", {"network.delay": 0.1}), "in a list"),
        (lambda: dlqg_lab.sweep("low_noise", {"network.graph": "ring"}), "in a list"),
        (lambda: dlqg_lab.sweep("low_noise", trials=1e1), "integers"),
        (lambda: dlqg_lab.sweep("low_noise", jobs="2"), "integers"),
        (lambda: dlqg_lab.plot(dlqg_lab.load("low_noise")), "cannot plot a Scenario"),
        (lambda: dlqg_lab.run(["low_noise"]), "not a scenario"),
        (lambda: dlqg_lab.save("low_noise", ".", force=True), "is a folder"),
    ],
)
def test_the_python_api_names_a_wrong_argument(call, words):
    with pytest.raises(dlqg_lab.DlqgError, match=words):
        call()


def test_save_makes_its_folder(tmp_path):
    dlqg_lab.save("low_noise", tmp_path / "new" / "my.yaml")
    assert dlqg_lab.load(tmp_path / "new" / "my.yaml") == dlqg_lab.load("low_noise")


@pytest.mark.parametrize(
    ("function", "kind", "key"),
    [
        ("law", "a law", "controller.law"),
        ("estimate", "an estimator", "estimator.filter"),
        ("judge", "a world", "world.file"),
    ],
)
def test_a_python_file_in_place_of_a_scenario_is_told_its_own_key(dlqg, function, kind, key):
    Path("mine.py").write_text(f"def {function}(): ...\n")
    error = dlqg("run", "mine.py").err
    assert f"this is {kind}," in error and f"--set {key}=mine.py" in error
