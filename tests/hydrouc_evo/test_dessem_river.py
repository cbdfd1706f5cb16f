import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from deck_samples import REAL, SAMPLES, edit, needs_real

from hydrouc_evo import InputError, import_dessem, read_case, solve

DAY_HM3 = 0.0864  # of 1 m³/s


def river(deck, **options):
    imported = import_dessem(deck, river=True, **options)
    return {
        code: p for p, code in zip(imported.case.plants, imported.plant_codes.values(), strict=True)
    }, imported


def relaxed(imported):
    return [note.partition(": ")[2] for note in imported.notes if note.startswith("relaxed")]


def test_the_sample_river_worked_by_hand(deck):
    plants, imported = river(deck)
    alta, bento, lago = plants[1], plants[2], plants[3]
    assert [plant.downstream for plant in (lago, alta, bento)] == ["ALTA", "SAO BENTO", None]
    assert (alta.travel_hours, alta.past_outflow_m3s) == (3, ((1, 300), (2, 210)))
    assert (alta.initial_volume_hm3, alta.min_volume_hm3, alta.max_volume_hm3) == (2000, 1000, 4600)
    assert alta.forebay_by_volume == pytest.approx((480, 0.01))
    assert alta.inflow_m3s == 193.99  # 5 m³/s are withdrawn, and 54 mm of 50 km² evaporate in 31 days
    assert alta.final_volume_hm3 == pytest.approx(1996.46 - 0.01 * 22.03, abs=0.002)
    assert (alta.min_outflow_m3s, alta.min_mw, alta.energy_target_mwh) == (100, None, None)
    assert (bento.min_volume_hm3, bento.max_volume_hm3, bento.final_volume_hm3) == (100, 100, None)
    assert (bento.forebay_m, bento.inflow_m3s, bento.max_outflow_m3s) == (419, 20, 900)
    assert (lago.groups, lago.water_cost, lago.final_volume_hm3) == ((), 0, pytest.approx(15.843, abs=0.002))
    load = np.array(imported.case.load_mw)
    assert np.average(load, weights=imported.case.hours) == pytest.approx(0.98 * (180 + 70), rel=0.015)
    assert load[0] < load[1] < load[3]
    assert relaxed(imported) == []
    assert "not imported: pumping and diversion" in "\n".join(imported.notes)


def test_the_command_writes_a_river_that_solves_even_with_worse_units(deck, hydrouc):
    assert hydrouc("import-dessem", deck, "--river", "--out", "case.toml").status == 0
    case = read_case("case.toml")
    assert case == river(deck)[1].case
    assert "200 from dadvaz.dat, less 5 withdrawn and 1.01 evaporated" in Path("case.toml").read_text("utf-8")

    def worse(group):
        [curve] = group.efficiency_curves
        return group.replace(efficiency_curves=[curve.replace(efficiency=0.98 * np.array(curve.efficiency))])

    plants = [plant.replace(groups=[worse(group) for group in plant.groups]) for plant in case.plants]
    assert solve(case.replace(plants=plants), generations=2).cost is not None


@pytest.mark.parametrize("results", [True, False])
def test_the_water_of_plants_left_out_still_arrives(deck, results):
    if not results:
        (deck / "pdo_sumaoper.dat").unlink()
    plants, imported = river(deck, plants=[2])
    released = 22.03 / DAY_HM3 if results else 0.6 * 560
    first = (1 * 300 + 2 * 210 + 3 * released) / 6
    assert plants[2].inflow_m3s == pytest.approx([20 + first, *[20 + released] * 3], abs=0.1)
    assert "SAO BENTO (2) from 1" in "\n".join(imported.notes)
    assert min(imported.case.load_mw) > 0


def test_without_results_there_are_no_final_volumes(deck):
    (deck / "pdo_sumaoper.dat").unlink()
    plants, imported = river(deck, hill=SAMPLES / "hill.csv", capacity_factor=0.3)
    assert [plant.final_volume_hm3 for plant in plants.values()] == [None] * 3
    mw_per_m3s = 0.009 * (78.5 + 28.5)
    assert np.mean(imported.case.load_mw) == pytest.approx(0.3 * 560 * mw_per_m3s, rel=0.1)


