"""The scenarios and the example laws and estimators that come with dlqg."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]


def shipped_folder(name: str, in_checkout: Path) -> Path:
    """The wheel carries the folder inside this package, and a checkout has it further up."""
    return PACKAGE / name if (PACKAGE / name).is_dir() else in_checkout / name


def shipped() -> dict[str, Path]:
    """Every scenario that can be used by name. Those of the examples lie beside their files."""
    folders = [shipped_folder("configs", PACKAGE.parents[1])]
    folders += [shipped_folder(name, PACKAGE.parent) for name in ("laws", "estimators")]
    return {path.stem: path for folder in folders for path in sorted(folder.glob("*.yaml"))}


def examples_of(kind: str) -> dict[str, Path]:
    """The files of the example laws or estimators, by name. Each has a scenario of the same stem."""
    scenarios = shipped_folder(f"{kind}s", PACKAGE.parent).glob("*.yaml")
    return {f"{path.stem}.py": path.with_suffix(".py") for path in scenarios}
