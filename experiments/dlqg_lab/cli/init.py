"""The command init."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dlqg_core.errors import DlqgError
from dlqg_lab.cli.console import finish, warn
from dlqg_lab.cli.options import Force, Json, Settings
from dlqg_lab.output.files import json_text, make_writable, refuse_existing, users_files, write_text

if TYPE_CHECKING:
    from dlqg_core.own_files import OwnFile

Named = dict["OwnFile", Path]

SCHEMA_FILE = "scenario.schema.json"
FIRST_ESTIMATOR = "plain_ekf.py"  # the example that --estimator writes
HEADING = (
    f"yaml-language-server: $schema={SCHEMA_FILE}\n"
    "A dlqg scenario. Try it with dlqg run, and make the upload with dlqg bundle.\n"
    "Numbers take units, as in 15.4 cm/s or 100 ms. A key that you delete gets its default."
)


def start_scenario(file: Path, source: str, settings: list[str], named: Named, force: bool) -> Named:
    """Write the scenario and its schema. Returns the files of the user's that it names."""
    from dlqg_core.own_files import own_files
    from dlqg_lab.scenarios.load import load_scenario
    from dlqg_lab.scenarios.model import json_schema
    from dlqg_lab.scenarios.write import flow, scenario_text, with_files_in

    if file.suffix.lower() == ".py":
        raise DlqgError(f"{file} is no name for a scenario. For a law to edit, use dlqg init --law {file}.")
    refuse_existing(file, force)
    changes = {}
    for own, path in named.items():
        name = path.resolve()
        with suppress(ValueError):  # on Windows, no relative path leads to another drive
            name = Path(os.path.relpath(name, file.parent.resolve()))
        changes[own.section] = {own.name_key: name.as_posix(), own.source_key: template_for(own, path)}
    scenario = load_scenario(source, changes, [f"name={flow(file.stem)}", *settings], "init")
    warn(scenario.doubts)  # type: ignore[attr-defined]
    make_writable(file.parent, "FILE")
    scenario = with_files_in(scenario, file.parent, but=named)
    write_text(file, scenario_text(scenario, HEADING))
    if force or not file.with_name(SCHEMA_FILE).exists():
        write_text(file.with_name(SCHEMA_FILE), json_text(json_schema()))
    return {own: named.get(own) or file.with_name(own.name(scenario)) for own in own_files(scenario)}


def template_for(own: "OwnFile", path: Path) -> str:
    from dlqg_lab.scenarios.own_laws import LAW_TEMPLATE
    from dlqg_lab.scenarios.own_worlds import WORLD_TEMPLATE
    from dlqg_lab.scenarios.shipped import examples_of

    if own.kind == "estimator":
        example = examples_of("estimator")[FIRST_ESTIMATOR]
        template = example.read_text(encoding="utf-8").replace(FIRST_ESTIMATOR, "THIS_FILE.py")
    else:
        template = {"law": LAW_TEMPLATE, "world": WORLD_TEMPLATE}[own.kind]
    plain = re.fullmatch(r"[\w./-]+", path.as_posix())  # and so safe in a docstring and in a shell
    return template.replace("THIS_FILE.py", path.as_posix()) if plain else template


def require_fit_names(named: Named) -> None:
    from dlqg_lab.scenarios.laws import hides_a_module

    for own, path in named.items():
        flag = f"--{own.kind}"
        if path.suffix.lower() != ".py" or path.is_dir():
            cause = f"{flag}: {path} is no name for {own.with_article}"
            raise DlqgError(f"{cause}. Name a file that ends in .py, as in {flag} my_{own.kind}.py.")
        if hides_a_module(path.stem):
            raise DlqgError(
                f"{flag}: {path.name} would be taken for the module {path.stem} by scripts in its folder. "
                f"Give it another name, as in {flag} {path.stem}_{own.kind}.py."
            )
    new = [path.resolve() for path in named.values() if not path.exists()]
    if len(set(new)) < len(new):
        flags = " and ".join(f"--{own.kind}" for own in named)
        examples = " and ".join(f"my_{own.kind}.py" for own in named)
        raise DlqgError(f"{flags} name the same file. Give each its own, as in {examples}.")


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
    estimator: Annotated[
        Path | None, typer.Option(metavar="FILE.py", help="Write a commented extended Kalman filter.")
    ] = None,
    world: Annotated[
        Path | None, typer.Option(metavar="FILE.py", help="Write a commented world, which judges, senses and draws.")
    ] = None,
    settings: Settings = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write a commented scenario, control law, estimator or world to edit.

    Beside a scenario goes the JSON Schema with which editors complete and check keys, and a copy of any law,
    estimator or world that it takes from a file. Such a file that exists is used as it is, and never replaced.

    \b
    Example:
      dlqg init my.yaml --from swarm_10
      dlqg init my.yaml --law my_law.py --world my_world.py
      dlqg init my.yaml --estimator my_filter.py
    """
    from dlqg_core.own_files import ESTIMATOR, LAW, OWN_FILES, WORLD
    from dlqg_lab.notices import options
    from dlqg_lab.output.provenance import made_by

    named = {own: path for own, path in ((LAW, law), (ESTIMATOR, estimator), (WORLD, world)) if path is not None}
    require_fit_names(named)
    new = {own: path for own, path in named.items() if not path.exists()}
    first = next(iter(named.values()), None)
    with users_files(file or first or Path("scenario.yaml")):
        if named and not (file or source or settings):
            if not new:
                cause = f"{first} already exists, and a file of yours is never replaced"
                raise DlqgError(f"{cause}. Choose another name, or name a scenario to write for it.")
            written, files = next(iter(new.values())), named
            tried = options(tuple(f"{'.'.join(own.key)}={path}" for own, path in named.items()))
            lines = [f"Try it with: dlqg run low_noise {tried}"]
        else:
            written = file or Path("scenario.yaml")
            files = start_scenario(written, source or "low_noise", settings or [], named, force)
            lines = []
            for own, path in files.items():
                kept = ", which was there already and is unchanged" if own in named and own not in new else ""
                lines.append(f"Its {own.kind} is in {path}{kept}")
        for own, path in new.items():
            make_writable(path.parent, f"--{own.kind}")
            write_text(path, template_for(own, path))
    result = {own.kind: str(files[own]) if own in files else None for own in OWN_FILES}
    finish({"file": str(written), **result, "made_by": made_by()}, as_json, lines, written)
