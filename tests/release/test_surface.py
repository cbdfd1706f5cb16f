"""Later versions may add to a release's names, arguments and flags, or give one a default."""

import json
import re
from pathlib import Path

import pytest
from public_surface import surface

RELEASED = [
    pytest.param(name, released, id=f"{path.stem}-{name}")
    for path in sorted(Path(__file__).parent.glob("surface*.json"))
    for name, released in json.loads(path.read_bytes()).items()
]


@pytest.fixture(scope="module")
def today():
    return surface()


@pytest.mark.parametrize(("name", "released"), RELEASED)
def test_what_was_released_is_unchanged_and_nothing_new_is_required(name, released, today):
    now = {key: today[name].get(key, "") for key in released}
    # What was required may have gained a default.
    now |= {
        key: re.sub("default .*", "required", now[key]) for key in now if released[key].endswith(", required")
    }
    assert now == released
    assert not [key for key, facts in today[name].items() if "required" in facts and key not in released]
