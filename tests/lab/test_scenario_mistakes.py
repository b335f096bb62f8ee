"""A mistake gets its file, line, key, cause and remedy, and exit 2."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dlqg_lab import DlqgError, load
from dlqg_lab.scenarios.keys import all_keys
from dlqg_lab.scenarios.load import load_scenario

TEAM = "robots:\n  count: 3\n"
GRAPH = TEAM + "network:\n  graph: "
BOMB = "".join(f"x-{n}: &a{n} [{', '.join([f'*a{n - 1}' if n else '1'] * 9)}]\n" for n in range(12))
DEEP_BY_ALIAS = "".join(f"x-{n}: &a{n} [{f'*a{n - 1}' if n else '1'}]\n" for n in range(2000))

# The file, the line to blame, and words that the message must hold.
MISTAKES = {
    "misspelt key": (TEAM + "noise:\n  odometery: 1", 4, "noise.odometery", "Did you mean odometry?"),
    "misplaced key": (TEAM + "delay: 1", 3, "Did you mean network.delay?"),
    "dotted key": (TEAM + "noise.imu: 1", 3, "nest them"),
    "misspelt choice": (TEAM + "network:\n  graph: rign", 4, "network.graph", "Did you mean ring?"),
    "misspelt kind of graph": (TEAM + "network:\n  graph: {radios: 1}", 4, "Did you mean radius?"),
    "misspelt parent": ("\nextends: low_nois", 2, "extends", "Did you mean low_noise?"),
    "duplicate key": (TEAM + "seed: 1\nSeed: 2", 4, "seed", "duplicate", "first on line 3"),
    "tab": ("robots:\n\tcount: 3", 2, "count", "tab", "Use spaces"),
    "decimal comma": (TEAM + "duration: 2,5", 3, "duration", "2.5"),
    "decimal comma in a list": ("robots:\n  start:\n  - [0,2, 0]\n  - [1, 0]", 3, "robots.start[0]", "0.2"),
    "decimal comma in a tight list": ("robots:\n  start: [[0,065,0], [1, 0]]", 2, "0.065"),
    "decimal comma in braces": (TEAM + "noise: {imu: 0,001}", 3, "decimal comma"),
    "empty file": ("# nothing\n", 1, "empty", "dlqg init"),
    "not keys": ("- 1\n- 2", 1, "key: value"),
    "no space after the colon": ("robots:\n  count:3", 1, "robots", "not a group of keys"),
    "unclosed bracket": ("robots:\n  start: [[0, 0], [1, 0]\nseed: 1", 2, "not valid YAML"),
    "bad indentation": ("robots:\n    count: 3\n  seed: 1", 3, "indentation"),
    "control character": (TEAM + "name: a\x07", 3, "not valid YAML"),
    "two documents": (TEAM + "---\nseed: 1", 4, "second document"),
    "unknown alias": (TEAM + "seed: *s", 3, "&s"),
    "alias inside its own anchor": (TEAM + "standoff: &s [*s]", 3, "alias"),
    "no robots": ("seed: 1", 1, "robots.start", "robots.count"),
    "start and count": (TEAM + "  start: [[0, 0], [1, 0]]", 2, "Keep one"),
    "one robot": ("robots:\n  start: [[0, 0]]", 2, "nobody to meet"),
    "negative variance": (TEAM + "noise:\n  imu: -1e-4", 4, "noise.imu", "negative"),
    "NaN": (TEAM + "tolerance: .nan", 3, "tolerance", "NaN"),
    "infinity": (TEAM + "duration: .inf", 3, "finite"),
    "huge exponent": (TEAM + "duration: 1e9999", 3, "out of range"),
    "empty value": (TEAM + "duration:", 3, "empty value"),
    "a switch for a number": (TEAM + "seed: true", 3, "not a number"),
    "fraction of a robot": ("robots:\n  count: 2.5", 2, "whole number"),
    "wrong unit": (TEAM + "duration: 3 cm", 3, "Use s, ms"),
    "edge to nobody": (TEAM + "network:\n  graph:\n    edges:\n    - [0, 1]\n    - [1, 3]", 7, "robot 3", "0 to 2"),
    "scheduled edge to nobody": (TEAM + "network:\n  graph:\n    schedule:\n    - edges: [[0, 9]]", 6, "robot 9"),
    "edge to itself": (TEAM + "network: {graph: {edges: [[1, 1]]}}", 3, "itself"),
    "empty schedule": (TEAM + "network: {graph: {schedule: []}}", 3, "empty"),
    "target known to nobody real": (TEAM + "target:\n  position: [0, 0]\n  known_to: [5]", 5, "robot 5"),
    "target without a position": (TEAM + "target: {velocity: [0, 0]}", 3, "target.position", "missing"),
    "direction without edges": (TEAM + "network: {graph: {directed: true}}", 3, "network.graph.edges", "missing"),
    "none for null": (TEAM + "standoff: none", 3, "write null"),
    "a range of values": (TEAM + "duration: 0:1:0.2", 3, "with commas"),
    "too few offsets": (TEAM + "standoff: [[0, 1], [0, -1]]", 3, "2 offsets for 3 robots"),
    "too few first errors": (TEAM + "estimator: {initial_error: [[0, 1]]}", 3, "1 offsets for 3 robots"),
    "centimetres per second": (TEAM + "  wheel_speed_limit: 15.4", 3, "Did you mean 15.4 cm/s?", "0.154"),
    "percent": (TEAM + "network: {loss: 30}", 3, "0.3"),
    "starts in centimetres": ("robots:\n  start: [[20, -6.5], [-20, 6.5]]", 2, "centimetres", "0.2"),
    "3×N starts": ("robots:\n  start: [[0, 1, 1, 0], [0, 0, 1, 1], [0, 0, 0, 0]]", 2, "3×N", "Transpose"),
    "3×2 starts": ("robots:\n  start: [[-1, 1], [0, 0], [0, 180]]", 2, "row of headings", "Transpose"),
    "slow heartbeat": (TEAM + "network: {trigger: 0.01, heartbeat: 5}", 3, "shorter than network.timeout"),
    "one-way conserving": (
        TEAM + "network: {protocol: conserving, graph: {edges: [[0, 1]], directed: on}}",
        3,
        "two-way",
    ),
    "global on a range": (TEAM + "network: {graph: {radius: 1}}\ncontroller: {law: global}", 4, "in advance"),
    "another name for a ring": (GRAPH + "cycle", 4, "Did you mean ring?", "adjacency", "laplacian", "radius"),
    "unknown kind of graph": (GRAPH + "{matrix: [[0]]}", 4, "star", "edges", "adjacency", "laplacian", "schedule"),
    "a bare list of edges": (GRAPH + "[[0, 1], [1, 2]]", 4, "Write {edges:"),
    "a bare matrix in a schedule": (GRAPH + "{schedule: [[[0,1,0], [1,0,1], [0,1,0]]]}", 4, "for a matrix"),
    "two kinds of graph": (GRAPH + "{radius: 1, edges: []}", 4, "another kind of graph"),
    "matrix of the wrong size": (GRAPH + "{adjacency: [[0, 1], [1, 0]]}", 4, "2×2", "3 robots"),
    "empty matrix": (GRAPH + "{laplacian: []}", 4, "3×3"),
    "ragged matrix": (GRAPH + "{adjacency: [[0,1,0], [0,5,0,1], [0,1,0]]}", 4, "adjacency[1]", "4 entries"),
    "rows that do not sum to zero": (GRAPH + "{laplacian: [1 -1 0; -1 1 -1; 0 -1 1]}", 4, "laplacian[1]", "entry 2"),
    "transposed Laplacian": (GRAPH + "{laplacian: [0 -1 0; 0 1 -1; 0 0 1]}", 4, "transpose"),
    "negated Laplacian": (GRAPH + "{laplacian: [-1 1 0; 1 -1 0; 0 0 0]}", 4, "negative weight", "D - A"),
    "adjacency as a Laplacian": (GRAPH + "{laplacian: [0 1 0; 1 0 1; 0 1 0]}", 4, "call it adjacency"),
    "Laplacian as an adjacency": (GRAPH + "{adjacency: [1 -1 0; -1 1 0; 0 0 0]}", 4, "call it laplacian"),
    "negative weight": (GRAPH + "{edges: [[0, 1, -2]]}", 4, "edges[0]", "negative"),
    "two weights for a link": (GRAPH + "{edges: [[0, 1, 2], [1, 0]]}", 4, "edges[1]", "directed: true"),
    "lopsided conserving": (GRAPH + "{adjacency: [0 1 0; 2 0 1; 0 1 0]}\n  protocol: conserving", 5, "same weight"),
    "empty path": (TEAM + "target: {path: []}", 3, "waypoints"),
    "2×N waypoints": (TEAM + "target: {path: [[0, 1, 1], [0, 0, 1]]}", 3, "Transpose", "per waypoint"),
    "path in centimetres": (TEAM + "target: {path: [[0, 0], [50, 0]]}", 3, "centimetres"),
    "path and velocity": (TEAM + "target: {path: [[0, 0]], velocity: [0, 0]}", 3, "another kind of target"),
    "misspelt shape": (TEAM + "standoff: {shape: cirle}", 3, "Did you mean circle?"),
    "bare shape": (TEAM + "standoff: wedge", 3, "{shape: wedge, spacing: 0.3}"),
    "backward range": (TEAM + "faults: {motor_lag: [0.3, 0.1]}", 3, "faults.motor_lag", "[0.1, 0.3]"),
    "endless stall": (TEAM + "faults: {stall: [0.1, 2], stall_period: [1, 9]}", 3, "raise faults.stall_period"),
    "missing law": (TEAM + "controller: {law: gone.py}", 3, "folder of bad.yaml", "init --law"),
    "misspelt second parent": ("extends:\n- low_noise\n- swarm_1", 3, "Did you mean swarm_10?"),
    "keys as a parent": ("extends: [{a: 1}]", 1, "list of them"),
    "too many parents": (f"extends: [{'paper_high_noise, ' * 60}]", 1, "limit of 100"),
    "extends itself": ("extends: bad.yaml", 1, "loop"),
    "code in a tag": (TEAM + "name: !!python/object/apply:os.mkdir [ran]", 3, "tag", "not allowed"),
    "too many robots": ("robots:\n  count: 1e9", 2, "limit", "2000"),
    "too many ticks": (TEAM + "duration: 1e9", 3, "limit"),
    "too many links": ("robots: {count: 2000}\nnetwork: {delay: 1}", 2, "limit", "sparser"),
    "too deep": ("seed: " + "[" * 50_000, 1, "nesting", "20"),
    "too deep by aliases": (DEEP_BY_ALIAS, 20, "nesting"),
    "alias bomb": (BOMB, 6, "aliases", "200,000"),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_mistake(dlqg, mistake):
    text, line, *words = MISTAKES[mistake]
    Path("bad.yaml").write_text(text, encoding="utf-8")
    code, out, err = dlqg("run", "bad.yaml", "--json")
    assert (code, out) == (2, "")
    assert f"bad.yaml, line {line}: " in err and [word for word in words if word not in err] == []
    assert [path.name for path in Path().iterdir()] == ["bad.yaml"]


def test_all_mistakes_come_at_once_each_with_its_own_file(dlqg):
    Path("base.yaml").write_text(TEAM + "noise:\n  imu: -1\n")
    Path("bad.yaml").write_text(
        "extends: base.yaml\nsed: 1\nsafety: 1\nsafety: 2\nnetwork:\n\tgraph: {edges: [[0, 7]]}\n  loss: x"
    )
    lines = dlqg("run", "bad.yaml", "--set", "duration=-1").err.splitlines()
    assert [line.split(":")[0].strip() for line in lines[1:]] == [
        "--set",
        *(f"bad.yaml, line {line}" for line in (2, 3, 4, 6, 6, 7)),
        "base.yaml, line 4",
    ]


def test_a_loop_of_extends_is_named(dlqg):
    Path("a.yaml").write_text("extends: b.yaml")
    Path("b.yaml").write_text("extends: a.yaml")
    assert "a.yaml → b.yaml → a.yaml" in dlqg("run", "a.yaml").err


@pytest.mark.parametrize(
    ("data", "words"),
    [(b"#" * 1_000_001, "1 MB"), (b"\x89PNG\r\n\x1a\n\0\0\x81", "not a text file")],
    ids=["large", "binary"],
)
def test_files_that_are_not_scenarios(dlqg, data, words):
    Path("bad.yaml").write_bytes(data)
    code, _, err = dlqg("run", "bad.yaml")
    assert code == 2 and words in err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "missing.yaml"], "missing.yaml: there is no such file"),
        (["run", "low_nose"], "Did you mean low_noise?"),
        (["run", "."], "is a folder"),
        (["run", "low_noise", "--set", "seed"], "KEY=VALUE"),
        (["run", "low_noise", "--set", "noise.imo=1"], "--set: noise.imo: unknown key. Did you mean imu?"),
        (["run", "low_noise", "--set", "duration=2,5"], "2.5"),
        (["run", "low_noise", "--set", "name=!!python/name:os.system"], "not allowed"),
        (["run", "low_noise", "--seed", "-1"], "--seed: seed"),
        (["run", "low_noise", "--backend", "gazebo"], "rps or builtin"),
        (["run", "paper_low_noise", "--set", "robots.count=51"], "--backend builtin"),
        (["run", "paper_low_noise", "--set", "robots.count=40", "--set", "duration=30000"], "dlqg sweep"),
        (["run", "low_noise", "--video", "run.avi"], ".gif or .mp4"),
        (["sweep", "low_noise", "--vary", "network.los=0,1"], "--vary: network.los: unknown key. Did you mean loss?"),
        (["sweep", "low_noise", "--vary", "noise.imu=1,-1"], "negative"),
        (["sweep", "low_noise", "--vary", "seed="], "no values"),
        (["sweep", "low_noise", "--vary", "seed=1", "--vary", "Seed=2"], "duplicate"),
        (["sweep", "low_noise", "--trials", "0"], "--trials 1000"),
        (["check", "low_noise", "--rehearsals", "5"], "100"),
    ],
    ids=str,
)
def test_command_line_mistake(dlqg, arguments, words):
    code, out, err = dlqg(*arguments)
    assert (code, out) == (2, "") and words in err and not any(Path().iterdir())


SCRAPS = st.lists(
    st.sampled_from([*"[]{},:&*!#|>'\"-\n \t?%", "0", "1e3", "a", "null", "<<", "edges", ": "]), max_size=10
)


@given(st.sampled_from(list(all_keys())), SCRAPS.map("".join))
def test_any_text_gives_a_scenario_or_a_clear_error(key, text):
    try:
        scenario = load_scenario("moving_target", settings=[f"{key}={text}"])
    except DlqgError as error:
        assert "Input should" not in str(error)  # pydantic's own wording, which names no remedy
    else:
        assert load(scenario) == scenario
