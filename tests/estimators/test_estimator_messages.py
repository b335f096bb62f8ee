"""An estimator's own messages, and a law that withholds its part."""

import numpy as np
import pytest

from dlqg_core.errors import LawError
from dlqg_lab import load
from helpers import GENTLE, simulate, team, trials

# Robot 0 sends the time at even samples. Everyone notes what arrives.
SENDER = """
from spy import seen
seen.extend((me.id, me.time, other.id, other.age, other.shared[0]) for other in neighbours)
if me.id == 0 and round(me.time / me.period) % 2 == 0:
    me.share = me.time
"""
SIGHTING_TEAM = {"sensors.source": "onboard", "sensors.sightings": {"range": 4}, "estimator.filter": "team"}


@pytest.fixture
def law_sending(tmp_path):
    def write(condition, top=""):
        lines = ["from spy import seen", f"me.send = {condition}", "me.share = me.time"]
        lines += ["seen.append((me.id, me.time, {other.id: other.age for other in neighbours}))", "return 0, 0"]
        (tmp_path / "law.py").write_text(f"{top}\ndef law(me, neighbours, params):\n    " + "\n    ".join(lines))
        return str(tmp_path / "law.py")

    return write


@pytest.mark.parametrize(
    ("network", "ages", "arriving"),
    [({}, {1}, 1), ({"delay": 0.3}, {4}, 1), ({"jitter": 0.5}, {1, 2, 3, 4, 5, 6}, 1), ({"loss": 0.4}, {1}, 0.6)],
    ids=str,
)
def test_a_share_meets_the_network_and_is_handed_over_once(estimator_file, seen, network, ages, arriving):
    scenario = team(GENTLE, estimator__filter=estimator_file(SENDER), network=network | {"graph": "ring"}, duration=9.9)
    summary = simulate(scenario).summary
    receivers, times, senders, heard_ages, sent_at = np.transpose(seen)
    assert set(receivers) == {1, 3} and set(senders) == {0} and len(set(seen)) == len(seen)
    assert times - heard_ages == pytest.approx(sent_at) and set(np.rint(heard_ages / 0.099)) == ages
    assert (sent_at < 9).sum() == pytest.approx(2 * 46 * arriving, abs=0 if arriving == 1 else 12)
    assert (summary["estimator_messages"], summary["messages"]) == (2 * 50, 8 * 100)


def test_a_share_does_not_wait_for_the_laws_trigger_and_adds_to_its_messages(estimator_file, seen):
    network = {"trigger": 10, "heartbeat": 100, "timeout": 200}
    summary = simulate(team(GENTLE, estimator__filter=estimator_file(SENDER), network=network, duration=0.99)).summary
    assert (summary["estimator_messages"], summary["messages"], len(seen)) == (3 * 5, 12 + 3 * 4, 3 * 5)


def test_shares_do_not_disturb_the_fate_of_the_laws_messages(estimator_file):
    lossy = team(GENTLE, network={"loss": 0.5, "jitter": 0.3}, duration=2)
    runs = [simulate(load(lossy, {"estimator.filter": estimator_file(each)})) for each in ("", "me.share = 1")]
    assert np.array_equal(runs[0].poses, runs[1].poses)
    assert [run.summary["estimator_messages"] for run in runs] == [0, runs[0].summary["messages"]]


@pytest.mark.parametrize("more", [{}, {"target.position": [0, 0]}], ids=["plain", "with a target"])
def test_neighbours_keep_a_withheld_message_until_the_timeout(law_sending, seen, more):
    law = law_sending("me.id != 0 or me.time < 0.15")  # its last message goes out at the third sample
    network = {"heartbeat": 0.1, "timeout": 0.5}
    summary = simulate(team(GENTLE, more, controller__law=law, network=network, duration=0.99)).summary
    ages = [heard.get(0, np.nan) / 0.099 for robot, _, heard in seen if robot == 1]
    assert ages == pytest.approx([0, 0, 0, 1, 2, 3, 4, np.nan, np.nan, np.nan], nan_ok=True)
    assert (summary["messages"], summary["estimator_messages"]) == (12 * 10 - 3 * 7, 0)


def test_a_triggered_message_that_was_withheld_goes_out_when_the_law_allows(law_sending, seen):
    law = law_sending("not 0.3 < me.time < 0.6")
    network = {"trigger": 10, "heartbeat": 0.5}
    simulate(team(GENTLE, controller__law=law, network=network, duration=1.1))
    fresh_at = [round(time / 0.099) for robot, time, heard in seen if robot == 1 and heard[0] == 0]
    assert fresh_at == [0, 8, 10]  # the heartbeat of sample 5 had to wait


def test_a_silent_law_leaves_only_the_filters_messages(law_sending, estimator_file, seen):
    silent = team(3, controller__law=law_sending("False"), duration=0.99)
    counts = {}
    for name, changes in {
        "ekf": {},
        "team": SIGHTING_TEAM,
        "own": {"estimator.filter": estimator_file(SENDER)},
    }.items():
        metrics = trials(load(silent, changes))
        counts[name] = (metrics["messages"][0], metrics["estimator_messages"][0])
    assert counts == {"ekf": (6, 0), "team": (60, 60), "own": (6 + 2 * 4, 2 * 5)}


@pytest.mark.parametrize(
    ("condition", "top", "words"), [("'no'", "", "True or False"), ("False", "BATCHED = True", "BATCHED")]
)
def test_a_send_that_cannot_be_honoured_is_an_error(law_sending, seen, condition, top, words):
    with pytest.raises(LawError, match=f"line 4, robot 0 at 0 s.*me.send.*{words}"):
        trials(team(2, controller__law=law_sending(condition, top), duration=0.2))
