# Four robots on a line graph follow a target that only robot 0 knows. Every value here is ours.
name: moving_target
duration: 45

robots:
  start:
    - [-1.2, -0.6, 45]
    - [-1.2, 0.5, -45]
    - [-0.3, 0.6, -90]
    - [-0.2, -0.6, 135]

network:
  graph: line

target:
  position: [-0.6, 0]       # at time 0
  velocity: [0.03, 0]       # m/s
  known_to: [0]             # the others learn of it from messages

standoff: 0.3
safety: true
