# The paper's first experiment on a ring, with the law in pi_consensus.py.
extends: low_noise
name: pi_consensus
duration: 30

controller:
  law: pi_consensus.py
  params: {kp: 0.8, ki: 0.1}

network:
  graph: ring
