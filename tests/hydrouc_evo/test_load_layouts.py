"""Loads as operators and markets publish them, and as spreadsheets save them. All figures are invented."""

import warnings
from datetime import datetime, timedelta
from pathlib import Path

import openpyxl
import pytest

from hydrouc_evo import Case, Group, InputError, Plant, with_load

FILES = Path(__file__).parents[1] / "inputs" / "load"
GROUP = Group(name="G", units=20, min_mw=1, max_mw=100, switch_cost=1, lop_cost=1, lop_surface=[[0, 1, 1]])
CASE = Case(name="c", load_mw=[1, 2, 3], plants=[Plant(name="P", groups=[GROUP])])
JAN, SPRING, AUTUMN = datetime(2024, 1, 13), datetime(2024, 3, 31), datetime(2024, 10, 27)
MIDNIGHT = "2024-01-13T00:00:00"
CHICAGO, MADRID = {"timezone": "America/Chicago"}, {"timezone": "Europe/Madrid"}


def read(table, case=CASE, **options):
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        return with_load(case, table, **options), " | ".join(str(note.message) for note in notes)


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "load.csv").write_text(text, encoding="utf-8")
        return read(tmp_path / "load.csv", **options)

    return load


def rows(header, line, items):
    """A table whose loads, put where `line` has a #, are 100, 101 and so on."""
    return (
        header + "\n" + "".join(line(item).replace("#", str(100 + i)) + "\n" for i, item in enumerate(items))
    )


def times(count, minutes=60, first=0, day=JAN):
    return [day + timedelta(minutes=minutes * (first + index)) for index in range(count)]


def intervals(day, hours):
    line = "{0:%d.%m.%Y} {1:02}:00 - {0:%d.%m.%Y} {2:02}:00,#"
    return rows("Time (CET/CEST),Load [MW]", lambda h: line.format(day, h, h + 1), hours)


def three_days(mw):
    return [start + hour for start in mw for hour in range(24)]


@pytest.mark.parametrize(
    ("name", "options", "hours", "first", "load_mw", "note"),
    [
        ("intervals-of-15-minutes", {}, 0.25, MIDNIGHT, range(400, 496), ""),
        (
            "intervals-and-two-loads",
            {"column": "Actual Total Load [MW] - BZN|PT"},
            1,
            MIDNIGHT,
            range(410, 434),
            "",
        ),
        ("spreadsheet-serials", {}, 1, MIDNIGHT, range(400, 424), ""),
        ("clock-without-colon", {}, 1, None, range(400, 424), ""),
        ("ends-up-to-2400", {"day": "2024-01-14"}, 1, "2024-01-14T00:00:00", range(401, 425), ""),
        ("hour-ending-one-word", {"day": "2024-06-03"}, 1, "2024-06-03T00:00:00", range(100, 124), ""),
        ("hour-ending-stamps", {}, 1, MIDNIGHT, three_days([301, 401]), ""),
        ("hour-ending-numbers", {}, 1, MIDNIGHT, three_days([301, 401]), ""),
        ("settlement-periods", {}, 0.5, MIDNIGHT, range(400, 448), ""),
        (
            "hours-1-to-25",
            CHICAGO | {"day": "2024-11-03"},
            1,
            "2024-11-03T00:00:00-05:00",
            range(124, 149),
            "",
        ),
        ("hours-1-to-23", MADRID, 1, "2024-03-31T00:00:00+01:00", range(100, 123), ""),
        ("footer", {}, 1, None, range(400, 424), "left out row 27 ('Média, 411,5')"),
        ("a-day-to-a-row", {}, 1, MIDNIGHT, three_days([301, 401, 501]), ""),
        ("a-day-to-a-row-with-peak", {}, 1, MIDNIGHT, three_days([301, 401, 501]), "left out 'Peak MW'"),
    ],
)
def test_ordinary_files(name, options, hours, first, load_mw, note):
    case, notes = read(FILES / f"{name}.csv", **options)
    assert (case.step_hours, case.step_starts and case.step_starts[0]) == (hours, first)
    assert case.load_mw == tuple(load_mw)
    assert note in notes if note else not notes


