"""A scenario that names a user's law: where the file is found, what is kept of it, and its parameters."""

import json
import pickle
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dlqg_core.params import Params
from dlqg_lab import DlqgError, load, save
from dlqg_lab.scenarios.load import load_scenario, stored_scenario
from dlqg_lab.scenarios.shipped import examples_of, shipped
from dlqg_lab.scenarios.warnings import scenario_warnings, sweep_warnings
from dlqg_lab.sweeps.grid import grid_of, parse_vary

LAW = "raise SystemExit('loading must not run a law')  # Kp, kp\n"


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    """A scenario and its law in a folder, and another law of the same name where the shell is."""
    monkeypatch.chdir(tmp_path)
    Path("Lab").mkdir()
    Path("Lab/My_Law.py").write_text(LAW)
    Path("Lab/s.yaml").write_text("extends: low_noise\nCONTROLLER: {Law: My_Law.py, Params: {Kp: 0.8, kp: 2}}")
    Path("My_Law.py").write_text("# the shell's\n")


def test_a_path_is_relative_to_whatever_names_it():
    Path("child.yaml").write_text("extends: Lab/s.yaml")
    controller = load("child.yaml").controller
    assert (controller.law, controller.law_source, controller.params) == ("My_Law.py", LAW, {"Kp": 0.8, "kp": 2})
    assert load_scenario("Lab/s.yaml", settings=["controller.law=My_Law.py"]).controller.law_source == "# the shell's\n"
    assert load(load("Lab/s.yaml"), {"controller.law": Path("My_Law.py")}).controller.law_source == "# the shell's\n"
    assert load(load("Lab/s.yaml"), {"controller.law": "Scaled"}).controller.law_source is None
    assert scenario_warnings(load("Lab/s.yaml")) == []


def test_an_edit_reaches_a_loaded_scenario_but_not_a_stored_one(monkeypatch):
    loaded = load("Lab/s.yaml")
    record = json.loads(json.dumps(asdict(loaded)))
    Path("Lab/My_Law.py").write_text("# edited\n")
    monkeypatch.chdir("/")
    assert load(loaded).controller.law_source == "# edited\n" and load(loaded) != loaded
    assert load(stored_scenario(record, "record")) == loaded == pickle.loads(pickle.dumps(loaded))


def test_a_record_never_has_a_file_read():
    record = asdict(load("Lab/s.yaml"))
    del record["controller"]["law_source"]
    assert stored_scenario(record, "record").controller.law_source == ""


def test_a_law_replaced_in_python_is_read_afresh():
    loaded = load("Lab/s.yaml")
    Path("other.py").write_text("# other\n")
    assert (
        load(replace(loaded, controller=replace(loaded.controller, law="other.py"))).controller.law_source
        == "# other\n"
    )


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("law=scalde", "Did you mean scaled?"),
        ("law=my_law", "ending in .py"),
        ("law=My_Lw.py", "relative to the current folder. Did you mean My_Law.py?"),
        ("law=consensus.py", "dlqg init mine.yaml --from consensus"),
        ("law_source=x", "unknown key"),
        ("gain=1", "goes under params"),
        ("params=3", "{gain: 0.8}"),
        ("params.gain=0,8", "gain: '0,8' has a comma"),
        ("params={gain: 0,8}", "decimal point"),
        ("params={gain:0.8}", "with a space"),
        ("params.gain=.nan", "finite"),
        ("params.gain=1e999", "finite"),
    ],
)
def test_mistake(setting, words):
    with pytest.raises(DlqgError) as refusal:
        load_scenario("low_noise", settings=[f"controller.{setting}"])
    assert words in str(refusal.value)


def test_conserving_is_refused_for_a_users_law():
    with pytest.raises(DlqgError, match="protocol=broadcast"):
        load("Lab/s.yaml", {"network.protocol": "conserving"})


def test_parameters_are_what_they_look_like():
    Path("p.yaml").write_text(
        "extends: low_noise\nx-mine: &mine {Q: [[1, 0], [0, 2.5]]}\nx-noise: &noise {IMU: 0}\nnoise: *noise\n"
        "controller:\n  params:\n    <<: *mine\n    n: 3\n    g: 1e-3\n    x: 2.0\n    reach: 30 cm\n    up: no\n"
        "    mode: Fast\n    quoted: '1'\n    nothing:\n    Inner: {A: −1}\n"
    )
    expected = {"Q": [[1, 0], [0, 2.5]], "n": 3, "g": 1e-3, "x": 2.0, "reach": 0.3, "up": False, "mode": "Fast"}
    expected |= {"quoted": "1", "nothing": None, "Inner": {"A": -1}}
    assert json.dumps(load("p.yaml").controller.params) == json.dumps(expected)
    assert load("p.yaml").noise.imu == 0
    assert load("low_noise", {"controller.params": {"K": np.eye(1), "t": "1"}}).controller.params == {
        "K": ((1,),),
        "t": "1",
    }


