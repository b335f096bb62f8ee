import textwrap

import pytest

# The example in the manual, whose function goes on with the test's own lines. Those start at line 8.
DEAD_RECKONING = """import numpy as np
def estimate(me, neighbours, params):
    x, y, heading = me.memory.get("pose", me.first_pose)
    forward, turn = me.travel
    middle = heading + turn / 2
    pose = me.memory["pose"] = np.array([x + forward * np.cos(middle), y + forward * np.sin(middle), heading + turn])
    covariance = 1e-4 * (1 + me.time) * np.eye(3)
{}
    return pose, covariance
"""


@pytest.fixture
def estimator_file(tmp_path):
    def write(lines="", name="my_filter.py"):
        source = DEAD_RECKONING.format(textwrap.indent(textwrap.dedent(lines).strip("\n"), "    "))
        (tmp_path / name).write_text(source, encoding="utf-8")
        return str(tmp_path / name)

    return write
