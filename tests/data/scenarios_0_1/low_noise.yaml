# The paper's first experiment, ready for the testbed. Each robot keeps a fixed offset from the meeting
# point, and starts that same offset away from the paper's start. So position less offset moves as in
# the paper, and bodies stay apart.
#
# "paper" marks a value from Tasooji and Khodadadi. "ours" marks one that the paper does not give.
# paper_low_noise explains the values that are not repeated here.
extends: paper_low_noise
name: low_noise

robots:
  start:                    # the paper's start plus our offsets; headings in degrees are ours
    - [0.35, -0.215, 180]
    - [-0.35, -0.215, 0]
    - [-0.35, 0.215, 0]
    - [0.35, 0.215, 180]

noise:                      # variances per sample
  odometry: 1e-6            # paper
  imu: 1e-4                 # paper

standoff:                   # ours: one [dx, dy] per robot. For another team size, write standoff: 0.3
  - [0.15, -0.15]
  - [-0.15, -0.15]
  - [-0.15, 0.15]
  - [0.15, 0.15]
safety: true                # ours: keeps robots off each other and the walls
