# Two groups of four, joined by one link. The law in stay_connected.py keeps it, and the team meets.
# With --set controller.law=scaled each group contracts, the link breaks, and they never do.
name: stay_connected
duration: 30
tolerance: 0.02

robots:
  start:
    - [-1.35, 0.22, 0]
    - [1.35, 0.22, 180]
    - [-1.35, -0.22, 0]
    - [1.35, -0.22, 180]
    - [-1.0, 0, 0]
    - [1.0, 0, 180]
    - [-0.45, 0, 0]
    - [0.45, 0, 180]

controller:
  law: stay_connected.py
  params: {radius: 1.0}     # the same as the graph's

network:
  graph: {radius: 1.0}

standoff: 0.26
safety: true
