"""The gate that every genome passes. A kernel checks no index, so a bad count would crash the process."""

from numbers import Real
from reprlib import repr as short

import numpy as np
from numpy.typing import ArrayLike

from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._model.instance import Counts, Floats, Instance


def as_genomes(instance: Instance, x: ArrayLike) -> Floats:
    """One genome, or a row for each of several, as finite numbers."""
    genes, (steps, groups) = _numbers(x), instance.shape
    if genes.ndim not in (1, 2) or genes.shape[-1] != steps * groups:
        raise InputError(
            f"a genome has {steps * groups} genes ({steps} steps times {groups} groups), "
            f"but the array given has the shape {genes.shape}"
        )
    if not np.isfinite(genes).all():
        place = np.argwhere(~np.isfinite(genes))[0]
        step, g = divmod(int(place[-1]), groups)
        plant, group = instance.case.groups[g]
        raise InputError(
            f"gene {place[-1]} of a genome ({plant.name} / {group.name}, step "
            f"{instance.first_step + step + 1}) is {genes[tuple(place)]}, but must be a finite number"
        )
    return genes


def as_counts(instance: Instance, x: ArrayLike) -> Counts:
    """One genome, flat or (T, G), as whole counts within their limits, (T, G)."""
    genes = _numbers(x)
    genes = as_genomes(instance, genes.ravel() if genes.shape == instance.shape else genes)
    if genes.size != instance.available.size:
        raise InputError(f"one genome is needed here, but the array given has {len(genes)}")
    counts = np.clip(np.rint(genes).reshape(instance.shape), *instance.count_limits)
    return counts.astype(np.int64, order="C")


def _numbers(x: ArrayLike) -> Floats:
    try:
        genes = np.asarray(x)
        mixed = genes.dtype == object and all(isinstance(gene, Real) for gene in genes.flat)
        if (genes.dtype.kind in "biuf" or mixed) and not np.ma.is_masked(x):
            return genes.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"a genome ({short(x)}) must be an array of real numbers")
