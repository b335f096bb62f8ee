"""Ordinary files give the same scenario as a clean one."""

import codecs

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dlqg_core import scenario as model
from dlqg_lab import load, save
from dlqg_lab.scenarios.load import load_scenario
from dlqg_lab.scenarios.warnings import scenario_warnings

CLEAN = """\
name: café
sample_period: 0.1
safety: true
robots:
  start: [[1.0, -0.5, 90.0], [-1.0, 0.5, 90.0]]
  wheel_speed_limit: 0.154
noise:
  odometry: 0.000001
  process: 0.000001
network:
  graph: ring
  loss: 0.3
"""


def swap(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new).encode()


FORMS = {
    "UTF-8 with a BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16, big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16 without a BOM": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": ("# “quoted” – 5 €\n" + CLEAN).encode("cp1252"),
    "CRLF": swap("\n", "\r\n"),
    "CR": swap("\n", "\r"),
    "blank lines": swap("\n", "\n\n \t\n"),
    "document marks": f"---\n{CLEAN}...\n---\n".encode(),
    "a Markdown fence": f"```yaml\n{CLEAN}```\n".encode(),
    "wide letters": swap("safety: true", "safety: ｔｒｕｅ"),
    "a directive": f"%YAML 1.1\n---\n{CLEAN}".encode(),
    "a tab after the colon and at the end": swap("safety: true", "safety:\ttrue\t"),
    "non-breaking spaces": swap("  ", "\u00a0\u00a0"),
    "curly quotes": swap("ring", "“ring”"),
    "an anchor": swap("odometry: 0.000001\n  process: 0.000001", "odometry: &v 1e-6\n  process: *v"),
    "a merge key": b"x-base: &b {odometry: 1e-6, process: 5}\n" + swap("odometry: 0.000001", "<<: *b"),
    "a list of merges": swap("odometry: 0.000001", "<<: [{odometry: 1e-6}, {odometry: 7}]"),
    "an empty section": (CLEAN + "controller:\n  # q: 2\n").encode(),
    **{
        f"the number {each}": swap("0.000001", each)
        for each in ("1e-6", "1E-06", ".000001", '"1e-6"', "+1.e-6", "1e−6")
    },
    "a Unicode minus": swap("-", "−"),
    "an en dash": swap("-", "–"),
    "whole numbers": swap(".0,", ",").replace(b"90.0", b"90"),
    "a tight list": swap("[1.0, -0.5, 90.0]", "[1,-0.5,90]"),
    **{f"the truth {each}": swap("true", each) for each in ("yes", "Yes", "ON", "TRUE", '"true"')},
    "keys and choices in any case": swap("network:\n  graph: ring", "NETWORK:\n  Graph: Ring"),
    "cm/s": swap("0.154", "15.4 cm/s"),
    "ms": swap("period: 0.1", "period: 100 ms"),
    "Hz": swap("period: 0.1", "period: 10 Hz"),
    "deg": swap("90.0", "90 deg"),
    "the degree sign": swap("90.0", "90°"),
    "cm": swap("0.5", "50cm"),
    "mm²": swap("0.000001", "1 mm²"),
    "percent": swap("0.3", "30%"),
}


@pytest.fixture
def read(tmp_path):
    def read(data, name="s.yaml", settings=()):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        return load_scenario(tmp_path / name, settings=settings)

    return read


@pytest.mark.parametrize("form", FORMS)
def test_form(read, form):
    assert read(FORMS[form]) == model.Scenario(
        name="café",
        safety=True,
        robots=model.Robots(start=((1, -0.5, 90), (-1, 0.5, 90))),
        noise=model.Noise(odometry=1e-6, process=1e-6),
        network=model.Network(graph="ring", loss=0.3),
    )


def test_no_is_false_for_a_switch_and_text_for_a_name(read):
    scenario = read("extends: low_noise\nname: no\nsafety: no\nseed: 010")
    assert (scenario.name, scenario.safety, scenario.seed) == ("no", False, 10)


def test_an_empty_name_is_the_files(read):
    assert read("extends: low_noise\nname:").name == "s"


def test_radians_are_converted(read):
    assert read(swap("90.0", "1.5707963267948966 rad")).robots.start[0][2] == pytest.approx(90)


def test_extends_is_relative_to_the_file_and_paths_may_have_spaces_and_accents(read):
    read(CLEAN, "mes scénarios/la base.yml")
    child = read("extends: la base.yml\nnoise: {imu: 0}", "mes scénarios/été.yml")
    assert (child.name, child.noise.imu, child.noise.process, child.safety) == ("été", 0, 1e-6, True)


