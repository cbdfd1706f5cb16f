"""`batch`: do the runs of a study that are not stored yet, and sum all of them up."""

import logging
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any
from warnings import catch_warnings

from joblib import Parallel, cpu_count, delayed

from hydrouc_evo._methods.options import Options
from hydrouc_evo._results.folder import check_folder
from hydrouc_evo._results.study import FILES, BatchResult

from .collect import collect
from .job import Answer, Job
from .launchers import Launchers
from .parts import check_parts
from .store import Store
from .study import read_study

_log = logging.getLogger(__name__)


def batch(
    study: str | PathLike[str] | Mapping[str, Any],
    *,
    out: str | PathLike[str] | None = None,
    jobs: int = -1,
    scheduler: str | None = None,
    dry_run: bool = False,
    report: bool = True,
    xlsx: bool = False,
    progress: Callable[[int, int, str | None], object] | None = None,
) -> BatchResult:
    """Run every case × config × seed of `study`, a file or a dict with its keys, and store them in `out`.

    Runs that `out` already holds are not repeated. One that fails is recorded, and retried by the next call.
    At most `jobs` run side by side (-1 is as many as there are cores), here or on the Dask cluster at
    `scheduler`. `report` adds a page and `xlsx` a workbook. `progress` gets the runs done, the runs in all,
    and a notice or None. A `dry_run` changes nothing, and gives the runs not yet made the status "missing".
    Bad input raises InputError at once. A study that names an algorithm or operator to `use` runs that code.
    """
    jobs = Options.checked(jobs=jobs).jobs
    if scheduler is not None:
        from .cluster import on_cluster
    plan = read_study(study, local=scheduler is None)
    folder = Path("results", plan.name) if out is None else Path(out)
    check_folder(folder, names=FILES, inputs=plan.inputs)
    store = Store(folder)
    if dry_run:
        return collect(plan, store, folder)

    left = {run.job.key: run.job for run in plan.runs}
    total = len(left)

    def tell(notice: str | None = None) -> None:
        if progress is not None:
            progress(total - len(left), total, notice)

    with store.locked(lambda: tell(f"another batch is at work in {folder}; waiting for it")):
        left = {key: job for key, job in left.items() if not store.finished(key)}
        tell(f"{total - len(left)} of {total} runs are already stored" if len(left) < total else None)
        _log.info("%s: %d of %d runs to do, into %s", plan.name, len(left), total, folder)
        if left:
            if scheduler is None:
                check_parts(left.values())
            answers = _here(left, jobs) if scheduler is None else on_cluster(left, jobs, scheduler, tell)
            with closing(answers):
                for answer in answers:
                    store.save(left.pop(answer.key), answer)
                    _log.info("run %s stored: %s", answer.key, answer.record["status"])
                    tell()
        _log.info("summing up the runs")
        result = collect(plan, store, folder)
        result.write(folder, report=report, xlsx=xlsx)
    return result


def _here(jobs: Mapping[str, Job], most: int) -> Generator[Answer]:
    """joblib's threads only wait, each for a launcher, so no crash of a run can reach joblib."""
    cores = cpu_count()
    threads = cores if most == -1 else min(most, cores)
    parallel = Parallel(threads, backend="threading", return_as="generator_unordered", batch_size=1)
    with closing(Launchers(cores)) as launchers:
        answers = parallel(delayed(launchers.run)(job.request()) for job in list(jobs.values()))
        try:
            for answer in answers:  # noqa: UP028 (`yield from` would close it before the filter is set)
                yield answer
        finally:
            with catch_warnings(action="ignore"):  # after Ctrl-C, joblib warns of the work left undone
                answers.close()
