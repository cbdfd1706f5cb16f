"""Figures and tables for a paper."""

import re
import sys
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest

import hydrouc_evo as huc
from hydrouc_evo._results.typeset import latex

STORED = Path(__file__).parents[1] / "release/stored"


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("solve", ["result.tex", "convergence.pdf"]),
        ("pareto", ["points.tex", "front.pdf"]),
        ("compare", ["methods.tex", "cost-by-seconds.pdf"]),
    ],
)
def test_each_kind_of_run_gives_a_table_and_a_vector_figure_of_that_width(hydrouc, kind, names):
    run = hydrouc("publish", STORED / kind, "--out", "paper", "--width-mm", 127)
    assert (run.status, [Path(line).name for line in run.out.split()]) == (0, names)
    table, figure = (Path("paper", name).read_bytes() for name in names)
    assert table.startswith(rb"\begin{tabular}")
    assert re.search(rb"/MediaBox \[ 0 0 360 ", figure)
    assert b"/Subtype /Image" not in figure and b"/Type3" not in figure


def test_series_differ_without_colour_and_names_stay_text(tmp_path):
    study = huc.read_batch(STORED / "batch")
    runs, history = (table[table.case == study.runs.case[0]] for table in (study.runs, study.history))
    names = dict(zip(runs.config.unique(), ["_a $x^$ <b>", *"bcdefg"], strict=False))
    study = replace(study, _runs=runs.replace({"config": names}), _history=history.replace({"config": names}))
    (path,) = (p for p in huc.publish(study, tmp_path, format="svg") if "cost-by-seconds" in p.name)
    assert "<!-- _a $x^$ &lt;b&gt; -->" in path.read_text()
    legend = ElementTree.parse(path).find(".//*[@id='legend_1']")
    styles = [line[0].get("style") for line in legend if line.get("id").startswith("line2d")]
    assert len({re.sub(r"#\w{6}", "", style) for style in styles}) == len(names) > 1


def test_a_negative_cost_gets_a_minus_sign():
    table = pd.DataFrame({"config": ["-a"], "cost": [-12.5], "evaluations": pd.array([None], "Int64")})
    assert r"-a & $-$12.50 &  \\" in latex(table)


@pytest.mark.parametrize("bad", [{"format": "png"}, {"width_mm": 3}, {"run": 7}])
def test_a_bad_argument_is_named(bad, tmp_path):
    with pytest.raises(huc.InputError, match=next(iter(bad))):
        huc.publish(**{"run": STORED / "solve", "out": tmp_path} | bad)


def test_without_matplotlib_the_extra_is_named(monkeypatch, tmp_path):
    monkeypatch.delitem(sys.modules, "hydrouc_evo._report.for_print", raising=False)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(huc.MissingExtraError, match=r"hydrouc-evo\[print\]"):
        huc.publish(STORED / "solve", tmp_path)
