"""A faulty world gets one message, a faulty drawing stops nothing, and no file of a user's hangs for ever."""

import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from dlqg_core.errors import DlqgError, LawError
from dlqg_lab import load, open_run, plot, save
from dlqg_lab.scenarios.warnings import unused_keys
from dlqg_lab.simulate import run_scenario
from helpers import rig, simulate, trials
from robotarium_adapter.loop import frames
from robotarium_adapter.user_code import watchdog
from robotarium_adapter.user_world import drawing as drawings

LATE = "def judge(world, params):\n    if world.time < 0.15:\n        return {{'gap': 1}}\n    {}\n"


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(watchdog, "LONGEST_CALL", 0.1)
    monkeypatch.setattr(watchdog, "LOOK_EVERY", 0.02)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("return {'gap': 1 / 0}", "ZeroDivisionError"),
        ("return {'gap': 'wide'}", "judge returned 'wide' for 'gap'"),
        ("return {'gap': '1.5'}", "judge returned '1.5' for 'gap'"),
        ("return {'gap': None}", "judge returned None for 'gap'"),
        ("return {'gap': np.nan}", "judge returned NaN for 'gap'"),
        ("return {'gap': world.poses[0]}", "shape (2,) for 'gap'"),
        ("return {'success': 0.5}", "Give True or False"),
        ("return {'success': world.poses[0] > 0}", "as from np.all"),
        ("return {'suc' + 'cess'[:4]: True}", "never writes that key out"),
        ("return {3: 1}", "the name 3"),
        ("return {f'n{n}': n for n in range(16)}", "limit of 16"),
        ("return 0.3", "Return a dict"),
        ("return {'gap': params['gap']}", "--set world.params.gap=VALUE"),
        ("return {'gap': world.positions}", "It has axles, estimates, logs, memory, poses, random, time"),
        ("raise SystemExit", '"done": True'),
    ],
)
@pytest.mark.parametrize("count", [1, 3])
def test_a_fault_names_the_file_the_line_and_the_time(worldly, line, words, count):
    with pytest.raises(LawError, match=r"my_world\.py, line 5, judge at 0.198 s with seed 0: .*" + re.escape(words)):
        trials(worldly(LATE.format(line)), count)


def test_sixteen_signals_fit_beside_success_and_done(worldly):
    source = "def judge(world, params): return {f'n{n}': n for n in range(16)} | dict(success=1, done=0)"
    assert [each["final"] for each in simulate(worldly(source)).summary["signals"].values()] == list(range(16))


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("def judge(world): pass", "line 2: judge must take two"),
        ("def judge(world, params) pass", "line 2: SyntaxError"),
        ("def sense(world, robot, params):\n    return [1][robot]", "line 3, sense for robot 1 at 0 s"),
    ],
)
def test_a_file_that_is_no_world_is_explained(worldly, source, words):
    with pytest.raises(LawError, match=words):
        simulate(worldly(source))


def test_the_data_before_a_fault_are_kept(worldly, tmp_path):
    with pytest.raises(LawError):
        run_scenario(worldly(LATE.format("return 1 / 0")), "builtin", tmp_path)
    run = open_run(tmp_path)
    assert run.status == "failed" and list(run.signals["gap"]) == [1, 1] and "line 5" in run.notes[0]


@pytest.mark.parametrize("body", ["while True: pass", "__import__('time').sleep(999)"])
@pytest.mark.parametrize("kind", ["law", "world"])
def test_a_function_that_never_returns_is_interrupted(worldly, impatient, kind, body):
    function = "law(me, neighbours, params)" if kind == "law" else "judge(world, params)"
    source = f"def {function}:\n    try:\n        {body}\n    except Exception:\n        pass"
    with pytest.raises(LawError, match=rf"my_{kind}\.py, line 4, .* at 0 s .*had not returned after 0.1 s"):
        simulate(worldly(None, source) if kind == "law" else worldly(source))


