"""Judges whether a team has reached its goal in formation, and marks each robot's place there."""

import numpy as np

BATCHED = True  # judge is given all trials at once, so its arrays have a last axis of trials


def judge(world, params):
    places, goal = np.transpose(params["places"])[..., None], np.array(params["goal"])[:, None]
    states = world.poses[:2] - places  # in formation, these are all the same point
    centre = states.mean(axis=1)
    out_of_place = np.linalg.norm(states - centre[:, None], axis=0).max(axis=0)
    to_goal = np.linalg.norm(centre - goal, axis=0)
    return {
        "out_of_place_m": out_of_place,
        "to_goal_m": to_goal,
        "success": np.maximum(out_of_place, to_goal) < params["within"],
    }


def draw(axes, world, params):
    x, y = (np.array(params["places"]) + params["goal"]).T
    axes.fill(x, y, color="seagreen", alpha=0.15, zorder=0)
    axes.plot(x, y, "+", color="seagreen", markersize=10)
