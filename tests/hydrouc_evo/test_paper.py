"""What docs/paper.md says of the paper's day."""

from pathlib import Path

import hydrouc_evo as huc

MANUAL = (Path(__file__).parents[2] / "docs/paper.md").read_text("utf-8")


def test_group_is_i_runs_all_day_but_seldom_at_full_capacity():
    rows = huc.solve("paper-day").schedule.query("group == 'IS-I'")
    assert (rows.units_on == 4).all()
    assert f"IS-I at full capacity | 24 of 24 | {(rows.unit_mw > 175.99).sum()} of 24 |" in MANUAL


def test_the_unit_minimums_are_said_to_have_no_source():
    minimums = [group.min_mw for _, group in huc.read_case("paper-day").groups]
    assert "unit minimums ({:g}, {:g}, {:g} and {:g} MW) | No source".format(*minimums) in MANUAL
