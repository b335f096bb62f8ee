"""Everything that defines an experiment.

Each key is declared here once, with its unit, range, default and description. The file reader, the
JSON Schema, the comments that `dlqg init` writes and the reference page are all generated from it.
"""

import math
import re
from dataclasses import InitVar, dataclass, field
from typing import Annotated, Any, Literal, TypeAlias, TypeVar

import numpy as np

from dlqg_core.arrays import Array
from dlqg_core.params import Params

TICK = 0.033  # seconds per step of the Robotarium
USUAL_STALL_PERIOD = 5.0  # seconds
MAX_ROBOTS = 2_000
MAX_TICKS = 1_000_000
MAX_FILTERED_TEAM = 20  # robots, with estimator.filter: team
MAX_SENSING_TEAM = MAX_LANDMARKS = 50  # with distance sensors or sightings


@dataclass(frozen=True)
class Bounds:
    """A number's unit and range. With `above`, `low` itself is excluded."""

    unit: str
    low: float
    high: float
    above: bool = False


Coordinate = Annotated[float, Bounds("m", -1e4, 1e4)]
Distance = Annotated[float, Bounds("m", 0, 1e4)]
Spacing = Annotated[float, Bounds("m", 0, 1e4, above=True)]
Degrees = Annotated[float, Bounds("deg", -720, 720)]
Velocity = Annotated[float, Bounds("m/s", -0.2, 0.2)]
Span = Annotated[float, Bounds("s", TICK, MAX_TICKS * TICK)]
Lag = Annotated[float, Bounds("s", 0, 10)]
Variance = Annotated[float, Bounds("m^2", 0, 100)]
Share = Annotated[float, Bounds("fraction", 0, 1)]
StateWeight = Annotated[float, Bounds("", 0, 1e12)]
InputWeight = Annotated[float, Bounds("", 1e-12, 1e12)]
Seed = Annotated[int, Bounds("", 0, 2**53)]
RobotNumber = Annotated[int, Bounds("", 0, MAX_ROBOTS)]
Point = Annotated[tuple[Coordinate, Coordinate], "[x, y]"]
Shift = Annotated[tuple[Coordinate, Coordinate], "[dx, dy]"]
Start = Annotated[tuple[Coordinate, Coordinate, Degrees], "[x, y] or [x, y, heading]"]
Entry = Annotated[float, Bounds("", -1e6, 1e6)]  # a weight of the wrong sign gets a message of its own
Edge = Annotated[
    tuple[RobotNumber, RobotNumber] | tuple[RobotNumber, RobotNumber, Entry], "[from, to] or [from, to, weight]"
]
Matrix = tuple[tuple[Entry, ...], ...]
Obstacle = Annotated[Params, "a disc or a wall"]
LawName = Annotated[str, "a built-in name, or a file"]
FilterName = Annotated[str, "a built-in filter, or a file"]
WorldName = Annotated[str, "a file"]

Number = TypeVar("Number")
RANGE = "[low, high]"
PerAxis: TypeAlias = Number | Annotated[tuple[Number, Number], "[x, y]"]
PerRobot: TypeAlias = Number | tuple[Number, ...]
Drawn: TypeAlias = Number | Annotated[tuple[Number, Number], RANGE] | None


def key(doc: str, **default: Any) -> Any:
    """A scenario key: a dataclass field that carries its description."""
    return field(metadata={"doc": doc}, **default)


@dataclass(frozen=True)
class Robots:
    start: tuple[Start, ...] | None = key(
        "One [x, y] or [x, y, heading] per robot: its control point, heading in degrees.", default=None
    )
    count: Annotated[int, Bounds("", 1, MAX_ROBOTS)] | None = key(
        "Instead of start: this many random starts that the testbed can reach.", default=None
    )
    seed: Seed | None = key("Pins the random starts. Null draws them from the run's seed.", default=None)
    wheel_speed_limit: Annotated[float, Bounds("m/s", 0, 0.2, above=True)] = key(
        "Largest speed of either wheel.", default=0.154
    )
    lookahead: Annotated[float, Bounds("m", 0.01, 0.3)] = key(
        "How far the control point is ahead of the axle.", default=0.05
    )
    fixed: tuple[RobotNumber, ...] = key(
        "Robots that the safety filter never moves aside. The others go round them.", default=()
    )


@dataclass(frozen=True)
class Noise:
    odometry: PerRobot[Variance] = key("Variance of the emulated odometry pose (rad^2 for heading).", default=1e-6)
    imu: PerRobot[Variance] = key("Variance of the emulated IMU pose (rad^2 for heading).", default=1e-4)
    process: PerRobot[Variance] = key("Variance of the disturbance to x and to y, per sample.", default=1e-7)


