from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hydrouc_evo import InputError, from_nameplate, read_case, solve
from hydrouc_evo._importers.nameplate.turbines import peak_efficiency, relative_efficiency
from hydrouc_evo.problems._physics.surface import fit_surfaces, fit_warnings


@pytest.mark.parametrize(
    ("turbine", "head_m", "flow", "at_flow", "at_full"),
    [
        ("Francis", 100, 0.5, 1 - 1.25 * (1 - 0.5 / 0.79766) ** 2.77, 1 - 0.03703),
        ("Kaplan", 20, 0.3, 1 - 3.5 * 0.6**6, 1 - 3.5 / 729),
        ("propeller", 20, 0.8, 1 - 1.25 * 0.2**1.13, 1),
        ("Pelton", 600, 0.2, 1 - 1.46 * (0.468 / 0.668) ** 8, 1 - 1.46 * (0.332 / 0.668) ** 8),
    ],
)
def test_the_curves_worked_by_hand(turbine, head_m, flow, at_flow, at_full):
    outputs = np.array([flow * at_flow / at_full, 1])
    assert relative_efficiency(turbine, head_m, outputs) == pytest.approx([at_flow, at_full], abs=1e-4)


def test_a_peak_is_capped_as_the_docs_say():
    manual = (Path(__file__).parents[2] / "docs/nameplate.md").read_text("utf-8")
    assert f"capped at {peak_efficiency('Pelton', 2000, 0.01)} before" in " ".join(manual.split())


def test_a_peak_worked_by_hand():
    # 100 m³/s need a throat of 3.620 m, and 100 m give a specific speed of 60.
    peak = 0.919 - 0.000244 + 0.081244 * (1 - 0.789 / 3.620**0.2) - 0.008
    assert peak_efficiency("Francis", 100, 98.1 * peak * 0.96297) == pytest.approx(peak, abs=1e-4)


@pytest.mark.parametrize(
    ("head_m", "units"),
    [
        (100, ["3x100:Francis", (1, 50, "francis")]),
        (12, ["2 x 4 MW Francis"]),
        (18, ["4x40:Kaplan", "2x35:propeller"]),
        (9, ["1x20:propeller"]),
        (750, ["2x65:Pelton", "2x65:Pelton"]),
        (3, ["2x150kW:Kaplan"]),
    ],
)
def test_a_case_fits_its_surfaces_and_solves_as_written(head_m, units):
    case = from_nameplate(head_m, units).case
    assert fit_warnings(case, fit_surfaces(case)) == []
    result = solve(case, generations=2)
    assert result.cost is not None
    assert 0.65 < sum(case.load_mw) / (result.water_hm3 * head_m * 0.00981 / 0.0036) < 0.95


def test_the_command_marks_each_assumption(hydrouc):
    run = hydrouc("nameplate", "--head", "100", "--units", "3x100:Francis,1x20:Kaplan", "--out", "case.toml")
    assert (run.status, "built for heads of 1 to 80 m, not 100" in run.out) == (0, True)
    case, lines = read_case("case.toml"), Path("case.toml").read_text("utf-8").splitlines()
    assert case == from_nameplate(100, [(3, 100, "Francis"), (1, 20, "Kaplan")]).case
    assert [(g.units, g.min_mw, g.max_mw) for _, g in case.groups] == [(3, 50, 100), (1, 6, 20)]
    assumed = ("load_mw", "forebay_m", "tailrace_m", "min_mw", "switch_cost", "lop_cost", "penstock_loss")
    for key in assumed:
        marked = {"ASSUMED" in lines[n - 1] for n, line in enumerate(lines) if line.startswith(key)}
        assert marked == {True}, key
    assert sum("curve by the RETScreen formulas" in line for line in lines) == 2


def test_a_load_that_no_units_can_give_is_named():
    imported = from_nameplate(20, "2x10:propeller", load=pd.DataFrame({"hour": range(3), "load": [9, 12, 0]}))
    assert imported.case.load_mw == (9, 12, 0)
    assert any("first 12 MW in step 2" in note for note in imported.notes)


@pytest.mark.parametrize(
    ("head_m", "units", "message"),
    [
        (float("nan"), ["1x5:Kaplan"], "head_m .* from 1 to 2000"),
        (20, [], "takes 1 to 20"),
        (20, ["3x100"], "such as 3x100:Francis"),
        (20, ["3x1,500:Kaplan"], "decimal point"),
        (20, ["3x100:Kaplen"], "did you mean Kaplan"),
        (20, [(2.5, 10, "Kaplan")], "must be whole"),
        (20, [(2, "10", "Kaplan")], "a unit's MW"),
    ],
)
def test_a_bad_nameplate_is_refused(head_m, units, message):
    with pytest.raises(InputError, match=message):
        from_nameplate(head_m, units)