def test_it_is_interrupted_in_another_thread_too_and_many_slow_calls_are_not(worldly, impatient):
    with ThreadPoolExecutor(1) as thread:
        error = thread.submit(simulate, worldly("def judge(world, params):\n    while True: pass")).exception()
    assert "line 3" in str(error)
    trials(worldly("import time\ndef sense(world, robot, params): time.sleep(0.004)", duration=0.1), 40)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("1 / 0", "line 4, draw at 0 s with seed 0: ZeroDivisionError"),
        ("return lambda world: 1 / (world.time < 0.3 or 0)", "line 4, draw at 0.396 s"),
        ("return lambda world: __import__('time').sleep(0.02)", "the drawing is slow"),
        ("return lambda world: __import__('time').sleep(999)", "had not returned after 0.2 s"),
        ("return lambda world: axes.text(0, 0, '$\\\\bad$' * (world.time > 0.3))", "line 2, draw at 0.396 s"),
        ("axes.set_title('$\\\\bad$')", "ValueError"),
        ("axes.lines[0].draw = lambda _: __import__('time').sleep(0.01)", "render"),
    ],
)
def test_a_drawing_that_fails_or_is_slow_is_taken_off_and_the_robots_go_on(worldly, monkeypatch, body, words):
    monkeypatch.setitem(drawings.SLOW_DRAWING, "render", 0.009 if words == "render" else 9)
    plant, pipeline = rig(worldly(f"def draw(axes, world, params):\n    axes.plot(0, 0)\n    {body}"))
    canvas, told = FigureCanvasAgg(Figure(figsize=(0.5, 0.5))), []
    axes = canvas.figure.add_subplot(xticks=[], yticks=[])
    drawing = drawings.UserDrawing(pipeline.scenario, axes, pipeline.placement.starts.rows(), True, told.append)
    for frame in frames(plant, pipeline):
        if frame.tick % 3 == 0:
            drawing.show(frame)
            canvas.draw()
    assert frame.tick == 29 and len(told) == 1 and words in told[0] and not axes.lines and not axes.texts


def test_a_run_with_a_faulty_drawing_says_so_and_still_has_its_figures(worldly):
    run = simulate(worldly("def draw(axes, world, params):\n    axes.text(0, 0, '$\\\\bad$', label='mine')"))
    assert run.status == "completed" and any("The drawing was left out" in note for note in run.summary["notes"])
    assert not any("bad" in text.get_text() for text in plot(run)["paths"].axes[0].texts)


def test_keys_that_do_nothing_are_pointed_out(worldly):
    source = "def judge(world, params): return {'a': params['gap'] + params['width']}"
    assert not unused_keys(worldly(source, controller__params={"gap": 1}, world__params={"width": 1}))
    assert "world.params.widht may have no effect" in unused_keys(worldly(source, world__params={"widht": 1}))[0]
    assert "without world.file" in unused_keys(worldly(None, world__params={"gap": 1}))[0]
    assert "none of the functions" in unused_keys(worldly("def jugde(world, params): return {}"))[0]


def test_a_world_is_found_beside_its_scenario_and_copied_with_it(worldly, tmp_path):
    scenario = worldly("def judge(world, params): return {}", world__params={"Gap": [1, 2]})
    save(scenario, tmp_path / "copy" / "mine.yaml")
    again = load(tmp_path / "copy" / "mine.yaml")
    assert (again.world.file, again.world.source) == ("my_world.py", scenario.world.source)
    assert again.world.params == {"Gap": (1, 2)} and load(again, {"world.file": None}).world.source is None
    for value, words in (("absent.py", "dlqg init --world"), ("arena", "ends in .py")):
        with pytest.raises(DlqgError, match=words):
            load("low_noise", {"world.file": value})


def test_init_writes_a_world_that_runs_and_never_replaces_one(dlqg):
    assert dlqg("init", "my.yaml", "--law", "my_law.py", "--world", "my_world.py", "--json").json["world"]
    run = simulate(load("my.yaml", {"duration": 2}))
    assert run.summary["succeeded"] and not run.drawing_notes and "radius_m" in run.signals
    Path("my_world.py").write_text("# mine")
    assert dlqg("init", "my.yaml", "--world", "my_world.py", "--force").code == 0
    assert dlqg("init", "--world", "my_world.py", "--force").code == 2 and Path("my_world.py").read_text() == "# mine"
