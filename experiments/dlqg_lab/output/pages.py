"""Fills the templates. In HTML, every value is escaped and every picture is embedded."""

import base64
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape

from dlqg_lab.output.provenance import made_by


def data_url(picture: Path) -> str:
    return "data:image/png;base64," + base64.b64encode(picture.read_bytes()).decode()


def render(template: str, **values: Any) -> str:
    environment = Environment(
        loader=PackageLoader("dlqg_lab"),
        autoescape=select_autoescape(["html"]),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["data_url"] = data_url
    return environment.get_template(template).render({"made_by": made_by(), "version": made_by()["dlqg"]} | values)
