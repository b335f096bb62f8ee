import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dlqg_core.network.graphs import LinkSum, can_agree, spectrum, topology_of
from helpers import team

EDGES = st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)).filter(lambda edge: edge[0] != edge[1]), max_size=12)


def laplacian_of(size, graph):
    topology = topology_of(team(size, network__graph=graph))
    return topology.laplacian(topology.members[0])


@pytest.mark.parametrize("size", [3, 4, 9])
def test_named_graphs_have_their_closed_form_spectra(size):
    k = np.arange(size)
    expected = {
        "complete": [0] + [size] * (size - 1),
        "star": [0] + [1] * (size - 2) + [size],
        "ring": np.sort(2 - 2 * np.cos(2 * np.pi * k / size)),
        "line": 2 - 2 * np.cos(np.pi * k / size),
    }
    for name, values in expected.items():
        assert spectrum(laplacian_of(size, name)) == pytest.approx(values, abs=1e-12)


def test_a_ring_of_two_has_one_edge():
    assert laplacian_of(2, "ring").tolist() == [[1, -1], [-1, 1]]


def test_an_edge_is_from_to_and_a_robot_uses_those_it_hears():
    assert laplacian_of(2, {"edges": [[0, 1]], "directed": True}).tolist() == [[0, 0], [-1, 1]]


@given(EDGES, st.booleans())
def test_a_team_can_agree_exactly_when_zero_is_a_simple_eigenvalue(edges, directed):
    laplacian = laplacian_of(6, {"edges": edges, "directed": directed})
    assert can_agree(np.diag(laplacian.diagonal()) - laplacian) == (np.linalg.matrix_rank(laplacian) == 5)


@given(EDGES)
def test_summing_over_links_is_multiplying_by_the_laplacian(edges):
    topology = topology_of(team(6, network__graph={"edges": edges, "directed": True}))
    states = np.random.default_rng(0).normal(size=(2, 6, 3))
    summed = LinkSum(topology, 3)(states[:, topology.receivers] - states[:, topology.senders])
    assert summed == pytest.approx(topology.laplacian(topology.members[0]) @ states)


def test_a_schedule_cycles_and_range_follows_the_positions():
    graph = {"schedule": [{"edges": [[0, 2]]}, {"radius": 1}], "dwell": 0.5}
    topology, positions = topology_of(team(3, network__graph=graph)), np.array([[0, 0.9, 2.0], [0, 0, 0]])[..., None]

    def links(sample):
        up = topology.up(sample, positions)[:, 0]
        return set(zip(topology.senders[up], topology.receivers[up], strict=True))

    assert links(0) == links(4) == links(10) == {(0, 2), (2, 0)}
    assert links(5) == links(9) == {(0, 1), (1, 0)}
