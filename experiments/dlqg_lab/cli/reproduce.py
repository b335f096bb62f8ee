"""The command reproduce."""

from dlqg_lab.cli.console import finish, on_interrupt, say, table
from dlqg_lab.cli.options import Force, Json, Out
from dlqg_lab.output.folders import result_folder


def reproduce(out: Out = None, force: Force = False, as_json: Json = False) -> None:
    """Run the paper's experiments, and test its claims.

    \b
    Example:
      dlqg reproduce --out paper
    """
    from dlqg_lab.paper import reproduce as paper
    from dlqg_lab.simulator import require_rps

    require_rps()
    with on_interrupt("Nothing was written."), result_folder(out, "reproduce", force) as written:
        result = paper.reproduce(written.draft, say)
    page = written.final(written.draft / "report.html")
    rows = [(claim["verdict"] if claim["holds"] else "FAILS", claim["claim"]) for claim in result["claims"]]
    failures = ["What fails as printed", *(f"  {each['printed']}" for each in result["as_printed"])]
    finish(result, as_json, [*failures, "The paper's claims, in simulation", *table(rows)], page)
