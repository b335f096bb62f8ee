"""The ways in which a scenario is outside the linear theory. With none, a sweep agrees with it within 10%."""

from collections.abc import Iterator

import numpy as np

from dlqg_core.aim import may_end_early
from dlqg_core.arrays import Array, Mask, length
from dlqg_core.control.target import target_course
from dlqg_core.interference import interference_of
from dlqg_core.network.channel import network_used
from dlqg_core.network.graphs import can_agree
from dlqg_core.per_robot import alike_robots
from dlqg_core.scenario import Faults
from dlqg_core.theory.filter_theory import has_filter_theory, sideways_variance
from dlqg_core.theory.moments import Moments
from dlqg_core.theory.window import last_quarter
from dlqg_lab.analysis.theory import Theory, never_settles
from dlqg_lab.notices import Notice

NEGLIGIBLE = 0.1  # share of a predicted mean square, and so 5% of its RMS
RARE = 0.02  # share of the time
LINEAR_TURN = 0.2  # radians in a sample


def unpredicted(cause: str) -> Notice:
    """A sweep shows the `cause` without the advice."""
    return Notice("theory", cause, "Use dlqg sweep.")


def lasting_links(theory: Theory) -> Mask:
    """The links (phases, links) that stay in range whatever happens, since agreeing never widens a team."""
    scenario, topology, points = theory.scenario, theory.loop.design.topology, theory.states
    if not topology.range_limited:
        return topology.members
    if scenario.target and len(set(scenario.target.known_to)) < scenario.team_size:
        points = np.concatenate([points, target_course(scenario.target, scenario.duration)[1]], axis=1)
    noise = 6 * theory.prediction.disagreement[-1] if theory.prediction else scenario.tolerance
    offsets, width = theory.placement.offsets[..., 0], length(points[:, None] - points[..., None]).max()
    furthest = length(offsets[:, topology.senders] - offsets[:, topology.receivers]) + width + noise
    return topology.members & (furthest <= topology.radii[:, None])


def can_split(theory: Theory) -> bool:
    """Whether a graph that is connected at the start depends on links that may go out of range."""
    topology, target = theory.loop.design.topology, theory.scenario.target
    if not topology.range_limited or never_settles(theory.scenario, theory.placement):
        return False
    lasting = np.asarray(lasting_links(theory).any(axis=0))
    return not can_agree(topology.adjacency(lasting), target.known_to if target else None)


def travel(theory: Theory, moments: Moments) -> Array:
    """The RMS distance (samples,) that a robot drives in each sample, held to its top speed."""
    most, owed, steps = theory.scenario.robots.wheel_speed_limit * theory.scenario.period, 0.0, []
    for wanted in np.sqrt((moments.moves**2).sum(axis=0).mean(axis=1)).tolist():
        steps.append(min(owed + wanted, most))
        owed += wanted - steps[-1]
    return np.array(steps)


def heading_matters(theory: Theory, moments: Moments) -> bool:
    """Whether heading error, which turns travel into sideways error, adds much to what is predicted."""
    scenario = theory.scenario
    steps = travel(theory, moments)
    error, drift = np.sum(
        [robots.mean() * sideways_variance(alike, steps) for alike, robots in alike_robots(scenario)], axis=0
    )
    expected, late = moments.squared_error.sum(axis=0), int(last_quarter(scenario.samples))
    shares = [(error.mean(), expected.mean()), (error[late:].mean(), expected[late:].mean())]
    if scenario.target is None:
        shares.append((drift[-1] / scenario.team_size, moments.variance[:, -1, -1].sum()))
    return any(added > NEGLIGIBLE * squares + 1e-14 for added, squares in shares)


def arcs_matter(theory: Theory, moments: Moments) -> bool:
    """A control point that steps sideways by d falls back by d² / (2 lookahead), which only a debt makes up."""
    scenario, meeting = theory.scenario, theory.predicted()["meeting_error_m"]
    if scenario.controller.keep_average or meeting is None:
        return False
    commanded = moments.moves**2 + moments.move_variance[..., :-1] - np.array(scenario.noise.process)
    squared_steps = commanded.sum() / scenario.team_size / scenario.ticks_per_sample
    return bool(squared_steps / (2 * scenario.robots.lookahead) > NEGLIGIBLE * meeting + 1e-7)


