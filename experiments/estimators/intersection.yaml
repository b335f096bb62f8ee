# Four robots gather into a square with no tracker. Only robot 0 sees the landmarks, and the others localize by
# sighting teammates. The filter is in intersection.py. Raise estimator.params.threshold to send fewer messages.
name: intersection
duration: 30
tolerance: 0.05

robots:
  start:
    - [1.1, 0.6, 180]
    - [-1.1, 0.6, -90]
    - [-1.1, -0.6, 0]
    - [1.1, -0.6, 90]

standoff: {shape: grid, spacing: 0.4}
safety: true

sensors:
  source: onboard
  sightings: {range: 3, landmarks_seen_by: [0]}

world:
  landmarks: [[1.4, 0], [0, 0.9], [0, -0.9]]

estimator:
  filter: intersection.py
  # A Robotarium robot's odometry is far better than that of the robots that the file's defaults are for.
  params: {threshold: 0.01, drive_noise: 0.01, turn_noise: 0.03, veer_noise: 0.03, range_noise: 0.02}
