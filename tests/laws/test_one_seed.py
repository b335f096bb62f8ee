"""One seed gives one run, even if a user's code draws from the global generators."""

import random
import warnings

import numpy as np
import pytest

from dlqg_lab import load, sweep
from dlqg_lab.simulate import run_scenario
from dlqg_lab.sweeps.batch import run_batch
from helpers import team

TOP = "import random; import numpy as np; AT_LOAD = np.random.rand()"
DRAWS = "me.log.update(at_load=AT_LOAD, numpy=np.random.normal(), python=random.random())\nreturn 0, 0"


def drawn(scenario, backend):
    return np.array(list(run_scenario(scenario, backend).logs.values()))


def test_the_draws_follow_the_seed_and_nothing_else(law_file, rps):
    scenario = team(2, controller__law=law_file(DRAWS, TOP), duration=0.5)
    first = drawn(scenario, "builtin")
    np.random.seed(1), random.seed(1)
    onboard = load(scenario, {"sensors.source": "onboard"})  # for which simulator 2.1 draws from them too
    assert np.array_equal(drawn(onboard, "rps"), first)
    assert (np.random.rand(), random.random()) == (np.random.RandomState(1).rand(), random.Random(1).random())
    assert len(np.unique(first[1:])) == first[1:].size
    assert not np.isin(drawn(load(scenario, {"seed": 1}), "builtin"), first).any()


def test_a_file_that_sets_the_seed_itself_gets_what_a_script_would(law_file):
    path = law_file("me.log['x'] = np.random.rand()\nreturn 0, 0", "import numpy as np; np.random.seed(7)")
    found = drawn(team(2, controller__law=path, duration=0.5), "rps").ravel()
    assert np.array_equal(found, np.random.RandomState(7).rand(len(found)))


def test_an_estimator_and_a_world_each_have_numbers_of_their_own(tmp_path):
    estimator, world = tmp_path / "my_filter.py", tmp_path / "my_world.py"
    body = "me.log['x'] = np.random.rand()\n    return me.first_pose, np.eye(3)"
    estimator.write_text(f"import numpy as np\ndef estimate(me, neighbours, params):\n    {body}")
    world.write_text("import numpy as np\ndef judge(world, params): return {'y': np.random.rand()}")
    alone = team(2, estimator__filter=str(estimator), duration=0.5)
    both = run_scenario(load(alone, {"world.file": str(world)}))
    assert np.array_equal(both.logs["x"], run_scenario(alone).logs["x"])
    assert not np.isin(both.signals["y"], both.logs["x"]).any()
    assert run_batch(alone, np.array([5])).metrics["signals.x[0]"] != both.logs["x"][-1, 0]


def test_the_chunks_of_a_sweep_draw_different_numbers(law_file):
    scenario = team(2, controller__law=law_file(DRAWS, TOP), duration=0.2)
    values = [run_batch(scenario, np.arange(first, first + 2)).metrics["signals.numpy[0]"] for first in (0, 2, 0)]
    assert len(np.unique(values[:2])) == 4 and np.array_equal(values[0], values[2])


@pytest.mark.parametrize(("draw", "warns"), [("random.random()", True), ("me.random.random()", False)])
def test_a_sweep_that_cannot_promise_it_warns(dlqg, law_file, draw, warns):
    path = law_file(f"return 0.1 * {draw} if me.time > 0.1 else 0, 0", "import random")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sweep(team(2, controller__law=path, duration=0.3), trials=2, jobs=1, out="s")
    assert any("my_law.py draws from the global" in str(each.message) for each in caught) == warns
    assert ("draws from the global" in dlqg("sweep", "s/scenario.yaml", "--trials", "2", "--jobs", "1").err) == warns
