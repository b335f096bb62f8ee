"""Names robots in the notes of `calibrate` and `replay`."""

from collections.abc import Iterable


def robots_named(robots: Iterable[int]) -> str:
    *others, last = map(str, robots)
    return f"Robots {', '.join(others)} and {last}" if others else f"Robot {last}"


def by_robot(findings: Iterable[Iterable[str]]) -> list[str]:
    """A note for each clause that was found of any robot, naming all of which it was."""
    robots: dict[str, list[int]] = {}
    for robot, clauses in enumerate(findings):
        for clause in clauses:
            robots.setdefault(clause, []).append(robot)
    return [f"{robots_named(numbers)}: {clause}." for clause, numbers in robots.items()]
