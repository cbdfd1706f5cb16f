from typing import NamedTuple

import numba
import numpy as np
import pytest

from hydrouc_evo.problems._kernels import jit
from hydrouc_evo.problems._kernels.pipeline import pipeline_for
from hydrouc_evo.problems._kernels.reference import by_reference


@by_reference
class Pair(NamedTuple):
    values: np.ndarray
    factor: float


@by_reference
class Nest(NamedTuple):
    pair: Pair
    out: np.ndarray


@pytest.mark.parametrize("version", [numba.version_info.short, (9, 0)])
def test_both_pipelines_give_what_is_worked_by_hand(version, monkeypatch):
    monkeypatch.setitem(jit._OPTIONS, "pipeline_class", pipeline_for(version))
    monkeypatch.setattr(jit, "KernelCache", lambda _: numba.core.caching.NullCache())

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


def test_an_untried_numba_compiles_in_its_own_way():
    assert pipeline_for((9, 0)) is numba.core.compiler.Compiler is not pipeline_for((0, 61))
