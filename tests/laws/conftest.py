import textwrap
from pathlib import Path

import pytest
from matplotlib.figure import Figure


@pytest.fixture
def law_file(tmp_path):
    """Writes a law. `body` is that of its function, and starts at line 3 unless there is a `top` of several lines."""

    def write(body, top="", name="my_law.py"):
        body = textwrap.indent(textwrap.dedent(body).strip("\n"), "    ")
        source = f"{top or 'import numpy as np'}\ndef law(me, neighbours, params):\n{body}\n"
        (tmp_path / name).write_text(source, encoding="utf-8")
        return str(tmp_path / name)

    return write


@pytest.fixture(autouse=True)
def draft_figures(monkeypatch):
    """Nothing here looks at a figure, so they are made but not drawn."""
    monkeypatch.setattr(Figure, "savefig", lambda figure, path, **_: Path(path).touch())
