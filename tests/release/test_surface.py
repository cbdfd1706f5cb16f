"""Later versions may add to the release's names, arguments and flags, and may change none."""

import json
from pathlib import Path

import pytest
from public_surface import surface

RELEASED = json.loads((Path(__file__).parent / "surface.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def today():
    return surface()


@pytest.mark.parametrize("name", RELEASED)
def test_what_was_released_is_unchanged_and_nothing_new_is_required(name, today):
    assert {key: today[name].get(key) for key in RELEASED[name]} == RELEASED[name]
    assert not [
        key for key, facts in today[name].items() if "required" in facts and key not in RELEASED[name]
    ]
