"""What a user's law is given, and that nothing it does reaches another robot, trial or run."""

from collections import defaultdict
from dataclasses import replace

import control
import numpy as np
import pytest

import dlqg_lab
from dlqg_lab.sweeps.batch import needs_small_batches, run_batch
from helpers import GENTLE, LOPSIDED, QUIET, rig, simulate, team, trials
from robotarium_adapter.loop import frames

H = 0.099
BAD_LINK = {"network.graph": "ring", "network.delay": 0.2, "network.jitter": 0.1, "network.loss": 0.3}
CONSENSUS = """
velocity = np.zeros_like(me.state)
for other in neighbours:
    velocity += params["gain"] * other.weight * (other.state - me.state)
"""
EVERYTHING = f"""{CONSENSUS}
me.memory["sum"] = me.memory.get("sum", 0) + me.period * velocity
for other in neighbours:
    if other.shared is not None:
        velocity += 0.1 * other.weight * (other.shared[1:] - me.memory["sum"] + other.age)
if me.target is not None:
    velocity += me.target_velocity + me.target - me.state
me.share = [me.id, me.memory["sum"]]
noise = me.random.normal(0, np.sqrt(me.covariance[0, 0]), size=me.state.shape) + 0.01 * me.random.uniform()
return velocity + noise + 0.01 * np.cos(me.heading + me.time) * me.position
"""
FORMS = pytest.mark.parametrize("batched", [False, True], ids=["plain", "batched"])


def top(batched=False, *more):
    return "; ".join(["import numpy as np", *more]) + "\nBATCHED = True" * batched


def own(path, *groups, start=GENTLE, **changes):
    return team(start, {"controller.law": path, "controller.params": {"gain": 0.8}, "duration": 2}, *groups, **changes)


def courses(scenario, count=1):
    return np.array([frame.truth.position for frame in frames(*rig(scenario, count))])


@pytest.mark.parametrize("network", [{}, BAD_LINK], ids=["perfect", "delay and loss"])
def test_a_file_that_restates_local_matches_it_until_the_last_five_seconds(law_file, network):
    shared = {"duration": 9, "controller.params": {"gain": control.dlqr(1, H, 1, 1)[0].item()}, **network}
    built_in, restated, without_debt = (
        courses(team(LOPSIDED, shared, controller__law=law))[: round(4 / 0.033)]
        for law in (
            "local",
            law_file(CONSENSUS + "return velocity", top(False, "KEEPS_AVERAGE = True")),
            law_file(CONSENSUS + "return velocity", name="plain.py"),
        )
    )
    assert np.abs(restated - built_in).max() < 1e-4 and np.abs(without_debt - built_in).max() > 0.01


def test_the_cost_is_that_of_the_same_built_in_law_and_keep_average_can_still_be_turned_off(law_file):
    shared = {"controller.horizon": 1, "controller.q_final": 10, "controller.keep_average": False, "duration": 3}
    shared |= {"controller.params": {"gain": 10 * H / (1 + 10 * H * H)}, **BAD_LINK}
    path = law_file(CONSENSUS + "return velocity", top(False, "KEEPS_AVERAGE = True"))
    costs = [trials(team(LOPSIDED, shared, controller__law=law))["cost"] for law in ("local", path)]
    assert costs[1] == pytest.approx(costs[0], rel=1e-9)


@pytest.mark.parametrize("graph", ["ring", {"radius": 0.015}, {"edges": [[0, 1, 2], [1, 2, 0.5], [2, 3]]}], ids=str)
def test_plain_and_batched_agree_and_a_trial_is_the_same_alone(law_file, graph):
    changes = BAD_LINK | {"network.graph": graph, "target": {"position": [0.02, 0], "velocity": [0.01, 0]}}
    plain, batched = (own(law_file(EVERYTHING, top(form), f"{form}.py"), changes) for form in (False, True))
    expected = courses(plain, 3)
    assert np.abs(courses(batched, 3) - expected).max() < 1e-12 and np.ptp(expected[-1], axis=-1).min() > 1e-5
    for scenario in (plain, batched):
        assert np.abs(simulate(replace(scenario, seed=2)).poses[:, :2] - expected[..., 2]).max() < 1e-12
    assert needs_small_batches(plain) and not needs_small_batches(batched) and not needs_small_batches(team(4))


def test_they_agree_when_the_trials_hold_messages_of_different_lengths(law_file):
    body = """
    velocity = np.zeros_like(me.state)
    for other in neighbours:
        velocity += 0.01 * other.weight * (-1 if other.shared is None else len(other.shared) + sum(other.shared))
    me.share = [me.state[0]] * (round(me.time / me.period) % 4) if me.time < 1.5 else None
    return velocity
    """
    plain, batched = (courses(own(law_file(body, top(form)), BAD_LINK), 4) for form in (False, True))
    assert np.abs(batched - plain).max() < 1e-12 and np.ptp(plain[-1], axis=-1).min() > 1e-3