def test_a_childs_team_and_graph_replace_its_parents(read):
    read(
        "robots: {start: [[0, 0], [1, 0]], lookahead: 0.1}\nnetwork: {graph: {edges: [[0, 1]], directed: yes}}",
        "p.yaml",
    )
    child = read("extends: p.yaml\nrobots: {count: 3}\nnetwork: {graph: {edges: [[1, 2]]}}")
    assert child.robots == model.Robots(count=3, lookahead=0.1)
    assert child.network.graph == model.EdgeList(((1, 2),))
    assert read("extends: p.yaml", settings=["network.graph.edges=[[1, 0]]"]).network.graph.directed
    assert read("extends: p.yaml", settings=["network.graph.radius=1"]).network.graph == model.WithinRange(1)


def test_extends_takes_a_list_with_later_ones_on_top(read, tmp_path):
    (tmp_path / "hardware.yaml").write_text("faults: {motor_lag: [90 ms, 0.25]}\nnoise: {imu: 0.5}\nseed: 1")
    child = read("extends: [high_noise, hardware.yaml]\nseed: 2")
    assert (child.noise.odometry, child.noise.imu, child.faults.motor_lag, child.seed) == (1e-3, 0.5, (0.09, 0.25), 2)
    assert read("extends: [hardware.yaml, high_noise]").noise.imu == 1e-2


def test_a_path_replaces_a_position_and_a_shape_keeps_the_spacing():
    base = load("moving_target", {"target.known_to": [2], "standoff": 0.4})
    changed = load(base, {"target.path": [[0, 0], [1, 0]], "standoff.shape": "Line"})
    assert changed.target == model.PathTarget(((0, 0), (1, 0)), known_to=(2,))
    assert changed.standoff == model.Formation("line", 0.4)
    assert load(changed, {"target.position": [1, 0]}).target == model.Target((1, 0), known_to=(2,))


@pytest.mark.parametrize(
    "pasted",
    [
        "[[1,-1], [-0.5, 0.5]]",
        "[1 -1; -0.5 0.5]",
        "[1, -1; -0.5, 0.5;]",
        "[[1 -1], [-0.5 0.5]]",
        "np.array([[ 1. , -1. ], [-0.5,  0.5]])",
        "|\n      [[ 1.  -1. ]\n       [-0.5  0.5]]",
        "|\n      1\t-1\n      -0.5\t0.5",
        "\n      - 1, -1\n      - -0.5, 0.5",
    ],
)
def test_a_matrix_may_be_pasted(read, pasted):
    graph = read(swap("graph: ring", f"graph:\n    laplacian: {pasted}")).network.graph
    assert graph == model.Laplacian(((1, -1), (-0.5, 0.5)))


def test_set_follows_the_same_rules_and_the_last_one_wins():
    settings = [
        "seed=1",
        "Seed = 2",
        "NETWORK.DELAY=300 ms",
        "safety=No",
        "target.position=[−1, 20 cm]",
        "standoff=null",
    ]
    scenario = load_scenario("LOW_NOISE", settings=settings)
    assert (scenario.seed, scenario.network.delay, scenario.safety, scenario.standoff) == (2, 0.3, False, None)
    assert scenario.target.position == (-1, 0.2)


def test_python_values_may_be_numpy():
    scenario = load("paper_low_noise", {"robots.start": np.eye(2), "seed": np.int64(3), "noise.imu": np.float32(0.5)})
    assert (scenario.robots.start, scenario.seed, scenario.noise.imu) == (((1, 0, 0), (0, 1, 0)), 3, 0.5)


