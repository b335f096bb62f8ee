"""A sweep's main results as rows of text, for the terminal and for LaTeX."""

import math
from typing import Any

from dlqg_lab.output.files import one_line
from dlqg_lab.sweeps.grid import value_label

HEADER = ("settled", "converged", "met after (s)", "disagreement", "predicted", "localization", "meeting error")
DIFFERENCE_HEADER = ("settled (points)", "met after (s)", "disagreement", "localization", "meeting error", "cost")
ERRORS = ("disagreement_m", "localization_rmse_m", "meeting_error_m")
# Brackets and stars too, because LaTeX takes one that follows a row's end for an option.
LATEX = {each: f"\\{each}" for each in "#$%&_{}"} | {each: f"{{{each}}}" for each in "[]*`"}
LATEX |= {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "|": r"\textbar{}"}
LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", '"': r"\texttt{\char34}", "±": r"$\pm$", "…": r"\dots{}"}


def with_margin(value: float | None, interval: list[float] | None, scale: float, form: str = ".2f") -> str:
    if value is None:
        return "-"
    shown = scale * value if form.endswith("g") else round(scale * value, 2) + 0.0  # never -0.00
    return f"{shown:{form}}" + (f" ± {scale * (interval[1] - interval[0]) / 2:.2f}" if interval else "")


def signed(mean: float | None, interval: list[float] | None, scale: float) -> str:
    """With enough decimals to show the margin, from two to four."""
    if mean is None:
        return "-"
    margin = scale * (interval[1] - interval[0]) / 2 if interval else 0
    places = min(4, max(2, -math.floor(math.log10(margin)))) if margin > 0 else 2
    return f"{round(scale * mean, places) + 0.0:+.{places}f}" + (f" ± {margin:.{places}f}" if interval else "")


def result_cells(point: dict[str, Any]) -> list[str]:
    """Under HEADER. A sweep from dlqg 0.1 has no `settled`."""
    shares = [f"{point[name]['mean']:.1%}" if name in point else "-" for name in ("settled", "converged")]
    disagreement, *others = (with_margin(point[name]["rms"], point[name]["rms_ci95"], 1000) for name in ERRORS)
    met = with_margin(point["time_to_meet_s"]["mean"], None, 1, ".4g")
    return [
        *shares,
        met,
        disagreement,
        with_margin((point["predicted"] or {}).get("disagreement_m"), None, 1000),
        *others,
    ]


def difference_cells(point: dict[str, Any]) -> list[str]:
    """Under DIFFERENCE_HEADER."""
    scales = {"time_to_meet_s": 1} | dict.fromkeys(ERRORS, 1000) | {"cost": 1}
    found = point["difference"]
    # A share's interval is lopsided near its ends, so it is given by its own ends.
    share, low, high = (100 * each for each in (found["settled"]["mean"], *found["settled"]["ci95"]))
    others = [signed(found[name]["mean"], found[name]["ci95"], scale) for name, scale in scales.items()]
    return [f"{share:+.1f} ({low:+.1f} to {high:+.1f})", *others]


def caption(name: str, trials: int) -> str:
    return f"{one_line(name)}: {trials} trials a point; errors are RMS in mm, with 95% intervals"


def escaped(text: str) -> str:
    """Text that LaTeX prints as it is, and never runs."""
    return "".join(LATEX.get(each, each) for each in one_line(text, 200)).replace("--", "-{}-")


def latex_table(name: str, points: list[dict[str, Any]], made_by: dict[str, str]) -> str:
    """A tabular to \\input, which needs no package."""
    keys = list(points[0]["values"])
    rows = [
        [*keys, *HEADER[:3], *(f"{title} (mm)" for title in HEADER[3:])],  # it will stand without its caption
        *([*map(value_label, point["values"].values()), *result_cells(point)] for point in points),
    ]
    header, *body = (" & ".join(map(escaped, row)) + r" \\" for row in rows)
    return "\n".join(
        [
            f"% {escaped(caption(name, points[0]['trials']))}",
            f"% Made by dlqg {made_by['dlqg']}, code {made_by['code']}",
            rf"\begin{{tabular}}{{{'l' * len(keys)}{'r' * len(HEADER)}}}",
            *(r"\hline", header, r"\hline", *body, r"\hline"),
            "\\end{tabular}\n",
        ]
    )