@dataclass(frozen=True)
class Sightings:
    range: Spacing = key("A robot sights what is at most this far from its axle.", default=1.2)
    field_of_view: Annotated[float, Bounds("deg", 0, 360, above=True)] = key(
        "The whole angle that it sees, centred on its heading.", default=360.0
    )
    range_noise: Annotated[float, Bounds("m", 0, 10)] = key("Standard deviation of a sighted range.", default=0.01)
    bearing_noise: Annotated[float, Bounds("deg", 0, 90)] = key("Standard deviation of a sighted bearing.", default=2.0)
    landmarks_seen_by: tuple[RobotNumber, ...] | None = key(
        "The robots that can sight landmarks. Null is all of them.", default=None
    )


@dataclass(frozen=True)
class Sensors:
    source: Literal["emulated", "onboard"] = key(
        "Noisy poses as in the paper, or the robots' own encoders and IMU.", default="emulated"
    )
    odometry_latency: Lag = key("Emulated: age of an odometry pose when it arrives.", default=0.0)
    imu_latency: Lag = key("Emulated: age of an IMU pose when it arrives.", default=0.1)
    fix_period: PerRobot[Span | None] = key(
        "Onboard: time between tracked poses given to the filter, or one for each robot. Null gives only the first.",
        default=None,
    )
    distance: bool = key("Onboard: use each robot's seven distance sensors.", default=False)
    sightings: Sightings | None = key(
        "Onboard: range and bearing to teammates and landmarks, emulated from the tracker. {} takes the defaults.",
        default=None,
    )

    @property
    def echoes(self) -> bool:
        """Whether the distance sensors are read."""
        return self.source == "onboard" and self.distance

    @property
    def look_around(self) -> bool:
        """Whether robots sense each other and the landmarks, by distance sensors or by sightings."""
        return self.source == "onboard" and (self.distance or self.sightings is not None)


@dataclass(frozen=True)
class Estimator:
    initial_error: tuple[Shift, ...] | None = key(
        "One [dx, dy] per robot, added to its first estimate. Null starts at the truth.", default=None
    )
    initial_variance: Variance = key("The filter's first variance in x and in y.", default=0.0)
    filter: FilterName = key(
        "With ekf each robot filters its own pose, and with team the whole team's. Baselines: raw is the newest "
        "odometry pose (onboard, the encoders alone), and none is the commands alone. Or your own file.",
        default="ekf",
    )
    params: Params = key("Given to your own estimator, as in {threshold: 0.05}.", default_factory=Params)
    source: str | None = field(default=None, repr=False)  # the text of a user's estimator, read on loading


@dataclass(frozen=True)
class Controller:
    law: LawName = key("A built-in law, or your own file, relative to the scenario that names it.", default="scaled")
    q: PerAxis[StateWeight] = key("Weight on disagreement: one number, or [x, y].", default=1.0)
    r: PerAxis[InputWeight] = key("Weight on control effort: one number, or [x, y].", default=1.0)
    q_final: PerAxis[StateWeight] = key("Weight on the final disagreement: one number, or [x, y].", default=1.0)
    horizon: Annotated[int, Bounds("", 1, MAX_TICKS)] | None = key(
        "Samples to plan ahead, receding if the run is longer. Null is the whole run.", default=None
    )
    keep_average: bool = key("Make up the motion that the wheel limit or safety denied.", default=True)
    compensate_lag: bool = key("Predict the robots' lag. False steers as if they were instant.", default=True)
    params: Params = key("Given to your own law, as in {gain: 0.8}.", default_factory=Params)
    law_source: str | None = field(default=None, repr=False)  # the text of a user's law, read on loading

    @property
    def has_team_law(self) -> bool:
        return bool(re.search(r"(?m)^\ufeff?(def +team_law\b|team_law *=)", self.law_source or ""))


@dataclass(frozen=True)
class EdgeList:
    edges: tuple[Edge, ...] = key(
        "Links as [from, to], or [from, to, weight] for a weight other than 1. Robots are numbered from 0."
    )
    directed: bool = key("Whether each edge carries messages one way only.", default=False)


@dataclass(frozen=True)
class Adjacency:
    adjacency: Matrix = key("Row i holds the weights with which robot i hears the others. 0 is no link.")


@dataclass(frozen=True)
class Laplacian:
    laplacian: Matrix = key("Row i holds minus those weights, and their sum on the diagonal.")


@dataclass(frozen=True)
class WithinRange:
    radius: Spacing = key("Robots hear each other while they are at most this far apart.")


FixedGraph = Literal["complete", "ring", "line", "star"] | EdgeList | Adjacency | Laplacian | WithinRange


