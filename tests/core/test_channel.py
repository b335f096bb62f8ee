import numpy as np
import pytest

from dlqg_core.network.channel import Channel
from dlqg_core.network.graphs import topology_of
from helpers import team


def listen(samples, trials=1, state=lambda sample: sample, **network):
    """Two robots send the sample number. Yields what link 0 holds, whether it is live, and the count sent."""
    scenario = team(2, network=network)
    channel = Channel(scenario, topology_of(scenario), np.arange(trials), 1)
    for sample in range(samples):
        states = np.full((2, 2, trials), float(state(sample)))
        inbox = channel.exchange(sample, states, np.full((1, 2, trials), float(sample)), states)
        live = np.ones(trials, dtype=bool) if inbox.live is None else inbox.live[0]
        yield inbox.messages[0, 0].copy(), live, inbox.sent


def stacked(*arguments, **options):
    return [np.array(each) for each in zip(*listen(*arguments, **options), strict=True)]


def test_a_delay_rounds_to_samples_and_nothing_is_heard_before_it():
    held, live, _ = stacked(8, delay=0.3)
    assert live[:, 0].tolist() == [False] * 3 + [True] * 5
    assert held[3:, 0].tolist() == [0, 1, 2, 3, 4]


def test_loss_has_the_stated_rate_and_lost_messages_count():
    held, _, sent = stacked(200, 200, loss=0.3)
    assert (held[1:] == np.arange(1, 200)[:, None]).mean() == pytest.approx(0.7, abs=0.01)
    assert (sent == 2).all()


def test_jitter_reorders_but_a_stale_message_never_replaces_a_newer_one():
    held, _, _ = stacked(200, 100, delay=0.2, jitter=0.5)
    ages, steps = np.arange(10, 200)[:, None] - held[10:], np.diff(held[10:], axis=0)
    assert steps.min() == 0 and steps.max() > 1  # some were overtaken, and dropped
    assert (ages.min(), ages.max()) == (2, 7)


def test_a_silent_neighbour_is_dropped_after_the_time_out():
    held, live, _ = stacked(300, 50, loss=0.9, timeout=1.5)
    heard = np.logical_or.accumulate(live, axis=0)
    assert np.array_equal(live[heard], (np.arange(300)[:, None] - held < 15)[heard])
    assert 0.1 < (~live[heard]).mean() < 0.3


def test_a_robot_at_rest_sends_heartbeats_and_is_never_dropped():
    _, live, sent = stacked(100, state=lambda _: 0, trigger=0.01)
    assert np.flatnonzero(sent).tolist() == list(range(0, 100, 10))
    assert live.all()


def test_a_trigger_fires_on_distance_from_the_last_value_sent():
    _, _, sent = stacked(20, state=lambda sample: 0.002 * sample, trigger=0.01)  # 2.83 mm a sample
    assert np.flatnonzero(sent).tolist() == [0, 4, 8, 12, 16]


def test_a_link_that_is_up_for_less_than_the_delay_still_delivers():
    _, live, _ = stacked(12, graph={"schedule": ["line", {"edges": []}], "dwell": 0.2}, delay=0.3, trigger=1)
    assert np.flatnonzero(live).tolist() == [3, 4, 7, 8, 11]