HOURS, ENDS = range(1, 25), times(24, first=1)
ACROSS = ",".join(str(100 + hour) for hour in range(24))
A_DAY = {  # of hours from midnight on 13 January: the table, and what must be noted
    "hours in a tight interval": (
        rows("date,time,load", lambda h: f"2024-01-13,{h - 1:02}:00-{h:02}:00,#", HOURS),
        "",
    ),
    "a date and a tight interval": (
        rows("time,load", lambda h: f"2024-01-13 {h - 1:02}:00-{h:02}:00,#", HOURS),
        "",
    ),
    "bare hours in an interval": (
        rows("Date;Hours;MW", lambda h: f"13-01-2024;{h - 1:02} - {h:02};#", HOURS),
        "",
    ),
    "an inclusive end": (rows("time,load", lambda t: f"{t:%F %H:%M} to {t:%H}:59,#", times(24)), ""),
    "two columns": (
        rows(
            "Datum;Anfang;Ende;Netzlast [MWh]",
            lambda t: f"{t:%d.%m.%Y;%H:%M};{(t.hour + 1) % 24}:00;#",
            times(24),
        ),
        "",
    ),
    "ends by their header": (rows("Interval End,load", lambda t: f"{t},#", ENDS), ""),
    "ends that a spreadsheet rewrote": (rows("time,load", lambda t: f"{t},#", ENDS), "--stamps"),
    "24:00 shown as 0:00": (rows("date,time,load", lambda h: f"2024-01-13,{h % 24}:00,#", HOURS), ""),
    "serials, but for 24:00": (
        rows("time,load\n,-", lambda h: f"{45304 + h / 24},#", range(1, 24)) + "2024-01-13 24:00,123",
        "",
    ),
    "ends by the title": (rows("Hour-ending load\ntime,load", lambda t: f"{t},#", ENDS), ""),
    "a unit in the title": (rows("In kW\ntime,load", lambda t: f"{t},#000", times(24)), ""),
    "a figure in the title": (rows("Our 2 GW plant\ntime,load", lambda t: f"{t},#", times(24)), ""),
    "a column of units": (rows("time,load,unit", lambda t: f"{t},#000,kW", times(24)), ""),
    "a unit in the cells": (rows("time,load", lambda t: f"{t},#000 kW", times(24)), ""),
    "worded hours across": (f"Date,{','.join(f'Load HR_{h} (MW)' for h in HOURS)}\n2024-01-13,{ACROSS}", ""),
    "AEMO": (
        rows("REGION,SETTLEMENTDATE,TOTALDEMAND,RRP", lambda t: f"SA1,{t:%Y/%m/%d %T},#,50", ENDS),
        "AEMO",
    ),
    "OMIE": (
        rows(
            "OMIE;Fecha Emisión :12/01/2024 - 13:29;;\n\nFecha;Hora;Energía (MWh);",
            lambda h: f"13/01/2024;{h};#,0;",
            HOURS,
        ),
        "",
    ),
    "labelled hours": (rows("Trade Date,Interval,MW", lambda h: f"13-JAN-2024,HE{h:02},#", HOURS), ""),
    "a calendar": (rows("Year,Month,Day,Period,load", lambda h: f"2024,1,13,{h},#", HOURS), ""),
    "digits": (rows("date,time,load", lambda h: f"20240113,{100 * h},#", HOURS), ""),
    "all digits": (rows("stamp,load", lambda t: f"{t:%Y%m%d%H%M},#", times(24)), ""),
    "short serials": (rows("x;load", lambda h: f"{45304 + h / 24:.3f};#".replace(".", ","), range(24)), ""),
    "a serial and a fraction": (rows("Date,Time,load", lambda h: f"45304,{h / 24:.5f},#", range(24)), ""),
    "weekdays": (rows("time;load", lambda t: f"{t:%A, %B %d, %Y %I:%M %p};#", times(24)), ""),
    "a merged date": (rows("date,hour,load", lambda h: f"{'2024-01-13' * (h == 1)},{h},#", HOURS), ""),
    "an unnamed count": (rows("date,nr,load", lambda h: f"2024-01-13,{h},#", HOURS), ""),
    "a time of publication": (
        rows("PublishTime,StartTime,Demand", lambda t: f"2024-01-14 09:00,{t},#", times(24)),
        "",
    ),
    "newest first": ("time,load\n" + "".join(f"{t},{100 + t.hour}\n" for t in times(24)[::-1]), ""),
    "a row of units": (rows("time,load\nyyyy-mm-dd hh:mm,kW", lambda t: f"{t},#000", times(24)), ""),
    "footers": (
        rows("time,load", lambda t: f"{t},#", times(24)) + "Total,2676\nSource: us, 2024, all\n",
        "row 27",
    ),
    "a bare sum": (rows("time,load", lambda t: f"{t},#", times(24)) + ",2676\n", "row 26"),
    "the header again": (
        rows("time,load", lambda t: "time,load\n" * (t.hour == 9) + f"{t},#", times(24)),
        "row 11",
    ),
    "ends across": (f"Load\nDate,{','.join(f'{h}:00' for h in HOURS)}\n13/01/2024,{ACROSS}", ""),
    "room for hour 25": (
        f"Day,{','.join(f'HE{h}' for h in range(1, 26))},Total\n2024-01-13,{ACROSS},,2676",
        "'Total'",
    ),
}