def test_a_reservoir_releases_what_the_plant_below_must_pass(deck):
    edit(deck / "operuh.dat", "                      900.00", "            400.00          ")
    plants, imported = river(deck)
    assert plants[2].min_outflow_m3s == 400
    # In the first six hours, 120 m³/s come from the day before, and half of what ALTA lets out.
    released = DAY_HM3 / 24 * (6 * 520 + 12 * 240)
    assert plants[1].final_volume_hm3 < 2000 + 19.01 - 0.52 - released
    assert [note.split()[0] for note in relaxed(imported)] == ["final_volume_hm3:"]


def test_limits_that_clash_are_relaxed_by_the_least(deck):
    edit(deck / "operuh.dat", "900.00", "150.00")
    edit(deck / "operuh.dat", "100.00", "  0.00")
    edit(deck / "deflant.dat", "210", "300")
    plants, imported = river(deck)
    # Even with ALTA shut, half of the first step brings yesterday's 300 m³/s, on top of a local 20.
    assert plants[2].max_outflow_m3s == pytest.approx((1.02 * 170, 150, 150, 150), abs=0.011)
    assert relaxed(imported) == [f"max_outflow_m3s: SAO BENTO (2) from 150 to {plants[2].max_outflow_m3s[0]}"]
    assert re.search(r"# RELAXED .*\nmax_outflow_m3s =", imported._text)


def test_a_withdrawal_is_cut_to_the_water_that_there_is(deck):
    edit(deck / "entdados.dat", "DA    1 31      F              5.0", "DA    3 31      F            900.0")
    plants, imported = river(deck)
    assert imported.case.hours @ plants[3].inflow_m3s * DAY_HM3 / 24 == pytest.approx(-5, abs=0.001)
    assert any(note.startswith("inflow_m3s: LAGO") for note in relaxed(imported))


def test_a_flood_volume_gives_way_to_a_maximum_outflow(deck):
    edit(deck / "entdados.dat", "90.0\n", "20.0\n")
    plants, imported = river(deck)
    assert (plants[2].max_outflow_m3s, 1800 < plants[1].max_volume_hm3[-1] < 2000) == (900, True)
    assert any(note.startswith("max_volume_hm3: ALTA") for note in relaxed(imported))


def test_a_regularised_inflow_cuts_the_links_from_upstream(deck):
    edit(
        deck / "dadvaz.dat",
        "BENTO      1    31      F                  20",
        "BENTO      3    31      F                 280",
    )
    plants, _ = river(deck)
    assert (plants[1].downstream, plants[2].inflow_m3s) == (None, 280)


def test_a_total_inflow_loses_the_natural_flows_upstream(deck):
    edit(deck / "dadvaz.dat", "1    31      F                  20", "2    31      F                 280")
    plants, _ = river(deck)
    assert (plants[1].downstream, plants[2].inflow_m3s) == ("SAO BENTO", 280 - 200 - 30)


def add_records(deck, *records):
    edit(deck / "entdados.dat", "DA    1", "\n".join([*records, "DA    1"]))


@pytest.mark.parametrize(
    ("changes", "inflow", "slopes"),
    [
        (["AC    2  PERHID          0.05"], ("  20\n", "10800\n"), (0.002, 0.002)),
        (
            ["AC    1  VTFUGA        0", "UH    1  ALTA           10    90.00    1 I"],
            (" 200\n", "1500\n"),
            (0.03, 0),
        ),
        ([], ("  20\n", "20000\n"), (0.002, 0.002)),
    ],
    ids=["little head", "steep tailrace", "drowned"],
)
def test_a_deck_in_flood_has_a_schedule(deck, changes, inflow, slopes):
    for name in ("operuh.dat", "pdo_sumaoper.dat"):
        (deck / name).unlink()
    add_records(deck, *changes)
    edit(deck / "dadvaz.dat", *inflow)
    curve = "HIDRELETRICA-CURVAJUSANTE"
    (deck / "polinjus.csv").write_text(
        "".join(
            f"{curve};{code};1;400\n{curve}-POLINOMIOPORPARTES-SEGMENTO;{code};1;1;0;50000;{level};{slope};0;0;0\n"
            for code, level, slope in zip((1, 2), (419, 390), slopes, strict=True)
        )
    )
    case = river(deck)[1].case
    assert min(case.load_mw) > 50
    assert solve(case, generations=2).cost is not None


