"""Putting one set of files in the place of another: all of them, or none."""

import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path


class HeldFileError(OSError):
    """A file could not be moved, as when Excel has it open. Everything is back as it was."""


def swap_files(contents: Mapping[Path, str | bytes], removed: Iterable[Path] = ()) -> None:
    """Write `contents`, in order, in place of `removed` and of whatever has their paths.

    Old files are only moved aside until the last new one is in place, so any failure can be undone.
    """
    staged = {path: _hidden(path) for path in contents}
    aside = {path: _hidden(path) for path in (*removed, *contents) if path.is_symlink() or path.exists()}
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            staged[path].write_bytes(content.encode() if isinstance(content, str) else content)
        _move_all([*aside.items(), *((hidden, path) for path, hidden in staged.items())], {*aside, *staged})
        _discard(aside.values())
    finally:
        _discard(staged.values())


def _move_all(moves: list[tuple[Path, Path]], visible: set[Path]) -> None:
    done: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            done.append((source, target))  # first, so that no signal falls between a move and its record
            source.replace(target)
    except BaseException as error:
        for source, target in reversed(done):
            if not source.exists():
                with suppress(OSError):
                    target.replace(source)
        if isinstance(error, OSError):
            held = next(path for path in done[-1] if path in visible)
            raise HeldFileError(error.errno, error.strerror or str(error), str(held)) from error
        raise


def _hidden(path: Path) -> Path:
    return path.with_name(f".{uuid.uuid4().hex}.tmp")


def _discard(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()
