# A dlqg scenario.

# Title of figures and reports. It defaults to the file's name.
name: "café: no # 1"

# Seeds every random draw.
seed: 7

# Length of the run. [s]
duration: 12.5

# Time between measurements and messages, rounded to whole 0.033 s ticks. [s]
sample_period: 0.2

# The team has met when every pair is this close in x and in y. [m]
tolerance: 0.02

# End the run once the team has met, at its target if it has one.
stop_when_met: true

# The team.
robots:
  # One [x, y] or [x, y, heading] per robot: its control point, heading in degrees. [m]
  start: null
  # Instead of start: this many random starts that the testbed can reach.
  count: 3
  # Pins the random starts. Null draws them from the run's seed.
  seed: 4
  # Largest speed of either wheel. [m/s]
  wheel_speed_limit: 0.12
  # How far the control point is ahead of the axle. [m]
  lookahead: 0.06

# Variances per sample. 0 is allowed.
noise:
  # Variance of the emulated odometry pose (rad^2 for heading). [m^2]
  odometry: 2.0e-06
  # Variance of the emulated IMU pose (rad^2 for heading). [m^2]
  imu: 0.0003
  # Variance of the disturbance to x and to y, per sample. [m^2]
  process: 0

# What the filter is given.
sensors:
  # Noisy poses as in the paper, or the robots' own encoders and IMU. One of: emulated, onboard.
  source: onboard
  # Emulated: age of an odometry pose when it arrives. [s]
  odometry_latency: 0.1
  # Emulated: age of an IMU pose when it arrives. [s]
  imu_latency: 0.2
  # Onboard: time between tracked poses given to the filter. Null gives only the first. [s]
  fix_period: 2

# How the filter starts.
estimator:
  # One [dx, dy] per robot, added to its first estimate. Null starts at the truth. [m]
  initial_error:
    - [0.01, 0]
    - [0, -0.02]
    - [0, 0]
  # The filter's first variance in x and in y. [m^2]
  initial_variance: 0.0001

# The LQG consensus law.
controller:
  # How the gain is computed. One of: scaled, local, global, as_printed.
  law: local
  # Weight on disagreement: one number, or [x, y].
  q: [1, 2]
  # Weight on control effort: one number, or [x, y].
  r: 3
  # Weight on the final disagreement: one number, or [x, y].
  q_final: [0, 4]
  # Samples to plan ahead, receding if the run is longer. Null is the whole run.
  horizon: 20
  # Make up the motion that the wheel limit or safety denied.
  keep_average: false

# The radio.
network:
  # Who hears whom: a name, {edges, directed}, {radius} or {schedule, dwell}. One of: complete,
  # ring, line, star.
  graph:
    # Graphs to cycle through. One of: complete, ring, line, star.
    schedule:
      - ring
      - {edges: [[0, 1], [1, 2]], directed: true}
      - {radius: 0.9}
    # Time spent on each. [s]
    dwell: 1.5
  # Time that every message takes. [s]
  delay: 0.2
  # Each message takes up to this much longer, so they can overtake. [s]
  jitter: 0.1
  # Chance that a message is lost, on each link.
  loss: 0.25
  # Send only after moving this far from the last value sent. [m]
  trigger: 0.005
  # With a trigger, send at least this often. [s]
  heartbeat: 0.5
  # Drop a neighbour that has been silent for this long. [s]
  timeout: 2
  # Conserving keeps the meeting point in place under delay and loss. One of: broadcast, conserving.
  protocol: broadcast

# Meet at {position, velocity, known_to} instead of at the average.
target:
  # Where it is at time 0. [m]
  position: [0.1, -0.2]
  # Its constant velocity. [m/s]
  velocity: [0.01, 0]
  # The robots that know it from the start.
  known_to: [0, 2]

# Meet in formation: a spacing, or one [dx, dy] per robot. Null meets at a point. [m]
standoff: 0.35

# Keep robots off each other and the walls.
safety: true

# False is an open plane, for large teams on the built-in plant.
arena: false

# Hardware faults of the built-in plant. Null is none.
faults:
  # Draw every fault left null at random, as dlqg check does.
  rehearsal: true
  # Starts are off by up to this distance. [m]
  start_error: 0.02
  # Start headings are off by up to this angle. [deg]
  start_heading_error: 5
  # Commands act this late. [s]
  command_delay: 0.1
  # Time constant with which the wheels follow a command. [s]
  motor_lag: 0.15
  # The true wheelbase. Commands assume 0.11 m. [m]
  wheelbase: 0.105
  # Standard deviation of tracked positions. [m]
  tracking_noise: 0.001
  # Onboard: the yaw stays put and the gyro reads zero.
  imu_stuck: true
  # Onboard: share of reads that repeat the last one.
  stale_reads: 0.5
  # Onboard: how far the sensors lag tracking. [s]
  sensor_lag: 0.05
