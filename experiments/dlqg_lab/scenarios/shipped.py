"""The scenarios and example laws that come with dlqg."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]


def shipped_folder(name: str, in_checkout: Path) -> Path:
    """The wheel carries the folder inside this package, and a checkout has it further up."""
    return PACKAGE / name if (PACKAGE / name).is_dir() else in_checkout / name


def shipped() -> dict[str, Path]:
    """Every scenario that can be used by name. Those of the example laws lie beside their laws."""
    folders = shipped_folder("configs", PACKAGE.parents[1]), shipped_folder("laws", PACKAGE.parent)
    return {path.stem: path for folder in folders for path in sorted(folder.glob("*.yaml"))}


def example_laws() -> dict[str, Path]:
    scenarios = shipped_folder("laws", PACKAGE.parent).glob("*.yaml")
    return {f"{path.stem}.py": path.with_suffix(".py") for path in scenarios}
