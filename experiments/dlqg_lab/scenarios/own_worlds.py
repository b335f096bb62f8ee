"""A world to start from."""

WORLD_TEMPLATE = '''"""A world for dlqg: it judges your experiment, and can sense, draw, jam and spoof. Try it:

    dlqg run low_noise --set world.file=THIS_FILE.py
    dlqg check low_noise --set world.file=THIS_FILE.py

A world sees the truth, which a law never does. Edit this one. Each function is optional, and is given these:

    world.time          seconds since the start
    world.poses         (3, robots): the true x, y and heading of each control point
    world.axles         (3, robots): the same for their axles, as get_poses gives them
    world.estimates     (3, robots): where the robots believe that they are
    world.logs          a list with each robot's me.log, as it stood after the sample before
    world.memory        a dict that lasts for this trial
    world.random        a numpy Generator for this trial
    params              controller.params of the scenario, with world.params on top
"""

import numpy as np

# True calls judge once for all trials, which sweeps faster. Its arrays and its answers then have a last axis of trials.
BATCHED = False


def judge(world, params):
    """Called once a sample. Returns up to 16 named numbers, which are recorded, plotted and forecast.

    Two more names have a meaning. A run has succeeded if `success` is true at its last sample, and dlqg check
    wants that of 95% of its rehearsals. A true `done` ends the run.
    """
    positions = world.poses[:2]
    radius = np.linalg.norm(positions - positions.mean(axis=1, keepdims=True), axis=0).max(axis=0)
    return {"radius_m": radius, "success": radius < params.get("radius", 0.4)}


def sense(world, robot, params):
    """A sensor of your own, called once a sample for each robot. That robot's law gets the answer as me.sensed."""
    brightness = np.exp(-np.sum(world.poses[:2, robot] ** 2))
    return brightness + world.random.normal(0, 0.01)


def draw(axes, world, params):
    """Called once, with matplotlib axes in metres. The picture is projected on the floor, and shown in figures.

    It may return a function, which is called once a sample to move what was drawn.
    """
    (ring,) = axes.plot([], [], "--", color="tab:green", label="the aim")
    angles = np.linspace(0, 2 * np.pi, 60)

    def update(world):
        x, y = world.poses[:2].mean(axis=1)
        radius = params.get("radius", 0.4)
        ring.set_data(x + radius * np.cos(angles), y + radius * np.sin(angles))

    return update


# Remove the # signs to jam the radio, or to spoof a sensor. Both act on the built-in laws and filters too.
#
# def hears(world, params):
#     """Row i, column j is whether robot i hears robot j in this sample."""
#     robots = world.poses.shape[1]
#     return np.full((robots, robots), not 2 < world.time < 4)
#
#
# def tamper(world, robot, readings, params):
#     """May change readings.poses, readings.sightings and readings.distances in place."""
#     for reading in readings.poses:
#         if robot == 0 and world.time > 5:
#             reading.pose[0] += 0.1
'''
