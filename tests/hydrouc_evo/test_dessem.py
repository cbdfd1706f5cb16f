import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hydrouc_evo import InputError, read_case, solve
from hydrouc_evo._importers.dessem.importer import import_dessem
from hydrouc_evo._importers.hill.fit import fit_hill, terms

SAMPLES = Path(__file__).parents[2] / "docs" / "samples"
REAL = Path(__file__).parents[3] / "shared" / "data"
needs_real = pytest.mark.skipif(not REAL.exists(), reason="needs the operator's deck")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    pytest.importorskip("idessem")
    pytest.importorskip("inewave")
    folder = tmp_path_factory.mktemp("decks") / "deck"
    runpy.run_path(str(SAMPLES / "make_deck.py"))["make_deck"](folder)
    return folder


@pytest.fixture
def deck(original, tmp_path):
    return shutil.copytree(original, tmp_path / "deck")


def edit(path, old, new):
    text = path.read_text("latin-1")
    assert old in text
    path.write_text(text.replace(old, new), "latin-1")


def is_solved(case):
    return solve(case, method="highs", gap=0.5).cost is not None


def test_the_sample_deck_worked_by_hand(deck):
    imported = import_dessem(deck)
    case, (alta, bento) = imported.case, imported.case.plants
    assert imported.plant_codes == {"ALTA": 1, "SAO BENTO": 2}
    assert (case.step_hours, case.step_starts[2]) == ((6, 5.5, 6.5, 6), "2026-01-31T11:30:00")
    assert case.load_mw == pytest.approx([187.5, 250, 250, 312.5])  # demand of 3:4:4:5, at a mean of 180 + 70
    assert (alta.energy_target_mwh, bento.energy_target_mwh) == (4341.6, 1688.4)
    assert alta.forebay_m == 500  # 1000 hm³ and a quarter of 4000, as the AC record raises the maximum
    assert alta.tailrace_m == (420, 0.002, 0, 0, 0)  # midway between its curves, at 419 m downstream
    assert alta.min_mw == pytest.approx(100 * 0.009 * (500 - 420.51 - 1), abs=0.002)
    assert [(g.units, g.min_mw, g.max_mw) for g in alta.groups] == [(3, 50, 100), (1, 25, 50)]
    assert alta.groups[0].penstock_loss == 1 / 160**2
    assert alta.groups[0].units_out == ((), (2,), (), ())
    [kaplan] = bento.groups
    assert kaplan.max_mw == pytest.approx(60 * (28.5 / 32) ** 1.2, abs=0.001)
    assert (kaplan.units, kaplan.available_units, bento.min_mw) == (3, (3, 3, 3, 2), None)
    curve = terms(28.5, np.linspace(0.6, 1, 41) * kaplan.max_mw) @ kaplan.efficiency
    assert (curve.mean(), curve.max()) == pytest.approx((0.009 / 0.00981, kaplan.max_efficiency), abs=1e-5)
    for note in ("left out: plant 3, LAGO", "Francis curve on Kaplan", "maximum outflow (1", "(1 VE)"):
        assert note in "\n".join(imported.notes)


def test_the_command_writes_a_commented_case_that_solves(deck, hydrouc):
    run = hydrouc("import-dessem", deck, "--out", "case.toml", "--min-fraction", "0.4", "--lop-cost", "7")
    assert (run.status, "LAGO" in run.out) == (0, True)
    case, text = read_case("case.toml"), Path("case.toml").read_text("utf-8")
    assert case == import_dessem(deck, min_fraction=0.4, lop_cost=7).case
    assert "# ASSUMED: 40% of max_mw (--min-fraction)\nmin_mw = 40.0\n" in text
    assert is_solved(case)


@pytest.mark.parametrize(
    ("output", "flow", "note"),
    [
        ("80.00", "100.00", "moved by up to"),  # the night's share of the demand is under the minimum
        ("20.00", "100.00", "minimum outflow dropped"),  # less than the smallest unit gives
        ("60.00", "900.00", "moved by up to"),  # the operator spills
        ("349.00", "100.00", "above what the day's head and maintenance allow"),
    ],
)
def test_the_load_can_be_met_whatever_the_results(deck, output, flow, note):
    edit(deck / "pdo_sumaoper.dat", "180.00", output)
    edit(deck / "operuh.dat", "100.00", flow)
    imported = import_dessem(deck, plants=[1])
    assert note in "\n".join(imported.notes)
    assert imported.case.hours @ imported.case.load_mw == pytest.approx(
        min(24 * float(output), 350 * 24 - 100 * 5.5), rel=2e-4
    )
    assert is_solved(imported.case)


def test_a_bare_deck_with_the_newer_registry(deck):
    from inewave.newave import Hidr

    registry = Hidr.read(str(deck / "hidr.dat"))
    registry.converte_tamanho_registro("f64")
    registry.write(str(deck / "HIDR.NEW"))
    assert (deck / "HIDR.NEW").stat().st_size == 320 * 832
    (deck / "dessem.arq").write_text(f"{'CADUSIH':49}hidr.new\n")
    for name in ("hidr.dat", "pdo_sumaoper.dat", "polinjus.csv", "operuh.dat"):
        (deck / name).unlink()
    edit(deck / "entdados.dat", "UH    2", "UH    9")
    imported = import_dessem(deck, capacity_factor=0.5)
    assert "left out: plant 9: the registry has no such plant" in imported.notes
    case = imported.case
    [alta] = case.plants
    assert (alta.forebay_m, alta.tailrace_m, alta.energy_target_mwh, alta.min_mw) == (500, (421,), None, None)
    assert case.hours @ case.load_mw == pytest.approx(0.5 * (350 * 24 - 100 * 5.5), rel=2e-4)


