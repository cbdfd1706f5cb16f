"""The one place that turns a user's file into text."""

import codecs
import os
import re
from pathlib import Path

from .errors import InputError

MAX_MEGABYTES = 200

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY = re.compile("[\x00-\x08]")
_DOS_END_OF_FILE = "\x1a"


def read_text(path: str | os.PathLike[str], *, max_megabytes: int = MAX_MEGABYTES) -> str:
    """Read UTF-8, UTF-16 or Windows-1252, with or without a mark; every line ends in "\\n"."""
    raw = read_bytes(path, max_megabytes=max_megabytes)
    if line := _stray_byte_line(raw):
        raise InputError(f"{path}: line {line} is not UTF-8, though other text in the file is; retype it")
    return _text(_decode(raw), path)


def read_bytes(path: str | os.PathLike[str], *, max_megabytes: int = MAX_MEGABYTES) -> bytes:
    limit = max_megabytes * 1_000_000
    try:
        if Path(path).is_dir():
            raise InputError(f"{path}: is a folder, not a file")
        size = Path(path).stat().st_size
        with Path(path).open("rb") as file:
            # A pipe states no size, so the read is capped as well.
            raw = file.read((size or limit) + 1) if size <= limit else b""
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    if max(size, len(raw)) > limit:
        raise InputError(
            f"{path}: the file ({max(size, len(raw)):,} bytes) is above the limit of {max_megabytes} MB"
        )
    return raw


def decode_records(raw: bytes, label: str, comment: bytes) -> str:
    """The text of a file that many programs have edited, each in its own encoding.

    Lines that begin with `comment` come back empty, whatever they held. Each other is UTF-8 or else Latin-1.
    """
    if _likely_encodings(raw)[0] != "utf-8":
        raw = _text(_decode(raw), label).encode()
    lines = []
    for line in raw.removeprefix(codecs.BOM_UTF8).replace(b"\r\r\n", b"\n").splitlines():
        try:
            lines.append("" if line.lstrip().startswith(comment) else line.decode())
        except UnicodeDecodeError:
            lines.append(line.decode("latin-1"))
    return _text("\n".join(lines), label)


def _text(text: str | None, label: object) -> str:
    if text is None or _BINARY.search(text):
        raise InputError(f"{label}: is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8")
    text = text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _stray_byte_line(raw: bytes) -> int | None:
    """Where UTF-8 is damaged. Taken for Windows-1252, such a file would have every accent garbled."""
    if raw.isascii() or _likely_encodings(raw)[0] != "utf-8":
        return None
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError as error:
        sound = raw.decode("utf-8", "ignore")
        accents, strays = len(sound) - len(sound.encode("ascii", "ignore")), len(raw) - len(sound.encode())
        if accents >= strays:
            return raw.count(b"\n", 0, error.start) + 1
    return None


def _decode(raw: bytes) -> str | None:
    for encoding in _likely_encodings(raw):
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    return None


def _likely_encodings(raw: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return (encoding,)
    # Unmarked UTF-16 shows itself by the zero half of every digit, letter and separator.
    head = raw[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 8:
        return ("utf-16-le" if odd > even else "utf-16-be",)
    return ("utf-8", "cp1252")
