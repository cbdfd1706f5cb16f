"""Where the sample files and the operator's decks are, and a way to change a deck."""

from pathlib import Path

import pytest

SAMPLES = Path(__file__).parents[1] / "docs" / "samples"
REAL = Path(__file__).parents[2] / "shared" / "data"
needs_real = pytest.mark.skipif(not REAL.exists(), reason="needs the operator's deck")


def edit(path, old, new):
    text = path.read_text("latin-1")
    assert old in text
    path.write_text(text.replace(old, new), "latin-1")
