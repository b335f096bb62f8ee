"""What a world is given, and what comes of its answers."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from dlqg_core.aim import aim_of
from dlqg_lab import Stepper, load
from dlqg_lab.records.signal_names import final_signals
from helpers import QUIET, rig, simulate, trials
from robotarium_adapter.loop import frames
from robotarium_adapter.submission import Projector
from robotarium_adapter.user_world.drawing import UserDrawing

H = 0.099
NORTH = """
def judge(world, params):
    y = world.poses[1].min()
    return {"y_m": y, "success": y > params["line"], "done": y > params.get("end", 9)}
"""


def test_a_world_sees_the_truth_the_estimates_and_the_logs_of_the_sample_before(worldly):
    source = """
    def judge(world, params):
        world.memory["calls"] = world.memory.get("calls", 0) + 1
        logged = {"logged": world.logs[1]["x_m"]} if world.logs[1] else {}
        given = {"t": world.time, "x": world.poses[0, 1], "believed": world.estimates[0, 1], **logged}
        return given | {"calls": world.memory["calls"], "a": params["a"], "b": params["b"]}
    """
    run = simulate(worldly(source, True, controller__params={"a": 1, "b": 2}, world__params={"b": 3}))
    signals = run.signals
    assert signals["t"] == pytest.approx(H * np.arange(10)) and list(signals["calls"]) == list(range(1, 11))
    assert (signals["x"] == run.poses[::3, 0, 1]).all() and (signals["believed"] == run.estimates[::3, 0, 1]).all()
    assert np.isnan(signals["logged"][0]) and (signals["logged"][1:] == run.logs["x_m"][:-1, 1]).all()
    assert (signals["a"][0], signals["b"][0]) == (1, 3)
    assert run.summary["signals"]["calls"] == {"final": 10, "mean": 5.5, "min": 1, "max": 10}
    assert run.summary["succeeded"] is None and run.summary["aim"] == "meet"


@pytest.mark.parametrize(
    ("success", "succeeded", "since"),
    [
        ("world.time > 0.45", True, 5 * H),
        ("not 0.25 < world.time < 0.55", True, 6 * H),
        ("True", True, 0),
        ("world.time < 0.85", False, None),
    ],
)
def test_success_is_that_of_the_last_sample_and_timed_from_when_it_stayed_true(worldly, success, succeeded, since):
    scenario = worldly(f"def judge(world, params): return dict(success={success})")
    summary, batch = simulate(scenario).summary, trials(scenario, 2)
    assert summary["succeeded"] is succeeded and summary["time_to_succeed_s"] == pytest.approx(since)
    assert list(batch["succeeded"]) == [succeeded] * 2
    assert batch["time_to_succeed_s"] == pytest.approx([np.nan if since is None else since] * 2, nan_ok=True)
    assert (summary["cause"] is None) == succeeded


def test_a_success_that_is_left_out_is_false(worldly):
    scenario = worldly("def judge(world, params): return {'success': True} if world.random.random() < 0.5 else {}")
    assert set(trials(scenario, 12)["succeeded"]) == {0, 1}


@pytest.mark.parametrize(
    ("source", "aim"),
    [
        ("def judge(world, params): return {'success': True}", "success"),
        ("def judge(world, params):\n    '''No success.'''\n    return {'gap': 1}  # 'success': True", "meet"),
    ],
)
def test_the_aim_is_read_from_the_text(worldly, source, aim):
    assert aim_of(worldly(source)) == aim and aim_of(worldly(None, must_meet=False)) == "other"


def test_done_ends_each_trial_where_it_would_alone_and_nothing_is_called_after(worldly):
    source = """
    def judge(world, params):
        assert not world.memory.get("done")
        end = world.memory.setdefault("end", world.random.uniform(0.1, 0.8))
        world.memory["done"] = world.time > end
        return {"y_m": world.poses[1, 0], "success": world.time > 0.4, "done": world.time > end}
    def sense(world, robot, params):
        return world.memory["done"]
    """
    law = """
    def law(me, neighbours, params):
        assert not me.memory.get("done")
        me.memory["done"], me.log["t"] = me.sensed, me.time + me.id
        return 0, 0.1
    """
    scenario = worldly(source, law)
    batch = trials(scenario, 5)
    assert len(set(batch["duration_s"])) > 2 and set(batch["succeeded"]) == {0, 1}
    for seed in range(5):
        run = simulate(load(scenario, {"seed": seed}))
        alone = run.summary | final_signals(run.summary)
        assert run.status == "completed" and len(run.rows) < scenario.ticks
        for name in (
            "duration_s",
            "succeeded",
            "localization_rmse_m",
            "signals.y_m",
            "signals.t[1]",
            "signals.t[mean]",
        ):
            assert batch[name][seed] == pytest.approx(float(alone[name]))


def test_each_robot_gets_its_own_copy_of_what_sense_gives(worldly):
    source = """
    def sense(world, robot, params):
        return {"x": world.poses[0, robot], "shared": world.memory.setdefault("list", [])}
    """
    law = """
    def law(me, neighbours, params):
        me.sensed["shared"].append(me.id)
        me.log.update(x=me.sensed["x"], length=len(me.sensed["shared"]))
        return 0.05, 0
    """
    run = simulate(worldly(source, law))
    assert (run.logs["x"] == run.poses[::3, 0]).all() and (run.logs["length"] == 1).all()


VANDAL = """
def spoil(world, params):
    for array in (world.poses, world.estimates, world.axles):
        array[:] = world.random.normal(size=array.shape)
        while array.base is not None:
            array = array.base
            array[:] = np.nan
    for log in world.logs:
        log["x_m"] = 1e9
    world.logs.clear()
    params["gains"][0] = params["speed"] = -7
    world.time, world.poses, world.estimates, world.logs, world.memory = None, None, None, None, {"a": 1}
