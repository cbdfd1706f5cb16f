import itertools

import numpy as np
import pytest

from hydrouc_evo.problems._kernels.cache import NotCompiledError, path_of, without_compiling
from hydrouc_evo.problems._kernels.jit import kernel

SOURCE = """
import math
from hydrouc_evo.problems._kernels.jit import inner, kernel

FACTOR = {factor}

@inner
def scaled(x):
    return FACTOR * x {more}

@kernel
def {name}(x):
    return scaled(x) + math.floor(0.5)
"""
NUMBERS = itertools.count()


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Makes the kernel as a new process would find it: with nothing compiled in memory."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    name = f"kernel_{next(NUMBERS)}"

    def make(factor=2.0, more=""):
        scope = {"__name__": __name__}
        exec(SOURCE.format(factor=factor, more=more, name=name), scope)
        return scope[name]

    return make


def is_cached(compiled):
    try:
        with without_compiling():
            compiled(1.0)
    except NotCompiledError:
        return False
    return True


def test_a_kernel_is_compiled_once(fresh):
    assert not is_cached(fresh())
    assert fresh()(3.0) == 6.0
    assert is_cached(loaded := fresh())
    assert loaded(3.0) == 6.0


def test_a_change_in_a_constant_or_in_an_inner_function_compiles_again(fresh):
    assert [fresh()(3.0), fresh(factor=5.0)(3.0), fresh(more="+ 1")(3.0)] == [6.0, 15.0, 7.0]


def flipped(data, place):
    return data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]


DAMAGE = {
    "empty": lambda data: b"",
    "cut": lambda data: data[: len(data) // 2],
    "zeros": lambda data: bytes(len(data)),
    "noise": lambda data: np.random.default_rng(0).bytes(len(data)),
    "one bit of the machine code": lambda data: flipped(data, 600),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again_and_replaced(fresh, tmp_path, damage):
    fresh()(1.0)
    (file,) = (tmp_path / "kernels").iterdir()
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert not is_cached(fresh())
    assert fresh()(3.0) == 6.0
    assert is_cached(fresh())


def test_no_file_passes_for_another(fresh, tmp_path):
    fresh()(1.0), fresh(factor=5.0)(1.0)
    one, other = (tmp_path / "kernels").iterdir()
    other.write_bytes(one.read_bytes())
    assert [is_cached(fresh()), is_cached(fresh(factor=5.0))].count(True) == 1


def test_a_folder_that_cannot_be_made_only_means_compiling(fresh, tmp_path):
    (tmp_path / "kernels").write_text("in the way")
    assert fresh()(3.0) == 6.0
    assert not is_cached(fresh())


def test_a_kernel_from_the_cache_can_be_called_by_a_new_one(fresh):
    fresh()(1.0)
    assert is_cached(loaded := fresh())
    assert kernel(lambda x: loaded(x) + 1)(3.0) == 7.0


def test_an_attribute_named_like_a_function_does_not_change_the_key():
    source = "def height(): ...\ndef kernel(record): return record.height"
    scopes = [{}, {}]
    for scope in scopes:
        exec(source, scope)
    assert len({path_of(scope["kernel"], ()) for scope in scopes}) == 1
