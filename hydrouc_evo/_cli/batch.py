"""`hydrouc batch`."""

import json
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Annotated

import typer
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

import hydrouc_evo as huc

from .console import console, say, show_table, tell
from .exit import FAILED
from .options import NoReport, Xlsx, out_folder, out_option
from .verbose import is_verbose

_SHOWN = {
    "config": "config",
    "runs": "runs",
    "solved": "solved",
    "cost_median": "median cost",
    "excess_median": "excess",
    "success_rate": "success",
}
_FRONTS = {"case": "case", "config": "config", "hypervolume_median": "hypervolume", "igd_plus_median": "IGD+"}
_MOST_ERRORS = 20


def batch(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The cases, configs and seeds to run.")],
    out: Annotated[Path | None, out_option("results/NAME of the study")] = None,
    jobs: Annotated[
        int, typer.Option(metavar="N", help="The most runs side by side; -1 is one for each core.")
    ] = -1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check the study and list its runs.")] = False,
    no_report: NoReport = False,
    xlsx: Xlsx = False,
) -> None:
    """Run every case, config and seed of a study, and sum them up in tables.

    Each run is stored as it ends. Running again does only what is missing, failed or changed.
    A study that names an algorithm or operator to `use` runs that code, unless this is a --dry-run.
    """
    folder = out_folder(out, study)
    with _progress_bar() as progress, warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
        result = huc.batch(
            study,
            out=folder,
            jobs=jobs,
            scheduler=scheduler,
            dry_run=dry_run,
            report=not no_report,
            xlsx=xlsx,
            progress=progress,
        )
    if dry_run:
        runs = result.runs[["case", "config", "seed", "status"]]
        show_table(list(runs.columns), runs.itertuples(index=False))
        say(f"{len(runs)} runs, {runs['status'].isin(['missing', 'failed']).sum()} to do")
        return
    _show(result, folder)
    raise typer.Exit(FAILED if result.failed else 0)


@contextmanager
def _progress_bar() -> Iterator[Callable[[int, int, str | None], None]]:
    screen = console(stderr=True)
    columns = ("runs", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TimeRemainingColumn())
    bar = Progress(*columns, console=screen, transient=True, refresh_per_second=2, redirect_stdout=False)
    task = bar.add_task("", total=None)

    def show(done: int, total: int, notice: str | None) -> None:
        bar.update(task, completed=done, total=total)
        if notice:
            screen.print(notice, soft_wrap=True)

    with bar if screen.is_interactive and not is_verbose() else nullcontext():
        yield show


def _show(result: "huc.BatchResult", folder: Path) -> None:
    from hydrouc_evo._batch.store import RECORD
    from hydrouc_evo._results.typeset import cell_text

    for case, table in result.summary.groupby("case", sort=False):
        say(str(case))
        rows = ([cell_text(name, row[name]) for name in _SHOWN] for row in table.to_dict("records"))
        show_table(list(_SHOWN.values()), rows)
        say("")
    if not result.fronts.empty:
        rows = (
            [cell_text(name, row[name]) for name in _FRONTS]
            for row in result.front_summary.to_dict("records")
        )
        show_table(list(_FRONTS.values()), rows)
    say(f"files: {folder}")
    runs = result.runs
    if len(versions := runs["version"].dropna().unique()) > 1:
        tell(f"warning: the runs were made by different versions of hydrouc-evo: {', '.join(versions)}")
    if without := runs["status"].isin(["infeasible", "unknown"]).sum():
        tell(f"warning: {without} of {len(runs)} runs ended without a schedule; runs.csv gives the cause")
    if relaxed := (runs["status"] == "relaxed").sum():
        tell(f"warning: {relaxed} of {len(runs)} runs miss a rule, so only runs.csv gives their costs")
    shown = set()
    for run in runs[runs["status"] == "failed"].head(_MOST_ERRORS).to_dict("records"):
        record = json.loads((folder / run["folder"] / RECORD).read_bytes())
        if record.get("in_own_code") and record["traceback"] not in shown:
            shown.add(record["traceback"])
            tell(record["traceback"])
        tell(f"failed: {run['case']}, {run['config']}, seed {run['seed']}: {run['cause']}")
    if result.failed:
        tell(f"error: {result.failed} of {len(runs)} runs failed; run the study again to retry them")