def restrict(deck, code, plant, variable, low="", high="", mean=" ", fall="", rise="", initial=""):
    ramp = f"VAR    {code:05} I       F{fall:>38}{rise:>10}"
    records = (
        f"REST   {code:05}  {'V' if fall or rise else 'L'} {mean}   RHQ          {initial:>10}",
        f"ELEM   {code:05} {plant:3}                 {variable:2}   1.0",
        ramp if fall or rise else f"LIM    {code:05}  I       F        {low:>10}{high:>10}",
    )
    with (deck / "operuh.dat").open("a") as file:
        file.writelines(f"OPERUH {record}\n" for record in records)


def stated(case):
    keys = {limit.name: {key: value for key, value in limit if value is not None} for limit in case.limits}
    return {name: own for name, own in keys.items() if own.pop("name")}


def test_the_operators_restrictions_become_limits_that_a_schedule_keeps(deck):
    restrict(deck, 11, 1, 1, low="499.5")
    restrict(deck, 12, 1, 2, low="20")
    restrict(deck, 13, 2, 4, low="15")
    restrict(deck, 14, 1, 3, fall="4", rise="5", initial="230")
    restrict(deck, 15, 1, 6, high="240", mean="D")
    restrict(deck, 16, 2, 7, low="60")
    add_records(
        deck,
        *("RE   21  31       F", "LU   21 31 18 0  F                    230.00"),
        *("FH   21 31       F        1  1           1.0", "FH   21 31       F        2              0.5"),
        *("RE   22  31       F", "LU   22 31  0 0  F                      1.00"),
        *("FH   22 31       F        1              1.0", "FT   22  I       F      383              1.0"),
    )
    imported = river(deck)[1]
    limits, alta, bento = stated(imported.case), {"plant": "ALTA"}, {"plant": "SAO BENTO"}
    line = limits.pop("RE 21 (ALTA, SAO BENTO)")
    assert [(t.plant, t.group, t.factor) for t in line["terms"]] == [
        ("ALTA", "set-1", 1),
        ("SAO BENTO", None, 0.5),
    ]
    assert line["max"] == (np.inf, np.inf, np.inf, 230)
    ramp = {"max_fall_per_hour": 4, "max_rise_per_hour": 5, "initial": 230}
    assert limits.pop("steady release (LAGO)")["penalty"] == 30
    assert limits == {
        "operuh 11 (ALTA)": alta | {"quantity": "forebay_m", "min": 499.5},
        "operuh 12 (ALTA)": alta | {"quantity": "volume_hm3", "min": 1000 + 0.2 * 4000},
        "operuh 13 (SAO BENTO)": bento | {"quantity": "spill_m3s", "min": 15},
        "operuh 14 (ALTA)": alta | {"quantity": "turbined_m3s"} | ramp,
        "operuh 15 (ALTA)": alta | {"quantity": "outflow_m3s", "max": 240, "window_hours": 24},
        "operuh 16 (SAO BENTO)": bento | {"quantity": "mw", "min": 60},
    }
    assert relaxed(imported) == []
    assert "not imported: electrical restriction on more than hydro plants (RE 22)" in imported.notes
    assert solve(imported.case, generations=2).cost is not None


def test_a_limit_that_cannot_hold_is_moved_by_the_least_and_travels_with_the_result(deck, tmp_path):
    restrict(deck, 11, 2, 7, low="130")
    imported = river(deck)[1]
    # A unit is out in the last step, and the other two are held back by the head.
    least, most = stated(imported.case)["operuh 11 (SAO BENTO)"]["min"], 2 * 60 * (28.5 / 32) ** 1.2
    assert least[3] == pytest.approx(most, rel=0.01) and least[1:3] == (130, 130)
    assert re.search(r"# RELAXED: min from 130 to .*\n\[\[limits]]\nname = .operuh 11", imported._text)
    [note] = [note for note in imported.case.notes if "operuh 11" in note]
    result = solve(imported.case, generations=2)
    assert result.cost is not None and note in result.summary["notes"]
    result.write(tmp_path / "out")
    assert note in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert [plant.reference_mwh for plant in imported.case.plants] == [24 * 180, 24 * 70, None]


