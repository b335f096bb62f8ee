# Every key, as this run used it.

# Title of figures and reports. It defaults to the file's name.
name: lamp

# Seeds every random draw.
seed: 0

# Length of the run. [s]
duration: 1

# Time between measurements and messages, rounded to whole 0.033 s ticks. [s]
sample_period: 0.1

# The team has met when every pair is this close in x and in y. [m]
tolerance: 0.01

# End the run once the team has met, at its target if it has one.
stop_when_met: false

# The team.
robots:
  # One [x, y] or [x, y, heading] per robot: its control point, heading in degrees. [m]
  start:
    - [-0.6, 0.3, 0]
    - [0.6, -0.3, 180]
  # Instead of start: this many random starts that the testbed can reach.
  count: null
  # Pins the random starts. Null draws them from the run's seed.
  seed: null
  # Largest speed of either wheel. [m/s]
  wheel_speed_limit: 0.154
  # How far the control point is ahead of the axle. [m]
  lookahead: 0.05

# Variances per sample. 0 is allowed.
noise:
  # Variance of the emulated odometry pose (rad^2 for heading). [m^2]
  odometry: 1.0e-06
  # Variance of the emulated IMU pose (rad^2 for heading). [m^2]
  imu: 0.0001
  # Variance of the disturbance to x and to y, per sample. [m^2]
  process: 1.0e-07

# What the filter is given.
sensors:
  # Noisy poses as in the paper, or the robots' own encoders and IMU. One of: emulated, onboard.
  source: emulated
  # Emulated: age of an odometry pose when it arrives. [s]
  odometry_latency: 0
  # Emulated: age of an IMU pose when it arrives. [s]
  imu_latency: 0.1
  # Onboard: time between tracked poses given to the filter. Null gives only the first. [s]
  fix_period: null
  # Onboard: use each robot's seven distance sensors.
  distance: false
  # Onboard: range and bearing to teammates and landmarks, emulated from the tracker. {} takes the
  # defaults.
  sightings: null

# The filter, and how it starts.
estimator:
  # One [dx, dy] per robot, added to its first estimate. Null starts at the truth. [m]
  initial_error: null
  # The filter's first variance in x and in y. [m^2]
  initial_variance: 0
  # With ekf each robot filters its own pose, and with team the whole team's. Baselines: raw is the
  # newest odometry pose (onboard, the encoders alone), and none is the commands alone. One of: ekf,
  # team, raw, none.
  filter: ekf

# The control law.
controller:
  # A built-in law, or your own file, relative to the scenario that names it. One of: scaled, local,
  # global, as_printed, FILE.py.
  law: "my_law.py"
  # Weight on disagreement: one number, or [x, y].
  q: 1
  # Weight on control effort: one number, or [x, y].
  r: 1
  # Weight on the final disagreement: one number, or [x, y].
  q_final: 1
  # Samples to plan ahead, receding if the run is longer. Null is the whole run.
  horizon: null
  # Make up the motion that the wheel limit or safety denied.
  keep_average: true
  # Predict the robots' lag. False steers as if they were instant.
  compensate_lag: true
  # Given to your own law, as in {gain: 0.8}.
  params: {gain: 0.5}

# The radio.
network:
  # Who hears whom: a name, {edges, directed}, {adjacency}, {laplacian}, {radius} or {schedule,
  # dwell}. One of: complete, ring, line, star.
  graph: complete
  # Time that every message takes. [s]
  delay: 0
  # Each message takes up to this much longer, so they can overtake. [s]
  jitter: 0
  # Chance that a message is lost, on each link.
  loss: 0
  # Send only after moving this far from the last value sent. [m]
  trigger: 0
  # With a trigger, send at least this often. [s]
  heartbeat: 1
  # Drop a neighbour that has been silent for this long. [s]
  timeout: 3
  # Conserving keeps the meeting point in place under delay and loss. One of: broadcast, conserving.
  protocol: broadcast

# Meet at {position, velocity} or follow {path, speed, loop}. Null meets at the average.
target: null

# Meet in formation: a spacing, {shape, spacing}, or one [dx, dy] per robot. Null meets at a point.
# [m]
standoff: null

# Keep robots off each other and the walls.
safety: false

# False is an open plane, for large teams on the built-in plant.
arena: true

# Hardware faults of the built-in plant. Null is none, and [low, high] is drawn at random.
faults:
  # Draw every fault left null as measured on the testbed, as dlqg check does.
  rehearsal: false
  # Starts are off by up to this distance. [m]
  start_error: null
  # Start headings are off by up to this angle. [deg]
  start_heading_error: null
  # Commands act this late. [s]
  command_delay: null
  # Time constant with which the wheels follow a command. [s]
  motor_lag: null
  # A wheel's speed over its command.
  wheel_gain: null
  # A wheel ignores a command slower than this. [m/s]
  dead_band: null
  # The true wheelbase. Commands assume 0.11 m. [m]
  wheelbase: null
  # Standard deviation of tracked positions. [m]
  tracking_noise: null
  # Onboard: the yaw stays put and the gyro reads zero.
  imu_stuck: null
  # Share of onboard reads that repeat the last one.
  stale_reads: null
  # How far the onboard sensors lag tracking. [s]
  sensor_lag: null
  # Every tick lasts this many times as long as it should.
  tick_stretch: null
  # The loop stops for this long, while the robots drive on. [s]
  stall: null
  # Time from one stall to the next: 5 s unless given. [s]
  stall_period: null
  # One robot ignores commands for this long, from a random moment of the approach. [s]
  dead_robot: null
  # A wheel cannot pass this speed. [m/s]
  top_speed: null
  # A wheel's counted travel over its true travel. 0 is an encoder that never counts.
  encoder_scale: null

# False is for another aim: check then judges safety, the form, and a world's success.
must_meet: true

# What surrounds the team.
world:
  # One [x, y] per landmark, known to every robot. With sensors.distance, an extra robot parks on
  # each. [m]
  landmarks: []
  # Discs {at: [x, y], radius: R} and walls {from: [x, y], to: [x, y]}, for the safety filter to
  # keep robots off. They are projected on the floor, so no sensor sees them.
  obstacles: []
  # Your own file with judge, sense or draw, relative to the scenario that names it.
  file: "my_world.py"
  # Given to that file's functions, on top of controller.params.
  params: {lamp: [0, 0], near: 0.6}
