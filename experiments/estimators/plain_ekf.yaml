# The paper's high-noise experiment, with the filter in plain_ekf.py in place of the paper's.
extends: high_noise
name: plain_ekf

estimator:
  filter: plain_ekf.py
