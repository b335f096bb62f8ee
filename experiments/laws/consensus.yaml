# The paper's first experiment on a ring, with the law in consensus.py.
extends: low_noise
name: consensus
duration: 20

controller:
  law: consensus.py
  params: {gain: 0.8}

network:
  graph: ring
