"""table.tex compiles with no package, and fits a two-column page."""

import re
import shutil
import subprocess

import pytest

from dlqg_lab.reports.latex import PAGE_POINTS, escaped, fitted_table
from helpers import HOSTILE_NAME

HEADINGS = ["settled", "converged", "met after (s)", "disagreement (mm)", "predicted (mm)", "localization (mm)"]
RESULTS = ["100.0%", "100.0%", "12.34", "123.45 ± 12.34", "123.45", "123.45 ± 12.34"]
KEYS = ["controller.law", "controller.params.WWWWWWWWWWWWWWWWWWWWWWWW", "network.graph"]
VALUES = [
    ["λ_Ωmega/Größe_Łódź_µ_中文_ð.py", "[[0, 1], [1, 0]]", "{edges: [[0, 1], [1, 2], [2, 3], [3, 0]], directed: true}"],
    [HOSTILE_NAME, "W" * 60, "*--x"],
]
TABLES = {
    "three keys": [[*KEYS, *HEADINGS], *([*row, *RESULTS] for row in VALUES)],
    "many signals": [[*KEYS, *HEADINGS * 4], *([*row, *RESULTS * 4] for row in VALUES)],
}


def test_letters_beyond_ascii_are_spelled_as_tex_knows_them():
    assert escaped("λ Ω ö ß 中") == r"$\lambda$ $\Omega$ \"{o} \ss{} (U+4E2D)"
    assert all(fitted_table(rows, 3).isascii() for rows in TABLES.values())


def test_short_values_stay_in_one_table_with_a_line_for_each_row():
    table = fitted_table([["network.loss", "seed", "duration", *HEADINGS], ["0.3", "1", "10", *RESULTS]], 3)
    assert table.count(r"\hline") == 3 and r"0.3 & 1 & 10 & 100.0\% & " in table


def test_a_heading_over_narrow_cells_is_broken_only_between_words():
    assert r"succeed\\" in fitted_table([["", "time to succeed (s)"], ["a", "-"]], 1)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_pdflatex_sets_each_table_within_the_page(tmp_path):
    boxes = ""
    for number, rows in enumerate(TABLES.values()):
        (tmp_path / f"t{number}.tex").write_text(fitted_table(rows, 3))
        boxes += rf"\begin{{table*}}\sbox0{{\input{{t{number}}}}}\typeout{{width \the\wd0}}\usebox0\end{{table*}}"
    (tmp_path / "page.tex").write_text(
        rf"\documentclass[twocolumn]{{article}}\begin{{document}}x{boxes}\end{{document}}"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "page"], cwd=tmp_path, input="", capture_output=True, text=True
    )
    widths = list(map(float, re.findall(r"width ([\d.]+)pt", done.stdout)))
    assert done.returncode == 0 and len(widths) == len(TABLES) and max(widths) <= PAGE_POINTS, done.stdout[-800:]
