"""Shapes and paths, all the way to the testbed's verdict."""

import subprocess
import sys

import numpy as np
import pytest

from dlqg_lab import load, open_run
from dlqg_lab.testbed.check import check_scenario
from dlqg_lab.testbed.merge import main_source
from dlqg_lab.testbed.rules import rule_failures
from helpers import with_double


def shaped(shape, count, spacing=0.3):
    return load("swarm_10", {"robots.count": count, "standoff": {"shape": shape, "spacing": spacing}, "duration": 20})


@pytest.mark.parametrize("shape", ["hexagon", "circle", "line", "grid", "wedge"])
def test_of_three_to_twelve_robots_only_the_longest_line_breaks_a_rule(shape):
    broken = {count: failure for count in range(3, 13) for failure in rule_failures(shaped(shape, count))}
    assert list(broken) == [12] * (shape == "line")
    assert all("does not fit in the arena" in failure.message for failure in broken.values())
    assert "does not fit in the arena" in rule_failures(shaped(shape, 12, spacing=1.2))[0].message


@pytest.mark.parametrize(("shape", "count"), [("circle", 12), ("line", 8), ("grid", 3), ("wedge", 7)])
def test_a_shape_that_fits_is_ready(tmp_path, shape, count):
    verdict = check_scenario(shaped(shape, count), tmp_path, 4, 1)
    assert verdict["problems"] == [] and verdict["settled_share"] == 1


def test_patrol_is_ready_but_not_with_a_wider_circle(tmp_path):
    assert check_scenario(load("patrol"), tmp_path, 4, 1)["problems"] == []
    (failure,) = rule_failures(load("patrol", {"standoff.spacing": 0.45}))
    assert "out of the arena" in failure.message


def test_patrols_main_py_drives_its_circle_along_the_path(tmp_path):
    (tmp_path / "main.py").write_text(main_source(load("patrol", {"duration": 15}), None))
    done = subprocess.run([sys.executable, "main.py"], cwd=tmp_path, env=with_double(), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    run = open_run(tmp_path)
    centre = np.array([-0.5 + 0.07 * run.time[-1] - np.hypot(0.4, 0.35), -0.35])  # on the second leg
    radii = np.linalg.norm(run.poses[-1, :2].T - centre, axis=1)
    assert radii == pytest.approx([0.15 / np.sin(np.pi / 8)] * 8, abs=0.015) and run.summary["collisions"] == 0
