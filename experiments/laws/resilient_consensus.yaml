# Six honest robots gather in a ring while a seventh lies about where it is. The law is in resilient_consensus.py,
# and its world file judges the honest ones. With --set controller.params.trim=0 the liar leads them away.
name: resilient_consensus
duration: 25

robots:
  start:
    - [0.4, 0.1, 180]
    - [-1.35, -0.1, 0]
    - [0, 0.75, -120]
    - [-1.0, 0.6, -45]
    - [-1.1, -0.75, 45]
    - [0.1, -0.6, 135]
    - [1.35, 0.8, 180]      # the liar

standoff: &places [[0.3, 0], [-0.3, 0], [0.15, 0.26], [-0.15, 0.26], [-0.15, -0.26], [0.15, -0.26], [0, 0]]

controller:
  law: resilient_consensus.py
  params: {liar: 6, trim: 1, gain: 0.25}

world:
  file: resilient_consensus_world.py
  params: {places: *places, within: 0.02}

safety: true