@pytest.mark.parametrize("name", A_DAY)
def test_one_day_in_many_layouts(load, name):
    text, note = A_DAY[name]
    case, notes = load(text)
    starts = [start.isoformat() for start in times(24)]
    assert case == CASE.replace(load_mw=range(100, 124), step_starts=starts)
    assert note in notes if note else not notes


@pytest.mark.parametrize(
    ("header", "clock"),
    [
        ("x", lambda t: t.hour * 100 + t.minute),
        ("time", lambda t: f"{t:%H%M%S}"),
        ("time", lambda t: f"{t:%H.%M}"),
        ("", lambda t: f"{(t - JAN) / timedelta(days=1):.4f}"),
        ("t (h)", lambda t: t.hour + t.minute / 60),
        ("minute", lambda t: 60 * t.hour + t.minute),
        ("hour,minute", lambda t: f"{t.hour},{t.minute}"),
        ("ts", lambda t: 1_705_104_000 + (t - JAN).seconds),
        ("hours", lambda t: 0.25),
    ],
)
def test_a_day_of_quarter_hours_is_never_four_days(load, header, clock):
    case, notes = load(rows(f"{header},load", lambda t: f"{clock(t)},#", times(96, 15)))
    assert (case.steps, case.step_hours, notes) == (96, 0.25, "")


@pytest.mark.parametrize("footer", [",Total: 2676", "Average,111.5", "Source: invented"])
def test_a_footer_is_left_out_where_rows_have_no_time(load, footer):
    case, notes = load(rows("remark,load", lambda _: "ok,#", HOURS) + footer)
    assert (case.steps, "left out row 26" in notes) == (24, True)


def ercot(day, hours):
    return rows("OperDay,HourEnding,TOTAL", lambda h: f"{day},{h:02}:00,#", hours)


def numbered(day, header, numbers):
    return rows(f"date,{header},load", lambda n: f"{day:%F},{n},#", numbers)


def pjm(hour):
    utc = datetime(2024, 11, 3, 4) + timedelta(hours=hour)
    return f"{utc:%m/%d/%Y %I:%M %p},{utc - timedelta(hours=4 + (hour > 1)):%m/%d/%Y %I:%M %p},AE,#"


