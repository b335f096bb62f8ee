import textwrap

import pytest

from helpers import team

APART = [[-0.6, 0, 0], [0.6, 0, 180]]
WALK = "def law(me, neighbours, params):\n    me.log['x_m'] = me.position[0]\n    return 0, params.get('speed', 0.1)\n"


@pytest.fixture
def worldly(tmp_path):
    """A short scenario with a world whose text starts at line 2. `law=True` walks north, and logs its x."""

    def make(source, law=None, start=APART, **changes):
        for key, name, text in (("world__file", "my_world.py", source), ("controller__law", "my_law.py", law)):
            if text is not None:
                text = WALK if text is True else "import numpy as np\n" + textwrap.dedent(text).lstrip("\n")
                (tmp_path / name).write_text(text, encoding="utf-8")
                changes[key] = str(tmp_path / name)
        return team(start, {"duration": 1}, **changes)

    return make
