"""Judges the honest robots alone: they must agree, and within the box that held their starting states."""

import numpy as np


def honest_states(world, params):
    return np.delete(world.poses[:2] - np.transpose(params["places"]), params["liar"], axis=1)


def judge(world, params):
    states = honest_states(world, params)
    low, high = world.memory.setdefault("box", (states.min(axis=1), states.max(axis=1)))
    centre = states.mean(axis=1)
    spread = np.linalg.norm(states - centre[:, None], axis=0).max()
    led_astray = np.linalg.norm(centre - np.clip(centre, low, high))
    return {"spread_m": spread, "led_astray_m": led_astray, "success": spread < params["within"] and led_astray == 0}


def draw(axes, world, params):
    states, liar = honest_states(world, params), params["liar"]
    (left, bottom), (right, top) = states.min(axis=1), states.max(axis=1)
    axes.fill([left, right, right, left], [bottom, bottom, top, top], color="seagreen", alpha=0.15, zorder=0)
    (claim,) = axes.plot([], [], ":X", color="crimson", markersize=10, markevery=[1])

    def update(world):
        if log := world.logs[liar]:  # from the liar to where it claims to be
            claim.set_data([world.poses[0, liar], log["claimed_x"]], [world.poses[1, liar], log["claimed_y"]])

    return update
