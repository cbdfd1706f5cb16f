import re

import pytest

from hydrouc_evo import InputError, read_case
from hydrouc_evo._batch.run import batch
from hydrouc_evo._batch.study import read_study
from hydrouc_evo.problems._case.file import case_to_toml, parse_case

SMALL = 'cases = ["paper-small"]\n'
CONFIG = SMALL + "[configs.a]\n"
START = "plant,group,step,units_on,unit_mw\n" + "".join(
    f"{plant.name},{group.name},{step},1,150\n"
    for plant, group in read_case("paper-small").groups
    for step in range(1, 5)
)


@pytest.fixture
def study(tmp_path):
    def read(text, **files):
        for name, content in {
            "study.toml": text,
            **{k.replace("_", "."): v for k, v in files.items()},
        }.items():
            (tmp_path / name).write_text(content, encoding="utf-8")
        return read_study(tmp_path / "study.toml", local=True)

    return read


def keys(plan):
    return [run.job.key for run in plan.runs]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cases = [", "not valid TOML"),
        ("seeds = [1]", "cases is missing"),
        ("cases = []", "cases ([]) must be a list"),
        ('cases = ["nowhere.toml"]', "nowhere.toml: no such file"),
        ('cases = ["paper-small", "paper-small"]', "more than once"),
        ("format = 2\nnew = 1", "format (2) is later"),
        (SMALL + "seed = [1]", "did you mean seeds?"),
        (SMALL + "seeds = [1, 1]", "seeds has 1 more than once"),
        (SMALL + "seeds = [1.5]", "seeds: seed (1.5)"),
        (SMALL + "seeds = {count = 1_000_000_000_000}", "above the limit of 100,000"),
        (SMALL + "seeds = {count = 60_000}\n[grid]\npopulation = [1, 2]", "above the limit of 100,000"),
        (SMALL + "timeout = 0", "timeout (0) must be at least"),
        (SMALL + "tolerances = [nan]", "must be a finite number"),
        (SMALL + "[reference]\npaper-smal = 1", "did you mean paper-small?"),
        (SMALL + "[case_grid]\nload_scale = [-1]", "case_grid: load_scale (-1) must be at least 0"),
        (SMALL + "[grid]\npopulation = [4, 0]", "configs.default[population=0]: population (0)"),
        (SMALL + '[configs."=A1"]', "a spreadsheet would run"),
        (CONFIG + "generation = 3", "did you mean generations?"),
        (CONFIG + "seed = 3", "configs.a: seed is not a key of a config"),
        (CONFIG + "mutation = {power = 2}", "configs.a: mutation: unknown key"),
        (CONFIG + "crossover = {prob = 2}", "crossover: prob (2) must be at most 1"),
        (CONFIG + 'method = "highs"\nmutation = {prob = 1}', "operator of the ga method"),
        (CONFIG + 'pareto = true\nmethod = "enumerate"', "'ga' or 'highs' for a front"),
        (CONFIG + "from_step = 2", "configs.a on paper-small: from_step (2) needs a start"),
        (CONFIG + 'start = "none.csv"', "none.csv: cannot be read"),
        (CONFIG + 'load = {column = "MW"}', "must be a path"),
        (CONFIG + 'load = {table = "a.csv", colum = "MW"}', "did you mean column?"),
    ],
)
def test_a_bad_study_is_refused_with_its_place(study, text, message):
    with pytest.raises(InputError, match=rf"study\.toml: .*{re.escape(message)}"):
        study(text)


