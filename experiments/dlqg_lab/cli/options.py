"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Source = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a shipped name such as low_noise.")
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in noise.imu=1e-3. Repeatable.")
]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Output folder. Default: a new one under runs/.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace an earlier result.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else on stdout.")]
Tum = Annotated[bool, typer.Option("--tum", help="Also write each trajectory for evo, in the folder tum.")]
Columns = Annotated[
    str | None,
    typer.Option(metavar="METRIC,...", help="What the tables and figures show, as in overshoot_m,signals.gap_m."),
]
Labels = Annotated[
    str | None, typer.Option(metavar="NAME,...", help="What they call each point, in order, as in ours,baseline.")
]
Snapshots = Annotated[
    str | None, typer.Option(metavar="T1,T2,...", help="The times, in seconds, that the figure snapshots shows.")
]
Video = Annotated[Path | None, typer.Option(metavar="FILE", help="Write a .gif, or an .mp4 with ffmpeg.")]
Jobs = Annotated[int | None, typer.Option("--jobs", metavar="N", min=1, help="Processes to use. Default: every core.")]
