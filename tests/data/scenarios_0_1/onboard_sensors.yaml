# low_noise on the robots' own encoders and IMU, instead of emulated poses. Every value here is ours.
extends: low_noise
name: onboard_sensors

sensors:
  source: onboard
  fix_period: 2             # seconds between tracked poses given to the filter; null is dead reckoning
