from pathlib import Path

import pytest
from model_samples import plain_case

from hydrouc_evo import Limit, Market
from hydrouc_evo.problems._case.file import bundled_cases, case_to_toml, parse_case, read_case
from hydrouc_evo.problems._input.errors import InputError

EDGES = sorted((Path(__file__).parents[1] / "edges").rglob("*.toml"))
TEXT = bundled_cases()["rules-day"].read_text(encoding="utf-8")


@pytest.mark.parametrize("path", [*bundled_cases().values(), *EDGES], ids=lambda path: path.stem)
def test_every_case_reads_and_round_trips(path):
    case = read_case(path)
    assert case.name == path.stem
    assert parse_case(case_to_toml(case), "copy") == case


def test_awkward_text_and_optional_keys_round_trip():
    case = plain_case(
        [80, 1 / 3],
        name='Água "V" \\',
        source="two\nlines\x7f",
        step_starts=["2025-10-11T00:00-03:00", "2025-10-11T01:00-03:00"],
        group={"units_out": [[], [2]], "hill_head_m": [1e-7, 60]},
    )
    assert parse_case(case_to_toml(case), "copy") == case


def test_toml_times_need_no_quotes():
    text = "step_starts = [2025-10-11T00:00:00-03:00]\n" + case_to_toml(plain_case())
    assert parse_case(text, "day.toml").step_starts == ("2025-10-11T00:00:00-03:00",)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_any_usual_encoding_reads_like_a_clean_file(tmp_path, encoding, newline):
    (tmp_path / "day.toml").write_text(TEXT, encoding=encoding, newline=newline)
    assert read_case(tmp_path / "day.toml") == read_case("rules-day")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("min_mw = 111.0", "min_mw = 190", "Marimbondo / M: min_mw (190) is above max_mw (180)"),
        ("min_mw = 111.0", "min_MW = 111", "Marimbondo / M: unknown key 'min_MW'; did you mean min_mw?"),
        ("min_mw = 111.0", "min_mw = 111,0", "line 25, column 13): 'min_mw = 111,0'"),
        ("format = 1", "format = 2\nnovelty = 1", "format (2) is later than format 1"),
        ("format = 1", "", "format is missing"),
        ("format = 1", "format = 1\nself = 1", "unknown key 'self'"),
        ("format = 1", "format = " + "[" * 5000, "nested too deeply"),
        ("format = 1", "format = " + "9" * 5000, "not valid TOML"),
        ("forebay_m = 381.49", "forebay_m = 340", "Água Vermelha / AV: the head cannot give 125 MW"),
    ],
    ids=lambda text: text[:20],
)
def test_errors_name_the_file(old, new, message):
    with pytest.raises(InputError, match=r"^day\.toml: ") as error:
        parse_case(TEXT.replace(old, new), "day.toml")
    assert message in str(error.value)


def test_a_file_comes_before_a_bundled_case_but_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("paper-day").write_text(TEXT, encoding="utf-8")
    Path("paper-small").mkdir()
    assert read_case("paper-day").name == "rules-day"
    assert read_case("paper-small").name == "paper-small"


def test_what_is_not_a_case_file(tmp_path):
    (tmp_path / "book.xlsx").write_bytes(b"PK\x03\x04\x14\x00\x06\x00" * 9)
    (tmp_path / "huge.toml").write_bytes(b"#" * 8_000_001)
    for name, message in (
        ("paper-dya", "no such bundled case; did you mean paper-day"),
        (tmp_path, "is a folder"),
        (tmp_path / "book.xlsx", "is not text"),
        (tmp_path / "huge.toml", r"\(8,000,001 bytes\) is above the limit of 8 MB"),
    ):
        with pytest.raises(InputError, match=message):
            read_case(name)


def test_the_manual_gives_a_valid_example_and_every_key():
    page = (Path(__file__).parents[2] / "docs" / "case-file.md").read_text(encoding="utf-8")
    _, case = (parse_case(block.split("```")[0], "the manual") for block in page.split("```toml")[1:3])
    plant, group = case.groups[0]
    tables = (case, plant, group, group.efficiency_curves[0])
    keys = {key for table in tables for key, _ in table} - {"plants", "groups"}
    keys |= {*Limit.model_fields, *Market.model_fields}
    assert [key for key in keys if f"`{key}`" not in page] == []


def test_a_stray_byte_in_utf8_is_named_instead_of_garbling_the_names(tmp_path):
    (tmp_path / "day.toml").write_bytes(TEXT.encode().replace(b"rules-day", b"r\xe8gles"))
    with pytest.raises(InputError, match="line 2 is not UTF-8"):
        read_case(tmp_path / "day.toml")
