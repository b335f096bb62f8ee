# Four robots gather into a square while a spoofer drags robot 0's fixes 25 cm away. The filter is in
# resilient_filter.py, and the spoofer in its world file. With a plain EKF in its place, the square is spoilt.
name: resilient_filter
duration: 30

robots:
  start:
    - [0.9, 0.6, 180]
    - [-0.9, 0.6, -90]
    - [-0.9, -0.6, 0]
    - [0.9, -0.6, 90]

standoff: &places [[0.25, 0.25], [-0.25, 0.25], [-0.25, -0.25], [0.25, -0.25]]
safety: true

sensors:
  source: onboard
  fix_period: 0.3
  sightings: {range: 3}

estimator:
  filter: resilient_filter.py

world:
  file: resilient_filter_world.py
  params: {victim: 0, from: 10, speed: 0.03, reach: 0.25, places: *places, within: 0.03}
