"""As much of the linear theory as applies to a scenario, and can be afforded."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dlqg_core.arrays import Array, length
from dlqg_core.control.design import design_of
from dlqg_core.scenario import Scenario, Target
from dlqg_core.theory.filter_theory import has_filter_theory
from dlqg_core.theory.linear_loop import LinearLoop
from dlqg_core.theory.lossy_loop import LossyLoop
from dlqg_core.theory.moments import Moments, moments_of
from dlqg_core.theory.news import who_knows
from dlqg_core.theory.prediction import PREDICTED, Prediction, course_of, predict_run, predicted_metrics, settled_rms
from dlqg_core.theory.stability import MAX_MODAL_STATES, Modes, ends_unstable, modes_of
from dlqg_core.theory.theorems import Bound, mean_square_bound
from dlqg_lab.scenarios.warnings import graph_can_agree, target_too_fast
from robotarium_adapter.placement import Placement, own_seed, place
from robotarium_adapter.testbed import NOMINAL_WHEELBASE

# Propagation takes samples × states³ operations. `analyze` allows about a minute, and a sweep a second.
PATIENT, HASTY = 2e10, 2e8
NOISE_PEAK = 2.5  # standard deviations. Clipping noise beyond this takes 2% off its variance.


class Theory(NamedTuple):
    loop: LinearLoop
    placement: Placement
    modes: Modes | None = None
    prediction: Prediction | None = None
    bound: Bound | None = None
    moments: Moments | None = None
    ends_unstable: bool = False
    counts_loss: bool = False  # whether the moments allow for lost messages

    @property
    def scenario(self) -> Scenario:
        return self.loop.scenario

    @property
    def states(self) -> Array:
        """(2, robots) at the start."""
        return (self.placement.starts.position - self.placement.offsets)[..., 0]

    def wheel_demand(self) -> Array:
        """The shares (2, samples, robots) of the wheel limit that the mean motion and the noise take at worst."""
        assert self.moments is not None
        robots, noise = self.scenario.robots, np.sqrt(self.moments.move_variance[..., :-1].max(axis=0))
        wheel_per_speed = np.hypot(1, NOMINAL_WHEELBASE / (2 * robots.lookahead))  # at the worst heading
        moves = np.array([length(self.moments.moves), NOISE_PEAK * noise])
        return moves / self.scenario.period * wheel_per_speed / robots.wheel_speed_limit

    @property
    def loses_average(self) -> bool:
        """Whether motion that is denied, and never made up, decides where the team meets."""
        scenario = self.scenario
        if self.moments is None or scenario.controller.keep_average or scenario.target:
            return False
        return scenario.safety or bool(self.wheel_demand().sum(axis=0).max() > 1)

    def predicted(self) -> dict[str, float | None]:
        """The expected values of a run's metrics: RMS for the errors, mean for the cost."""
        values: dict[str, float | None] = dict.fromkeys(PREDICTED)
        if self.moments is not None:
            values |= predicted_metrics(self.loop, self.moments)
        return values | {"meeting_error_m": None} if self.loses_average else values

    def bound_m(self) -> float | None:
        return settled_rms(self.scenario, self.bound.curve) if self.bound else None


def never_settles(scenario: Scenario, placement: Placement) -> bool:
    """Whether the team fails for a reason that the linear loop does not hold: range, total loss or wheel speed."""
    unmodelled = design_of(scenario).topology.range_limited or scenario.network.loss == 1
    cut_off = unmodelled and not graph_can_agree(scenario, placement)
    return cut_off or target_too_fast(scenario)


def affordable(loop: LinearLoop, budget: float) -> bool:
    return loop.scenario.samples * max(loop.size, 20) ** 3 <= budget


def with_loss(loop: LinearLoop, offsets: Array, budget: float) -> LinearLoop:
    """The loop with a distributed law's lost messages in it, or `loop` itself where that cannot be had."""
    scenario, links = loop.scenario, len(loop.design.topology.senders)
    news = scenario.target is not None and len(set(scenario.target.known_to)) < loop.robots  # arrives by chance
    if loop.central or not scenario.network.loss or news or scenario.samples * links**3 > budget:
        return loop
    lossy = LossyLoop(scenario, offsets)
    return lossy if affordable(lossy, budget) else loop


def finite_moments(loop: LinearLoop, states: Array) -> Moments | None:
    """None if the last gains are so unstable that they overflow."""
    with np.errstate(over="ignore", invalid="ignore"):
        moments = moments_of(loop, states)
    return moments if all(np.abs(each).max() < 1e100 for each in moments) else None


def bound_of(theory: Theory, modes: Modes, prediction: Prediction) -> Bound | None:
    """Theorem 2 has no stale messages, and no target that is news. What those add to the mean square is added on."""
    loop, scenario, states = theory.loop, theory.scenario, theory.states
    if not modes.stable or theory.ends_unstable or scenario.estimator.filter != "ekf":
        return None
    bound = mean_square_bound(loop, states, modes)
    if bound is None or (who_knows(loop).all() and (loop.central or not theory.counts_loss)):
        return bound
    known = replace(
        scenario, target=scenario.target and Target(scenario.target.position, known_to=tuple(range(loop.robots)))
    )
    foreseen = predict_run(LinearLoop(known, theory.placement.offsets[..., 0]), states)
    added = np.maximum(prediction.disagreement**2 - foreseen.disagreement**2, 0)
    return bound._replace(curve=np.sqrt(bound.curve**2 + added[:-1]))


def theory_of(scenario: Scenario, budget: float = PATIENT) -> Theory:
    """A range-limited graph is taken as it is once the team has met. A user's law has no theory, and is not run."""
    placement = place(scenario, own_seed(scenario))
    loop = LinearLoop(scenario, placement.offsets[..., 0])
    theory = Theory(loop, placement)
    if scenario.controller.law_source is not None or never_settles(scenario, placement):
        return theory
    if not affordable(loop, budget) and (budget < PATIENT or loop.size > MAX_MODAL_STATES):
        return theory
    modes = modes_of(loop)
    theory = theory._replace(modes=modes, ends_unstable=not modes.grows and ends_unstable(loop))
    if modes.grows or not (affordable(loop, budget) and has_filter_theory(scenario)):
        return theory
    fuller = with_loss(loop, placement.offsets[..., 0], budget)
    moments = finite_moments(fuller, theory.states)
    if moments is None:
        return theory
    prediction = course_of(loop, moments)
    theory = theory._replace(moments=moments, prediction=prediction, counts_loss=loop.central or fuller is not loop)
    return theory._replace(bound=bound_of(theory, modes, prediction))
