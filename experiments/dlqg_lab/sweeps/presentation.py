"""The user's choices for the tables and figures of a comparison: --columns and --labels."""

import csv
from collections.abc import Collection, Iterable, Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple

from dlqg_core.errors import DlqgError
from dlqg_lab.output.files import one_line
from dlqg_lab.records.metric_names import METRIC_NAMES
from dlqg_lab.records.signal_names import SIGNAL
from dlqg_lab.sweeps.labels import UNNAMED, Label, Values, point_labels, value_label

LONGEST_LABEL = 60  # letters, which take half the width of a page
MOST_LISTED = 8  # points, in a message

Names = str | Iterable[str] | None  # with commas between them, as on the command line, or one by one


def names_in(given: Names, option: str) -> tuple[str, ...]:
    """A name that has a comma in it goes in double quotes, as in a CSV file."""
    if given is None:
        return ()
    if isinstance(given, str):
        given = next(csv.reader([one_line(given, len(given))], skipinitialspace=True))
    names = tuple(str(name).strip() for name in given)
    if not names or not all(names):
        raise DlqgError(f"{option}: a name is empty. List the names with one comma between each two.")
    for name in names:
        if names.count(name) > 1:
            raise DlqgError(f"{option}: {one_line(name)} is given twice. Make each name differ from the others.")
    return names


class Presentation(NamedTuple):
    """Without `columns`, the metrics are those that suit the aim. Without `labels`, a point goes by its values."""

    columns: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()

    @classmethod
    def of(cls, columns: Names, labels: Names) -> "Presentation":
        names = names_in(labels, "--labels")
        for name in names:
            if len(name) > LONGEST_LABEL:
                raise DlqgError(f"--labels: {one_line(name, 30)} has more than {LONGEST_LABEL} letters. Shorten it.")
        return cls(names_in(columns, "--columns"), tuple(one_line(name) for name in names))

    @property
    def is_chosen(self) -> bool:
        return bool(self.columns or self.labels)

    def check_columns(self, available: Collection[str] | None = None) -> None:
        """Before anything has run, what is `available` is unknown, and any signal may turn up."""
        known = list(METRIC_NAMES if available is None else available)
        for name in self.columns:
            if name in known or (available is None and name.startswith(SIGNAL)):
                continue
            close = get_close_matches(name, known, n=1) + [each for each in known if each == SIGNAL + name]
            guess = f" Did you mean {one_line(close[-1])}?" if close else ""
            listed = ", ".join(map(one_line, known)) + (f", and {SIGNAL}NAME for your own" if available is None else "")
            raise DlqgError(f"--columns: these results have no {one_line(name)}.{guess} Choose from: {listed}.")

    def labelled_values(self, grid: Sequence[Values]) -> list[Values]:
        """With a label for each point in place of its values, or with one for each value of the first key."""
        if not self.labels:
            return list(grid)
        if len(self.labels) == len(grid):
            return [{UNNAMED: Label(label)} for label in self.labels]
        key = next(iter(grid[0]), UNNAMED)
        firsts = [value_label(values.get(key)) for values in grid]
        levels = list(dict.fromkeys(firsts))
        if len(self.labels) != len(levels):
            raise self._miscounted(grid, key, len(levels))
        labels = dict(zip(levels, map(Label, self.labels), strict=True))
        return [
            {UNNAMED: labels[first]} | {other: value for other, value in values.items() if other != key}
            for first, values in zip(firsts, grid, strict=True)
        ]

    def labelled(self, points: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
        """Copies of the results at each point, as tables and figures should show them."""
        grid = self.labelled_values([point["values"] for point in points])
        return [point | {"values": values} for point, values in zip(points, grid, strict=True)]

    def _miscounted(self, grid: Sequence[Values], key: str, levels: int) -> DlqgError:
        given = "1 label is" if len(self.labels) == 1 else f"{len(self.labels)} labels are"
        if len(grid) == 1:
            return DlqgError(f"--labels: {given} given for a single point. Give one.")
        listed = "; ".join(point_labels(grid)[:MOST_LISTED]) + ("; …" if len(grid) > MOST_LISTED else "")
        other_way = f" Or give {levels}, one for each value of {key}." if 1 < levels < len(grid) else ""
        return DlqgError(f"--labels: {given} given for {len(grid)} points. Give one for each of: {listed}.{other_way}")


AS_USUAL = Presentation()
