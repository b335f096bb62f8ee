import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dlqg_core.arrays import Pose
from robotarium_adapter.unicycle import limit_wheels, twist, wheels_for

SPEED, HEADING, LOOKAHEAD = st.floats(-5, 5), st.floats(-7, 7), st.floats(0.01, 0.3)


def point_velocity(wheels, heading, lookahead):
    """By a tiny step of the axle."""
    axle = Pose.of(np.array([[0.0], [0.0], [heading]]))
    after = axle.driven(*twist(wheels, 1e-8))
    return (after.ahead(lookahead).position - axle.ahead(lookahead).position)[:, 0] / 1e-8


@given(SPEED, SPEED, HEADING, LOOKAHEAD)
def test_the_control_point_is_a_single_integrator_and_the_limit_keeps_its_direction(vx, vy, heading, lookahead):
    wheels = wheels_for(np.array([[vx], [vy]]), np.array([[np.cos(heading)], [np.sin(heading)]]), lookahead)
    assert point_velocity(wheels, heading, lookahead) == pytest.approx([vx, vy], abs=1e-4)
    limited, share = limit_wheels(wheels, 0.154), 0.154 / max(np.abs(wheels).max(), 0.154)
    assert np.abs(limited).max() <= 0.154
    assert point_velocity(limited, heading, lookahead) == pytest.approx([share * vx, share * vy], abs=1e-4)
