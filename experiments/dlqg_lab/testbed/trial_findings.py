"""What the trial of main.py saw, put into words: what the testbed lacks, long ticks, and what it could not show."""

from collections.abc import Iterable, Iterator

from dlqg_core.own_files import OwnFile, own_files
from dlqg_core.scenario import TICK, Scenario
from dlqg_lab.diagnosis.failure import Failure
from dlqg_lab.notices import Notice, listed
from dlqg_lab.output.files import one_line
from dlqg_lab.scenarios.file_text import FileText
from dlqg_lab.simulator import has_2020_interface
from dlqg_lab.testbed.fresh_process import Seen, Use
from dlqg_lab.testbed.python_3_10 import NEWER_NAMES
from dlqg_lab.testbed.rehearsal_rules import TICK_BUDGET
from dlqg_lab.testbed.tick_clock import processor_clock_step
from robotarium_adapter.user_code.libraries import TESTBED_LIBRARIES, UNRELIABLE_LIBRARIES

TESTBED_VERSIONS = {"Python": "3.10", "numpy": TESTBED_LIBRARIES["numpy"].partition("==")[2], "rps": "2.1"}
ONLY_MAIN = "The testbed gets only main.py, in an empty folder."
LONGEST_NAME = 200  # characters of a path that a message quotes


def own_file_of(scenario: Scenario, use: Use) -> OwnFile:
    return next(own for own in own_files(scenario) if own.kind == use.kind)


def place_of(scenario: Scenario, use: Use) -> str:
    return f"{own_file_of(scenario, use).name(scenario)}, line {use.line}"


def lacking_import(name: str) -> str:
    """Why the testbed cannot import it, and what to do."""
    if name in NEWER_NAMES:
        return f"it uses {name.removeprefix('builtins.')}, which the testbed's Python 3.10 lacks. Do without it."
    return (
        f"it imports {name}, which the testbed lacks. It has the standard library and those in the simulator's "
        "libraries.txt, and no other file of yours. Put what you need into this file."
    )


def data_remedy(own: OwnFile) -> str:
    return f"Put the data in the {own.kind}, or in {own.section}.params."


def withheld_failure(scenario: Scenario, use: Use) -> Failure:
    name = one_line(use.name, LONGEST_NAME)
    if use.action == "import":
        cause = lacking_import(name)
    elif use.action == "read":
        cause = f"it reads the file {name}. {ONLY_MAIN} {data_remedy(own_file_of(scenario, use))}"
    else:
        cause = f"it writes {name}, in a folder that the testbed lacks. Print or log what you want to keep."
    return Failure(use.kind, f"{place_of(scenario, use)}: {cause}")


def first_of_each_line(uses: Iterable[Use]) -> list[Use]:
    """A line in a loop may open a thousand files."""
    first: dict[tuple[str, int, str], Use] = {}
    for use in uses:
        first.setdefault((use.kind, use.line, use.action), use)
    return list(first.values())


def use_warnings(scenario: Scenario, seen: Seen) -> Iterator[Notice]:
    """For a trial that passed."""
    unreliable = [use for use in seen.uses if use.action == "import" and use.name in UNRELIABLE_LIBRARIES]
    for use in first_of_each_line(unreliable):
        if use.line in FileText(scenario, own_file_of(scenario, use)).guarded_lines:
            continue
        cause = f"it imports {use.name}, which has failed to import in real runs. Do without it, or catch ImportError."
        yield Notice(use.kind, f"{place_of(scenario, use)}: {cause}")
    for use in first_of_each_line(use for use in seen.uses if use.action != "import"):
        name = one_line(use.name, LONGEST_NAME)
        if use.action == "read":
            cause = f"it tries to read {name}, which the testbed lacks. The trial of main.py did without it."
        else:
            cause = f"it writes the file {name}, which the testbed may not return. What it prints is in the log."
        yield Notice(use.kind, f"{place_of(scenario, use)}: {cause}")


def longest_tick(seen: Seen) -> tuple[float, float] | None:
    """Its seconds of work, and its time in the run. The first tick does not count: the robots still stand then."""
    moving = seen.tick_numbers > 0
    if not moving.any():
        return None
    longest = seen.tick_seconds[moving].argmax()
    return float(seen.tick_seconds[moving][longest]), float(seen.tick_numbers[moving][longest] * TICK)


def long_tick_warnings(seen: Seen, has_user_code: bool) -> Iterator[Notice]:
    """dlqg's own rare tick may take the whole 33 ms. One of the user's could be longer in another run."""
    seconds, when = longest_tick(seen) or (0.0, 0.0)
    if seconds - processor_clock_step() <= (TICK_BUDGET if has_user_code else TICK):
        return
    cause = (
        f"The longest tick took {1000 * seconds:.0f} ms, at {when:.1f} s. The testbed has 33 ms for a tick, "
        "half of it for its own work, and the robots drive on blind through a longer one."
    )
    if has_user_code:
        cause += " Import and prepare at the top of your file, and spread long work over several calls."
    yield Notice("tick time", cause)


def versions_of(seen: Seen) -> dict[str, str] | None:
    """Those under which the trial ran."""
    if seen.python is None or seen.numpy is None or seen.simulator is None:
        return None
    return {"Python": seen.python, "numpy": seen.numpy, "rps": "2020" if has_2020_interface(seen.simulator) else "2.1"}


def unlike_testbed(versions: dict[str, str] | None) -> str | None:
    """One line on the `versions` that are not the testbed's. A later patch of the same release counts as the same."""
    tried, wanted = [], []
    remedies: dict[str, None] = {}  # each once, in order
    for name, version in (versions or {}).items():
        if version.split(".")[:2] != TESTBED_VERSIONS[name].split(".")[:2]:
            tried.append(f"{name} {version}" if name != "rps" else f"the rps of {version}")
            wanted.append(f"{name} {TESTBED_VERSIONS[name]}")
            remedies["install simulator 2.1" if name == "rps" else "give --python an interpreter like it"] = None
    if not tried:
        return None
    return (
        f"main.py was tried under {listed(tried)}, and the testbed has {listed(wanted)}. "
        f"To try what it has, {' and '.join(remedies)}."
    )