def why_not_predicted(theory: Theory) -> Iterator[str]:
    scenario = theory.scenario
    if scenario.sensors.source == "onboard":
        yield unpredicted("The theory covers emulated sensors only, so errors are not predicted.")
    elif not has_filter_theory(scenario) and scenario.estimator.filter == "raw":
        yield unpredicted("The theory covers filter raw only without odometry latency, so errors are not predicted.")
    elif not has_filter_theory(scenario):
        yield unpredicted(
            f"There is no theory for the filter {scenario.estimator.filter}, so errors are not predicted, and "
            "stability is that of the law on good estimates."
        )
    elif never_settles(scenario, theory.placement):
        yield "The linear theory is for a team that stays linked and keeps up, so errors are not predicted."
    elif not theory.ends_unstable and not (theory.modes and theory.modes.grows):
        yield f"{theory.loop.size} states over {scenario.samples} samples are too many to predict. Measure by a sweep."


def saturation(theory: Theory) -> Iterator[str]:
    motion, noise = theory.wheel_demand().max(axis=-1)
    saturated = theory.wheel_demand().sum(axis=0).max(axis=1) > 1
    by_noise = saturated & (noise > motion)
    if (saturated & ~by_noise).any():
        first = int(np.argmax(saturated & ~by_noise))
        when = "at the start" if first <= theory.loop.delay else f"after {first * theory.scenario.period:.3g} s"
        yield f"The wheels saturate {when}, so the approach is slower and costs more than the linear theory says."
    if by_noise.any():
        yield unpredicted(
            "Noise drives the wheels to their limit, where the linear theory does not hold: the errors, the "
            "centroid's walk and the cost may all differ from the prediction."
        )
    if theory.loses_average:
        yield unpredicted(
            "With keep_average: false, motion that the wheel limit or safety denies is lost, and that moves the "
            "meeting point. So the meeting error is not predicted."
        )


def left_out(theory: Theory, moments: Moments) -> list[str]:
    loop, scenario, network = theory.loop, theory.scenario, network_used(theory.scenario)
    swings = np.max(scenario.noise.process) > (LINEAR_TURN * scenario.robots.lookahead) ** 2
    patience = scenario.in_samples(network.timeout, scenario.in_samples(network.heartbeat, 1) + 1)
    applying = {
        "the safety filter": scenario.safety,
        "link loss": network.loss and not theory.counts_loss,
        "links that time out": not loop.central and network.loss**patience > RARE,
        "jitter": network.jitter,
        "the trigger": network.trigger,
        "links that come and go with range": (lasting_links(theory) != loop.design.topology.members).any(),
        "the error that a noisy heading adds on a long drive": heading_matters(theory, moments),
        "how far the disturbance swings a robot round": swings,
        "the meeting error from turning, which keep_average would make up": arcs_matter(theory, moments),
        "hardware faults": scenario.faults != Faults(),
        "the links that the world's hears cuts": "hears" in interference_of(scenario),
        "the readings that the world's tamper changes": "tamper" in interference_of(scenario),
        "stopping early": may_end_early(scenario),
        "starts other than this seed's": scenario.robots.count and scenario.robots.seed is None,
    }
    return [name for name, applies in applying.items() if applies]


def limits_of_theory(theory: Theory) -> Iterator[str]:
    controller, gains = theory.scenario.controller, theory.loop.design.gains
    if controller.law_source is not None:
        cause = "There is no theory for your own law, so nothing is predicted."
        yield Notice("own law", cause, "Measure it with dlqg sweep.")
        return
    if theory.ends_unstable:
        yield (
            f"The last gains pass the stability limit: q_final lifts the gain from {gains[0].max():.3g} to "
            f"{gains[-1].max():.3g}, so errors grow as the run ends. Lower controller.q_final, or use "
            "--set controller.law=scaled."
        )
    if can_split(theory):
        yield (
            "The graph can split: this law does not keep neighbours in range, and groups that contract can break "
            "the links between them. The theory takes the graph as it is once the team has met. "
            "dlqg run says whether and when it splits."
        )
    if theory.moments is None:
        yield from why_not_predicted(theory)
        return
    yield from saturation(theory)
    if names := "; ".join(left_out(theory, theory.moments)):
        yield f"The linear theory leaves out: {names}. Where a sweep differs from the prediction, trust the sweep."