def test_nothing_is_spilt_until_the_level_reaches_the_crest(deck):
    (deck / "pdo_sumaoper.dat").unlink()
    edit(deck / "operuh.dat", "900.00", "9000.0")
    edit(deck / "dadvaz.dat", " 200\n", "1500\n")
    add_records(
        deck,
        "AC    1  VOLMAX          2040",
        "UH    1  ALTA           10    84.00    1 I",
        "AC    1  VSVERT          1920",
    )
    imported = river(deck)[1]
    flows = solve(imported.case, generations=2).river.query("plant == 'ALTA'")
    under = flows.volume_hm3 < 1920 - 0.001
    assert under.any() and flows.spill_m3s[under].max() < 0.01 and flows.spill_m3s.max() > 500
    assert relaxed(imported) == []


def test_a_units_minimum_is_lowered_to_take_a_low_flow(deck):
    Path("inflows.csv").write_text("time,Sao Bento\n2026-01-31 00:00,70\n2026-01-31 12:00,70\n")
    plants, imported = river(deck, plants=[2], inflows="inflows.csv")
    [group] = plants[2].groups
    assert group.min_mw < min(imported.case.load_mw) < 0.4 * group.max_mw
    assert any("unit minimum under" in note for note in imported.notes)


def test_without_results_a_canal_shares_the_natural_flow(deck):
    (deck / "pdo_sumaoper.dat").unlink()
    add_records(deck, "AC    1  NUMJUS        0", "AC    1  DESVIO        2    999.00")
    plants = river(deck)[0]
    # The turbines take 560 and 630 m³/s, and ALTA's least outflow of 100 m³/s leaves enough.
    assert plants[2].inflow_m3s == pytest.approx(20 + 230 * 630 / 1190, abs=0.01)
    assert plants[1].inflow_m3s + plants[2].inflow_m3s == pytest.approx(193.99 + 20, abs=0.011)


def test_a_tailrace_that_follows_the_level_below_becomes_backwater(deck):
    add_records(deck, "AC    2  VOLMAX           200")
    assert river(deck)[0][1].backwater is None  # its curves lie a metre above that level
    edit(deck / "polinjus.csv", "419.0;0.002", "418.0;0.002")
    edit(deck / "polinjus.csv", "421.0;0.002", "420.0;0.0")
    alta = river(deck)[0][1]
    assert (alta.backwater, alta.tailrace_table[0]) == (True, (0, 418))
    assert river(deck, plants=[1])[0][1].tailrace_table[0] == (0, 419)


def test_changes_to_the_area_and_the_tailrace_are_applied(deck):
    add_records(deck, "AC    1  COTTAR        0          100.0", "AC    1  VTFUGA        0")
    alta = river(deck)[0][1]
    assert (alta.inflow_m3s, alta.spill_raises_tailrace) == (192.98, False)


def test_nothing_is_dropped_without_a_word(deck):
    add_records(
        deck, "EZ    1   55.0", "ZZ    2   12.0", "AC    1  NOVO          1", "AC    2  VMDESV        100."
    )
    with (deck / "operuh.dat").open("a") as file:
        for code, variable in ((8, 8), (9, 9), (10, 12)):
            file.write(f"OPERUH ELEM   {code:05}   1  ALTA           {variable:2}   1.0\n")
            file.write(f"OPERUH LIM    {code:05}  I       F             10.00\n")
        file.write("OPERUH COND   00001   1\n")
    notes = "\n".join(river(deck)[1].notes)
    for words in (
        "coupling to the longer models (1 EZ)",
        "unknown records, from line 24 of entdados.dat (1 ZZ)",
        "AC NOVO (plant 1)",
        "AC VMDESV (plant 2)",
        "minimum pumping (operuh 8)",
        "minimum inflow (operuh 9)",
        "minimum variable 12 (operuh 10)",
        "unknown record OPERUH COND (line 13 of operuh.dat)",
    ):
        assert words in notes


