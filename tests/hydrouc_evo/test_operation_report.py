"""What the report and the workbook show of markets, pumps, limits, spill and basins."""

import html

import numpy as np
import openpyxl
import pandas as pd
import pytest
import report_samples as samples
from hand_case import result_of
from pytest import approx
from river_case import FORCED, PLANNED, RIVER

import hydrouc_evo as huc
from hydrouc_evo import figures
from hydrouc_evo._report.basins import basins
from hydrouc_evo._report.colours import OTHERS
from hydrouc_evo._report.pages.shortfalls_page import shortfalls_answer


def series(figure):
    return {html.unescape(trace.name): list(trace.y) for trace in figure.data}


def table(result, title):
    return next(own for section in result._page().sections for own in section.tables if own.title == title)


def test_the_price_stands_above_the_output_and_the_pumping():
    assert series(figures.price_and_output(samples.pumped())) == {
        "Up": [0, 0, 64],
        "Up, pumping": [-100, 0, 0],
        f"{samples.PLANT}, price": [10, 10, 35, 35, 50, 50],
    }
    flows = series(figures.flow(samples.pumped()))
    assert flows["Up / Pump"] == approx([-64, 0, 0], abs=0.01) and flows["Up / G"][2] > 0


def test_the_parts_of_the_profit_add_up_and_have_no_shares():
    result = samples.pumped()
    (bars,) = figures.cost_parts(result).data
    assert dict(zip(bars.y, bars.x, strict=True)) == {
        "Sales": 3200,
        "Purchases": -1000,
        "Switchings": -100,
        "Gain in stored water": 0,
        "Penalties": -18,
        "Profit": 2082,
    }
    assert "%" not in "".join(bars.text)
    page = result._page()
    assert "makes a profit of 2,082.00" in page.answer and page.tiles[0][:2] == ("Profit", "2,082.00")
    assert figures.energy(result).data[0].x == (64,)


def test_each_limit_is_drawn_against_its_value():
    result = samples.pumped()
    change = series(figures.limit(result, change=True))
    assert change == {"Change": [0, 0, 100, 100, 64, 64], "Fastest rise, 86": [86] * 6, "Missed": [100]}
    mean = series(figures.limit(result, name="mean"))
    assert (mean["Mean of its window"][::2], mean["Most"][::2]) == ([0, 0, 64], [0, 0, 60])
    rows = {row["name"]: row for row in table(result, "Every limit").rows}
    assert [rows["mean"][key] for key in ("reached", "missed", "worst")] == [2, 1, 4]
    assert rows["mean"]["terms"] == "mw of Up / G, over 2\u00a0h"
    with pytest.raises(huc.InputError, match="no limit that matches"):
        figures.limit(result, name="other")


def test_the_notes_of_a_case_reach_its_report():
    result = result_of(case=RIVER.replace(notes=[samples.TITLE]), schedule=FORCED)
    assert table(result, "Assumed, relaxed or left out").rows == [{"note": samples.TITLE}]
    assert samples.TITLE not in result._page().html()


def test_our_energy_stands_beside_the_operators():
    section = next(own for own in samples.pumped()._page().sections if "operator" in own.title)
    assert section.tables[0].rows == [{"plant": "Up", "ours": 64, "theirs": 80, "more": -16, "share": -20}]


def test_each_change_of_spill_is_an_order_among_the_starts_and_stops(tmp_path):
    upper = RIVER.plants[0]
    upper = upper.replace(groups=[upper.groups[0].replace(initial_units=0)])
    result = result_of(case=RIVER.replace(plants=[upper, RIVER.plants[1]]), schedule=PLANNED)
    assert result.spill_orders.to_numpy().tolist() == [[1, 0, "Upper", 50], [3, 2, "Upper", 80]]
    orders = [(row["time"], row["action"]) for row in table(result, "Starts, stops and spill").rows]
    assert orders == [("00:00", "start"), ("00:00", "spill"), ("02:00", "spill")]
    result.write(tmp_path, report=False, xlsx=True)
    assert list(openpyxl.load_workbook(tmp_path / "results.xlsx")["starts_and_stops"].values)[1:] == [
        (1, 0, "Upper", "G", 1, "start", 88.3, None),
        (1, 0, "Upper", None, None, "spill", None, 50),
        (3, 2, "Upper", None, None, "spill", None, 80),
    ]