TOTAL = CHICAGO | {"column": "TOTAL"}
CHANGES = {
    "ENTSO-E, autumn": (intervals(AUTUMN, [0, 1, 2, *range(2, 24)]), {}, 25, 1),
    "ENTSO-E, spring": (intervals(SPRING, [0, 1, *range(3, 24)]), {}, 23, 1),
    "ENTSO-E, an empty hour": (
        intervals(SPRING, [0, 1, *range(3, 24)]).replace(
            ",101\n", ",101\n31.03.2024 02:00 - 31.03.2024 03:00,\n"
        ),
        {},
        23,
        1,
    ),
    "ENTSO-E, labelled": (
        intervals(SPRING, [0, 1, *range(3, 24)]).replace(
            "01:00 - 31.03.2024 02:00", "01:00 (CET) - 31.03.2024 03:00 (CEST)"
        ),
        {},
        23,
        1,
    ),
    "ERCOT, spring": (ercot("03/10/2024", [1, 2, *range(4, 25)]), TOTAL | {"date_order": "mdy"}, 23, 1),
    "ERCOT, autumn": (
        ercot("2024-11-03", [1, 2, *range(2, 25)]).replace("02:00,102", "02:00 DST,102"),
        TOTAL,
        25,
        1,
    ),
    "ends as the clock shows them": (ercot("2024-03-10", [1, *range(3, 25)]), TOTAL, 23, 1),
    "PJM": (
        rows("datetime_beginning_utc,datetime_beginning_ept,load_area,mw", pjm, range(25)),
        {"date_order": "mdy"},
        25,
        1,
    ),
    "Elexon, spring": (numbered(SPRING, "SettlementPeriod", range(1, 47)), {}, 46, 0.5),
    "Elexon, autumn": (numbered(AUTUMN, "SettlementPeriod", range(1, 51)), {}, 50, 0.5),
    "OMIE, quarters": (
        numbered(AUTUMN, "Periodo", [f"H{h}Q{q}" for h in range(1, 26) for q in range(1, 5)]),
        MADRID,
        100,
        0.25,
    ),
    "a lettered hour": (numbered(AUTUMN, "hour", [1, 2, "3A", "3B", *range(4, 25)]), MADRID, 25, 1),
    "a skipped number": (numbered(SPRING, "hour", [1, 2, *range(4, 25)]), MADRID, 23, 1),
    "parts of hours": (
        numbered(
            SPRING,
            "DeliveryHour,DeliveryInterval",
            [f"{h},{q}" for h in (1, 2, *range(4, 25)) for q in range(1, 5)],
        ),
        MADRID,
        92,
        0.25,
    ),
}


@pytest.mark.parametrize("name", CHANGES)
def test_days_on_which_the_clocks_change(load, name):
    text, options, steps, hours = CHANGES[name]
    case, notes = load(text, **options)
    assert (case.load_mw, case.step_hours, notes) == (tuple(range(100, 100 + steps)), hours, "")
    first, last = (datetime.fromisoformat(case.step_starts[at]) for at in (0, -1))
    assert (first.hour, last.hour, first.date()) == (0, 23, last.date())


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (numbered(AUTUMN, "hour", range(1, 26)), {}, "row 26: 2024-10-27 has more than 24 hours.*--timezone"),
        (numbered(JAN, "hour", range(1, 26)), MADRID, "row 26: .* in Europe/Madrid it has not"),
        (numbered(JAN, "period", range(1, 9)), {}, "counts to 8 in a day.*--row-minutes"),
        (numbered(JAN, "hora", range(1, 97)), {}, "counts to 96 in a day.*--row-minutes"),
        ("time,load\n0,1\n15,1\n30,1", {}, "steps of 15 h.*--row-minutes"),
        (
            "when,load\n13/01 00:00,1\n13/01 00:15,1",
            {},
            r"row 2: when \('13/01 00:00'\) is not.*--row-minutes",
        ),
        (
            "time,load\n2024-01-13 00:00,1\n2024-01-13 01:00,1\n2024-01-13 02:00,1\n2024-03-13 00:00,1",
            {},
            "1438 h",
        ),
        ("time,load\n00:00 - 02:30,1\n01:00 - 02:00,1", {}, "row 2: this interval ends after the next"),
        ("time,load (%)\n00:00,1", {}, "not in MW.*--peak-mw"),
        ("time,price (EUR/MWh)\n00:00,1", {}, "a price"),
        ("time,load\n00:00,1\n01:00,1\n02:00,n/a", {}, r"row 4: load_mw \('n/a'\) is not a number"),
        ("load\n1", {"stamps": "middle"}, "must be start or end"),
        ("load\n1", {"step_minutes": 0}, "step_minutes"),
        ("load\n1\n2\n3", {"step_minutes": 0.01}, "18,000 steps"),
    ],
)
def test_what_is_open_or_absurd_is_refused_with_the_remedy(load, text, options, message):
    with pytest.raises(InputError, match=message):
        load(text, **options)