def test_grids_multiply_and_scale(study):
    plan = study(
        """
        cases = ["paper-day"]
        seeds = {first = 5, count = 2}
        reference = {paper-day = 7}
        case_grid = {load_scale = [1, 0.5], target_scale = [1], switch_cost_scale = [1, 3]}
        grid = {population = [2, 4]}
        [configs.a]
        mutation = {prob = 0.5}
        grid = {mutation.strength = [1, 3], population = [8]}
        [configs.b]
        """
    )
    assert len(set(keys(plan))) == len(plan.runs) == 4 * (2 + 2) * 2
    labels, job = plan.runs[-5]
    assert labels["case"] == "paper-day[load_scale=0.5,target_scale=1,switch_cost_scale=3]"
    assert (labels["config"], labels["grid_load_scale"]) == ("a[population=8,mutation.strength=3]", 0.5)
    assert (job.seed, job.options) == (6, {"population": 8, "mutation": {"prob": 0.5, "strength": 3}})
    case, base = parse_case(job.inputs.case, ""), read_case("paper-day")
    assert case.load_mw == tuple(load / 2 for load in base.load_mw)
    assert [g.switch_cost for _, g in case.groups] == [3 * g.switch_cost for _, g in base.groups]
    priced = {
        run.labels["case"]
        for run in plan.runs
        if (run.labels["case"], run.job.identity["case_hash"]) in plan.reference
    }
    assert priced == {"paper-day[load_scale=1,target_scale=1,switch_cost_scale=1]"}


def test_targets_and_prices_scale(study):
    plan = study('cases = ["paper-day"]\ncase_grid = {target_scale = [2], lop_cost_scale = [4]}')
    case, base = parse_case(plan.runs[0].job.inputs.case, ""), read_case("paper-day")
    assert [p.energy_target_mwh for p in case.plants] == [2 * p.energy_target_mwh for p in base.plants]
    assert [g.lop_cost for _, g in case.groups] == [4 * g.lop_cost for _, g in base.groups]


def test_content_decides_a_runs_identity_and_names_do_not(study):
    case, load = case_to_toml(read_case("paper-small")), "load\n500\n600\n700\n650\n"
    text = 'cases = ["c.toml"]\n[configs.a]\nseconds = 5\nstart = "s.csv"\nload = "l.csv"\n'
    files = {"c_toml": case, "s_csv": START, "l_csv": load}
    plan = study(text, **files)
    assert parse_case(plan.runs[0].job.inputs.case, "").load_mw == (500, 600, 700, 650)
    assert {path.name for path in plan.inputs} == {"study.toml", "c.toml", "s.csv", "l.csv"}

    reworded = text.replace("configs.a", "configs.b").replace("= 5", '= 5.0\ntimeout = 9\nmethod = "ga"')
    assert keys(study(reworded, c_toml="# a note\n" + case, s_csv=START.replace(",", ";"))) == keys(plan)
    edits = [
        study(text.replace("= 5", "= 6"), **files),
        study(text, **files | {"c_toml": case.replace("units = 2", "units = 3")}),
        study(text, **files | {"s_csv": START.replace("150", "151")}),
        study(text, **files | {"l_csv": load.replace("650", "640")}),
        study(text.replace('"l.csv"', '{table = "l.csv", scale = 0.9}'), **files),
    ]
    assert len({keys(each)[0] for each in (plan, *edits)}) == 6


def test_a_dry_run_lists_the_runs_and_writes_nothing(hydrouc, tmp_path):
    (tmp_path / "s.toml").write_text('cases = ["hand.toml"]\nseeds = [3, 4]\n[configs."[red]"]\n')
    done = hydrouc("batch", "s.toml", "--dry-run")
    assert done.status == 0
    assert re.search(r"hand.toml +\[red\] +4 +missing", done.out)
    assert "2 runs, 2 to do" in done.out
    assert not (tmp_path / "results").exists()


def test_a_batch_spares_its_inputs_and_checks_all_before_it_runs(hydrouc, tmp_path):
    (tmp_path / "summary.csv").write_text(START, encoding="utf-8")
    with pytest.raises(InputError, match="is an input of this run"):
        batch({"cases": ["paper-small"], "configs": {"a": {"start": "summary.csv"}}}, out=".")
    (tmp_path / "s.toml").write_text(CONFIG + "[configs.b]\nseconds = -1\n")
    done = hydrouc("batch", "s.toml")
    assert done.status == 2
    assert "s.toml: configs.b: seconds (-1)" in done.err
    assert not {"results", "runs"} & {path.name for path in tmp_path.iterdir()}
