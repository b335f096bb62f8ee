import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import null_space
from scipy.sparse import csgraph

from dlqg_core.network.graphs import LinkSum, can_agree, meeting_weights, spectrum, topology_of
from helpers import QUIET, simulate, team
from robotarium_adapter.placement import meeting_point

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


@given(st.lists(st.sampled_from([0, 0, 0.5, 1, 3]), min_size=16, max_size=16))
def test_edges_and_both_matrices_give_scipys_laplacian_and_its_left_null_vector(entries):
    hears = np.reshape(entries, (4, 4)) * (1 - np.eye(4))
    expected = csgraph.laplacian(hears, use_out_degree=True)
    edges = [[heard, hearer, hears[hearer, heard]] for hearer, heard in np.argwhere(1 - np.eye(4))]
    for graph in ({"adjacency": hears}, {"laplacian": expected}, {"edges": edges, "directed": True}):
        assert laplacian_of(4, graph) == pytest.approx(expected)
    null = null_space(expected.T).T
    shares = meeting_weights(topology_of(team(4, network__graph={"adjacency": hears})))
    assert shares == pytest.approx(null[0] / null[0].sum() if len(null) == 1 else [0.25] * 4, abs=1e-9)


def test_each_phase_has_its_weights_and_a_link_that_is_down_keeps_its_last():
    phases = [{"edges": [[0, 1, 2], [1, 2]]}, {"edges": [[0, 1, 3]]}, {"edges": [[1, 2, 5]]}]
    topology = topology_of(team(3, network__graph={"schedule": phases, "dwell": 0.1}))
    assert [topology.weights_at(sample)[[0, -1]].tolist() for sample in range(4)] == [[2, 1], [3, 1], [3, 5], [2, 1]]
    assert topology.laplacian(topology.members[1], 1).tolist() == [[3, -3, 0], [-3, 3, 0], [0, 0, 0]]


HEARS = np.array([[0, 0.3, 0, 0], [2, 0, 0.5, 0], [0, 1, 0, 1.5], [1, 0, 0, 0]])
SPREAD = np.array([[-0.8, -0.5], [0.7, -0.4], [0.6, 0.6], [-0.2, 0.4]])


@pytest.mark.parametrize("law", ["scaled", "local"])
def test_a_weighted_directed_team_meets_at_the_left_null_vectors_average(law):
    laplacian = np.diag(HEARS.sum(axis=1)) - HEARS
    (shares,) = null_space(laplacian.T).T
    expected = shares @ SPREAD / shares.sum()
    run = simulate(team(SPREAD, QUIET, network__graph={"laplacian": laplacian}, controller__law=law, duration=25))
    assert np.linalg.norm(run.poses[-1, :2].T - expected, axis=1).max() < 1e-3
    assert np.linalg.norm(SPREAD.mean(axis=0) - expected) > 0.3
    assert meeting_point(run.scenario, SPREAD.T) == pytest.approx(expected)


def test_on_a_schedule_of_one_way_graphs_the_first_counts_for_more():
    graph = {"schedule": [{"adjacency": [[0, 0], [1, 0]]}, {"adjacency": [[0, 1], [0, 0]]}], "dwell": 1}
    run = simulate(team(SPREAD[:2], QUIET, network__graph=graph, duration=18))
    expected = meeting_point(run.scenario, SPREAD[:2].T)
    assert np.linalg.norm(run.poses[-1, :2].T - expected, axis=1).max() < 1e-3 < 0.2 < -expected[0]
