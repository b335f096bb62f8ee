# Eight robots gather from across the arena and drive a lap in a circle. Each hears only its two neighbours
# on a lossy ring, and only robot 0 is told the route. Every value here is ours.
name: patrol
duration: 60
tolerance: 0.03

robots:
  start:                    # in the ring's order
    - [-1.35, -0.7, 20]
    - [-0.2, -0.75, 150]
    - [0.7, -0.6, 170]
    - [1.35, -0.1, 180]
    - [1.1, 0.7, -160]
    - [0.2, 0.75, -130]
    - [-0.7, 0.7, -90]
    - [-1.35, 0.3, -40]

network:
  graph: ring
  delay: 0.1                # seconds
  loss: 0.3

target:
  path: [[-0.9, 0], [-0.5, -0.35], [0.5, -0.35], [0.9, 0], [0.5, 0.35], [-0.5, 0.35]]
  speed: 0.07               # m/s: a lap takes 59 s
  loop: true
  known_to: [0]             # the others learn of it from messages

standoff: {shape: circle, spacing: 0.3}
safety: true
