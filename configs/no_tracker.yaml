# patrol on the robots' own sensors alone: encoders, an IMU where it works, and distance sensors that see teammates.
# After the first pose, the tracker only keeps the robots safe and judges them. Every value here is ours.
extends: patrol
name: no_tracker
duration: 120               # two laps
tolerance: 0.06

sensors:
  source: onboard
  distance: true

estimator:
  filter: team              # with ekf each robot is alone, and the circle drifts apart

network:
  graph: complete
  delay: 0.2                # seconds
  loss: 0.3
