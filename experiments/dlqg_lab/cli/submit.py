"""The commands that come before the testbed: check and bundle."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from dlqg_lab.cli.console import finish, on_interrupt, progress, say, table, warn
from dlqg_lab.cli.options import Force, Jobs, Json, Out, Settings, Source
from dlqg_lab.cli.slot import slot_lines
from dlqg_lab.output.files import one_line
from dlqg_lab.output.folders import Result, result_folder

if TYPE_CHECKING:
    from dlqg_core.scenario import Scenario
    from dlqg_lab.testbed.check import Listener
    from dlqg_lab.testbed.slot_plan import SlotPlan


Rehearsals = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        min=100,
        max=100_000,
        help="Runs under hardware faults. Default: 1,000. With your own law 100, or more in a close call.",
    ),
]


Repeats = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Run it this many times in one slot, each with a new seed.")
]
Vary = Annotated[
    list[str] | None, typer.Option(metavar="KEY=V1,V2,...", help="Values to compare in one slot. Repeat it for a grid.")
]
Python = Annotated[
    str | None,
    typer.Option(metavar="PATH", help="Also try main.py under this interpreter, such as one like the testbed's."),
]


class Request(NamedTuple):
    """What is to be checked: a single run, or with --repeats or --vary a slot of episodes."""

    scenarios: list["Scenario"]
    comparison: "SlotPlan | None"
    warned: list[str]  # before any rehearsal, so that nobody waits minutes to learn that the slot is too long

    @classmethod
    def of(cls, source: str, settings: list[str] | None, vary: list[str] | None, repeats: int | None) -> "Request":
        from dlqg_lab.scenarios.load import load_scenario
        from dlqg_lab.scenarios.problems import Problem
        from dlqg_lab.sweeps.grid import parse_vary
        from dlqg_lab.testbed.form import slot_warnings
        from dlqg_lab.testbed.slot_plan import SlotLength, comparison_of

        if not vary and repeats is None:
            scenario = load_scenario(source, settings=settings or ())
            return cls([scenario], None, list(slot_warnings(scenario)))
        problems: list[Problem] = []
        comparison = comparison_of(source, parse_vary(vary or (), problems), repeats, settings or (), problems)
        scenarios = [point.scenario for point in comparison.points]
        return cls(scenarios, comparison, list(SlotLength.at_least(comparison).form_warnings()))

    @property
    def name(self) -> str:
        return self.scenarios[0].name

    def lines(self, verdict: dict[str, Any]) -> list[str]:
        if self.comparison is None:
            return verdict_lines(self.name, verdict)
        of_points = [verdict_lines(point["label"] or self.name, point) for point in verdict["points"]]
        return slot_lines(one_line(self.name), verdict, of_points)

    def warn_of_the_rest(self, verdict: dict[str, Any]) -> None:
        warn(text for text in verdict["warnings"] if text not in self.warned)


@contextmanager
def watched(
    request: Request, rehearsals: int | None, if_interrupted: str, refusal_goes: Result | None
) -> Iterator["Listener"]:
    """A bar for the rehearsals, which gives way to a line for each later step.

    A refusal is put in place at once, as the result that it `goes` into, so that it outlasts an interrupted search.
    """
    from dlqg_lab.testbed.check import Listener, rehearsals_for

    with ExitStack() as interrupts, ExitStack() as bar:
        interrupts.enter_context(on_interrupt(if_interrupted))

        def tell(text: str) -> None:
            bar.close()
            say(text)

        def keep_refusal() -> None:
            if refusal_goes is not None:
                refusal_goes.publish_so_far()
                kept = refusal_goes.final(refusal_goes.draft / "check.json")
                interrupts.enter_context(on_interrupt(f"The scenario is not ready. The refusal is kept in {kept}."))

        warn(request.warned)
        total = sum(rehearsals_for(scenario, rehearsals) for scenario in request.scenarios)
        advance = bar.enter_context(progress("rehearsals", total))
        yield Listener(advance=advance, tell=tell, keep_refusal=keep_refusal)


def aim_rows(verdict: dict[str, Any]) -> list[tuple[str, str]]:
    if verdict["aim"] == "meet":
        return [(name, f"{verdict[f'{name}_share']:.1%}") for name in ("settled", "converged")]
    if verdict["succeeded_share"] is None:
        return []
    count, times = verdict["rehearsals"], verdict["forecast"].get("time_to_succeed_s")
    when = ", and 90% of those took {low:.3g} to {high:.3g} s".format(**times) if times else ""
    return [("succeeded", f"{round(verdict['succeeded_share'] * count):,} of {count:,} rehearsals{when}")]


def figure_rows(verdict: dict[str, Any]) -> list[tuple[str, str]]:
    tick = f"{1000 * verdict['tick_mean_s']:.2f} ms of 33; 99th percentile {1000 * verdict['tick_p99_s']:.2f} ms"
    if verdict["longest_tick_s"] is not None:
        tick += f"; longest {1000 * verdict['longest_tick_s']:.1f} ms, in a fresh process"
    collisions = verdict["collisions"]
    chance = f"a chance of up to {100 * verdict['failure_bound']:.3g}% a run is not ruled out"
    gaps = {"smallest gap": verdict["min_gap_m"], "obstacle clearance": verdict["min_clearance_m"]}
    return [
        *aim_rows(verdict),
        ("rehearsals", f"{verdict['rehearsals']:,}, under simulated hardware faults"),
        *((label, f"{100 * gap:.1f} cm") for label, gap in gaps.items() if gap is not None),
        ("collisions", f"{collisions:,}, counting each pair on each tick" if collisions else f"none; {chance}"),
        ("time per tick", tick),
    ]


def verdict_lines(name: str, verdict: dict[str, Any]) -> list[str]:
    from dlqg_lab.testbed.forecast import forecast_rows
    from dlqg_lab.testbed.mishaps import mishap_rows
    from dlqg_lab.testbed.remedies import advice

    lines = [f"{one_line(name)} is {'ready' if verdict['ok'] else 'not ready'} for the testbed"]
    team = f"{verdict['robots']} robots" if verdict["robots"] > 1 else "1 robot"
    team += f", and {verdict['parked_robots']} parked" * bool(verdict["parked_robots"])
    figures = table([*(figure_rows(verdict) if verdict["rehearsals"] else ()), ("team", team)])
    if mishaps := mishap_rows(verdict["mishaps"]):
        figures += ["", *table(mishaps)]
    if verdict["ok"]:
        return [*lines, *figures, "", *table(forecast_rows(verdict["forecast"], verdict["aim"]))]
    # One remedy answers all the problems together, so it is shown once.
    remedy, messages = advice(verdict["remedy"]), [problem["message"] for problem in verdict["problems"]]
    lines += [f"problem: {message.removesuffix(remedy).rstrip()}" for message in messages]
    lines += [f"remedy: {remedy}"] * any(message.endswith(remedy) for message in messages)
    return [*lines, "", "As it stands:", *figures] if verdict["rehearsals"] else lines


def check(
    source: Source,
    settings: Settings = None,
    repeats: Repeats = None,
    vary: Vary = None,
    rehearsals: Rehearsals = None,
    jobs: Jobs = None,
    python: Python = None,
    out: Out = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Check the testbed's rules, and rehearse under faults.

    \b
    Example:
      dlqg check swarm_10 --set seed=4
      dlqg check low_noise --repeats 5 --vary network.loss=0,0.3
    """
    from dlqg_lab.testbed.check import check_scenario
    from dlqg_lab.testbed.fresh_process import usable_interpreter
    from dlqg_lab.testbed.slot_check import check_slot

    request = Request.of(source, settings, vary, repeats)
    python = usable_interpreter(python)
    with (
        result_folder(out, f"check-{request.name}", force, retries=True) as written,
        watched(request, rehearsals, "The scenario was not checked.", written) as listener,
    ):
        if request.comparison is None:
            verdict = check_scenario(request.scenarios[0], written.draft, rehearsals, jobs, listener, python)
        else:
            verdict = check_slot(request.comparison, written.draft, rehearsals, jobs, listener, python).verdict()
    request.warn_of_the_rest(verdict)
    finish(verdict, as_json, request.lines(verdict), written.folder)


