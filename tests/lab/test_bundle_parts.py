"""main.py holds all that its scenario uses, and little else."""

import ast
import re
import sys

import pytest

from dlqg_lab import load, run
from dlqg_lab.records.opening import read_run
from dlqg_lab.scenarios.own_worlds import WORLD_TEMPLATE
from dlqg_lab.testbed.bundle import description
from dlqg_lab.testbed.merge import CONTENTS, main_source
from dlqg_lab.testbed.parts import OPTIONAL, PACKAGES, pieces_from
from helpers import HOSTILE_NAME

MEDDLING = """
def hears(world, params):
    return world.random.random((4, 4)) < 0.5

def tamper(world, robot, readings, params):
    for reading in readings.poses:
        reading.pose[0] += world.random.normal(0, 0.01)
"""
TRUSTING = "def estimate(me, neighbours, params):\n    return me.poses[0].pose, me.poses[0].covariance"
# Between them they use every optional part, and do without it. Add a row for each new part.
VARIANTS = {
    "built-in law": ("low_noise", {}),
    "range, raw poses": ("low_noise", {"network.graph": {"radius": 2}, "estimator.filter": "raw"}),
    "as printed, no filter, no safety": (
        "paper_low_noise",
        {"controller.law": "as_printed", "estimator.filter": "none"},
    ),
    "global law and a target": ("moving_target", {"controller.law": "global"}),
    "a path, onboard": ("patrol", {"sensors.source": "onboard", "sensors.fix_period": 0.2}),
    "onboard, raw": ("onboard_sensors", {"estimator.filter": "raw", "controller.compensate_lag": False}),
    "conserving protocol": ("lossy_link", {"network.protocol": "conserving"}),
    "broadcast protocol": ("lossy_link", {"network.protocol": "broadcast", "stop_when_met": True}),
    "obstacles": ("swarm_10", {"world.obstacles": [{"at": [0, 0], "radius": 0.3}, {"from": [1, 0], "to": [1, 1]}]}),
    "the team filter": ("no_tracker", {"network.delay": 0, "network.loss": 0}),
    "a world": ("low_noise", {"world": {"file": "world.py", "source": WORLD_TEMPLATE}}),
    "a jammer and a spoofer": ("low_noise", {"world": {"file": "world.py", "source": MEDDLING}}),
    "sightings and parked robots": ("no_tracker", {"sensors.sightings": {}, "world.landmarks": [[0, 0]]}),
    "own estimator": ("low_noise", {"estimator": {"filter": "trusting.py", "source": TRUSTING}}),
    "own law": ("consensus", {}),
    "own law and a target": ("pi_consensus", {"target": {"position": [0, 0]}, "sensors.source": "onboard"}),
}


def variant(name):
    source, changes = VARIANTS[name]
    return load(source, changes | {"duration": 0.5})


# The PyPI simulator has no sensors, so there a bundle also needs the code that imitates them.
ON_PYPI = ("built-in law", "a path, onboard", "sightings and parked robots")


@pytest.mark.parametrize(
    ("name", "rps"), [*((name, "2.1") for name in VARIANTS), *((name, "pypi") for name in ON_PYPI)], indirect=["rps"]
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_each_kind_of_bundle_runs_without_dlqg_as_the_local_run_does(name, rps, tmp_path, monkeypatch, capsys):
    scenario = variant(name)
    local, code = run(scenario), compile(main_source(scenario), "main.py", "exec")
    with monkeypatch.context() as alone:
        alone.chdir(tmp_path)
        alone.setattr(sys, "argv", ["main.py", "--fast"])
        for module in [each for each in sys.modules if each.startswith((*PACKAGES, "dlqg_lab"))]:
            alone.setitem(sys.modules, module, None)
        exec(code, {"__name__": "__main__"})
    bundled = read_run(tmp_path)
    assert "Traceback" not in capsys.readouterr().out and bundled.status == "completed"
    assert bundled.poses == pytest.approx(local.poses, abs=1e-9) and bundled.notes == local.notes


@pytest.mark.parametrize("names", OPTIONAL)
def test_each_optional_part_exists_and_is_tried_both_ways(names):
    defined = {name for piece in pieces_from("robotarium_adapter.slot.program") for name in piece.defines}
    assert set(names.split()) <= defined
    used = {bool(OPTIONAL[names](variant(name))) for name in VARIANTS}
    assert used == ({False} if names == "WitnessedLaw WitnessedJudge" else {False, True})


def test_the_upload_of_low_noise_holds_no_onboard_filter_and_runs_no_text_as_code():
    source = main_source(load("low_noise"))
    assert not re.search(r"\b(exec|eval|pickle)\b", source) and "class OnboardFilter" not in source


def test_it_opens_with_the_experiment_and_contents_whose_lines_are_right():
    absent = ("POINTS", "run_slot", "drive_back", "ESTIMATOR_SOURCE")
    scenario = load("consensus", {"name": HOSTILE_NAME, **VARIANTS["a world"][1]})
    source = main_source(scenario, None, description(scenario))
    opening, lines = ast.get_docstring(ast.parse(source)), source.splitlines()
    assert "<script>" in opening and "A distributed control experiment with" in opening
    listed = re.findall(r"(?m)^ +(\d+)  (\S+)", opening)
    assert [name for _, name in listed] == [name for name in CONTENTS if name not in absent]
    for line, name in listed:
        assert re.match(rf" *(def |class )?{name.rpartition('.')[2]}\b", lines[int(line) - 1])
