"""Putting one run's files in the place of another's, so that no kill and no second writer can lose both.

No system can replace several files at once, so the work goes through a hidden subfolder:

1. The new files are written to its `new`, while the old run is untouched.
2. The old files move to its `old`, while the new run is whole in `new`.
3. `new` is renamed `ready`. This is the commit.
4. The files of `ready` move into place.

Whoever next holds the lock undoes a swap that ended before its commit, and completes one that ended after it.
"""

import os
import shutil
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

SUMMARY = "summary.json"  # it leaves first and comes last, so that it only ever stands beside its whole run
_WORK = ".hydrouc-swap"


class HeldFileError(OSError):
    """A file could not be moved, as when Excel has it open. Everything is back as it was."""


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait for any other process that uses `folder`, and set right what a killed one left."""
    with ExitStack() as stack:
        with suppress(OSError):  # a folder that cannot be locked can still be used
            _lock(folder, stack)
        _recover(folder)
        yield


def swap_files(folder: Path, contents: Mapping[str, str | bytes], removed: Sequence[Path] = ()) -> None:
    """Write `contents` in place of `removed` and of whatever has their names. Call it inside `locked`."""
    work = folder / _WORK
    try:
        for name, content in contents.items():
            for top in (work / "new", folder):
                (top / name).parent.mkdir(parents=True, exist_ok=True)
            (work / "new" / name).write_bytes(content.encode() if isinstance(content, str) else content)
        for path in (folder / SUMMARY, *removed, *(folder / name for name in contents)):
            try:
                if os.path.lexists(path):
                    _move(path, work / "old" / path.relative_to(folder))
            except OSError as error:
                raise HeldFileError(error.errno, error.strerror or str(error), str(path)) from error
        (work / "new").replace(work / "ready")
        _recover(folder)
    finally:
        _recover(folder)  # again, in case Ctrl-C fell into the first


def _lock(folder: Path, stack: ExitStack) -> None:
    if sys.platform == "win32":
        from filelock import FileLock

        if folder.is_dir() and os.access(folder, os.W_OK):
            stack.enter_context(FileLock(folder / ".hydrouc-lock"))
    else:
        import fcntl

        handle = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)  # the folder itself, so that no file is left
        stack.callback(os.close, handle)
        fcntl.flock(handle, fcntl.LOCK_EX)


def _recover(folder: Path) -> None:
    work = folder / _WORK
    if not os.path.lexists(work):
        return
    source = work / ("ready" if (work / "ready").exists() else "old")
    if work.is_symlink() or source.is_symlink():
        raise OSError(f"{work} is a link; remove it")
    files = [Path(top, name) for top, _, names in os.walk(source) for name in names]
    for path in sorted(files, key=lambda path: path == source / SUMMARY):
        _move(path, folder / path.relative_to(source))
    # `old` goes before `ready`, or a kill in between would bring the old run back over the new.
    if (work / "old").exists():
        shutil.rmtree(work / "old")
    shutil.rmtree(work)


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)