def bundle(
    source: Source,
    settings: Settings = None,
    repeats: Repeats = None,
    vary: Vary = None,
    rehearsals: Rehearsals = None,
    jobs: Jobs = None,
    python: Python = None,
    out: Out = None,
    force: Annotated[
        bool, typer.Option("--force", help="Bundle despite problems, and overwrite earlier results.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Check, then write and try out the file to upload.

    \b
    Example:
      dlqg bundle low_noise --out upload
      dlqg bundle low_noise --set duration=10 --repeats 5 --vary network.loss=0,0.3
    """
    from dlqg_lab.simulator import require_rps
    from dlqg_lab.testbed.bundle import bundle_scenario
    from dlqg_lab.testbed.fresh_process import usable_interpreter
    from dlqg_lab.testbed.log_size import log_sentences
    from dlqg_lab.testbed.slot_bundle import bundle_slot
    from dlqg_lab.testbed.trial_findings import unlike_testbed

    request = Request.of(source, settings, vary, repeats)
    python = usable_interpreter(python)
    require_rps()
    caveat = ", which also bundles despite problems"
    with (
        result_folder(out, f"bundle-{request.name}", force, caveat, needs=("main.py",), retries=True) as written,
        # An earlier bundle makes way for a forced one only when that is complete.
        watched(
            request, rehearsals, "No main.py was written.", None if force and written.earlier else written
        ) as listener,
    ):
        if request.comparison is None:
            result = bundle_scenario(request.scenarios[0], written.draft, rehearsals, jobs, force, listener, python)
        else:
            result = bundle_slot(request.comparison, written.draft, rehearsals, jobs, force, listener, python)
    request.warn_of_the_rest(result)
    lines = request.lines(result)
    if result["ok"]:
        if result["drive_s"] is not None:
            lines.append(f"The simulator's drive to the start took {result['drive_s']:.0f} s.")
        lines.append(log_sentences(result["log_bytes"]))
        versions = unlike_testbed(result["tried_under"])
        if versions and not any(warning.endswith(versions) for warning in result["warnings"]):
            lines.append(versions)
        form = written.final(written.draft / "SUBMIT.md")
        lines.append(f"main.py ran alone and matched the local run. Upload it as {form} says.")
    else:
        lines.append(
            "main.py was written anyway." if force else "No main.py was written. --force would write it anyway."
        )
    finish(result, as_json, lines, written.folder, "Wrote" if result["written"] else "Wrote the rehearsals to")
