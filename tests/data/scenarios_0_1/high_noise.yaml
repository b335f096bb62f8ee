# The paper's second experiment, ready for the testbed: the first one with noisier sensors.
# low_noise explains every other value.
extends: low_noise
name: high_noise

noise:                      # variances per sample
  odometry: 1e-3            # paper
  imu: 1e-2                 # paper
