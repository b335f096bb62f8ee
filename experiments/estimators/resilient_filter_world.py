"""A spoofer drags one robot's fixes away. The team succeeds if it really stands in its formation all the same."""

import numpy as np


def false_offset(world, params):
    """It grows too slowly for any gate to notice."""
    metres = np.clip(params["speed"] * (world.time - params["from"]), 0, params["reach"])
    return np.array([metres, 0.0])


def tamper(world, robot, readings, params):
    if robot == params["victim"]:
        for reading in readings.poses:
            reading.pose[:2] += false_offset(world, params)


def judge(world, params):
    states = world.poses[:2] - np.transpose(params["places"])
    error = np.linalg.norm(states - states.mean(axis=1, keepdims=True), axis=0).max()
    return {"formation_error_m": error, "success": error < params["within"]}


def draw(axes, world, params):
    (line,) = axes.plot([], [], ":X", color="crimson", markersize=10, markevery=[1])

    def update(world):  # from the victim to where its fixes say that it is
        place = world.poses[:2, params["victim"]]
        line.set_data(*np.transpose([place, place + false_offset(world, params)]))

    return update
