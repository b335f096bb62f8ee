"""A valid scenario that will not do what its author meant gets a warning, and an ordinary one gets none."""

from pathlib import Path

import pytest

from dlqg_lab import DlqgError, load
from dlqg_lab.scenarios.shipped import shipped
from dlqg_lab.scenarios.warnings import scenario_warnings, sweep_warnings
from dlqg_lab.sweeps.grid import grid_of
from helpers import team

RADIANS = [[-1, 0.5, 0], [-1, -0.5, 0], [1, 0.5, 3.14159], [1, -0.5, 3.14159]]


@pytest.mark.parametrize(
    ("start", "words"),
    [
        (RADIANS, "3.14159 rad"),
        ([[-1, 0, -1.57], [1, 0, 0]], "-1.57 rad"),
        ([[0.9, 0.4], [0.7, -0.4], [0, 0]], "read as 3 robots, one in each row, but looks like 2"),
        ([[-1, 1], [0, 0], [0, 3.14159]], "looks like 2 robots by column"),
        ([[-1, 0, 1], [0.5, -0.5, 0.5], [0, 1.57, 3.14]], "looks like 3 robots by column"),
        ([[-1, 0, 1], [0.5, -0.5, 0.5]], "looks like 3 robots by column"),
        ([[-1, 0, "3.14159 rad"], [1, 0, "1.5 deg"]], None),
        ([[-1, 0, 22.5], [1, 0, 1.5]], None),
        ([[0.9, 0.4], [0.7, -0.4], [0, 0, "0 deg"]], None),
        ([[0, 0], [1, 0], [0.5, 0.6]], None),
        ([[-1, 0, 0], [1, 0.5, 0], [0, 0, 0]], None),
    ],
    ids=str,
)
def test_starts_as_rps_has_them(start, words):
    found = scenario_warnings(load(team(start), {"seed": 1}))
    assert words in found[0] if words else found == []


def test_a_doubt_keeps_the_value_and_goes_with_it():
    scenario = team(RADIANS)
    assert scenario.robots.start[2][2] == 3.14159
    assert scenario_warnings(load(scenario, {"robots.count": 3})) == []
    assert "0.2 rad" in scenario_warnings(team(3, faults__start_heading_error=0.2))[0]


@pytest.mark.parametrize(
    "name",
    ["опыт".encode("cp1251"), "实验".encode("gbk"), "実験、一".encode("shift_jis"), "café".encode() + b"\xff"],
    ids=["Windows-1251", "GBK", "Shift JIS", "a stray byte"],
)
def test_a_guessed_encoding_is_named_unless_it_is_only_in_a_comment(dlqg, name):
    Path("base.yaml").write_bytes(b"extends: low_noise\nname: " + name)
    Path("s.yaml").write_text("extends: base.yaml")
    code, _, err = dlqg("init", "copy.yaml", "--from", "s.yaml")
    assert code == 0 and all(words in err for words in ("base.yaml", "line 2", "Windows-1252", "as UTF-8"))
    assert len(scenario_warnings(load("base.yaml"))) == 1
    Path("base.yaml").write_bytes(b"extends: low_noise\n# " + name)
    assert scenario_warnings(load("base.yaml")) == []


@pytest.mark.parametrize("line", ['name: "表セ"', "extends: 実験.yaml", "controller: {law: 実験.py}"])
def test_a_mistake_that_a_guessed_encoding_may_have_caused_names_the_guess(tmp_path, line):
    (path := tmp_path / "s.yaml").write_bytes(f"robots: {{count: 2}}\n{line}".encode("shift_jis"))
    with pytest.raises(DlqgError, match="Save the file as UTF-8"):
        load(path)


@pytest.mark.parametrize(
    ("idle", "cure"),
    [
        ({"sensors.fix_period": 2}, {"sensors.source": "onboard"}),
        ({"faults.imu_stuck": True}, {"sensors.source": "onboard"}),
        ({"noise.imu": 1, "sensors.source": "onboard"}, {"sensors.source": "emulated"}),
        (
            {"sensors.fix_period": 2, "sensors.source": "onboard", "estimator.filter": "raw"},
            {"estimator.filter": "ekf"},
        ),
        ({"noise.odometry": 1, "estimator.filter": "none"}, {"estimator.filter": "raw"}),
        ({"faults.stall_period": 2}, {"faults.stall": 0.3}),
        ({"network.heartbeat": 2}, {"network.trigger": 0.01}),
        ({"robots.seed": 2}, {"robots.count": 4}),
        ({"robots.fixed": [1], "safety": False}, {"safety": True}),
    ],
    ids=str,
)
def test_a_key_without_effect_is_named(idle, cure):
    (warning,) = scenario_warnings(load("low_noise", idle))
    assert warning.startswith(f"{next(iter(idle))} has no effect")
    assert scenario_warnings(load("low_noise", idle | cure)) == []


def test_a_sweep_names_a_key_that_has_an_effect_at_none_of_its_points():
    def idle(base, varied):
        points = [point.scenario for point in grid_of(base, varied)]
        return {text.split()[0] for texts in sweep_warnings(points) for text in texts}

    assert idle("onboard_sensors", {"noise.imu": [1e-4, 1]}) == {"noise.imu"}  # though the first is its default
    filters = {"estimator.filter": [str(load("plain_ekf").estimator.source.path), "ekf"]}
    assert idle("low_noise", filters | {"estimator.params.gate": [9]}) == set()
    assert idle("low_noise", filters | {"estimator.params.gait": [9]}) == {"estimator.params.gait"}


def test_a_team_that_need_not_meet_is_not_told_that_it_cannot():
    apart = {"network.graph": {"edges": [[0, 1], [2, 3]]}}
    assert (
        "cannot agree" in scenario_warnings(team(4, apart))[0]
        and scenario_warnings(team(4, apart, must_meet=False)) == []
    )


def test_a_path_that_cannot_be_followed():
    fast, outside = scenario_warnings(team(2, target={"path": [[0, 0], [0, 1.2]], "speed": 0.2, "loop": True}))
    assert "--set target.speed=" in fast and "leaves the arena" in outside


@pytest.mark.parametrize("name", shipped())
def test_shipped_scenarios_give_no_warning(name):
    assert scenario_warnings(load(name)) == []
