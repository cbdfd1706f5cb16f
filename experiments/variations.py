"""Larger and harder cases made from the bundled ones, for the benchmarks."""

import numpy as np

from hydrouc_evo import Case, Group


def more_plants(case: Case, times: int) -> Case:
    """The plants repeated, each copy up to 20% larger or smaller, under a load whose shape varies by 2%."""
    rng = np.random.default_rng(times)
    sizes = rng.uniform(0.8, 1.2, size=times)
    plants = [
        plant.replace(
            name=f"{plant.name} {copy + 1}",
            tailrace_m=[k / size**power for power, k in enumerate(plant.tailrace_m or ())],
            energy_target_mwh=(plant.energy_target_mwh or 0) * size,
            groups=[_resized(group, size) for group in plant.groups],
        )
        for copy, size in enumerate(sizes.tolist())
        for plant in case.plants
    ]
    load = np.array(case.load_mw) * sizes.sum()
    return case.replace(name=f"{case.name}-plants-x{times}", plants=plants, load_mw=_varied(load, rng))


def _resized(group: Group, size: float) -> Group:
    """The same machine with `size` times the power and flow at each efficiency."""
    return group.replace(
        min_mw=group.min_mw * size,
        max_mw=group.max_mw * size,
        switch_cost=group.switch_cost * size,
        penstock_loss=(group.penstock_loss or 0) / size**2,
        efficiency=[
            c / size**power for c, power in zip(group.efficiency or (), (0, 0, 1, 1, 0, 2), strict=True)
        ],
    )


def more_steps(case: Case, times: int) -> Case:
    """The horizon repeated, with a load that varies by 2% from one repeat to the next."""
    rng = np.random.default_rng(times)
    load = [mw for _ in range(times) for mw in _varied(np.array(case.load_mw), rng)]
    plants = [p.replace(energy_target_mwh=(p.energy_target_mwh or 0) * times) for p in case.plants]
    return case.replace(name=f"{case.name}-steps-x{times}", plants=plants, load_mw=load)


def _varied(load: np.ndarray, rng: np.random.Generator) -> list[float]:
    shaken = load * rng.uniform(0.98, 1.02, size=len(load))
    return (shaken * load.sum() / shaken.sum()).tolist()


def more_rivers(case: Case, times: int) -> Case:
    """The basin repeated side by side, each copy with inflows up to 5% larger, under `times` the load."""
    plants = [
        plant.replace(
            name=f"{plant.name} {copy + 1}",
            downstream=plant.downstream and f"{plant.downstream} {copy + 1}",
            inflow_m3s=case.per_step(plant.inflow_m3s, 0.0) * wetter,
        )
        for copy, wetter in enumerate(np.linspace(1, 1.05, times))
        for plant in case.plants
    ]
    load_mw = np.multiply(case.load_mw, times)
    return case.replace(name=f"{case.name}-plants-x{times}", plants=plants, load_mw=load_mw)


def finer_steps(case: Case, times: int) -> Case:
    """Each step cut into `times`, for a case whose only list by step is its load."""
    return case.replace(
        name=f"{case.name}-steps-x{times}",
        step_hours=case.hours.repeat(times) / times,
        load_mw=np.repeat(case.load_mw, times),
    )
