# Four robots in a diamond cross the arena. They pass a disc on both sides, squeeze between a second disc and a
# wall, and form up again at the goal. The law is in obstacle_formation.py, and its world file judges the ending.
name: obstacle_formation
duration: 40

robots:
  start:
    - [-0.8, 0, 0]
    - [-1.1, 0.5, 0]
    - [-1.35, 0, 0]
    - [-1.1, -0.5, 0]

standoff: &places [[0.22, 0], [0, 0.22], [-0.22, 0], [0, -0.22]]

target:
  path: [[-1.1, 0], [0.4, 0], &goal [1.15, 0.2]]
  speed: 0.08
  known_to: [0]

controller:
  law: obstacle_formation.py
  params: {cohesion: 0.4, pursuit: 0.8}   # 1/s

world:
  obstacles:
    - {at: [-0.3, 0.05], radius: 0.15}
    - {at: [0.45, 0.45], radius: 0.2}
    - {from: [0.1, -0.6], to: [0.7, -0.18]}
  file: obstacle_formation_world.py
  params: {places: *places, goal: *goal, within: 0.02}

safety: true
