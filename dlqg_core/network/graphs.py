"""Who hears whom. Every graph becomes a list of one-way links."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dlqg_core.arrays import Array, Ints, Mask, length
from dlqg_core.scenario import Adjacency, EdgeList, FixedGraph, Laplacian, Scenario, Schedule, WithinRange

MANY_TRIALS = 16  # from which adding whole rows of trials beats `np.bincount`


@dataclass(frozen=True)
class Topology:
    """Every link that is ever up, and the phases that switch them. A fixed graph has one phase."""

    size: int
    senders: Ints  # (links,)
    receivers: Ints  # (links,)
    members: Mask  # (phases, links)
    radii: Array  # (phases,) radio range, infinite where it does not apply
    dwell: int  # samples per phase
    weights: Array  # (phases, links); a link that is down keeps its last weight, for messages still on their way

    @property
    def range_limited(self) -> bool:
        return bool(np.isfinite(self.radii).any())

    @property
    def fixed(self) -> bool:
        return len(self.radii) == 1 and not self.range_limited

    @property
    def weighted(self) -> bool:
        return bool((self.weights != 1).any())

    def weights_at(self, sample: int) -> Array:
        return self.weights[self.phase(sample)]

    def phase(self, sample: int) -> int:
        return sample // self.dwell % len(self.radii)

    def up(self, sample: int, positions: Array) -> Mask:
        """The links (links, trials) that are up, for robots at `positions` (2, robots, trials)."""
        phase = self.phase(sample)
        up = np.broadcast_to(self.members[phase][:, None], (len(self.senders), positions.shape[-1]))
        if np.isfinite(self.radii[phase]):
            return up & (length(positions[:, self.senders] - positions[:, self.receivers]) <= self.radii[phase])
        return up

    def phases_at(self, positions: Array) -> Mask:
        """The links (phases, links) that are up in each phase, for one team at `positions` (2, robots)."""
        starts = range(0, len(self.radii) * self.dwell, self.dwell)
        return np.array([self.up(sample, positions[..., None])[:, 0] for sample in starts])

    def adjacency(self, up: Mask, phase: int = 0) -> Array:
        """a[i, j] is the weight with which robot i hears robot j."""
        matrix = np.zeros((self.size, self.size))
        matrix[self.receivers[up], self.senders[up]] = self.weights[phase][up]
        return matrix

    def laplacian(self, up: Mask, phase: int = 0) -> Array:
        """In-degrees less the adjacency, so that (𝓛x)ᵢ = Σ aᵢⱼ (xᵢ - xⱼ) over the j that i hears."""
        hears = self.adjacency(up, phase)
        return np.diag(hears.sum(axis=1)) - hears

    def opposite(self) -> Ints:
        """For each link of a two-way graph, the index of the link that runs the other way."""
        return np.searchsorted(
            self.receivers * self.size + self.senders, self.senders * self.size + self.receivers
        ).astype(np.int64)


def phases_of(scenario: Scenario) -> tuple[FixedGraph, ...]:
    graph = scenario.network.graph
    return graph.schedule if isinstance(graph, Schedule) else (graph,)


def links_of(graph: FixedGraph, size: int) -> tuple[Ints, Array]:
    """The graph's links, each as receiver · size + sender, and their weights.

    Self-links, repeats and links of no weight are dropped.
    """
    robots = np.arange(size, dtype=np.int64)
    weights, both_ways = np.ones(1), True
    if isinstance(graph, Adjacency | Laplacian):
        hears = np.array(graph.adjacency) if isinstance(graph, Adjacency) else -np.array(graph.laplacian)
        receivers, senders = np.nonzero(hears)
        weights, both_ways = hears[receivers, senders], False
    elif isinstance(graph, EdgeList):
        senders, receivers = np.array([edge[:2] for edge in graph.edges], dtype=np.int64).reshape(-1, 2).T
        weights, both_ways = np.array([weight_of(edge) for edge in graph.edges]), not graph.directed
    elif graph == "ring":
        senders, receivers = robots, (robots + 1) % size
    elif graph == "line":
        senders, receivers = robots[:-1], robots[1:]
    elif graph == "star":
        senders, receivers = np.zeros_like(robots), robots
    else:
        senders, receivers = np.repeat(robots, size), np.tile(robots, size)
    codes, weights = receivers * size + senders, np.broadcast_to(weights, len(senders))
    if both_ways:
        codes, weights = np.concatenate([codes, senders * size + receivers]), np.tile(weights, 2)
    real = (codes // size != codes % size) & (weights > 0)
    codes, first = np.unique(codes[real], return_index=True)
    return codes, weights[real][first]


def weight_of(edge: tuple[float, ...]) -> float:
    return float(edge[2]) if len(edge) > 2 else 1.0


def topology_of(scenario: Scenario) -> Topology:
    size, graph, phases = scenario.team_size, scenario.network.graph, phases_of(scenario)
    each = [links_of(phase, size) for phase in phases]
    codes = np.unique(np.concatenate([own for own, _ in each]))
    weights, latest = np.ones((len(phases), len(codes))), np.ones(len(codes))
    for phase, (own, own_weights) in 2 * list(enumerate(each)):  # twice round, since the last leads to the first
        latest[np.searchsorted(codes, own)] = own_weights
        weights[phase] = latest
    return Topology(
        size=size,
        senders=codes % size,
        receivers=codes // size,
        members=np.array([np.isin(codes, own) for own, _ in each]),
        radii=np.array([phase.radius if isinstance(phase, WithinRange) else np.inf for phase in phases]),
        dwell=scenario.in_samples(graph.dwell, at_least=1) if isinstance(graph, Schedule) else 1,
        weights=weights,
    )


def spectrum(laplacian: Array) -> np.ndarray:
    """Eigenvalues in rising order of real part. They are complex only for a directed graph."""
    if np.array_equal(laplacian, laplacian.T):
        return np.linalg.eigvalsh(laplacian)
    return np.sort_complex(np.linalg.eigvals(laplacian))


def reached(hears: Array, sources: Iterable[int], known: Mask | None = None) -> Mask:
    """The robots that news from `sources` gets to, on top of those already `known` to have it."""
    seen = np.zeros(len(hears), dtype=bool) if known is None else known.copy()
    frontier = np.array(list(sources), dtype=np.int64)
    while len(frontier):
        seen[frontier] = True
        frontier = np.flatnonzero(hears[:, frontier].any(axis=1) & ~seen)
    return seen


def can_agree(hears: Array, leaders: Iterable[int] | None = None) -> bool:
    """Whether news from one robot (a spanning tree), or from the given `leaders`, gets to everyone."""
    if leaders is None:
        # If any robot reaches all, the last one needed to cover the graph does.
        seen, root = np.zeros(len(hears), dtype=bool), 0
        while not seen.all():
            root = int(np.argmin(seen))
            seen = reached(hears, [root], seen)
        leaders = [root]
    return bool(reached(hears, leaders).all())


def meeting_weights(topology: Topology, step: float = 0.0) -> Array:
    """The w (robots,) for which consensus keeps w·x, and so meets there: the Laplacian's left null vector.

    It is uniform when every robot is heard as much as it hears, and is taken so when the team cannot agree.
    A schedule's depends on `step`, the gain times the sample period. 0 stands for a slow law.
    """
    size, weights = topology.size, topology.weights * topology.members
    uniform = np.full(size, 1 / size)
    if all(
        np.allclose(np.bincount(topology.senders, w, size), np.bincount(topology.receivers, w, size), 1e-12, 0)
        for w in weights
    ):
        return uniform
    laplacians = [topology.laplacian(up, phase) for phase, up in enumerate(topology.members)]
    change = np.sum(laplacians, axis=0)
    if not can_agree(change < 0):
        return uniform
    if step and len(laplacians) > 1:
        step, cycle = min(step, 1 / np.max(laplacians)), np.eye(size)  # so that an unstable gain cannot overflow
        for laplacian in laplacians:
            cycle = np.linalg.matrix_power(np.eye(size) - step * laplacian, topology.dwell) @ cycle
        change = np.eye(size) - cycle
    equations = np.vstack([change.T / (np.abs(change).max() or 1), np.ones(size)])
    return np.linalg.lstsq(equations, np.append(np.zeros(size), 1), rcond=None)[0]


class LinkSum:
    """Adds values (..., links, trials) up at the robot that receives each link."""

    def __init__(self, topology: Topology, trials: int) -> None:
        self._shape = (topology.size, trials)
        self._bins = (topology.receivers[:, None] * trials + np.arange(trials)).ravel()
        degrees = np.bincount(topology.receivers, minlength=topology.size)
        self._regular = trials >= MANY_TRIALS and degrees.min() == degrees.max() > 0

    def __call__(self, values: Array) -> Array:
        if self._regular:  # links are in the order of their receivers, and are added in the same order as below
            robots, trials = self._shape
            return values.reshape(len(values), robots, -1, trials).sum(axis=2, dtype=np.float64)
        cells = self._shape[0] * self._shape[1]
        sums = [np.bincount(self._bins, row.ravel(), cells) for row in values]
        return np.array(sums, dtype=np.float64).reshape(len(values), *self._shape)
