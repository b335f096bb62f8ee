"""Redraws the manual's pictures with the commands that it shows. Run: python docs/figures.py [NAME ...]"""

import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

WIDTH, COLOURS = 760, 64  # enough to read on a page, and about 20 kB a picture

MANUAL = Path(__file__).parent
PRINTED_FILE = re.compile(r"^```(?:python|yaml)\n(# (\S+)\n.*?)^```", re.MULTILINE | re.DOTALL)

LATE = "dlqg run onboard_sensors --backend builtin --set faults.rehearsal=true --set duration=5 --out late"
MRCLAM = shlex.quote(str(MANUAL.resolve().parents[1] / "shared" / "recordings" / "mrclam7"))  # as the tests have it
LAMP = "dlqg run lamp.yaml --backend builtin --out lamp"
NO_TRACKER = "dlqg run no_tracker --backend builtin --set faults.rehearsal=true"
REHEARSED = "--backend builtin --set faults.rehearsal=true"
POOLED = {
    f"{level}{seed}": f"dlqg run {level}_noise {REHEARSED} --set duration=10 --seed {seed}"
    for level in ("low", "high")
    for seed in range(1000, 1005)
}
# The picture's name, then the commands, and last the PNG file that they make. They run beside the files that the
# picture's page prints.
FIGURES: dict[str, tuple[str, ...]] = {
    "calibration": (LATE, "dlqg calibrate late --out robots", "robots/calibration.png"),
    "replay": (LATE, "dlqg replay late --fix-every 60 --out out", "out/robot_0.png"),
    "scenario": ("dlqg run wedge.yaml --backend builtin --out wedge", "wedge/paths.png"),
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
    "pooled": (
        *(f"{command} --out {folder}" for folder, command in POOLED.items()),
        f"dlqg report {' '.join(POOLED)} --labels 'low noise,high noise' --out out",
        "out/metrics.png",
    ),
    "delay": (
        "dlqg sweep paper_high_noise --set network.graph=ring --set duration=10 --vary network.delay=0,0.3,0.6"
        " --trials 100 --out out",
        "out/metrics.png",
    ),
    "tutorial": ("dlqg run low_noise --out first", "first/snapshots.png"),
    "own_law": (
        "dlqg init trial.yaml --law my_law.py --set controller.params.gain=0.8 --set duration=10",
        "dlqg run trial.yaml --out trial",
        "trial/positions.png",
    ),
    "lag": (
        "dlqg sweep low_noise --set faults.rehearsal=true --set duration=8 --vary controller.compensate_lag=true,false"
        " --trials 40 --out lag",
        "lag/disagreement.png",
    ),
    "lamp_paths": (LAMP, "lamp/paths.png"),
    "lamp_signals": (LAMP, "lamp/signals.png"),
    "network": ("dlqg run halves.yaml --backend builtin --out halves", "halves/positions.png"),
    "obstacles": ("dlqg run obstacle_formation --backend builtin --out course", "course/paths.png"),
    "porting": ("dlqg run goals.yaml --out goals", "goals/paths.png"),
    "paper": ("dlqg reproduce --out paper", "paper/as_printed.png"),
    "sweep": (
        "dlqg sweep paper_high_noise --set duration=10 --vary network.graph=complete,ring,line --trials 100 --out out",
        "out/metrics.png",
    ),
    "three_filters": (
        "dlqg init --estimator my_filter.py",
        f"dlqg replay {MRCLAM} --vary estimator.filter=ekf,my_filter.py,reckoning.py --out three",
        "three/comparison.png",
    ),
    "together": (f"{NO_TRACKER} --out out", "out/paths.png"),
    "alone": (f"{NO_TRACKER} --set estimator.filter=ekf --out out", "out/paths.png"),
}


def shrink(source: Path, destination: Path) -> None:
    with Image.open(source) as picture:
        small = picture.convert("RGB")
    small.thumbnail((WIDTH, 2 * WIDTH), Image.Resampling.LANCZOS)
    small.quantize(COLOURS, Image.Quantize.FASTOCTREE).save(destination, optimize=True)


def redraw(name: str) -> None:
    *commands, made = FIGURES[name]
    pages = (page.read_text(encoding="utf-8") for page in MANUAL.glob("*.md"))
    page = next(text for text in pages if f"figures/{name}.png" in text)
    with tempfile.TemporaryDirectory() as folder:
        for text, file in PRINTED_FILE.findall(page):
            Path(folder, file).write_text(text, encoding="utf-8")
        for command in commands:
            subprocess.run([sys.executable, "-m", "dlqg_lab", *shlex.split(command)[1:]], cwd=folder, check=True)
        shrink(Path(folder, made), MANUAL / "figures" / f"{name}.png")


if __name__ == "__main__":
    for each in sys.argv[1:] or FIGURES:
        redraw(each)
