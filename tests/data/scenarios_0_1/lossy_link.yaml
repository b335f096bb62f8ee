# Six robots on a slow, lossy star. Every value here is ours.
name: lossy_link
duration: 45

robots:
  start:                    # robot 0 is the hub
    - [-1.1, -0.5, 0]
    - [-0.5, 0.6, -45]
    - [0.3, -0.6, 90]
    - [0.7, 0.6, -135]
    - [1.2, 0.1, 180]
    - [1.1, -0.6, 135]

network:
  graph: star
  delay: 0.3                # seconds
  jitter: 0.1               # up to this much more, so that messages can overtake
  loss: 0.3
  protocol: conserving      # with broadcast, the team still meets, but not at its average

standoff: 0.3
safety: true
