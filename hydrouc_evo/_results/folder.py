"""A result's folder: replaced whole, never over an input, and with nothing left of an earlier run.

It is described by its `summary.json`, which carries the folder's format and lists the run's other files.
The next run removes those and the `RESERVED` names, and leaves everything else alone.
"""

import itertools
import json
import os
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from hydrouc_evo._tables.files import check_targets, explaining_os_errors
from hydrouc_evo.problems._input.errors import InputError

from .swap import SUMMARY as SUMMARY
from .swap import HeldFileError, locked, swap_files

FORMAT = 1
REPORT = "report.html"
WORKBOOK = "results.xlsx"
# Not "case.toml", which is what users call their own, often in the very folder that they write to.
CASE_COPY = "case.hydrouc.toml"
# Beside a summary, these would be taken for part of its run whoever wrote them.
RESERVED = ("schedule.csv", "units.csv", "operation.csv", "history.csv", REPORT)


def check_folder(folder: Path, *, names: Iterable[str] = (), inputs: Iterable[Path] = ()) -> None:
    """Raise InputError unless a run that writes `names` could use `folder`. Creates nothing.

    Call it before the work, so that no search is lost to a folder that cannot take its result.
    """
    with explaining_os_errors(folder):
        existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
        if not existing.is_dir():
            raise InputError(f"{folder}: cannot write results there: {existing} is not a folder")
        tempfile.TemporaryFile(dir=existing).close()
        with locked(folder):
            check_targets([*_earlier_files(folder), *(folder / name for name in names)], inputs)


def write_folder(
    folder: Path, files: Mapping[str, str | bytes], summary: Mapping[str, Any], *, inputs: Iterable[Path] = ()
) -> None:
    """Replace the run in `folder` with `files` (by path from the folder) and their summary.

    The folder never mixes two runs, one with a summary is complete, and a second writer waits. If a file
    cannot be replaced, the earlier run is put back, the new one goes into a subfolder, and InputError says
    so.
    """
    check_folder(folder, names=files, inputs=inputs)
    contents = with_summary(files, summary)
    with explaining_os_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
    with explaining_os_errors(folder), locked(folder):
        earlier = _earlier_files(folder)
        try:
            swap_files(folder, contents, earlier)
        except HeldFileError as error:
            spares = (folder / f"new-run-{number}" for number in itertools.count(1))
            spare = next(path for path in spares if not os.path.lexists(path))
            swap_files(spare, contents)
            raise InputError(
                f"{error.filename}: cannot be replaced ({error.strerror}); is it open in another program? "
                f"The earlier run is still whole in {folder}, and this one is in {spare}"
            ) from error
        for subfolder in {path.parent for path in earlier} - {folder}:
            with suppress(OSError):
                subfolder.rmdir()  # if it held only the earlier run's files


def with_summary(files: Mapping[str, str | bytes], summary: Mapping[str, Any]) -> dict[str, str | bytes]:
    """The files, and last the summary that lists them."""
    listing = {"format": FORMAT, **summary, "files": list(files)}
    return {**files, SUMMARY: json.dumps(listing, indent=2, ensure_ascii=False, allow_nan=False) + "\n"}


def read_summary(folder: Path) -> dict[str, Any]:
    """The summary of a result folder, in a format that this version knows."""
    with explaining_os_errors(folder), locked(folder):
        return _summary_in(folder)


def _summary_in(folder: Path) -> dict[str, Any]:
    path = folder / SUMMARY
    try:
        summary = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{folder}: not a result folder: cannot read {SUMMARY}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    if not isinstance(summary, dict) or not isinstance(summary.get("format"), int):
        raise InputError(f"{path}: not the summary of a run: it has no format")
    if summary["format"] > FORMAT:
        raise InputError(
            f"{path}: format ({summary['format']}) is later than this version reads ({FORMAT}); "
            "upgrade hydrouc-evo"
        )
    return summary


def _earlier_files(folder: Path) -> list[Path]:
    """Every path that the next run in `folder` removes."""
    try:
        listed = _summary_in(folder).get("files")
    except InputError:
        listed = None
    names = [name for name in listed if isinstance(name, str)] if isinstance(listed, list) else []
    # A summary can be edited or mailed, so its list is not trusted to stay inside the folder.
    root = folder.resolve()
    own = [
        path
        for path in (
            folder / name for name in names if not Path(name).anchor and ".." not in Path(name).parts
        )
        if os.path.isfile(path) and path.parent.resolve().is_relative_to(root)
    ]
    return [*own, *(folder / name for name in (*RESERVED, SUMMARY))]
