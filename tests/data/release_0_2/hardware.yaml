# The robots of h, as fitted by dlqg 0.2.0, code 9e78ccfd61d27843.
# Lay it over a scenario with: extends: [low_noise, hardware.yaml]
faults:
  command_delay: [0.132, 0.231]
  motor_lag: [0.1481, 0.2456]
  wheel_gain: [0.9707, 1.038]
  # dead_band could not be told
