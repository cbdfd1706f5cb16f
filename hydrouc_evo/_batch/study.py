"""A study file, checked whole and expanded into its runs."""

import math
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from hydrouc_evo._methods.options import Options
from hydrouc_evo._methods.registry import METHODS
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._case.file import case_to_toml
from hydrouc_evo.problems._input.errors import InputError, errors_at
from hydrouc_evo.problems._input.text import read_text
from hydrouc_evo.problems._schema.values import read_format, read_name

from . import keys as k
from .config import Config, read_config, read_timeout
from .inputs import SCALES, InputReader, scaled
from .job import Inputs, Job, content_hash

_KEYS = ("format", "cases", "seeds", "configs", "timeout", "tolerances", "reference", "grid", "case_grid")
_MAX_MEGABYTES = 2
_MAX_SEED = 2**63 - 1


class Run(NamedTuple):
    labels: dict[str, Any]  # the columns that say which case and config it is, swept values included
    job: Job


@dataclass(frozen=True)
class Study:
    name: str
    runs: list[Run]
    tolerances: tuple[float, ...]
    reference: dict[tuple[str, str], float]  # by the case's name and content hash
    inputs: tuple[Path, ...]


class _Variant(NamedTuple):
    """A case or a config, at one point of its grid."""

    name: str
    base: str
    point: dict[str, Any]


def read_study(study: str | PathLike[str] | Mapping[str, Any], *, local: bool) -> Study:
    """Raises InputError for the first fault, or MissingExtraError if a `local` run would lack a solver.

    It reads the user's code that the study names, and runs none.
    """
    if isinstance(study, Mapping):
        with errors_at("study"):
            return _expanded("study", k.table("study", study), InputReader(Path()), local)
    path = Path(study)
    text, reader = read_text(path, max_megabytes=_MAX_MEGABYTES), InputReader(path.parent)
    reader.read.add(path.absolute())
    with errors_at(path):
        try:
            keys = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"not valid TOML: {error}") from None
        return _expanded(path.stem, keys, reader, local)


def _expanded(name: str, keys: dict[str, Any], reader: InputReader, local: bool) -> Study:
    k.read("format", keys.get("format", 1), read_format)
    k.check_keys(keys, _KEYS)
    if "cases" not in keys:
        raise InputError('cases is missing; list some, as in cases = ["paper-day"]')
    entries, seeds = k.listed("cases", keys["cases"]), _seeds(keys.get("seeds", [0]))
    case_grid = _case_grid(keys.get("case_grid", {}))
    configs = list(_configs(keys, reader, len(entries) * k.grid_size(case_grid) * len(seeds)))
    k.check_distinct("configs", (variant.name for variant, _ in configs))
    for _, config in configs:
        if local and "method" in config.options:
            METHODS[config.options["method"]].load()  # or say which extra it lacks
    listed = k.listed("tolerances", keys.get("tolerances", [0.001]))
    tolerances = tuple(k.number("tolerances", value, 0) for value in listed)
    k.check_distinct("tolerances", tolerances)
    with errors_at("cases"):
        bases = [reader.case(entry) for entry in entries]
    cases = [(_Variant(n, base, p), case) for base, case in bases for n, p in k.grid_points(base, case_grid)]
    k.check_distinct("cases", (variant.name for variant, _ in cases))

    runs = [run for variant, case in cases for run in _runs(variant, case, configs, seeds, reader)]
    reference = _reference(keys.get("reference", {}), cases)
    return Study(name, runs, tolerances, reference, tuple(reader.read))


def _seeds(value: Any) -> list[int]:
    """A list, or {first = 1, count = 30}."""
    if isinstance(value, Mapping):
        with errors_at("seeds"):
            k.check_keys(value, ("first", "count"))
            first, count = value.get("first", 0), value.get("count")
            if type(first) is not int or type(count) is not int or count < 1:
                raise InputError(f"first ({first!r}) and count ({count!r}) must be whole, and count above 0")
        k.check_count(count)
        value = range(first, first + count)
    seeds = k.listed("seeds", value)
    with errors_at("seeds"):
        for seed in seeds:
            if Options.checked(seed=seed).seed > _MAX_SEED:
                raise InputError(f"seed ({seed}) is above the limit of {_MAX_SEED}")
    k.check_distinct("seeds", seeds)
    return seeds


def _case_grid(value: Any) -> k.Grid:
    grid = k.read_grid("case_grid", value)
    with errors_at("case_grid"):
        k.check_keys(grid, SCALES)
        for key, scales in grid.items():
            for scale in scales:
                k.number(key, scale, 0)
    return grid


def _configs(keys: dict[str, Any], reader: InputReader, runs_each: int) -> Iterator[tuple[_Variant, Config]]:
    timeout = read_timeout(keys["timeout"]) if "timeout" in keys else None
    shared, runs = k.read_grid("grid", keys.get("grid", {})), 0
    configs = k.table("configs", keys.get("configs", {"default": {}}))
    if not configs:
        raise InputError("configs is empty; add one, as in [configs.short]")
    for base, value in configs.items():
        k.read("the name of a config", base, read_name)
        own = k.table(f"configs.{base}", value)
        grid = shared | k.read_grid(f"configs.{base}.grid", own.pop("grid", {}))
        runs += runs_each * k.grid_size(grid)
        k.check_count(runs)
        for name, point in k.grid_points(base, grid):
            with errors_at(f"configs.{name}"):
                config = read_config(own, point, timeout, reader.code)
            yield _Variant(name, base, point), config


def _runs(
    variant: _Variant,
    case: Case,
    configs: list[tuple[_Variant, Config]],
    seeds: list[int],
    reader: InputReader,
) -> Iterator[Run]:
    known: dict[str, Inputs] = {}  # most configs share theirs
    for way, config in configs:
        depends = repr(
            (
                config.load,
                config.inflows,
                config.prices,
                config.start,
                config.objective,
                config.options.get("from_step"),
            )
        )
        if depends not in known:
            with errors_at(f"configs.{way.name} on {variant.name}"):
                known[depends] = reader.inputs(case, variant.point, config)
        labels = {
            "case": variant.name,
            "config": way.name,
            "base_case": variant.base,
            "base_config": way.base,
        }
        labels |= {f"grid_{key}": value for key, value in (variant.point | way.point).items()}
        for seed in seeds:
            job = Job(known[depends], config.command, config.options, seed, config.timeout, config.code)
            yield Run(labels, job)


def _reference(value: Any, cases: list[tuple[_Variant, Case]]) -> dict[tuple[str, str], float]:
    """A cost holds for a case's content: not once a scale or a config's load has changed that."""
    costs, reference = k.table("reference", value), {}
    with errors_at("reference"):
        k.check_keys(costs, dict.fromkeys(name for v, _ in cases for name in (v.base, v.name)))
        for variant, case in cases:
            for name, scales in ((variant.base, {}), (variant.name, variant.point)):
                if name in costs:
                    content = content_hash(case_to_toml(scaled(case, **scales)))
                    reference[variant.name, content] = _best_known(name, costs[name])
    return reference


def _best_known(name: str, value: Any) -> float:
    """A cost, or a table of a cost and the bound that is known with it."""
    if not isinstance(value, Mapping):
        return k.number(name, value, -math.inf)
    with errors_at(name):
        k.check_keys(value, ("cost", "bound"))
        cost = k.number("cost", value.get("cost"), -math.inf)
        k.number("bound", value.get("bound", cost), -math.inf, cost)
    return cost
