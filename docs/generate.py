"""Rewrites what is derived from the scenario model. Run: python docs/generate.py"""

import re
from dataclasses import MISSING, Field, is_dataclass
from pathlib import Path
from typing import Any

from dlqg_core.scenario import Bounds
from dlqg_lab.output.files import json_text, write_text
from dlqg_lab.scenarios.keys import all_keys, choices_of, default_of, parts_of
from dlqg_lab.scenarios.model import json_schema
from dlqg_lab.scenarios.scalars import range_text
from dlqg_lab.scenarios.write import flow

DOCS = Path(__file__).resolve().parent


def row(key: str, field: Field[Any]) -> str:
    bounds = next((part for part in parts_of(field.type) if isinstance(part, Bounds)), None)
    allowed = ", ".join(f"`{choice}`" for choice in choices_of(field)) or (range_text(bounds) if bounds else "")
    default = "required" if default_of(field) is MISSING else f"`{flow(default_of(field))}`"
    return f"| `{key}` | {default if key != 'name' else ''} | {allowed} | {field.metadata['doc']} |"


def generated() -> dict[Path, str]:
    rows = [row(key, field) for key, field in all_keys().items() if not is_dataclass(field.default)]
    table = "\n".join(["| Key | Default | Values | Meaning |", "|---|---|---|---|", *rows])
    page = (DOCS / "scenario.md").read_text(encoding="utf-8")
    page = re.sub(r"(?s)(<!-- keys -->\n).*(<!-- /keys -->)", lambda found: f"{found[1]}{table}\n{found[2]}", page)
    return {DOCS / "scenario.md": page, DOCS.parent / "configs" / "scenario.schema.json": json_text(json_schema())}


if __name__ == "__main__":
    for path, text in generated().items():
        write_text(path, text)
