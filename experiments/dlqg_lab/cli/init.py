"""The command init."""

from pathlib import Path
from typing import Annotated

import typer

from dlqg_lab.cli.console import finish
from dlqg_lab.cli.options import Force, Json, Settings
from dlqg_lab.files import json_text, make_writable, refuse_existing, write_text

SCHEMA_FILE = "scenario.schema.json"


def init(
    file: Annotated[Path, typer.Argument(metavar="[FILE]", help="The file to write.")] = Path("scenario.yaml"),
    source: Annotated[str, typer.Option("--from", metavar="SCENARIO", help="The scenario to copy.")] = "low_noise",
    settings: Settings = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write a commented scenario to edit.

    Beside it goes the JSON Schema with which editors complete and check keys.

    \b
    Example:
      dlqg init my.yaml --from swarm_10
    """
    from dlqg_lab.scenarios.load import load_scenario
    from dlqg_lab.scenarios.model import json_schema
    from dlqg_lab.scenarios.write import flow, write_scenario

    refuse_existing(file, force)
    scenario = load_scenario(source, settings=[f"name={flow(file.stem)}", *(settings or ())])
    heading = (
        f"yaml-language-server: $schema={SCHEMA_FILE}\n"
        "A dlqg scenario. Try it with dlqg run, and make the upload with dlqg bundle.\n"
        "Numbers take units, as in 15.4 cm/s or 100 ms. A key that you delete gets its default."
    )
    make_writable(file.parent, "FILE")
    write_scenario(scenario, file, heading)
    if force or not file.with_name(SCHEMA_FILE).exists():
        write_text(file.with_name(SCHEMA_FILE), json_text(json_schema()))
    finish({"file": str(file)}, as_json, [], file)