def test_a_number_in_quotes_is_text_with_a_warning():
    (warning,) = scenario_warnings(load_scenario("Lab/s.yaml", settings=["controller.params.Kp='0.8'"]))
    assert "Kp is in quotes" in warning


def test_parameters_cannot_be_changed():
    params = Params({"a": [1], "b": {"c": 2}})
    for change in (lambda: params.update(a=1), lambda: params.pop("a"), lambda: params["b"].clear()):
        with pytest.raises(TypeError, match="read-only"):
            change()
    assert hash(params) == hash(Params({"b": {"c": 2}, "a": (1,)}))


def test_a_whole_section_that_is_varied_leaves_the_files_text_out_of_its_values():
    (point,) = grid_of("low_noise", {"controller": [{"law": "Lab/My_Law.py"}]})
    assert point.scenario.controller.law_source == LAW and "SystemExit" not in str(point.values)


def test_a_sweep_varies_laws_and_parameters_and_does_not_nag():
    Path("My_Law.py").write_text(LAW)
    varied = parse_vary(["controller.law=scaled,My_Law.py", "Controller.Params.Kp=0.5,1"], [])
    points = grid_of("Lab/s.yaml", varied)
    assert points[2].values == {"controller.law": "My_Law.py", "controller.params.Kp": 0.5}
    assert points[3].scenario.controller.params == {"Kp": 1, "kp": 2}
    scenarios = [point.scenario for point in points]
    assert sweep_warnings(scenarios) == [[]] * 4
    assert "controller.params has no effect" in sweep_warnings(scenarios[:2])[0][0]


WORDS = st.sampled_from(["1", "1.0", "no", "nan", "30 cm", "0,5", "a: b", "Kp", "kp", "é", "1_0", "null"])
VALUES = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | WORDS


@given(params=st.dictionaries(st.sampled_from(["Kp", "kp", "no", "a b", "é"]), VALUES | st.lists(VALUES, max_size=3)))
def test_parameters_survive_saving_with_their_types(tmp_path_factory, params):
    path = tmp_path_factory.mktemp("saved") / "s.yaml"
    save({"robots": {"count": 2}, "controller": {"params": params}}, path)
    assert json.dumps(load(path).controller.params) == json.dumps(params)


def test_a_copy_never_replaces_another_file(dlqg):
    assert dlqg("init", "mine.yaml", "--from", "Lab/s.yaml", "--force", "--json").json["law"] == "My_Law_2.py"
    assert load("mine.yaml").controller.law_source == LAW and Path("My_Law.py").read_text() == "# the shell's\n"
    assert dlqg("init", "Lab/again.yaml", "--from", "Lab/s.yaml").code == 0
    assert [path.name for path in Path("Lab").glob("*.py")] == ["My_Law.py"]


@pytest.mark.parametrize("name", ["main", "random", "Signal", "numpy", "rps"])
def test_no_law_is_written_under_the_name_of_a_module(dlqg, name):
    Path(f"Lab/{name}.py").write_text(LAW)
    dlqg("init", "copy/s.yaml", "--set", f"controller.law=Lab/{name}.py")
    assert [path.name for path in Path("copy").glob("*.py")] == [f"{name}_law.py"]
    assert load("copy/s.yaml").controller.law_source == LAW
    assert f"{name}_law.py" in dlqg("init", "--law", f"{name}.py").err and not Path(f"{name}.py").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1251"])
def test_a_law_keeps_its_text_whatever_saved_it(dlqg, encoding):
    text = "# coding: cp1251\n" * (encoding == "cp1251") + "NAME = 'закон'\n"
    Path("Lab/My_Law.py").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    dlqg("init", "copy/s.yaml", "--from", "Lab/s.yaml")
    assert load("copy/s.yaml").controller.law_source == text


def test_init_writes_a_law_alone_or_with_its_scenario(dlqg):
    assert dlqg("init", "--law", "new.py").code == 0 and not Path("scenario.yaml").exists()
    assert "def law(me, neighbours, params)" in Path("new.py").read_text()
    assert dlqg("init", "Lab/both.yaml", "--law", "laws/both.py").code == 0
    assert load("Lab/both.yaml").controller.law_source == Path("laws/both.py").read_text()
    for refused in (["--law", "My_Law.py"], ["--law", "law.txt"], ["law.py"], ["Lab/s.yaml", "--law", "late.py"]):
        assert dlqg("init", *refused).code == 2
    assert Path("My_Law.py").read_text() == "# the shell's\n" and not Path("late.py").exists()


def test_each_example_law_has_a_scenario_that_is_usable_by_name():
    assert {load(name).controller.law for name in shipped()} >= set(examples_of("law")) != set()
    assert len(shipped()) == sum(len(list(folder.glob("*.yaml"))) for folder in {p.parent for p in shipped().values()})
