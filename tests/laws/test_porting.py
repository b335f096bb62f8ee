"""What lets a script for rps be ported as it is: twists, one law for the team, one robot, and libraries."""

import sys
from pathlib import Path

import numpy as np
import pytest

import dlqg_lab
from dlqg_core.errors import LawError
from dlqg_lab import load
from dlqg_lab.scenarios.load import load_scenario
from dlqg_lab.testbed.text_warnings import text_warnings
from helpers import rig, simulate
from robotarium_adapter.loop import frames

THREE = [[-0.5, 0, 0], [0.5, 0.3, 90], [0, -0.6, 200]]


@pytest.fixture
def port(tmp_path):
    def scenario(source, start=THREE, **changes):
        (tmp_path / "port.py").write_text(f"import numpy as np\n{source}\n", encoding="utf-8")
        named = {key.replace("__", "."): value for key, value in changes.items()}
        return load("plain_rps", {"robots.start": start, "controller.law": tmp_path / "port.py", "duration": 1} | named)

    return scenario


def poses(scenario, count=1):
    return np.array([frame.truth.rows() for frame in frames(*rig(scenario, count))])


@pytest.mark.parametrize(
    "source",
    [
        "def law(me, neighbours, params): return [0.1, 1.2]",
        "BATCHED = True\ndef law(me, neighbours, params): return [0.1, 1.2 + 0 * me.heading]",
        "def team_law(team, params): return [[0.1], [1.2]]",
    ],
    ids=["plain", "batched", "team"],
)
def test_a_twist_holds_between_samples_and_drives_a_circle(port, source):
    scenario = port(f'OUTPUT = "twist"\n{source}', [[0.1, 0]], sample_period=0.5, robots__lookahead=0.1)
    x, y, heading = poses(load(scenario, {"target.position": [1, 0]}), 2)[-1, :, 0, 1]
    radius, turned = 0.1 / 1.2, 1.2 * 29 * 0.033
    assert heading == pytest.approx(turned, abs=1e-9)
    axle = x - 0.1 * np.cos(heading), y - 0.1 * np.sin(heading)
    assert axle == pytest.approx((radius * np.sin(turned), radius * (1 - np.cos(turned))), abs=2e-3)


def test_a_team_law_on_plain_rps_moves_the_robots_as_the_scripts_own_loop_does(port):
    def steer(x):
        return np.array([0.1 * np.cos(x[2]) + 0.02 * np.roll(x[0], 1), x[1] - x[0].mean()])

    source = """OUTPUT = "twist"
def team_law(team, params):
    x = team.axles
    return np.array([0.1 * np.cos(x[2]) + 0.02 * np.roll(x[0], 1), x[1] - x[0].mean()])"""
    scenario = port(source)
    x = dlqg_lab.Stepper(scenario).initial_conditions
    for _ in range(29):
        speed, turn = steer(x)
        x = x + 0.033 * np.array([speed * np.cos(x[2]), speed * np.sin(x[2]), turn])
    run = simulate(scenario)
    assert run.poses[-1, :2] == pytest.approx(x[:2] + 0.05 * np.array([np.cos(x[2]), np.sin(x[2])]), abs=1e-6)
    assert any("centralised" in note for note in run.summary["notes"])
    assert not simulate(port("def law(me, neighbours, params): return 0, 0", duration=0.1)).summary["notes"]


def test_a_world_is_given_the_axles_that_a_script_would_judge(port, tmp_path):
    (tmp_path / "w.py").write_text("def judge(world, params): return dict(zip('xyh', world.axles[:, 1]))")
    changes = {"world__file": tmp_path / "w.py", "robots__lookahead": 0.1, "duration": 0.1}
    signals = simulate(port("def law(me, neighbours, params): return 0, 0", **changes)).summary["signals"]
    assert [signals[each]["final"] for each in "xyh"] == pytest.approx([0.5, 0.2, np.pi / 2])


def test_a_team_law_is_given_the_estimates_and_does_in_a_batch_what_it_does_alone(port):
    source = """CALLS = []
def team_law(team, params):
    CALLS.append(team.memory.setdefault("first", team.poses.copy()))
    velocity = team.random.normal(0, 0.001 * len(CALLS), (2, 3)) + 0.2 * (team.memory["first"][:2] - team.states)
    team.log.update(x=team.poses[0].copy(), calls=len(CALLS))
    team.poses[:] = team.axles[:] = team.states[:] = np.nan
    return velocity"""
    scenario = port(source, estimator={"initial_error": [[0.1, 0], [0, 0], [0, 0]], "filter": "none"}, duration=0.3)
    plant, pipeline = rig(scenario, 3)
    last = list(frames(plant, pipeline))[-1]
    assert pipeline.logs["x"] == pytest.approx(last.estimate.position[0]) and (pipeline.logs["calls"] == 9).all()
    assert last.estimate.position[0, 0] == pytest.approx(last.truth.position[0, 0] + 0.1)
    alone = simulate(load(scenario, {"seed": 2})).poses[-1]
    assert alone == pytest.approx(last.truth.rows()[..., 2]) and alone != pytest.approx(last.truth.rows()[..., 1])