def test_a_load_table_sets_the_steps(deck):
    table = pd.DataFrame({"hour": range(24), "load": 100.0})
    imported = import_dessem(deck, load=table, load_options={"scale": 3})
    assert (imported.case.step_hours, imported.case.load_mw) == (1, (300,) * 24)
    assert imported.case.plants[0].groups[0].available_units == (3,) * 7 + (2,) * 5 + (3,) * 12
    assert any("takes 7,200.0 MWh" in note for note in imported.notes)
    with pytest.raises(InputError, match="has 24 steps, and the deck's first day has 4"):
        import_dessem(deck, load=table[["load"]])


def test_a_hill_chart_is_scaled_to_each_group_or_taken_as_it_is(deck):
    fit = fit_hill(SAMPLES / "hill.csv")
    _, small = import_dessem(deck, plants=[1], hill=SAMPLES / "hill.csv").case.plants[0].groups
    assert small.hill_power_mw == (25, 50)
    assert small.hill_head_m[0] < 78.5 < small.hill_head_m[1]
    assert np.mean(terms(78.49, np.linspace(30, 50, 41)) @ small.efficiency) == pytest.approx(0.009 / 0.00981)
    large, _ = import_dessem(deck, plants=[1], hill=fit, scale_hill=False).case.plants[0].groups
    assert (large.efficiency, large.hill_head_m) == (fit.efficiency, (52, 64))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("entdados.dat", "25.00", "2x.00", r"entdados.dat: line 9: volume_inicial is missing"),
        ("entdados.dat", " 25.00", "125.00", "line 9: the initial volume"),
        ("entdados.dat", "TM  31    6   0", "TM  31    7   0", "line 3: this step must"),
        ("entdados.dat", "5000\n", "many\n", "line 16: .* AC record"),
        ("entdados.dat", "TM ", "&M ", "has no TM record"),
        ("dadvaz.dat", "31  01", "31  02", "does not give the hour, day, month and year"),
        ("pdo_sumaoper.dat", "31/01", "30/01", "no hydro generation for the deck's first day"),
        ("pdo_sumaoper.dat", "180.00", "******", "line 6: VAZ.TURB and GHID"),
        ("operuh.dat", "100.00", "1OO.00", "line 3: '1OO.00' is not"),
        ("entdados.dat", "0231  7 0", "0231  x 0", "line 18: '31  x 0' is not"),
        ("polinjus.csv", "419.0;", "x;", "line 4: coeficiente_a0"),
        ("hidr.dat", "LAGO", "LAG", "320 or 600 records"),
    ],
)
def test_a_damaged_deck_is_refused_at_its_line(deck, name, old, new, message):
    edit(deck / name, old, new)
    with pytest.raises(InputError, match=message):
        import_dessem(deck)


def test_the_command_refuses_bad_input_and_spares_its_inputs(deck, hydrouc, monkeypatch):
    shutil.copy(SAMPLES / "hill.csv", "hill.csv")
    for arguments, message in [
        (["absent", "--out", "c.toml"], "cannot be read"),
        ([".", "--out", "c.toml"], "has no entdados.dat"),
        ([deck, "--out", "c.toml", "--plants", "1,7"], "has no plant 7"),
        ([deck, "--out", "c.toml", "--plants", "3"], "no plant can be imported"),
        ([deck, "--out", "c.toml", "--plants", "ALTA"], "must be the plants' codes"),
        ([deck, "--out", "c.toml", "--min-fraction", "50"], "must be from 0 to 1"),
        ([deck, "--out", deck / "hidr.dat"], "is an input"),
        ([deck, "--out", "hill.csv", "--hill", "hill.csv"], "is an input"),
    ]:
        run = hydrouc("import-dessem", *arguments)
        assert (run.status, message in run.err) == (2, True), run.err
    monkeypatch.setitem(sys.modules, "idessem", None)
    run = hydrouc("import-dessem", deck, "--out", "c.toml")
    assert (run.status, "hydrouc-evo[brazil]" in run.err, Path("c.toml").exists()) == (2, True, False)


@needs_real
@pytest.mark.usefixtures("original")
def test_three_real_plants_use_the_operators_water():
    case = import_dessem(REAL / "deck-2025-10-11", plants=[17, 18, 34]).case
    assert [plant.forebay_m for plant in case.plants] == [434.88, 376.47, 326.08]
    out = [(g.max_mw, g.units - g.available_units) for _, g in case.groups if g.available_units is not None]
    assert out == [(176, 1)]
    plants = solve(case, generations=5).summary["plants"]
    ratios = [1000 * plant["water_hm3"] / plant["energy_mwh"] for plant in plants]
    assert ratios == pytest.approx([7.556, 8.324, 9.341], rel=0.05)


@needs_real
@pytest.mark.usefixtures("original")
@pytest.mark.parametrize("registry", ["hidr-2021-600-plants.dat", "hidr-2026-832-byte.dat"])
def test_the_other_real_registries(tmp_path, registry):
    for path in (REAL / "deck-2025-10-11").iterdir():
        shutil.copyfile(
            REAL / "registries" / registry if path.name == "hidr.dat" else path, tmp_path / path.name
        )
    case = import_dessem(tmp_path, plants=[17, 18, 34]).case
    assert [plant.forebay_m for plant in case.plants] == pytest.approx([434.88, 376.47, 326.08], abs=1)