def test_options_settle_the_side_and_the_length_of_a_row(load):
    text = rows("time,load", lambda t: f"{t},#", times(4, first=6))
    assert load(text)[0].step_starts[0] == "2024-01-13T06:00:00"
    assert load(text, stamps="end")[0].step_starts[0] == "2024-01-13T05:00:00"
    assert load(A_DAY["AEMO"][0], stamps="start")[0].step_starts[0] == "2024-01-13T01:00:00"
    assert (
        load(numbered(JAN, "period", range(1, 9)), row_minutes=180)[0].step_starts[-1]
        == "2024-01-13T21:00:00"
    )
    for text in ("time,load\n0,1\n15,1\n30,1", "when,load\n13/01 00:00,1\n13/01 00:15,1", "load\n1\n2"):
        assert load(text, row_minutes=15)[0].step_hours == 0.25
    assert "--row-minutes 15" in load(rows("step,load", lambda n: f"{n},#", range(1, 97)))[1]
    assert "ends after 23 hours" in read(FILES / "hours-1-to-23.csv")[1]


def test_uneven_ends_days_across_and_named_rows(load):
    case, _ = load("time,load\n2024-01-13 06:00,1\n2024-01-13 08:00,2\n2024-01-13 24:00,3", stamps="end")
    assert (case.step_hours, case.step_starts[0]) == ((6, 2, 16), MIDNIGHT)
    case, _ = load(rows("Hour,13/01/2024,14/01/2024", lambda h: f"{h},#,7", HOURS))
    assert (case.load_mw[23:25], case.step_starts[24]) == ((123, 7), "2024-01-14T00:00:00")
    text = f",{','.join(map(str, HOURS))}\nPrice (EUR/MWh){',9' * 24}\nDemand (MWh),{ACROSS}"
    assert load(text, column="Demand")[0].load_mw == tuple(range(100, 124))


def test_a_workbook_with_hour_24_as_a_time(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "Load"])
    for hour in HOURS:
        book.active.append([JAN, timedelta(hours=hour), hour])
        book.active.cell(hour + 1, 2).number_format = "h:mm"
    book.save(tmp_path / "load.xlsx")
    case, _ = read(tmp_path / "load.xlsx")
    assert (case.steps, case.step_hours, case.step_starts[0]) == (24, 1, MIDNIGHT)


def test_resampling_keeps_the_energy(load):
    quarters, _ = read(FILES / "intervals-of-15-minutes.csv")
    for minutes, steps, first in [(60, 24, 401.5), (5, 288, 400), (100, 15, 402.85)]:
        case, notes = read(FILES / "intervals-of-15-minutes.csv", step_minutes=minutes)
        assert (case.steps, case.load_mw[0], "last step" in notes) == (steps, first, minutes == 100)
        assert case.hours @ case.load_mw == pytest.approx(quarters.hours @ quarters.load_mw)
    case, _ = load(numbered(AUTUMN, "hour", range(1, 26)), step_minutes=30, **MADRID)
    assert case.step_starts[5:7] == ("2024-10-27T02:30:00+02:00", "2024-10-27T02:00:00+01:00")
    case, notes = load("time,load (kWh)\n00:00,500\n00:15,1000")
    assert (case.load_mw, "divided by" in notes) == ((2, 4), True)


@pytest.mark.parametrize("command", [["inspect"], ["export", "--out", "m.mps"], ["check", "absent.csv"]])
def test_a_command_starts_by_saying_what_it_read(hydrouc, command):
    table = FILES / "intervals-of-15-minutes.csv"
    Path("c.toml").write_text(Path("hand.toml").read_text().replace("energy_target_mwh", "# "))
    run = hydrouc(command[0], "c.toml", *command[1:], "--load", table, "--step-minutes", 720, "--scale", 0.1)
    first, second = run.err.splitlines()[:2]
    assert first.endswith(
        "2 steps of 12 h, the first at 2024-01-13 00:00, the last at 2024-01-13 12:00; peak 47.15 "
        "MW, energy 1074 MWh"
    )
    assert second.endswith("times from 'MTU (CET/CEST)'; left out 'Area'")
