# Six robots leave one side of the arena and spread over a density with two peaks. The law is in coverage.py,
# and coverage_world.py scores it and draws the density.
name: coverage
duration: 25

robots:
  start:
    - [-1.3, 0.6, 0]
    - [-0.8, -0.6, 0]
    - [-1.3, 0, 0]
    - [-0.8, 0.6, 0]
    - [-1.3, -0.6, 0]
    - [-0.8, 0, 0]

controller:
  law: coverage.py
  params:
    gain: 1.5               # 1/s
    peaks: [[-0.5, 0.3], [0.8, -0.25]]
    spread: 0.3             # metres: the standard deviation of each peak
    background: 0.03        # the density elsewhere, where a peak's is 1

world:
  file: coverage_world.py
  params: {good_enough: 0.36}   # metres

safety: true