@dataclass(frozen=True)
class Schedule:
    schedule: tuple[FixedGraph, ...] = key("Graphs to cycle through.")
    dwell: Annotated[float, Bounds("s", TICK, 1000)] = key("Time spent on each.", default=2.0)


@dataclass(frozen=True)
class Network:
    graph: FixedGraph | Schedule = key(
        "Who hears whom: a name, {edges, directed}, {adjacency}, {laplacian}, {radius} or {schedule, dwell}.",
        default="complete",
    )
    delay: Lag = key("Time that every message takes.", default=0.0)
    jitter: Lag = key("Each message takes up to this much longer, so they can overtake.", default=0.0)
    loss: Share = key("Chance that a message is lost, on each link.", default=0.0)
    trigger: Distance = key("Send only after moving this far from the last value sent.", default=0.0)
    heartbeat: Span = key("With a trigger, send at least this often.", default=1.0)
    timeout: Span = key("Drop a neighbour that has been silent for this long.", default=3.0)
    protocol: Literal["broadcast", "conserving"] = key(
        "Conserving keeps the meeting point in place under delay and loss.", default="broadcast"
    )


@dataclass(frozen=True)
class Target:
    position: Point = key("Where it is at time 0.")
    velocity: Annotated[tuple[Velocity, Velocity], "[vx, vy]"] = key("Its constant velocity.", default=(0.0, 0.0))
    known_to: tuple[RobotNumber, ...] = key("The robots that know it from the start.", default=(0,))


@dataclass(frozen=True)
class PathTarget:
    path: tuple[Point, ...] = key("Instead of position and velocity: waypoints [x, y]. It starts at the first.")
    speed: Annotated[float, Bounds("m/s", 0, 0.2, above=True)] = key("Its speed along the path.", default=0.05)
    loop: bool = key("Go on to the first waypoint and round again. False waits at the last.", default=False)
    known_to: tuple[RobotNumber, ...] = key("The robots that know it from the start.", default=(0,))

    @property
    def position(self) -> Point:
        return self.path[0]


AnyTarget = Target | PathTarget


@dataclass(frozen=True)
class Formation:
    shape: Literal["hexagon", "circle", "line", "grid", "wedge"] = key(
        "Turned to fit the arena, and shared out by least travel.", default="hexagon"
    )
    spacing: Spacing = key("Distance between the nearest places.", default=0.3)


@dataclass(frozen=True)
class World:
    landmarks: tuple[Point, ...] = key(
        "One [x, y] per landmark, known to every robot. With sensors.distance, an extra robot parks on each.",
        default=(),
    )
    obstacles: tuple[Obstacle, ...] = key(
        "Discs {at: [x, y], radius: R} and walls {from: [x, y], to: [x, y]}, for the safety filter to keep robots "
        "off. They are projected on the floor, so no sensor sees them.",
        default=(),
    )
    file: WorldName | None = key(
        "Your own file with judge, sense or draw, relative to the scenario that names it.", default=None
    )
    params: Params = key("Given to that file's functions, on top of controller.params.", default_factory=Params)
    source: str | None = field(default=None, repr=False)  # the text of that file, read on loading

    @property
    def landmark_positions(self) -> Array:
        """(2, landmarks), even if there are none."""
        return np.reshape(self.landmarks, (-1, 2)).T


StartError = Annotated[float, Bounds("m", 0, 0.5)]
HeadingError = Annotated[float, Bounds("deg", 0, 180)]
Delay = Annotated[float, Bounds("s", 0, 1)]
Wheelbase = Annotated[float, Bounds("m", 0.05, 0.2)]
Jitter = Annotated[float, Bounds("m", 0, 0.1)]
Gain = Annotated[float, Bounds("", 0.2, 2)]
Scale = Annotated[float, Bounds("", 0, 2)]
Creep = Annotated[float, Bounds("m/s", 0, 0.2)]
TopSpeed = Annotated[float, Bounds("m/s", 0.01, 1)]
Stretch = Annotated[float, Bounds("", 0.5, 3)]
Outage = Annotated[float, Bounds("s", 0, 1000)]


