"""What an importer returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from hydrouc_evo._tables.files import write_file
from hydrouc_evo.problems._case.case import Case


@dataclass(frozen=True, kw_only=True)
class ImportedCase:
    """A case, each plant's code in a deck by its name, and notes on what was left out or deserves a look."""

    case: Case = field(repr=False)
    plant_codes: Mapping[str, int]
    notes: tuple[str, ...]
    _text: str = field(repr=False)
    _inputs: tuple[Path, ...] = field(repr=False)
    _accounts: tuple[str, ...] = field(default=(), repr=False)  # of what was read in each table

    def write(self, path: str | PathLike[str]) -> None:
        """Write the case to `path`, with notes and each value's origin as comments. No input is replaced."""
        write_file(Path(path), self._text, inputs=self._inputs)
