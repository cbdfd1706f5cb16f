import shutil
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from deck_samples import REAL, SAMPLES, edit, needs_real

from hydrouc_evo import InputError, read_case, solve
from hydrouc_evo._importers.dessem.importer import import_dessem
from hydrouc_evo._importers.hill.fit import fit_hill, terms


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
    assert alta.tailrace_table == ((0, 420), (700, 421.4))  # midway between its curves, at 419 m downstream
    assert alta.min_mw == pytest.approx(100 * 0.009 * (500 - 420.51 - 1), abs=0.002)
    assert [(g.units, g.min_mw, g.max_mw) for g in alta.groups] == [(3, 50, 100), (1, 25, 50)]
    assert alta.groups[0].penstock_loss == 1 / 160**2
    assert alta.groups[0].units_out == ((), (2,), (), ())
    [kaplan] = bento.groups
    assert kaplan.max_mw == pytest.approx(60 * (28.5 / 32) ** 1.2, abs=0.001)
    assert (kaplan.units, kaplan.available_units, bento.min_mw) == (3, (3, 3, 3, 2), None)
    [curve], [francis] = kaplan.efficiency_curves, alta.groups[0].efficiency_curves
    usual = np.interp(np.linspace(0.6, 1, 41) * kaplan.max_mw, curve.mw, curve.efficiency)
    assert usual.mean() == pytest.approx(0.009 / 0.00981, abs=1e-4)
    assert curve.efficiency[-1] / max(curve.efficiency) == pytest.approx(1 - 3.5 / 3**6, abs=1e-4)
    full_load = 1 - 0.0072 * (600 / 78.49**0.5) ** 0.4
    assert francis.efficiency[-1] / max(francis.efficiency) == pytest.approx(full_load, abs=5e-4)
    for note in ("left out: plant 3, LAGO", "maximum outflow (operuh 2)", "(1 VE)", "(--river)"):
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
    assert (alta.forebay_m, alta.energy_target_mwh, alta.min_mw) == (500, None, None)
    assert alta.tailrace_table == ((0, 420.5), (700, 421.2))  # between the families, as no plant is below
    assert "indice.csv names polinjus.csv, which the deck lacks" in imported.notes
    assert case.hours @ case.load_mw == pytest.approx(0.5 * (350 * 24 - 100 * 5.5), rel=2e-4)


def tailrace(deck, code=1):
    return import_dessem(deck, plants=[code]).case.plants[0].tailrace_table


def test_the_registrys_families_go_by_the_level_downstream_and_by_cotvaz(deck):
    (deck / "polinjus.csv").unlink()
    assert tailrace(deck) == ((0, 422), (700, 422.7))  # 419 m is 4/5 of the way from 415 to 420
    assert tailrace(deck, 2) == ((0, 390), (787.5, 390))
    changes = ["AC    1  COTVAZ        0      4.280E+02    2", "AC    2  COTVAZ        0          391.0"]
    edit(deck / "entdados.dat", "AC    1  VOLMAX", "\n".join([*changes, "AC    1  VOLMAX"]))
    assert (tailrace(deck), tailrace(deck, 2)[0]) == (((0, 426), (700, 426.7)), (0, 391))


def test_the_index_names_the_files_of_tailraces_and_lateral_flows(deck):
    (deck / "polinjus.csv").rename(deck / "Jusante.CSV")
    edit(deck / "indice.csv", "polinjus.csv", "jusante.csv\nHIDRELETRICA-CADASTRO-RESERVATORIO;vaz;lado.csv")
    kinds = ("DEFLUENCIA;1;1.5;1.5", "USINA;1;3;10", "POSTO;1;2;2.5")
    (deck / "lado.csv").write_text("".join(f"HIDRELETRICA-VAZAO-JUSANTE-INFLUENCIA-{k}\n" for k in kinds))
    level = 420 + 0.002 * (10 * 1.73 / 0.0864 + 2.5 * 20)
    assert np.ravel(tailrace(deck)) == pytest.approx([0, level, 700, level + 0.002 * 1.5 * 700], abs=1e-4)
    (deck / "pdo_sumaoper.dat").unlink()
    assert any("without the outflow of plant 3" in note for note in import_dessem(deck).notes)
    edit(deck / "deflant.dat", "     1    2", "     3    1")
    yesterday = (22 * 300 + 2 * 210) / 24
    assert tailrace(deck)[0][1] == pytest.approx(420 + 0.002 * (10 * yesterday + 50))


def test_a_tailrace_never_falls_as_the_flow_rises(deck):
    edit(deck / "polinjus.csv", "2000.0;390.0;0.0;0.0", "2000.0;390.0;0.002;-0.000004")
    flows, levels = np.transpose(tailrace(deck, 2))
    assert np.interp([0, 125, 250, 700], flows, levels) == pytest.approx(
        [390, 390.1875, 390.25, 390.25], abs=0.005
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
def test_any_encoding_and_any_bytes_in_comments(deck, original, encoding):
    for name in ("entdados.dat", "operuh.dat"):
        raw = (deck / name).read_text("latin-1").replace("\n", "\r\n").encode(encoding)
        (deck / name).write_bytes(raw + b"&\xc3?guas \x81\x00\x85\r\n" * (encoding != "utf-16"))
    assert import_dessem(deck).case == import_dessem(original).case


def test_a_zipped_deck_with_a_registry_from_elsewhere(deck, original, hydrouc):
    shutil.move(deck / "hidr.dat", "cadastro.dat")
    with zipfile.ZipFile("deck.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in deck.iterdir():
            archive.write(path, f"DS_012026/{path.name.upper()}")
    run = hydrouc("import-dessem", "deck.zip", "--out", "c.toml")
    assert (run.status, "give one with --registry" in run.err) == (2, True)
    command = ("import-dessem", "deck.zip", "--registry", "cadastro.dat", "--out")
    assert hydrouc(*command, "c.toml").status == 0
    assert read_case("c.toml") == import_dessem(original).case
    for target in ("deck.zip", "cadastro.dat"):
        assert "is an input" in hydrouc(*command, target).err
    with zipfile.ZipFile("deck.zip", "a") as archive:
        archive.write(deck / "entdados.dat", "other/entdados.dat")
    assert "holds 2 decks" in hydrouc(*command, "c.toml").err
    Path("deck.zip").write_bytes(Path("deck.zip").read_bytes()[:500])
    assert "nor a readable zip archive" in hydrouc(*command, "c.toml").err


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
        ("pdo_sumaoper.dat", "180.00", "******", "line 13: VAZ.TURB and GHID"),
        ("operuh.dat", "100.00", "1OO.00", "line 3: '1OO.00' is not"),
        ("entdados.dat", "0231  7 0", "0231  x 0", "line 18: '31  x 0' is not"),
        ("operuh.dat", "OPERUH LIM    00001", "  OPERUH LIM    00001", "line 3: the record must begin"),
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


@needs_real
@pytest.mark.usefixtures("original")
def test_the_deck_without_results_and_itaipus_lateral_flow():
    assert import_dessem(REAL / "deck-2025-10-04-ccee", plants=[17]).case.steps == 48
    [itaipu] = import_dessem(REAL / "deck-2025-10-11", plants=[66]).case.plants
    alone = 97.87  # its curve at the operator's 5,287 m³/s
    assert np.interp(5287, *np.transpose(itaipu.tailrace_table)) == pytest.approx(alone + 0.9, abs=0.05)
