"""The command init."""

import os
import re
import shlex
from pathlib import Path
from typing import Annotated

import typer

from dlqg_core.errors import DlqgError
from dlqg_lab.cli.console import finish, warn
from dlqg_lab.cli.options import Force, Json, Settings
from dlqg_lab.output.files import json_text, make_writable, refuse_existing, users_files, write_text

SCHEMA_FILE = "scenario.schema.json"
HEADING = (
    f"yaml-language-server: $schema={SCHEMA_FILE}\n"
    "A dlqg scenario. Try it with dlqg run, and make the upload with dlqg bundle.\n"
    "Numbers take units, as in 15.4 cm/s or 100 ms. A key that you delete gets its default."
)


def start_scenario(file: Path, source: str, settings: list[str], new_law: Path | None, force: bool) -> Path | None:
    """Write the scenario and its schema. Returns the file of its law, if that is not a built-in one."""
    from dlqg_lab.scenarios.load import load_scenario
    from dlqg_lab.scenarios.model import json_schema
    from dlqg_lab.scenarios.own_laws import LAW_TEMPLATE
    from dlqg_lab.scenarios.write import flow, scenario_text, with_law_in

    if file.suffix.lower() == ".py":
        raise DlqgError(f"{file} is no name for a scenario. For a law to edit, use dlqg init --law {file}.")
    refuse_existing(file, force)
    changes = {}
    if new_law is not None:
        named = Path(os.path.relpath(new_law.resolve(), file.parent.resolve())).as_posix()
        changes["controller"] = {"law": named, "law_source": LAW_TEMPLATE}
    scenario = load_scenario(source, changes, [f"name={flow(file.stem)}", *settings], "init --law")
    warn(scenario.doubts)  # type: ignore[attr-defined]
    make_writable(file.parent, "FILE")
    if new_law is None:
        scenario = with_law_in(scenario, file.parent)
    write_text(file, scenario_text(scenario, HEADING))
    if force or not file.with_name(SCHEMA_FILE).exists():
        write_text(file.with_name(SCHEMA_FILE), json_text(json_schema()))
    return new_law or (file.with_name(scenario.controller.law) if scenario.controller.law_source else None)


def init(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="The scenario to write.  [default: scenario.yaml]")
    ] = None,
    source: Annotated[
        str | None, typer.Option("--from", metavar="SCENARIO", help="The scenario to copy.  [default: low_noise]")
    ] = None,
    law: Annotated[
        Path | None, typer.Option(metavar="FILE.py", help="Write a commented law. With FILE, also a scenario for it.")
    ] = None,
    settings: Settings = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write a commented scenario, or a control law, to edit.

    Beside a scenario goes the JSON Schema with which editors complete and check keys, and a copy of any law
    that it takes from a file.

    \b
    Example:
      dlqg init my.yaml --from swarm_10
      dlqg init --law my_law.py
    """
    from dlqg_lab.output.provenance import made_by
    from dlqg_lab.scenarios.laws import hides_a_module
    from dlqg_lab.scenarios.own_laws import LAW_TEMPLATE

    if law is not None:
        if law.suffix.lower() != ".py":
            raise DlqgError(f"--law: {law} is no name for a law. End it in .py, as in --law my_law.py.")
        if hides_a_module(law.stem):
            raise DlqgError(
                f"--law: {law.name} would be taken for the module {law.stem} by scripts in its folder. "
                f"Give it another name, as in --law {law.stem}_law.py."
            )
        refuse_existing(law, force)
    law_file: Path | None
    with users_files():
        if law and not (file or source or settings):
            written, law_file = law, law
            lines = [f"Try it with: dlqg run low_noise --set {shlex.quote(f'controller.law={law}')}"]
        else:
            written = file or Path("scenario.yaml")
            law_file = start_scenario(written, source or "low_noise", settings or [], law, force)
            lines = [f"Its law is in {law_file}"] if law_file else []
        if law is not None:
            make_writable(law.parent, "--law")
            plain = re.fullmatch(r"[\w./-]+", law.as_posix())  # and so safe in a docstring and in a shell
            write_text(law, LAW_TEMPLATE.replace("THIS_FILE.py", law.as_posix()) if plain else LAW_TEMPLATE)
    finish({"file": str(written), "law": law_file and str(law_file), "made_by": made_by()}, as_json, lines, written)