@pytest.mark.parametrize("batched", [False, True])
def test_a_robot_knows_its_axle_and_the_teams_size_and_logs_what_it_likes(port, batched):
    source = f"""BATCHED = {batched}
def law(me, neighbours, params):
    me.log = {{"axle": me.axle[1], "size": me.team_size, "nothing": np.inf}}
    if me.id == 1 and me.time == 0:
        me.log["once"] = True
    return 0, 0"""
    plant, pipeline = rig(port(source, duration=0.066), 2)
    first, second = ({name: each[:, 1].copy() for name, each in pipeline.logs.items()} for _ in frames(plant, pipeline))
    assert first["axle"] == pytest.approx([0, 0.25, -0.6 - 0.05 * np.sin(np.radians(200))]) and set(first["size"]) == {
        3
    }
    assert first["once"] == pytest.approx([np.nan, 1, np.nan], nan_ok=True)
    assert np.isnan([second["once"], second["nothing"]]).all()


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (
            "def team_law(team, params):\n return np.zeros((3, 2))",
            "line 3, at 0 s with seed 0: team_law returned shape (3, 2)",
        ),
        ("def team_law(team, params): return team.x", "It has axles, "),
        ("def team_law(team, params): return team.states / 0", "team_law returned NaN"),
        ("def team_law(team): ...", "line 2: team_law must take two arguments"),
        ("def team_law(team, params): ...\ndef law(me, neighbours, params): ...", "both law and team_law"),
        ("BATCHED = True\ndef team_law(team, params): ...", "line 2: BATCHED is True, but team_law"),
        ("OUTPUT = 'unicycle'\ndef law(me, neighbours, params): ...", "line 2: OUTPUT is 'unicycle'"),
        ("OUTPUT = 'twist'\nKEEPS_AVERAGE = True\ndef law(me, n, params): ...", "line 3: KEEPS_AVERAGE is True"),
        ("OUTPUT = 'twist'\ndef law(me, neighbours, params): return 1", "Return [speed, turn rate]"),
        ("def law(me, n, params): me.log['v'] = me.state; return 0, 0", "me.log['v'] cannot be shape (2,)"),
        ("def law(me, n, params): me.log['v'] = 'far'; return 0, 0", "me.log['v'] cannot be 'far'"),
        ("def law(me, n, params): me.log[3] = 1; return 0, 0", "me.log has the name 3"),
        ("def law(me, n, params): me.log = []; return 0, 0", "Keep it a dict"),
        (
            "def law(me, n, params): me.log = {str(me.time): 1}; return 0, 0",
            "at 0.264 s with seed 0: the team has logged 9",
        ),
    ],
)
def test_a_mistake_gets_one_message(port, source, words):
    with pytest.raises(LawError) as caught:
        poses(port(source))
    assert words in str(caught.value)


def test_the_testbeds_libraries_are_accepted_and_one_that_is_missing_here_is_named(port, monkeypatch):
    law = "\ndef law(me, neighbours, params): return 0, 0"
    assert not list(text_warnings(port("import networkx, cv2, yaml, gtsam, z3, torch.nn\nfrom PIL import Image" + law)))
    assert len(list(text_warnings(port("import pandas" + law)))) == 1
    monkeypatch.setattr(sys, "path", [])
    with pytest.raises(LawError, match=r"line 2, on loading.*has scikit-learn 1\.7\.2.*: pip install scikit-learn$"):
        monkeypatch.delitem(sys.modules, "sklearn", raising=False)
        poses(port("from sklearn.cluster import KMeans" + law))


@pytest.mark.parametrize(
    ("typed", "read"),
    [
        ("[0 1; 1 0]", ((0, 1), (1, 0))),
        ("[0, -1.5; 1e-3, 0]", ((0, -1.5), (0.001, 0))),
        ("np.array([[1, 2]])", ((1, 2),)),
        ("[1 2 3]", (1, 2, 3)),
        ("[1 m, 2 cm]", (1, 0.02)),
        ('["0 1; 1 0"]', ("0 1; 1 0",)),
        ("[go; stop]", ("go; stop",)),
    ],
)
def test_a_matrix_in_params_is_read_as_a_graphs_is(typed, read):
    assert load_scenario("low_noise", settings=[f"controller.params.d={typed}"]).controller.params["d"] == read


@pytest.mark.parametrize("target", [None, {"position": [0.3, 0]}])
def test_the_costs_of_a_built_in_law_and_a_users_are_compared_only_without_a_target(law_file, target):
    scenario = load("low_noise", {"duration": 0.3, "target": target})
    laws = {"controller.law": ["scaled", law_file("return 0, 0")]}
    own = dlqg_lab.sweep(scenario, laws, trials=2, jobs=1)["points"][1]
    assert (
        (own["difference"]["cost"]["mean"] is None)
        == any("not compared" in each for each in own["notes"])
        == bool(target)
    )


@pytest.mark.parametrize("law", ["scaled", "mine.py"])
def test_one_robot_goes_through_every_command(dlqg, law):
    Path("mine.py").write_text("BATCHED = True\ndef law(me, neighbours, params): return -0.5 * me.position")
    target = "target: {position: [0.05, 0]}\ntolerance: 0.05" * (law == "scaled")
    Path("one.yaml").write_text(
        f"robots: {{start: [[0, 0.05]]}}\nsafety: true\nduration: 2\n{target}\ncontroller: {{law: {law}}}"
    )
    run = dlqg("run", "one.yaml", "--out", "run", "--json").json
    assert run["min_gap_m"] is None and run["relative_error_m"] is None and run["collisions"] == 0
    assert run["aim"] == ("meet" if target else "other")
    for command in (["analyze", "one.yaml"], ["sweep", "one.yaml", "--trials", 2], ["report", "run"]):
        assert dlqg(*command).code == 0
    done = dlqg("check", "one.yaml", "--rehearsals", 100)
    assert done.code == 0 and "1 robot\n" in done.out and "smallest gap" not in done.out
