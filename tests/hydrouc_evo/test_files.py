import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from hydrouc_evo import InputError
from hydrouc_evo._results.folder import check_folder, read_summary, write_folder
from hydrouc_evo._tables.files import write_file


def contents(folder):
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_a_run_removes_the_files_of_the_last_and_keeps_the_users(tmp_path):
    (tmp_path / "prices.csv").write_text("mine")
    write_folder(tmp_path, {"schedule.csv": "a", "points/3.csv": "b", "results.xlsx": b"c"}, {"run": 1})
    write_folder(tmp_path, {}, {"run": 2})
    assert set(contents(tmp_path)) == {"prices.csv", "summary.json"}
    assert read_summary(tmp_path) == {"format": 1, "run": 2, "files": []}


def test_a_schedule_is_removed_even_when_its_summary_is_lost(tmp_path):
    (tmp_path / "schedule.csv").write_text("old")
    (tmp_path / "summary.json").write_text("{cut short")
    write_folder(tmp_path, {}, {})
    assert set(contents(tmp_path)) == {"summary.json"}


def test_an_edited_summary_cannot_remove_files_outside_its_folder(tmp_path):
    out, outside = tmp_path / "out", tmp_path / "notes.txt"
    out.mkdir()
    outside.write_text("mine")
    (out / "summary.json").write_text(json.dumps({"format": 1, "files": ["../notes.txt", str(outside), 7]}))
    write_folder(out, {}, {})
    assert outside.read_text() == "mine"


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_an_input_is_never_replaced(tmp_path, link):
    source = tmp_path / "schedule.csv"
    source.write_text("mine")
    if link:
        source = tmp_path / "start.csv"
        link(tmp_path / "schedule.csv", source)
    for attempt in (
        lambda: check_folder(tmp_path, inputs=[source]),
        lambda: write_folder(tmp_path, {}, {}, inputs=[source]),
        lambda: write_file(tmp_path / "schedule.csv", "new", inputs=[source]),
    ):
        with pytest.raises(InputError, match="is an input of this run"):
            attempt()
    assert source.read_text() == "mine"


def test_an_input_that_the_last_run_wrote_is_not_removed(tmp_path):
    write_folder(tmp_path, {"points/3.csv": "b"}, {})
    with pytest.raises(InputError, match="is an input"):
        check_folder(tmp_path, inputs=[tmp_path / "points" / "3.csv"])


def test_checking_a_folder_creates_nothing(tmp_path):
    check_folder(tmp_path / "a" / "b")
    assert list(tmp_path.iterdir()) == []


def test_a_folder_that_cannot_take_results_is_refused(tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "units.csv").mkdir()
    with pytest.raises(InputError, match="is not a folder"):
        check_folder(tmp_path / "file" / "out")
    with pytest.raises(InputError, match=r"units\.csv: is a folder"):
        check_folder(tmp_path)


def test_a_full_disk_leaves_the_last_run_whole(tmp_path, monkeypatch):
    write_folder(tmp_path, {"schedule.csv": "old", "units.csv": "old"}, {})
    before, write_bytes = contents(tmp_path), Path.write_bytes

    def fill_up(path, data):
        write_bytes(path, data[:2])
        if data == b"second":
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(InputError, match="No space left"):
        write_folder(tmp_path, {"schedule.csv": "first", "units.csv": "second"}, {})
    assert contents(tmp_path) == before


@pytest.mark.parametrize("held", ["results.xlsx", "points/3.csv", "schedule.csv", "summary.json"])
def test_a_file_that_is_held_open_loses_neither_run(tmp_path, monkeypatch, held):
    write_folder(tmp_path, {"schedule.csv": "old", "points/3.csv": "old", "results.xlsx": b"old"}, {})
    before, replace = contents(tmp_path), Path.replace

    def as_on_windows(source, target):
        if tmp_path / held in (source, target):
            raise PermissionError(13, "Permission denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    for spare in ("new-run-1", "new-run-2"):
        with pytest.raises(InputError, match=f"{Path(held).name}: cannot be replaced.* is in .*{spare}"):
            write_folder(tmp_path, {"schedule.csv": spare}, {})
        assert read_summary(tmp_path / spare)["files"] == ["schedule.csv"]
        assert (tmp_path / spare / "schedule.csv").read_text() == spare
    assert {name: data for name, data in contents(tmp_path).items() if "new-run" not in name} == before


OLD, NEW = {"schedule.csv": "old", "points/3.csv": "old"}, {"schedule.csv": "new", "river.csv": "new"}


def whole_run(folder):
    """Which run the folder holds, once it has been opened. It must hold nothing else."""
    run = read_summary(folder)["run"]
    files = {name: data.decode() for name, data in contents(folder).items() if name != "summary.json"}
    assert files == {"old": OLD, "new": NEW}[run] and not list(folder.glob(".*"))
    return run


@pytest.mark.parametrize("moves", range(1, 8))
def test_an_interrupt_at_any_move_leaves_one_whole_run(tmp_path, monkeypatch, moves):
    write_folder(tmp_path, OLD, {"run": "old"})
    replace, made = Path.replace, []

    def interrupted(source, target):
        made.append(replace(source, target))
        if len(made) == moves:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_folder(tmp_path, NEW, {"run": "new"})
    assert not list(tmp_path.glob(".*"))
    assert whole_run(tmp_path) == ("old" if moves < 4 else "new")


def test_a_kill_at_any_moment_leaves_one_whole_run(tmp_path, monkeypatch):
    out, moments = tmp_path / "out", []
    write_folder(out, OLD, {"run": "old"})

    def then_copied(action):
        def act(*arguments, **keywords):
            action(*arguments, **keywords)
            moments.append(shutil.copytree(out, tmp_path / str(len(moments))))  # what a kill now would leave

        return act

    with monkeypatch.context() as patch:
        for owner, name in ((Path, "write_bytes"), (Path, "replace"), (os, "unlink"), (os, "rmdir")):
            patch.setattr(owner, name, then_copied(getattr(owner, name)))
        write_folder(out, NEW, {"run": "new"})
    for folder in moments:
        visible = {name: data for name, data in contents(folder).items() if name[0] != "."}
        if listing := visible.pop("summary.json", None):
            assert set(visible) == set(json.loads(listing)["files"])
        assert len(set(visible.values())) <= 1
    runs = list(map(whole_run, moments))
    assert runs == sorted(runs, reverse=True) and set(runs) == {"old", "new"}


def test_two_writers_never_mix_their_files(tmp_path):
    def write(run):
        write_folder(tmp_path, {"old": OLD, "new": NEW}[run], {"run": run})

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, ["old", "new"] * 30))
    assert whole_run(tmp_path) in ("old", "new")
