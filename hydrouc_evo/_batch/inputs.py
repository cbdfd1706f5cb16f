"""The cases and tables that a study names, read once and turned into what a run is sent."""

import inspect
from collections.abc import Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np

from hydrouc_evo._generator.case import checksum, generate
from hydrouc_evo._methods.own_code import Code
from hydrouc_evo._results.start import read_start, start_to_text
from hydrouc_evo._solve import steps_run
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._case.choice import as_case
from hydrouc_evo.problems._case.file import bundled_cases, case_to_toml, read_case
from hydrouc_evo.problems._input.errors import InputError, errors_at
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._physics.surface import fit_surfaces
from hydrouc_evo.problems._schema.values import read_name, show

from .config import Config
from .job import Inputs
from .keys import check_keys, read
from .keys import table as as_table
from .series import with_series

SCALES = ("load_scale", "target_scale", "switch_cost_scale", "lop_cost_scale", "inflow_scale", "price_scale")


class InputReader:
    """Reads from the study's folder, and remembers what it read, so that no result replaces it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._code: dict[str, Code] = {}
        self.read: set[Path] = set()

    def case(self, entry: Any) -> tuple[str, Case]:
        """A case, under the name by which the study lists it."""
        if isinstance(entry, Case):
            return entry.name, entry
        if isinstance(entry, Mapping):
            return _generated(as_table("the case", entry))
        if not isinstance(entry, str | PathLike):
            raise InputError(
                f"{show(entry)} must be a path or the name of a bundled case, or a table to generate one"
            )
        name = read("the case", fspath(entry), read_name)
        if (self._folder / name).is_file():
            return name, read_case(self._path(name))
        return name, read_case(bundled_cases().get(name) or self._folder / name)

    def code(self, reference: object) -> Code:
        if repr(reference) not in self._code:
            code = self._code[repr(reference)] = Code.named(reference, self._folder)
            self.read.add(Path(code.place).absolute())
        return self._code[repr(reference)]

    def inputs(self, case: Case, scales: Mapping[str, float], config: Config) -> Inputs:
        """The case with the config's objective, its tables and then the scales, and its start."""
        case, from_step = as_case(case, config.objective), config.options.get("from_step")
        case = with_series(case, self._path, load=config.load, inflows=config.inflows, prices=config.prices)
        case = scaled(case, **scales)
        start = None
        if config.start is not None:
            with errors_at("start"):
                check_keys(config.start, ("table", "sheet", "decimal"))
                reading = {key: str(value) for key, value in config.start.items() if key != "table"}
                start = read_start(case, self._path(config.start["table"]), from_step=from_step, **reading)
        if from_step:
            steps_run(Instance.of(case, fit_surfaces(case)), start, from_step)
        return Inputs(case_to_toml(case), None if start is None else start_to_text(case, start))

    def _path(self, name: str) -> Path:
        path = self._folder / name
        self.read.add(path.absolute())
        return path


def _generated(keys: dict[str, Any]) -> tuple[str, Case]:
    """From the arguments of `generate`, with a name, and a checksum that holds the case to what it was."""
    check_keys(keys, ("name", "checksum", *inspect.signature(generate).parameters))
    for key in sorted({"plants", "steps"} - keys.keys()):
        raise InputError(f"{key} is missing from a case to generate")
    name, stated = keys.pop("name", None), keys.pop("checksum", None)
    case = generate(**keys)
    name = case.name if name is None else read("name", name, read_name)
    if stated not in (None, checksum(case)):
        raise InputError(
            f"{name}: checksum ({show(stated)}) is not that of the case which this version generates "
            f"({checksum(case)}), so its results would not compare with earlier ones"
        )
    return name, case.replace(name=name)


def scaled(
    case: Case,
    load_scale: float = 1,
    target_scale: float = 1,
    switch_cost_scale: float = 1,
    lop_cost_scale: float = 1,
    inflow_scale: float = 1,
    price_scale: float = 1,
) -> Case:
    if load_scale == target_scale == switch_cost_scale == lop_cost_scale == inflow_scale == price_scale == 1:
        return case
    switching = dict.fromkeys(("switch_cost", "start_cost", "stop_cost"), switch_cost_scale)
    plants = [
        _times(plant, energy_target_mwh=target_scale, inflow_m3s=inflow_scale).replace(
            groups=[_times(group, **switching, lop_cost=lop_cost_scale) for group in plant.groups]
        )
        for plant in case.plants
    ]
    markets = case.markets and [
        _times(m, sell_price=price_scale, buy_price=price_scale) for m in case.markets
    ]
    return _times(case, load_mw=load_scale).replace(plants=plants, markets=markets)


def _times(section: Any, **scales: float) -> Any:
    """With each of those keys that it has multiplied, whether that holds a number or a list."""
    given = {key: value for key in scales if (value := getattr(section, key)) is not None}
    return section.replace(**{key: np.multiply(value, scales[key]).tolist() for key, value in given.items()})
