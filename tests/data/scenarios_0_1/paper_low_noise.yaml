# The paper's first experiment, taken literally. For simulation only: the robots start 0.13 m apart
# and meet at one point, so their bodies overlap. low_noise is the form that the testbed accepts.
#
# "paper" marks a value from Tasooji and Khodadadi. "ours" marks one that the paper does not give.
name: paper_low_noise
seed: 0                     # ours
duration: 30                # ours; seconds
sample_period: 0.1          # paper: its Bluetooth link runs at 10 Hz
tolerance: 0.01             # ours: the paper asks only for an epsilon far below 0.05 m

robots:
  start:                    # x and y in metres: paper. Headings in degrees: ours
    - [0.2, -0.065, 180]
    - [-0.2, -0.065, 0]
    - [-0.2, 0.065, 0]
    - [0.2, 0.065, 180]
  wheel_speed_limit: 0.154  # paper; m/s
  lookahead: 0.05           # ours: a robot's position is the point this far ahead of its axle

noise:                      # variances per sample
  odometry: 1e-6            # paper
  imu: 1e-4                 # paper
  process: 1e-7             # ours

sensors:
  odometry_latency: 0       # ours: the paper says only that the latencies differ
  imu_latency: 0.1          # ours

controller:
  law: local                # paper: its control law, with the gains of Algorithm 1
  q: 1                      # ours: raise it to meet sooner
  r: 1                      # ours: raise it to move more gently
  q_final: 1                # ours

network:
  graph: complete           # ours: try ring, line or star