def test_me_is_the_robots_own_estimate(law_file, seen):
    changes = {"standoff": [[0.2, 0], [-0.2, 0]], "noise.odometry": 1e-4, "estimator.initial_variance": 0.01}
    run = simulate(own(law_file("seen.append(me); return 0.01, 0", "from spy import seen"), changes, start=GENTLE[:2]))
    assert [me.id for me in seen] == [0, 1] * 21
    for sample, me in enumerate(seen[1::2]):
        estimate, (xx, xy, yy) = run.estimates[3 * sample, :, 1], run.rows["covariance"][3 * sample, :, 1]
        assert (me.time, me.period, me.target, me.target_velocity) == (pytest.approx(sample * H), H, None, None)
        assert [*me.position, me.heading] == pytest.approx(estimate) and type(me.heading) is float
        assert me.state == pytest.approx(estimate[:2] + np.array([0.2, 0]))
        assert me.covariance == pytest.approx(np.array([[xx, xy], [xy, yy]]))
    assert np.abs(run.estimates - run.poses)[:, :2].max() > 1e-3


def test_a_neighbour_is_a_message_that_arrived(law_file, seen):
    body = "seen.append((me, neighbours)); me.share = [me.id, me.time]; return 0.01, me.id / 100"
    graph = {"edges": [[0, 1, 0.5], [1, 2, 2]], "directed": True}
    simulate(own(law_file(body, "from spy import seen"), BAD_LINK, start=GENTLE[:3], network__graph=graph, duration=5))
    ages = set()
    for me, neighbours in seen:
        assert len(neighbours) <= (me.id > 0 and me.time > 1.5 * H)
        for other in neighbours:
            sent = round((me.time - other.age) / H)
            assert (other.id, other.weight) == (me.id - 1, [0.5, 2][other.id])
            assert other.state.tolist() == seen[3 * sent + other.id][0].state.tolist()
            assert other.shared is None if sent == 0 else other.shared == pytest.approx([other.id, (sent - 1) * H])
            ages.add(round(other.age / H))
    assert min(ages) == 2 and max(ages) > 3


def test_a_share_lasts_until_it_is_set_again_and_may_change_length(law_file, seen):
    body = """
    if me.id:
        seen.append(neighbours[0].shared)
    elif (sample := round(me.time / me.period)) in (shares := {1: 5, 3: np.eye(4), 4: [], 5: None, 6: (1, True)}):
        me.share = shares[sample]
    return 0, 0
    """
    simulate(own(law_file(body, top(False, "from spy import seen")), start=GENTLE[:2], network__delay=H / 3))
    heard = [None if each is None else each.tolist() for each in seen[:8]]
    assert heard == [None, None, [5], [5], np.eye(4).ravel().tolist(), [], None, [1, 1]]


def test_news_of_a_target_spreads_and_the_law_does_its_own_pursuit(law_file, seen):
    path = law_file("seen.append(me); return 0, 0", "from spy import seen")
    run = simulate(own(path, QUIET, network__graph="line", target={"path": [[0.5, 0], [0.55, 0], [0.55, 1]]}))
    assert [next(me.time for me in seen[robot::4] if me.target is not None) for robot in range(4)] == [0, 0, H, 2 * H]
    assert seen[-1].target == pytest.approx([0.55, 0.049]) and seen[-1].target_velocity == pytest.approx([0, 0.05])
    assert not run.wheels.any()


def test_memory_and_random_are_private_to_a_robot_and_a_trial(law_file, seen):
    body = """
    me.memory.setdefault("draws", []).append(me.random.random())
    if me.id == 0:
        me.random.random(params["extra"])
    seen.append((me.id, me.memory["draws"], type(me.random)))
    return 0, 0
    """
    path, draws = law_file(body, "from spy import seen"), defaultdict(list)
    for extra, seeds in [(0, [0, 1, 2]), (5, [2])]:
        run_batch(own(path, controller__params={"extra": extra}), np.array(seeds))
        for robot, numbers, kind in seen[: 4 * len(seeds)]:
            assert len(numbers) == 21 and kind is np.random.Generator
            draws[robot].append(numbers)
        seen.clear()
    assert len({number for robot in draws.values() for trial in robot[:3] for number in trial}) == 4 * 3 * 21
    assert [draws[robot][2] == draws[robot][3] for robot in range(4)] == [False, True, True, True]


