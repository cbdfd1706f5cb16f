import subprocess
import sys
from pathlib import Path

import pytest
import report_samples as samples
from hand_case import result_of

from hydrouc_evo._methods.outcome import Outcome


def report_html(run):
    return run._page().html()


def test_the_answer_comes_first_and_claims_no_more_than_is_known():
    assert "costs 105.00 and is proven within 20% of the optimum. It needs 1 switching." in report_html(
        result_of(bound=84)
    )
    assert "costs 105.00 and has no proven gap." in report_html(result_of())


def test_a_report_ignores_edits_to_the_tables_and_can_be_left_out(tmp_path):
    result = result_of()
    result.schedule["unit_mw"] = 1.0
    result.write(tmp_path)
    assert (tmp_path / "report.html").read_text(encoding="utf-8") == report_html(result_of())
    result.write(tmp_path, report=False)
    assert not (tmp_path / "report.html").exists()


@pytest.mark.parametrize("kind", samples.RUNS)
def test_report_makes_the_same_page_from_a_stored_run(hydrouc, kind):
    run = samples.RUNS[kind]()
    run.write("out")
    Path("out/report.html").write_text("stale")
    assert hydrouc("report", "out").status == 0
    # Apart from the figures, whose last digit may show that a front's files are rounded.
    pages = Path("out/report.html").read_text(encoding="utf-8"), report_html(run)
    stored, fresh = ([line for line in page.splitlines() if "application/json" not in line] for page in pages)
    assert stored == fresh
    assert samples.TITLE not in pages[0]


def test_a_run_without_a_schedule_gets_its_cause_on_request(hydrouc):
    result_of(Outcome("infeasible", infeasible=True, cause="step 2 is 5 MW short")).write("out")
    assert hydrouc("report", "out").status == 0
    assert "The case is infeasible: step 2 is 5 MW short." in Path("out/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("summary", "message"),
    [(None, "not a result folder"), ('{"format": 1, "kind": []}', "kind ([]) must be one of")],
)
def test_report_refuses_a_folder_that_holds_no_run(hydrouc, summary, message):
    if summary:
        Path("summary.json").write_text(summary)
    run = hydrouc("report", ".")
    assert (run.status, message in run.err, Path("report.html").exists()) == (2, True, False)


@pytest.mark.parametrize(
    ("options", "page"),
    [((), "results/hand/plants.html"), (("--out", "a"), "a/plants.html"), (("--out", "a.html"), "a.html")],
)
def test_inspect_draws_a_case_without_solving_it(hydrouc, options, page):
    run = hydrouc("inspect", "hand.toml", *options)
    assert (run.status, "/ 007" in run.out) == (0, True)
    assert "1 plant with 3 units in 2 groups" in Path(page).read_text(encoding="utf-8")


def test_inspect_spares_its_case(hydrouc):
    Path("hand.toml").rename("hand.html")
    assert hydrouc("inspect", "hand.html", "--out", "hand.html").status == 2


def test_a_result_loads_no_plotting_library_until_it_is_drawn():
    code = "import sys, hydrouc_evo._results.reopen; print({'plotly', 'jinja2', 'numba'} & set(sys.modules))"
    root = Path(__file__).parents[2]
    assert subprocess.check_output([sys.executable, "-c", code], text=True, cwd=root).strip() == "set()"
