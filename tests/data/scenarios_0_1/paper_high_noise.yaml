# The paper's second experiment, taken literally: the first one with noisier sensors.
# For simulation only. paper_low_noise explains every other value.
extends: paper_low_noise
name: paper_high_noise

noise:                      # variances per sample
  odometry: 1e-3            # paper
  imu: 1e-2                 # paper
