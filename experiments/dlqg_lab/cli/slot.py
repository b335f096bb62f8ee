"""What check and bundle print of a slot with several episodes."""

from typing import Any

from dlqg_lab.cli.console import table


def slot_rows(verdict: dict[str, Any]) -> list[tuple[str, str]]:
    settings = verdict["episodes"] // verdict["repeats"]
    rows = [("episodes", f"{verdict['episodes']}: {verdict['repeats']} of each of {settings} settings")]
    if settings == 1:
        rows = [("episodes", str(verdict["episodes"]))]
    drives = verdict["drives"]
    if not drives:
        return rows
    arrived = f"{drives['arrived_share']:.1%} of {drives['rehearsals']:,} rehearsals arrived"
    gap = "" if drives["min_gap_m"] is None else f"; smallest gap {100 * drives['min_gap_m']:.1f} cm"
    return [
        *rows,
        ("drives between", f"{arrived}, typically after {drives['median_s']:.0f} s{gap}"),
        ("slot to ask for", "{form_duration_s} s, of which episodes and drives take {episodes_s} s".format(**verdict)),
        ("repeats in 600 s", str(verdict["repeats_in_600_s"])),
    ]


def slot_lines(name: str, verdict: dict[str, Any], of_points: list[list[str]]) -> list[str]:
    """`of_points` has the lines of each point's own verdict."""
    lines = [line for own in of_points for line in [*own, ""]]
    lines.append(f"The slot of {name} is {'ready' if verdict['ok'] else 'not ready'} for the testbed")
    for point in verdict["points"]:
        if not point["ok"]:
            lines.append(f"problem: {point['label'] or name} is not ready, as shown above.")
    lines += [f"problem: {each['message']}" for each in verdict["problems"] if each.get("values") is None]
    return [*lines, *table(slot_rows(verdict))]
