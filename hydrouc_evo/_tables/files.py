"""Writing files: whole or not at all, and never over an input."""

from __future__ import annotations

import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from hydrouc_evo.problems._input.errors import InputError


def write_file(path: Path, content: str | bytes, *, inputs: Iterable[Path] = ()) -> None:
    """Write one file atomically; text is written as UTF-8."""
    with explaining_os_errors(path):
        check_targets([path], inputs)
        replace_files({path: content})


def check_targets(targets: Iterable[Path], inputs: Iterable[Path]) -> None:
    sources = [source for source in inputs if source.exists()]
    for target in filter(Path.exists, targets):
        if target.is_dir():
            raise InputError(f"{target}: is a folder, where a file must be written")
        for source in sources:
            if target.samefile(source):
                raise InputError(
                    f"{source}: is an input of this run, which would replace it (as {target}); "
                    "write somewhere else (--out)"
                )


def replace_files(contents: Mapping[Path, str | bytes], removed: Iterable[Path] = ()) -> None:
    """Stage each content beside its path. Once all are on disk, delete `removed` and move them, in order."""
    staged = {path: path.with_name(f".{uuid.uuid4().hex}.tmp") for path in contents}
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            staged[path].write_bytes(content.encode() if isinstance(content, str) else content)
        for path in removed:
            path.unlink(missing_ok=True)
        for path, hidden in staged.items():
            hidden.replace(path)
    finally:
        for hidden in staged.values():
            with suppress(OSError):
                hidden.unlink()


@contextmanager
def explaining_os_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot write there: {error.strerror or error}") from error
