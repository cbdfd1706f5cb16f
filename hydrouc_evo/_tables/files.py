"""Writing files: whole or not at all, and never over an input."""

import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hydrouc_evo.problems._input.errors import InputError


def write_file(path: Path, content: str | bytes, *, inputs: Iterable[Path] = ()) -> None:
    """Write one file atomically; text is written as UTF-8."""
    with explaining_os_errors(path):
        check_targets([path], inputs)
        hidden = path.with_name(f".{uuid.uuid4().hex}.tmp")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            hidden.write_bytes(content.encode() if isinstance(content, str) else content)
            hidden.replace(path)
        finally:
            with suppress(OSError):
                hidden.unlink()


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


@contextmanager
def explaining_os_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot write there: {error.strerror or error}") from error