def test_a_diversion_is_held_at_the_operators_mean(deck):
    edit(deck / "pdo_sumaoper.dat", "1.73  0.00", "0.87  0.86")
    edit(deck / "entdados.dat", "DA    1", "AC    3  DESVIO        2    100.00\nDA    1")
    plants, imported = river(deck)
    assert (plants[3].inflow_m3s, plants[2].inflow_m3s) == (20.05, 29.95)
    assert "LAGO (3) -10.0, SAO BENTO (2) +10.0" in "\n".join(imported.notes)


def test_water_too_little_for_a_unit_is_saved_for_the_peak(deck):
    edit(deck / "operuh.dat", "100.00", "  0.00")
    edit(deck / "pdo_sumaoper.dat", "19.01  22.03", "19.01   1.20")
    edit(deck / "pdo_sumaoper.dat", " 996.46", "1017.29")
    load = river(deck, plants=[1])[1].case.load_mw
    assert (load[:3], load[3] > 25) == ((0, 0, 0), True)


def test_inflows_from_a_table_replace_the_decks_and_move_the_load(deck, hydrouc):
    Path("inflows.csv").write_text("time,Sao Bento\n2026-01-31 00:00,200\n2026-01-31 12:00,400\n")
    command = ("import-dessem", deck, "--plants", "2", "--inflows", "inflows.csv", "--out")
    assert hydrouc(*command, "case.toml", "--river").status == 0
    case = read_case("case.toml")
    assert case.plants[0].inflow_m3s == pytest.approx((200, 200, (0.5 * 200 + 6 * 400) / 6.5, 400), abs=0.001)
    assert case.load_mw[3] == pytest.approx(2 * case.load_mw[0], rel=0.02)
    assert "--inflows needs --river" in hydrouc(*command, "case.toml").err
    assert "is an input" in hydrouc(*command, "inflows.csv", "--river").err


def test_a_load_table_sets_the_rivers_steps(deck):
    plants, imported = river(deck, load=pd.DataFrame({"hour": range(48), "load": 200.0}))
    assert imported.case.load_mw == (200,) * 48
    assert plants[1].inflow_m3s == (193.99,) * 24 + (893.99,) * 24


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("dadvaz.dat", " 200", " 2OO", "dadvaz.dat: line 17: "),
        ("dadvaz.dat", "LAGO           1", "LAGO           4", "line 20: the type of inflow"),
        ("deflant.dat", "30 22", "30 2x", "deflant.dat: line 2: "),
        ("pdo_sumaoper.dat", "996.46", "******", "line 6: a water balance has 12"),
        ("entdados.dat", "DA    1", "AC    2  NUMJUS        3\nDA    1", "a loop: 1 to 2 to 3 to 1"),
        ("entdados.dat", "VOLMAX          5000", "VOLMAX           500", "plant 1: .* the least volume"),
    ],
)
def test_a_damaged_river_is_refused(deck, name, old, new, message):
    edit(deck / name, old, new)
    with pytest.raises(InputError, match=message):
        river(deck)


@needs_real
@pytest.mark.usefixtures("original")
def test_a_real_basin_is_read_as_in_the_bundled_case():
    plants, imported = river(
        REAL / "deck-2025-10-11", plants=[1, 2, 4, 6, 7, 8, 9, 10, 11, 12, 14, 15, 16, 17, 18]
    )
    same = ("downstream", "travel_hours", "past_outflow_m3s", "min_outflow_m3s", "max_outflow_m3s")
    near = ("initial_volume_hm3", "min_volume_hm3", "final_volume_hm3", "inflow_m3s")
    for ours, bundled in zip(plants.values(), read_case("grande-river").plants, strict=True):
        assert [getattr(ours, key) for key in same] == [getattr(bundled, key) for key in same]
        assert [getattr(ours, key) for key in near] == pytest.approx(
            [getattr(bundled, k) for k in near], abs=0.1
        )
    assert relaxed(imported) == []
