"""The files of a DESSEM deck, found in a folder or a zip archive by the names that its indexes give."""

import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._input.text import MAX_MEGABYTES, decode_records, read_bytes

# By their mnemonics in dessem.arq, with the names that they usually have.
_INDEXED = {
    "DADGER": "entdados.dat",
    "CADUSIH": "hidr.dat",
    "VAZOES": "dadvaz.dat",
    "OPERUH": "operuh.dat",
    "DEFLANT": "deflant.dat",
    "ILIBS": "indice.csv",
}
# The same for indice.csv.
_LIBRARIES = {
    "HIDRELETRICA-CADASTRO-RESERVATORIO-CURVAJUSANTE": "polinjus.csv",
    "HIDRELETRICA-CADASTRO-RESERVATORIO": "vazaolateral.csv",
}
_NEEDED = "entdados.dat", "hidr.dat", "dadvaz.dat"
_KNOWN = "dessem.arq", "pdo_sumaoper.dat", *_INDEXED.values(), *_LIBRARIES.values()
_ZIP_ERRORS = (OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True)
class DeckFile:
    """A file, or a member of the archive at `path`."""

    path: Path
    member: str | None = None

    @property
    def label(self) -> str:
        return str(self.path) if self.member is None else f"{self.path}/{self.member}"

    @property
    def name(self) -> str:
        return self.path.name if self.member is None else _inside(self.member).name

    def read(self) -> bytes:
        if self.member is None:
            return read_bytes(self.path)
        try:
            with zipfile.ZipFile(self.path) as archive, archive.open(self.member) as member:
                raw = member.read(MAX_MEGABYTES * 1_000_000 + 1)
        except _ZIP_ERRORS as error:
            raise InputError(f"{self.label}: cannot be unpacked: {error}") from None
        if len(raw) > MAX_MEGABYTES * 1_000_000:
            raise InputError(f"{self.label}: the file is above the limit of {MAX_MEGABYTES} MB")
        return raw

    def text(self) -> str:
        """The text, with its comments left as empty lines."""
        return decode_records(self.read(), self.label, b"&")


def deck_files(deck: Path, registry: Path | None = None) -> tuple[dict[str, DeckFile], list[str]]:
    """The deck's files by their usual names, and a note for each that an index names in vain."""
    found = _in_archive(deck) if deck.is_file() else _in_folder(deck)
    files = {name: found[name] for name in _KNOWN if name in found}
    notes = []

    def name_as(usual: str | None, name: str, index: DeckFile) -> None:
        if usual and name.lower() in found:
            files[usual] = found[name.lower()]
        elif usual in files and name:
            notes.append(f"{index.name} names {name}, which the deck lacks; {usual} is read in its place")
        elif usual and name and usual not in _NEEDED:
            notes.append(f"{index.name} names {name}, which the deck lacks")

    if index := files.get("dessem.arq"):
        for line in index.text().splitlines():
            name_as(_INDEXED.get(line[:9].strip()), line[49:].strip(), index)
    if index := files.get("indice.csv"):
        for line in index.text().splitlines():
            kind, _, name, *_ = (cell.strip() for cell in f"{line};;".split(";"))
            name_as(_LIBRARIES.get(kind.upper()), name, index)
            if name and kind.upper() not in _LIBRARIES:
                notes.append(f"not imported: {kind} ({name} in {index.name})")
    if registry is not None:
        files["hidr.dat"] = DeckFile(registry)
    if missing := [name for name in _NEEDED if name not in files]:
        if missing == ["hidr.dat"]:
            raise InputError(f"{deck}: has no hidr.dat, the registry of plants; give one with --registry")
        archives = [file.name for name, file in found.items() if name.endswith(".zip")]
        hint = f"; take one of the archives in it, such as {archives[0]}" if archives else ""
        raise InputError(f"{deck}: is not a DESSEM deck: it has no {', '.join(missing)}{hint}")
    return files, notes


def _in_folder(folder: Path) -> dict[str, DeckFile]:
    try:
        return {path.name.lower(): DeckFile(path) for path in sorted(folder.iterdir()) if path.is_file()}
    except OSError as error:
        raise InputError(f"{folder}: cannot be read as a deck's folder: {error.strerror}") from None


def _in_archive(path: Path) -> dict[str, DeckFile]:
    """The members of the one folder that holds a deck. Nothing is unpacked to disk."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = {name: _inside(name) for name in sorted(archive.namelist())}
    except _ZIP_ERRORS:
        raise InputError(f"{path}: is neither a deck's folder nor a readable zip archive") from None
    folders = {at.parent for at in members.values() if at.name.lower() in ("entdados.dat", "dessem.arq")}
    if len(folders) > 1:
        names = ", ".join(sorted(map(str, folders))[:5])
        raise InputError(f"{path}: holds {len(folders)} decks ({names}); unpack it, and give one's folder")
    return {
        at.name.lower(): DeckFile(path, name)
        for name, at in members.items()
        if not folders or at.parent in folders
    }


def _inside(member: str) -> PurePosixPath:
    return PurePosixPath(member.replace("\\", "/"))
