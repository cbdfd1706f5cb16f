"""What a page is made of, and its HTML: one file that holds Plotly and asks the network for nothing."""

import json
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from typing import Any

from hydrouc_evo import __version__

from .style import TEMPLATE, Spec

MOST_CHOICES = 250  # the plants or groups, largest first, whose own figures a page holds
_log = logging.getLogger(__name__)

Summary = Mapping[str, Any]  # as in summary.json
Columns = dict[Any, tuple[str, Callable[[Any], str]]]  # by a row's key: the heading, and how to write a cell


@dataclass(frozen=True)
class Panel:
    """A figure with its heading. `views` holds one, or one for each choice of its section.

    A panel with nothing to draw in any view is left out.
    In a panel that `picks`, a click on a point makes the choice whose number is that point's `customdata`.
    """

    title: str
    caption: str
    views: Sequence[Spec]
    wide: bool = False
    picks: bool = False


@dataclass(frozen=True)
class PageTable:
    title: str
    rows: Sequence[Mapping[Any, Any]]
    columns: Columns
    name_columns: int = 1  # so many come first and hold words; the rest hold numbers
    caption: str = ""
    spans: Sequence[tuple[str, int]] = ()  # headings above the headings, each over so many columns
    dense: bool = False  # narrow cells, and a first column that stays in view

    def body(self) -> str:
        """The rows as HTML, with every cell escaped. A template takes several times as long over them."""
        cells = [
            (key, write, '<td class="name">' if place < self.name_columns else "<td>")
            for place, (key, (_, write)) in enumerate(self.columns.items())
        ]
        rows = (
            "".join(f"{tag}{escape(write(row[key]))}</td>" for key, write, tag in cells) for row in self.rows
        )
        return "\n".join(f"<tr>{row}</tr>" for row in rows)


@dataclass(frozen=True)
class PageSection:
    title: str
    panels: Sequence[Panel] = ()
    tables: Sequence[PageTable] = ()
    chooser: str = ""
    choices: Sequence[str] = ()
    chosen: int = 0


@dataclass(frozen=True)
class Page:
    """`tiles` are the headline numbers, as (label, value, unit); `notes` the small print."""

    kind: str
    title: str
    answer: str
    tiles: Sequence[tuple[str, str, str]]
    sections: Sequence[PageSection]
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()

    def html(self) -> str:
        # Here, so that a run without a report loads neither.
        from jinja2 import Environment, PackageLoader, StrictUndefined
        from plotly.offline import get_plotlyjs

        _log.info("writing the report of %s", self.title)
        environment = Environment(
            loader=PackageLoader(__package__),
            autoescape=True,
            undefined=StrictUndefined,
            optimized=False,  # it is rendered once
            trim_blocks=True,
            lstrip_blocks=True,
        )
        folder = files(__package__) / "templates"
        style, script = ((folder / name).read_text("utf-8") for name in ("page.css", "page.js"))
        texts = {"style": style, "script": script, "plotly": get_plotlyjs(), "version": __version__}
        return environment.get_template("page.html").render(
            page=self, template=TEMPLATE, as_json=_json, **texts
        )


def _json(spec: Spec) -> str:
    """For a script element, which no text can end or comment out without a "<"."""
    return json.dumps(spec, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
