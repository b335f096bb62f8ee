"""A plain law is given what its robot sees, apart from what it hears."""

import numpy as np
import pytest

from dlqg_core.errors import LawError
from helpers import simulate, team

LOOKING = """
def law(me, neighbours, params):
    me.log["heard"] = len(neighbours)
    for each in me.sightings:
        name = f"landmark {each.landmark}" if each.robot is None else f"robot {each.robot}"
        me.log[name], me.log[f"bearing of {name}"] = each.range, each.bearing
    return [0, 0]
"""


def deaf_pair(tmp_path, source):
    (tmp_path / "looking.py").write_text(source)
    return team(
        [[-0.25, 0, 0], [0.35, 0, 0]],
        duration=0.3,
        sensors={"source": "onboard", "sightings": {"range": 0.65, "range_noise": 0, "bearing_noise": 0}},
        network__loss=1,
        noise__process=0,
        world__landmarks=[[1.4, 0.8], [-0.3, 0.4]],
        controller__law=str(tmp_path / "looking.py"),
    )


def test_a_law_sights_teammates_and_landmarks_while_the_radio_is_down(tmp_path):
    logs = {name: values[-1] for name, values in simulate(deaf_pair(tmp_path, LOOKING)).logs.items()}
    assert logs["heard"].tolist() == [0, 0] and "landmark 0" not in logs
    assert logs["robot 1"] == pytest.approx([0.6, np.nan], nan_ok=True)
    assert logs["landmark 1"] == pytest.approx([0.4, np.nan], nan_ok=True)
    assert logs["bearing of landmark 1"][0] == pytest.approx(np.pi / 2)


def test_a_batched_law_is_told_what_to_use_instead(tmp_path):
    with pytest.raises(LawError, match=r"line 4, .* Use other.sighting"):
        simulate(deaf_pair(tmp_path, LOOKING + "BATCHED = True"))
