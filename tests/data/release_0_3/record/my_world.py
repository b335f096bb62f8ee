import numpy as np


def judge(world, params):
    away = np.linalg.norm(world.poses[:2].T - params["lamp"], axis=1)
    return {"furthest_m": away.max(), "success": away.max() < params["near"]}


def sense(world, robot, params):
    return params["lamp"] - world.poses[:2, robot] + world.random.normal(0, 0.02, 2)


def draw(axes, world, params):
    axes.plot(*params["lamp"], "*", label="lamp")