def test_a_batched_law_draws_for_each_trial_what_that_trial_would_alone(law_file, seen):
    body = """
    draws = me.random.integers(5, 50), me.random.uniform(high=1 + me.state), me.random.poisson(3, np.shape(me.heading))
    by_trial = np.hstack([np.reshape(each, (-1, np.size(me.heading))).T for each in draws])
    seen.append((isinstance(me.random, np.random.Generator), by_trial))
    return 0, 0
    """
    trials(own(law_file(body, top(True, "from spy import seen")), duration=0.033), 3)
    (is_generator, batched), *_ = seen
    seen.clear()
    trials(own(law_file(body, top(False, "from spy import seen")), duration=0.033), 3)
    assert is_generator and batched.tolist() == [each[0].tolist() for _, each in seen[::4]]


@FORMS
def test_global_variables_leak_into_no_other_run_or_trial(law_file, batched):
    scenario = own(law_file("calls.append(1); return 1e-4 * len(calls), 0", top(batched, "calls = []")), duration=1)
    first = courses(scenario)
    assert np.array_equal(courses(scenario), first) and np.array_equal(courses(scenario, 3)[..., :1], first)


@FORMS
def test_a_law_that_changes_what_it_is_given_harms_nothing(law_file, batched):
    vandal = """
    assert params["table"] == [[1, 2], {"deep": 3}]
    for thing in (me, *neighbours):
        for name in {*thing.__slots__} - {"_own"}:
            if isinstance(value := getattr(thing, name), np.ndarray):
                value.fill(77)
            setattr(thing, name, None)
    params["table"][0].pop(), params["table"][1].clear(), params.clear(), neighbours.clear()
    np.seterr(all="raise")
    if not reused:
        reused.append(answer.copy())
    reused[0][:] = answer
    return reused[0]
    """
    body = EVERYTHING.replace("return", "answer =")
    changes = {"controller.params.table": [[1, 2], {"deep": 3}], "target": {"position": [0.02, 0]}, "duration": 1}
    for network in ({}, BAD_LINK):
        tidy, wild = (
            courses(own(law_file(body + ending, top(batched, "reused = []"), name), changes, network), 2)
            for name, ending in [("tidy.py", "return answer"), ("wild.py", vandal.replace("\n    ", "\n"))]
        )
        assert np.array_equal(tidy, wild) and np.geterr()["divide"] != "raise"


def test_ordinary_python_works_in_a_law_and_its_prints_leave_json_whole(dlqg, law_file):
    header = (
        "\ufefffrom __future__ import annotations\nfrom dataclasses import dataclass\nfrom typing import ClassVar\n"
        "print('loading')\n@dataclass\nclass Gains:\n    unit: ClassVar[str]\n    speed: float = 0.05\n"
        "if __name__ == '__main__':\n    raise SystemExit('as a script')"
    )
    path = law_file("print('step', end=' '); return [Gains().speed, 0]", header)
    settings = ("--set", f"controller.law={path}", "--set", "duration=1")
    outcome = dlqg("sweep", "paper_low_noise", *settings, "--trials", "2", "--json")
    (point,) = outcome.json["points"]
    assert point["meeting_error_m"]["mean"] > 0.03 and point["predicted"] is None
    assert "loading" in outcome.err and "step step" in outcome.err


@FORMS
def test_a_law_that_diverges_gives_a_finite_run(law_file, batched):
    run = simulate(own(law_file("return [1e308, -1e308]", top(batched, "KEEPS_AVERAGE = True")), duration=1))
    assert np.isfinite(run.poses).all() and np.abs(run.wheels).max() <= 0.154


def test_editing_the_file_is_never_answered_with_a_stale_result(dlqg, law_file):
    scenario, swept, ran = own(law_file("return 0, 0"), QUIET, start=[[0, 0], [0, 0.5]], duration=1), [], []
    scenario = dlqg_lab.load(scenario, {"controller.params": None})
    dlqg_lab.save(scenario, "mine.yaml")
    for speed in (0.01, 0.02):  # the same size, and within the same second
        law_file(f"return {speed}, 0")
        swept.append(dlqg("sweep", "mine.yaml", "--trials", "2", "--json").json["points"][0]["meeting_error_m"]["mean"])
        ran.append(dlqg_lab.run(scenario, backend="builtin").poses[-1, 0, 0])
        again = dlqg("sweep", "mine.yaml", "--trials", "2", "--out", "kept")
    assert swept[1] == pytest.approx(2 * swept[0]) and ran[1] == pytest.approx(2 * ran[0]) and ran[0] > 0.009
    assert again.code == 2 and "--force" in again.err


def test_conserving_is_refused_with_a_users_law(law_file):
    with pytest.raises(dlqg_lab.DlqgError, match="protocol=broadcast"):
        own(law_file("return 0, 0"), network__protocol="conserving")
