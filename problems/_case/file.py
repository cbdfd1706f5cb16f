"""Cases as TOML: reading, writing, and the bundled ones."""

import os
import re
import textwrap
import tomllib
from collections.abc import Mapping
from pathlib import Path

import tomli_w

from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._input.spelling import did_you_mean
from hydrouc_evo.problems._input.text import read_text
from hydrouc_evo.problems._schema.maxima import MAX_CASE_MEGABYTES
from hydrouc_evo.problems._schema.section import Section
from hydrouc_evo.problems._schema.values import FORMAT, read_format

from .case import Case, Plant

_LINE_WIDTH = 100


def bundled_cases() -> dict[str, Path]:
    """The file of each case that comes with the package, by name."""
    paths = (Path(__file__).parents[1] / "cases").glob("*.toml")
    return dict(sorted((path.stem, path) for path in paths))


def read_case(case: str | os.PathLike[str]) -> Case:
    """Read the TOML file `case` or, where no such file exists, the bundled case of that name."""
    origin = path = os.fspath(case)
    if not os.path.exists(origin) or os.path.isdir(origin):
        bundled = bundled_cases()
        if origin in bundled:
            path = str(bundled[origin])
        elif not os.path.isdir(origin):
            raise InputError(
                f"{origin}: no such file, and no such bundled case; {did_you_mean(origin, bundled)}"
            )
    return parse_case(read_text(path, max_megabytes=MAX_CASE_MEGABYTES), origin)


def parse_case(text: str, origin: str) -> Case:
    """The case in a TOML text. Errors begin with `origin`, the name of its file."""
    try:
        keys = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{origin}: not valid TOML: lists are nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{origin}: not valid TOML: {error}{_quote(text, error)}") from None
    if "format" not in keys:
        raise InputError(f"{origin}: format is missing; a case file begins with format = {FORMAT}")
    # A later format may have other keys, so it is named before they are.
    try:
        read_format(keys["format"])
    except ValueError as error:
        raise InputError(f"{origin}: format {error}") from None
    try:
        return Case(**keys)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None


def case_to_toml(case: Case, comments: Mapping[tuple[str, ...], str] | None = None) -> str:
    """The text of a case file that reads back as an equal case.

    A comment stands above its key, and goes by (key,), (plant, key) or (plant, group, key); that
    of a limit by ("limits", name, "name").
    """
    comments = comments or {}
    lines = _assignments(case, (), comments)
    for market in case.markets or ():
        lines += ["", "[[markets]]", *_assignments(market, (), {})]
    for limit in case.limits or ():
        lines += [
            "",
            *_comment(comments.get(("limits", limit.name, "name"), "")),
            "[[limits]]",
            *_assignments(limit, (), {}),
        ]
    for plant in case.plants:
        lines += ["", "[[plants]]", *_assignments(plant, (plant.name,), comments)]
        for conduit in plant.conduits or ():
            lines += ["", "[[plants.conduits]]", *_assignments(conduit, (), {})]
        for group in plant.groups:
            lines += ["", "[[plants.groups]]", *_assignments(group, (plant.name, group.name), comments)]
            lines += _comment(comments.get((plant.name, group.name, "efficiency_curves"), ""))
            for curve in group.efficiency_curves or ():
                lines += ["", "[[plants.groups.efficiency_curves]]", *_assignments(curve, (), {})]
    return "\n".join(lines) + "\n"


def _comment(text: str) -> list[str]:
    printable = ("".join(c if c.isprintable() else " " for c in line) for line in text.split("\n"))
    return [
        row
        for line in printable
        for row in textwrap.wrap(
            line, _LINE_WIDTH + 10, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False
        )
    ]


def _assignments(
    section: Section, place: tuple[str, ...], comments: Mapping[tuple[str, ...], str]
) -> list[str]:
    # Left to itself, tomli-w gives each number of a list a line of its own.
    lines = []
    for key, value in section:
        if value is None or _is_tables(section, key, value):
            continue
        if (*place, key) in comments:
            lines += _comment(comments[*place, key])
        line = f"{key} = {_literal(value)}"
        if len(line) > _LINE_WIDTH and isinstance(value, tuple):
            items = [f"{_literal(item)}," for item in value]
            across = max(1, (_LINE_WIDTH - 1) // (max(map(len, items)) + 1))
            rows = (" ".join(items[at : at + across]) for at in range(0, len(items), across))
            line = "\n  ".join([f"{key} = [", *rows]) + "\n]"
        lines.append(line)
    return lines


def _is_tables(section: Section, key: str, value: object) -> bool:
    """Whether the key is written as tables of its own. A limit's terms stand in line."""
    if key == "groups" and isinstance(section, Plant):
        return True
    return key != "terms" and isinstance(value, tuple) and bool(value) and isinstance(value[0], Section)


def _literal(value: object) -> str:
    if isinstance(value, Section):
        return f"{{ {', '.join(f'{key} = {_literal(own)}' for key, own in value if own is not None)} }}"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, str | bool):
        return tomli_w.dumps({"text": value}).removeprefix("text = ").removesuffix("\n")
    return repr(value)


def _quote(text: str, error: ValueError) -> str:
    """The line that tomllib's message points to."""
    found = re.search(r"at line (\d+)", str(error))
    return f": {text.split(chr(10))[int(found[1]) - 1].strip()[:80]!r}" if found else ""