def judge(world, params):
    spoil(world, params)
    return {"called": 1}
def draw(axes, world, params):
    spoil(world, params)
    axes.set_xlim(5, 6)
    return lambda world: spoil(world, params)
"""
FOLLOWER = """
def law(me, neighbours, params):
    me.log["x_m"] = me.log.get("x_m", 0) + 0.001
    pull = sum(params["gains"][0] * (other.state - me.state) for other in neighbours)
    return pull + me.random.normal(0, params["speed"], 2) + me.log["x_m"] + (me.sensed or 0)
"""


def commands_on_the_floor(scenario):
    plant, pipeline = rig(scenario)
    axes, told, drawing = Figure().add_subplot(xlim=(-1.6, 1.6)), [], None
    if pipeline.world:
        drawing = UserDrawing(scenario, axes, pipeline.placement.starts.rows(), True, told.append)
    projector, seen = Projector(axes, scenario, drawing), []
    for frame in frames(plant, pipeline):
        projector(frame)
        seen.append(np.concatenate([frame.wheels, frame.estimate.rows(), frame.truth.rows()]))
    assert not told and axes.get_xlim() == (-1.6, 1.6) and (not drawing or drawing.moves)
    return np.array(seen)


@pytest.mark.parametrize("law", [None, FOLLOWER])
@pytest.mark.parametrize("more", [{"safety": True, "faults.rehearsal": True}, {"sensors.source": "onboard"}])
def test_without_sense_nothing_that_judge_or_draw_does_to_its_arguments_changes_a_command(worldly, law, more):
    more = more | {"controller.params": {"gains": [0.1], "speed": 0.02}}
    plain = commands_on_the_floor(worldly(None, law, **more))
    assert np.array_equal(commands_on_the_floor(worldly(VANDAL, law, **more)), plain)
    if law:  # and the test can fail: with a sense, the world does reach the commands
        sensing = worldly(VANDAL + "def sense(world, robot, params): return 0.01", law, **more)
        assert not np.array_equal(commands_on_the_floor(sensing), plain)


def test_a_drawing_that_changes_what_the_judge_keeps_cannot_end_the_run(worldly):
    source = """
    SEEN = []
    def judge(world, params):
        return {"done": bool(SEEN or world.memory.setdefault("trail", []))}
    def draw(axes, world, params):
        return lambda world: (SEEN.append(1), world.memory["trail"].append(1))
    """
    assert len(commands_on_the_floor(worldly(source))) == len(commands_on_the_floor(worldly(None)))


def test_a_stepper_shows_signals_and_logs_stops_on_done_and_bridges_a_lost_pose(worldly):
    stepper = Stepper(worldly(NORTH, True, world__params={"line": 0.01, "end": 0.03}, duration=3, **QUIET))
    poses = stepper.initial_conditions
    while not stepper.done:
        speed, turn = stepper.step(np.where([[0.15 < stepper.time < 0.35, False]], np.nan, poses))
        poses += 0.033 * np.array([speed * np.cos(poses[2]), speed * np.sin(poses[2]), turn])
    assert stepper.time < 1 and stepper.signals == {"success": 1, "done": 1, "y_m": pytest.approx(0.035, abs=0.006)}
    assert stepper.logs["x_m"] == pytest.approx([-0.6, 0.6], abs=0.01) and not stepper.step(poses).any()
