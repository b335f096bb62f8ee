"""The manual is run: `sh` blocks as commands, `python` blocks as scripts, and a block that names a file as that file.

A `bash` block needs the network, a second terminal or a run on the testbed, and is not run.
"""

import doctest
import os
import pkgutil
import re
import runpy
import shlex
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

from dlqg_core.control import riccati
from dlqg_lab import api
from dlqg_lab.sweeps import workers
from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUNNABLE = re.compile(r"^```(sh|python|yaml)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def text(page):
    return page.read_text(encoding="utf-8")


def slug(title):
    return re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")


@pytest.mark.parametrize("page", [page for page in PAGES if RUNNABLE.search(text(page))], ids=lambda page: page.name)
def test_commands_and_snippets_work(dlqg, monkeypatch, page):
    monkeypatch.setattr(workers, "compute", cache(workers.compute))  # `bundle` repeats the rehearsals of `check`
    for kind, block in RUNNABLE.findall(text(page)):
        if kind == "yaml" or block.startswith("# "):
            Path(block.splitlines()[0].removeprefix("# ")).write_text(block, encoding="utf-8")
        elif kind == "python":
            exec(block, {})
        else:
            for program, *arguments in (shlex.split(line, comments=True) for line in block.splitlines()):
                if program == "cd":
                    monkeypatch.chdir(*arguments)
                elif program == "python":
                    arguments, log = (arguments[:-2], arguments[-1]) if ">" in arguments else (arguments, os.devnull)
                    Path(log).write_bytes(subprocess.check_output([sys.executable, *arguments]))
                else:
                    outcome = dlqg(*arguments)
                    assert (program, outcome.code) == ("dlqg", 0), outcome


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_names_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            assert anchor in [slug(title) for title in re.findall(r"(?m)^#+ (.*)", text(target))]
    for name in re.findall(r"`((?:dlqg_core|robotarium_adapter|dlqg_lab)\.[\w.]+)`", text(page)):
        pkgutil.resolve_name(name)
    for path in re.findall(r"`((?:tests|configs|experiments|benchmarks|dlqg_core)/[\w./]*)`", text(page)):
        assert (ROOT / path).exists(), path


def test_the_schema_and_the_reference_are_up_to_date():
    for path, expected in runpy.run_path(str(ROOT / "docs" / "generate.py"))["generated"]().items():
        assert text(path) == expected, "run python docs/generate.py"


def test_ci_runs_the_readmes_test_command():
    command = next(line for line in text(PAGES[0]).splitlines() if line.endswith("pytest"))
    assert command in text(ROOT / ".ci" / "run")


@pytest.mark.parametrize("module", [riccati, api])
def test_docstring_examples(module):
    assert doctest.testmod(module) == (0, 1)
