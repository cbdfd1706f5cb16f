from typing import NamedTuple

import numpy as np
import pytest

from hydrouc_evo.problems._kernels import jit
from hydrouc_evo.problems._kernels.reference import by_reference


@by_reference
class Pair(NamedTuple):
    values: np.ndarray
    factor: float


@by_reference
class Nest(NamedTuple):
    pair: Pair
    out: np.ndarray


def test_a_kernel_gives_what_is_worked_by_hand(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))

    @jit.inner
    def scaled(pair, i):
        if i >= len(pair.values):
            raise IndexError("past the end")
        return pair.values[i] * pair.factor

    @jit.inner
    def squared(pair, i):
        return scaled(pair, i) ** 2

    @jit.kernel
    def fill(nest):
        for i in range(len(nest.out)):
            nest.out[i] = squared(nest.pair, i) + scaled(nest.pair, i)

    values = np.array([1.0, 2.0])
    fill(Nest(Pair(values, 3.0), values))  # in place, through two fields
    assert values.tolist() == [12.0, 42.0]
    with pytest.raises(IndexError, match="past the end"):
        fill(Nest(Pair(values, 3.0), np.zeros(3)))
