import runpy
import shutil
from types import SimpleNamespace

import pytest
from deck_samples import SAMPLES
from hand_case import TOML

from hydrouc_evo._cli import main


@pytest.fixture
def hydrouc(tmp_path, monkeypatch, capsys):
    """Run the command line in this process, in a scratch folder that holds hand.toml."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("HYDROUC_DEBUG", raising=False)
    (tmp_path / "hand.toml").write_text(TOML, encoding="utf-8")

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    return run


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    """The sample deck. Tests change their own copy, `deck`."""
    pytest.importorskip("idessem")
    pytest.importorskip("inewave")
    folder = tmp_path_factory.mktemp("decks") / "deck"
    runpy.run_path(str(SAMPLES / "make_deck.py"))["make_deck"](folder)
    return folder


@pytest.fixture
def deck(original, tmp_path):
    return shutil.copytree(original, tmp_path / "deck")