@dataclass(frozen=True)
class Faults:
    rehearsal: bool = key("Draw every fault left null as measured on the testbed, as dlqg check does.", default=False)
    start_error: Drawn[StartError] = key("Starts are off by up to this distance.", default=None)
    start_heading_error: Drawn[HeadingError] = key("Start headings are off by up to this angle.", default=None)
    command_delay: Drawn[Delay] = key("Commands act this late.", default=None)
    motor_lag: Drawn[Lag] = key("Time constant with which the wheels follow a command.", default=None)
    wheel_gain: Drawn[Gain] = key("A wheel's speed over its command.", default=None)
    dead_band: Drawn[Creep] = key("A wheel ignores a command slower than this.", default=None)
    wheelbase: Drawn[Wheelbase] = key("The true wheelbase. Commands assume 0.11 m.", default=None)
    tracking_noise: Drawn[Jitter] = key("Standard deviation of tracked positions.", default=None)
    imu_stuck: bool | None = key("Onboard: the yaw stays put and the gyro reads zero.", default=None)
    stale_reads: Drawn[Share] = key("Share of onboard reads that repeat the last one.", default=None)
    sensor_lag: Drawn[Delay] = key("How far the onboard sensors lag tracking.", default=None)
    tick_stretch: Drawn[Stretch] = key("Every tick lasts this many times as long as it should.", default=None)
    stall: Drawn[Lag] = key("The loop stops for this long, while the robots drive on.", default=None)
    stall_period: Drawn[Span] = key(
        f"Time from one stall to the next: {USUAL_STALL_PERIOD:g} s unless given.", default=None
    )
    dead_robot: Drawn[Outage] = key(
        "One robot ignores commands for this long, from a random moment of the approach.", default=None
    )
    lost_pose: Drawn[Outage] = key("The tracker loses one robot for this long, from a random moment.", default=None)
    mishaps: bool = key(
        "The seed chooses a short pace, a dead robot or a lost pose for the run, as in dlqg check.", default=False
    )
    top_speed: Drawn[TopSpeed] = key("A wheel cannot pass this speed.", default=None)
    encoder_scale: Drawn[Scale] = key(
        "A wheel's counted travel over its true travel. 0 is an encoder that never counts.", default=None
    )


@dataclass(frozen=True)
class Scenario:
    name: str = key("Title of figures and reports. It defaults to the file's name.", default="experiment")
    seed: Seed = key("Seeds every random draw.", default=0)
    duration: Span = key("Length of the run.", default=30.0)
    sample_period: Annotated[float, Bounds("s", 0, 10, above=True)] = key(
        "Time between measurements and messages, rounded to whole 0.033 s ticks.", default=0.1
    )
    tolerance: Spacing = key("The team has met when every pair is this close in x and in y.", default=0.01)
    stop_when_met: bool = key("End the run once the team has met, at its target if it has one.", default=False)
    robots: Robots = key("The team.", default=Robots())
    noise: Noise = key("Variances per sample. 0 is allowed, and a list has one for each robot.", default=Noise())
    sensors: Sensors = key("What the filter is given.", default=Sensors())
    estimator: Estimator = key("The filter, and how it starts.", default=Estimator())
    controller: Controller = key("The control law.", default=Controller())
    network: Network = key("The radio.", default=Network())
    target: AnyTarget | None = key(
        "Meet at {position, velocity} or follow {path, speed, loop}. Null meets at the average.", default=None
    )
    standoff: Spacing | Formation | tuple[Shift, ...] | None = key(
        "Meet in formation: a spacing, {shape, spacing}, or one [dx, dy] per robot. Null meets at a point.",
        default=None,
    )
    safety: bool = key("Keep robots off each other and the walls.", default=False)
    arena: bool = key("False is an open plane, for large teams on the built-in plant.", default=True)
    faults: Faults = key(
        "Hardware faults of the built-in plant. Null is none, and [low, high] is drawn at random.", default=Faults()
    )
    must_meet: bool = key(
        "False is for another aim: check then judges safety, the form, and a world's success.", default=True
    )
    world: World = key("What surrounds the team.", default=World())
    # Warnings about how it was typed. They are no part of the experiment, so are neither compared nor stored.
    doubts: InitVar[tuple[str, ...]] = ()

    def __post_init__(self, doubts: tuple[str, ...]) -> None:
        object.__setattr__(self, "doubts", doubts)

    @property
    def team_size(self) -> int:
        return self.robots.count or len(self.robots.start or ())

    @property
    def parked(self) -> tuple[Point, ...]:
        """Where extra robots stand for the distance sensors to see. They are no part of the team."""
        return self.world.landmarks if self.sensors.echoes else ()

    @property
    def ticks(self) -> int:
        return whole(self.duration / TICK, at_least=1)

    @property
    def ticks_per_sample(self) -> int:
        return whole(self.sample_period / TICK, at_least=1)

    @property
    def period(self) -> float:
        """The paper's h: the sample period in seconds, after rounding to ticks."""
        return round(self.ticks_per_sample * TICK, 9)

    @property
    def samples(self) -> int:
        """The paper's M."""
        return math.ceil(self.ticks / self.ticks_per_sample)

    def in_samples(self, seconds: float, at_least: int = 0) -> int:
        return whole(seconds / self.period, at_least)


def whole(count: float, at_least: int = 0) -> int:
    """The nearest whole number, halves going up."""
    return max(at_least, math.floor(count + 0.5))
