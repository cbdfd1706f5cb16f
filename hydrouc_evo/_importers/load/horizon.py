"""Which rows of a table cover the steps of a case, for inflows and prices alike."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from hydrouc_evo._tables.cells import MARKS, is_number, number
from hydrouc_evo._tables.reader import Table
from hydrouc_evo._tables.times.options import TimeOptions
from hydrouc_evo._tables.times.timeline import Timeline, read_timeline
from hydrouc_evo._tables.times.zones import hours_between, later
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._input.errors import InputError

_SLACK_HOURS = 1e-4


class Horizon(NamedTuple):
    """The steps that a case has, or is about to get."""

    hours: list[float]
    starts: Sequence[str] | None
    zone: tzinfo | None = None  # of starts that have no offset, if it is known

    @classmethod
    def of(cls, case: Case) -> Horizon:
        return cls(case.hours.tolist(), case.step_starts)

    def start(self, step: int) -> datetime | None:
        at = datetime.fromisoformat(self.starts[step]) if self.starts else None
        return at and at.replace(tzinfo=at.tzinfo or self.zone)


def shared_mark(cells: Iterable[object]) -> str | None:
    """One cell's "12,5" settles another's "1.250", whichever rows are kept."""
    numbers = {cell for cell in set(cells) if is_number(cell)}
    marks = [mark for mark in MARKS if all(number(cell, mark) is not None for cell in numbers)]
    return marks[0] if len(marks) == 1 else None


def hours_late(first: datetime, begin: datetime, options: TimeOptions) -> float:
    """How long after a table's `first` start the steps `begin`."""
    zone = first.tzinfo and (begin.tzinfo or options.zone or first.tzinfo)
    return hours_between(first, begin.replace(tzinfo=zone))


def on_horizon(
    steps: Horizon, table: Table, values: list[int], options: TimeOptions, decimal: str | None, what: str
) -> tuple[Timeline, list[float]]:
    """The rows of `what` that cover the steps, and the steps' edges in hours from the first of those rows."""
    edges = np.concatenate([[0], np.cumsum(steps.hours)])
    horizon, asked = timedelta(hours=float(edges[-1])), options.period
    own, count = steps.start(0), len(steps.hours)
    begin = asked[0] or own
    if begin and not any(asked):
        end = later(begin, horizon)
        if last := steps.start(-1):  # which may have another offset by then
            end = later(last, timedelta(hours=steps.hours[-1]))
        options = replace(options, since=begin, until=end)
    elif begin and asked[1] is None:
        options = replace(options, until=later(begin.replace(tzinfo=begin.tzinfo or options.zone), horizon))
    line = read_timeline(table, values, options, decimal, overlap=True, needs_dates=any(asked))
    table, notes = line.table, list(line.notes)
    if line.hours is None:
        if len(table.rows) not in (1, count):
            raise InputError(
                f"{table.source}: has {len(table.rows)} {what} and no times, but the case has "
                f"{count} steps; "
                f"give one or {count}, or the length of a row with {options.prefix}row-minutes"
            )
        hours = steps.hours if table.rows[1:] else [24.0 if line.starts else float(edges[-1])]
        line = replace(line, hours=hours)
    late = 0.0
    if line.starts and begin:
        first = line.starts[0]
        if first.tzinfo and not begin.tzinfo and not options.zone and not any(asked):
            notes.append(
                f"{table.source}: the case's times have no offset, and are taken to be in {first.tzinfo}"
            )
        late = hours_late(first, begin, options)
        if own and own.replace(tzinfo=None) != begin.replace(tzinfo=None):
            notes.append(f"{table.source}: the {what} from {begin} are taken for the steps from {own}")
    elif own and line.places and len(table.rows) > 1 and own.hour:
        notes.append(
            f"{table.source}: has no dates, so its first row is taken for the first step, at {own:%H:%M}"
        )
    spare = sum(line.hours or []) - late - edges[-1]
    _check_cover(line, late, spare, begin, horizon, what)
    if spare > _SLACK_HOURS and spare >= (line.hours or [0])[-1] - _SLACK_HOURS:
        notes.append(
            f"{table.source}: left out the last {spare:g} h of {what}, past the case's {edges[-1]:g} h"
        )
    return replace(line, notes=notes), (edges + late).tolist()


def _check_cover(
    line: Timeline, late: float, spare: float, begin: datetime | None, horizon: timedelta, what: str
) -> None:
    table, covered, needed = line.table, sum(line.hours or []), horizon / timedelta(hours=1)
    if min(late, spare) < -_SLACK_HOURS:
        since = (f" from {line.starts[0]}", f" from {begin}" * bool(begin)) if line.starts else ("", "")
        raise InputError(
            f"{table.source}: its {what} cover {covered:g} h{since[0]}, but the case needs "
            f"{needed:g} h{since[1]}; "
            "add the missing rows, give --timezone if the clocks change, or if its times mark the "
            f"ends of steps, give --{what}-stamps end"
        )
    if line.starts and not begin and spare >= (line.hours or [0])[-1] - _SLACK_HOURS:
        raise InputError(
            f"{table.source}: its {what} cover {covered:g} h from {line.starts[0]}, and the case's "
            f"{needed:g} h have no date; "
            f"say where they begin with --day or --from, or beside --load with --{what}-from"
        )
