"""Redraws the manual's pictures with the commands that it shows. Run: python docs/figures.py [NAME ...]"""

import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

WIDTH, COLOURS = 760, 64  # enough to read on a page, and about 20 kB a picture

# The picture's name, then the commands to run in an empty folder, and last the PNG file that they make there.
LATE = "dlqg run onboard_sensors --backend builtin --set faults.rehearsal=true --set duration=5 --out late"
FIGURES: dict[str, tuple[str, ...]] = {
    "calibration": (LATE, "dlqg calibrate late --out robots", "robots/calibration.png"),
    "replay": (LATE, "dlqg replay late --fix-every 60 --out out", "out/robot_0.png"),
    "scenario": (
        "dlqg init wedge.yaml --from swarm_10 --set duration=12 --set robots.count=5 --set tolerance=0.01"
        " --set 'standoff={shape: wedge, spacing: 0.3}'",
        "dlqg run wedge.yaml --backend builtin --out out",
        "out/paths.png",
    ),
    "sensors": ("dlqg run no_tracker --backend builtin --set duration=15 --out out", "out/uncertainty.png"),
    "prediction": (
        "dlqg analyze paper_high_noise --set network.graph=ring --set network.delay=0.3 --out out",
        "out/prediction.png",
    ),
    "rehearsal": (
        "dlqg check low_noise --set duration=8 --rehearsals 100 --out upload",
        "dlqg run upload/rehearsal.yaml --backend builtin --seed 17 --out rehearsal",
        "dlqg report rehearsal --out out",
        "out/errors.png",
    ),
    "positions": ("dlqg run low_noise --backend builtin --set duration=8 --out first", "first/positions.png"),
    "report": (
        "dlqg run low_noise --backend builtin --set faults.rehearsal=true --set duration=5 --out tried",
        "dlqg report tried --out page",
        "page/errors.png",
    ),
    "delay": (
        "dlqg sweep paper_high_noise --set network.graph=ring --set duration=10 --vary network.delay=0,0.3,0.6"
        " --trials 100 --out out",
        "out/metrics.png",
    ),
}


def shrink(source: Path, destination: Path) -> None:
    with Image.open(source) as picture:
        small = picture.convert("RGB")
    small.thumbnail((WIDTH, 2 * WIDTH), Image.Resampling.LANCZOS)
    small.quantize(COLOURS, Image.Quantize.FASTOCTREE).save(destination, optimize=True)


def redraw(name: str) -> None:
    *commands, made = FIGURES[name]
    destination = Path(__file__).with_name("figures") / f"{name}.png"
    destination.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        for command in commands:
            subprocess.run([sys.executable, "-m", "dlqg_lab", *shlex.split(command)[1:]], cwd=folder, check=True)
        shrink(Path(folder, made), destination)


if __name__ == "__main__":
    for each in sys.argv[1:] or FIGURES:
        redraw(each)