def test_the_workbook_has_daily_totals_and_keeps_whole_what_is_read_back(tmp_path):
    starts = ["2025-10-11T22:00", "2025-10-11T23:00", "2025-10-12T00:00"]
    result_of(case=RIVER.replace(step_starts=starts), schedule=FORCED).write(
        tmp_path, report=False, xlsx=True
    )
    totals = pd.read_excel(tmp_path / "results.xlsx", sheet_name="daily_totals")
    assert totals[totals["plant"] == "All plants"].to_numpy().tolist() == [
        ["2025-10-11", "All plants", 176.6, 0.72, 0.36, 0, 0],
        ["2025-10-12", "All plants", 88.3, 0.36, 0.18, 0, 0],
    ]
    cell = openpyxl.load_workbook(tmp_path / "results.xlsx")["schedule"]["E2"]
    assert (cell.value, cell.number_format) == (88.29, "0.0")


def test_a_best_effort_leads_with_what_it_gave_up():
    result = samples.drought()
    page = result._page()
    told = f"Not every rule is met. This schedule gives up min_volume_hm3 of {samples.PLANT} in steps 1–3, by"
    assert page.answer.startswith(told) and page.sections[0].title == "What was given up"
    rows = page.sections[0].tables[0].rows
    assert [(row["rule"], row["time"], row["miss"]) for row in rows] == [
        ("min_volume_hm3", "00:00", 1),
        ("fish", "01:00", 30),
    ]
    (fish,) = table(result, "Every limit").rows
    assert (fish["missed"], fish["worst"]) == (2, 30)


def test_misses_are_told_by_rule_with_their_steps_and_the_worst():
    rows = [("load_mw", None, step, 100, 100 - step) for step in (2, 3, 4, 7)]
    rows.append(("energy_target_mwh", "P", None, 5, 7.5))
    misses = pd.DataFrame(rows, columns=["rule", "plant", "step", "wanted", "got"]).astype({"step": "Int64"})
    assert shortfalls_answer(misses).endswith(
        "load_mw in steps 2–4, 7, by up to 7 MW; energy_target_mwh of P, by 2.5 MWh."
    )


def rivers():
    """Two forks of ten plants meet at M, and five plants stand alone. Each runs one of five units."""
    below = {f"{fork}{k}": f"{fork}{k + 1}" if k < 9 else "M" for fork in "AB" for k in range(10)}
    below |= dict.fromkeys(["M", *(f"L{k}" for k in range(5))])
    upper = RIVER.plants[0]
    groups = [upper.groups[0].replace(units=5)]
    plants = [upper.replace(name=name, downstream=next, groups=groups) for name, next in below.items()]
    case = RIVER.replace(plants=plants, load_mw=[60.0 * 26])
    return result_of(case=case, schedule=(np.ones((1, 26), int), np.full((1, 26), 60.0)))


def test_a_large_case_is_drawn_by_basin_and_one_can_be_picked():
    result = rivers()
    assert series(figures.output(result)) == {
        "M basin": [660],
        "B9 basin": [600],
        **{f"L{k}": [60] for k in range(5)},
        "Load": [1560, 1560],
    }
    assert figures.unit_chart(result).data[0].z == ([20],) * 7
    picked = figures.output(result, plant="B9 basin")
    assert list(series(picked)) == [f"B{k}" for k in range(10)]
    assert OTHERS not in {trace.marker.color for trace in picked.data}
    assert len(figures.unit_chart(result, plant="B9 basin").layout.yaxis.ticktext) == 50


@pytest.mark.parametrize("name", ["deck-brazil", "brazil-day"])
def test_every_plant_is_in_one_set(name):
    case = huc.read_case(name)
    assert sorted(plant for own in basins(case).values() for plant in own) == sorted(
        p.name for p in case.plants
    )
