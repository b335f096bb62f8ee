"""Judges how well a team covers a density, and projects that density and each robot's cell on the floor."""

import numpy as np
from scipy.spatial import Voronoi

EDGE = np.array([1.5, 0.9])  # half the width and height of the area to cover
GRID = np.array(np.meshgrid(np.linspace(-EDGE[0], EDGE[0], 41), np.linspace(-EDGE[1], EDGE[1], 25)))


def density(params):
    bells = [
        np.exp(-((GRID[0] - x) ** 2 + (GRID[1] - y) ** 2) / (2 * params["spread"] ** 2)) for x, y in params["peaks"]
    ]
    return params["background"] + sum(bells)


def judge(world, params):
    """The score is the RMS distance from a point drawn from the density to its nearest robot."""
    if "mass" not in world.memory:
        world.memory["mass"] = density(params) / density(params).sum()
    x, y = world.poses[:2, :, None, None]
    nearest = ((GRID[0] - x) ** 2 + (GRID[1] - y) ** 2).min(axis=0)
    distance = np.sqrt((world.memory["mass"] * nearest).sum())
    return {"to_nearest_robot_m": distance, "success": distance < params["good_enough"]}


def cell_edges(points):
    """x and y of the Voronoi edges of points (robots, 2), with NaN between one edge and the next.

    The points are mirrored in the four sides of the area, which makes those sides edges too.
    """
    points = np.clip(points, -0.999 * EDGE, 0.999 * EDGE)
    mirrored = [points * flip + side * (1 - flip) * EDGE for flip in np.array([[-1, 1], [1, -1]]) for side in (-1, 1)]
    cells = Voronoi(np.vstack([points, *mirrored]))
    own = np.array(cells.ridge_vertices)[cells.ridge_points.min(axis=1) < len(points)]
    return np.pad(cells.vertices[own], ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2).T


def draw(axes, world, params):
    axes.contourf(*GRID, density(params), levels=7, cmap="YlOrBr", alpha=0.45, zorder=0)
    (edges,) = axes.plot(*cell_edges(world.poses[:2].T), color="0.3", linewidth=1)
    return lambda world: edges.set_data(*cell_edges(world.poses[:2].T))