@st.composite
def scenarios(draw):
    size = draw(st.integers(2, 5))
    metres, share, robot = st.floats(-1.5, 1.5), st.floats(0, 1), st.integers(0, size - 1)
    pair, weight = st.tuples(metres, metres), st.floats(1e-12, 1e12)
    edges = st.lists(st.tuples(robot, robot).filter(lambda edge: edge[0] != edge[1]), max_size=4).map(tuple)
    fixed = st.sampled_from(["complete", "ring", "line", "star"]) | st.builds(model.EdgeList, edges, st.booleans())
    fixed |= st.builds(model.WithinRange, st.floats(0.1, 5))
    fixed |= st.builds(model.Adjacency, st.tuples(*[st.tuples(*[share] * size)] * size))
    fixed |= share.map(lambda weight: model.EdgeList(((0, 1, weight),)))
    schedule = st.builds(model.Schedule, st.lists(fixed, min_size=1, max_size=3).map(tuple), st.floats(0.1, 9))
    offsets = st.tuples(*[pair] * size)
    team = st.builds(model.Robots, start=st.tuples(*[st.tuples(metres, metres, st.floats(-360, 360))] * size))
    team |= st.builds(
        model.Robots, count=st.just(size), seed=st.none() | st.integers(0, 99), lookahead=st.floats(0.01, 0.3)
    )
    strategy = st.builds(
        model.Scenario,
        name=st.text()
        | st.sampled_from(["null", "no", "1e3", "~", "“x”", " a\tb\u00a0", "a: b #c", "\\\"'", "\x85\u2028"]),
        seed=st.integers(0, 2**53),
        duration=st.floats(0.033, 900),
        stop_when_met=st.booleans(),
        robots=team,
        noise=st.builds(model.Noise, share, share, share),
        sensors=st.builds(
            model.Sensors, st.sampled_from(["emulated", "onboard"]), share, share, st.none() | st.floats(1, 9)
        ),
        estimator=st.builds(model.Estimator, st.none() | offsets, share),
        controller=st.builds(
            model.Controller, st.sampled_from(["local", "as_printed"]), weight | st.tuples(weight, weight), weight
        ),
        network=st.builds(model.Network, fixed | schedule, share, share, share, share),
        target=st.none()
        | st.builds(model.PathTarget, st.tuples(pair, pair), loop=st.booleans())
        | st.builds(model.Target, pair, known_to=st.lists(robot, min_size=1, max_size=3).map(tuple)),
        standoff=st.none() | st.floats(0.01, 1) | offsets | st.builds(model.Formation, st.just("wedge")),
        faults=st.builds(
            model.Faults,
            st.booleans(),
            imu_stuck=st.none() | st.booleans(),
            motor_lag=st.none() | share | st.tuples(st.just(0.0), share),
        ),
    )
    return draw(strategy)


@given(scenarios())
def test_any_valid_scenario_survives_saving_and_loading(tmp_path_factory, scenario):
    path = tmp_path_factory.mktemp("saved") / "scenario.yaml"
    save(scenario, path)
    assert load(path) == scenario == load(scenario)


@pytest.mark.parametrize("name", ["", "L =\n\n"])
def test_a_matrix_opens_as_matlab_displays_it(tmp_path, name):
    rows = "          1.5000   -1.5000\n         -0.5000    0.5000\n\n"
    (path := tmp_path / "pasted.yaml").write_text(
        f"robots:\n  count: 2\nnetwork:\n  graph:\n    laplacian: |\n{name}{rows}  loss: 0.3\n", encoding="utf-8"
    )
    network = load(path).network
    assert network.graph.laplacian == ((1.5, -1.5), (-0.5, 0.5)) and network.loss == 0.3


@pytest.mark.parametrize(
    "rows",
    [
        "[0.1 0.5; -0.6 0.4]",
        "[0.1, 0.5; -0.6, 0.4]",
        "[10 cm 50 cm; -600 mm 0.4]",
        "[[0.1 0.5], [-0.6 0.4]]",
        "np.array([[0.1, 0.5], [-0.6, 0.4]])",
        "|\n    0.1 0.5\n    -0.6 0.4",
    ],
)
def test_every_list_of_points_takes_the_forms_of_a_matrix(tmp_path, rows):
    points, file = ((0.1, 0.5), (-0.6, 0.4)), tmp_path / "s.yaml"
    file.write_text(f"robots:\n  start: {rows}\ntarget:\n  path: {rows}\nestimator:\n  initial_error: {rows}\n")
    scenario = load_scenario(file)
    assert scenario.robots.start == ((0.1, 0.5, 0), (-0.6, 0.4, 0))
    assert scenario.target.path == scenario.estimator.initial_error == points
    file.write_text(f"robots:\n  count: 2\nworld:\n  landmarks: {rows}\n")
    assert load_scenario(file).world.landmarks == points


def test_one_point_may_do_without_its_comma():
    scenario = load_scenario("low_noise", settings=["target.position=[0.1 0.5]", "world.landmarks=[0.9 0.8]"])
    assert scenario.target.position == (0.1, 0.5) and scenario.world.landmarks == ((0.9, 0.8),)


@pytest.mark.parametrize(("place", "arena", "warned"), [([50, 80], True, 1), ([50, 80], False, 0), ([2, 1], True, 0)])
def test_a_sighted_landmark_in_centimetres_is_warned_of(place, arena, warned):
    changes = {"sensors.sightings": True, "world.landmarks": [place], "arena": arena}
    found = scenario_warnings(load_scenario("onboard_sensors", changes))
    assert sum("world.landmarks" in each and "centimetres" in each for each in found) == warned
